"""When the GPU cannot be used, `auto` warns once and uses the CPU, and `cuda` fails with the cause."""

import gc
import itertools
import logging
import subprocess
import sys

import numpy as np
import pytest
from cuda_sites import IN_THE_HALL, ROOMS, is_near, needs_cupy_without_a_driver, real_cupy, rooms_map, search
from cupy_double import CompileException, CUDARuntimeError

from gogma_ros.errors import InputError
from gogma_ros.kernels.backend import choose_backend
from gogma_ros.kernels.cpu import Cpu
from gogma_ros.kernels.cuda.check import check_scene, disagreement
from gogma_ros.kernels.cuda.launcher import Cuda
from gogma_ros.localizer import localize
from gogma_ros.search.branch_and_bound import Search

# A failed free must not print a traceback beside the one warning.
pytestmark = pytest.mark.filterwarnings("error::pytest.PytestUnraisableExceptionWarning")

OUT_OF_MEMORY = CUDARuntimeError("cudaErrorMemoryAllocation: out of memory")
WATCHDOG = CUDARuntimeError("cudaErrorLaunchTimeout: the launch timed out and was terminated")


def failing(error, after=0):
    calls = itertools.count()

    def fail():
        if next(calls) >= after:
            raise type(error)(*error.args)

    return fail


def warnings(caplog):
    return [record.getMessage() for record in caplog.records if record.levelno >= logging.WARNING]


def assert_auto_uses_the_cpu():
    job = check_scene().jobs["fine field"]
    parents = check_scene().parents(job, 5)
    for _ in range(2):
        launcher = choose_backend("auto")
        assert np.array_equal(launcher.expand(job, parents, 0.5)[0], Cpu().expand(job, parents, 0.5)[0])
        assert launcher.name == "cpu"


def assert_refused(caplog, cause):
    with pytest.raises(InputError, match=cause) as refusal:
        choose_backend("cuda")
    assert "\n" not in str(refusal.value)
    assert_auto_uses_the_cpu()
    (warning,) = warnings(caplog)
    assert cause in warning


def test_without_cupy_the_cpu_is_the_normal_case(fresh_process, monkeypatch, caplog):
    monkeypatch.setitem(sys.modules, "cupy", None)
    assert_auto_uses_the_cpu()
    assert warnings(caplog) == []
    with pytest.raises(InputError, match="CuPy is not installed"):
        choose_backend("cuda")


@needs_cupy_without_a_driver
def test_the_real_cupy_without_a_driver(fresh_process, caplog):
    real_cupy()
    assert_refused(caplog, "cudaErrorInsufficientDriver")


@needs_cupy_without_a_driver
def test_a_machine_without_a_driver_never_waits_for_cupy_to_import():
    script = (
        "import sys; from gogma_ros.cli.main import main;"
        "status = main(['gpu']); assert 'cupy' not in sys.modules; sys.exit(status)"
    )
    run = subprocess.run([sys.executable, "-c", script], text=True, capture_output=True)
    assert (run.returncode, run.stdout) == (2, "")
    (line,) = run.stderr.splitlines()
    assert "no NVIDIA driver" in line


def test_no_device(double, caplog):
    double.devices = 0
    assert_refused(caplog, "no device")


def test_the_warning_waits_for_a_search_so_that_bad_input_gets_one_line(double, caplog):
    double.devices = 0
    choose_backend("auto")
    assert warnings(caplog) == []


@pytest.mark.parametrize(
    ("call", "error", "cause"),
    [
        ("compile", RuntimeError("CuPy failed to load libnvrtc.so.12"), "libnvrtc.so.12"),
        ("compile", CompileException("search.cu(1): error\n  bad\n  ^"), "NVRTC cannot compile"),
        ("malloc", OUT_OF_MEMORY, "out of memory"),
        ("get", WATCHDOG, "cudaErrorLaunchTimeout"),
    ],
)
def test_a_device_that_fails_at_the_start(double, caplog, call, error, cause):
    double.faults[call] = failing(error)
    assert_refused(caplog, cause)
    gc.collect()  # from Python 3.12, the error's frames hold the failed batch in a cycle
    assert double.allocated == 0


def test_a_device_with_wrong_arithmetic_is_refused(double, caplog):
    double.math_error = 1e-3
    assert_refused(caplog, "disagrees with the CPU")


