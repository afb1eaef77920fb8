"""plant_node: the simulated robot."""
