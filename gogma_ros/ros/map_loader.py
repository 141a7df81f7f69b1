"""Loads maps on a thread, since building one from a cloud can take longer than anything else should wait."""

from __future__ import annotations

import logging
import os
import sys
import threading
from collections.abc import Callable
from concurrent.futures import CancelledError, Future
from dataclasses import dataclass, field
from functools import cache

from gogma_ros.errors import InputError
from gogma_ros.kernels.backend import choose_backend
from gogma_ros.kernels.cuda.device import cupy_is_installed
from gogma_ros.kernels.field import Progress
from gogma_ros.maps.site_map import Map

_log = logging.getLogger(__name__)
# On a desktop, under WSL, and on a Jetson.
_NVIDIA_DRIVER_SIGNS = ("/dev/nvidiactl", "/usr/lib/wsl/lib/libcuda.so.1", "/etc/nv_tegra_release")


@dataclass
class _Load:
    name: str
    build: Callable[[Progress], Map]
    backend: str
    is_edit: bool
    is_wanted: bool = True
    outcome: Future[tuple[Map, str]] = field(default_factory=Future)

    def run(self) -> None:
        try:
            # A GPU's first use compiles the kernels, which a search could not cancel.
            chosen = choose_backend(self.backend).name
            if self.backend == "auto":
                _mention_an_idle_gpu()
            _log.info("loading %s", self.name)
            self.outcome.set_result((self.build(self._give_up_if_unwanted), chosen))
        except Exception as error:
            # Only the words, since a traceback would keep the half-built map in memory.
            cause = str(error) if isinstance(error, InputError) else f"{self.name}: {error!r}"
            self.outcome.set_exception(InputError(cause))

    def _give_up_if_unwanted(self, done: float) -> None:
        if not self.is_wanted:
            raise CancelledError


class MapLoader:
    """One load runs at a time, and only the newest waits. `wake` is called on its thread when it ends."""

    def __init__(self, wake: Callable[[], None]) -> None:
        self.site_map: Map | None = None
        self.name = ""  # the path or topic of `site_map`
        self.backend = ""  # the one that was chosen when it loaded
        self.is_edit = False  # whether it has the frame of the map before it
        self.failure = ""  # why the map last asked for is not the one in use
        self._wake = wake
        self._running: _Load | None = None
        self._next: _Load | None = None

    @property
    def is_loading(self) -> bool:
        return bool(self._wanted())

    @property
    def is_loading_another_frame(self) -> bool:
        return any(not load.is_edit for load in self._wanted())

    @property
    def remarks(self) -> list[str]:
        if loads := self._wanted():
            return [f"loading {loads[-1].name}"]
        return [self.failure] if self.failure else []

    @property
    def values(self) -> dict[str, str]:
        return {"map": self.name, "backend": self.backend}

    def load(
        self, name: str, build: Callable[[Progress], Map], backend: str, *, is_edit: bool = False
    ) -> None:
        """The present map stays until this one is ready."""
        if not is_edit:  # Edits that cancelled each other, as from SLAM, might never give a map.
            self.cancel()
        self._next, self.failure = _Load(name, build, backend, is_edit), ""
        self._start_the_next()

    def cancel(self) -> None:
        self._next, self.failure = None, ""
        if self._running is not None:
            self._running.is_wanted = False

    def unload(self) -> None:
        self.cancel()
        self.site_map, self.name = None, ""

    def fail(self, cause: str) -> None:
        failure = cause + (f"; still using {self.name}" if self.site_map else "")
        if failure != self.failure:
            self.failure = failure
            _log.error("%s", failure)

    def poll(self) -> None:
        """Take up the load if it has ended."""
        if self._running is None or not self._running.outcome.done():
            return
        load, self._running = self._running, None
        if load.is_wanted and (error := load.outcome.exception()) is not None:
            self.fail(str(error))
        elif load.is_wanted:
            self.site_map, self.backend = load.outcome.result()
            self.name, self.is_edit, self.failure = load.name, load.is_edit, ""
            _log.info("loaded %s, at a resolution of %.2g m", load.name, self.site_map.resolution)
        self._start_the_next()

    def _wanted(self) -> list[_Load]:
        return [load for load in (self._running, self._next) if load is not None and load.is_wanted]

    def _start_the_next(self) -> None:
        if self._running is None and self._next is not None:
            self._running, self._next = self._next, None
            self._running.outcome.add_done_callback(lambda _: self._wake())
            threading.Thread(target=self._running.run, name="map", daemon=True).start()


@cache
def _mention_an_idle_gpu() -> None:
    """Once. CuPy is easily installed for another Python than the one that colcon gave the node."""
    if any(map(os.path.exists, _NVIDIA_DRIVER_SIGNS)) and not cupy_is_installed():
        _log.warning(
            "searching on the CPU: there is an NVIDIA driver, but %s has no CuPy. See docs/gpu.md, "
            "or set backend to cpu",
            sys.executable,
        )
