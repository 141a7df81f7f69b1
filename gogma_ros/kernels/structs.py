"""The structs of `src/*.h`, field for field. Both launchers pass them, with host or device addresses."""

from __future__ import annotations

import ctypes
from collections.abc import Callable
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

# Where a launcher's kernels find a host array. The array must not change afterwards.
Address = Callable[[NDArray[Any]], int]
Cubes: TypeAlias = NDArray[np.void]
Float32: TypeAlias = NDArray[np.float32]
Bytes: TypeAlias = NDArray[np.uint8]

PADDING = 16
CUBE = np.dtype(
    [("shift", "f4", 3), ("yaw", "f4"), ("pitch", "f4"), ("roll", "f4"), ("face", "i4"), ("bound", "f4")]
)
POSE = np.dtype([("rotation", "f4", (3, 3)), ("shift", "f4", 3)])
SAMPLE = np.dtype(
    [("value", "f4"), ("stiffness", "f4"), ("slope", "f4", 3), ("spread", "f4", (3, 3)), ("excess", "f4")]
)


def fields(kind: Any, names: str) -> list[tuple[str, Any]]:
    return [(name, kind) for name in names.split()]


class SourceStruct(ctypes.Structure):
    _fields_ = fields(ctypes.c_void_p, "x y z weight range weight_after kinds facing") + fields(
        ctypes.c_int, "count"
    )


class TargetStruct(ctypes.Structure):
    _fields_ = (
        fields(ctypes.c_void_p, "x y z weight sharpness cell_start")
        + fields(ctypes.c_int, "cells_x cells_y cells_z")
        + fields(ctypes.c_float, "first_x per_cell sigma")
    )


class GridStruct(ctypes.Structure):
    _fields_ = fields(ctypes.c_void_p, "slots leaves") + fields(
        ctypes.c_int, "hash_shift first_x first_y count_x count_y"
    )


class TableStruct(ctypes.Structure):
    _fields_ = (
        fields(GridStruct, "grid")
        + fields(ctypes.c_void_p, "values kinds")
        + fields(ctypes.c_int, "narrowest packed")
        + fields(ctypes.c_float, "per_cell quantum margin peak gain")
    )


class Split(ctypes.Structure):
    _fields_ = (
        fields(ctypes.c_float, "half_shift half_yaw half_tilt")
        + fields(ctypes.c_int, "tilts")
        + fields(ctypes.c_float, "max_tilt near_x near_y radius slop")
        + fields(ctypes.c_int, "flat")
    )

    @property
    def rotations(self) -> int:
        return int(2 * self.tilts**2)

    @property
    def children(self) -> int:
        """The slots that a parent needs. A flat one fills at most half."""
        return 8 * self.rotations


class TaylorOptions(ctypes.Structure):
    _fields_ = fields(ctypes.c_int, "enabled") + fields(ctypes.c_float, "reach tail")


class AlignOptions(ctypes.Structure):
    _fields_ = fields(ctypes.c_float, "reach tolerance") + fields(ctypes.c_int, "iterations")


class ExpansionStruct(ctypes.Structure):
    _fields_ = (
        ("table", TableStruct),
        ("target", TargetStruct),
        ("source", SourceStruct),
        ("split", Split),
        ("taylor", TaylorOptions),
        ("threshold", ctypes.c_float),
    )


class SplatStruct(ctypes.Structure):
    _fields_ = (("target", TargetStruct), ("cell", ctypes.c_double), *fields(ctypes.c_float, "reach scale"))


def pack_poses(poses: NDArray[np.float64]) -> NDArray[np.void]:
    packed = np.empty(len(poses), POSE)
    packed["rotation"], packed["shift"] = poses[:, :3, :3], poses[:, :3, 3]
    return packed


def unpack_poses(packed: NDArray[np.void]) -> NDArray[np.float64]:
    poses = np.zeros((len(packed), 4, 4))
    rotations = packed["rotation"].astype(float)
    # One Newton step removes what single precision left of the rotations' orthogonality.
    poses[:, :3, :3] = 1.5 * rotations - 0.5 * rotations @ rotations.transpose(0, 2, 1) @ rotations
    poses[:, :3, 3], poses[:, 3, 3] = packed["shift"], 1
    return poses
