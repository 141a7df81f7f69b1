"""The map, relocalizing, the verdict, tracking, and frames over time."""
