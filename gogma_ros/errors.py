"""The error that bad input raises, everywhere in the package."""

SOLID_SCAN_IN_FLAT_MAP = (
    "a 3D scan cannot be found in a flat map: give a 3D map, or use pointcloud_to_laserscan"
)
FLAT_SCAN_IN_3D_MAP = (
    "a flat scan cannot be found in a 3D map: give a map_server YAML as the map, or a 3D LiDAR's scan"
)


class InputError(ValueError):
    """A file, array or setting cannot be used. The message is one line that names the cause."""
