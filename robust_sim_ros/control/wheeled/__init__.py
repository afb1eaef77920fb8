"""The law and the checks for bases that cannot move sideways."""
