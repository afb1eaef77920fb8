# A differential-drive base, like a TurtleBot 4.
# In: odom. Out: linear.x and angular.z on cmd_vel. Its stop is zero.
base: {max_speed: 0.5, max_turn_rate: 1.9, lag: 0.15}
disturbance:
  speed_error: 0.05             # of the speed
  turn_error: 0.1               # of the turn rate
  slip: 0.02                    # m/m
  veer: 0.05                    # rad/m
sensing: {position: 0.03, heading: 0.02}
timing: {rate: 50, max_latency: 0.1, state_period: 0.05}
motion:
  speeds: [0.1, 0.2, 0.3, 0.4, 0.5]
  max_curvature: 1.0            # 1/m
  curve_rate: 0.15              # rad/s
robot: {state: odom, command: twist}
world:                          # without bounds and obstacles, the `map` topic is the world
  bounds: [-2, -3, 8, 3]
  obstacles:                    # a wall with a door of 0.6 m
    - box: [3, -3, 3.2, 0.7]
    - box: [3, 1.3, 3.2, 3]
  robot_radius: 0.175
  start: [0, 0, 0]
