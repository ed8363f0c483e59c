"""How much of each period's count has arrived, from how earlier periods filled up.

This is the chain ladder. It is run anew at each past report, which shows the reports that never
came, and how far it errs. Time goes in steps of one period. A table has a row for each report and
a column for each age, which is the steps from a period's end to that report.
"""

import numpy as np
from numpy.typing import NDArray

# Delays drift, so what a report teaches halves in this many days, or this many longer periods.
_HALF_LIFE_DAYS, _HALF_LIFE_PERIODS = 14, 8
# After this many half-lives it is forgotten.
_HALF_LIVES = 8
# A weekday's own pattern is shrunk to the common one by this many cases, and this many weeks.
_POOLED_CASES, _POOLED_WEEKS = 10, 0.5
# The pace of daily reports is judged over fewer days.
_PACE_HALF_LIFE = 4
# A report that holds under this part of what was due is a gap in reporting, made up later.
_GAP = 0.4
# One that changes earlier periods by this many times what was due restates them, and is not learnt.
_RESTATED = 3
# Past errors are remembered this many times longer than delays, and replayed over two such spans.
_ERROR_MEMORY = 3
# Errors are Student-t, and their scale is a multiple of the log of the growth still to come.
ERROR_TAIL = 6
_MULTIPLES, _USUAL_MULTIPLE, _MULTIPLE_SD = np.geomspace(0.02, 5, 25), 0.2, 0.7
# Ages within this much on the log scale change and err alike.
_NEAR_AGES = 0.7


