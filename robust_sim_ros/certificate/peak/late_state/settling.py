"""How long a loop must keep its assumptions before any state is certified again.

The loop is then a covered one plus a free response. Weighting every kernel by exp(rate x age)
turns the small-gain bound on that response's peak into a bound that decays at that rate.
"""

from __future__ import annotations

import math
from functools import partial

import numpy as np

from ....arrays import Array, norm
from ...certificate import Certificate
from ..bound import SETTLED
from ..sources import Signal, Source
from .jitter import spectral_radius
from .sampled_loop import SampledLoop

# Above a half, the weight would outgrow the decay that bounds the timeline's tail.
_SHARES_OF_SLOWEST = (0.48, 0.35, 0.2, 0.1, 0.03, 0.003, 1e-5)


class Settling:
    """Bounds the free response to the state z0 that a fault leaves behind.

        ‖C1 e(t)‖ ≤ G exp(-σ t) ‖z0‖

    The left side has the unit of y1, and σ is in 1/s. Several σ are tried, each with its own G.
    Proof: "Resuming after a fault".
    """

    def __init__(self, certificate: Certificate) -> None:
        problem, gains = certificate.problem, certificate
        assert gains.smoothing is not None
        loop = SampledLoop(
            problem, gains.P, gains.Q, gains.K, gains.smoothing, 0.05, approximate=False
        )
        self._on_state, self._on_filter, on_command = loop.entry_matrices()
        self._by_command = norm(on_command) * problem.timing.max_latency
        self._allowed = certificate.epsilon * SETTLED / (1 + 2 * SETTLED)
        unit = np.eye(len(loop.lifting.A))
        parts = [
            part
            for effect in loop.lifting.kick_response(unit)
            for part in loop.lifting.envelope(effect)
        ]
        kick = Source("initial", parts, loop.edges, math.inf)
        rates = (share * loop.lifting.slowest_rate for share in _SHARES_OF_SLOWEST)
        self._envelopes = [(_envelope(loop, kick, unit, rate), rate) for rate in rates]

    def time(
        self, error: Array, uncertainties: list[Array], feedforward: Array, command: float
    ) -> float:
        """Return the seconds until the free response is within its share of ε.

        That is log(G ‖z0‖ / share) / σ, for the best σ. e is `error`, give or take each of
        `uncertainties` times a unit vector. `feedforward` is R f, and `command` bounds ‖u1 - Q x2‖
        among the earlier commands, which may still come into force.
        """
        size = norm(self._on_state @ error) + norm(self._on_filter @ feedforward)
        size += (
            sum(norm(self._on_state @ uncertainty) for uncertainty in uncertainties)
            + self._by_command * command
        )
        if not size:
            return 0.0
        excess = size / (self._allowed or 1e-9)
        return min(math.log(max(gain * excess, 1.0)) / rate for gain, rate in self._envelopes)


def _envelope(loop: SampledLoop, kick: Source, unit: Array, rate: float) -> float:
    """Return G such that the error after a unit kick to z is at most G exp(-rate t)."""
    lifting, jitter = loop.lifting, loop.jitter
    # Neither jitter input lags its cause by more than this, beyond the kernels' own ages.
    lag = math.exp(rate * (2 * lifting.period + 6 * lifting.jitter))
    weights = np.exp(rate * loop.edges[1:])

    def weighted(source: Source, signal: Signal) -> float:
        profile = weights * source.profile(signal, None)[:, 0]
        return float(profile.max() if source is kick else profile.sum())

    sources, peaks = [(1.0, kick)], np.zeros(2)
    if jitter:
        gains = jitter.gains(weighted) * lag
        if not spectral_radius(gains) < 1:
            return math.inf
        jump_error = jitter.sampling_drift.jump(unit) + jitter.sampling_drift.after_kick(unit)
        direct = jitter.sizes(partial(weighted, kick)) + np.array([0.0, jump_error])
        peaks = np.linalg.solve(np.eye(2) - gains, direct * lag)
        sources += zip(peaks.tolist(), jitter.sources, strict=True)

    def largest(signals: list[Signal]) -> float:
        return max(
            sum(size * weighted(source, signal) for size, source in sources) for signal in signals
        )

    between = loop.between
    drift = largest(between.signals) + between.by_jitter @ peaks + between.after_kick(unit)
    return float((largest(loop.errors) + drift) * lag * (1 + loop.round_off))