def shifted(field, by):
    def spoil(cubes):
        cubes[field] += by
        return cubes

    return spoil


@pytest.mark.parametrize("bound", ["coarse field", "second-order", "ball"])
@pytest.mark.parametrize(
    ("spoil", "cause"),
    [
        (shifted("bound", -1e-3), "too low"),
        (shifted("bound", 1e-3), "too high"),
        (shifted("bound", np.nan), "not above the threshold"),
        (shifted("shift", 1e-3), "other cubes"),
        (shifted("shift", np.nan), "not finite"),
        (lambda cubes: cubes[::-1], "another order"),
        (lambda cubes: cubes[1:], "too low"),
        (lambda cubes: cubes[:0], "too low"),
    ],
)
def test_the_check_sees_each_kind_of_wrong_batch(bound, spoil, cause):
    job = check_scene().jobs[bound]
    children = Cpu().expand(job, check_scene().parents(job, 5), -np.inf)[0]
    assert cause in disagreement(spoil(children.copy()), children, -np.inf)
    assert disagreement(shifted("bound", 1e-5)(children.copy()), children, -np.inf) == ""


@pytest.mark.parametrize("error", [0.01, np.nan])
def test_a_device_with_wrong_scores_is_refused(double, monkeypatch, caplog, error):
    def align(_, *task):
        poses, scores = Cpu().align(*task)
        return poses, scores + error

    monkeypatch.setattr(Cuda, "align", align)
    assert_refused(caplog, "disagrees with the CPU on scores")


def test_a_device_with_wrong_estimates_is_refused(double, monkeypatch, caplog):
    estimate = Cpu.estimate
    monkeypatch.setattr(Cpu, "estimate", lambda *task: estimate(*task) + 0.01)
    assert_refused(caplog, "disagrees with the CPU on estimates")


@pytest.mark.parametrize("call", ["malloc", "set", "launch", "get"])
def test_the_batch_that_failed_is_repeated_on_the_cpu(double, call):
    launcher, jobs = choose_backend("auto"), check_scene().levels
    parents = check_scene().parents(jobs[0], 40)
    double.faults[call] = failing(OUT_OF_MEMORY, after=1)
    descent = launcher.descend(jobs, parents, 0.5)
    assert (launcher.name, len(descent.bounded)) == ("cpu", 1)
    assert np.array_equal(descent.survivors, Cpu().expand(jobs[0], parents, 0.5)[0])


def test_the_result_tells_of_a_failure_during_the_proof(double, monkeypatch):
    near, rule_out = (*IN_THE_HALL[:2, 3], 1.5), Search.rule_out

    def with_a_fault(*arguments):
        double.faults["get"] = failing(WATCHDOG)
        return rule_out(*arguments)

    monkeypatch.setattr(Search, "rule_out", with_a_fault)
    result = localize(rooms_map(), ROOMS.scan(IN_THE_HALL), near=near, max_tilt_deg=2, time_limit=300)
    assert (result.status, result.backend) == ("localized", "cuda, then cpu")


@pytest.mark.parametrize(("call", "error", "share"), [("malloc", OUT_OF_MEMORY, 0.8), ("get", WATCHDOG, 0.3)])
def test_a_search_survives_a_failure_half_way(double, caplog, call, error, share):
    search("cuda")  # uploads the map
    calls = itertools.count()
    double.faults[call] = lambda: next(calls)
    search("cuda")
    double.faults[call] = failing(error, after=int(next(calls) * share))

    result = search("auto")
    assert (result.backend, result.status, result.certified) == ("cuda, then cpu", "localized", True)
    assert is_near(result.pose, IN_THE_HALL)
    gc.collect()  # from Python 3.12, the error's frames hold the failed batch in a cycle
    assert double.allocated == 0
    assert_auto_uses_the_cpu()
    (warning,) = warnings(caplog)
    assert str(error) in warning


def test_cuda_fails_on_a_map_too_large_and_works_once_there_is_room(double):
    choose_backend("cuda")
    double.capacity = 100_000
    with pytest.raises(InputError, match="out of memory"):
        search("cuda")
    double.capacity = 1 << 30
    assert search("cuda").status == "localized"
