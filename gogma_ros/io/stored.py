"""A cloud as its file stores it, and the checks that every format's reader shares."""

from __future__ import annotations

import os
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, BinaryIO

import numpy as np

from gogma_ros import limits
from gogma_ros.errors import InputError
from gogma_ros.geometry import Array

_BATCH_BYTES = 1 << 22
_MAX_POINT_BYTES = 1 << 20


@dataclass(frozen=True)
class Unit:
    name: str
    metres: float | None  # None for an angle, or a unit whose length is not known


METRE = Unit("metre", 1.0)
FOOT = Unit("foot", 0.3048)
US_SURVEY_FOOT = Unit("US survey foot", 1200 / 3937)
DEGREE = Unit("degree", None)


@dataclass(frozen=True)
class StoredCloud:
    """Points in the file's own coordinates, with the units that it declares for x, y and z."""

    points: Array
    format: str
    fields: tuple[str, ...] = ()
    units: tuple[Unit, Unit, Unit] = (METRE, METRE, METRE)


def check_point_count(count: int) -> None:
    if count > limits.MAX_CLOUD_POINTS:
        raise InputError(f"{count:,} points is over the limit of {limits.MAX_CLOUD_POINTS:,}; thin the cloud")


def bytes_left(file: BinaryIO) -> int:
    here = file.tell()
    end = file.seek(0, os.SEEK_END)
    file.seek(here)
    return end - here


def check_file_holds(file: BinaryIO, size: int, claim: str) -> None:
    """Refuse a header's claim before anything is allocated for it."""
    if size > (left := bytes_left(file)):
        raise InputError(f"cut short: the header claims {claim} in {size:,} bytes, but only {left:,} follow")


def quoted(text: str) -> str:
    """Part of a file, made short and printable for a message."""
    return repr(text if len(text) <= 60 else text[:57] + "...")


def find_xyz(names: Sequence[str]) -> list[int]:
    """Where x, y and z are among field names, in either case."""
    found = []
    for axis in "xyz":
        spelling = axis if axis in names else axis.upper()
        if spelling not in names:
            raise InputError(f"no {axis} field among {quoted(' '.join(names))}")
        if names.count(spelling) > 1:
            raise InputError(f"more than one field is named {spelling}")
        found.append(names.index(spelling))
    return found


def as_points(axes: Sequence[Any]) -> Array:
    """Three equally shaped arrays of any number type, as (n, 3) float64."""
    points = np.empty((*axes[0].shape, 3))
    with np.errstate(invalid="ignore", over="ignore"):  # a signalling NaN is a missing point like any other
        for index, axis in enumerate(axes):
            points[..., index] = axis
    return points.reshape(-1, 3)


def finite_points(points: Array) -> Array:
    finite = np.isfinite(points)
    return points if finite.all() else points[finite[:, 0] & finite[:, 1] & finite[:, 2]]


def read_packed_points(
    file: BinaryIO, count: int, step: int, offsets: Sequence[int], types: Sequence[str]
) -> Array:
    """Read `count` records of `step` bytes, with x, y and z of `types` at `offsets` in each."""
    if step > _MAX_POINT_BYTES:
        raise InputError(f"{step:,} bytes a point is over the limit of {_MAX_POINT_BYTES:,}")
    check_file_holds(file, count * step, f"{count:,} points")
    check_point_count(count)
    record = np.dtype({"names": list("xyz"), "formats": types, "offsets": offsets, "itemsize": step})
    points = np.empty((count, 3))
    batch = _BATCH_BYTES // step
    for start in range(0, count, batch):
        records = np.frombuffer(file.read(min(batch, count - start) * step), record)
        points[start : start + batch] = as_points([records[axis] for axis in "xyz"])
    return points
