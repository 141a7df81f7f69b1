"""How a text file lays out its points, worked out from its first lines."""

from __future__ import annotations

import csv
import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from statistics import median_low

from gogma_ros.errors import InputError
from gogma_ros.io.stored import DEGREE, FOOT, METRE, US_SURVEY_FOOT, Unit, quoted

COMMENT_MARKS = ("#", "//", "%")

# None is any run of white space. Earlier ones win a tie: commas between semicolons are decimal marks.
_DELIMITERS = (";", "|", "\t", None, ",")
_MAX_COLUMNS = 100
_NUMBER = re.compile(
    r"\s*[+\-\u2212]?"
    r"(([0-9]{1,3}([.,'\u2019 \xa0\u202f][0-9]{3})+|[0-9]+)([.,][0-9]+|\.)?|[.,][0-9]+|nan|inf)"
    r"(e[+-]?[0-9]+)?\s*",
    re.IGNORECASE,
)
_UNITS = {
    **dict.fromkeys(("m", "metre", "metres", "meter", "meters"), METRE),
    **dict.fromkeys(("mm", "millimetres", "millimeters"), Unit("millimetre", 0.001)),
    **dict.fromkeys(("cm", "centimetres", "centimeters"), Unit("centimetre", 0.01)),
    **dict.fromkeys(("ft", "foot", "feet"), FOOT),
    **dict.fromkeys(("usft", "ftus"), US_SURVEY_FOOT),
    **dict.fromkeys(("deg", "degrees"), DEGREE),
    "km": Unit("kilometre", 1000.0),
}
_ANGLES = ("lon", "lng", "long", "longitude"), ("lat", "latitude"), ()
# For each axis, from the surest name to the least sure. "points 0" is how ParaView and VeloView write x.
_AXIS_NAMES = (
    ("x", "easting", "east", "e", "points 0", "points xyz 0", "px", *_ANGLES[0]),
    ("y", "northing", "north", "n", "points 1", "points xyz 1", "py", *_ANGLES[1]),
    ("z", "elevation", "elev", "height", "altitude", "alt", "up", "h", "points 2", "points xyz 2", "pz"),
)
_FILLER_WORDS = {"pos", "position", "point", "coord", "coordinate", "field", "utm", "in"}


class NoTableError(InputError):
    """The text is something other than a table of coordinates, as opposed to a broken one."""


@dataclass(frozen=True)
class Layout:
    delimiter: str | None
    decimal: str
    first_row: int  # index of the first line that holds a point
    widths: range  # how many cells a line may have: writers differ on empty cells at the end
    columns: Sequence[int]
    names: tuple[str, ...]
    units: tuple[Unit, Unit, Unit]


def detect_layout(lines: Sequence[str]) -> Layout:
    delimiter, rows = _find_rows(lines)
    first_row = min(rows)
    width = Counter(map(len, rows.values())).most_common(1)[0][0]
    table = [cells for cells in rows.values() if len(cells) == width]
    filled = min(_filled_width(cells) for cells in table)

    names, header_row = _find_header(lines[:first_row], delimiter, table)
    columns = _named_columns(names) if names else _unnamed_columns(table)
    first_row = _first_data_line(lines, delimiter, header_row, first_row)
    decimal = _decimal_mark([cells[column].strip() for cells in table for column in columns])
    widths = range(max(filled, max(columns) + 1), width + 1)
    return Layout(delimiter, decimal, first_row, widths, columns, names, _units(names, columns))


def split_cells(line: str, delimiter: str | None) -> list[str]:
    if '"' not in line:
        return line.split(delimiter)
    if delimiter is None:
        line, delimiter = " ".join(line.split()), " "
    try:
        return next(csv.reader([line], delimiter=delimiter, skipinitialspace=True))
    except csv.Error:
        return [line]


def _is_number(cell: str) -> bool:
    return len(cell) < 400 and _NUMBER.fullmatch(cell) is not None


def _filled_width(cells: Sequence[str]) -> int:
    return max((index + 1 for index, cell in enumerate(cells) if cell.strip()), default=0)


def _tally(cells: Sequence[str]) -> tuple[int, int]:
    """How many of a line's cells are numbers, and how many are words."""
    filled = [cell for cell in cells[:_MAX_COLUMNS] if cell.strip()]
    numbers = sum(map(_is_number, filled))
    return numbers, len(filled) - numbers


def _find_rows(lines: Sequence[str]) -> tuple[str | None, dict[int, list[str]]]:
    """The delimiter that best splits the lines into numbers, and the cells of each such line by its index."""
    readings = []
    for delimiter in _DELIMITERS:
        rows = {index: split_cells(line, delimiter) for index, line in enumerate(lines)}
        tallies = {index: _tally(rows[index]) for index in rows if not lines[index].startswith(COMMENT_MARKS)}
        words = {index: words for index, (numbers, words) in tallies.items() if numbers >= 3}
        if words:
            # A title can hold three numbers too, such as a date, but it has more words than a row does.
            usual = median_low(words.values())
            kept = {index: rows[index] for index in words if words[index] <= usual}
            readings.append(((2 * len(words) > len(tallies), -usual, len(words)), delimiter, kept))
    if not readings:
        raise NoTableError("found no lines of three or more numbers, such as `1.5 2.5 0.25`")
    return max(readings, key=lambda reading: reading[0])[1:]


