"""The pose that is kept over a restart."""

import json
import os
import threading
from types import SimpleNamespace

import numpy as np
import pytest

from gogma_ros.geometry import from_quaternion
from gogma_ros.ros.pose_file import PoseFile

SITE, OTHER_SITE = SimpleNamespace(points=np.eye(3)), SimpleNamespace(points=np.eye(3) + 2)


def pose(x):
    return from_quaternion((x, 3948996.25, 1.5), (0, 0, np.sin(0.35), np.cos(0.35)))


def save(path, x=4.0, site=SITE):
    file = PoseFile(str(path), site)
    file.keep(pose(x))
    file.close()
    return path


def read(path):
    return PoseFile(str(path), SITE).read()


def test_a_pose_comes_back_as_a_hint_and_a_first_start_is_quiet(tmp_path, caplog):
    path = tmp_path / "new folder" / "pose.json"
    assert read(path) is None and not caplog.text
    hint = read(save(path))
    assert (hint.x, hint.y, hint.z, hint.heading) == (4, 3948996.25, 1.5, 0.7)
    assert list(path.parent.iterdir()) == [path]


def test_it_is_written_seldom_only_after_moving_and_at_the_end(tmp_path):
    path, now, written = tmp_path / "pose.json", [0.0], []
    file = PoseFile(str(path), SITE, lambda: now[0])
    for now[0], x in [(0, 0), (1, 1), (4, 2), (6, 3), (20, 3.01), (40, 3.02)]:
        file.keep(pose(x))
        for thread in threading.enumerate():
            if thread.name == "pose_file":
                thread.join()
        written.append(read(path).x)
    file.close()
    assert [*written, read(path).x] == [0, 0, 0, 3, 3, 3, 3.02]


def test_another_maps_pose_is_ignored(tmp_path, caplog):
    assert read(save(tmp_path / "pose.json", site=OTHER_SITE)) is None
    assert "pose.json: it belongs to another map" in caplog.text


@pytest.mark.parametrize(
    "damage",
    [
        lambda data: b"",
        lambda data: data[:40],
        lambda data: bytes(len(data)),
        lambda data: data.replace(b'"x": 4.0', b'"x": 5.0'),
        lambda data: b"[" * 4000,
        lambda data: json.dumps([1, 2]).encode(),
        lambda data: b"image: floor.pgm\n",
    ],
)
def test_a_damaged_file_is_ignored_and_set_aside(tmp_path, caplog, damage):
    path = save(tmp_path / "pose.json")
    path.write_bytes(damaged := damage(path.read_bytes()))
    assert read(path) is None and "pose.json: it is damaged" in caplog.text
    assert read(save(path, 7)).x == 7
    assert (tmp_path / "pose.json.damaged").read_bytes() == damaged


def test_a_large_file_or_a_folder_is_left_alone(tmp_path, caplog):
    (tmp_path / "site.gmm").write_bytes(bytes(5000))
    assert read(save(tmp_path / "site.gmm")) is None and read(save(tmp_path)) is None
    assert (tmp_path / "site.gmm").read_bytes() == bytes(5000) and "left alone" in caplog.text


def test_a_full_disk_keeps_the_earlier_pose_and_is_named_once(tmp_path, caplog, monkeypatch):
    def fail(_):
        raise OSError(28, "No space left on device")

    path = save(tmp_path / "pose.json")
    monkeypatch.setattr(os, "fsync", fail)
    assert read(save(path, 7)).x == 4
    assert caplog.text.count("pose.json: no space left") == 1
