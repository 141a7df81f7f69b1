"""Rigid transforms as 4x4 matrices. `T_a_b` carries points from frame b into frame a."""

from __future__ import annotations

import math
from typing import TypeAlias

import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy.spatial.transform import Rotation

Array: TypeAlias = NDArray[np.float64]

_IDENTITIES = {size: np.eye(size) for size in (3, 4, 6)}  # copying one is far quicker than making it
_CROSS = np.cross(np.eye(3), np.eye(3)[:, None]).reshape(3, 9)  # a vector times this is its `skew`


def rigid(rotation: ArrayLike | None = None, translation: ArrayLike | None = None) -> Array:
    """The transform that applies a 3x3 rotation, then a translation."""
    transform = _IDENTITIES[4].copy()
    if rotation is not None:
        transform[:3, :3] = rotation
    if translation is not None:
        transform[:3, 3] = translation
    return transform


def invert(transform: Array) -> Array:
    rotation = transform[:3, :3]
    return rigid(rotation.T, -transform[:3, 3].dot(rotation))


def apply(transform: Array, points: Array) -> Array:
    return points @ transform[:3, :3].T + transform[:3, 3]


def from_quaternion(translation: ArrayLike, xyzw: ArrayLike) -> Array:
    """Like its inverse it is written out, since SciPy's checks would take a tenth of a scan's time."""
    x, y, z, w = np.asarray(xyzw, float).tolist()
    s = 2 / (x * x + y * y + z * z + w * w)
    rotation = [
        [1 - s * (y * y + z * z), s * (x * y - z * w), s * (x * z + y * w)],
        [s * (x * y + z * w), 1 - s * (x * x + z * z), s * (y * z - x * w)],
        [s * (x * z - y * w), s * (y * z + x * w), 1 - s * (x * x + y * y)],
    ]
    return rigid(rotation, translation)


def to_quaternion(transform: Array) -> Array:
    """The rotation as x, y, z, w."""
    (xx, xy, xz), (yx, yy, yz), (zx, zy, zz) = transform[:3, :3].tolist()
    multiples = [  # of the quaternion, by each of its parts. The longest is the most accurate.
        [1 + xx - yy - zz, xy + yx, xz + zx, zy - yz],
        [xy + yx, 1 - xx + yy - zz, yz + zy, xz - zx],
        [xz + zx, yz + zy, 1 - xx - yy + zz, yx - xy],
        [zy - yz, xz - zx, yx - xy, 1 + xx + yy + zz],
    ]
    longest = multiples[max(range(4), key=lambda part: multiples[part][part])]
    return np.array(longest) / math.hypot(*longest)


def separation(first: Array, second: Array) -> tuple[float, float]:
    """The distance between two poses, and the angle between them in radians."""
    cosine = (float(np.vdot(first[:3, :3], second[:3, :3])) - 1) / 2
    return math.dist(first[:3, 3].tolist(), second[:3, 3].tolist()), math.acos(min(max(cosine, -1), 1))


def separations(poses: Array, other: Array) -> tuple[Array, Array]:
    """The same for each of many poses."""
    cosines = (np.einsum("nij,ij->n", poses[:, :3, :3], other[:3, :3]) - 1) / 2
    return np.linalg.norm(poses[:, :3, 3] - other[:3, 3], axis=1), np.arccos(np.clip(cosines, -1, 1))


def heading(pose: Array) -> float:
    """The direction of its x axis, in radians about z."""
    return math.atan2(pose[1, 0], pose[0, 0])


def skew(vector: Array) -> Array:
    """The matrix of the cross product with `vector`."""
    return np.asarray(np.dot(vector, _CROSS).reshape(3, 3))


def rotations(vectors: Array) -> Array:
    """The matrices of (n, 3) rotation vectors. Written out, since SciPy's checks take far longer."""
    angles = np.sqrt((vectors**2).sum(axis=1))[:, None, None] + 1e-30
    cross = (vectors @ _CROSS).reshape(-1, 3, 3) / angles
    return np.asarray(_IDENTITIES[3] + np.sin(angles) * cross + (1 - np.cos(angles)) * cross @ cross)


def shifted(pose: Array, steps: Array) -> Array:
    """The pose after each of the (n, 6) steps: a shift, and a turn about its origin and the outer axes."""
    poses = np.repeat(pose[None], len(steps), axis=0)
    poses[:, :3, :3] = rotations(steps[:, 3:]) @ pose[:3, :3]
    poses[:, :3, 3] += steps[:, :3]
    return poses


def steps_to(poses: Array, start: Array) -> Array:
    """The inverse of `shifted`."""
    turns = (poses[:, :3, :3] @ start[:3, :3].T).reshape(-1, 9)
    axes, cosines = turns @ _CROSS.T / 2, (turns[:, ::4].sum(axis=1, keepdims=True) - 1) / 2
    sines = np.sqrt((axes**2).sum(axis=1, keepdims=True)) + 1e-30
    vectors = axes / sines * np.arctan2(sines, cosines)
    if (cosines < -0.999).any():  # Half a turn has no sine to show its axis.
        vectors = Rotation.from_matrix(turns.reshape(-1, 3, 3)).as_rotvec()
    return np.hstack([poses[:, :3, 3] - start[:3, 3], vectors])


def carried_covariance(covariance: Array, arm: Array) -> Array:
    """A pose's covariance, for a point that is fixed to it and lies at `arm` from it."""
    jacobian = _IDENTITIES[6].copy()
    jacobian[:3, 3:] = skew(-arm)
    return np.asarray(jacobian.dot(covariance).dot(jacobian.T))


def turned_covariance(transform: Array, covariance: Array) -> Array:
    """A pose's 6x6 covariance, along the axes of the frame that `transform` carries it into."""
    turn = np.zeros((6, 6))
    turn[:3, :3] = turn[3:, 3:] = transform[:3, :3]
    return turn @ covariance @ turn.T


def levelling(up: Array) -> Array:
    """The least rotation that takes the direction `up` onto z."""
    x, y, z = up / np.abs(up).max()
    lean = np.hypot(x, y)
    axis = np.array([y, -x, 0]) / lean if lean > 0 else np.array([1.0, 0, 0])
    return rigid(Rotation.from_rotvec(axis * np.arctan2(lean, z)).as_matrix())
