"""Many bases on many drives at once, with an adversary each.

It imports nothing from the package. The path, the kinematics, the prediction and the law are
written again from docs/wheeled-proof.md, by other methods, and a certificate is read only as data.
Each run has its own clock, on no grid.
"""

from __future__ import annotations

from dataclasses import dataclass, field
from typing import Any

import numpy as np

_STEP = 0.002  # of the paths' tables (m)
_MARGIN = 0.5  # of table beyond each end (m)
_BURST = 60  # ticks
_MEMORY = 32  # poses kept, two to a tick


class Paths:
    """Tables of each drive's points, courses, curvatures, speed caps and claimed radii."""

    def __init__(self, certificate: Any, tubes: list[Any]) -> None:
        drives = [tube.drive for tube in tubes]
        count = int((max(drive.distances[-1] for drive in drives) + 2 * _MARGIN) / _STEP)
        grid = (np.arange(count) - round(_MARGIN / _STEP)) * _STEP
        self.count, origin = count, int(np.abs(grid).argmin())

        def integral(rates: Any) -> Any:
            sums = np.cumsum(rates, axis=1) - rates / 2
            return _STEP * (sums - sums[:, origin : origin + 1])

        self.curvature = np.array([np.interp(grid, d.distances, d.curvatures) for d in drives])
        self.sense = np.array([-1.0 if drive.backwards else 1.0 for drive in drives])
        first = np.array([[d.start.heading + np.pi * d.backwards] for d in drives])
        self.course = first + integral(self.curvature)
        self.tangent = np.exp(1j * self.course)
        self.start = np.array([complex(drive.start.x, drive.start.y) for drive in drives])
        self.point = self.start[:, None] + integral(self.tangent)
        self.radius = np.array([np.maximum(t.radius(grid), t.radius(grid + _STEP)) for t in tubes])
        self.times = np.array([drive.profile.times for drive in drives])
        self.speeds = np.array([drive.profile.speeds for drive in drives])
        self.knots = np.array([drive.distances for drive in drives])
        self.caps = np.array([[certificate.levels[i].speed for i in d.levels] for d in drives])
        self.knots[:, 0], self.knots[:, -1] = -np.inf, np.inf

    def locate(self, path: Any, point: Any, distance: Any) -> tuple[Any, ...]:
        """Return the distance along, the offset, the course, the curvature and the table's cell."""
        for _ in range(3):
            place = np.clip((distance + _MARGIN) / _STEP, 0, self.count - 2).astype(int)
            cell = path * self.count + place
            relative = (point - self.point.take(cell)) * self.tangent.take(cell).conj()
            curvature = self.curvature.take(cell)
            past = relative.real / (1 - curvature * relative.imag)
            distance = place * _STEP - _MARGIN + past
        course = self.course.take(cell) + curvature * past
        curvature = curvature + (self.curvature.take(cell + 1) - curvature) * past / _STEP
        return distance, relative.imag, course, curvature, cell


@dataclass
class Base:
    """Unicycles whose speeds lag their commands, in the direction of travel."""

    time: Any
    point: Any
    course: Any
    speed: Any
    turn: Any

    def after(self, until: Any, command: Any, problem: Any, errors: Any = (0, 0, 0)) -> Base:
        """Return the bases at `until`, by the midpoint rule on the exact lag, in three steps."""
        step, lag = (until - self.time) / 3, problem.lag
        fade = np.exp(-step / lag)
        point, course, speed, turn = self.point, self.course, self.speed, self.turn
        for _ in range(3):
            run = command[0] * step + (speed - command[0]) * lag * (1 - fade)
            angle = command[1] * step + (turn - command[1]) * lag * (1 - fade)
            scrub = problem.turn_slip * np.abs(angle)
            forward = run + errors[0] * (problem.speed_error * run + scrub)
            left = errors[1] * (problem.slip * run + scrub)
            angle = angle + errors[2] * (problem.turn_error * np.abs(angle) + problem.veer * run)
            point = point + (forward + 1j * left) * np.exp(1j * (course + angle / 2))
            course = course + angle
            speed = command[0] + (speed - command[0]) * fade
            turn = command[1] + (turn - command[1]) * fade
        return Base(until, point, course, speed, turn)


