"""Cells that give the first and the last day of a period, as "2-8 Oct 2023" does."""

import datetime
import re
from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from bayes_rt.data.calendars import EPOCH
from bayes_rt.data.read.dates import is_date, parts

_BETWEEN = re.compile(r" (?:to|bis|till?|tot|do|au?|al) | ?[-–~～〜] ?|/(?=\d{4}-)")
_LONGEST_SHORTENED = 31


def ends_of(cell: str) -> tuple[str, str] | None:
    """Return a span's two ends. One may leave out the year or the month that the other has."""
    if not 10 < len(cell) < 80 or len(re.findall(r"\d+", cell)) < 3:
        return None
    splits = [(cell[: x.start()], cell[x.end() :], x[0]) for x in _BETWEEN.finditer(cell)]
    for first, last, _ in splits:
        if _is_day(first) and _is_day(last):
            return first, last
    # A date's own hyphens, and the one before its hour or its zone, make no span.
    if len(splits) > 1:
        splits = [each for each in splits if each[2] != "-"]
    for first, last, _ in splits if ":" not in cell else ():
        if (_is_short(first) and _is_day(last)) or (_is_day(first) and _is_short(last)):
            return first, last
    return None


def _is_day(text: str) -> bool:
    numbers, words, _ = parts(text)
    return is_date(text) and (len(numbers) == 3 or max(map(len, words)) > 2)


def _is_short(text: str) -> bool:
    numbers, words, _ = parts(text)
    is_hour = words[-1] in ("h", "hs", "hrs", "uhr", "am", "pm")
    return 0 < len(numbers) < 3 and max(map(len, numbers)) < 3 and not is_hour


def completed(ends: Sequence[str], days: NDArray) -> NDArray:
    """Return the days of spans' ends, given in pairs, with each short end dated by the other."""
    days = days.copy()
    for place in np.flatnonzero(np.isnan(days)).tolist():
        other, way = days[place ^ 1], 1 if place % 2 else -1
        if np.isnan(other) or not _is_short(ends[place]):
            continue
        written = sorted(map(int, parts(ends[place]).numbers))
        for day in range(int(other), int(other) + way * _LONGEST_SHORTENED, way):
            date = datetime.date.fromordinal(day + EPOCH)
            if written in ([date.day], sorted([date.day, date.month])):
                days[place] = day
                break
    return days
