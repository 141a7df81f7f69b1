"""Loads maps on a thread, since building one from a cloud can take longer than anything else should wait."""

from __future__ import annotations

import logging
import os
import sys
import threading
from concurrent.futures import Future
from functools import cache

from gogma_ros.errors import InputError
from gogma_ros.kernels.backend import choose_backend
from gogma_ros.kernels.cuda.device import cupy_is_installed
from gogma_ros.maps.site_map import Map

_log = logging.getLogger(__name__)
# On a desktop, under WSL, and on a Jetson.
_NVIDIA_DRIVER_SIGNS = ("/dev/nvidiactl", "/usr/lib/wsl/lib/libcuda.so.1", "/etc/nv_tegra_release")


class MapLoader:
    def __init__(self) -> None:
        self.site_map: Map | None = None
        self.path = ""  # of `site_map`
        self.backend = ""  # the one that was chosen when it loaded
        self.failure = ""  # why the map last asked for is not the one in use
        self._loading: tuple[str, Future[tuple[Map, str]]] | None = None

    @property
    def is_loading(self) -> bool:
        return self._loading is not None

    @property
    def remarks(self) -> list[str]:
        if self._loading is not None:
            return [f"loading {self._loading[0]}"]
        return [self.failure] if self.failure else []

    @property
    def values(self) -> dict[str, str]:
        return {"map": self.path, "backend": self.backend}

    def load(self, path: str, backend: str) -> None:
        """Start on `path`, in place of any load under way. The present map stays until it succeeds."""
        self._loading, self.failure = (path, Future()), ""
        threading.Thread(target=_load, args=(*self._loading, backend), name="map", daemon=True).start()

    def unload(self) -> None:
        self.site_map, self.path, self.failure, self._loading = None, "", "", None

    def poll(self) -> None:
        """Take up the load if it has ended."""
        if self._loading is None or not self._loading[1].done():
            return
        (path, future), self._loading = self._loading, None
        if (error := future.exception()) is not None:
            cause = str(error) if isinstance(error, InputError) else f"{path}: {error!r}"
            self.failure = cause + (f"; still using {self.path}" if self.site_map else "")
            _log.error("%s", self.failure)
            return
        (self.site_map, self.backend), self.path = future.result(), path
        _log.info("loaded %s, at a resolution of %.2g m", path, self.site_map.resolution)


def _load(path: str, future: Future[tuple[Map, str]], backend: str) -> None:
    try:
        if not path:
            raise InputError("no map: set the parameter `map` to a .gmm file, a map_server YAML or a cloud")
        # A GPU's first use compiles the kernels, which a search could not cancel.
        chosen = choose_backend(backend).name
        if backend == "auto":
            _mention_an_idle_gpu()
        _log.info("loading %s", path)
        future.set_result((Map.load(path), chosen))
    except Exception as error:
        future.set_exception(error)


@cache
def _mention_an_idle_gpu() -> None:
    """Once. CuPy is easily installed for another Python than the one that colcon gave the node."""
    if any(map(os.path.exists, _NVIDIA_DRIVER_SIGNS)) and not cupy_is_installed():
        _log.warning(
            "searching on the CPU: there is an NVIDIA driver, but %s has no CuPy. See docs/gpu.md, "
            "or set backend to cpu",
            sys.executable,
        )
