"""A recording's topics, and its messages in time order."""

from __future__ import annotations

import heapq
import logging
import os
import tempfile
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

from gogma_ros.errors import InputError
from gogma_ros.io.bags.files import index_bag
from gogma_ros.io.bags.storage import (
    CLOUD_TYPE,
    LASER_TYPE,
    LIVOX_TYPES,
    Block,
    Channel,
    DamageError,
    Storage,
)
from gogma_ros.io.paths import existing_path, naming_errors

logger = logging.getLogger(__name__)

SCAN_TYPES = (CLOUD_TYPE, *LIVOX_TYPES, LASER_TYPE)  # the most wanted first


@dataclass(frozen=True)
class Topic:
    name: str
    type: str
    count: int
    latched: bool


@dataclass(frozen=True)
class Record:
    """One message, with the time at which it was recorded. It is decoded only on request."""

    topic: str
    type: str
    time_ns: int
    _channel: Channel = field(repr=False)
    _data: bytes = field(repr=False)

    def message(self) -> Any:
        """The message, with its ROS 2 fields as attributes. Livox's `points` are a NumPy record array."""
        return self._decode(to_fields=True)

    def cdr(self) -> bytes:
        """The message as ROS 2 serializes it, from a ROS 1 bag too."""
        return self._decode(to_fields=False)

    def _decode(self, *, to_fields: bool) -> Any:
        from gogma_ros.io.bags.messages import deserialize, to_cdr  # these need rosbags

        try:
            return (deserialize if to_fields else to_cdr)(self._channel, self._data)
        except InputError as error:
            where = f"{self.topic} at {self.time_ns / 1e9:.3f} s"
            raise InputError(f"cannot decode the message on {where}: {error}") from error
        except MemoryError:
            raise InputError(f"a message on {self.topic} is too large for the memory that is free") from None


class Bag:
    """A ROS 2 bag (a folder, or a bare MCAP or sqlite3 file) or a ROS 1 bag. Use it in a `with` statement."""

    def __init__(self, path: str | os.PathLike[str]) -> None:
        self.path = existing_path(path)
        self._scratch = tempfile.TemporaryDirectory(prefix="gogma-bag-")
        try:
            self._storages = index_bag(self.path, Path(self._scratch.name))
        except BaseException:
            self.close()
            raise
        self._warned: set[Path] = set()
        for storage in self._storages:
            storage.channels = {key: _with_ros2_names(channel) for key, channel in storage.channels.items()}
            if not storage.is_whole or storage.counts.keys() - storage.channels.keys():
                logger.warning(
                    "%s: the recording is cut short or damaged; reading as far as it goes", storage.path
                )

        blocks = [block for storage in self._storages for block in storage.blocks]
        self.format = " and ".join(sorted({storage.format for storage in self._storages}))
        self.start_ns = min((block.start_ns for block in blocks), default=0)
        self.end_ns = max((block.end_ns for block in blocks), default=0)
        self.topics = _topics(self._storages)

    def __enter__(self) -> Bag:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def close(self) -> None:
        self._scratch.cleanup()

    def scan_topic(self, wanted: str | None = None, types: Sequence[str] = SCAN_TYPES) -> str:
        """The topic of scans named `wanted`, or else the only one of the first of `types` that has any."""
        scans = {
            name: topic.type for name, topic in self.topics.items() if topic.type in types and topic.count
        }
        if wanted and _absolute(wanted) in scans:
            return _absolute(wanted)
        if not wanted and scans:
            best = min(scans.values(), key=types.index)
            first, *others = (name for name in scans if scans[name] == best)
            if others:
                raise InputError(f"{self.path}: choose one of its topics of scans: {', '.join(scans)}")
            return first
        kinds = " or ".join(dict.fromkeys(name.rpartition("/")[2] for name in types))
        contents = ", ".join(f"{each.name} ({each.count} x {each.type})" for each in self.topics.values())
        raise InputError(
            f"{self.path}: no {kinds} messages{f' on {wanted}' if wanted else ''}; "
            f"the bag has {contents or 'no topics'}{'' if scans else _conversion_hint(self.topics.values())}"
        )

    def cloud_topic(self, wanted: str | None = None) -> str:
        return self.scan_topic(wanted, [CLOUD_TYPE])

    def records(self, topics: Iterable[str] | None = None, since: int = 0) -> Iterator[Record]:
        """The messages of `topics`, or of all, in the order of their recording times, from `since` on."""
        names = self.topics.keys() if topics is None else {_absolute(name) for name in topics}
        waiting = []
        for storage in self._storages:
            wanted = {key for key, channel in storage.channels.items() if channel.topic in names}
            blocks = (block for block in storage.blocks if not wanted.isdisjoint(block.channel_ids))
            blocks = (block for block in blocks if not since or block.end_ns >= since)
            waiting += [(block.start_ns, self._load(storage, block, wanted)) for block in blocks]

        # Blocks may overlap in time. Each waits unloaded in the heap until its start comes up.
        heap: list[tuple[int, int, Record | None, Iterator[Record]]]
        heap = [(start_ns, order, None, source) for order, (start_ns, source) in enumerate(waiting)]
        heapq.heapify(heap)
        while heap:
            _, order, record, source = heapq.heappop(heap)
            if record is not None and (not since or record.time_ns >= since):
                yield record
            if (following := next(source, None)) is not None:
                heapq.heappush(heap, (following.time_ns, order, following, source))

    def _load(self, storage: Storage, block: Block, wanted: set[int]) -> Iterator[Record]:
        try:
            with naming_errors(storage.path):
                for time_ns, channel_id, data in block.load(wanted):
                    channel = storage.channels[channel_id]
                    yield Record(channel.topic, channel.type, time_ns, channel, data)
        except DamageError as error:
            if storage.path not in self._warned:
                self._warned.add(storage.path)
                logger.warning("%s; skipping what is damaged", error)


def _absolute(topic: str) -> str:
    return "/" + topic.lstrip("/")


def _printable(name: str) -> str:
    return "".join(character if character.isprintable() else "?" for character in name[:256])


def _with_ros2_names(channel: Channel) -> Channel:
    topic, type_name = _printable(channel.topic), _printable(channel.type)
    if type_name.count("/") == 1:
        type_name = type_name.replace("/", "/msg/")
    if type_name == "tf/msg/tfMessage":  # the same bytes, from before tf2
        type_name = "tf2_msgs/msg/TFMessage"
    return replace(channel, topic=_absolute(topic), type=type_name)


def _topics(storages: list[Storage]) -> dict[str, Topic]:
    """One entry for each name, however many files and publishers it is spread over."""
    topics: dict[str, Topic] = {}
    for storage in storages:
        for key, channel in storage.channels.items():
            name = channel.topic
            # Converters lose the QoS, but static transforms are of no use unless latched.
            known = topics.get(name, Topic(name, channel.type, 0, name.endswith("/tf_static")))
            count, latched = known.count + storage.counts[key], known.latched or channel.latched
            topics[name] = Topic(name, known.type if known.count else channel.type, count, latched)
    return dict(sorted(topics.items()))


def _conversion_hint(topics: Iterable[Topic]) -> str:
    raw_types = ("Packet", "VelodyneScan", "PandarScan", "CustomMsg")
    if any(raw in topic.type for topic in topics for raw in raw_types):
        return "; play it through the LiDAR's driver, and record the PointCloud2 that it publishes"
    return ""
