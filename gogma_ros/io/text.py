"""XYZ, CSV and PTS: a point a line, as scanners, scripts and spreadsheets write them."""

from __future__ import annotations

import re
from collections.abc import Iterable, Iterator
from itertools import chain, islice
from pathlib import Path

import numpy as np

from gogma_ros.errors import InputError
from gogma_ros.geometry import Array
from gogma_ros.io.lines import BATCH_LINES, numbered_lines, open_as_utf8, parse_number
from gogma_ros.io.stored import StoredCloud, check_point_count, quoted
from gogma_ros.io.text_layout import COMMENT_MARKS, Layout, detect_layout, split_cells

_SAMPLE_LINES = 300
_COUNT_LINE = re.compile(r"([0-9]{1,20})[\s,;]*")
_GROUPED = {
    decimal: re.compile(
        rf"[+\-\u2212]?[1-9][0-9]{{0,2}}([{grouping}\s'\u2019][0-9]{{3}})+([{decimal}][0-9]*)?"
    )
    for decimal, grouping in (".,", ",.")
}


def read_text(path: Path) -> StoredCloud:
    with open_as_utf8(path) as file:
        lines = numbered_lines(file)
        sample = list(islice(lines, _SAMPLE_LINES))
        layout = detect_layout([line for _, line in sample])
        preamble, first_rows = sample[: layout.first_row], sample[layout.first_row :]
        counts = [int(match[1]) for _, line in preamble[-2:] if (match := _COUNT_LINE.fullmatch(line))][-1:]
        rows = _rows(chain(first_rows, lines), layout, {line for _, line in preamble}, counts)

        batches = [np.empty((0, 3))]
        total = 0
        while batch := list(islice(rows, BATCH_LINES)):
            check_point_count(total := total + len(batch))
            batches.append(_coordinates(batch, layout))
    if total < sum(counts):
        raise InputError(
            f"cut short: the count line claims {sum(counts):,} points, but only {total:,} follow"
        )
    return StoredCloud(np.concatenate(batches), "text", layout.names, layout.units)


def _rows(
    lines: Iterable[tuple[int, str]], layout: Layout, preamble: set[str], counts: list[int]
) -> Iterator[tuple[int, list[str]]]:
    """The cells of each line that holds a point. Further count lines are added to `counts`."""
    for number, line in lines:
        if line.startswith(COMMENT_MARKS) or (line in preamble and not line.isdigit()):
            continue  # files joined end to end repeat their header
        cells = split_cells(line, layout.delimiter)
        if len(cells) in layout.widths:
            yield number, cells
        elif counts and (match := _COUNT_LINE.fullmatch(line)):
            counts.append(int(match[1]))  # a PTS file has one for each scan
        elif any(cell.strip() for cell in cells[layout.widths[-1] :]) or len(cells) < layout.widths[0]:
            if any(cell.strip() for cell in cells):
                raise InputError(
                    f"line {number} has {len(cells)} values where other lines have "
                    f"{layout.widths[-1]}: {quoted(line)}"
                )
        else:
            yield number, cells


def _coordinates(rows: list[tuple[int, list[str]]], layout: Layout) -> Array:
    cells = [row[column] for _, row in rows for column in layout.columns]
    try:
        # Swapping the marks makes float() refuse a point among decimal commas, as it does the reverse.
        swapped = cells if layout.decimal == "." else [c.replace(".", "?").replace(",", ".") for c in cells]
        values = list(map(float, swapped))
    except ValueError:
        values = [_number(cell, layout.decimal, rows[index // 3][0]) for index, cell in enumerate(cells)]
    return np.array(values).reshape(-1, 3)


def _number(cell: str, decimal: str, line_number: int) -> float:
    cell = cell.strip()
    if grouped := _GROUPED[decimal].fullmatch(cell):
        cell = cell.replace(grouped[1][0], "")
    elif re.fullmatch(r"[+-]?[0-9]*[.,][0-9]+", cell) and decimal not in cell:
        raise InputError(
            f"line {line_number}: {quoted(cell)} lacks the decimal mark {decimal!r} of other lines"
        )
    return parse_number(cell.replace(",", ".") if decimal == "," else cell, line_number)
