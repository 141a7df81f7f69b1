import os
from pathlib import Path

import pytest

from gogma_ros.ros.loopback import private_domain

# Without it, rclpy serializes an int in a float64 field as garbage and says nothing.
os.environ["ROS_PYTHON_CHECK_FIELDS"] = "1"


@pytest.fixture(scope="session", autouse=True)
def ros_stays_on_loopback():
    with private_domain():
        yield


@pytest.fixture(scope="session")
def shared_data():
    """The folder of real scans, bags and map files, which is not part of the repository."""
    folder = Path(__file__).resolve().parents[2] / "shared" / "data"
    if not folder.is_dir():
        pytest.skip("the real data sets are not beside this checkout")
    return folder
