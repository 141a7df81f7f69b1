"""The error that bad input raises, everywhere in the package, and users' text made safe to show."""

import logging
import re

# Control codes, marks that reorder or break a line, and the bytes of a file's name that are not UTF-8.
_UNPRINTABLE = re.compile("[\x00-\x1f\x7f-\x9f\u2028-\u202e\u2066-\u2069\ud800-\udfff]")

SOLID_SCAN_IN_FLAT_MAP = (
    "a 3D scan cannot be found in a flat map: give a 3D map, or use pointcloud_to_laserscan"
)
FLAT_SCAN_IN_3D_MAP = (
    "a flat scan cannot be found in a 3D map: give a map_server YAML as the map, or a 3D LiDAR's scan"
)


class InputError(ValueError):
    """A file, array or setting cannot be used. The message is one line that names the cause."""

    def __str__(self) -> str:
        return printable(super().__str__().replace("\n", " "))


def printable(text: object) -> str:
    """One line, with whatever a terminal would obey spelled out, as in \\x1b."""
    return _UNPRINTABLE.sub(lambda found: ascii(found[0])[1:-1], str(text))


def printable_lines(text: str) -> str:
    return "\n".join(map(printable, text.split("\n")))


class PrintableFormatter(logging.Formatter):
    """Log lines quote file names, frame ids and topics."""

    def formatMessage(self, record: logging.LogRecord) -> str:
        return printable(super().formatMessage(record))
