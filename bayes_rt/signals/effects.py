"""A signal's effects. Each is standard normal, and most act on the log of its mean by day."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from bayes_rt.data.cases import weekdays
from bayes_rt.signals import calendar
from bayes_rt.signals.signal import SHARED_ERROR, Signal
from bayes_rt.transmission.clock import Clock

# A day's tests beside its week's may be a batch of negatives, so they have a power of their own.
_DAILY_POWER_SD = 0.4
# The prior sd of the log of the infections from before any signal's view.
_HISTORY_SD = 0.7
# A drift has an effect for each week, or period if longer, but no more than this many. What
# hangs on testing changes faster, and has two a week. One of several sites has one a month.
_MOST_WAVES, _SITE_DAYS = 80, 28
# The roles that make up a signal's scale, as opposed to its calendar.
SCALING = ("scale", "power", "drift")
# The roles that say how much of its mean is in a report, and leave that mean as it is.
EXPOSING = ("arrived", "coverage", "scale_change")
# Units differ in size, so a count follows its coverage to a power of 1 give or take this.
_COVERAGE_POWER_SD = 0.15


@dataclass(frozen=True)
class Effects:
    """A row for each effect, and in `design` a column for each day up to the horizon.

    Those with the role "weekday" come first. They give the log weekday effects through
    `weekday_patterns`. "delay" and "stay" choose among the signal's kernels. `offset` is known, and
    adds to the design's sum.
    """

    roles: NDArray
    design: NDArray
    offset: NDArray
    weekday_patterns: NDArray

    @property
    def weekday_contrasts(self) -> int:
        """The number of effects in one weekday pattern."""
        return self.weekday_patterns.shape[2] // len(self.weekday_patterns)

    def is_ahead(self, clock: Clock) -> NDArray:
        """Return whether each effect acts on the days ahead alone."""
        return self.design.any(axis=1) & ~self.design[:, : len(clock.fitted)].any(axis=1)

    def shows_scale(self, signals: int) -> bool:
        """Whether its scale says anything, in a fit of so many signals."""
        return signals > 1 or "power" in self.roles

    def log_exposure(self, effects: NDArray) -> NDArray:
        """Return the sum of the effects on how much of each day's mean is in its report."""
        chosen = np.flatnonzero(np.isin(self.roles, EXPOSING))
        return effects[..., chosen] @ self.design[chosen]

    def patterns_around(self, clock: Clock, ahead: int = 0) -> tuple[NDArray, NDArray, NDArray]:
        """Return the weekday patterns after and before each day, and its share of the second."""
        before = len(clock.fitted) - 1 - np.arange(len(clock.fitted) + ahead)
        place = np.clip(before / clock.epoch_days, 0, len(self.weekday_patterns) - 1)
        return np.floor(place).astype(int), np.ceil(place).astype(int), place % 1

    def by_day(self, clock: Clock) -> NDArray:
        """Return about what each effect adds to the log mean, a row for each fitted day."""
        by_day = self.design[:, : len(clock.fitted)].T.copy()
        *places, share = self.patterns_around(clock)
        later, earlier = (self.weekday_patterns[each, weekdays(clock.fitted)] for each in places)
        by_day[:, self.roles == "weekday"] = later + share[:, None] * (earlier - later)
        return by_day

    def log_factor(self, effects: NDArray, roles: tuple[str, ...]) -> NDArray:
        """Return the sum of the offset and some roles' effects, as a moving average of a week."""
        chosen = np.isin(self.roles, roles)
        smooth = _weekly_mean(np.vstack([self.design[chosen], self.offset]))
        return effects[..., chosen] @ smooth[:-1] + smooth[-1]


def _weekly_mean(rows: NDArray) -> NDArray:
    """Return the mean of the week around each day, or of the nearest whole week."""
    days = rows.shape[1]
    first = np.clip(np.arange(days) - 3, 0, max(days - 7, 0))
    sums = np.pad(rows.cumsum(axis=1), ((0, 0), (1, 0)))
    return (sums[:, np.minimum(first + 7, days)] - sums[:, first]) / min(7, days)


