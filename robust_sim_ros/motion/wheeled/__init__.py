"""References for bases that cannot move sideways: drives along curves, and turns."""
