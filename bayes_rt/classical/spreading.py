"""Sharing a period's count among its days.

Even shares would hide all growth within a period, and put it on the day between two.
"""

import numpy as np
from numpy.typing import NDArray

from bayes_rt.data.cases import Cases

_ROUNDS = 4


def day_factors(cases: Cases) -> NDArray:
    """Return each day's count over its period's mean, at the growth seen around that period."""
    factors, ends = np.ones(len(cases)), np.flatnonzero(cases.days > 1)
    if not ends.size or not (cases.counts > 0).any():
        return factors
    period, lengths = cases.period(), cases.days[ends]
    inside = np.flatnonzero((period >= 0) & (cases.days != 1))
    own = np.searchsorted(ends, inside)
    from_middle = inside - (ends - (lengths - 1) / 2)[own]
    even = np.where((period >= 0) & (cases.daily(cases.arrived()) > 0), cases.completed(), np.nan)
    least = cases.counts[cases.counts > 0].min() / 2
    for _ in range(_ROUNDS):
        rates = _growth_rates(even * factors, ends + 1 - lengths, ends + 1, min(least, 0.5))
        shape = np.exp(rates[own] * from_middle)
        factors[inside] = shape * (lengths / np.bincount(own, shape))[own]
    return factors


def _growth_rates(daily: NDArray, starts: NDArray, stops: NDArray, least: float) -> NDArray:
    """Compare the days after each period with those before it, or the period with one side."""
    known, sums = (np.append(0, np.cumsum(x)) for x in (np.isfinite(daily), np.nan_to_num(daily)))
    lengths = stops - starts
    # A whole week on each side leaves out the weekday pattern.
    width = np.maximum(lengths, 7)
    edges = np.array([starts - width, starts, stops, stops + width]).clip(0, len(daily))
    days = np.diff(known[edges], axis=0)
    logs = np.log(np.maximum(np.diff(sums[edges], axis=0), least) / np.maximum(days, 1))
    times = (edges[1:] + edges[:-1]) / 2
    is_seen = 2 * days > width
    first, last, each = 1 - is_seen[0], 1 + is_seen[2], np.arange(len(starts))
    change = logs[last, each] - logs[first, each]
    return change / np.maximum(times[last, each] - times[first, each], 1)
