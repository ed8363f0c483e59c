"""Series side by side, in periods of a week or more that end on their last day."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from bayes_rt.data.cases import Cases
from bayes_rt.intervals.distributions import Interval, moments
from bayes_rt.transmission.pace import USUAL_GENERATION, pace

WEEK = 7
# From one long period to the next, growth is no less foreseeable than at this speed.
_FASTEST = 2.0


@dataclass(frozen=True)
class Panel:
    """Counts by region and period, NaN where there is no report.

    Attributes
    ----------
    doubt
        The variance of each count's log that comes from its not being complete.
    days, generation_days
        The length of a period, and the mean generation time.
    population
        By region, where it is known.
    """

    counts: NDArray
    doubt: NDArray
    days: float
    generation_days: float
    population: NDArray | None = None

    @property
    def logs(self) -> NDArray:
        """The scale on which growth is measured."""
        return np.log1p(self.counts)

    @property
    def speed(self) -> float:
        """One period, in weeks of a disease with the usual generation time."""
        return min(pace(self.generation_days) * self.days / WEEK, _FASTEST)


def period_days(cases: Cases, least: int = WEEK) -> float:
    """Return the length of a panel's periods: the series's own, unless those are shorter."""
    lengths = cases.days[cases.days > 0]
    usual = lengths[np.abs(lengths - cases.usual_days) <= 0.15 * cases.usual_days]
    return float(max(WEEK, least, usual.mean() if usual.size else 0))


def period_of_day(count: int, days: float) -> NDArray:
    """Return the period that holds each of so many days, counted from a period's edge."""
    return ((np.arange(count) + 0.5) // days).astype(int)


def panel_of(
    daily: Sequence[NDArray],
    errors: Sequence[NDArray | None],
    days: float,
    generation: Interval | None,
    population: NDArray | None = None,
) -> Panel:
    """Return a panel from each region's counts by day, and the sds of their logs if incomplete."""
    counts = days * np.array([_period_means(each, days) for each in daily])
    doubt = np.zeros(counts.shape)
    for place, error in enumerate(errors):
        if error is not None:
            doubt[place] = np.nan_to_num(_period_means(error, days)) ** 2
    mean = moments(generation.weights())[0] if generation else USUAL_GENERATION
    return Panel(counts, doubt, days, mean, population)


def _period_means(daily: NDArray, days: float) -> NDArray:
    """A period needs half as many known days as the best known one has."""
    back, known = period_of_day(len(daily), days)[::-1], np.isfinite(daily)
    seen, sums = (np.bincount(back, each)[::-1] for each in (known, np.where(known, daily, 0)))
    return np.where(2 * seen >= max(seen.max(), 1), sums / np.maximum(seen, 1), np.nan)
