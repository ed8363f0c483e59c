"""Series side by side, in periods of a week or more that end on their last day."""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np
from numpy.typing import NDArray

from bayes_rt.transmission.pace import pace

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

    def before(self, periods: int) -> Self:
        """Return the panel without its last periods."""
        end = self.counts.shape[1] - periods
        return replace(self, counts=self.counts[:, :end], doubt=self.doubt[:, :end])


def period_means(daily: NDArray, days: float) -> NDArray:
    """Return the mean of each period, counting back from the last day. It needs half its days."""
    back = np.floor((np.arange(len(daily))[::-1] + 0.5) / days).astype(int)
    known = np.isfinite(daily)
    seen, sums = (np.bincount(back, each)[::-1] for each in (known, np.where(known, daily, 0)))
    return np.where(seen >= min(days / 2, seen.max(), np.inf), sums / np.maximum(seen, 1), np.nan)
