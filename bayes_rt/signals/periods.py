"""The reporting periods that lie ahead."""

from itertools import pairwise

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from bayes_rt.data.cases import Cases, extend
from bayes_rt.data.extent import MOST_HORIZON

# The last reports from which a schedule is continued.
_RECENT = 6


def future_periods(cases: Cases, horizon: int) -> list[slice]:
    """Continue the recent schedule of reports; nothing if it is daily."""
    ends, total = np.flatnonzero(cases.days), len(cases) + horizon
    usual = int(np.median(cases.days[ends[-3:]]))
    coming = _by_length(cases, usual, total) if usual > 7 else _by_weekday(cases, total)
    edges = np.append(ends[-1], coming).astype(int) + 1
    return [slice(a, b) for a, b in pairwise(edges) if b > len(cases)]


def reaching_a_report(cases: Cases, horizon: int) -> int:
    """Return the horizon, or the days to the next report if periods are longer than that."""
    if not horizon or cases.usual_days == 1:
        return horizon
    first = future_periods(cases, MOST_HORIZON)[:1]
    return max([horizon, *(int(each.stop) - len(cases) for each in first)])


def _by_weekday(cases: Cases, total: int) -> list[int]:
    last = np.flatnonzero(cases.days)[-1]
    recent = np.arange(max(0, last - 20), last + 1)
    inside = recent[(cases.period()[recent] >= 0) & (cases.days[recent] == 0)]
    skipped = np.flatnonzero(np.bincount(inside % 7, minlength=7) >= 2)
    if not 0 < len(skipped) < 7:
        return []
    return [day for day in range(last + 1, total) if day % 7 not in skipped]


def _by_length(cases: Cases, usual: int, total: int) -> list[int]:
    possible, end = _possible_ends(cases, total + 2 * usual), np.flatnonzero(cases.days)[-1]
    coming: list[int] = []
    while True:
        later = possible[possible > end]
        if (end := later[np.abs(later - end - usual).argmin()]) >= total:
            return coming
        coming.append(int(end))


def _possible_ends(cases: Cases, total: int) -> NDArray:
    """Return any day, unless periods follow the calendar, as months and half months do."""
    ends = np.flatnonzero(cases.days)[-_RECENT:]
    dates = extend(cases.dates, after=total + 1 - len(cases))
    if isinstance(dates, pd.DatetimeIndex) and np.ptp(cases.days[ends]):
        # Months end on different days, but all begin on the first.
        next_day = np.asarray(dates.day[1:])
        if 2 * len(np.unique(next_day[ends])) <= len(ends):
            return np.flatnonzero(np.isin(next_day, next_day[ends]))
    return np.arange(total)
