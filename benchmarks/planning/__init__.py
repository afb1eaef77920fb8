"""The planner against its targets. `cells` and `outline` judge it, and import none of it."""
