"""A signal over its own periods, from its first report to beyond the horizon, in any scenario."""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np
from numpy.typing import NDArray

from bayes_rt.ahead.what_if.coupling import amounts_beside, people_beside
from bayes_rt.data.cases import Cases
from bayes_rt.signals.periods import future_periods

INFECTIONS = "infections"


@dataclass(frozen=True)
class Reports:
    """Draws of a signal, a row each. Only counts have periods that are longer than a day.

    Attributes
    ----------
    edges
        The place of each period's first day among the modelled days, and of the day after the last.
    usual_days
        The length of a usual period.
    unit, per
        Those of a share, as in `Cases`.
    """

    kind: str
    edges: NDArray
    values: NDArray
    usual_days: float = 1
    unit: str = ""
    per: float = 1

    @classmethod
    def by_day(cls, kind: str, values: NDArray) -> Self:
        """Return a signal that has a value on every day."""
        return cls(kind, np.arange(values.shape[1] + 1), values)

    @classmethod
    def of_readings(cls, kind: str, cases: Cases, means: NDArray, ahead: NDArray) -> Self:
        """Return a signal that is no count: its fitted means, and then its forecast."""
        own = replace(cls.by_day(kind, means), unit=cases.unit, per=cases.per)
        values = np.hstack([own._in_unit(means), ahead])
        return replace(own, edges=np.arange(values.shape[1] + 1), values=values)

    @classmethod
    def of_counts(cls, cases: Cases, daily: NDArray, horizon: int) -> Self:
        """Add up daily counts over the periods of a series, and over those that will follow."""
        period, fitted, total = cases.period(), len(cases), daily.shape[1]
        gaps = -1 - np.arange(fitted)[::-1] // round(cases.usual_days)
        past = np.flatnonzero(np.diff(np.where(period < 0, gaps, period), prepend=np.inf))
        ahead = [x.stop for x in future_periods(cases, total - fitted)] or range(fitted, total)
        edges = np.unique(
            [*past[past >= np.argmax(period >= 0)], fitted, fitted + horizon, *ahead, total]
        )
        # Sums of evenly spread counts miss whole numbers by rounding.
        values = np.add.reduceat(daily, edges[:-1], axis=1).round(6)
        return cls("count", edges, values, cases.usual_days)

    @property
    def days(self) -> NDArray:
        """The length of each period."""
        return np.diff(self.edges)

    @property
    def last_days(self) -> NDArray:
        """The place of each period's last day."""
        return self.edges[1:] - 1

    @property
    def adds_up(self) -> bool:
        """Whether a sum over days means anything. That of an occupancy is in person-days."""
        return self.kind in ("count", "occupancy")

    @property
    def levels(self) -> NDArray:
        """The values, with a report that catches up on several periods shared among them."""
        usual = 1.15 * self.usual_days
        return self.values * np.where(self.days > usual, self.usual_days / self.days, 1)

    def between(self, first: int, stop: int) -> Self:
        """Return the periods that end from one day up to another."""
        begin, end = self.last_days.searchsorted([first, stop])
        return replace(self, edges=self.edges[begin : end + 1], values=self.values[:, begin:end])

    def beside(self, means: NDArray, other_means: NDArray, rng: np.random.Generator) -> Self:
        """Return the reports as they would be, with other means by day and the same chance."""
        before, after = (
            np.add.reduceat(self._in_unit(x), self.edges[:-1], axis=1) for x in (means, other_means)
        )
        if self.adds_up:
            return replace(self, values=people_beside(self.values, before, after, rng))
        values = amounts_beside(self.values, before, after)
        return replace(
            self, values=np.minimum(values, self.per) if self.kind == "share" else values
        )

    def _in_unit(self, means: NDArray) -> NDArray:
        """A share's mean is its odds."""
        return self.per * means / (1 + means) if self.kind == "share" else means
