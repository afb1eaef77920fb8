# Every key that version 2 of the certificate added. version_2.json is its certificate.
plant: {model: velocity_lag, lag: 0.15}
abstraction: {model: double_integrator, max_input: 0.4, max_speed: 0.6}
interface:
  K: [[-2.5, 0, -0.2, 0], [0, -2.5, 0, -0.2]]
  max_input: 3
disturbance:
  bounded: {matrix: [[0, 0], [0, 0], [1, 0], [0, 1]], max: 0.3}
  offset: {matrix: [[0], [0], [1], [0]], max: 0.2, rate: 0.01}
timing:
  rate: 50
  max_latency: 0.04
  actuator_delay: 0.01
  max_lateness: 0.02
  state_period: 0.05
  pause: {max: 0.1, interval: 3}
sensing: {max: 0.005}
localisation: {position: 0.02, heading: 0.005, interval: 1.5}
robot: {state: odom, command: twist}
