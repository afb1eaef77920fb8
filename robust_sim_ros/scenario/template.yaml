# A robust-sim scenario. It runs as it is; then put your robot's figures in place of these.
#   robust-sim certify FILE                    the bound on the tracking error
#   robust-sim simulate FILE --plot run.png    plan, then track
# Units are SI, every limit is on a 2-norm, and docs/scenario.md lists every key.

plant:                          # the robot, as a linear system: a preset, or A, B and C
  model: velocity_lag           # its states are x, y, vx, vy, and its command is a velocity
  lag: 0.2                      # s for the velocity to reach 63% of a step

abstraction:                    # the simpler system that is planned for
  model: double_integrator
  max_input: 0.4                # m/s^2
  max_speed: 0.6                # m/s

interface:
  K: [[-2, 0, 0, 0], [0, -2, 0, 0]]     # the feedback gain; remove it to have one designed
  max_input: 1.5                # the largest command that the robot takes, here in m/s
  initial_error: 0.02           # how far its state may start from the plan's

# The bound holds only while the robot stays within the next three sections.
# `robust-sim calibrate FILE BAG` measures them from a recording.
disturbance:
  bounded:                      # adds matrix * d to the state's rate: here an acceleration
    matrix: [[0, 0], [0, 0], [1, 0], [0, 1]]
    max: 0.4
  # impulse: {max: 0.03, dwell: 2}      # jumps of the state, at least `dwell` seconds apart

sensing:
  max: 0.01                     # the error of the measured state

timing:
  rate: 50                      # Hz
  max_latency: 0.05             # s from a measurement until its command is in force

robot:                          # what the interface node reads and writes
  state: odom                   # or full
  command: twist                # or twist_stamped, acceleration, joint_state

world:
  # map: my_map.yaml            # a Nav2 map, in place of bounds and obstacles
  bounds: [0, 0, 8, 5]          # xmin, ymin, xmax, ymax
  obstacles:
    - box: [2.5, 0, 3, 3]
    - circle: {center: [5.5, 3], radius: 0.6}
  robot_radius: 0.25
  start: [1, 1]
  goal: [7, 4]
