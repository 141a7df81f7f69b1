"""Runs the node on a map, with a bag and RViz if they are asked for."""

from pathlib import Path

from ament_index_python.packages import get_package_share_path, get_packages_with_prefixes
from launch import Action, LaunchContext, LaunchDescription
from launch.actions import DeclareLaunchArgument, ExecuteProcess, OpaqueFunction
from launch.conditions import IfCondition
from launch.substitutions import LaunchConfiguration
from launch_ros.actions import Node

from gogma_ros.io.bags import Bag

CONFIG = get_package_share_path("gogma_ros") / "config"
ARGUMENTS = {
    "map": ("", "A .gmm file, a point cloud file or a folder of tiles. Required, unless params_file has it."),
    "points": ("", "The PointCloud2 topic. By default the bag's, or else `points`."),
    "imu": ("imu", "The Imu topic, if there is one."),
    "bag": ("", "A bag to play once the node is ready. Turns on simulated time."),
    "rviz": ("false", "Whether to start RViz."),
    "params_file": (str(CONFIG / "gogma.yaml"), "The node's parameters."),
    "namespace": ("", "The namespace of the node and, as in Nav2, of its tf and tf_static."),
    "use_sim_time": ("false", "Whether time comes from /clock."),
}
NO_MAP = (
    "give the map, as in map:=site.pcd. To try one, run `gogma demo`, "
    "then launch with map:=gogma_demo/map.pcd bag:=gogma_demo/drive"
)


def generate_launch_description() -> LaunchDescription:
    arguments = [
        DeclareLaunchArgument(name, default_value=default, description=description)
        for name, (default, description) in ARGUMENTS.items()
    ]
    return LaunchDescription([*arguments, OpaqueFunction(function=localize)])


def localize(context: LaunchContext) -> list[Action]:
    given = {name: LaunchConfiguration(name).perform(context) for name in ARGUMENTS}
    site_map, bag, params_file = given["map"], given["bag"], Path(given["params_file"]).expanduser()
    if not params_file.is_file():
        raise RuntimeError(f"params_file: there is no file {params_file}")
    if not site_map and params_file == CONFIG / "gogma.yaml":
        raise RuntimeError(NO_MAP)

    namespace = f"/{given['namespace'].strip('/')}".rstrip("/")
    moved = [(topic, namespace + topic) for topic in ("/tf", "/tf_static")]
    points, imu, players = given["points"] or "points", given["imu"], []
    if bag:
        with Bag(bag) as recording:
            points = recording.cloud_topic(given["points"])
            recorded = {topic.name for topic in recording.topics.values() if topic.count}
        if f"/{imu}" in recorded:  # A bag's names are absolute, whatever the node's namespace.
            imu = f"/{imu}"
        players = [player(bag, namespace, moved, has_clock="/clock" in recorded)]
    clock = {"use_sim_time": bool(bag) or IfCondition(given["use_sim_time"]).evaluate(context)}
    node = Node(
        package="gogma_ros",
        executable="gogma_node",
        namespace=namespace,
        parameters=[params_file, {**clock, "map": site_map} if site_map else clock],
        remappings=[("points", points), ("imu", imu), *moved],
        output="screen",
    )
    rviz = Node(
        condition=IfCondition(given["rviz"]),
        package="rviz2",
        executable="rviz2",
        namespace=namespace,
        arguments=["-d", str(CONFIG / "gogma.rviz")],
        parameters=[clock],
        remappings=moved,
    )
    return [node, rviz, *players]


def player(bag: str, namespace: str, moved: list[tuple[str, str]], *, has_clock: bool) -> Action:
    folder = Path(bag).expanduser()
    has_rosbag2 = {"ros2bag", "ros2topic", "rosbag2_storage_mcap"} <= get_packages_with_prefixes().keys()
    if not (has_rosbag2 and (folder / "metadata.yaml").is_file()):
        return Node(
            package="gogma_ros",
            executable="gogma",
            arguments=["play", bag],
            remappings=moved,
            output="screen",
        )

    # A simulator's recording has its own clock, and rosbag2 would publish a second one against it.
    clock = [] if has_clock else ["--clock", "100"]
    remaps = [f"{old}:={new}" for old, new in moved]
    play = ["ros2", "bag", "play", str(folder), *clock, "--delay", "1", "--remap", *remaps]
    # Unlike `gogma play`, rosbag2 waits for nobody. The node latches its map once it is listening.
    wait = ["ros2", "topic", "echo", f"{namespace}/gogma/map", "sensor_msgs/msg/PointCloud2", "--no-daemon"]
    once = ["--once", "--no-arr", "--qos-durability", "transient_local", "--qos-reliability", "reliable"]
    return ExecuteProcess(cmd=wait + once, on_exit=[ExecuteProcess(cmd=play, output="screen")])
