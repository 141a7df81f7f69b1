"""XYZ, CSV and PTS: a point a line, as scanners, scripts and spreadsheets write them."""

from gogma_ros.io.text.layout import NoTableError
from gogma_ros.io.text.reader import read_text

__all__ = ["NoTableError", "read_text"]