class Ladder:
    """A triangle as it stood at each of its last reports.

    `added` is what each report added at each age. The first row is the first report, which
    holds all that had come until then. `step` is the days in a period.
    """

    def __init__(self, added: NDArray, step: float) -> None:
        self.longest = added.shape[1] - 1
        self.cycle, self.half_life = (7, _HALF_LIFE_DAYS) if step == 1 else (1, _HALF_LIFE_PERIODS)
        # A gap can hold a period up beyond the longest delay seen so far.
        self.added = added = np.pad(added, ((0, 0), (0, self.half_life)))
        self.totals = added.sum(axis=1)
        self.ages, self.known = np.arange(added.shape[1]), added.copy()
        for age in self.ages[1:]:
            self.known[1:, age] += self.known[:-1, age - 1]
        log_age = np.log1p(self.ages * step)
        self.near = np.exp(-0.5 * ((log_age[:, None] - log_age) / _NEAR_AGES) ** 2)
        self.is_gap, self.restates = np.zeros((2, len(added)), bool)
        self.curves: dict[int, NDArray] = {}
        self.taught: dict[int, NDArray] = {}
        replayed = max(1, len(added) - 2 * _ERROR_MEMORY * self.half_life)
        for report in range(max(1, replayed - _HALF_LIVES * self.half_life), replayed + 1):
            self.is_gap[report] = self._is_small(report)
        whole = int(np.flatnonzero(~self.is_gap[: replayed + 1])[-1])
        self.curves[whole] = self._curves(whole)
        for report in range(replayed + 1, len(added)):
            is_gap = self._is_small(report) and self._since_last_whole(report)[2] < _GAP
            self.is_gap[report] = is_gap
            if not is_gap:
                self.restates[report] = self._restates(report)
                self.curves[report] = self._curves(report)

    @property
    def has_fallen(self) -> bool:
        """Whether a recent report took cases away."""
        return bool((self.added[min(self.curves) :] < 0).any())

    def now(self) -> tuple[NDArray, NDArray]:
        """Return, by age, the share that has arrived, and the scale of the error in its log."""
        report = len(self.added) - 1
        had, due, part = self._since_last_whole(report)
        share = had + part * (due - had)
        # What a part of a report brought to the older periods may not hold for each.
        in_gap = (share - had) / np.maximum(share, 1e-9) / 2
        drift = self._multiple() * self._to_come(share)
        return share, np.sqrt(drift**2 + in_gap**2 + self._chance(max(self.curves), share))

    def _curves(self, report: int) -> NDArray:
        """Return the share that arrives by each age, for the periods of each weekday."""
        rows = np.arange(max(1, report - _HALF_LIVES * self.half_life), report + 1)
        # The report after a gap makes up for it, so it shows no usual step either.
        rows = rows[~self.is_gap[rows] & ~self.is_gap[rows - 1] & ~self.restates[rows]]
        weights = 0.5 ** ((report - rows) / self.half_life)
        by_day = (rows % self.cycle == np.arange(self.cycle)[:, None]) * weights
        added, known = by_day @ self.added[rows], by_day @ self.known[rows]
        self.taught[report] = np.maximum(known.sum(axis=0), 0)
        common = _accumulated(_ratio((known - added).sum(axis=0), known.sum(axis=0)))
        if self.cycle == 1:
            return common[None]
        # Before a weekday's own pattern is seen, it is the common one, bent by how much comes in
        # on each day of the week.
        busy = (np.maximum(added.sum(axis=1), 0) + 1) / (by_day.sum(axis=1) + 1e-9)
        busy = np.where(by_day.any(axis=1), busy, np.median(busy[by_day.any(axis=1)]))
        day = (np.arange(7)[:, None] + self.ages) % 7
        steps = np.diff(common, prepend=0) * busy[day]
        usual = _ratio(np.cumsum(steps, axis=1) - steps, np.cumsum(steps, axis=1))
        pooled = _POOLED_CASES + _POOLED_WEEKS * self.taught[report] / weights.sum()
        added, known = added[day, self.ages], known[day, self.ages]
        ratios = _ratio(known - added + pooled * usual, known + pooled)
        return _accumulated(ratios ** self._pace(report, rows, ratios))

    def _pace(self, report: int, rows: NDArray, ratios: NDArray) -> NDArray:
        """Return what the last few reports added at about each age, over what was due.

        Near ages together show a change sooner than each one alone.
        """
        weights = 0.5 ** ((report - rows) / _PACE_HALF_LIFE)
        due = self.known[rows] * (1 - ratios[(rows[:, None] - self.ages) % 7, self.ages])
        came, due = ((weights @ each)[1:] @ self.near[1:] for each in (self.added[rows], due))
        return (np.maximum(came, 0) + _POOLED_CASES) / (np.maximum(due, 0) + _POOLED_CASES)

    def _share(self, learnt: int, report: int, ages: NDArray) -> NDArray:
        """Return the shares, at some ages, of the periods that a report has, as once learnt."""
        shares = self.curves[learnt][(report - self.ages) % self.cycle, ages.clip(min=0)]
        return np.minimum(shares, 1) * (ages >= 0)

    def _chance(self, learnt: int, share: NDArray) -> NDArray:
        """Return the variance of a log share that comes of learning it from few cases."""
        # Weights that halve steadily make the cases worth twice their weighted sum.
        return (1 - share) / (2 * self.taught[learnt] + 0.5)

    def _since_last_whole(self, report: int) -> tuple[NDArray, NDArray, float]:
        """Return the shares at the last whole report, those due now, and the part that came."""
        whole = max(self.curves)
        ages_then = self.ages - (report - whole)
        had, due = (self._share(whole, report, ages) for ages in (ages_then, self.ages))
        then, telling = self.known[whole, ages_then.clip(min=0)], had > 0.1
        expected = then[telling] @ (due[telling] / had[telling] - 1)
        came = (self.known[report] - then)[telling].sum()
        part = came / expected if expected > _POOLED_CASES else self.added[report].any()
        return had, due, float(np.clip(part, 0, 1))

    def _is_small(self, report: int) -> bool:
        """Whether a report is far smaller than usual: a gap, or an outbreak that is fading."""
        earlier = np.arange(report - self.cycle, 0, -self.cycle)
        # Only silence can last: a second small report in a row is the new usual.
        earlier = self.totals[earlier[(self.totals[earlier] != 0) | ~self.is_gap[earlier]][:7]]
        usual = max(min(np.median(earlier), earlier[0]), 0) if len(earlier) else 0
        return bool(abs(self.totals[report]) < _GAP * usual - 2 * np.sqrt(usual))

    def _restates(self, report: int) -> bool:
        """Whether a report changed earlier periods far more than was due, and not twice running."""
        is_new = report <= 2 * self.cycle
        if is_new or self.is_gap[report - 1] or self.restates[report - self.cycle]:
            return False
        had, due, _ = self._since_last_whole(report)
        telling = had > 0.1
        expected = self.known[report, telling] @ np.abs(1 - had[telling] / due[telling])
        changed = np.abs(self.added[report, telling]).sum()
        return bool(changed > _RESTATED * (expected + _POOLED_CASES))

    def _to_come(self, share: NDArray) -> NDArray:
        """Return the log of the growth still to come. Revisions that cancel leave a little."""
        return -np.log(np.maximum(share, 0.05)) + 0.003 * (self.ages < self.longest)

    def _multiple(self) -> NDArray:
        """Return, by age, the scale of past errors beyond chance, over the growth expected."""
        now = len(self.added) - 1
        past = np.array([x for x in self.curves if self.cycle + 1 < x < now], int)
        scores = np.zeros((len(_MULTIPLES), len(self.ages)))
        for report in past:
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
        share = self._share(report, report, self.ages)
        part = np.minimum(share / np.maximum(self._share(report, report, ages), 1e-9), 1)
        expected = part * end + 0.5
        chance = part * (1 - part) * end / expected**2 + self._chance(report, part) + 1e-12
        variance = chance + (_MULTIPLES[:, None] * self._to_come(part)) ** 2
        surprise = np.log((start + 0.5) / expected) ** 2 / variance
        score = -(np.log(variance) + (ERROR_TAIL + 1) * np.log1p(surprise / ERROR_TAIL)) / 2
        # A period counts for as much of its growth as has been seen.
        seen = self._to_come(part) / (self._to_come(share) + 1e-9)
        return score * seen * (end > 0) * ~self.is_gap[rows]


def _ratio(before: NDArray, after: NDArray) -> NDArray:
    """Return the part of a count that was there a step earlier; 1 where there is no count."""
    return np.clip((before + 1e-9) / (np.maximum(after, 0) + 1e-9), 1e-9, 2)


def _accumulated(ratios: NDArray) -> NDArray:
    """Return the share by each age, from each age's ratio to the next."""
    later = np.concatenate([ratios[..., 1:], np.ones_like(ratios[..., :1])], axis=-1)
    return np.cumprod(later[..., ::-1], axis=-1)[..., ::-1]
