"""ROS 1 and ROS 2 bags.

rosbags decodes the messages. The containers are walked here, because its readers refuse a recording
that was cut short, a folder without metadata.yaml, and an MCAP file of ROS 1 messages.
"""

from gogma_ros.io.bags.bag import CLOUD_TYPE, Bag, Record, Topic
from gogma_ros.io.bags.files import is_bag

__all__ = ["CLOUD_TYPE", "Bag", "Record", "Topic", "is_bag"]
