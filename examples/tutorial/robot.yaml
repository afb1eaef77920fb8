# The tutorial's robot: a holonomic base, in a warehouse.
plant:                          # how the robot answers a command
  model: velocity_lag
  lag: 0.15                     # s for the velocity to reach 63% of a step
abstraction:                    # how a plan may move
  model: double_integrator
  max_input: 0.5                # m/s^2
  max_speed: 0.8                # m/s
interface:                      # the controller
  K: [[-2, 0, 0, 0], [0, -2, 0, 0]]     # ask for 2 m/s per metre of position error
  max_input: 2.5                # m/s: the fastest that the base can be asked to go
  initial_error: 0.02
robot: {state: odom, command: twist}

# The next three sections hold the limits. `robust-sim calibrate` measures them.
disturbance:
  bounded:                      # slip and an uneven floor, as an acceleration (m/s^2)
    matrix: [[0, 0], [0, 0], [1, 0], [0, 1]]
    max: 1.0
sensing:
  max: 0.03
timing:
  rate: 50
  max_latency: 0.1

world:
  map: ../../config/maps/warehouse.yaml
  robot_radius: 0.3
  start: [6.8, 9.5]
  goal: [10, 9.5]

# What the simulated base really suffers. The certificate never reads this section.
simulation:
  bounded: {max: 0.3, signal: sinusoid}
  noise: 0.004
  latency: 0.02
