"""The demo from above, as a picture and as an animation: the map, the drive, and the published poses."""

from __future__ import annotations

from collections.abc import Sequence
from pathlib import Path

import numpy as np
from matplotlib.animation import PillowWriter
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from gogma_ros.demo.drive import T_BASE_LIDAR, Fix, Moment
from gogma_ros.geometry import Array, apply, invert

_LEGS = (("start-up", "#0072b2"), ("the kidnap", "#d55e00"))
# Seen from above, the floor and the ceiling would hide everything else.
_LOWEST, _HIGHEST = 0.15, 2.85
_FRAMES_A_SECOND, _PAUSE_FRAMES = 6, 10


def save_picture(
    path: Path, site: Array, legs: Sequence[Sequence[Moment]], fixes: Sequence[Sequence[Fix]]
) -> None:
    figure = Figure(figsize=(9, 6.4), constrained_layout=True)
    axes = figure.subplots()
    axes.plot(*_from_above(site), ".", color="0.75", markersize=2)
    axes.plot([], [], "s", color="0.75", label="map")
    before, after = (_positions([moment.T_map_base for moment in leg]) for leg in legs)
    axes.plot(*before, color="black", linewidth=1, label="true path")
    axes.plot(*after, color="black", linewidth=1)
    axes.plot(*np.stack([before[:, -1], after[:, 0]], axis=1), "k:", label="carried, unseen by odometry")
    for (event, colour), found in zip(_LEGS, fixes):
        if found:
            _draw_fixes(axes, found, event, colour)
    axes.set(title="A kidnapped robot, found from one scan", xlabel="x (m)", ylabel="y (m)", aspect="equal")
    axes.legend(loc="upper center", bbox_to_anchor=(0.5, -0.1), ncol=3, frameon=False, fontsize=9)
    figure.savefig(path, dpi=110, bbox_inches="tight")


def save_animation(
    path: Path, site: Array, legs: Sequence[Sequence[Moment]], fixes: Sequence[Sequence[Fix]]
) -> None:
    """Each scan is drawn at the pose that was published for it. It pauses at the kidnap."""
    figure = Figure(figsize=(6.4, 4.2))
    axes = figure.add_axes((0.01, 0.01, 0.98, 0.9), aspect="equal")
    axes.set_axis_off()
    axes.plot(*np.unique(_from_above(site).round(1), axis=1), "s", color="0.75", markersize=1.5)
    axes.set(xlim=axes.get_xlim(), ylim=axes.get_ylim())  # so that no scan moves them
    (scan,), (robot,) = axes.plot([], [], ".", ms=3), axes.plot([], [], "o", color="black", ms=8)
    (track,), writer = axes.plot([], [], "o", color="0.3", ms=2), PillowWriter(_FRAMES_A_SECOND)

    def show(moment: Moment, T_map_base: Array | None, title: str, colour: str, frames: int = 1) -> None:
        points = moment.points[:0] if T_map_base is None else apply(T_map_base @ T_BASE_LIDAR, moment.points)
        scan.set(data=_from_above(points), color=colour)
        robot.set_data(*_positions([moment.T_map_base]))
        axes.set_title(title, color=colour)
        for _ in range(frames):
            writer.grab_frame()

    (_, found), (_, lost) = _LEGS
    published = {fix.moment.time_ns: fix.T_map_base for leg in fixes for fix in leg}
    poses, T_map_odom = [], None
    with writer.saving(figure, str(path), dpi=90):
        for moment in (*legs[0], *legs[1]):
            if moment is legs[1][0] and T_map_odom is not None:
                title = "Carried off: the scan no longer fits where odometry puts it"
                show(moment, T_map_odom @ moment.T_odom_base, title, lost, _PAUSE_FRAMES)
            if (pose := published.get(moment.time_ns)) is not None:
                poses.append(pose)
                T_map_odom = pose @ invert(moment.T_odom_base)
                track.set_data(*_positions(poses))
            event = "Found again" if moment.time_ns >= legs[1][0].time_ns else "Found with no first guess"
            show(moment, pose, "Searching the whole map" if pose is None else f"{event}, and tracking", found)


def _draw_fixes(axes: Axes, fixes: Sequence[Fix], event: str, colour: str) -> None:
    first = fixes[0]
    scan = _from_above(apply(first.T_map_base @ T_BASE_LIDAR, first.moment.points))
    poses = _positions([fix.T_map_base for fix in fixes])
    axes.plot(*poses[:, 0], "*", color=colour, mec="black", ms=16, zorder=3, label=f"fix after {event}")
    axes.plot(*scan, ".", color=colour, ms=3, label="its scan, at the published pose")
    axes.plot(*poses, "o", color=colour, mfc="none", ms=5, label="tracked poses")


def _from_above(points: Array) -> Array:
    return points[(points[:, 2] > _LOWEST) & (points[:, 2] < _HIGHEST), :2].T


def _positions(poses: Sequence[Array]) -> Array:
    return np.array(poses)[:, :2, 3].T
