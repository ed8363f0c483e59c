"""Series side by side, in periods of a week or more that end on their last day."""

import math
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
# The sd of the log of a period's count, per share of its days that is not known.
_GAP_SD = 0.4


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
    last_day
        The end of the last period, in days since 1970; NaN if there are no dates.
    second
        Another signal of the same regions and periods.
    """

    counts: NDArray
    doubt: NDArray
    days: float
    generation_days: float
    population: NDArray | None = None
    last_day: float = math.nan
    second: "Panel | None" = None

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
    counts, doubt = np.zeros((2, len(daily), period_of_day(len(daily[0]), days)[-1] + 1))
    for place, (own, error) in enumerate(zip(daily, errors, strict=True)):
        means, known = _period_means(own, days)
        counts[place], doubt[place] = (
            days * means,
            (_GAP_SD * (1 - known / max(known.max(), 1))) ** 2,
        )
        if error is not None:
            doubt[place] += np.nan_to_num(_period_means(error, days)[0]) ** 2
    mean = moments(generation.weights())[0] if generation else USUAL_GENERATION
    return Panel(counts, doubt, days, mean, population)


def _period_means(daily: NDArray, days: float) -> tuple[NDArray, NDArray]:
    """Return the mean of each period's known days, and their number."""
    back, is_known = period_of_day(len(daily), days)[::-1], np.isfinite(daily)
    known, sums = (np.bincount(back, x)[::-1] for x in (is_known, np.where(is_known, daily, 0)))
    return np.where(known > 0, sums / np.maximum(known, 1), np.nan), known
