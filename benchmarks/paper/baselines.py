"""The methods that the paper compares itself with. Each aligns two clouds that lie in [-1, 1]^3."""

from __future__ import annotations

import contextlib
import io
import resource
import signal
import subprocess
import tempfile
from pathlib import Path

import numpy as np

from gogma_ros import register
from gogma_ros.geometry import Array, invert, rigid


def ours(target: Array, source: Array) -> Array | None:
    """The defaults. As for the others, the target's preparation is on the clock, and no verdict counts."""
    return register(target, source, backend="cpu", threads=1).pose


def icp(target: Array, source: Array) -> Array:
    """Open3D's point-to-point ICP, with every point matched, as Besl and McKay have it."""
    import open3d as o3d

    methods = o3d.pipelines.registration
    clouds = (
        o3d.geometry.PointCloud(o3d.utility.Vector3dVector(each)) for each in (source[:1000], target[:20_000])
    )
    stopping = methods.ICPConvergenceCriteria(1e-8, 1e-8, max_iteration=100)
    return np.array(methods.registration_icp(*clouds, 10, criteria=stopping).transformation)


def cpd(target: Array, source: Array) -> Array:
    """cycpd's rigid coherent point drift, with the scale fixed.

    The target gives the centroids, since CPD tries to explain all of its data and the source may be a part.
    """
    from cycpd import rigid_registration

    with contextlib.redirect_stdout(io.StringIO()):  # with verbose=False it fails on NumPy 2.4
        drift = rigid_registration(X=source[:300], Y=target[:1000], scale=False, w=0.1)
        _, (_, rotation, translation) = drift.register()
    return invert(rigid(rotation.T, translation.ravel()))


def go_icp(
    target: Array, source: Array, *, program: Path, points: int, epsilon: float, patience: float
) -> Array | None:
    """Go-ICP is under the GPL, so it is no dependency: this hands text files to a program that the user has.

    It gives no pose until it has finished, so none if that takes over `patience` CPU seconds.
    """
    settings = {"MSEThresh": epsilon, "rotWidth": 2 * np.pi, "transWidth": 1, "trimFraction": 0}
    settings |= {
        f"{part}Min{axis}": -settings[f"{part}Width"] / 2 for part in ("rot", "trans") for axis in "XYZ"
    }
    settings |= {"distTransSize": 300, "distTransExpandFactor": 2}

    def limit_time() -> None:
        resource.setrlimit(resource.RLIMIT_CPU, (round(patience),) * 2)

    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        for file, cloud in (("model", target), ("data", source[:points])):
            np.savetxt(folder / file, cloud, fmt="%.6f", header=str(len(cloud)), comments="")
        (folder / "settings").write_text("".join(f"{key}={value}\n" for key, value in settings.items()))
        command = [program.resolve(), "model", "data", "0", "settings", "pose"]
        run = subprocess.run(command, cwd=folder, capture_output=True, preexec_fn=limit_time)
        if run.returncode == -signal.SIGKILL:
            return None
        run.check_returncode()
        numbers = np.array((folder / "pose").read_text().split()[-12:], float)  # its time comes first
    return rigid(numbers[:9].reshape(3, 3), numbers[9:])
