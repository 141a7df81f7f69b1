"""Sizes past which input is refused, each well above real use."""

MAX_CLOUD_POINTS = 300_000_000
MAX_SCAN_POINTS = 20_000_000
MAX_COMPONENTS = 100_000_000
# In resolutions, because the kernels hold coordinates as float32.
MAX_MAP_EXTENT = 100_000
