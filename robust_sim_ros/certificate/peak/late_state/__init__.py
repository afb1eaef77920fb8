"""The bound for a loop that feeds back a late state as it is."""