def _first_data_line(lines: Sequence[str], delimiter: str | None, header_row: int, first_whole: int) -> int:
    """Take in the odd rows just above the first whole one, so that none is passed over as a title."""
    first = first_whole
    while first > header_row + 1:
        numbers, words = _tally(split_cells(lines[first - 1], delimiter))
        if numbers < 2 or (words > 1 and header_row < 0):
            break
        first -= 1
    return first


def _find_header(
    preamble: Sequence[str], delimiter: str | None, table: list[list[str]]
) -> tuple[tuple[str, ...], int]:
    """The column names and the index of their line, or no names and -1."""
    width, filled = len(table[0]), max(map(_filled_width, table))
    for index in reversed(range(len(preamble))):
        line = preamble[index].lstrip("#/% ")
        # A header is sometimes typed with other separators than the rows under it.
        for each in (delimiter, *_DELIMITERS):
            cells = split_cells(line if each else re.sub(r"(?<=\S)\s(?=[\[(])", "", line), each)
            names = tuple(cell.strip() for cell in cells[: _filled_width(cells)])
            if None in _axis_columns(names):
                continue
            if len(names) == filled + 1 and names[0].endswith(":"):
                names = names[1:]
            if filled <= len(names) <= width:
                return names, index
            if len(names) > width and delimiter and max(_named_columns(names)) < width:
                return names, index
            if not preamble[index].startswith(COMMENT_MARKS) or _axis_columns(names) != [0, 1, 2]:
                raise InputError(
                    f"the header {quoted(line)} names {len(names)} columns, but rows have {filled}"
                )

    last = split_cells(preamble[-1].lstrip("#/% "), delimiter) if preamble else []
    if filled > 3 and _filled_width(last) == filled and not all(map(_is_number, last[:filled])):
        if any(column is not None for column in _axis_columns(last)) or (delimiter and all(last[:filled])):
            raise InputError(f"the header {quoted(preamble[-1])} does not name columns x, y and z")
    return (), -1


def _parse_name(name: str) -> tuple[str, Unit | None]:
    """Split a name such as `Position_X [mm]` into `x` and its unit."""
    words = re.findall(r"[^\W_]+", re.sub(r"(?<=[a-z])(?=[XYZ]\b)", " ", name).lower())
    unit = next((_UNITS[word] for word in words if word in _UNITS), None)
    return " ".join(word for word in words if word not in _UNITS and word not in _FILLER_WORDS), unit


def _axis_columns(names: Sequence[str]) -> list[int | None]:
    plain = [_parse_name(name)[0] for name in names]
    return [next((plain.index(name) for name in known if name in plain), None) for known in _AXIS_NAMES]


def _named_columns(names: Sequence[str]) -> list[int]:
    columns = [column for column in _axis_columns(names) if column is not None]
    for column in columns:
        if names.count(names[column]) > 1:
            raise InputError(f"more than one column is named {quoted(names[column])}")
    return columns


def _unnamed_columns(table: list[list[str]]) -> list[int]:
    numeric = [
        index
        for index in range(min(len(table[0]), _MAX_COLUMNS))
        if 2 * sum(_is_number(c[index]) for c in table) > len(table)
    ]
    if len(numeric) < 3:
        raise NoTableError("found no three columns of numbers")
    first = [cells[numeric[0]].strip() for cells in table]
    if len(numeric) > 3 and len(first) > 3 and all(cell.isdecimal() for cell in first):
        if [int(cell) - int(first[0]) for cell in first] == list(range(len(first))):
            raise InputError("the first column numbers the rows; add a header line that names x, y and z")
    return numeric[:3]


def _decimal_mark(cells: Sequence[str]) -> str:
    marked = [cell for cell in cells if _is_number(cell) and re.search("[.,]", cell)]
    last_marks = [re.findall("[.,]", cell)[-1] for cell in marked]
    # 1,234 and 1.234.567 may be whole numbers with their digits grouped, so other cells speak first.
    sure = [
        mark
        for cell, mark in zip(marked, last_marks, strict=True)
        if not re.fullmatch(rf"\D?[1-9][0-9]{{0,2}}([{mark}][0-9]{{3}})+", cell)
    ]
    if not sure and len(set(last_marks)) > 1:
        examples = " and ".join(quoted(marked[last_marks.index(mark)]) for mark in ".,")
        raise InputError(f"cannot tell the decimal mark from {examples}; save it without grouping digits")
    return Counter(sure or last_marks or ".").most_common(1)[0][0]


def _units(names: Sequence[str], columns: Sequence[int]) -> tuple[Unit, Unit, Unit]:
    if not names:
        return METRE, METRE, METRE
    parsed = [_parse_name(names[column]) for column in columns]
    x, y, z = (
        DEGREE if name in angles else unit for (name, unit), angles in zip(parsed, _ANGLES, strict=True)
    )
    # A unit written once, as in `x y z [mm]`, is meant for all three.
    shared = next((unit for unit in (x, y, z) if unit and unit.metres), METRE)
    return x or shared, y or shared, z or shared
