"""A route made into a reference: speed profiles, corners, braking and joining."""
