"""The three nodes: the only code that imports rclpy or a message type."""
