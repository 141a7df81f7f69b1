"""The package's layers, read from its source, so that imports inside functions count too."""

import ast
import re
import subprocess
import sys
from graphlib import TopologicalSorter
from pathlib import Path
from xml.etree import ElementTree

import pytest

ROOT = Path(__file__).resolve().parents[2]
TOP_TO_BOTTOM = [
    "__main__",
    "cli",
    "demo",
    "ros",
    "__init__",
    "robot",
    "evaluation",
    "localizer",
    "registration",
    "filter",
    "search",
    "maps",
    "kernels",
    "mixtures",
    "io",
    "settings",
    "arguments",
    "compiled",
    "geometry",
    "limits",
    "errors",
]
ROS = (
    "rclpy",
    "launch",
    "launch_ros",
    "ament_index_python",
    "rosbag2_py",
    "sensor_msgs_py",
    "tf_transformations",
)
ROS_INTERFACES = ("_msgs", "_srvs", "_interfaces")
OPTIONAL = {"cupy", "cupy_backends", "laspy", "lazrs", "mcap", "pyproj", "rosbags"}
ROSDEP_KEYS = {"PIL": "python3-pil"}
# rosbags and scikit-learn bring these, and rosdep has no key for them.
INDIRECT = {"backports", "compression", "lz4", "threadpoolctl"}

FILES = {
    ".".join(path.relative_to(ROOT).with_suffix("").parts).removesuffix(".__init__"): path
    for path in (ROOT / "gogma_ros").rglob("*.py")
}


def imported_by(path):
    names = set()
    for node in ast.walk(ast.parse(path.read_text())):
        if isinstance(node, ast.Import):
            names.update(alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            assert node.level == 0, f"{path} has a relative import"
            members = (f"{node.module}.{alias.name}" for alias in node.names)
            names.update(member if member in FILES else node.module for member in members)
    return names


IMPORTS = {module: imported_by(path) for module, path in FILES.items()}


def layer(module):
    return f"{module}.__init__".split(".")[1]


def top_level(names):
    return {name.partition(".")[0] for name in names}


def is_ros(package):
    return package in ROS or package.endswith(ROS_INTERFACES)


def test_imports_point_down_the_layers():
    upward = [
        f"{module} imports {name}"
        for module, names in IMPORTS.items()
        for name in names & FILES.keys()
        if TOP_TO_BOTTOM.index(layer(name)) < TOP_TO_BOTTOM.index(layer(module))
    ]
    assert upward == []


def test_imports_never_go_round():
    graph = {module: names & FILES.keys() for module, names in IMPORTS.items()}
    assert set(TopologicalSorter(graph).static_order()) == FILES.keys()


def test_only_the_ros_layer_and_the_demo_of_it_import_ros():
    importers = {module for module, names in IMPORTS.items() if any(map(is_ros, top_level(names)))}
    assert {module for module in importers if layer(module) != "ros"} == {"gogma_ros.demo.node_run"}


def test_no_package_reads_an_underscored_name_of_another():
    defined, used = {}, {}
    for module, path in FILES.items():
        own, read = defined.setdefault(layer(module), set()), used.setdefault(layer(module), set())
        for node in ast.walk(ast.parse(path.read_text())):
            if isinstance(node, ast.FunctionDef | ast.ClassDef):
                own.add(node.name)
            elif isinstance(node, ast.Name) and isinstance(node.ctx, ast.Store):
                own.add(node.id)
            elif isinstance(node, ast.Attribute):
                is_own = isinstance(node.value, ast.Name) and node.value.id in ("self", "cls")
                (own if is_own else read).add(node.attr)
            elif isinstance(node, ast.ImportFrom):
                read.update(alias.name for alias in node.names)
    private = {name for names in defined.values() for name in names if re.fullmatch(r"_[^_]\w*", name)}
    assert {
        (package, name) for package in used for name in used[package] & private - defined[package]
    } == set()


def test_only_the_cuda_launcher_imports_cupy():
    importers = {module for module, names in IMPORTS.items() if top_level(names) & {"cupy", "cupy_backends"}}
    assert {module for module in importers if not module.startswith("gogma_ros.kernels.cuda")} == set()


def test_package_xml_declares_what_is_imported():
    declared = {key.text for key in ElementTree.parse(ROOT / "package.xml").iter("exec_depend")}
    imported = top_level(set().union(*IMPORTS.values(), imported_by(ROOT / "launch" / "localize.launch.py")))
    needed = imported - sys.stdlib_module_names - OPTIONAL - INDIRECT - {"gogma_ros"}
    keys = {name if is_ros(name) else ROSDEP_KEYS.get(name, f"python3-{name}") for name in needed}
    assert keys - declared == set()


def test_the_command_line_starts_without_ros_or_heavy_libraries():
    script = "import sys, gogma_ros.cli.main, gogma_ros.cli.demo, gogma_ros.cli.play; print(*sys.modules)"
    loaded = top_level(subprocess.check_output([sys.executable, "-c", script], text=True).split())
    assert "gogma_ros" in loaded
    assert loaded & {"cupy", "laspy", "matplotlib", "mcap", "rclpy", "rosbags", "sklearn"} == set()


def test_the_node_can_take_over_ctrl_c_before_numpy_loads():
    script = "import sys, gogma_ros.ros.main; print(*sys.modules)"
    assert "numpy" not in subprocess.check_output([sys.executable, "-c", script], text=True).split()


def test_the_node_and_the_launch_file_load_without_the_bag_libraries():
    pytest.importorskip("rclpy")
    absent = ["backports.zstd", "lz4", "mcap", "rosbags", "zstandard"]
    script = f"import sys; sys.modules.update(dict.fromkeys({absent}))"
    subprocess.run(
        [sys.executable, "-c", f"{script}; import gogma_ros.ros.node, gogma_ros.io.bags"], check=True
    )
