"""Interruptions of reporting, and the backlogs that they leave.

Each report brings its `level` times what was newly due, and a part of the backlog::

    came[age] = level * due[age] + made_up * backlog[age]

The level is 1 while reporting is sound. It seldom falls, but may fall to anything, and then lasts.
What a report adds to a period, out of that period's count so far, does not depend on how many
cases the period had. So the levels can be learnt apart from the infections. A particle filter
follows their likely histories, report by report. docs/reporting.md has the priors.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

# The last level is that of sound reporting, and the first that of silence.
_LEVELS = np.array([0, 0.01, 0.02, 0.035, 0.05, *np.geomspace(0.07, 0.6, 13), 1])
_SOUND = len(_LEVELS) - 1
_FIRST_LEVEL = np.append(0.3, 0.7 * np.gradient(_LEVELS[1:-1]) / np.gradient(_LEVELS[1:-1]).sum())
# The part of the backlog that a report makes up, with its prior during an interruption and after.
_MADE_UP = np.array([0, 0.05, 0.15, 0.4, 0.7, 1])
_MEANWHILE = np.array([0.75, 0.15, 0.08, 0.02, 0, 0])
_AFTERWARDS = np.array([0.1, 0.05, 0.1, 0.15, 0.1, 0.5])
_AFTER_SILENCE = np.array([0.02, 0.01, 0.02, 0.02, 0.02, 0.91])
# In one half-life of the ladder's memory, so many interruptions begin, and one ends so many times.
_BEGINNING, _ENDING, _AFRESH = 0.15, 2.0, 0.2
# Any report adds some multiple of what it should to the earlier periods. How often it is each of
# these is learnt, from a prior that is worth this many reports of each.
_MULTIPLES = np.array([0, 0.25, 0.5, 0.7, 1, 1.4, 2, 4])
_MULTIPLES_SEEN = np.array([0.2, 0.1, 0.3, 0.8, 3, 0.8, 0.3, 0.1])
# So often it is that of the report before.
_LASTING = 0.4
# Ages are judged in bands that begin at these. A band's relative error beyond chance is about this.
_BANDS, _BAND_ERROR, _FIRST_EXCESS = np.array([1, 2, 4, 8]), 0.1, 0.3
# So often a band's counts are restated, by about this part of themselves.
_RESTATING, _RESTATED_BY = 0.03, 0.15
# A period's size is unlike that of those before it by about this on the log scale, until learnt.
# From one day to the next it is at least the second, and a fall may be so many times as large.
_CHANGE, _LEAST_CHANGE, _FALLS = 0.4, 0.15, 2
_TAIL = 4
# A history with less probability than this is kept only by lot.
_PARTICLE, _NEGLIGIBLE = 2e-3, 1e-6
# The far ends of the histories are left out of their mean and variance, which they would swamp.
_LIKELY = (0.05, 0.95)
# A backlog that is a smaller part than this of what was due is none.
NO_BACKLOG = 0.01


class Interruption(NamedTuple):
    """One that has left a backlog: its first and last report, and the level of the last."""

    probability: float
    goes_on: bool
    first: int
    last: int
    level: float


class Histories:
    """The ways in which reporting may have gone so far. Each has a row in every array.

    `overdue` is the part of what was due of each period that has not come. Its columns are by age.
    """

    def __init__(self, ages: int, half_life: int, step: float) -> None:
        self.ages, self.half_life = ages, half_life
        self.least_change = _LEAST_CHANGE * min(step, 7) ** 0.5
        # The longer the periods, the less the older ones say of the newest.
        self.memory = 0.5 ** (min(step, 7) ** 0.5)
        self.weights, self.level = np.ones(1), np.full(1, _SOUND)
        self.overdue = np.zeros((1, ages))
        self.first, self.last, self.last_level = np.zeros(1, int), np.zeros(1, int), np.ones(1)
        self.multiples_seen, self.changes_seen = _MULTIPLES_SEEN.copy(), [_CHANGE] * 3
        self.multiple = _MULTIPLES_SEEN[None] / _MULTIPLES_SEEN.sum()
        self.excess_seen: list[NDArray] = []
        age = np.arange(ages)[:, None]
        self.in_band = 1.0 * ((age >= _BANDS) & (age < np.append(_BANDS[1:], ages)))

    def update(
        self,
        report: int,
        came: NDArray,
        known: NDArray,
        usual: tuple[NDArray, NDArray],
        taught: NDArray,
    ) -> NDArray:
        """Take in a report. Return, by age, the probability that it shows the usual delay.

        `known` includes what `came`. `usual` has the shares that were due before the report and
        with it, which were learnt from `taught` cases.
        """
        self._start_afresh()
        before, after = usual
        overdue = np.pad(self.overdue, ((0, 0), (1, 0)))
        prior = self._prior(report, overdue)
        parent, level, part = np.nonzero(prior * self.weights[:, None, None] > _NEGLIGIBLE)
        backlog = overdue[parent, : self.ages] * before
        flow = _LEVELS[level, None] * (after - before) + _MADE_UP[part, None] * backlog
        share = np.maximum(before - backlog + flow, 0)

        new_part = flow / (share + 1e-12)
        excess, by_multiple = self._of_earlier_periods(came, known, new_part, usual, taught)
        change, of_newest = self._of_newest_period(known, share, after)
        by_multiple += (np.log(self.weights[parent] * prior[parent, level, part]) + of_newest)[
            :, None
        ]
        usually = self.multiples_seen / self.multiples_seen.sum()
        multiples = _LASTING * self.multiple[parent] + (1 - _LASTING) * usually
        joint = np.exp(by_multiple - by_multiple.max()) * multiples
        joint /= joint.sum()
        weights = joint.sum(axis=1)
        self.multiples_seen += joint.sum(axis=0)
        self.changes_seen.append(float(weights @ np.abs(change)))
        self.excess_seen.append(np.einsum("hm,hmb->b", joint, excess))
        is_usual = (level == _SOUND)[:, None] & (np.abs(backlog) < NO_BACKLOG * after)
        trust = weights @ is_usual

        kept, self.weights = _resampled(weights)
        parent, level, overdue = parent[kept], level[kept], overdue[parent[kept]]
        self.multiple = joint[kept] / weights[kept, None]
        is_down = level != _SOUND
        begins = is_down & (self.level[parent] == _SOUND)
        self.first = np.where(begins, report, self.first[parent])
        self.last = np.where(is_down, report, self.last[parent])
        self.last_level = np.where(is_down, _LEVELS[level], self.last_level[parent])
        # What an earlier interruption left of older periods is not made up with this one's backlog.
        is_recent = np.arange(overdue.shape[1]) < self.ages + (report - self.first)[:, None]
        overdue *= 1 - _MADE_UP[part[kept], None] * is_recent
        overdue[:, : self.ages] = (after - share[kept]) / after
        self.level, self.overdue = level, np.where(np.abs(overdue) < NO_BACKLOG, 0, overdue)
        return trust

    def part_of_due(self) -> tuple[NDArray, NDArray]:
        """Return, by age, the mean and the variance of the part of what was due that has come."""
        ends = np.quantile(self.overdue, _LIKELY, 0, method="inverted_cdf", weights=self.weights)
        overdue = self.overdue.clip(*ends)
        mean = self.weights @ overdue
        return 1 - mean, self.weights @ (overdue - mean) ** 2

    def latest(self) -> Interruption | None:
        """Return the latest interruption, among the histories that still have a backlog."""
        weights = self.weights * (self.overdue[:, : self.ages] > 0.1).any(axis=1)
        if weights.sum() < 0.25:
            return None
        first, last = (int(np.bincount(x, weights).argmax()) for x in (self.first, self.last))
        level = float(np.average(self.last_level, weights=weights))
        goes_on = np.average(self.level != _SOUND, weights=weights) > 0.5
        return Interruption(float(weights.sum()), bool(goes_on), first, last, level)

    def _prior(self, report: int, overdue: NDArray) -> NDArray:
        """Return the probability of each level and part made up, after each history."""
        begin, end = _BEGINNING / self.half_life, _ENDING / self.half_life
        apart = np.abs(np.arange(_SOUND) - np.arange(_SOUND)[:, None])
        lasting = np.select([apart == 0, apart == 1], [0.8, 0.08], 0) + 0.04 * _FIRST_LEVEL
        lasting[0, :2] = 0.9, 0.01
        lasting *= (1 - end) / lasting.sum(axis=1, keepdims=True)
        moves = np.block([[lasting, np.full((_SOUND, 1), end)], [begin * _FIRST_LEVEL, 1 - begin]])
        # The longer a backlog has waited since reporting resumed, the less likely it is to come.
        hope = 0.01 + 0.99 * 0.5 ** (4 * (report - 1 - self.last) / self.half_life)
        nothing = _MADE_UP == 0
        made_up = np.empty((len(hope), len(_LEVELS), len(_MADE_UP)))
        made_up[:, :_SOUND], made_up[:, 0] = _MEANWHILE, nothing
        usual = np.where(self.last_level[:, None] > 0, _AFTERWARDS, _AFTER_SILENCE)
        made_up[:, _SOUND] = hope[:, None] * usual + (1 - hope[:, None]) * nothing
        made_up[~overdue.any(axis=1)] = nothing
        return moves[self.level, :, None] * made_up

    def _of_earlier_periods(
        self,
        came: NDArray,
        known: NDArray,
        new_part: NDArray,
        usual: tuple[NDArray, NDArray],
        taught: NDArray,
    ) -> tuple[NDArray, NDArray]:
        """Return each band's error beyond chance, and the log likelihood of what all bands gained.

        Both are by history and multiple. Of a period's count so far, the new part is binomial.
        """
        known, usual_part = np.maximum(known, 0), np.abs(1 - usual[0] / usual[1])
        new_part = new_part.clip(-1, 1)
        size = known @ self.in_band + 1e-9
        part = ((known * new_part) @ self.in_band / size)[:, None]
        chance = ((known * np.abs(new_part * (1 - new_part))) @ self.in_band)[:, None]
        # The multiple acts on the odds that a case is new, or that it is struck off.
        gain = _MULTIPLES[:, None] / (1 + (_MULTIPLES[:, None] - 1) * np.abs(part) + 1e-9)
        chance = chance * gain / (1 + (_MULTIPLES[:, None] - 1) * np.abs(part) + 1e-9)
        unlearnt = known**2 * (usual_part + 1 / (taught + 1)) / (taught + 1)
        variance = chance + (_BAND_ERROR * chance) ** 2 + unlearnt @ self.in_band + 0.25
        error = came @ self.in_band - size * part * gain
        at_first = _FIRST_EXCESS * (known * usual_part) @ self.in_band / size
        seen = [at_first, *self.excess_seen][-3 * self.half_life :]
        beyond = size * np.maximum(np.quantile(seen, 0.8, axis=0), at_first / 6)
        excess = np.sqrt(np.maximum(error**2 - variance, 0)) / size * (size > 1)
        variance += beyond**2
        restated = np.log(_RESTATING) + _log_t(error, variance + (_RESTATED_BY * size) ** 2)
        return excess, np.logaddexp(_log_t(error, variance), restated).sum(axis=-1)

    def _of_newest_period(
        self, known: NDArray, share: NDArray, usual: NDArray
    ) -> tuple[NDArray, NDArray]:
        """Return the log of the newest count over what those before it suggest, and its likelihood.

        This tells an interruption, which holds up the newest count too, from a shorter delay.
        """
        newest = int(np.argmax(usual > 0.02))
        known, earlier = np.maximum(known, 0), self.memory ** np.arange(self.ages - newest - 1)
        size = (known[newest + 1 :] @ earlier + 0.5) / (share[:, newest + 1 :] @ earlier + 1e-9)
        expected = size * share[:, newest]
        change = np.log((known[newest] + 0.5) / (expected + 0.5))
        usually = np.quantile(self.changes_seen[-3 * self.half_life :], 0.8)
        # A fast change tends to go on. An outbreak may well fall fast, so a low count says less.
        scale = max(usually, self.changes_seen[-1], self.least_change)
        wide = np.where(change < 0, _FALLS, 1)
        return change, _log_t(
            change / wide, scale**2 + 1 / (np.maximum(known[newest], expected) + 1)
        )

    def _start_afresh(self) -> None:
        """Join the histories that have no backlog, and add to them a part of the others.

        What looked like an interruption may have been a change in the delay, or be the new usual.
        """
        is_clear = (self.level == _SOUND) & ~self.overdue.any(axis=1)
        moving = np.where(is_clear, 1, _AFRESH / self.half_life * (self.level > 0))
        clear = {"weights": self.weights @ moving, "level": _SOUND, "overdue": 0 * self.overdue[0]}
        clear["multiple"] = (self.weights * moving) @ self.multiple / (clear["weights"] + 1e-300)
        self.weights = self.weights * (1 - moving)
        for name in ("weights", "level", "overdue", "multiple", "first", "last", "last_level"):
            setattr(self, name, np.array([clear.get(name, 0), *getattr(self, name)[~is_clear]]))


def _log_t(error: NDArray, variance: NDArray) -> NDArray:
    return -(np.log(variance) + (_TAIL + 1) * np.log1p(error**2 / variance / _TAIL)) / 2


def _resampled(weights: NDArray) -> tuple[NDArray, NDArray]:
    """Return the places and weights of the likely histories, and of an even sample of the rest."""
    is_rare = weights < _PARTICLE
    lots = np.floor(np.cumsum(weights * is_rare) / _PARTICLE + 0.5)
    weights = np.where(is_rare, np.diff(lots, prepend=0) * _PARTICLE, weights)
    kept = np.flatnonzero(weights)
    return kept, weights[kept] / weights.sum()
