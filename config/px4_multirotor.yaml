# A multirotor under PX4 and MAVROS, whose acceleration lags its set-point as the attitude turns.
# In: odom. Out: acceleration set-points, as MAVROS takes them. The acceleration is estimated.
# Zero acceleration coasts, so its stop is a zero velocity set-point, which the autopilot holds.
# A figure with no source is an example: `robust-sim calibrate` finds your vehicle's.
plant:
  model: attitude_lag
  axes: 3
  lag: 0.15
abstraction:
  model: double_integrator
  max_input: 0.7
  max_speed: 1.5
interface:
  # Softer than multirotor's, as learning the offset adds gain of its own.
  K:
    - [-2.6, 0, 0, -2.35, 0, 0, 0.12, 0, 0]
    - [0, -2.6, 0, 0, -2.35, 0, 0, 0.12, 0]
    - [0, 0, -2.6, 0, 0, -2.35, 0, 0, 0.12]
  max_input: 6                  # m/s²
disturbance:
  bounded:                      # wind and drag, as an acceleration
    matrix: [[0, 0, 0], [0, 0, 0], [0, 0, 0], [1, 0, 0], [0, 1, 0], [0, 0, 1],
             [0, 0, 0], [0, 0, 0], [0, 0, 0]]
    max: 0.6
  # The thrust error. PX4 scales an acceleration by its estimate of the hover thrust, so at a hover
  # thrust of 0.5, an estimate that is off by 0.025 gives 9.81 * 0.025 / 0.5 = 0.5 m/s².
  offset:
    matrix: [[0], [0], [0], [0], [0], [1], [0], [0], [0]]
    # An estimate: a quarter of the uncertainty of 0.1 that PX4 starts from (HTE_HT_ERR_INIT).
    max: 0.5
    # An estimate: twice the sag of a battery that loses 30% of its thrust in ten minutes.
    rate: 0.01
sensing: {max: 0.02}            # metres, and metres per second
timing:
  rate: 50
  max_latency: 0.04
  actuator_delay: 0.01
  state_period: 0.0334          # PX4 streams LOCAL_POSITION_NED at 30 Hz in its Onboard mode
robot: {state: odom, command: acceleration}
world:                          # without bounds and obstacles, the `map` topic is the world
  bounds: [-3, -6, 15, 6]
  obstacles:
    - circle: {center: [4, 0.5], radius: 1}
    - box: [8, -6, 9, 1]
  robot_radius: 0.3
  height: 1.5
  start: [0, 0]
