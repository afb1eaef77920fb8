# The example of Kurtz, Wensing and Lin, in a reconstructed maze.
# A shove every 2.5 s that is not declared: the robot leaves its tube and collides.
plant:
  model: triple_integrator
abstraction:
  model: single_integrator
  max_input: 0.2356
interface:
  K: [[-52, 0, -52.3, 0, -13, 0], [0, -52, 0, -52.3, 0, -13]]
  decay_rate: 1.1
simulation:
  impulse: {max: 0.28284, dwell: 2.5}
monitor:
  action: report
world:                          # a winding way 0.56 m wide, and a longer one 2 m wide above it
  bounds: [0, 0, 10, 7]
  obstacles:
    - box: [3, 0, 4, 2]
    - box: [4, 0, 7, 0.5]
    - box: [6.06, 0.5, 7, 1.5]
    - box: [4.56, 1.06, 5.5, 2.56]
    - box: [5.5, 2.06, 7, 2.56]
    - box: [3, 2.56, 7, 5]
  robot_radius: 0
  start: [1.5, 2]
  goal: [8.5, 1.5]
