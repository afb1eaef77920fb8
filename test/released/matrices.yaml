# Frozen at version 0.1.0. With presets.yaml it uses every key. Add files here; edit none.
plant: {A: [[0, 0], [0, 0]], B: [[2, 0], [0, 2]], C: [[1, 0], [0, 1]]}
abstraction:
  A: [[0, 0], [0, 0]]
  B: [[1, 0], [0, 1]]
  C: [[1, 0], [0, 1]]
  max_input: 0.5
  max_state: 40
interface:
  K: [[-3, 0], [0, -3]]
  R: [[0.5, 0], [0, 0.5]]
  decay_rate: 1.5
  smoothing: 0.05
  max_input: 4
  initial_error: 0.02
disturbance:
  bounded: {matrix: [[1], [0.5]], max: 0.2}
  impulse: {matrix: [[0], [1]], max: 0.03, dwell: 2}
sensing: {matrix: [[1, 0], [0, 2]], max: 0.004}
timing: {rate: 40, max_latency: 0.02, actuator_delay: 0.005}
robot: {state: full, command: twist_stamped}
monitor: {action: report, timeout: 0.4}
world:
  map: map.yaml
  allow_unknown: true
  robot_radius: 0.1
  start: [0, 3]
  goal: [2, 4]
  planner: roadmap
  seed: 3
simulation:
  seed: 7
  bounded: {matrix: [[1], [0]], max: 0.1, signal: sinusoid, frequency: 2, direction: [-1]}
  impulse: {matrix: [[0], [0.5]], max: 0.01, dwell: 3, signal: random, first: 1, direction: [1]}
  initial_error: [0.01, 0]
  latency: 0.015
  jitter: true
  noise: 0.002
  worst_case: true
