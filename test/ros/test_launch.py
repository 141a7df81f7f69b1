"""The launch file under the real `ros2 launch`, which only a built and sourced workspace has."""

import importlib.util
import shutil
import signal
import subprocess
from pathlib import Path

import pytest
import yaml

pytest.importorskip("launch_ros", reason="needs a ROS 2 installation; the wheels have no launch")

from ament_index_python.packages import get_packages_with_prefixes
from geometry_msgs.msg import PoseWithCovarianceStamped
from launch import LaunchContext
from launch.actions import LogInfo
from listener import listening
from tf2_msgs.msg import TFMessage

from gogma_ros.demo.drive import kidnap_drive
from gogma_ros.demo.recording import write_bag
from gogma_ros.demo.simulation import generate_building
from gogma_ros.io.clouds import write_pcd

pytestmark = pytest.mark.skipif(
    not shutil.which("ros2") or "gogma_ros" not in get_packages_with_prefixes(),
    reason="needs gogma_ros in a sourced workspace",
)
LAUNCH = ["ros2", "launch", "--noninteractive", "gogma_ros", "localize.launch.py"]
ROOT = Path(__file__).resolve().parents[2]
RVIZ_VIEW = yaml.safe_load((ROOT / "config" / "gogma.rviz").read_text())


@pytest.mark.parametrize(
    ("arguments", "advice"),
    [([], "run `gogma demo`"), (["map:=site.pcd", "params_file:=nothing.yaml"], "no file nothing.yaml")],
)
def test_a_missing_file_is_named(arguments, advice, tmp_path):
    launch = subprocess.run(LAUNCH + arguments, cwd=tmp_path, capture_output=True, text=True, timeout=60)
    assert launch.returncode != 0
    assert advice in launch.stdout + launch.stderr


def planned(monkeypatch, name, **given):
    """Each node that the launch file would start, by its executable, and the context that it leaves."""
    spec = importlib.util.spec_from_file_location("launch_file", ROOT / "launch" / name)
    module = importlib.util.module_from_spec(spec)
    spec.loader.exec_module(module)
    nodes, context = {}, LaunchContext()
    monkeypatch.setattr(
        module, "Node", lambda **node: nodes.setdefault(node["executable"], node) and LogInfo(msg="")
    )
    installed = dict.fromkeys(["nav2_map_server", "nav2_lifecycle_manager"])
    monkeypatch.setattr(module, "get_packages_with_prefixes", lambda: installed)
    context.launch_configurations.update({name: str(value) for name, value in given.items()})

    def visit(entity):
        for each in entity.visit(context) or ():
            visit(each)

    visit(module.generate_launch_description())
    return nodes, context


@pytest.mark.parametrize("given", [{}, {"map": "given.gmm", "use_sim_time": "false"}])
def test_an_argument_that_is_given_beats_the_file_and_no_default_leaks(monkeypatch, tmp_path, given):
    file = tmp_path / "params.yaml"
    file.write_text("/**/gogma: {ros__parameters: {map: file.gmm, use_sim_time: true}}")
    nodes, context = planned(monkeypatch, "localize.launch.py", params_file=file, **given)
    expected = {"map": given.get("map", "file.gmm"), "use_sim_time": not given}
    assert nodes["gogma_node"]["parameters"] == [expected]
    assert context.launch_configurations.keys() == {"params_file", *given}


def test_a_missing_rviz_is_named_before_anything_starts(monkeypatch):
    with pytest.raises(RuntimeError, match="needs RViz"):
        planned(monkeypatch, "localize.launch.py", map="site.gmm", rviz="true")


def test_the_nav2_recipe_is_managed_and_planar_and_takes_amcls_settings(monkeypatch, tmp_path):
    file = tmp_path / "nav2.yaml"
    file.write_text("amcl: {ros__parameters: {base_frame_id: foot, scan_topic: front, max_beams: 60}}")
    nodes, _ = planned(monkeypatch, "nav2_localization.launch.py", params_file=file, map="floor.yaml")
    expected = {"map": "", "planar": True, "autostart": False, "base_frame_id": "foot"}
    assert nodes["gogma_node"]["parameters"] == [expected]
    assert ("scan", "front") in nodes["gogma_node"]["remappings"]
    assert nodes["map_server"]["parameters"] == [{"yaml_filename": "floor.yaml"}]
    assert nodes["lifecycle_manager"]["parameters"][0]["node_names"] == ["map_server", "gogma"]


def test_the_nav2_recipe_substitutes_in_values_and_not_in_comments(monkeypatch, tmp_path):
    file = tmp_path / "nav2.yaml"
    file.write_text("# $(find-pkg-share absent)\namcl: {ros__parameters: {tf_broadcast: $(var autostart)}}")
    nodes, _ = planned(monkeypatch, "nav2_localization.launch.py", params_file=file, map="floor.yaml")
    assert nodes["gogma_node"]["parameters"][0]["tf_broadcast"] is True


@pytest.mark.parametrize("composed", ["True", "False"])
def test_the_nav2_recipe_says_that_it_does_not_compose(monkeypatch, composed):
    said = []
    monkeypatch.setattr(LogInfo, "execute", lambda info, _: said.append(info.msg[0].text))
    nodes, _ = planned(monkeypatch, "nav2_localization.launch.py", map="floor.yaml", use_composition=composed)
    assert len(nodes) == 3 and ("ignoring use_composition" in "".join(said)) == (composed == "True")


def test_with_a_bag_the_launch_ends_when_the_node_does(tmp_path):
    write_bag(tmp_path / "drive", kidnap_drive(generate_building(), laser=True)[0])
    (tmp_path / "params.yaml").write_text("/**: {ros__parameters: {time_limit: -1}}")
    (tmp_path / "map.pcd").touch()
    arguments = ["map:=map.pcd", "bag:=drive", "params_file:=params.yaml"]
    launch = subprocess.run(LAUNCH + arguments, cwd=tmp_path, capture_output=True, text=True, timeout=60)
    assert "time_limit must be" in launch.stdout


def test_a_bag_is_localized_in_a_namespace_with_a_params_file(tmp_path):
    building = generate_building()
    drive, _ = kidnap_drive(building)
    write_pcd(tmp_path / "map.pcd", building.surface_points(0.1))
    write_bag(tmp_path / "drive", drive)
    (tmp_path / "params.yaml").write_text("/**: {ros__parameters: {global_frame_id: site}}")
    arguments = ["map:=map.pcd", "bag:=drive", "namespace:=robot", "params_file:=params.yaml"]

    with listening() as listener, subprocess.Popen(LAUNCH + arguments, cwd=tmp_path) as launch:
        try:
            poses = listener.hear(PoseWithCovarianceStamped, "/robot/gogma/pose")
            tf = listener.hear(TFMessage, "/robot/tf")
            listener.until(lambda: poses and any(each.transforms[0].header.frame_id == "site" for each in tf))
            shown = [
                each["Topic"] for each in RVIZ_VIEW["Visualization Manager"]["Displays"] if "Topic" in each
            ]
            assert all(listener.node.count_publishers(f"/robot/{topic['Value']}") for topic in shown)
        finally:
            launch.send_signal(signal.SIGINT)

    stamp, position = poses[0].header.stamp, poses[0].pose.pose.position
    truth = next(each.T_map_base for each in drive if each.time_ns == stamp.sec * 10**9 + stamp.nanosec)
    assert (position.x, position.y, position.z) == pytest.approx(truth[:3, 3], abs=0.1)
