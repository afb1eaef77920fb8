"""Planning for a base that cannot move sideways."""
