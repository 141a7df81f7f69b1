"""The picture of a map, from above."""

from __future__ import annotations

from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.figure import Figure
from matplotlib.transforms import Affine2D

from gogma_ros.cli.pose_plot import save, view_of
from gogma_ros.evaluation.trials import Place
from gogma_ros.geometry import Array, apply, invert, rigid
from gogma_ros.maps.floor_plan import FREE, OCCUPIED, UNKNOWN, FloorPlan
from gogma_ros.maps.site import Site

_MOST_POINTS, _PIXELS = 400_000, 1500
_MOST_LOOKALIKES = 2
MARKS = {
    "localized": ("o", "tab:blue"),
    "ambiguous": ("D", "tab:orange"),
    "not_found": ("s", "tab:purple"),
    "wrong": ("X", "tab:red"),
}


def plot_map(path: Path, site: Site, title: str) -> None:
    """A cloud is drawn from the side too, where a wrong up shows at a glance."""
    figure = Figure(figsize=(9, 9 if site.floor_plan else 10.5), layout="constrained")
    figure.suptitle(f"{title}: resolution {site.model.target.sigma:.3g} m")
    if site.floor_plan is not None:
        draw_site(figure.subplots(), site)
    else:
        above, side = figure.subplots(2, 1, gridspec_kw={"height_ratios": [4, 1]})
        draw_site(above, site)
        points = _shown_points(site)
        _draw_points(side, points[:, [0, 2]])
        low, high = np.quantile(points[:, 2], [0.002, 0.998])
        margin = 0.2 * (high - low) + site.model.target.sigma
        side.set(xlim=above.get_xlim(), ylim=(low - margin, high + margin), xlabel=above.get_xlabel())
        side.set(ylabel="up (m)", title="from the side")
    save(figure, path)


def plot_grid(path: Path, plan: FloorPlan, title: str) -> None:
    figure = Figure(figsize=(11, 11), layout="constrained")
    axes = figure.subplots()
    height, width = plan.states.shape
    greys = np.zeros(3, np.uint8)
    greys[[FREE, OCCUPIED, UNKNOWN]] = 255, 0, 205
    # Each pixel is the darkest of its cells, so that thin walls survive in a large grid.
    step = max(height, width) // _PIXELS + 1
    image = np.minimum.reduceat(greys[plan.states], np.arange(0, height, step), axis=0)
    image = np.minimum.reduceat(image, np.arange(0, width, step), axis=1)
    T_map_image = Affine2D().scale(step * plan.cell).rotate(plan.yaw).translate(*plan.corner)
    rows, columns = image.shape
    placement: dict[str, Any] = {"extent": (0, columns, 0, rows), "transform": T_map_image + axes.transData}
    axes.imshow(image, "gray", vmin=0, vmax=255, origin="lower", **placement)
    x, y = T_map_image.transform([(0, 0), (columns, 0), (0, rows), (columns, rows)]).T
    axes.set(title=f"{title}: cells of {plan.cell:g} m", xlabel="x (m)", ylabel="y (m)")
    axes.set(xlim=(x.min(), x.max()), ylim=(y.min(), y.max()))
    axes.ticklabel_format(useOffset=False, style="plain")
    save(figure, path)


def plot_trials(path: Path, site: Site, places: Sequence[Place], title: str) -> None:
    """A place's mark is its worst outcome, and grows with the share of its scans that failed."""
    figure = Figure(figsize=(9, 9.5), layout="constrained")
    figure.suptitle(title, fontsize=10)
    axes = figure.subplots()
    draw_site(axes, site)

    def seen(poses: Sequence[Array]) -> Array:
        return to_view(site, apply(invert(site.T_map_model), np.array(poses)[:, :3, 3]))[:, :2].T

    tick = np.ptp(axes.get_xlim()) / 40
    for trial in (trial for place in places for trial in place.failures):
        ahead = trial.pose @ rigid(None, [tick, 0, 0])
        axes.plot(*seen([trial.pose, ahead]), color=MARKS[trial.outcome][1], linewidth=1.8)
    for trial in (place.worst for place in places):
        for other in trial.lookalikes[:_MOST_LOOKALIKES]:
            axes.plot(*seen([trial.pose, other]), ".:", color=MARKS[trial.outcome][1], linewidth=0.7)
    for outcome, (marker, colour) in MARKS.items():
        if chosen := [place for place in places if place.worst.outcome == outcome]:
            areas = [35 + 150 * len(place.failures) / len(place.trials) for place in chosen]
            x, y = seen([place.worst.pose for place in chosen])
            axes.scatter(x, y, areas, colour, marker=marker, edgecolors="w", zorder=3, label=outcome)
    if any(place.failures for place in places):
        axes.plot([], [], color="tab:orange", linewidth=1.8, label="a heading that failed")
    if any(place.worst.lookalikes for place in places):
        axes.plot([], [], ".:", color="tab:orange", linewidth=0.7, label="looks like")
    axes.legend(loc="upper center", bbox_to_anchor=(0.5, -0.05), ncol=6, fontsize=9)
    save(figure, path)


def to_view(site: Site, in_model: Array) -> Array:
    """Into the map's own frame if that is level, and otherwise into that frame turned upright."""
    return in_model - invert(site.T_map_model)[:3, 3]


def draw_site(axes: Any, site: Site) -> None:
    points = _shown_points(site)
    low, high = view_of(points)
    if site.floor_plan is None:
        _draw_points(axes, points[:, :2])
    else:
        x, y = np.meshgrid(*np.linspace(low, high, _PIXELS).T)
        pixels = np.stack([x, y, np.zeros_like(x)], axis=-1)
        greys = np.zeros(3)
        greys[[FREE, OCCUPIED, UNKNOWN]] = 1, 0, 0.85
        image = greys[site.floor_plan.state_at(apply(invert(site.T_map_model), pixels))]
        axes.imshow(image, "gray", vmin=0, vmax=1, origin="lower", extent=(low[0], high[0], low[1], high[1]))
        axes.plot(*points[:, :2].T, ".", color="k", markersize=1, markeredgewidth=0)
    turned = "" if np.array_equal(site.T_map_model[:3, :3], np.eye(3)) else ", turned upright"
    axes.set(xlim=(low[0], high[0]), ylim=(low[1], high[1]), xlabel=f"x (m{turned})", ylabel=f"y (m{turned})")
    axes.set_aspect("equal")
    axes.ticklabel_format(useOffset=False, style="plain")


def _shown_points(site: Site) -> Array:
    means = site.model.dense.means
    return to_view(site, means[:: len(means) // _MOST_POINTS + 1].astype(float))


def _draw_points(axes: Any, points: Array) -> None:
    """Faint dots pile up into walls and trunks."""
    size = float(np.clip(700 / np.sqrt(len(points)), 1.2, 5))
    axes.plot(*points.T, ".", color="0.2", alpha=0.12, markersize=size, markeredgewidth=0)
    axes.set_aspect("equal")
    axes.ticklabel_format(useOffset=False, style="plain")
