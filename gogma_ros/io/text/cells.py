"""The cells of a line, and the numbers in them, with either decimal mark."""

from __future__ import annotations

import csv
import re
from collections import Counter
from collections.abc import Sequence
from itertools import islice

from gogma_ros.errors import InputError
from gogma_ros.io.lines import parse_number
from gogma_ros.io.stored import quoted

_SIGN = r"[+\-\u2212]?"
_SPACERS = r"'\u2019 \xa0\u202f"  # what groups digits, besides the mark that is not the decimal one
_NUMBER = re.compile(
    rf"\s*{_SIGN}(([0-9]{{1,3}}([.,{_SPACERS}][0-9]{{3}})+|[0-9]+)([.,][0-9]+|\.)?|[.,][0-9]+|nan|inf)"
    r"(e[+-]?[0-9]+)?\s*",
    re.IGNORECASE,
)
_GROUPED = {
    decimal: re.compile(rf"{_SIGN}[1-9][0-9]{{0,2}}([{other}{_SPACERS}][0-9]{{3}})+([{decimal}][0-9]*)?")
    for decimal, other in (".,", ",.")
}
_EITHER_READING = re.compile(rf"{_SIGN}[1-9][0-9]{{0,2}}[.,][0-9]{{3}}")  # 1,234
_MAX_NUMBER_LENGTH = 400


def split_cells(line: str, delimiter: str | None) -> list[str]:
    """Split at a character, or with None at any run of white space."""
    if '"' not in line:
        return line.split(delimiter)
    if delimiter is None:
        line, delimiter = " ".join(line.split()), " "
    try:
        return next(csv.reader([line], delimiter=delimiter, skipinitialspace=True))
    except csv.Error:
        return [line]


def filled_width(cells: Sequence[str]) -> int:
    """How many cells there are, without the empty ones at the end."""
    return max((index + 1 for index, cell in enumerate(cells) if cell.strip()), default=0)


def is_number(cell: str) -> bool:
    return len(cell) < _MAX_NUMBER_LENGTH and _NUMBER.fullmatch(cell) is not None


def find_decimal_mark(cells: Sequence[str]) -> str | None:
    """The mark that these cells use, if they have one. 1,234 counts as a fraction unless others disagree."""
    marked = islice((cell.strip() for cell in cells if ("." in cell or "," in cell) and is_number(cell)), 300)
    last_marks = {cell: cell[max(cell.rfind("."), cell.rfind(","))] for cell in marked}
    sure = [mark for cell, mark in last_marks.items() if not _EITHER_READING.fullmatch(cell)]
    votes = Counter(sure or last_marks.values())
    return max(votes, key=votes.__getitem__, default=None)


def parse_numbers(cells: Sequence[str], decimal: str, line_numbers: Sequence[int]) -> list[float]:
    """The values of three cells from each line."""
    try:
        # The "?" makes float() refuse a point among decimal commas, as it does the reverse.
        plain = cells if decimal == "." else [cell.replace(".", "?").replace(",", ".") for cell in cells]
        return list(map(float, plain))
    except ValueError:
        is_grouped = any("." in cell and "," in cell for cell in cells)
        return [
            _parse(cell.strip(), decimal, is_grouped, line_numbers[index // 3])
            for index, cell in enumerate(cells)
        ]


def _parse(cell: str, decimal: str, is_grouped: bool, line_number: int) -> float:
    other = "," if decimal == "." else "."
    if not is_number(cell):
        return parse_number(cell, line_number)
    if (grouped := _GROUPED[decimal].fullmatch(cell)) and (is_grouped or not _EITHER_READING.fullmatch(cell)):
        cell = cell.replace(grouped[1][0], "")
    if other in cell:
        raise InputError(
            f"line {line_number}: {quoted(cell)} is ambiguous, as the decimal mark elsewhere is {decimal!r}; "
            "save the file with one decimal mark and no grouping of digits"
        )
    return parse_number(cell.replace(",", "."), line_number)
