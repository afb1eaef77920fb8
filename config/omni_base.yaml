# A holonomic base (omni or mecanum wheels) whose velocity lags its command.
# In: odom. Out: cmd_vel in the body frame. Its stop is zero.
# The figures are examples: `robust-sim calibrate` finds your robot's.
plant:
  model: velocity_lag
  lag: 0.15
abstraction:
  model: double_integrator
  max_input: 0.5
  max_speed: 0.8
interface:
  K: [[-2, 0, 0, 0], [0, -2, 0, 0]]
  max_input: 1.8                # m/s
  initial_error: 0.02
disturbance:
  # Slip and an uneven floor, as an acceleration.
  bounded: {matrix: [[0, 0], [0, 0], [1, 0], [0, 1]], max: 0.5}
  # A localisation correction makes the position jump.
  impulse: {matrix: [[1, 0], [0, 1], [0, 0], [0, 0]], max: 0.03, dwell: 1.0}
sensing:                        # 5 mm and 2 cm/s
  matrix: [[0.005, 0, 0, 0], [0, 0.005, 0, 0], [0, 0, 0.02, 0], [0, 0, 0, 0.02]]
  max: 1
timing: {rate: 50, max_latency: 0.08, actuator_delay: 0.01}
robot: {state: odom, command: twist}
world:                          # without bounds and obstacles, the `map` topic is the world
  bounds: [-2, -3, 8, 3]
  obstacles:
    - box: [2.5, -1, 3.5, 1.2]
  robot_radius: 0.3
  start: [0, 0]
