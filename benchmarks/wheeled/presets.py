"""The problems of the two wheeled presets, and one with every effect that they leave out."""

from dataclasses import replace

from robust_sim_ros.certificate.wheeled.problem import WheeledProblem, WheeledTiming

DIFF_DRIVE = WheeledProblem(
    max_speed=0.5,
    max_turn_rate=1.9,
    lag=0.15,
    speed_error=0.05,
    slip=0.02,
    turn_error=0.1,
    veer=0.05,
    position_error=0.03,
    heading_error=0.02,
    timing=WheeledTiming(rate=50, max_latency=0.1, state_period=0.05),
    speeds=(0.1, 0.2, 0.3, 0.4, 0.5),
    max_curvature=1.0,
    curve_rate=0.15,
)
SKID_STEER = WheeledProblem(
    max_speed=2.0,
    max_turn_rate=4.0,
    lag=0.1,
    speed_error=0.05,
    slip=0.02,
    turn_error=0.1,
    veer=0.05,
    position_error=0.01,
    heading_error=0.01,
    timing=WheeledTiming(rate=50, max_latency=0.06, state_period=0.02),
    speeds=(0.2, 0.5, 1.0, 1.5, 2.0),
    max_acceleration=1.0,
    max_turn_acceleration=4.0,
    max_curvature=0.7,
    curve_rate=0.35,
)
PRESETS = {"diff_drive": DIFF_DRIVE, "skid_steer": SKID_STEER}
ROUGH = replace(
    DIFF_DRIVE,
    pivot=(0.15, 0.0),
    turn_slip=0.01,
    timing=WheeledTiming(
        rate=20, max_latency=0.06, state_period=0.05, actuator_delay=0.003, pause=0.1
    ),
    speeds=(0.15, 0.3, 0.5),
    max_curvature=0.5,
)
CASES = {**PRESETS, "rough": ROUGH}
