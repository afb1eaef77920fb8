"""The law and the checks for a linear robot."""
