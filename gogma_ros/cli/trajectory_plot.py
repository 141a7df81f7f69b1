"""The picture that `gogma replay --plot` saves: the poses on the map, from above."""

from __future__ import annotations

from pathlib import Path

import numpy as np
from matplotlib.figure import Figure

from gogma_ros.errors import InputError
from gogma_ros.geometry import Array
from gogma_ros.localization.transforms import SECOND

_MAP_POINTS = 300_000


def plot_trajectory(map_points: Array, trajectory: list[tuple[int, Array]], scans: int, path: Path) -> None:
    figure = Figure(figsize=(9, 8), layout="constrained")
    axes = figure.add_subplot(xlabel="x (m)", ylabel="y (m)", aspect="equal")
    axes.set_title(f"{len(trajectory)} of {scans} scans got a pose")
    axes.ticklabel_format(useOffset=False, style="plain")
    # Seen from above, faint dots pile up into walls and trunks.
    shown = map_points[:: len(map_points) // _MAP_POINTS + 1]
    axes.plot(shown[:, 0], shown[:, 1], ".", color="0.2", alpha=0.12, markersize=1.5, markeredgewidth=0)
    axes.plot([], [], "s", color="0.6", label="map")
    low, high = np.quantile(shown[:, :2], [0.001, 0.999], axis=0)  # Stray returns would shrink the site.
    if trajectory:
        seconds = [(stamp - trajectory[0][0]) / SECOND for stamp, _ in trajectory]
        positions = np.array([pose[:2, 3] for _, pose in trajectory])
        dots = axes.scatter(
            positions[:, 0], positions[:, 1], c=seconds, s=14, cmap="plasma", zorder=3, label="pose"
        )
        axes.plot(*positions[0], "o", color="tab:green", markersize=12, fillstyle="none", label="first fix")
        figure.colorbar(dots, label="seconds since the first fix", shrink=0.7)
        low, high = np.minimum(low, positions.min(axis=0)), np.maximum(high, positions.max(axis=0))
    margin = 0.03 * np.max(high - low) + 0.1
    axes.set(xlim=(low[0] - margin, high[0] + margin), ylim=(low[1] - margin, high[1] + margin))
    axes.legend(loc="upper right")
    try:
        figure.savefig(path, dpi=130)
    except (OSError, ValueError) as error:
        raise InputError(f"{path}: {error}") from error
