"""The timing that a predicting loop may have, counted in ticks."""

from __future__ import annotations

import math
from dataclasses import dataclass

from ....errors import CertificationError
from ...problem import Timing

# The proof follows a pause exactly for this many times its length, and bounds it after that.
_FOLLOWED = 4
_MAX_HELD, _MAX_PENDING = 60, 100


@dataclass(frozen=True)
class Schedule:
    """Tick k is due at g = k `period`, and its state is at most `state_age` old then.

    Its command, or a later tick's, is sent by g + `lateness`, and is in force at most
    `actuator_delay` after that. In a pause, up to `held` ticks in a row give no command. Pauses
    begin at least `spacing` ticks apart. Times are in seconds.
    """

    period: float
    state_age: float
    lateness: float
    actuator_delay: float
    held: int = 0
    spacing: int = 0

    @classmethod
    def of(cls, timing: Timing, lateness: float) -> Schedule:
        period, delay, pause = timing.period, timing.actuator_delay, timing.pause
        age = timing.max_latency - delay + timing.state_period
        if pause is None:
            return cls(period, age, lateness, delay)
        # Ticks that were only late may join the start of a pause, which then seems to come early.
        spacing = math.floor((pause.interval - lateness) / period + 1e-9) - 1
        # The end of a pause passes for lateness, which leaves half a period or more to wake up in.
        held = max(_ticks(pause.max - lateness + period / 2, period), 0)
        return cls(period, age, lateness, delay, held, spacing)

    def require_provable(self) -> None:
        if self.switching > _MAX_PENDING or self.held > _MAX_HELD:
            raise CertificationError(
                f"the latency spans {self.switching} ticks and a pause {self.held}, which is too "
                "many: lower timing.rate",
                "too_large",
            )
        if self.held and self.spacing < (least := self.kick_ticks + 1):
            raise CertificationError(
                "the pauses leave the loop no time to act between them: timing.pause.interval "
                f"must be at least {(least + 2) * self.period + self.lateness:.3g} s",
                "pauses_too_close",
            )

    @property
    def nominal_delay(self) -> float:
        """The middle of the time after a tick in which its command can come into force."""
        return (self.lateness + self.actuator_delay) / 2

    @property
    def switching(self) -> int:
        """How many periods that time reaches into."""
        return max(_ticks(2 * self.nominal_delay, self.period), 1)

    @property
    def blind(self) -> int:
        """How many ticks in a row can miss a kick."""
        return _ticks(self.state_age, self.period)

    @property
    def kick_ticks(self) -> int:
        """For how many ticks a kick can put commands off, if a pause falls among them."""
        return self.held + 2 * (self.blind + self.switching) + 1

    @property
    def followed(self) -> int:
        """For how many ticks from its start a pause is followed exactly."""
        if not self.held:
            return 1
        wanted = _FOLLOWED * (self.held + self.switching) + self.blind + 2
        return min(self.spacing, max(wanted, self.kick_ticks))

    @property
    def longest_wait(self) -> float:
        """The longest from a state's stamp until a command from a later state is in force."""
        return self.state_age + (self.held + 1) * self.period + 2 * self.nominal_delay


def _ticks(duration: float, period: float) -> int:
    return math.ceil(duration / period - 1e-9)
