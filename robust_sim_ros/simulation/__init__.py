"""The simulated plant, its disturbances, and the closed loop without ROS."""
