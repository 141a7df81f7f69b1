"""What the launch files share. It needs no `launch`, so that it can be tested where that is absent."""

from __future__ import annotations

import re
from collections.abc import Callable, Iterator, Mapping
from pathlib import Path
from typing import Any

import yaml

from gogma_ros.errors import InputError
from gogma_ros.io.bags import LASER_TYPE, Bag
from gogma_ros.io.paths import naming_errors
from gogma_ros.maps.grid_export import grid_file_for
from gogma_ros.settings import PARAMETERS

# The manager asks a dead node to deactivate once its bond times out, and waits for ever unless the new
# process is listening by then. Python takes seconds to start on a robot, and Nav2's own timeout is 4 s.
_RESPAWN_BOND_TIMEOUT = 15.0


def parameters_for(
    params_file: Path, namespace: str, node: str, substitute: Callable[[str], str] = str
) -> dict[str, Any]:
    """What the file sets for one node. A relative name is in `namespace`, as in Nav2.

    `substitute` expands each `$(...)`, but not those in comments or in other nodes' values.

    ROS ranks a file's sections and a launch's own values by their node patterns, not by their order.
    So the launch files read the file, put their arguments on top, and hand the node a single set.
    """
    if not params_file.is_file():
        raise InputError(f"params_file: there is no file {params_file}")
    with naming_errors(params_file):
        try:
            tree = yaml.safe_load(params_file.read_bytes()) or {}
            sections = [(_expanded_name(name, substitute), values) for name, values in _sections(tree, "")]
        except yaml.YAMLError as error:
            raise InputError(f"it is not YAML: {' '.join(str(error).split())}") from None
    full_name = f"{namespace.rstrip('/')}/{node}"
    # What is meant for every node gives way to what names this one.
    return {
        _expanded_name(name, substitute): _expanded(value, substitute)
        for pattern, values in sorted(sections, key=lambda section: not section[0].endswith("*"))
        if _matches(pattern, full_name) or (not pattern.startswith("/") and _matches(pattern, f"/{node}"))
        for name, value in _flattened(values, "")
    }


def from_amcl(amcl: Mapping[str, Any]) -> dict[str, Any]:
    """Those of AMCL's parameters that mean the same here."""
    return {name: value for name, value in amcl.items() if name in PARAMETERS or name == "use_sim_time"}


def nav2_nodes(
    read: Callable[[str], dict[str, Any]], given: Mapping[str, str], *, respawn: bool
) -> tuple[dict[str, dict[str, Any]], list[tuple[str, str]]]:
    """The parameters of the Nav2 launch's nodes by their names, and the localizer's remappings."""
    server, amcl, own, manager = map(read, ("map_server", "amcl", "gogma", "lifecycle_manager_localization"))
    if given["map"]:
        server["yaml_filename"] = given["map"]
    site_map = given["site_map"] or own.get("map", "")
    if not server.get("yaml_filename"):
        if not site_map:
            raise InputError("give the map, as in map:=floor.yaml or site_map:=site.gmm")
        server["yaml_filename"] = str(grid_file_for(site_map))
    remappings, extra = first_and_extra(
        {
            "points": given["points"],
            "scan": given["scan"] or amcl.get("scan_topic", ""),
            "map": amcl.get("map_topic") or server.get("topic_name", ""),
        }
    )
    gogma = {"planar": True} | from_amcl(amcl) | own | extra | {"map": site_map, "autostart": False}
    timeout = {"bond_timeout": _RESPAWN_BOND_TIMEOUT} if respawn else {}
    manager = timeout | manager | {"node_names": ["map_server", "gogma"]}
    return {"map_server": server, "gogma": gogma, "lifecycle_manager_localization": manager}, remappings


def bag_topics(bag: Bag, given: Mapping[str, str]) -> dict[str, str]:
    """The node's topics by their names in the bag, which are absolute whatever the node's namespace."""
    recorded = {name: topic.type for name, topic in bag.topics.items() if topic.count}
    topics = {name: f"/{topic}" if f"/{topic}" in recorded else topic for name, topic in given.items()}
    if given["points"] or given["scan"]:
        return topics | {
            name: ",".join(map(bag.scan_topic, split_names(given[name]))) for name in ("points", "scan")
        }
    # The node takes whichever kind suits its map.
    best, lasers = bag.scan_topic(), [name for name in recorded if recorded[name] == LASER_TYPE]
    return topics | {"points": "" if best in lasers else best, "scan": lasers[0] if len(lasers) == 1 else ""}


def first_and_extra(topics: Mapping[str, str]) -> tuple[list[tuple[str, str]], dict[str, str]]:
    """A remapping for the first topic under each name, and the parameter that adds the others."""
    lists = {name: split_names(text) for name, text in topics.items()}
    extra = [topic for name in ("points", "scan") for topic in lists[name][1:]]
    remappings = [(name, listed[0]) for name, listed in lists.items() if listed]
    return remappings, {"extra_scan_topics": ",".join(extra)} if extra else {}


def split_names(text: str) -> list[str]:
    return text.replace(",", " ").split()


def _sections(tree: Any, prefix: str) -> Iterator[tuple[str, Mapping[str, Any]]]:
    if not isinstance(tree, dict):
        raise InputError(f"{prefix or 'a value'} is not under a node's name and ros__parameters")
    for key, branch in tree.items():
        if key == "ros__parameters" and prefix and isinstance(branch, dict | None):
            yield prefix, branch or {}
        else:
            yield from _sections(
                branch, f"{prefix.rstrip('/')}/{str(key).lstrip('/')}" if prefix else str(key)
            )


def _expanded_name(name: str, substitute: Callable[[str], str]) -> str:
    return re.sub("/+", "/", substitute(name)) if "$(" in name else name


def _expanded(value: Any, substitute: Callable[[str], str]) -> Any:
    if isinstance(value, list):
        return [_expanded(each, substitute) for each in value]
    if not isinstance(value, str) or "$(" not in value:
        return value
    text = substitute(value)
    try:
        typed = yaml.safe_load(text)  # `$(var use_sim_time)` is to be a bool.
    except yaml.YAMLError:
        return text
    return typed if isinstance(typed, bool | int | float | list) else text


def _matches(pattern: str, full_name: str) -> bool:
    wildcards = {"**": r"(/\w+)*", "*": r"/\w+"}
    parts = (wildcards.get(part, "/" + re.escape(part)) for part in pattern.strip("/").split("/"))
    return re.fullmatch("".join(parts), full_name) is not None


def _flattened(values: Mapping[str, Any], prefix: str) -> Iterator[tuple[str, Any]]:
    for key, value in values.items():
        if isinstance(value, dict):
            yield from _flattened(value, f"{prefix}{key}.")
        elif value not in (None, []):  # ROS has no type for either.
            yield f"{prefix}{key}", value
