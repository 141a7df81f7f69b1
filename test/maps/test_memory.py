"""A map that would not fit in memory is refused before it is built."""

import re
import tracemalloc

import numpy as np
import pytest

from gogma_ros import InputError, Map, Mixture, localize
from gogma_ros.cli.main import main
from gogma_ros.demo.recording import write_grid
from gogma_ros.kernels.cpu import Cpu
from gogma_ros.maps import memory, model
from gogma_ros.maps.site_map import site_of


def leave_free(monkeypatch, megabytes):
    monkeypatch.setattr(memory, "free_bytes", lambda: megabytes * 1e6)


def lattice(side):
    """Flat walls every 5 m."""
    along, across = np.meshgrid(np.arange(0, side, 0.05), np.arange(0, side, 5.0))
    walls = np.column_stack([along.ravel(), across.ravel(), 0 * along.ravel()])
    return np.concatenate([walls, walls[:, [1, 0, 2]]])


def bytes_of(tables):
    return sum(array.nbytes for table in tables for array in (table.values, table.kinds) if array is not None)


def test_the_estimate_is_close_to_a_3d_maps_tables(building_map):
    built = site_of(building_map).model
    sigma, means = built.target.sigma, built.target.means.astype(float)
    estimate = memory.table_bytes(means, sigma, 1.4 * sigma, 3, kinds=True)
    assert estimate == pytest.approx(bytes_of(built.upright_tables), rel=0.3)


def test_a_floor_of_100_m_takes_under_40_mb_as_estimated():
    walls = lattice(100)
    tracemalloc.start()
    tables = model.Model.from_points(walls, 0.15, Cpu(1), flat=True).upright_tables
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert bytes_of(tables) < peak < 40e6
    assert memory.map_bytes(walls, 0.15, 2) == pytest.approx(peak, rel=0.3)


def test_a_cloud_is_refused_at_once_with_a_resolution_that_fits(building, monkeypatch):
    cloud = building.surface_points(0.15)
    leave_free(monkeypatch, 20)
    with monkeypatch.context() as patch:
        patch.setattr(model, "levelled_surface", lambda *_, **__: pytest.fail("the build began"))
        with pytest.raises(InputError, match=r"needs about \d+ MB of memory, and 20 MB is free") as refusal:
            Map.build(cloud, resolution=0.2)
    resolution = float(re.search(r"--resolution ([\d.]+)", str(refusal.value))[1])
    assert bytes_of(site_of(Map.build(cloud, resolution=resolution)).model.upright_tables) < 20e6


def test_every_way_to_a_map_is_checked(building, building_map, tmp_path, monkeypatch, capsys):
    write_grid(tmp_path / "floor.yaml", building)
    building_map.save(tmp_path / "site.gmm")
    opened = Map.load(tmp_path / "site.gmm")
    leave_free(monkeypatch, 0.1)
    for name in ("floor.yaml", "site.gmm"):
        with pytest.raises(InputError, match=f"{name}: the map needs .* crop it"):
            Map.load(tmp_path / name)
    with pytest.raises(InputError, match="MB is free"):
        Map.from_mixture(Mixture(lattice(20), 0.01))
    with pytest.raises(InputError, match="without normals needs"):
        localize(opened, building.scan(building.route[0]), prove_unique=True)
    assert main(["map", str(tmp_path / "floor.yaml"), "-o", str(tmp_path / "floor.gmm")]) == 2
    assert "MB is free" in capsys.readouterr().err


MACHINE = {"proc/meminfo": "MemTotal: 9000 kB\nMemAvailable:    3000 kB\nSwapFree: 1000 kB\n"}


@pytest.mark.parametrize(
    ("files", "free"),
    [
        ({}, np.inf),
        (MACHINE | {"proc/self/limits": "Max address space  unlimited  unlimited  bytes\n"}, 4000 * 1024),
        (
            MACHINE
            | {
                "proc/self/limits": "Max address space  5024  9000  bytes\n",
                "proc/self/status": "VmSize:\t1 kB\n",
            },
            4000,
        ),
        (
            MACHINE
            | {
                "proc/self/cgroup": "0::/robot/node\n",
                "sys/fs/cgroup/robot/node/memory.max": "max\n",
                "sys/fs/cgroup/robot/memory.max": "7000\n",
                "sys/fs/cgroup/robot/memory.stat": "anon_thp 5\nanon 2000\nfile 4000\n",
            },
            5000,
        ),
        (
            MACHINE
            | {
                "proc/self/cgroup": "5:cpu:/\n4:memory:/docker/1f\n",
                "sys/fs/cgroup/memory/memory.limit_in_bytes": "7000\n",
                "sys/fs/cgroup/memory/memory.stat": "rss 1\ntotal_rss 1000\n",
            },
            6000,
        ),
    ],
    ids=["not Linux", "machine", "ulimit", "parent group", "version 1 container"],
)
def test_free_memory_is_the_least_that_any_limit_leaves(tmp_path, files, free):
    for name, text in files.items():
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).write_text(text)
    assert memory.free_bytes(tmp_path) == free
