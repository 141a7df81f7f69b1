"""The picture that `gogma replay --plot` saves: the poses on the map, from above."""

from __future__ import annotations

from pathlib import Path

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from gogma_ros.cli.pose_plot import draw_map, save, view_of
from gogma_ros.geometry import Array
from gogma_ros.robot.transforms import SECOND


def plot_trajectory(path: Path, map_points: Array, scans: list[tuple[int, Array | None]], total: int) -> None:
    """`scans` are stamps, each with a position unless it got none."""
    trajectory = [(stamp, position) for stamp, position in scans if position is not None]
    figure = Figure(figsize=(9, 8), layout="constrained")
    axes = figure.add_subplot(title=f"{len(trajectory)} of {total} scans got a pose")
    draw_map(axes, map_points)
    low, high = view_of(map_points)
    if trajectory:
        seconds = [(stamp - trajectory[0][0]) / SECOND for stamp, _ in trajectory]
        positions = np.array([position[:2] for _, position in trajectory])
        x, y = positions.T
        dots = axes.scatter(x, y, c=seconds, s=14, cmap="plasma", zorder=3, label="pose")
        axes.plot(x[0], y[0], "o", color="tab:green", markersize=12, fillstyle="none", label="first fix")
        _mark_outages(axes, scans)
        figure.colorbar(dots, label="seconds since the first fix", shrink=0.7)
        low, high = np.minimum(low, positions.min(axis=0)), np.maximum(high, positions.max(axis=0))
    axes.set(xlim=(low[0], high[0]), ylim=(low[1], high[1]))
    axes.legend(loc="upper right")
    save(figure, path)


def _mark_outages(axes: Axes, scans: list[tuple[int, Array | None]]) -> None:
    """A cross at the last pose before each, and a line to the first after it."""
    posed = [(index, stamp, place) for index, (stamp, place) in enumerate(scans) if place is not None]
    end, label = (len(scans), scans[-1][0], posed[-1][2]), "outage"
    for (index, began, last), (resumed_at, ended, first) in zip(posed, [*posed[1:], end]):
        if resumed_at > index + 1:
            axes.plot(
                *np.transpose([last[:2], first[:2]]),
                "x--",
                color="tab:red",
                markevery=[0],
                label=label,
                zorder=4,
            )
            axes.annotate(f" {(ended - began) / SECOND:.1f} s", (last[0], last[1]), color="tab:red")
            label = ""
