"""The picture of a result: the scan on the map from above, whole and close up, with its rivals."""

from __future__ import annotations

import warnings
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.figure import Figure
from matplotlib.text import Text

from gogma_ros.errors import printable_lines
from gogma_ros.filter.result import Result
from gogma_ros.geometry import Array, apply
from gogma_ros.io.paths import replacing

_MAP_POINTS, _SCAN_POINTS = 200_000, 20_000
Misfits = tuple[Array, Array]  # the points of the scan that are unmapped, and those that contradict the map
_MISFIT_STYLES = (("tab:green", "unmapped"), ("tab:purple", "contradicts the map"))


def plot_result(path: Path, map_points: Array, scan_points: Array, result: Result, misfits: Misfits) -> None:
    figure = Figure(figsize=(13, 7), layout="constrained")
    draw_result(figure, map_points, scan_points, result, misfits)
    save(figure, path)


def save(figure: Figure, path: Path) -> None:
    """Every plot ends here, so titles and labels may hold users' text: it is drawn as written."""
    for text in figure.findobj(Text):
        text.set(text=printable_lines(text.get_text()).replace("$", r"\$"), usetex=False)
    path = path if path.suffix else path.with_suffix(".png")
    with replacing(path) as file, warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph|Matplotlib currently does not support")  # drawn as boxes
        figure.savefig(file, format=path.suffix[1:].lower(), dpi=130)


def draw_result(
    figure: Any, map_points: Array, scan_points: Array, result: Result, misfits: Misfits | None = None
) -> None:
    """Draw on a figure or a subfigure."""
    figure.suptitle(
        f"{result.status}: score {result.score:.2f}, gap {result.gap:.2f}, {result.seconds:.2f} s"
    )
    whole, close = figure.subplots(1, 2)
    scan = scan_points[:: len(scan_points) // _SCAN_POINTS + 1]
    placed = map_points if result.pose is None else apply(result.pose, scan)
    for axes, title, framed in ((whole, "the whole map", map_points), (close, "round the scan", placed)):
        low, high = view_of(framed)
        draw_map(axes, map_points[((map_points[:, :2] >= low) & (map_points[:, :2] <= high)).all(axis=1)])
        for number, rival in enumerate(result.rivals):
            _draw_scan(axes, scan, rival.pose, "tab:orange", None if number else "rivals")
        if result.pose is not None:
            found = result.status == "localized"
            _draw_scan(
                axes, scan, result.pose, "tab:blue" if found else "tab:red", "scan" if found else "best guess"
            )
            for points, (colour, label) in zip(misfits or (), _MISFIT_STYLES):
                x, y, _ = apply(result.pose, points[:: len(points) // _SCAN_POINTS + 1]).T
                axes.plot(x, y, ".", color=colour, markersize=2.5, markeredgewidth=0)
                axes.plot([], [], "s", color=colour, label=label)
        axes.set(title=title, xlim=(low[0], high[0]), ylim=(low[1], high[1]))
    whole.legend(loc="upper right")


def view_of(points: Array) -> tuple[Array, Array]:
    """The corners of a square round the points, leaving out strays that would shrink the site."""
    low, high = np.quantile(points[:, :2], [0.002, 0.998], axis=0)
    half = 0.55 * np.max(high - low) or 1.0
    return (low + high) / 2 - half, (low + high) / 2 + half


def draw_map(axes: Any, points: Array) -> None:
    """Seen from above, faint dots pile up into walls and trunks."""
    shown = points[:: len(points) // _MAP_POINTS + 1]
    size = float(np.clip(600 / np.sqrt(len(shown) + 1), 1.5, 5))
    axes.plot(shown[:, 0], shown[:, 1], ".", color="0.2", alpha=0.12, markersize=size, markeredgewidth=0)
    axes.plot([], [], "s", color="0.6", label="map")
    axes.set(xlabel="x (m)", ylabel="y (m)", aspect="equal")
    axes.ticklabel_format(useOffset=False, style="plain")


def _draw_scan(axes: Any, scan: Array, pose: Array, colour: str, label: str | None) -> None:
    placed = apply(pose, scan)
    axes.plot(placed[:, 0], placed[:, 1], ".", color=colour, alpha=0.5, markersize=2.5, markeredgewidth=0)
    heading = np.degrees(np.arctan2(pose[1, 0], pose[0, 0]))
    marker = (3, 0, heading - 90)
    axes.plot(
        *pose[:2, 3],
        marker=marker,
        linestyle="",
        color=colour,
        markeredgecolor="k",
        markersize=11,
        label=label,
    )
