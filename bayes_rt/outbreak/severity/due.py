"""How many cases have had the time for their outcome to be reported, were they to have one."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray
from scipy import special

from bayes_rt.data.outcomes import Group

# The first outcomes are too many to be of the file's own cases, if they are this improbable.
_IMPROBABLE = 1e-3
# Outcomes are then used from the day on which earlier cases would give less than this share.
_FROM_EARLIER = 0.02


@dataclass(frozen=True)
class Followed:
    """A group's cases, and their outcomes so far, by day.

    Attributes
    ----------
    seen
        The share of each day's outcomes that is in the data.
    delays
        Draws of the probability of each lag from a case to its outcome, a row each.
    linked
        Whether outcomes are dated by their cases.
    """

    cases: NDArray
    outcomes: NDArray
    seen: NDArray
    delays: NDArray
    linked: bool
    usual_days: float

    @classmethod
    def of(cls, group: Group, delays: NDArray) -> Self:
        """Lay a group out. Cases in a gap are filled in, and outcomes in one are not seen."""
        cases, outcomes = group.cases, group.outcomes
        counts = cases.midpoints + (0 if cases.imported is None else np.nan_to_num(cases.imported))
        is_reported = cases.period() >= 0
        begun, going = (np.logical_or.accumulate(x) for x in (is_reported, is_reported[::-1]))
        # An outcome after the last report of cases may be of a case that is not in the data.
        seen = (
            np.nan_to_num(outcomes.daily(outcomes.arrived() * outcomes.covered))
            * begun
            * going[::-1]
        )
        return cls(
            np.nan_to_num(cases.completed(counts)).clip(0) * begun * going[::-1],
            np.nan_to_num(outcomes.daily(outcomes.midpoints)) * (seen > 0),
            np.minimum(seen, 1),
            delays,
            group.linked,
            outcomes.usual_days,
        )

    @cached_property
    def chance_due(self) -> NDArray:
        """By delay and day: the chance that the outcome of a case of that day would be seen."""
        span = self.delays.shape[1]
        return (self.delays @ sliding_window_view(np.pad(self.seen, (0, span - 1)), span).T).clip(
            0, 1
        )

    @property
    def due(self) -> NDArray:
        """The expected number of such cases, by delay."""
        return self.chance_due @ self.cases

    def expected(self, delay: NDArray, cases: NDArray | None = None) -> NDArray:
        """Return the outcomes by day that would be seen, if every case had one."""
        return (
            np.convolve(self.cases if cases is None else cases, delay)[: len(self.seen)] * self.seen
        )

    def first_own_day(self) -> int:
        """Return the day from which outcomes are of these cases: 0, unless it starts midway."""
        delay, total = self.delays.mean(axis=0), self.outcomes.sum()
        expected, early = self.expected(delay), int(np.searchsorted(np.cumsum(delay), 0.5))
        if self.linked or not (total and expected.sum()):
            return 0
        share, found = expected[:early].sum() / expected.sum(), self.outcomes[:early].sum()
        if found < 3 or special.betainc(found, total - found + 1, share) > _IMPROBABLE:
            return 0
        first_week = self.cases[np.argmax(self.cases > 0) :][:7].mean()
        earlier = first_week * np.pad(1 - np.cumsum(delay), (0, len(expected)))[: len(expected)]
        return int(np.argmax(np.append(earlier < _FROM_EARLIER * expected, True)))

    def seen_from(self, day: int) -> Self:
        """Return the group without the outcomes before a day."""
        is_kept = np.arange(len(self.seen)) >= day
        return replace(self, outcomes=self.outcomes * is_kept, seen=self.seen * is_kept)
