"""Starting, managing, reconfiguring and stopping the real node."""

import signal
import subprocess
import sys

import numpy as np
import pytest

pytest.importorskip("rclpy", reason="ROS 2 is not installed")

from lifecycle_msgs.msg import Transition
from node_peer import (
    LATCHED,
    NODE,
    T_ODOM_MAP,
    T_UTM_MAP,
    base_at,
    is_close,
    matrix,
    pose_of,
    stamp_of,
    write_at_utm,
)
from rosgraph_msgs.msg import Clock
from sensor_msgs.msg import PointCloud2
from std_srvs.srv import Trigger

from gogma_ros.errors import InputError
from gogma_ros.geometry import rigid
from gogma_ros.ros.conversions import to_header
from gogma_ros.ros.parameters import declare_parameters
from gogma_ros.ros.standalone import standalone_node

FAILING_TO_TAKE = """
import sys, rclpy.executors
from gogma_ros.ros.main import main
def take(*_): raise RuntimeError("a message cannot be taken")
rclpy.executors.Executor._take_subscription = take
sys.exit(main())
"""


def test_a_manager_can_take_it_through_every_transition(start, building, room_file):
    peer = start(map=room_file, autostart=False)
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
    assert is_close(peer.get_fix(building, building.route[1]), base_at(building.route[1]))
    assert peer.transition(Transition.TRANSITION_ACTIVE_SHUTDOWN)


def test_a_bad_map_is_named_and_maps_change_even_to_one_at_utm(start, building, room, room_file, tmp_path):
    peer = start(map=tmp_path / "absent.gmm")
    peer.wait(lambda: peer.status.startswith("no_map") and "absent.gmm" in peer.status)
    assert "absent.gmm" in peer.relocalize().message
    assert not peer.transition(Transition.TRANSITION_CONFIGURE)
    assert not peer.transition(Transition.TRANSITION_ACTIVATE) and "set autostart to false" in peer.log
    assert not peer.set("map", str(tmp_path / "absent too.gmm")).successful

    assert peer.set("map", str(room_file)).successful
    peer.connect()
    here = building.route[5]
    assert is_close(peer.get_fix(building, here), base_at(here))

    (tmp_path / "broken.gmm").write_bytes(room_file.read_bytes()[:1000])
    peer.set("map", str(tmp_path / "broken.gmm"))
    peer.wait(lambda: "broken.gmm" in peer.status and "still using" in peer.status)
    assert is_close(peer.get_fix(building, here), base_at(here))

    peer.set("map", str(write_at_utm(tmp_path / "utm.csv", room)))
    peer.wait(lambda: peer.values["map"].endswith("utm.csv"))
    assert peer.values["state"] == "waiting"
    expected = T_UTM_MAP @ base_at(here)
    assert is_close(peer.get_fix(building, here), expected, metres=0.05)
    peer.wait(lambda: peer.map_transforms[-1].transform.translation.x > 1000)
    sent = peer.map_transforms[-1].transform
    T_map_odom = matrix(sent.translation, sent.rotation)
    assert is_close(T_map_odom @ T_ODOM_MAP @ base_at(here), expected, metres=0.05)


def test_a_node_with_no_gpu_clock_or_scans_says_so_and_still_serves_callers(start, room_file, monkeypatch):
    monkeypatch.setenv("CUDA_VISIBLE_DEVICES", "")
    peer = start(map=room_file, backend="cuda", use_sim_time=True, time_limit=5)
    peer.wait(lambda: peer.status.startswith("no_map") and "cuda" in peer.status.lower())
    assert peer.set("backend", "auto").successful
    peer.wait(lambda: "nothing has come on /clock" in peer.status and "backend: cpu" in peer.log)
    assert peer.values["backend"] == "cpu"

    call = peer.begin_call(Trigger, "gogma/relocalize")
    assert peer.set("max_tilt_deg", 20).successful and peer.set("max_tilt_deg", 20.5).successful
    for value in (200, 200.0, "steep"):
        refusal = peer.set("max_tilt_deg", value)
        assert not refusal.successful and "180" in refusal.reason
    assert "auto, cpu, cuda" in peer.set("backend", "gpu").reason
    peer.wait(call.done)
    assert not call.result().success and "no usable scan" in call.result().message


def test_a_bad_parameter_at_start_up_is_one_line():
    run = subprocess.run([*NODE, "-p", "epsilon:=7.0"], capture_output=True, text=True, timeout=60)
    (line,) = run.stderr.splitlines()
    assert run.returncode == 2 and "from 0.001 to 1" in line


def test_a_parameter_of_the_wrong_type_is_refused_with_its_range():
    with standalone_node("gogma", ["-p", "threads:=many"]) as node, pytest.raises(InputError, match="to 256"):
        declare_parameters(node)


def test_it_exits_when_rclpy_can_deliver_no_more(start, room_file):
    peer = start(map=room_file, program=[sys.executable, "-c", FAILING_TO_TAKE, "--ros-args"])
    points = peer.node.create_publisher(PointCloud2, "points", 1)
    peer.wait(lambda: peer.process.poll() is not None, lambda: points.publish(PointCloud2()))
    assert peer.process.returncode == 1 and "cannot be taken" in peer.log


def test_when_simulated_time_loops_it_starts_again_and_refills_rviz(start, building, map_file):
    peer = start(map=map_file, use_sim_time=True)
    shown_maps = peer.listen(PointCloud2, "gogma/map", LATCHED)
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
    peer.wait(lambda: len(shown_maps) == 2)


def test_during_an_endless_search_it_serves_callers_and_stops_on_a_signal(start, map_file):
    peer = start(map=map_file, time_limit=3600, epsilon=0.001, max_tilt_deg=180, min_score=0, threads=1)
    peer.connect()
    clutter = np.random.default_rng(0).uniform(-4, 4, (2000, 3))
    first = peer.begin_call(Trigger, "gogma/relocalize")
    peer.wait(lambda: peer.status.startswith("searching"), lambda: peer.send_scan(clutter, rigid()))
    second = peer.begin_call(Trigger, "gogma/relocalize")
    peer.spin(0.5)
    assert not first.done()
    assert peer.set("tf_broadcast", False).successful
    assert peer.interrupt(signal.SIGTERM) == 0
    for call in (first, second):
        peer.executor.spin_until_future_complete(call, timeout_sec=10)
        assert "stopping" in call.result().message


def test_a_managed_node_bonds_with_its_manager_each_time_it_is_activated(start, room_file):
    status = pytest.importorskip("bond.msg").Status
    peer = start(map=room_file, autostart=False)
    beats = peer.listen(status, "bond")
    assert peer.transition(Transition.TRANSITION_CONFIGURE)
    for activation in (1, 2):
        assert peer.transition(Transition.TRANSITION_ACTIVATE)
        peer.wait(lambda count=activation: len({each.instance_id for each in beats if each.active}) == count)
        assert beats[-1].id == "gogma"
        assert peer.transition(Transition.TRANSITION_DEACTIVATE)
        peer.wait(lambda: not beats[-1].active)
