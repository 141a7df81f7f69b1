"""The reference page and the example configuration say what the node really declares."""

import re
from pathlib import Path

import pytest

pytest.importorskip("rclpy", reason="ROS 2 is not installed")

import yaml

from gogma_ros.ros.conversions import message_class
from gogma_ros.ros.launching import parameters_for
from gogma_ros.ros.parameters import declare_parameters
from gogma_ros.ros.standalone import standalone_node

ROOT = Path(__file__).parents[2]


def table(heading):
    """The rows under a heading of the reference page, without their backticks."""
    section = (ROOT / "docs" / "ros-reference.md").read_text().split(f"## {heading}\n")[1].split("\n## ")[0]
    rows = re.findall(r"^\| (`.*) \|$", section, re.MULTILINE)
    return [[cell.replace("`", "") for cell in row.split(" | ")] for row in rows]


def in_brief(allowed):
    """The page leaves out what the default's type shows."""
    brief = re.sub(r"a (whole )?number from |one of ", "", allowed).replace(" to ", "…")
    return {"true or false": "bool", "a frame name": "frame"}.get(brief, brief)


@pytest.fixture(scope="module")
def declared():
    with standalone_node("reference") as node:
        built_in = node.get_parameters_by_prefix("").keys()
        declare_parameters(node)
        ours = {
            name: each for name, each in node.get_parameters_by_prefix("").items() if name not in built_in
        }
        return {name: (each.value, node.describe_parameter(name)) for name, each in ours.items()}


def test_the_page_gives_each_parameter_its_default_range_and_description(declared):
    documented = {name: (yaml.safe_load(default), *rest) for name, default, *rest in table("Parameters")}
    assert documented == {
        name: (default, in_brief(descriptor.additional_constraints), descriptor.description)
        for name, (default, descriptor) in declared.items()
    }


def test_the_example_configuration_holds_every_default(declared):
    configured = parameters_for(ROOT / "config" / "gogma.yaml", "", "gogma")
    assert configured == {name: default for name, (default, _) in declared.items() if name != "map"}


def test_the_page_lists_the_topics_and_services_of_the_running_node(start, room_file):
    peer = start(map=room_file)
    graph = peer.node
    rclpys_own = re.compile(r"parameter|/rosout|transition|gogma/\w+_state|type_description")

    def found(query):
        return {(name, kind) for name, (kind,) in query("gogma", "/") if not rclpys_own.search(name)}

    def documented(heading):
        rows = [row for row in table(heading) if "nav2_msgs" not in row[1] or message_class(row[1])]
        return {("/" + name.replace("~", "gogma").lstrip("/"), kind) for name, kind, _ in rows}

    peer.wait(lambda: peer.status.startswith("waiting") and graph.count_subscribers("/points"))
    assert peer.set("map", "").successful
    peer.wait(lambda: graph.count_subscribers("/map"))
    assert found(graph.get_subscriber_names_and_types_by_node) == documented("Subscriptions")
    assert found(graph.get_publisher_names_and_types_by_node) == documented("Publications")
    assert found(graph.get_service_names_and_types_by_node) == documented("Services")
