"""Starting, managing, reconfiguring and stopping the real node."""

import signal
import subprocess

import numpy as np
import pytest

pytest.importorskip("rclpy", reason="ROS 2 is not installed")

from lifecycle_msgs.msg import Transition
from node_peer import NODE, base_at, is_close, pose_of, stamp_of
from rosgraph_msgs.msg import Clock
from std_srvs.srv import Trigger

from gogma_ros.geometry import apply, rigid
from gogma_ros.io.clouds import write_pcd
from gogma_ros.ros.conversions import to_header


def test_a_manager_can_take_it_through_every_transition(start, building, map_file):
    peer = start(map=map_file, autostart=False)
    peer.wait(lambda: "lifecycle manager" in peer.status)
    assert "not active" in peer.relocalize().message
    assert not peer.transition(Transition.TRANSITION_ACTIVATE)
    assert peer.transition(Transition.TRANSITION_CONFIGURE)
    assert peer.transition(Transition.TRANSITION_ACTIVATE)
    peer.connect()
    assert is_close(peer.get_fix(building, building.route[5]), base_at(building.route[5]))

    assert peer.transition(Transition.TRANSITION_DEACTIVATE)
    peer.wait(lambda: not peer.points.get_subscription_count() and peer.status.startswith("inactive"))
    assert peer.transition(Transition.TRANSITION_CLEANUP)
    assert peer.transition(Transition.TRANSITION_CONFIGURE)
    assert peer.transition(Transition.TRANSITION_ACTIVATE)
    assert is_close(peer.get_fix(building, building.route[60]), base_at(building.route[60]))
    assert peer.transition(Transition.TRANSITION_ACTIVE_SHUTDOWN)


def test_a_bad_map_is_named_and_maps_change_without_a_restart(start, building, map_file, tmp_path):
    peer = start(map=tmp_path / "absent.gmm")
    peer.wait(lambda: peer.status.startswith("no_map") and "absent.gmm" in peer.status)
    assert "absent.gmm" in peer.relocalize().message
    assert not peer.transition(Transition.TRANSITION_CONFIGURE)
    assert not peer.set("map", str(tmp_path / "absent too.gmm")).successful

    assert peer.set("map", str(map_file)).successful
    peer.connect()
    here = building.route[5]
    assert is_close(peer.get_fix(building, here), base_at(here))

    (tmp_path / "broken.gmm").write_bytes(map_file.read_bytes()[:1000])
    peer.set("map", str(tmp_path / "broken.gmm"))
    peer.wait(lambda: "broken.gmm" in peer.status and "still using" in peer.status)
    assert is_close(peer.get_fix(building, here), base_at(here))

    shift = rigid(translation=(100, 0, 0))
    write_pcd(tmp_path / "shifted.pcd", apply(shift, building.surface_points(0.15)))
    peer.set("map", str(tmp_path / "shifted.pcd"))
    peer.wait(lambda: peer.values["map"].endswith("shifted.pcd") and peer.values["state"] == "waiting")
    assert is_close(peer.get_fix(building, here), shift @ base_at(here))


def test_insisting_on_a_missing_gpu_is_named_and_can_be_mended(start, map_file, monkeypatch):
    monkeypatch.setenv("CUDA_VISIBLE_DEVICES", "")
    peer = start(map=map_file, backend="cuda")
    peer.wait(lambda: peer.status.startswith("no_map") and "cuda" in peer.status.lower())
    assert peer.set("backend", "auto").successful
    peer.wait(lambda: peer.values.get("backend") == "cpu" and "backend: cpu" in peer.log)


def test_parameters_take_whole_numbers_and_refuse_with_their_range(start, map_file):
    peer = start(map=map_file, time_limit=5)
    assert peer.set("max_tilt_deg", 20).successful and peer.set("max_tilt_deg", 20.5).successful
    for value in (200, 200.0, "steep"):
        refusal = peer.set("max_tilt_deg", value)
        assert not refusal.successful and "180" in refusal.reason
    assert "auto, cpu, cuda" in peer.set("backend", "gpu").reason


@pytest.mark.parametrize(
    ("assignment", "cause"), [("epsilon:=7.0", "from 0.001 to 1"), ("threads:=many", "from 0 to 256")]
)
def test_a_bad_parameter_at_start_up_is_one_line(assignment, cause):
    run = subprocess.run([*NODE, "-p", assignment], capture_output=True, text=True, timeout=60)
    (line,) = run.stderr.splitlines()
    assert run.returncode == 2 and cause in line


def test_simulated_time_is_missed_when_absent_and_followed_when_it_loops(start, building, map_file):
    peer = start(map=map_file, use_sim_time=True)
    peer.wait(lambda: "nothing has come on /clock" in peer.status)
    reply = peer.relocalize()
    assert not reply.success and "no usable scan" in reply.message

    clock = peer.node.create_publisher(Clock, "/clock", 1)
    peer.connect()
    for start_seconds, here in ((5000, building.route[5]), (1000, building.route[60])):
        stamps, points = iter(range(start_seconds * 10**9, 10**15, 10**8)), building.scan(here)

        def tick(stamps=stamps, points=points, here=here):
            stamp = next(stamps)
            clock.publish(Clock(clock=to_header("", stamp).stamp))
            peer.send_scan(points, here, stamp)

        def is_of_this_lap(messages, start_seconds=start_seconds):
            return messages and 0 <= stamp_of(messages[-1]) / 1e9 - start_seconds < 100

        peer.wait(lambda: is_of_this_lap(peer.poses) and is_of_this_lap(peer.map_transforms), tick)
        assert is_close(pose_of(peer.poses[-1]), base_at(here))
    assert "jumped back" in peer.log and "lost" not in peer.log


@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM])
def test_during_an_endless_search_it_serves_callers_and_stops_on_a_signal(start, map_file, number):
    peer = start(map=map_file, time_limit=3600, epsilon=0.001, max_tilt_deg=180, min_score=0, threads=1)
    peer.connect()
    clutter = np.random.default_rng(0).uniform(-4, 4, (2000, 3))
    first = peer.begin_call(Trigger, "gogma/relocalize")
    peer.wait(lambda: peer.status.startswith("searching"), lambda: peer.send_scan(clutter, rigid()))
    second = peer.begin_call(Trigger, "gogma/relocalize")
    peer.wait(first.done, lambda: peer.send_scan(clutter, rigid()))
    assert "newer request" in first.result().message
    peer.wait(lambda: peer.status.startswith("searching"), lambda: peer.send_scan(clutter, rigid()))
    assert peer.set("tf_broadcast", False).successful
    assert peer.interrupt(number) == 0
    peer.executor.spin_until_future_complete(second, timeout_sec=10)
    assert "stopping" in second.result().message


def test_a_managed_node_bonds_with_its_manager_each_time_it_is_activated(start, map_file):
    status = pytest.importorskip("bond.msg").Status
    pytest.importorskip("bondpy.bondpy")
    peer = start(map=map_file, autostart=False)
    beats = peer.listen(status, "bond")
    assert peer.transition(Transition.TRANSITION_CONFIGURE)
    for activation in (1, 2):
        assert peer.transition(Transition.TRANSITION_ACTIVATE)
        peer.wait(lambda count=activation: len({each.instance_id for each in beats if each.active}) == count)
        assert beats[-1].id == "gogma"
        assert peer.transition(Transition.TRANSITION_DEACTIVATE)
        peer.wait(lambda: peer.node.count_publishers("/bond") == 0)
