import shutil
import sqlite3
from contextlib import closing

import pytest
from bag_files import (
    SECOND,
    mcap,
    mcap_channel,
    mcap_chunk,
    mcap_message,
    scan,
    scan_seconds,
    write_ros1,
    write_ros2,
)
from cloud_files import patched

from gogma_ros.errors import InputError
from gogma_ros.io.bags import Bag
from gogma_ros.io.bags.compression import zstd

TEN = list(range(1, 11))
LONG = {"seconds": TEN, "size": 10_000}
WRITERS = {
    "mcap": lambda path: write_ros2(path, "mcap", **LONG),
    "mcap with zstd chunks": lambda path: write_ros2(path, "mcap", mode="storage", **LONG),
    "mcap.zstd": lambda path: write_ros2(path, "mcap", mode="file", **LONG),
    "db3": lambda path: write_ros2(path, "sqlite3", **LONG),
    "db3.zstd": lambda path: write_ros2(path, "sqlite3", mode="file", **LONG),
    "ros1": lambda path: write_ros1(path, **LONG),
    "ros1 with lz4": lambda path: write_ros1(path, "lz4", **LONG),
}


@pytest.mark.parametrize("write", WRITERS.values(), ids=WRITERS)
def test_a_recording_cut_short_is_read_as_far_as_it_goes(tmp_path, caplog, write):
    file = write(tmp_path / "bag")
    content = file.read_bytes()
    file.write_bytes(content[: len(content) * 65 // 100])
    seconds = scan_seconds(tmp_path / "bag")
    assert seconds in (TEN[:5], TEN[:6])  # a compressed block that the cut falls in is lost whole
    assert ["cut short" in message for message in caplog.messages] == [True]
    with Bag(file) as bag:
        assert bag.topics["/points"].count == len(seconds)


def test_a_packed_file_whose_checksum_fails_gets_a_warning(tmp_path, caplog, monkeypatch):
    monkeypatch.setattr("gogma_ros.io.bags.compression._PIECE_BYTES", 4096)
    file = WRITERS["db3"](tmp_path / "bag")
    padded = file.read_bytes() + bytes(3 * 4096)  # so that the database comes out whole
    packed = zstd.compress(padded, options={zstd.CompressionParameter.checksum_flag: 1})
    (tmp_path / "bag.db3.zstd").write_bytes(packed[:-1] + bytes([packed[-1] ^ 1]))
    assert scan_seconds(tmp_path / "bag.db3.zstd") == TEN
    assert "damaged" in caplog.text


@pytest.mark.parametrize("form", ["mcap", "ros1"])
def test_a_recording_that_lacks_only_its_end_loses_nothing(tmp_path, form):
    file = WRITERS[form](tmp_path / "bag")
    file.write_bytes(file.read_bytes()[:-5])
    assert scan_seconds(file) == TEN


def test_a_database_cut_inside_a_page_gives_no_scan_filled_with_zeros(tmp_path):
    file = WRITERS["db3"](tmp_path / "bag")
    content = file.read_bytes()
    file.write_bytes(content[: content.index(scan(10, size=10_000)[-100:])])
    assert scan_seconds(file) == TEN[:9]


def test_a_ros1_recorder_killed_with_a_chunk_open_loses_nothing_that_it_wrote(tmp_path, caplog):
    content = write_ros1(tmp_path / "a.bag", seconds=[1, 2, 3], size=1000).read_bytes()
    content = patched(content, content.index(b"index_pos=") + 10, "<Q", 0)
    content = patched(content, content.rindex(b"size=") + 5, "<II", 0, 0)
    (tmp_path / "a.bag.active").write_bytes(content[: content.rindex(b"hello")])
    assert scan_seconds(tmp_path / "a.bag.active") == [1, 2, 3]
    assert "cut short" in caplog.text


def test_messages_left_in_a_write_ahead_log_are_read(tmp_path):
    file = write_ros2(tmp_path / "bag", "sqlite3", seconds=[1])
    with closing(sqlite3.connect(file, isolation_level=None)) as database:
        database.execute("PRAGMA journal_mode = WAL")
        database.execute("INSERT INTO messages VALUES (NULL, 1, ?, ?)", (2 * SECOND, scan(2)))
        shutil.copytree(tmp_path / "bag", tmp_path / "killed")
    assert scan_seconds(tmp_path / "killed") == [1, 2]


def test_an_mcap_that_ends_in_unwritten_zeros_is_read(tmp_path):
    content = mcap(mcap_channel(), mcap_message(1), mcap_message(2))
    (tmp_path / "a.mcap").write_bytes(content[: content.index(mcap_message(2))] + bytes(1_000_000))
    assert scan_seconds(tmp_path / "a.mcap") == [1]


def test_a_chunk_cut_anywhere_gives_the_messages_before_the_cut(tmp_path):
    content = mcap(mcap_chunk(mcap_channel() + mcap_message(1) + mcap_message(2)))
    for kept in range(40):
        (tmp_path / f"{kept}.mcap").write_bytes(content[: content.index(mcap_message(2)) + kept])
        assert scan_seconds(tmp_path / f"{kept}.mcap") == [1]


def test_a_chunk_that_fails_its_checksum_is_skipped(tmp_path, caplog):
    first, second, third = (mcap_chunk(mcap_message(second)) for second in (1, 2, 3))
    (tmp_path / "a.mcap").write_bytes(mcap(mcap_channel(), first, second[:-9] + bytes(9), third))
    assert scan_seconds(tmp_path / "a.mcap") == [1, 3]
    assert "damaged" in caplog.text


def test_damage_that_the_index_hides_is_skipped_with_a_warning(tmp_path, caplog):
    content = write_ros1(tmp_path / "a.bag", "bz2", seconds=TEN, size=1000).read_bytes()
    (tmp_path / "a.bag").write_bytes(patched(content, content.index(b"BZh9") + 50, "<Q", 0))
    assert scan_seconds(tmp_path / "a.bag") == TEN[2:]
    assert "skipping what is damaged" in caplog.text


def test_an_empty_last_file_does_not_spoil_a_split_bag(tmp_path, caplog):
    write_ros2(tmp_path / "bag", "mcap", seconds=TEN)
    (tmp_path / "bag" / "metadata.yaml").write_text("rosbag2_bagfile_information: {")
    (tmp_path / "bag" / "bag_1.mcap").touch()
    assert scan_seconds(tmp_path / "bag") == TEN
    assert "bag_1.mcap: the file is empty" in caplog.text


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (b"", "empty"),
        (b"ply\n", "not a bag"),
        (b"#ROSBAG V1.2\n", "version 2.0"),
        (b"#ROSBAG V2.0\n\1", "inside the bag's header"),
        (mcap(mcap_channel())[:60], "before its first message"),
        (b"SQLite format 3\0" + bytes(100), "not a rosbag2 database"),
    ],
    ids=["empty", "a cloud", "too old", "ros1", "mcap", "sqlite3"],
)
def test_a_file_with_nothing_to_read_is_refused(tmp_path, content, cause):
    (tmp_path / "a.bag").write_bytes(content)
    with pytest.raises(InputError, match=rf"a\.bag: .*{cause}"):
        Bag(tmp_path / "a.bag")
