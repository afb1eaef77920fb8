# Frozen at version 0.1.0. With matrices.yaml it uses every key. Add files here; edit none.
plant: {model: attitude_lag, axes: 3, lag: [0.15, 0.15, 0.1], drag: 0.2}
abstraction: {model: double_integrator, max_input: 0.7, max_speed: 1.5}
interface:
  K:
    - [-4, 0, 0, -3.2, 0, 0, -0.3, 0, 0]
    - [0, -4, 0, 0, -3.2, 0, 0, -0.3, 0]
    - [0, 0, -4, 0, 0, -3.2, 0, 0, -0.3]
  max_input: 6
robot: {state: odom, command: acceleration}
world:
  bounds: [-3, -6, 15, 6]
  obstacles:
    - box: [8, -6, 9, 1]
    - circle: {center: [4, 0.5], radius: 1}
    - polygon: [[0, 4], [2, 4], [1, 5]]
  height: 1.5
