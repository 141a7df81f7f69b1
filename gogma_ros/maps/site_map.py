"""A mapped site: built from points or a mixture, saved, and opened again."""

from __future__ import annotations

import os
from pathlib import Path

import numpy as np
from numpy.typing import ArrayLike

from gogma_ros.geometry import Array, apply, rigid
from gogma_ros.io.map_server import is_grid_file
from gogma_ros.io.paths import existing_path, naming_errors
from gogma_ros.kernels.cpu import Cpu
from gogma_ros.kernels.field import Progress
from gogma_ros.maps.building import Recipe, site_from_files, site_from_points
from gogma_ros.maps.file import is_map_file, read_map_file, write_map_file
from gogma_ros.maps.flat import flat_site
from gogma_ros.maps.model import Model
from gogma_ros.maps.site import Site
from gogma_ros.maps.storage import from_map_file, to_map_file
from gogma_ros.mixtures.mixture import Mixture


class Map:
    """Make one with `build`, `from_mixture` or `load`. It never changes, so threads may share it."""

    def __init__(self, site: Site) -> None:
        self._site = site
        # Now, so that the first scan is found as quickly as the rest.
        _ = site.model.upright_tables, site.model.coverage

    @classmethod
    def build(cls, points: ArrayLike, *, resolution: float | None = None, up: ArrayLike | None = None) -> Map:
        """From an (n, 3) cloud in metres. The resolution and which way is up come from it unless given."""
        return cls(site_from_points(points, Recipe(resolution, up)))

    @classmethod
    def from_mixture(cls, mixture: Mixture) -> Map:
        """From a mixture made elsewhere. Scans get components of its median variance."""
        origin = np.median(mixture.means, axis=0)
        centred = Mixture(mixture.means - origin, mixture.variances, mixture.weights)
        model = Model.from_mixture(centred, float(np.median(mixture.variances)), Cpu())
        return cls(Site(model, rigid(None, origin)))

    @classmethod
    def load(cls, path: str | os.PathLike[str]) -> Map:
        """Open a `.gmm` file, or build the map of a cloud file, a folder of them or a map_server YAML."""
        return open_map(path)

    def save(self, path: str | os.PathLike[str]) -> None:
        write_map_file(Path(os.path.expanduser(path)), to_map_file(self._site))

    @property
    def resolution(self) -> float:
        """The sigma of the search, in metres."""
        return self._site.model.target.sigma

    @property
    def points(self) -> Array:
        """Even samples of the mapped surfaces, in the map's own coordinates."""
        return apply(self._site.T_map_model, self._site.model.dense.means.astype(float))


def site_of(site_map: Map) -> Site:
    """A function, since every member of `Map` is a promise to users."""
    return site_map._site


def open_map(path: str | os.PathLike[str], progress: Progress = lambda _: None) -> Map:
    found = existing_path(path)
    if is_grid_file(found):
        return Map(flat_site(found, None, progress))
    if not is_map_file(found):
        return Map(site_from_files([found], Recipe(), progress)[0])
    contents = read_map_file(found)
    with naming_errors(found):
        return Map(from_map_file(contents))


def describe_map(path: str | os.PathLike[str]) -> dict[str, object]:
    contents = read_map_file(existing_path(path))
    means = apply(rigid(contents.rotation, contents.origin), contents.dense_components[:, :3].astype(float))
    return {
        "format_version": contents.version,
        "resolution": float(np.sqrt(contents.components[:, 4].max())),
        "components": len(contents.components),
        "dense_components": len(means),
        "min": means.min(axis=0).tolist(),
        "max": means.max(axis=0).tolist(),
        "up": (contents.rotation[:, 2] + 0.0).tolist(),
        "flat": contents.floor_plan is not None,
    }
