"""Clouds, PointCloud2 bytes, bags and the map file."""
