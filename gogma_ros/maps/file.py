"""The `.gmm` file: a JSON header and raw arrays, under one checksum. docs/map-format.md describes it."""

from __future__ import annotations

import json
import os
import struct
import zlib
from dataclasses import dataclass
from pathlib import Path
from typing import Any, BinaryIO

import numpy as np
from numpy.typing import NDArray

from gogma_ros.errors import InputError
from gogma_ros.io.paths import MAP_MAGIC, first_bytes, naming_errors, replacing
from gogma_ros.limits import MAX_CLOUD_POINTS, MAX_COMPONENTS, MAX_GRID_CELLS
from gogma_ros.maps.floor_plan import FloorPlan

VERSION = 2
_PREAMBLE = struct.Struct("<8sIII")  # magic, version, header bytes, CRC-32 of all that follows
_MAX_HEADER_BYTES = 1 << 16
# Name, type and columns, in the file's order.
_ARRAYS = (
    ("components", "<f4", 5),
    ("dense_components", "<f4", 5),
    ("leaves", "<i4", 3),
    ("values", "u1", 64),
)

_Layout = list[tuple[str, str, int, int]]  # each array's name, type, rows and columns


@dataclass(frozen=True, eq=False)
class MapFile:
    origin: NDArray[np.float64]
    cell: float
    quantum: float
    tail: float
    components: NDArray[np.float32]  # x, y, z from the origin, height, variance
    dense_components: NDArray[np.float32]
    leaves: NDArray[np.int32]
    values: NDArray[np.uint8]
    rotation: NDArray[np.float64]  # from the arrays' axes to the map's
    detail: NDArray[np.float32] | None
    floor_plan: FloorPlan | None
    version: int = VERSION  # of the file that was read


def is_map_file(path: Path) -> bool:
    """Whether a path is meant as a built map, be it readable or not."""
    with naming_errors(path):
        return path.is_file() and (path.suffix.lower() == ".gmm" or first_bytes(path).startswith(MAP_MAGIC))


def write_map_file(path: Path, contents: MapFile) -> None:
    """Whatever happens on the way, `path` holds either the earlier file or the whole new one."""
    arrays = {name: np.ascontiguousarray(getattr(contents, name), kind) for name, kind, _ in _ARRAYS}
    numbers = {name: float(getattr(contents, name)) for name in ("cell", "quantum", "tail")}
    if contents.detail is not None:
        arrays["detail"] = np.ascontiguousarray(contents.detail, "<f4")
    rows = {name: len(array) for name, array in arrays.items()}
    stated: dict[str, Any] = {
        "origin": contents.origin.tolist(),
        "rotation": contents.rotation.tolist(),
        **numbers,
    }
    if (plan := contents.floor_plan) is not None:
        arrays["states"] = np.ascontiguousarray(plan.states, "u1")
        placement = {"cell": plan.cell, "corner": plan.corner.tolist(), "yaw": plan.yaw}
        stated["floor_plan"] = {"shape": plan.states.shape, **placement}
    header = json.dumps({**stated, "rows": rows}).encode()
    parts: list[Any] = [header, *(array.data for array in arrays.values())]

    with replacing(path) as file:
        file.write(_PREAMBLE.pack(MAP_MAGIC, VERSION, len(header), _checksum(parts)))
        file.writelines(parts)


def read_map_file(path: Path) -> MapFile:
    with naming_errors(path), path.open("rb") as file:
        version, header, checksum = _read_header(file)
        fields, layout, placement = _parse(version, header)
        expected = file.tell() + sum(
            rows * width * np.dtype(kind).itemsize for _, kind, rows, width in layout
        )
        size = os.fstat(file.fileno()).st_size
        if size != expected:
            fault = "truncated" if size < expected else "damaged"
            raise InputError(f"the map is {fault}: it has {size:,} bytes, and its header says {expected:,}")
        arrays: dict[str, Any] = {
            name: np.fromfile(file, kind, rows * width).reshape(-1, width)
            for name, kind, rows, width in layout
        }
        if _checksum([header, *(array.data for array in arrays.values())]) != checksum:
            raise InputError("the map is damaged: its checksum does not match")
        floor_plan = FloorPlan(arrays.pop("states"), **placement) if placement else None
        detail = arrays.pop("detail", None)
        return MapFile(**fields, **arrays, detail=detail, floor_plan=floor_plan, version=version)


def _read_header(file: BinaryIO) -> tuple[int, bytes, int]:
    preamble = file.read(_PREAMBLE.size)
    if not preamble or not MAP_MAGIC.startswith(preamble[: len(MAP_MAGIC)]):
        raise InputError("not a .gmm map; make one with `gogma map`" if preamble else "the map file is empty")
    if len(preamble) < _PREAMBLE.size:
        raise InputError("the map is truncated inside its header")
    _, version, length, checksum = _PREAMBLE.unpack(preamble)
    if version > VERSION:
        raise InputError(f"the map has format version {version}, newer than this gogma_ros reads ({VERSION})")
    if version < 1 or length > _MAX_HEADER_BYTES:
        raise InputError("the map is damaged: its header is not valid")
    header = file.read(length)
    if len(header) < length:
        raise InputError("the map is truncated inside its header")
    return version, header, checksum


def _parse(version: int, header: bytes) -> tuple[dict[str, Any], _Layout, dict[str, Any]]:
    """The numbers of a `MapFile`, the arrays that follow, and the numbers of its floor plan if it has one."""
    try:
        stated = json.loads(header)
        fields: dict[str, Any] = {name: float(stated[name]) for name in ("cell", "quantum", "tail")}
        fields["origin"] = np.array(stated["origin"], float).reshape(3)
        if ("rotation" in stated) != (version > 1):  # the checksum does not cover the version
            raise ValueError
        fields["rotation"] = np.array(stated.get("rotation", np.eye(3)), float).reshape(3, 3)
        layout = [(name, kind, int(stated["rows"][name]), width) for name, kind, width in _ARRAYS]
        if "detail" in stated["rows"]:
            layout.append(("detail", "<f4", int(stated["rows"]["detail"]), 3))
        placement: dict[str, Any] = {}
        if (plan := stated.get("floor_plan")) is not None:
            placement = {name: float(plan[name]) for name in ("cell", "yaw")}
            placement["corner"] = np.array(plan["corner"], float).reshape(2)
            height, width = map(int, plan["shape"])
            if not 0 < height * width <= MAX_GRID_CELLS:
                raise ValueError
            layout.append(("states", "u1", height, width))
    except (ValueError, TypeError, KeyError, OverflowError, RecursionError):
        raise InputError("the map is damaged: its header is not valid") from None
    for name, _, rows, _ in layout:
        if not 0 < rows <= (limit := MAX_CLOUD_POINTS if name == "detail" else MAX_COMPONENTS):
            raise InputError(f"the map is damaged: an array is empty, or past the limit of {limit:,} rows")
    return fields, layout, placement


def _checksum(parts: list[Any]) -> int:
    checksum = 0
    for part in parts:
        checksum = zlib.crc32(part, checksum)
    return checksum
