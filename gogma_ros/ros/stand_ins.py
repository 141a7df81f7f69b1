"""Our calls into `sensor_msgs_py` and `tf_transformations`, with stand-ins where those are absent.

Neither is on PyPI, and `tf_transformations` fails to import when an old transforms3d meets NumPy 2.
"""

from __future__ import annotations

import array
import sys
from collections.abc import Sequence
from typing import Any

import numpy as np
from sensor_msgs.msg import PointCloud2, PointField
from std_msgs.msg import Header

from gogma_ros.geometry import Array, from_quaternion, to_quaternion


def stand_in_create_cloud_xyz32(header: Header, points: Any) -> PointCloud2:
    fields = [
        PointField(name=name, offset=4 * index, datatype=PointField.FLOAT32, count=1)
        for index, name in enumerate("xyz")
    ]
    cloud = PointCloud2(header=header, height=1, width=len(points), fields=fields, point_step=12)
    cloud.row_step = cloud.point_step * cloud.width
    cloud.is_bigendian = sys.byteorder == "big"
    cloud.data = array.array("B", np.asarray(points, np.float32).tobytes())
    return cloud


def stand_in_quaternion_matrix(xyzw: Sequence[float]) -> Array:
    return from_quaternion((0, 0, 0), xyzw)


def stand_in_quaternion_from_matrix(matrix: Array) -> Array:
    return to_quaternion(matrix)


try:
    from sensor_msgs_py.point_cloud2 import create_cloud_xyz32
except ImportError:
    create_cloud_xyz32 = stand_in_create_cloud_xyz32

try:
    from tf_transformations import quaternion_from_matrix, quaternion_matrix
except (ImportError, AttributeError):
    quaternion_from_matrix, quaternion_matrix = stand_in_quaternion_from_matrix, stand_in_quaternion_matrix

__all__ = ["create_cloud_xyz32", "quaternion_from_matrix", "quaternion_matrix"]
