"""The parts of the demo that need no ROS: the drive, its bag and the picture."""
