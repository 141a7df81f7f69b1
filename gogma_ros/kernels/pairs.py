"""The paper's objective and bounds, laid out as `src/pair_bound.h` reads them."""

from __future__ import annotations

import ctypes
from dataclasses import dataclass

import numpy as np

from gogma_ros.errors import InputError
from gogma_ros.kernels.structs import PADDING, Address, fields
from gogma_ros.mixtures.mixture import Mixture

# On each side. The bound's allowance for rounding counts on it, and one step then takes seconds.
MAX_PAIR_COMPONENTS = 1000
PAIR_CUBE = np.dtype([("shift", "f4", 3), ("turn", "f4", 3), ("centre", "f4"), ("bound", "f4")])
_SLOP = 1e-5  # covers the rounding of coordinates, which lie within a few units of the origin


class PairsStruct(ctypes.Structure):
    _fields_ = fields(ctypes.c_void_p, "direction range x y z height falloff") + fields(
        ctypes.c_int, "sources targets row"
    )


class PairSplit(ctypes.Structure):
    _fields_ = fields(ctypes.c_int, "parts") + fields(
        ctypes.c_float, "half_shift half_turn rho cos_beta sin_beta chord"
    )

    @classmethod
    def into(cls, parts: int, half_shift: float, half_turn: float) -> PairSplit:
        """Into `parts` along each of the six axes, which makes children of these half sizes."""
        rho, beta = np.sqrt(3) * half_shift + _SLOP, min(np.sqrt(3) * half_turn, np.pi)
        return cls(parts, half_shift, half_turn, rho, np.cos(beta), np.sin(beta), 2 * np.sin(beta / 2))

    @property
    def children(self) -> int:
        return int(self.parts**6)


class PairExpansionStruct(ctypes.Structure):
    _fields_ = (
        ("pairs", PairsStruct),
        ("split", PairSplit),
        ("cap", ctypes.c_int),
        ("threshold", ctypes.c_float),
    )


class Pairs:
    """Every pair of components of two mixtures in about [-1, 1]^3. The score is minus the paper's f."""

    def __init__(self, target: Mixture, source: Mixture) -> None:
        if max(len(target), len(source)) > MAX_PAIR_COMPONENTS:
            raise InputError(
                f"the cap and ball bounds take at most {MAX_PAIR_COMPONENTS:,} components a side, "
                f"not {max(len(target), len(source)):,}"
            )
        self.count = len(source) * len(target)
        ranges = np.linalg.norm(source.means, axis=1)
        directions = np.tile([1.0, 0, 0], (len(source), 1))
        np.divide(source.means, ranges[:, None], out=directions, where=ranges[:, None] > 1e-12)
        variances = source.variances[:, None] + target.variances
        heights = source.weights[:, None] * target.weights / (2 * np.pi * variances) ** 1.5

        self._targets = len(target)
        by_target = (
            np.pad(row, [(0, 0)] * (row.ndim - 1) + [(0, PADDING)])
            for row in (*target.means.T, heights, 0.5 / variances)
        )
        self._arrays = [np.ascontiguousarray(each, np.float32) for each in (directions, ranges, *by_target)]

    def struct(self, address: Address) -> PairsStruct:
        sources, row = self._arrays[-1].shape
        return PairsStruct(*map(address, self._arrays), sources, self._targets, row)


@dataclass(frozen=True, eq=False)
class PairExpansion:
    """A job for `Backend.expand`, whose parents and children are of type PAIR_CUBE."""

    pairs: Pairs
    split: PairSplit
    cap: bool  # or else the ball

    def struct(self, address: Address, threshold: float) -> PairExpansionStruct:
        return PairExpansionStruct(self.pairs.struct(address), self.split, self.cap, threshold)
