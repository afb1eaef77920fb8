# A holonomic base (omni or mecanum wheels) with slow odometry, a localiser and a busy computer.
# In: odom. Out: cmd_vel in the body frame. Its stop is zero.
# A figure with no source is an example: `robust-sim calibrate` finds your robot's.
plant:
  model: velocity_lag
  lag: 0.15
abstraction:
  model: double_integrator
  max_input: 0.5
  max_speed: 0.8
interface:
  K: [[-2.9, 0, -0.2, 0], [0, -2.9, 0, -0.2]]
  max_input: 1.8                # m/s
  initial_error: 0.02
disturbance:
  # Slip and an uneven floor, as an acceleration.
  bounded: {matrix: [[0, 0], [0, 0], [1, 0], [0, 1]], max: 0.5}
sensing:                        # 5 mm and 2 cm/s
  matrix: [[0.005, 0, 0, 0], [0, 0.005, 0, 0], [0, 0, 0.02, 0], [0, 0, 0, 0.02]]
  max: 1
# Estimates for AMCL on a good map. It corrects after each `update_min_d` of travel, which is
# 0.25 m in Nav2: 1 s at 0.25 m/s. A faster base needs a larger update_min_d or a shorter interval.
localisation:
  position: 0.03
  heading: 0.01
  interval: 1.0
timing:
  rate: 50
  max_latency: 0.08
  actuator_delay: 0.01
  max_lateness: 0.04            # an estimate: two ticks
  state_period: 0.0667          # 15 Hz, an estimate of a slow driver's odometry
  pause: {max: 0.25, interval: 2.0}   # an estimate for a loaded computer with no real-time kernel
robot: {state: odom, command: twist}
world:                          # without bounds and obstacles, the `map` topic is the world
  bounds: [-2, -3, 8, 3]
  obstacles:
    - box: [2.5, -1, 3.5, 1.2]
  robot_radius: 0.25
  start: [0, 0]
