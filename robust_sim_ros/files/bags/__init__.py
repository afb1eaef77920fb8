"""rosbag2 recordings as plain arrays, with no ROS. `rosbags` is imported only on use."""

from .reading import Source, read_bag, read_recording
from .series import Series
from .writing import write_bag

__all__ = ["Series", "Source", "read_bag", "read_recording", "write_bag"]