class Adversaries:
    """Each pushes to one side and hides it, and changes its ways at random times."""

    def __init__(self, rng: np.random.Generator, runs: int) -> None:
        self._rng, self._runs = rng, runs
        # How often (per metre) it changes each of its eight signs, alone or all together.
        self._alone = rng.choice([0, 0, 1, 5, 200], (8, runs)) * (rng.random(runs) < 0.7)
        self._together = rng.choice([0.3, 1, 2, 4, 200], runs)
        self.signs = np.ones((8, runs)) * rng.choice([-1, 1], runs)
        self.signs[[0, 5, 6, 7]] = rng.choice([-1, 1], (4, runs))
        self._skew = rng.choice([0, 0.3, 0.6, 1.5], runs)
        self._random_timing = rng.random(runs) < 0.3

    def move(self, distance: Any) -> None:
        draws = self._rng.random((9, self._runs))
        self.signs[draws[:8] < self._alone * distance] *= -1
        self.signs[1:5, draws[8] < self._together * distance] *= -1

    def noise(self, course: Any) -> tuple[Any, Any]:
        """Return the localiser's errors, as shares of their limits."""
        turned = course + self.signs[5] * self._skew
        return -1j * self.signs[3] * np.exp(1j * turned), -self.signs[4]

    def share(self, index: int) -> Any:
        """Return where in its range a time is to be, from 0 to 1."""
        draws = self._rng.random(self._runs)
        return np.where(self._random_timing, draws, 0.5 + self.signs[index] * (0.5 - draws / 1e3))


@dataclass
class Outcome:
    """For each run: its worst offset (m), that as a share of the tube, how far it got ahead of
    and behind the reference (m), its largest
    estimated heading error and turn rate, and how far it ended from the end (m)."""

    path: Any
    offset: Any
    share: Any
    ahead: Any
    behind: Any
    heading: Any
    turn_rate: Any
    missed: Any = None
    # For the first runs, a row each tick: now, stamp, x, y, heading, v and ω.
    log: list[Any] = field(default_factory=list)


