"""A header's claims are checked before anything is allocated or looped over."""

import json
import subprocess
import sys

import pytest
from bag_files import mcap, mcap_channel, mcap_chunk, mcap_message, mcap_record, write_ros1
from cloud_files import FACES, POINTS, VERTICES, kitti, las, npy, patched, pcd, ply, refusal, table, xyz

from gogma_ros import limits
from gogma_ros.errors import InputError
from gogma_ros.io.clouds import read_cloud

# Reads each file with 200 MB and 20 s of processor time beyond what the imports took.
CAPPED_READER = """
import json, resource, sys
import laspy, lazrs, pyproj, rosbags.typesys
from gogma_ros.errors import InputError
from gogma_ros.io.bags import Bag
from gogma_ros.io.clouds import read_cloud

with open("/proc/self/statm") as statm:
    memory = int(statm.read().split()[0]) * resource.getpagesize() + 200_000_000
seconds = int(sum(resource.getrusage(resource.RUSAGE_SELF)[:2])) + 20
resource.setrlimit(resource.RLIMIT_AS, (memory, memory))
resource.setrlimit(resource.RLIMIT_CPU, (seconds, seconds))
for path in sys.argv[1:]:
    try:
        held = list(Bag(path).records()) if path.endswith((".mcap", ".bag")) else read_cloud(path)
        outcome = f"read {len(held)}"
    except InputError as error:
        outcome = str(error)
    print(json.dumps(outcome))
"""
MANY = 250_000_000  # under the limit, and 6 GB as float64
OVER = limits.MAX_CLOUD_POINTS + 1


def false_claims(tmp_path):
    """Each file's content and what reading it must say."""
    compressed = pcd(xyz(), "binary_compressed", POINTS=MANY)
    sizes_at = compressed.index(b"binary_compressed\n") + 18
    many_vertices = (b"vertex 40", b"vertex %d" % MANY)
    many_faces = (b"face 2", b"face %d" % MANY)
    ros1 = write_ros1(tmp_path / "whole.bag").read_bytes()
    layered = las(point_format=6, compress=True)
    first_layer_size = int.from_bytes(layered[96:100], "little") + 8 + 30 + 4
    bomb = mcap_chunk(bytes(10_000_000), "zstd", 1000, frames=30)
    first_scan = mcap_channel() + mcap_message(1)
    return {
        "ascii.pcd": (pcd(xyz(), "ascii", POINTS=MANY), "cut short"),
        "binary.pcd": (pcd(xyz(), "binary", POINTS=MANY), "cut short"),
        "wide.pcd": (pcd(xyz(), "binary", POINTS=None, WIDTH=10**19, HEIGHT=10**19), "cut short"),
        "packed.pcd": (patched(compressed, sizes_at, "<I", 2**32 - 1), "cut short"),
        "unpacked.pcd": (patched(compressed, sizes_at + 4, "<I", 12 * MANY), "can decompress to"),
        "ascii.ply": (ply("ascii", VERTICES).replace(*many_vertices), "cut short"),
        "binary.ply": (ply("binary_big_endian", VERTICES).replace(*many_vertices), "cut short"),
        "faces.ply": (ply("binary_big_endian", FACES, VERTICES).replace(*many_faces), "cut short"),
        "count.pts": (f"{MANY}\n{table()}".encode(), "cut short"),
        "shape.npy": (npy(POINTS).replace(b"(40, 3), }       ", b"(%d, 3), }" % MANY), "cut short"),
        "points.las": (patched(las(), 107, "<I", MANY), "cut short"),
        "points.laz": (patched(las(compress=True), 107, "<I", MANY), "cut short"),
        "layer.laz": (patched(layered, first_layer_size, "<I", 2**32 - 1), "claim more than the file holds"),
        "records.las": (patched(las(), 100, "<I", 2**32 - 1), "more records"),
        "late_records.las": (patched(las(point_format=6), 235, "<QI", 400, 2**32 - 1), "more records"),
        "record.mcap": (mcap(first_scan, patched(mcap_record(6, b""), 1, "<Q", 2**62)), "read 1"),
        "chunk.mcap": (mcap(first_scan, mcap_chunk(mcap_message(2), "zstd", 2**62)), "read 1"),
        "bomb.mcap": (mcap(first_scan, bomb), "read 1"),
        "chunk.bag": (patched(ros1, ros1.rindex(b"size=") + 5, "<II", 2**32 - 1, 2**32 - 1), "read 10"),
    }


@pytest.mark.skipif(sys.platform != "linux", reason="caps the address space")
def test_false_claims_and_huge_files_are_refused_under_a_cap_on_memory_and_time(tmp_path):
    expected = {}
    for name, (content, expected[name]) in false_claims(tmp_path).items():
        (tmp_path / name).write_bytes(content)
    # These do hold what they claim, as holes that take no disk.
    for name, start, size, expected[name] in [
        ("over.pcd", pcd(xyz(), "binary", POINTS=OVER), 13 * OVER, "over the limit"),
        ("over.bin", kitti(), 16 * OVER, "over the limit"),
        ("under.pcd", pcd(xyz(), "binary", POINTS=MANY), 13 * MANY, "too large for the memory"),
        ("endless.xyz", table().encode(), 12 * MANY, "characters long"),
        ("endless.ply", b"ply\nformat ascii 1.0\n", 12 * MANY, "no end_header"),
    ]:
        with (tmp_path / name).open("wb") as file:
            file.write(start)
            file.truncate(size)

    paths = [tmp_path / name for name in expected]
    run = subprocess.run([sys.executable, "-c", CAPPED_READER, *paths], capture_output=True, text=True)
    assert run.returncode == 0, run.stderr
    for (name, cause), outcome in zip(expected.items(), run.stdout.splitlines(), strict=True):
        assert cause in json.loads(outcome), name


FILES = {
    "ascii.pcd": lambda: pcd(xyz(), "ascii"),
    "compressed.pcd": lambda: pcd(xyz(), "binary_compressed"),
    "a.ply": lambda: ply("binary_little_endian", VERTICES),
    "a.laz": lambda: las(compress=True),
    "a.npy": lambda: npy(POINTS),
    "a.xyz": table,
}


@pytest.mark.parametrize("name", FILES)
def test_every_format_keeps_to_the_limit_on_points(tmp_path, monkeypatch, name):
    monkeypatch.setattr(limits, "MAX_CLOUD_POINTS", 39)
    assert "40 points is over the limit of 39" in refusal(tmp_path, name, FILES[name]())


def test_tiles_count_towards_the_limit_together(tmp_path, monkeypatch):
    monkeypatch.setattr(limits, "MAX_CLOUD_POINTS", 79)
    for name in ("a.xyz", "b.xyz"):
        (tmp_path / name).write_text(table())
    with pytest.raises(InputError, match="80 points is over the limit"):
        read_cloud(tmp_path)
