"""What the regions did together at each time of year, in earlier years alone."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from bayes_rt.ahead.growth_model.states import States

YEAR = 365.25
_BANDWIDTH_DAYS = 14
# A season is shrunk as if this many more periods had shown none. One year has about five.
_WITHOUT = 2.0


@dataclass(frozen=True)
class Season:
    """By period, those ahead too: the usual growth and level, and how well they are known."""

    growth: NDArray
    level: NDArray
    known: NDArray


def season_of(states: States, days: float, ahead: int) -> Season:
    """Return the season, which is nothing until there are earlier years."""
    periods = len(states.common_level)
    since = np.subtract.outer(np.arange(periods + ahead), np.arange(periods)) * days
    apart = (since + YEAR / 2) % YEAR - YEAR / 2
    near = np.exp(-0.5 * (apart / max(_BANDWIDTH_DAYS, days / 2)) ** 2) * (since > YEAR / 2)
    near *= np.isfinite(states.common_change) * days / 7
    total = near.sum(axis=1)
    growth = near @ np.nan_to_num(states.common_change) / (total + _WITHOUT)
    level = near @ states.common_level / np.maximum(total, 1e-100)
    return Season(growth, level, total / (total + _WITHOUT))
