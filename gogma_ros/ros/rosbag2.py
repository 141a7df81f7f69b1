"""Bags through ROS's own reader, so that `bag:=` and `gogma play` need nothing from pip."""

from __future__ import annotations

import logging
import os
import tempfile
from collections.abc import Iterable, Iterator
from importlib.util import find_spec
from pathlib import Path, PureWindowsPath
from typing import Any, NamedTuple

import yaml

from gogma_ros.errors import InputError
from gogma_ros.io.bags import Bag, Topic
from gogma_ros.io.paths import existing_path, naming_errors

_log = logging.getLogger(__name__)
_ROOT_KEY = "rosbag2_bagfile_information"
_ADVICE = "for a ROS 1 bag or a damaged one: pip install rosbags mcap"


def open_bag(path: str | os.PathLike[str]) -> Bag:
    """With pip's readers where they are installed, since they also take ROS 1 bags and damaged ones."""
    if all(map(find_spec, ("rosbags", "mcap"))) or not find_spec("rosbag2_py"):
        return Bag(path)
    return _Rosbag2(path)


class _Serialized(NamedTuple):
    topic: str
    type: str
    time_ns: int
    data: bytes

    def cdr(self) -> bytes:
        return self.data


class _Rosbag2(Bag):
    """As much of a `Bag` as playing one takes. Its one reader serves one `records` at a time.

    Each reader of a bag that is compressed by file unpacks it beside the file, and leaves the copy. So such
    a bag is listed from its metadata alone, and read through links in a folder that `close` removes.
    """

    def __init__(self, path: str | os.PathLike[str]) -> None:
        found = existing_path(path)
        self.path = self._uri = found.parent if found.name == "metadata.yaml" else found
        self._scratch = tempfile.TemporaryDirectory(prefix="gogma-bag-")
        self._reader: Any = None
        try:
            metadata = _read_metadata(self.path)
            mode = str(metadata.get("compression_mode") or "none").lower()
            self._is_compressed = mode != "none" and bool(metadata.get("compression_format"))
            self._is_unpacked = self._is_compressed and mode == "file"
            listed = self._list_packed(metadata) if self._is_unpacked else self._list()
        except BaseException:
            self.close()
            raise
        # The bindings do not show the recorded QoS, but what was sent only once was meant to last.
        self.topics = {
            name: Topic(name, kind, count, count == 1 or name.endswith("/tf_static"))
            for name, kind, count in listed
        }

    def close(self) -> None:
        self._reader = None  # It closes with its last reference.
        super().close()

    def records(self, topics: Iterable[str] | None = None, since: int = 0) -> Iterator[Any]:
        wanted, count = set(self.topics if topics is None else topics), 0
        # rosbag2 does not check its writes, so a full disk shows only as a copy that is cut short.
        hint = f"; is there room to unpack it in {tempfile.gettempdir()} (TMPDIR)?" * self._is_unpacked
        try:
            self._rewind()
            while self._reader.has_next():
                topic, data, time_ns = self._reader.read_next()
                count += 1
                if topic in wanted and time_ns >= since:
                    yield _Serialized(topic, self.topics[topic].type, time_ns, data)
        except RuntimeError as error:
            raise InputError(f"{self.path}: rosbag2 cannot read on: {error}{hint}") from None
        if count < (listed := sum(topic.count for topic in self.topics.values())):
            _log.warning("%s: rosbag2 read only %d of its %d messages%s", self.path, count, listed, hint)

    def _list(self) -> list[tuple[str, str, int]]:
        try:
            self._rewind()
            listed = self._reader.get_metadata().topics_with_message_count
            self.start_ns = self._reader.read_next()[2] if self._reader.has_next() else 0
        except RuntimeError as error:
            raise InputError(f"{self.path}: rosbag2 cannot read it ({error}); {_ADVICE}") from None
        return [(each.topic_metadata.name, each.topic_metadata.type, each.message_count) for each in listed]

    def _list_packed(self, metadata: dict[str, Any]) -> list[tuple[str, str, int]]:
        try:
            self.start_ns = int(metadata["starting_time"]["nanoseconds_since_epoch"])
            # Early versions include the folder's name.
            names = [PureWindowsPath(name).name for name in metadata["relative_file_paths"]]
            listed = [
                (each["topic_metadata"]["name"], each["topic_metadata"]["type"], int(each["message_count"]))
                for each in metadata["topics_with_message_count"]
            ]
        except (KeyError, TypeError, ValueError):
            raise InputError(f"{self.path}: its metadata.yaml is incomplete; {_ADVICE}") from None
        files = [existing_path(self.path / name).resolve() for name in names]
        self._uri = Path(self._scratch.name).resolve()
        with naming_errors(self._uri):
            links = [self._uri / name for name in names]
            for link, file in zip(links, files):
                link.symlink_to(file)
            linked = metadata | {"relative_file_paths": list(map(str, links))}
            (self._uri / "metadata.yaml").write_text(yaml.safe_dump({_ROOT_KEY: linked}))
        return listed

    def _rewind(self) -> None:
        import rosbag2_py

        if self._reader is not None and self._is_unpacked:
            self._reader.seek(0)  # It remembers which files it has unpacked.
            return
        kind = rosbag2_py.SequentialCompressionReader if self._is_compressed else rosbag2_py.SequentialReader
        reader = kind()
        reader.open(rosbag2_py.StorageOptions(uri=str(self._uri)), rosbag2_py.ConverterOptions("", ""))
        self._reader = reader


def _read_metadata(bag: Path) -> dict[str, Any]:
    """Empty for a bare file, which describes itself."""
    file = bag / "metadata.yaml"
    with naming_errors(file):
        if not file.is_file():
            return {}
        try:
            return dict(yaml.safe_load(file.read_bytes())[_ROOT_KEY])
        except (yaml.YAMLError, KeyError, TypeError, ValueError):
            raise InputError(f"it does not describe a bag; {_ADVICE}") from None
