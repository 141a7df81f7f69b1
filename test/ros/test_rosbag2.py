"""Bags through `rosbag2_py`, which no wheel has. A double does with files what rosbag2's readers do."""

import sqlite3
import sys
import tempfile
from contextlib import closing
from pathlib import Path
from types import SimpleNamespace

import pytest
import yaml
from bag_files import SECOND, write_ros2

from gogma_ros.errors import InputError
from gogma_ros.io.bags import CLOUD_TYPE
from gogma_ros.io.bags.compression import zstd
from gogma_ros.ros.rosbag2 import open_bag

TIMES = [second * SECOND for second in range(1, 6)]


class Reader:
    def open(self, storage, converter):
        folder = Path(storage.uri)
        self.metadata = yaml.safe_load((folder / "metadata.yaml").read_text())["rosbag2_bagfile_information"]
        (name,) = self.metadata["relative_file_paths"]
        self.file = self.prepared(folder / name)
        self.seek(0)

    def prepared(self, file):
        return file

    def seek(self, time_ns):
        query = "SELECT name, data, timestamp FROM messages JOIN topics ON topics.id = topic_id ORDER BY 3"
        with closing(sqlite3.connect(self.file)) as database:
            self.rows = [row for row in database.execute(query) if row[2] >= time_ns]

    def has_next(self):
        return bool(self.rows)

    def read_next(self):
        return self.rows.pop(0)

    def get_metadata(self):
        topics = [
            SimpleNamespace(**each | {"topic_metadata": SimpleNamespace(**each["topic_metadata"])})
            for each in self.metadata["topics_with_message_count"]
        ]
        return SimpleNamespace(topics_with_message_count=topics)


@pytest.fixture
def unpacked(monkeypatch, tmp_path):
    """The files that rosbag2 has written."""
    copies = []

    class CompressionReader(Reader):
        def prepared(self, file):
            copies.append(file.with_suffix(""))
            copies[-1].write_bytes(zstd.decompress(file.read_bytes()))
            return copies[-1]

    double = SimpleNamespace(
        SequentialReader=Reader,
        SequentialCompressionReader=CompressionReader,
        StorageOptions=SimpleNamespace,
        ConverterOptions=lambda *formats: None,
    )
    monkeypatch.setitem(sys.modules, "rosbag2_py", double)
    monkeypatch.setattr("gogma_ros.ros.rosbag2.find_spec", lambda name: name == "rosbag2_py")
    (tmp_path / "scratch").mkdir()
    monkeypatch.setattr(tempfile, "tempdir", str(tmp_path / "scratch"))
    return copies


@pytest.mark.parametrize("mode", ["none", "file"])
def test_a_looped_bag_is_unpacked_at_most_once_elsewhere_and_leaves_nothing(tmp_path, unpacked, mode, caplog):
    write_ros2(tmp_path / "bag", "sqlite3", mode=mode)
    before = set(tmp_path.rglob("*"))
    with open_bag(tmp_path / "bag") as bag:
        assert (bag.start_ns, bag.scan_topic(), bag.topics["/points"].type) == (SECOND, "/points", CLOUD_TYPE)
        assert unpacked == []  # A launch file wants no more than this.
        for _ in range(2):
            assert [record.time_ns for record in bag.records(["/points"])] == TIMES
    assert [copy.is_relative_to(tmp_path / "scratch") for copy in unpacked] == [True] * (mode == "file")
    assert set(tmp_path.rglob("*")) == before
    assert caplog.text == ""


def test_a_copy_that_is_cut_short_gets_a_warning(tmp_path, unpacked, caplog, monkeypatch):
    write_ros2(tmp_path / "bag", "sqlite3", mode="file")
    monkeypatch.setattr(Reader, "has_next", lambda reader: len(reader.rows) > 4)
    with open_bag(tmp_path / "bag") as bag:
        assert len(list(bag.records())) == 6
    assert "only 6 of its 10 messages; is there room" in caplog.text


@pytest.mark.parametrize(
    ("spoil", "cause"),
    [
        (lambda file, metadata: file.unlink(), r"\.zstd: no such file"),
        (lambda file, metadata: metadata.write_text("{"), "does not describe a bag"),
        (lambda file, metadata: metadata.write_text(metadata.read_text().replace("epoch", "")), "incomplete"),
    ],
)
def test_a_broken_bag_is_refused_when_it_is_opened(tmp_path, unpacked, spoil, cause):
    spoil(write_ros2(tmp_path / "bag", "sqlite3", mode="file"), tmp_path / "bag" / "metadata.yaml")
    with pytest.raises(InputError, match=cause):
        open_bag(tmp_path / "bag")
    assert list((tmp_path / "scratch").iterdir()) == []
