"""Where the node's map comes from: the file that the parameter names, or else the topic `map`."""

from __future__ import annotations

import logging
from collections.abc import Callable
from functools import partial
from pathlib import Path

from nav_msgs.msg import OccupancyGrid as GridMessage
from rclpy.node import Node
from rclpy.qos import DurabilityPolicy, QoSProfile
from rclpy.subscription import Subscription

from gogma_ros.errors import InputError
from gogma_ros.io.map_server import OccupancyGrid, is_grid_file, read_grid
from gogma_ros.io.paths import existing_path
from gogma_ros.kernels.field import Progress
from gogma_ros.maps.flat import grid_site
from gogma_ros.maps.site_map import Map, open_map, site_of
from gogma_ros.ros.grids import has_yaw, is_edit, is_same_grid, to_grid, without_yaw
from gogma_ros.ros.map_loader import MapLoader
from gogma_ros.settings import frame_name

_log = logging.getLogger(__name__)
_LATCHED = QoSProfile(depth=1, durability=DurabilityPolicy.TRANSIENT_LOCAL)


class MapSource:
    """`on_another_frame` is called when the topic has withdrawn the loader's map."""

    def __init__(
        self, node: Node, loader: MapLoader, on_another_frame: Callable[[], None], *, under_nav2: bool
    ) -> None:
        self.is_open = False
        self._node, self._loader, self._on_another_frame = node, loader, on_another_frame
        self._under_nav2 = under_nav2
        self._subscription: Subscription | None = None
        self._grid: OccupancyGrid | None = None  # the last that came

    @property
    def is_topic(self) -> bool:
        return self._subscription is not None

    @property
    def remarks(self) -> list[str]:
        if self._subscription is not None and self._grid is None and not self._loader.failure:
            return [f"waiting for a map on {self._subscription.topic_name}, since the parameter map is empty"]
        return self._loader.remarks

    def open(self, path: str, backend: str) -> None:
        self.close()
        self.is_open = True
        if path:
            self._loader.load(path, partial(_from_file, path, self._under_nav2), backend)
        else:
            self._subscription = self._node.create_subscription(GridMessage, "map", self._on_grid, _LATCHED)

    def close(self) -> None:
        self._loader.cancel()
        if self._subscription is not None:
            self._node.destroy_subscription(self._subscription)
        self.is_open, self._subscription, self._grid = False, None, None

    def _on_grid(self, message: GridMessage) -> None:
        name, old = self._node.resolve_topic_name("map"), self._grid
        try:
            grid = to_grid(message)
        except InputError as error:
            self._loader.fail(f"{name}: {error}")
            return
        if old is not None and is_same_grid(old, grid) and not self._loader.failure:
            return
        frame, backend = (self._node.get_parameter(each).value for each in ("global_frame_id", "backend"))
        if frame_name(message.header.frame_id) not in ("", frame_name(frame)):
            _log.warning("%s is in the frame %s; taking it to be in %s", name, message.header.frame_id, frame)
        self._grid = grid = without_yaw(grid, name)
        keeps_frame = old is not None and is_edit(old, grid)
        if not keeps_frame:  # The costmaps have switched already, so the old pose is wrong from now on.
            self._loader.unload()
            self._on_another_frame()
        self._loader.load(name, partial(_from_grid, grid, name), backend, is_edit=keeps_frame)


def _from_grid(grid: OccupancyGrid, name: str, progress: Progress) -> Map:
    return Map(grid_site(grid, Path(name), None, progress))


def _from_file(path: str, under_nav2: bool, progress: Progress) -> Map:
    if under_nav2 and is_grid_file(found := existing_path(path)):
        return _from_grid(without_yaw(read_grid(found), path), path, progress)
    site_map = open_map(path, progress)
    plan = site_of(site_map).floor_plan
    if under_nav2 and plan is not None and has_yaw(plan.yaw):
        _log.warning("%s was built with a yaw of %.3g, which Nav2 ignores: give its YAML", path, plan.yaw)
    return site_map
