"""Sizes past which input is refused, each well above real use."""

MAX_CLOUD_POINTS = 300_000_000
MAX_SCAN_POINTS = 20_000_000
MAX_COMPONENTS = 100_000_000
# Blocks of a map's bounding field. Each takes about 2 kB of tables; a 250 m campus has 120,000.
MAX_FIELD_BLOCKS = 10_000_000
# In resolutions: the kernels hold coordinates as float32, and name a tile in 32 bits.
MAX_MAP_EXTENT = 30_000
MAX_MAP_HEIGHT = 15_000
# The field is sampled for a mixture's narrowest component, and reaches as far as its widest.
MAX_SIGMA_RATIO = 8
# In resolutions, from the middle of a scan. Points beyond are left out.
MAX_SCAN_REACH = 2_000
# A square of 650 m at 5 cm.
MAX_GRID_CELLS = 170_000_000
# A laser that leans further sees mostly floor or ceiling.
MAX_LASER_LEAN_DEG = 20