def effects_of(signal: Signal) -> Effects:
    """Return a signal's effects."""
    spec, clock = signal.spec, signal.clock
    days = len(clock.fitted) + clock.horizon
    basis = calendar.weekday_basis(signal.cases) if spec.weekday else np.zeros((7, 0))
    changes = (len(clock.fitted) - 1) // clock.epoch_days
    patterns = calendar.weekday_patterns(
        basis, spec.weekday_sd, clock.change_by_epoch(spec.weekday_change_sd), changes
    )
    tests = _log_tests(signal)
    lasting = _weekly_mean(tests[None])[0] if signal.cases.usual_days < 7 else tests
    covered = np.where(signal.period >= 0, signal.cases.covered, 1).clip(1e-3)
    rows = {
        "weekday": np.zeros((patterns.shape[2], days)),
        "holiday": spec.holiday_sd * calendar.holiday_effects(signal.is_holiday),
        "scale": np.full((1, days), signal.scale_sd),
        "power": spec.power_sd * lasting[None],
        "daily_power": _DAILY_POWER_SD * (tests - lasting)[None],
        "drift": _drift(signal) if signal.drift else np.zeros((0, days)),
        "history": _HISTORY_SD * np.array([signal.unseen, 2 * signal.unseen * (1 - signal.unseen)]),
        "arrived": SHARED_ERROR**0.5 * np.pad(signal.share_sd, (0, clock.horizon))[None],
        "coverage": _COVERAGE_POWER_SD * np.pad(np.log(covered), (0, clock.horizon))[None],
        "scale_change": -spec.scale_change_sd * signal.before_changes,
    }
    rows = {role: x if role == "weekday" else x[x.any(axis=1)] for role, x in rows.items()}
    rows |= {role: np.zeros((1, days)) for role in signal.bank.scores}
    roles = np.repeat([*rows], [len(each) for each in rows.values()])
    return Effects(roles, np.vstack([*rows.values()]), spec.power_mean * tests, patterns)


def _log_tests(signal: Signal) -> NDArray:
    """Return the log of each day's tests over their usual number. The last week's carry on."""
    cases, horizon = signal.cases, signal.clock.horizon
    if not signal.has_tests:
        return np.zeros(len(cases) + horizon)
    # Tests of the last days arrive as their cases do.
    logs = np.log(cases.completed(cases.out_of, signal.share))
    end = np.flatnonzero(cases.days)[-1] + 1
    last = logs[max(end - 7, 0) : end]
    last = last if cases.usual_days < 7 else last[-1:]
    logs = np.append(logs[:end], np.resize(last, len(cases) + horizon - end))
    centred = logs - logs[: len(cases)][signal.period >= 0].mean()
    return centred if np.ptp(logs) > 1e-9 else 0 * logs


def walk_waves(days: int, spacing: float, ahead: int) -> NDArray:
    """Return the slower waves of a random walk of sd 1 a week, which stay put on days ahead."""
    wave = np.pi * np.arange(1, np.ceil(days / spacing) + 1)[:, None]
    day = np.minimum(np.arange(days + ahead), days - 1)
    return np.cos(wave * (day + 0.5) / days) * (2 * days / 7) ** 0.5 / wave


def _drift(signal: Signal) -> NDArray:
    """Return a random walk of sd 1 a week, as its slower waves, and as steps on the days ahead."""
    clock, fitted = signal.clock, len(signal.clock.fitted)
    finest = 3.5 if signal.hangs_on_testing else 7
    finest = _SITE_DAYS if signal.given.site else finest
    spacing = max(finest * clock.step_days, signal.cases.usual_days, fitted / _MOST_WAVES)
    day, waves = np.arange(fitted + clock.horizon), walk_waves(fitted, spacing, clock.horizon)
    waves -= waves[:, :fitted][:, signal.period >= 0].mean(axis=1, keepdims=True)
    steps = (day + 1 - fitted) / spacing - np.arange(np.ceil(clock.horizon / spacing))[:, None]
    return np.vstack([waves, np.clip(steps, 0, 1) * (spacing / 7) ** 0.5])
