"""`gogma gpu`."""

import dataclasses
from types import SimpleNamespace

import pytest
from cuda_sites import IN_THE_HALL, ROOMS, rooms_map, search

from gogma_ros.cli import gpu
from gogma_ros.cli.main import main
from gogma_ros.kernels import backend
from gogma_ros.kernels.cuda import launcher


@pytest.fixture
def quick(double, monkeypatch):
    """One search in a map that is already built, and small batches."""
    monkeypatch.setattr(launcher, "_MOST_CHILDREN", 1 << 12)
    monkeypatch.setattr(gpu, "GPU", backend.GPU)
    monkeypatch.setattr(gpu, "generate_building", lambda: ROOMS)
    monkeypatch.setattr(gpu, "Map", SimpleNamespace(build=lambda _: rooms_map()))
    monkeypatch.setattr(gpu, "_PLACES", (-1,))


def test_it_names_the_device_and_times_every_kind_of_work(quick, monkeypatch, capsys):
    monkeypatch.setattr(gpu, "localize", lambda *_, backend: search(backend))
    assert main(["gpu"]) == 0
    first, machine, table, last = capsys.readouterr().out.split("\n\n")
    assert first.startswith("Double agrees with the CPU")
    kinds = [*["coarse", "fine", "second-order"] * 2, *["flat"] * 4, "cap", "ball", "alignment,", "whole"]
    assert "- GPU: Double, sm_87, 8 multiprocessors, 1.0 GiB\n" in machine
    assert "- CUDA: driver 12.6, runtime 12.2, CuPy 13.0.0\n" in machine
    assert "- CPU: " in machine and "- software: gogma_ros " in machine
    rows = [row.strip("|").split("|") for row in table.splitlines()[2:]]
    assert [work.split()[0] for work, _, _, _ in rows] == kinds
    assert all(float(on_cpu) >= 0 and float(on_gpu) >= 0 for _, on_cpu, on_gpu, _ in rows)
    assert last == "Every whole search gave the CPU's answer.\n"


def test_it_fails_when_a_search_ends_elsewhere(quick, monkeypatch, capsys):
    right, wrong_pose = search("cpu"), IN_THE_HALL.copy()
    wrong_pose[0, 3] += 1
    results = {"cpu": right, "cuda": dataclasses.replace(right, pose=wrong_pose)}
    monkeypatch.setattr(gpu, "localize", lambda *_, backend: results[backend])
    assert main(["gpu"]) == 1
    assert "The answers differ" in capsys.readouterr().out
