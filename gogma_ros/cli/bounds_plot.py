"""The picture of a registration: the alignment, and the search's two bounds closing over time."""

from __future__ import annotations

from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.figure import Figure

from gogma_ros.cli.pose_plot import draw_result, save
from gogma_ros.filter.result import Result
from gogma_ros.geometry import Array
from gogma_ros.registration.register import Trace


def plot_registration(
    path: Path, target: Array, source: Array, result: Result, trace: Trace, epsilon: float
) -> None:
    figure = Figure(figsize=(13, 10), layout="constrained")
    rows = figure.add_gridspec(2, 1, height_ratios=(2, 1))
    alignment = figure.add_subfigure(rows[0])
    draw_result(alignment, target, source, result)
    for axes in alignment.axes:
        axes.set(xlabel="x", ylabel="y")  # the clouds may be in any unit
    draw_bounds(figure.add_subfigure(rows[1]).subplots(), trace, epsilon)
    save(figure, path)


def draw_bounds(axes: Any, trace: Trace, epsilon: float) -> None:
    seconds, best, ceiling = np.array(trace.history).T
    axes.step(seconds, ceiling, where="post", color="tab:red", label="proven: no pose scores more")
    axes.step(seconds, best, where="post", color="tab:blue", label="best pose so far")
    axes.fill_between(
        seconds, best, best + epsilon, step="post", color="tab:blue", alpha=0.15, label="within epsilon of it"
    )
    # The first ceilings of a pair bound are so high that they would flatten the rest.
    top = min(ceiling.max(), 3 * ceiling[-1])
    axes.set(
        title=f"the {trace.bound} bound",
        xlabel="seconds",
        ylabel="search score" if trace.bound == "field" else "minus the paper's objective",
        ylim=(0, 1.05 * max(top, best[-1] + epsilon)),
    )
    axes.legend(loc="best")