def simulate(
    certificate: Any, tubes: list[Any], start_errors: Any, runs: int, seed: int, logged: int = 0
) -> Outcome:
    """Run drives that start at time 0, `start_errors` (m) and a turn's error off their starts."""
    rng, problem, timing = (
        np.random.default_rng(seed),
        certificate.problem,
        certificate.problem.timing,
    )
    paths, adversaries = Paths(certificate, tubes), Adversaries(rng, runs)
    path, every, zero = np.arange(runs) % len(tubes), np.arange(runs), np.zeros(runs)
    period, delay = 1 / timing.rate, timing.actuator_delay
    max_age = timing.max_latency + timing.state_period - delay
    max_hold = timing.max_latency + period + timing.pause

    point = paths.start[path] + start_errors[path] * np.exp(2j * np.pi * rng.random(runs))
    course = paths.locate(path, paths.start[path], zero)[2]
    course = course + rng.choice([-1, 1], runs) * certificate.turned_error
    base, model = Base(zero, point, course, zero, zero), Base(zero, zero + 0j, zero, zero, zero)
    # What the base and the controller's model of it were, at earlier times.
    stamps = np.full((_MEMORY, runs), -np.inf)
    past = np.zeros((4, _MEMORY, runs), complex)
    outcome = Outcome(path, *(zero.copy() for _ in range(6)))
    times, speeds, knots, caps = (
        t[path] for t in (paths.times, paths.speeds, paths.knots, paths.caps)
    )
    durations = np.diff(times)
    distance, command, now, slot, written = zero, (zero, zero), zero, zero, 0
    finished, rest_at = zero > 0, zero + np.inf

    def target(time: Any) -> tuple[Any, Any]:
        spent = np.clip(time[:, None] - times[:, :-1], 0, durations)
        gained = np.diff(speeds) * spent / durations
        return (spent * (speeds[:, :-1] + gained / 2)).sum(axis=1), gained.sum(axis=1)

    def advance(until: Any) -> None:
        nonlocal base, distance
        base = base.after(until, command, problem, adversaries.signs[:3])
        distance, offset, _, _, cell = paths.locate(path, base.point, distance)
        np.maximum(outcome.offset, np.abs(offset), out=outcome.offset)
        np.maximum(outcome.share, np.abs(offset) / paths.radius.take(cell), out=outcome.share)

    def remember() -> Base:
        nonlocal written
        modelled = model.after(base.time, command, problem)
        stamps[written % _MEMORY] = base.time
        past[:, written % _MEMORY] = base.point, base.course, modelled.point, modelled.course
        written += 1
        return modelled

    while (now < rest_at).any():
        predicted = remember()
        oldest = now - adversaries.share(6) * max_age
        seen = np.where(stamps >= oldest, stamps, np.inf).argmin(axis=0)
        stamp, (point, course, model_point, model_course) = (
            stamps[seen, every],
            past[:, seen, every],
        )
        position_noise, heading_noise = adversaries.noise(course.real)
        point = point + position_noise * problem.pivot_error
        course = course.real + heading_noise * problem.heading_error
        turned = course - model_course.real
        estimate = point + (predicted.point - model_point) * np.exp(1j * turned)
        along, offset, path_course, curvature, _ = paths.locate(path, estimate, distance)

        (goal, pace), coast = target(now), problem.lag * predicted.speed
        there = goal - along - certificate.least_progress * coast <= 0.003
        finished |= there & (now >= times[:, -1])
        rest_at = np.where(finished, np.minimum(rest_at, now + 8 * problem.lag), rest_at)
        reachable = (knots[:, 1:] > along[:, None]) & (
            knots[:, :-1] <= along[:, None] + certificate.lead
        )
        speed = (goal - along - certificate.most_progress * coast) / certificate.chase_time
        speed = np.clip(speed, 0, (caps * reachable).max(axis=1))
        speed[finished | (there & (pace < 1e-12))] = 0
        hold = np.minimum(max_hold + timing.state_period - (now - stamp), max_hold)
        lookahead, limit = certificate.gains[:2]
        heading = predicted.course + turned - path_course
        z = problem.lag * (predicted.turn - curvature * predicted.speed)
        y = offset + (lookahead + coast) * heading + (lookahead + coast / 2) * z
        u = -(heading + z / 2 + y / np.maximum(speed * hold, 0.02)) / (lookahead + coast / 2)
        new = speed, speed * (curvature + np.clip(u, -limit, limit))

        np.maximum(outcome.turn_rate, np.abs(new[1]), out=outcome.turn_rate)
        np.maximum(outcome.heading, np.abs(heading), out=outcome.heading)
        np.maximum(outcome.ahead, (distance - goal) * (goal > 0.2), out=outcome.ahead)
        np.maximum(outcome.behind, goal - distance, out=outcome.behind)
        if logged:
            sense = paths.sense[path]
            row = (
                now,
                stamp,
                point.real,
                point.imag,
                course - np.pi * (sense < 0),
                sense * new[0],
                new[1],
            )
            outcome.log.append(np.array(row)[:, :logged])

        model = predicted.after(now + delay / 2, command, problem)
        if delay:
            advance(now + delay * rng.integers(2, size=runs))
        command = new
        # Late ticks may bunch, but never outnumber the nominal ones.
        slot = np.maximum(slot, now) + period
        earliest = np.maximum(slot - timing.max_latency, now + 2 * delay + period / 8)
        # A batch lasts as long as its run with the most ticks, so quick ones come in bursts.
        spent = written / 2 > _BURST + now / (0.7 * max_hold)
        share = np.where(spent, np.maximum(adversaries.share(7), 0.999), adversaries.share(7))
        following = earliest + share * (now + hold - delay - earliest)
        adversaries.move(speed * (following - now))
        advance(now + (following - now) * rng.uniform(0.5, 0.7, runs))
        remember()
        advance(following)
        now = following
        if now.min() > 5 * times.max() + 60:
            raise RuntimeError("a drive did not finish")
    outcome.missed = np.abs(distance - target(now)[0])
    return outcome
