"""How much of each period's count has arrived, from how earlier periods filled up.

The usual delay is learnt by the chain ladder, from the reports that `interruptions.py` finds sound.
It is run anew at each past report, which shows how far it errs. Time goes in steps of one period.
A table has a row for each report and a column for each age, which is the steps from a period's end
to that report. A share is above 1 while a count holds cases that will be struck off.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from bayes_rt.data.clean.interruptions import NO_BACKLOG, Histories

# Delays drift, so what a report teaches halves in this many days, or this many longer periods.
_HALF_LIFE_DAYS, _HALF_LIFE_PERIODS = 14, 8
# After this many half-lives it is forgotten.
_HALF_LIVES = 8
# A weekday's own pattern is shrunk to the common one by this many cases, and this many weeks.
_POOLED_CASES, _POOLED_WEEKS = 10, 0.5
# The pace of daily reports is judged over fewer days.
_PACE_HALF_LIFE = 4
# A report that changes earlier periods by this many times what was due restates them.
_RESTATED = 3
# Past errors are remembered this many times longer than delays, and replayed over two such spans.
_ERROR_MEMORY = 3
# Errors are Student-t, and their scale is a multiple of the log of the change still to come.
ERROR_TAIL = 6
_MULTIPLES, _USUAL_MULTIPLE, _MULTIPLE_SD = np.geomspace(0.02, 5, 25), 0.2, 0.7
# Ages within this much on the log scale change and err alike.
_NEAR_AGES = 0.7
# Shares under this are all alike to the size of an error.
_SMALL_SHARE = 0.05


class Arrived(NamedTuple):
    """By age: the share that is usually in, the part of that which is overdue, and the error.

    The error is the scale of that in the log of the share that has arrived.
    """

    usual: NDArray
    overdue: NDArray
    error: NDArray


class Ladder:
    """A triangle as it stood at each of its last reports.

    `added` is what each report added at each age. The first row is the first report, which
    holds all that had come until then. `step` is the days in a period.

    `trust` is the probability that a cell shows the usual delay, and `on_time` the part of what
    was due that had then come.
    """

    def __init__(self, added: NDArray, step: float) -> None:
        self.longest = added.shape[1] - 1
        self.cycle, self.half_life = (7, _HALF_LIFE_DAYS) if step == 1 else (1, _HALF_LIFE_PERIODS)
        # An interruption can hold a period up beyond the longest delay seen so far.
        self.added = added = np.pad(added, ((0, 0), (0, self.half_life)))
        self.ages, self.known = np.arange(added.shape[1]), added.copy()
        for age in self.ages[1:]:
            self.known[1:, age] += self.known[:-1, age - 1]
        log_age = np.log1p(self.ages * step)
        self.near = np.exp(-0.5 * ((log_age[:, None] - log_age) / _NEAR_AGES) ** 2)
        self.trust, self.on_time = np.ones((2, *added.shape))
        self.restates = np.zeros(len(added), bool)
        self.histories = Histories(len(self.ages), self.half_life, step)
        self.curves: dict[int, NDArray] = {}
        self.taught: dict[int, NDArray] = {}
        first = max(1, len(added) - (2 * _ERROR_MEMORY + 2) * self.half_life)
        for report in range(first, len(added)):
            # A report is judged once each weekday has been seen twice.
            if report > max(first, 2 * self.cycle):
                self._judge(report)
            self.curves[report] = self._curves(report)

    @property
    def has_fallen(self) -> bool:
        """Whether a recent report took cases away."""
        return bool((self.added[min(self.curves) :] < 0).any())

    def now(self) -> Arrived:
        """Return what has arrived with the last report. Its last age stands for all later ones."""
        report = len(self.added) - 1
        usual = self._share(report, report, self.ages)
        on_time, variance = self.histories.part_of_due()
        on_time, variance = np.append(on_time, 1), np.append(variance, 0)
        held_up = np.abs(np.log(np.maximum(on_time[: len(usual)], 0.5)))
        drift = self._multiple() * (self._to_come(report, self.ages) + self._leftover)
        # A count that is held up has the error of a younger one.
        drift = np.hypot(drift, _USUAL_MULTIPLE * held_up)
        later = (0, len(on_time) - len(usual))
        of_delay = np.pad(drift**2 + self._chance(report, usual), later)
        is_late = np.abs(1 - on_time) >= NO_BACKLOG
        of_backlog = np.log1p(variance / (on_time**2 + 1e-9)) * (is_late | (of_delay > 0))
        error = np.sqrt(of_delay + np.minimum(of_backlog, 1))
        return Arrived(np.pad(usual, later, "edge"), (1 - on_time) * is_late, error)

    def _weights(self, report: int, half_life: float) -> NDArray:
        """Return the weight of each report up to this one. No outage makes all be forgotten."""
        reports, sound = np.arange(report + 1), self.trust[: report + 1, 0]
        is_kept = (reports > 0) & (sound.sum() - np.cumsum(sound) <= _HALF_LIVES * half_life)
        return 0.5 ** ((report - reports) / half_life) * is_kept

    def _judge(self, report: int) -> None:
        before, after = (self._share(report - 1, report, self.ages - x) for x in (1, 0))
        came, known = self.added[report], self.known[report]
        trust = self.histories.update(report, came, known, (before, after), self.taught[report - 1])
        self.on_time[report] = 1 - self.histories.weights @ self.histories.overdue[:, self.ages]
        telling = trust * (before > 0.1)
        expected = (known * telling) @ np.abs(1 - before / after)
        is_large = np.abs(came) @ telling > _RESTATED * (expected + _POOLED_CASES)
        # A second such report in a row is the new usual.
        self.restates[report] = is_large and not self.restates[report - self.cycle]
        self.trust[report] = trust * ~self.restates[report]

    def _curves(self, report: int) -> NDArray:
        """Return the share that arrives by each age, for the periods of each weekday."""
        rows = np.flatnonzero(weights := self._weights(report, self.half_life))
        by_day = (rows % self.cycle == np.arange(self.cycle)[:, None]) * weights[rows]
        added, known = (by_day @ (x[rows] * self.trust[rows]) for x in (self.added, self.known))
        self.taught[report] = np.maximum(known.sum(axis=0), 0)
        common = _accumulated(_ratio((known - added).sum(axis=0), known.sum(axis=0)))
        if self.cycle == 1:
            return common[None]
        # Before a weekday's own pattern is seen, it is the common one, bent by how much comes in
        # on each day of the week.
        seen = by_day @ self.trust[rows, 0]
        busy = (np.maximum(added.sum(axis=1), 0) + 1) / (seen + 1e-9)
        busy = np.where(seen > 0.01, busy, np.median(busy[seen >= min(0.01, seen.max())]))
        day = (np.arange(7)[:, None] + self.ages) % 7
        steps = np.diff(common, prepend=0) * busy[day]
        usual = _ratio(np.cumsum(steps, axis=1) - steps, np.cumsum(steps, axis=1))
        pooled = _POOLED_CASES + _POOLED_WEEKS * self.taught[report] / (seen.sum() + 1e-9)
        added, known = added[day, self.ages], known[day, self.ages]
        ratios = _ratio(known - added + pooled * usual, known + pooled)
        return _accumulated(ratios ** self._pace(report, ratios))

    def _pace(self, report: int, ratios: NDArray) -> NDArray:
        """Return what the last few reports added at about each age, over what was due.

        Near ages together show a change sooner than each one alone.
        """
        rows = np.flatnonzero(weights := self._weights(report, _PACE_HALF_LIFE))
        due = self.known[rows] * (1 - ratios[(rows[:, None] - self.ages) % 7, self.ages])
        came, due = (
            (weights[rows] @ (each * self.trust[rows]))[1:] @ self.near[1:]
            for each in (self.added[rows], due)
        )
        return (np.maximum(came, 0) + _POOLED_CASES) / (np.maximum(due, 0) + _POOLED_CASES)

    def _share(self, learnt: int, report: int, ages: NDArray) -> NDArray:
        """Return the shares, at some ages, of the periods that a report has, as once learnt."""
        shares = self.curves[learnt][(report - self.ages) % self.cycle, ages.clip(min=0)]
        return np.maximum(shares, 1e-9) * (ages >= 0)

    def _to_come(self, report: int, ages: NDArray) -> NDArray:
        """Return the log of the change to come after some ages, be it up or down."""
        logs = np.log(np.maximum(self.curves[report], _SMALL_SHARE))
        so_far = np.abs(np.diff(logs, prepend=logs[:, :1])).cumsum(axis=1)
        return (so_far[:, -1:] - so_far)[(report - self.ages) % self.cycle, ages]

    @property
    def _leftover(self) -> NDArray:
        """Revisions that cancel leave a little."""
        return 0.003 * (self.ages < self.longest)

    def _chance(self, learnt: int, share: NDArray) -> NDArray:
        """Return the variance of a log share that comes of learning it from few cases."""
        # Weights that halve steadily make the cases worth twice their weighted sum.
        return np.abs(1 - share) / (2 * self.taught[learnt] + 0.5)

    def _multiple(self) -> NDArray:
        """Return, by age, the scale of past errors beyond chance, over the change expected."""
        now = len(self.added) - 1
        first = max(self.cycle + 2, now + 1 - 2 * _ERROR_MEMORY * self.half_life)
        scores = np.zeros((len(_MULTIPLES), len(self.ages)))
        for report in range(first, now):
            memory = 0.5 ** ((now - report) / _ERROR_MEMORY / self.half_life)
            scores += memory * self._replayed(report, now)
        scores = scores @ self.near / self.near.sum(axis=0)
        scores -= 0.5 * (np.log(_MULTIPLES / _USUAL_MULTIPLE)[:, None] / _MULTIPLE_SD) ** 2
        posterior = np.exp(scores - scores.max(axis=0))
        return np.sqrt(_MULTIPLES**2 @ posterior / posterior.sum(axis=0))

    def _replayed(self, report: int, now: int) -> NDArray:
        """Return the log likelihood of each multiple, by age, from what came after a report."""
        ages = np.minimum(self.ages + now - report, np.maximum(self.ages, self.longest))
        rows = report + ages - self.ages
        start, end = np.maximum(self.known[report], 0), np.maximum(self.known[rows, ages], 0)
        part = self._share(report, report, self.ages) / self._share(report, report, ages)
        expected = part * end + 0.5
        chance = np.abs(part * (1 - part)) * end / expected**2 + self._chance(report, part) + 1e-12
        to_come = self._to_come(report, self.ages) + self._leftover
        since = to_come - self._to_come(report, ages)
        variance = chance + (_MULTIPLES[:, None] * since) ** 2
        surprise = np.log((start + 0.5) / expected) ** 2 / variance
        score = -(np.log(variance) + (ERROR_TAIL + 1) * np.log1p(surprise / ERROR_TAIL)) / 2
        # A period counts for as much of its change as has been seen, unless it was held up.
        was_on_time = np.minimum(self.on_time[report], self.on_time[rows, ages]) > 0.9
        return score * since / (to_come + 1e-9) * (end > 0) * was_on_time


def _ratio(before: NDArray, after: NDArray) -> NDArray:
    """Return the part of a count that was there a step earlier; 1 where there is no count."""
    return np.clip((before + 1e-9) / (np.maximum(after, 0) + 1e-9), 1e-9, 2)


def _accumulated(ratios: NDArray) -> NDArray:
    """Return the share by each age, from each age's ratio to the next."""
    later = np.concatenate([ratios[..., 1:], np.ones_like(ratios[..., :1])], axis=-1)
    return np.cumprod(later[..., ::-1], axis=-1)[..., ::-1]
