"""The pictures of what drives say about a site: its changes, and its cold starts."""

from __future__ import annotations

from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.figure import Figure

from gogma_ros.cli.map_plot import MARKS, draw_site, to_view
from gogma_ros.cli.pose_plot import save
from gogma_ros.evaluation.changes import Change
from gogma_ros.evaluation.survey import Survey
from gogma_ros.geometry import Array, apply, invert
from gogma_ros.maps.site import Site
from gogma_ros.robot.cold_starts import ColdStart, Track
from gogma_ros.robot.transforms import SECOND

_MOST_POINTS = 200_000


def plot_changes(path: Path, survey: Survey, things: Sequence[Change], title: str) -> None:
    figure = Figure(figsize=(10, 10.5), layout="constrained")
    figure.suptitle(title, fontsize=10)
    axes, site = figure.subplots(), survey.site
    draw_site(axes, site)
    _draw_drive(axes, site, [site.T_map_model @ each.pose for each in survey.viewpoints])
    for kind, colour in (("gone", "tab:red"), ("new", "tab:green")):
        points = np.concatenate([np.empty((0, 3)), *(each.points for each in things if each.kind == kind)])
        shown = _from_above(site, points[:: len(points) // _MOST_POINTS + 1])
        axes.plot(*shown, ".", color=colour, markersize=3, markeredgewidth=0)
        axes.plot([], [], "s", color=colour, label=kind)
    axes.legend(loc="upper right")
    save(figure, path)


def plot_cold_starts(path: Path, site: Site, track: Track, starts: Sequence[ColdStart], title: str) -> None:
    figure = Figure(figsize=(9, 12), layout="constrained")
    figure.suptitle(title, fontsize=10)
    above, metres, seconds = figure.subplots(3, 1, gridspec_kw={"height_ratios": [6, 1, 1]})
    draw_site(above, site)
    _draw_drive(above, site, [pose for pose in track.poses if pose is not None])
    for outcome, (marker, colour) in {**MARKS, "unchecked": ("P", "tab:gray")}.items():
        if not (chosen := [start for start in starts if start.outcome == outcome]):
            continue
        style = {"c": colour, "marker": marker, "edgecolors": "w", "zorder": 3}
        places = _from_above(site, np.array([start.start[:3, 3] for start in chosen]))
        above.scatter(*places, [40 + 10 * start.metres for start in chosen], label=outcome, **style)
        began = [(start.stamp - track.stamps[0]) / SECOND for start in chosen]
        metres.scatter(began, [start.metres for start in chosen], **style)
        seconds.scatter(began, [start.seconds for start in chosen], **style)
    for start in starts:
        if start.outcome == "wrong":
            ends = np.array([start.reference, start.fix])[:, :3, 3]
            above.plot(*_from_above(site, ends), ".:", color=MARKS["wrong"][1])
    above.legend(loc="upper center", bbox_to_anchor=(0.5, -0.06), ncol=6, fontsize=9)
    metres.set(ylabel="metres to a fix")
    seconds.set(ylabel="seconds to a fix", xlabel="switched on so many seconds into the drive")
    save(figure, path)


def _draw_drive(axes: Any, site: Site, poses: Sequence[Array]) -> None:
    places = _from_above(site, np.array(poses)[:, :3, 3])
    axes.plot(*places, ".", color="tab:cyan", markersize=2, label="confirmed poses")


def _from_above(site: Site, in_map: Array) -> Array:
    return to_view(site, apply(invert(site.T_map_model), in_map))[:, :2].T
