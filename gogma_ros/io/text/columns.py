"""Which columns hold x, y and z, and in what unit."""

from __future__ import annotations

import re
from collections.abc import Sequence
from itertools import pairwise

from gogma_ros.errors import InputError
from gogma_ros.io.stored import DEGREE, FOOT, METRE, US_SURVEY_FOOT, Unit, quoted
from gogma_ros.io.text.cells import is_number

_UNITS = {
    **dict.fromkeys(("m", "metre", "metres", "meter", "meters"), METRE),
    **dict.fromkeys(("mm", "millimetres", "millimeters"), Unit("millimetre", 0.001)),
    **dict.fromkeys(("cm", "centimetres", "centimeters"), Unit("centimetre", 0.01)),
    **dict.fromkeys(("ft", "foot", "feet"), FOOT),
    **dict.fromkeys(("usft", "ftus"), US_SURVEY_FOOT),
    **dict.fromkeys(("deg", "degrees"), DEGREE),
    "km": Unit("kilometre", 1000.0),
}
_LONGITUDE, _LATITUDE = ("lon", "lng", "long", "longitude"), ("lat", "latitude")
# For each axis, from the surest name to the least sure. "points 0" is how ParaView and VeloView write x.
_AXIS_NAMES = (
    ("x", "points 0", "points xyz 0", "px", "easting", "east", "e", *_LONGITUDE),
    ("y", "points 1", "points xyz 1", "py", "northing", "north", "n", *_LATITUDE),
    ("z", "points 2", "points xyz 2", "pz", "elevation", "elev", "height", "altitude", "alt", "up", "h"),
)
_FILLER_WORDS = {"pos", "position", "point", "coord", "coordinate", "field", "utm", "in"}
_SEVERAL_NUMBERS = re.compile(r"[-+]?[0-9.]+([\s,;]+[-+]?[0-9.]+)+")
_ADVICE = "add a header line that names x, y and z"


def named_axes(names: Sequence[str]) -> list[int]:
    """The columns named as x, y and z, in that order. An axis that none names is left out."""
    plain = [_parse_name(name)[0] for name in names]
    found = (next((plain.index(name) for name in known if name in plain), None) for known in _AXIS_NAMES)
    return [column for column in found if column is not None]


def unnamed_axes(table: Sequence[Sequence[str]], delimiter: str | None) -> list[int]:
    """The first three columns of numbers, unless the rows give reason to doubt that."""
    columns = [[cell.strip() for cell in column] for column in zip(*table)]
    numeric = [index for index, column in enumerate(columns) if any(map(is_number, column))]
    whole = [all(re.fullmatch(r"[-+]?[0-9]{1,20}", cell) for cell in columns[index]) for index in numeric]

    for column in columns[: numeric[2]]:
        if not is_number(column[0]) and _SEVERAL_NUMBERS.fullmatch(column[0]):
            raise InputError(f"cannot tell what separates the numbers in {quoted(column[0])}")
    if whole[:4] == [True, False, False, False] and len(table) > 1:
        counts_up = all(int(above) < int(below) for above, below in pairwise(columns[numeric[0]]))
        if counts_up:
            raise InputError(f"the first column looks like a row number or a time; {_ADVICE}")
    if delimiter == "," and whole[:6] == [True] * 6:
        could_be_fractions = all(cell.isdecimal() for index in numeric[1:6:2] for cell in columns[index])
        if could_be_fractions:
            raise InputError("cannot tell decimal commas from the commas between columns; use semicolons")
    return numeric[:3]


def named_units(names: Sequence[str]) -> tuple[Unit, Unit, Unit]:
    """The units that the names of the x, y and z columns give, such as `x [mm]`."""
    x, y, z = (DEGREE if name in _LONGITUDE + _LATITUDE else unit for name, unit in map(_parse_name, names))
    # A unit written once, as in `x y z [mm]`, is meant for all three.
    shared = next((unit for unit in (x, y, z) if unit and unit.metres), METRE)
    return x or shared, y or shared, z or shared


def is_unit(cell: str) -> bool:
    name, unit = _parse_name(cell)
    return unit is not None and not name


def _parse_name(name: str) -> tuple[str, Unit | None]:
    """Split a name such as `Position_X [mm]` into `x` and its unit."""
    words = re.findall(r"[^\W_]+", re.sub(r"(?<=[a-z])(?=[XYZ]\b)", " ", name).lower())
    unit = next((_UNITS[word] for word in words if word in _UNITS), None)
    return " ".join(word for word in words if word not in _UNITS and word not in _FILLER_WORDS), unit
