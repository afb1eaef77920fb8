# Calibrated from 22.4 s of "flight", with a margin of 1.5.
# disturbance, sensing, timing and localisation are observed, not proven: ε holds while the robot
# stays within them. Stronger wind, a new payload or faster motion needs a new recording.
# RotorPy's Hummingbird among pillars and walls.
plant:
  model: attitude_lag
  axes: 3
  lag: 0.1
  drag: 0.4
abstraction:
  model: double_integrator
  max_input: 0.6
  max_speed: 1.5
interface:
  K:
    - [-3.75, 0, 0, -3, 0, 0, 0, 0, 0]
    - [0, -3.75, 0, 0, -3, 0, 0, 0, 0]
    - [0, 0, -3.75, 0, 0, -3, 0, 0, 0]
  max_input: 9                  # m/s²
disturbance:
  bounded:                      # wind and all that the model misses, as an acceleration
    matrix:
      - [0, 0, 0]
      - [0, 0, 0]
      - [0, 0, 0]
      - [1, 0, 0]
      - [0, 1, 0]
      - [0, 0, 1]
      - [0, 0, 0]
      - [0, 0, 0]
      - [0, 0, 0]
    max: 1.6
sensing:
  max: 1.5
  matrix:
    - [0.015, 0, 0, 0, 0, 0]
    - [0, 0.0155, 0, 0, 0, 0]
    - [0, 0, 0.0151, 0, 0, 0]
    - [0, 0, 0, 0.0245, 0, 0]
    - [0, 0, 0, 0, 0.0252, 0]
    - [0, 0, 0, 0, 0, 0.026]
timing:
  rate: 50
  max_latency: 0.0513
  actuator_delay: 0.0287
  max_lateness: 0.015
  state_period: 0.015
robot: {state: odom, command: acceleration}
world:
  bounds: [-3, -9, 21, 9]
  obstacles:
    - circle: {center: [4, 0.5], radius: 1}
    - circle: {center: [4.5, -6], radius: 0.6}
    - circle: {center: [14, 4], radius: 0.9}
    - box: [8.5, -9, 9.5, -2.5]
    - box: [8.5, 2, 9.5, 4.5]
    - box: [13, -4, 15, -2.5]
  robot_radius: 0.3
  height: 1.5
  start: [0, 0]
