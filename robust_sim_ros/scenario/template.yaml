# A robust-sim scenario. It runs as it is; then put your robot's figures in place of these.
#   robust-sim certify FILE                    the bound on the tracking error
#   robust-sim simulate FILE --plot run.png    plan, then track
#   robust-sim calibrate FILE BAG              measure the limits in a recording
# Units are SI, a vector's size is its 2-norm, and docs/scenario.md lists every key.
# The robot below is the preset `holonomic` with milder limits, no localiser and no pauses. It takes
# a velocity. Its states are x, y, vx and vy.

plant:
  model: velocity_lag
  lag: 0.15

abstraction:
  model: double_integrator
  max_input: 0.4
  max_speed: 0.6

interface:
  K: [[-2.5, 0, -0.2, 0], [0, -2.5, 0, -0.2]]
  max_input: 2.5
  initial_error: 0.02

disturbance:
  bounded:
    matrix: [[0, 0], [0, 0], [1, 0], [0, 1]]
    max: 0.4
  # impulse: {max: 0.03, dwell: 2}
  # offset: {matrix: [[0, 0], [0, 0], [1, 0], [0, 1]], max: 0.3, rate: 0.01}

sensing:
  max: 0.01

# localisation: {position: 0.03, heading: 0.01, interval: 1}

timing:
  rate: 50
  max_latency: 0.04
  actuator_delay: 0.01
  max_lateness: 0.02
  state_period: 0.0667
  # pause: {max: 0.25, interval: 2}

robot:
  state: odom
  command: twist

world:
  # map: my_map.yaml
  bounds: [0, 0, 8, 5]
  obstacles:
    - box: [2.5, 0, 3, 3]
    - circle: {center: [5.5, 3], radius: 0.6}
  robot_radius: 0.25
  start: [1, 1]
  goal: [7, 4]
