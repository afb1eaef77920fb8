"""Whether the commands keep the schedule that the certificate assumes."""

from __future__ import annotations

import math

from ....certificate.peak.predicted.schedule import Schedule
from ...monitor import TIME_SLACK, Alarm


class Punctuality:
    """A tick's command, or a later one, is due within the lateness. Past that, it is a pause."""

    def __init__(self, schedule: Schedule) -> None:
        self._schedule = schedule
        # The first tick that has had no command, and the first tick of the last pause.
        self._due: float | None = None
        self._paused = -math.inf

    @property
    def closed(self) -> bool:
        """Whether a command has gone out since the loop was last open."""
        return self._due is not None

    def open_loop(self) -> None:
        self._due = None

    def rewind(self) -> None:
        self._due, self._paused = None, -math.inf

    def waited(self, time: float) -> float:
        """Return how long the oldest tick without a command has waited by `time`."""
        return 0.0 if self._due is None else time - self._due

    def allowed_wait(self) -> float:
        """Return how long it may wait, which is longer if a pause may begin with it."""
        schedule = self._schedule
        held = schedule.held if self._may_pause() else 0
        return schedule.lateness + held * schedule.period + TIME_SLACK

    def _may_pause(self) -> bool:
        least = (self._schedule.spacing - 0.5) * self._schedule.period
        return self._due is not None and self._due - self._paused > least

    def sent(self, tick: float, sent_at: float) -> Alarm | None:
        """Note that the command of `tick` went out, and return what that broke, if anything."""
        schedule, waited, alarm = self._schedule, self.waited(sent_at), None
        late, limit = sent_at - tick, schedule.lateness
        if late > limit + TIME_SLACK:
            reason = f"a command went out {late:.3g} s after its tick; the limit is {limit:.3g} s"
            alarm = Alarm("latency", reason)
        elif waited > self.allowed_wait():
            alarm = Alarm("rate", self._excuse(waited))
        if self._due is not None and waited > limit + TIME_SLACK and alarm is None:
            self._paused = self._due
        self._due = tick + schedule.period
        return alarm

    def _excuse(self, waited: float) -> str:
        gap = f"no command was sent for {waited + self._schedule.period:.3g} s"
        if not self._schedule.held:
            return f"{gap}; if the computer stalls like this, declare it in timing.pause"
        if self._may_pause():
            return f"{gap}, which is longer than timing.pause.max"
        assert self._due is not None
        since = self._due - self._paused
        return f"{gap}, {since:.3g} s after the last pause began; see timing.pause.interval"
