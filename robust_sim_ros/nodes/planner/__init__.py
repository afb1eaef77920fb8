"""planner_node: goals and maps in, trajectories and markers out."""
