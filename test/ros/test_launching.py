"""What the launch files make of parameter files and bags, where `launch` itself is not needed."""

from pathlib import Path
from types import SimpleNamespace

import pytest

from gogma_ros.errors import InputError
from gogma_ros.io.bags import CLOUD_TYPE, LASER_TYPE, Bag, Topic
from gogma_ros.io.map_server import FREE, read_grid
from gogma_ros.ros.launching import bag_topics, first_and_extra, from_amcl, nav2_nodes, parameters_for

NONE_GIVEN = {"points": "", "scan": "", "imu": "imu", "odom": "odom"}


def read(tmp_path, text, namespace="/robot"):
    (tmp_path / "params.yaml").write_text(text)
    return parameters_for(tmp_path / "params.yaml", namespace, "gogma")


@pytest.mark.parametrize(
    ("key", "is_ours"),
    [
        *((key, True) for key in ("/**", "/**/gogma", "/robot/gogma", "robot/gogma", "/*/gogma", "gogma")),
        *((key, False) for key in ("/gogma", "/other/gogma", "/*", "/**/gogma2", "amcl")),
    ],
)
def test_a_section_counts_if_its_pattern_names_the_node(tmp_path, key, is_ours):
    assert read(tmp_path, f"{key}:\n  ros__parameters: {{threads: 2}}") == ({"threads": 2} if is_ours else {})


def test_a_section_for_the_node_beats_one_for_all_and_nested_names_get_dots(tmp_path):
    text = """
    robot: {gogma: {ros__parameters: {threads: 1, initial_pose: {x: 1.5, y: 2}, empty: []}}}
    /**: {ros__parameters: {threads: 2, planar: true}}
    """
    assert read(tmp_path, text) == {"threads": 1, "planar": True, "initial_pose.x": 1.5, "initial_pose.y": 2}


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("threads: 2", "threads is not under"),
        ("gogma: {ros_parameters: {a: 1}}", "ros_parameters"),
        ("a: [", "YAML"),
    ],
)
def test_a_file_that_is_no_parameter_file_is_refused(tmp_path, text, cause):
    with pytest.raises(InputError, match=f"params.yaml.*{cause}"):
        read(tmp_path, text)


def test_amcls_frames_and_initial_pose_carry_over_and_its_particles_do_not():
    shared = {"base_frame_id": "base_footprint", "set_initial_pose": True, "initial_pose.yaw": 1.0}
    assert from_amcl(shared | {"max_particles": 2000, "scan_topic": "scan"}) == shared


def test_only_the_nodes_own_names_and_values_are_substituted(tmp_path):
    known = {"$(var robot)/gogma": "/robot/gogma", "$(var sim)": "true", "$(var maps)/a: b": "/maps/a: b"}
    (tmp_path / "params.yaml").write_text("""
    # graph: $(find-pkg-share absent)
    route: {ros__parameters: {graph: $(find-pkg-share absent)}}
    $(var robot)/gogma:
      ros__parameters:
        use_sim_time: $(var sim)  # or $(var other)
        map: "$(var maps)/a: b"
        flags: [$(var sim)]
    """)
    parameters = parameters_for(tmp_path / "params.yaml", "/robot", "gogma", known.__getitem__)
    assert parameters == {"use_sim_time": True, "map": "/maps/a: b", "flags": [True]}


def under_nav2(sections, site_map="", respawn=False):
    given = NONE_GIVEN | {"map": "floor.yaml", "site_map": site_map}
    return nav2_nodes(lambda name: dict(sections.get(name, {})), given, respawn=respawn)


def test_under_nav2_the_node_follows_amcls_map_topic_unless_it_has_a_site_map():
    nodes, remappings = under_nav2({"amcl": {"map_topic": "floor"}})
    assert nodes["gogma"]["map"] == "" and remappings == [("map", "floor")]
    assert nodes["map_server"] == {"yaml_filename": "floor.yaml"}
    assert under_nav2({}, site_map="site.gmm")[0]["gogma"]["map"] == "site.gmm"


def test_given_only_a_site_map_the_launch_makes_the_grid(building_map, tmp_path, monkeypatch):
    monkeypatch.setenv("ROS_HOME", str(tmp_path))
    building_map.save(tmp_path / "site.gmm")
    given = NONE_GIVEN | {"map": "", "site_map": str(tmp_path / "site.gmm")}
    nodes, _ = nav2_nodes(lambda name: {}, given, respawn=False)
    assert nodes["gogma"]["map"] == given["site_map"]
    assert (read_grid(Path(nodes["map_server"]["yaml_filename"])).states == FREE).any()
    with pytest.raises(InputError, match="give the map"):
        nav2_nodes(lambda name: {}, given | {"site_map": ""}, respawn=False)


def test_with_respawn_the_manager_waits_for_python_to_start_unless_told_otherwise():
    name = "lifecycle_manager_localization"
    assert "bond_timeout" not in under_nav2({})[0][name]
    assert under_nav2({}, respawn=True)[0][name]["bond_timeout"] > 10
    assert under_nav2({name: {"bond_timeout": 0.0}}, respawn=True)[0][name]["bond_timeout"] == 0


def bag_of(**types):
    topics = {f"/{name}": Topic(f"/{name}", kind, 1, False) for name, kind in types.items()}
    bag = SimpleNamespace(path="drive", topics=topics)
    bag.scan_topic = lambda wanted=None: Bag.scan_topic(bag, wanted)
    return bag


def test_a_bags_topics_are_heard_from_any_namespace_and_both_kinds_of_scan_are_offered():
    bag = bag_of(cloud=CLOUD_TYPE, laser=LASER_TYPE, imu="sensor_msgs/msg/Imu")
    remappings, extra = first_and_extra(bag_topics(bag, NONE_GIVEN))
    assert dict(remappings) == {"points": "/cloud", "scan": "/laser", "imu": "/imu", "odom": "odom"}
    assert not extra


def test_several_sensors_are_joined_only_when_they_are_named():
    bag = bag_of(front=LASER_TYPE, back=LASER_TYPE)
    with pytest.raises(InputError, match="choose one"):
        bag_topics(bag, NONE_GIVEN)
    remappings, extra = first_and_extra(bag_topics(bag, NONE_GIVEN | {"scan": "front, /back"}))
    assert (dict(remappings)["scan"], extra) == ("/front", {"extra_scan_topics": "/back"})
