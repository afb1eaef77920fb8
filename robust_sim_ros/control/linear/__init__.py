"""A linear robot's trackers, each in its folder, and the checks that they share."""
