"""Planning for a linear robot."""
