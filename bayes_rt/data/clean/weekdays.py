"""Stretches of a daily series in which reports come only on some days of the week.

With small counts no single run of zeros is a surprise. That report after report falls on the
same weekdays is, and then the schedule holds for every week of the stretch.
"""

from collections.abc import Iterator
from itertools import pairwise

import numpy as np
from numpy.typing import NDArray

# Every choice of one to six weekdays.
_SCHEDULES = (np.arange(1, 127)[:, None] >> np.arange(7) & 1).astype(bool)
_SIZES = _SCHEDULES.sum(axis=1)
# The share of reports that miss their schedule, as after a holiday, and the most days by which.
_OFF_SCHEDULE, _MOVED_DAYS = 0.02, 3
# What a report on each weekday adds to a schedule's log odds against daily reporting.
_EVIDENCE = np.log(
    7
    * np.where(
        _SCHEDULES, (1 - _OFF_SCHEDULE) / _SIZES[:, None], _OFF_SCHEDULE / (7 - _SIZES[:, None])
    )
)
# The log prior odds against each: every number of weekdays is as likely, and daily far likelier.
_DOUBT = np.log(6 * np.bincount(_SIZES)[_SIZES]) + 3


def scheduled_periods(reported: NDArray) -> Iterator[slice]:
    """Yield the periods of every plain schedule, given the days that have a count above zero.

    A period may start before the series does, and the last may end after it.
    """
    days = np.flatnonzero(reported)
    for first, last, schedule in _stretches(days, 0, len(days)):
        # A schedule runs on to the ends of the series, if no other report comes between.
        low = days[first] if first else -7
        high = days[last] + 1 if last < len(days) - 1 else len(reported) + 7
        around, own = np.arange(low - 7, high), days[first : last + 1]
        due, moved = around[schedule[around % 7]], own[~schedule[own % 7]]
        is_replaced = (np.abs(due[:, None] - moved) <= _MOVED_DAYS).any(axis=1)
        ends = np.union1d(due[~is_replaced], own)
        if first:
            ends = np.unique(np.maximum(ends, days[first - 1]))
        for before, end in pairwise(ends.tolist()):
            if end >= 0 and before < len(reported) - 1:
                yield slice(before + 1, end + 1)


def _stretches(days: NDArray, start: int, stop: int) -> Iterator[tuple[int, int, NDArray]]:
    """Yield the first and last report of the plainest stretch, then of those on either side."""
    if stop - start < 4:
        return
    sums = np.cumsum(np.pad(_EVIDENCE[:, days[start:stop] % 7], ((0, 0), (1, 0))), axis=1)
    gains = sums - np.minimum.accumulate(sums, axis=1) - _DOUBT[:, None]
    best, end = np.unravel_index(gains.argmax(), gains.shape)
    # A longer series has more places in which chance could mimic a schedule.
    if gains[best, end] > np.log(stop - start):
        first = start + int(sums[best, :end].argmin())
        yield first, start + int(end) - 1, _SCHEDULES[best]
        yield from _stretches(days, start, first)
        yield from _stretches(days, start + int(end), stop)
