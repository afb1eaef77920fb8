"""How large a linear function of x2 can get."""

from __future__ import annotations

import math

import numpy as np

from ...arrays import Array, norm
from ..problem import Problem
from ..systems import LinearSystem, slowest_rate
from .ideal_loop import Response


def reference_size(problem: Problem, matrix: Array) -> float:
    """Bound ‖matrix x2‖ at all times. It is infinite if nothing in the problem limits it.

    The bound is ‖matrix‖ times `max_speed` or `max_state`. Without those, and with a stable A2, it
    is `max_input` ∫‖matrix exp(A2 t) B2‖ dt. It has the unit of `matrix` x2. Proof:
    "The ideal loop".
    """
    abstraction = problem.abstraction
    if not matrix.any():
        return 0.0
    if problem.max_speed is not None and not matrix[:, : abstraction.outputs].any():
        return norm(matrix) * problem.max_speed
    if problem.max_state is not None:
        return norm(matrix) * problem.max_state
    if slowest_rate(abstraction.A) > 1e-6 * norm(abstraction.A):
        # A stable abstraction that starts at x2 = 0 stays within reach of its input.
        response = Response(
            LinearSystem(abstraction.A, abstraction.B, matrix), 0.1, approximate=False
        )
        reach = np.linalg.norm(response.input_response(abstraction.B), 2, axis=(1, 2)).sum()
        return float(reach * (1 + response.timeline.round_off) * problem.max_input)
    return math.inf
