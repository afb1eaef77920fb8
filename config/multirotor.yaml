# A multirotor under an autopilot, whose acceleration lags its set-point as the attitude turns.
# In: odom. Out: acceleration set-points, as MAVROS takes them. The acceleration is estimated.
# Zero acceleration coasts, so its stop is a zero velocity set-point, which the autopilot holds.
# The figures are examples: `robust-sim calibrate` finds your vehicle's.
plant:
  model: attitude_lag
  axes: 3
  lag: 0.15
abstraction:
  model: double_integrator
  max_input: 0.7
  max_speed: 1.5
interface:
  K:
    - [-4, 0, 0, -3.2, 0, 0, -0.3, 0, 0]
    - [0, -4, 0, 0, -3.2, 0, 0, -0.3, 0]
    - [0, 0, -4, 0, 0, -3.2, 0, 0, -0.3]
  max_input: 6                  # m/s²
disturbance:
  bounded:                      # wind and drag, as an acceleration
    matrix: [[0, 0, 0], [0, 0, 0], [0, 0, 0], [1, 0, 0], [0, 1, 0], [0, 0, 1],
             [0, 0, 0], [0, 0, 0], [0, 0, 0]]
    max: 0.6
sensing: {max: 0.02}            # metres, and metres per second
timing: {rate: 50, max_latency: 0.04, actuator_delay: 0.01}
robot: {state: odom, command: acceleration}
world:                          # without bounds and obstacles, the `map` topic is the world
  bounds: [-3, -6, 15, 6]
  obstacles:
    - circle: {center: [4, 0.5], radius: 1}
    - box: [8, -6, 9, 1]
  robot_radius: 0.3
  height: 1.5
  start: [0, 0]
