"""`pose_file`: the last pose, kept over a restart or a power cut."""

from __future__ import annotations

import json
import logging
import math
import os
import threading
import time
import zlib
from collections.abc import Callable
from pathlib import Path

import numpy as np

from gogma_ros.errors import InputError
from gogma_ros.geometry import Array, separation
from gogma_ros.io.paths import naming_errors, replacing
from gogma_ros.maps.site_map import Map
from gogma_ros.robot.request import Hint

_log = logging.getLogger(__name__)
# Flash wears out, so a robot that stands writes nothing, and one that drives writes seldom.
_PERIOD, _MOVED_METRES, _TURNED_RADIANS = 5.0, 0.2, 0.2
_MAX_BYTES = 4096
_AXES = ("x", "y", "z", "yaw")


class PoseFile:
    """For one map. Whatever goes wrong with the file is a warning, since the robot can do without it."""

    def __init__(self, path: str, site_map: Map, clock: Callable[[], float] = time.monotonic) -> None:
        self._path, self._clock = Path(os.path.realpath(os.path.expanduser(path))), clock
        self._map = _checksum(np.round(site_map.points, 3).tobytes())
        self._latest: Array | None = None
        self._written: Array | None = None
        self._due_at = -math.inf
        self._writer: threading.Thread | None = None
        self._failure = ""

    def read(self) -> Hint | None:
        try:
            with naming_errors(self._path):
                if not self._path.exists():
                    return None
                if (saved := self._contents()) is None:
                    raise InputError(f"it is damaged, and will be set aside as {self._path.name}.damaged")
                if saved[0] != self._map:
                    raise InputError("it belongs to another map")
        except InputError as error:
            _log.warning("ignoring pose_file %s", error)
            return None
        x, y, z, yaw = saved[1]
        _log.info("starting near (%.1f, %.1f), from %s", x, y, self._path)
        return Hint(x, y, yaw, z)

    def keep(self, T_map_base: Array) -> None:
        """Writes on a thread, since a disk may take longer than a scan."""
        self._latest = T_map_base
        if self._clock() < self._due_at or (self._writer is not None and self._writer.is_alive()):
            return
        if self._has_moved(T_map_base):
            self._due_at = self._clock() + _PERIOD
            self._writer = threading.Thread(target=self._write, args=(T_map_base,), name="pose_file")
            self._writer.start()

    def close(self) -> None:
        if self._writer is not None:
            self._writer.join()
        if self._latest is not None and self._latest is not self._written:
            self._write(self._latest)

    def _contents(self) -> tuple[str, list[float]] | None:
        """The map's checksum and the pose, unless the file is damaged."""
        if not self._path.is_file() or self._path.stat().st_size > _MAX_BYTES:
            raise InputError("it is no pose file, and is left alone; name a new file")
        try:
            saved = json.loads(self._path.read_bytes())
            contents = saved["map"], [float(saved[axis]) for axis in _AXES]
            return contents if saved["checksum"] == _checksum(repr(contents).encode()) else None
        except (ValueError, TypeError, KeyError, OverflowError, RecursionError):
            return None

    def _has_moved(self, T_map_base: Array) -> bool:
        if self._written is None:
            return True
        distance, angle = separation(self._written, T_map_base)
        return distance > _MOVED_METRES or angle > _TURNED_RADIANS

    def _write(self, T_map_base: Array) -> None:
        hint = Hint.at(T_map_base)
        pose = [round(value or 0.0, 4) for value in (hint.x, hint.y, hint.z, hint.heading)]
        checksum = _checksum(repr((self._map, pose)).encode())
        text = json.dumps({"map": self._map, **dict(zip(_AXES, pose)), "checksum": checksum})
        try:
            with naming_errors(self._path):
                self._path.parent.mkdir(parents=True, exist_ok=True)
                if self._path.exists() and self._contents() is None:
                    self._path.replace(f"{self._path}.damaged")  # It may have been named by mistake.
            with replacing(self._path) as file:
                file.write(f"{text}\n".encode())
        except InputError as error:
            if str(error) != self._failure:
                _log.warning("cannot write pose_file %s", error)
            self._failure = str(error)
        else:
            self._written, self._failure = T_map_base, ""


def _checksum(data: bytes) -> str:
    return f"{zlib.crc32(data):08x}"
