"""A simulated base that cannot move sideways, and the inputs that push it furthest."""
