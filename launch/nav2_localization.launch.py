"""Stands in for Nav2's localization_launch.py: map_server, this node in AMCL's place, and their manager."""

from pathlib import Path

from ament_index_python.packages import get_package_share_path, get_packages_with_prefixes
from launch import Action, LaunchContext, LaunchDescription
from launch.actions import DeclareLaunchArgument, GroupAction, LogInfo, OpaqueFunction
from launch.conditions import IfCondition
from launch.frontend.parse_substitution import parse_substitution
from launch.substitutions import LaunchConfiguration
from launch.utilities import perform_substitutions
from launch_ros.actions import Node

from gogma_ros.ros.launching import nav2_nodes, parameters_for

DEFAULTS = get_package_share_path("gogma_ros") / "config" / "nav2.yaml"
ARGUMENTS = {
    "map": ("", "The map_server YAML. By default params_file's yaml_filename, or else made from site_map."),
    "site_map": ("", "A 3D LiDAR's map, with the same origin. By default the node follows the topic map."),
    "points": ("", "The 3D LiDAR's topic, or several with commas."),
    "scan": ("", "The laser's topic, or several with commas. By default AMCL's scan_topic."),
    "params_file": (str(DEFAULTS), "Nav2's parameters. Those of `gogma` go on top of those of `amcl`."),
    "namespace": ("", "The namespace of the nodes, and of tf and tf_static."),
    "use_sim_time": ("", "Whether time comes from /clock. By default as params_file has it, or else false."),
    "autostart": ("true", "Whether the manager starts the nodes at once."),
    "use_respawn": ("false", "Whether a node that dies is started again."),
    "use_composition": ("false", "Ignored: a Python node cannot be composed, so each node is a process."),
    "log_level": ("info", "The nodes' log level."),
}


def generate_launch_description() -> LaunchDescription:
    arguments = [
        DeclareLaunchArgument(name, default_value=default, description=description)
        for name, (default, description) in ARGUMENTS.items()
    ]
    # The group keeps these defaults from launch files that are included after this one.
    return LaunchDescription([GroupAction([*arguments, OpaqueFunction(function=localization)])])


def localization(context: LaunchContext) -> list[Action]:
    given = {name: LaunchConfiguration(name).perform(context) for name in ARGUMENTS}
    if missing := {"nav2_map_server", "nav2_lifecycle_manager"} - get_packages_with_prefixes().keys():
        raise RuntimeError(f"there is no {min(missing)}: sudo apt install ros-$ROS_DISTRO-navigation2")
    # Nav2's bringup pushes the namespace, and passes it as well.
    namespace = context.launch_configurations.get("ros_namespace") or f"/{given['namespace'].strip('/')}"
    params_file, respawn = Path(given["params_file"]).expanduser(), is_true("use_respawn", context)

    def substitute(text: str) -> str:
        return perform_substitutions(context, parse_substitution(text))

    parameters, remappings = nav2_nodes(
        lambda name: parameters_for(params_file, namespace, name, substitute), given, respawn=respawn
    )
    parameters["lifecycle_manager_localization"]["autostart"] = is_true("autostart", context)
    clock = {"use_sim_time": is_true("use_sim_time", context)} if given["use_sim_time"] else {}

    def node(package: str, executable: str, name: str, **options: object) -> Node:
        return Node(
            package=package,
            executable=executable,
            name=name,
            namespace=namespace,
            parameters=[parameters[name] | clock],
            arguments=["--ros-args", "--log-level", given["log_level"]],
            output="screen",
            **options,
        )

    remappings += [("/tf", "tf"), ("/tf_static", "tf_static")]
    remark = LogInfo(msg="ignoring use_composition: gogma is a Python node, so each node is a process")
    return [
        *[remark] * is_true("use_composition", context),
        node("nav2_map_server", "map_server", "map_server", respawn=respawn, respawn_delay=2.0),
        node("gogma_ros", "gogma_node", "gogma", remappings=remappings, respawn=respawn, respawn_delay=0.5),
        node("nav2_lifecycle_manager", "lifecycle_manager", "lifecycle_manager_localization"),
    ]


def is_true(name: str, context: LaunchContext) -> bool:
    return IfCondition(LaunchConfiguration(name)).evaluate(context)
