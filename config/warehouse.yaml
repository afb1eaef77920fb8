# Across a warehouse at up to 2 m/s, with a steady push on the robot.
# The reference is a double integrator, so the tube depends on its acceleration, not its speed.
plant:
  model: triple_integrator
abstraction:
  model: double_integrator
  max_speed: 2.0
  max_input: 1.5
interface:
  K: [[-52, 0, -52.3, 0, -13, 0], [0, -52, 0, -52.3, 0, -13]]
disturbance:
  bounded: {matrix: [[-0.2], [-0.2], [0], [0], [0], [0]], max: 1.0}
world:
  map: maps/warehouse.yaml
  robot_radius: 0.3
  start: [1.8, 18]
  goal: [37.5, 19.3]
