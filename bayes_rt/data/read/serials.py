"""Dates that a program has written as numbers: days or seconds since its own first day."""

import time

import numpy as np
from numpy.typing import NDArray

from bayes_rt.data.calendars import day_number
from bayes_rt.data.options import ReadOptions
from bayes_rt.data.questions import Choice, Question
from bayes_rt.data.read import clocks

_EPOCHS = {"excel": day_number(1899, 12, 30), "stata": day_number(1960, 1, 1), "unix": 0}
_NOTES = {
    "excel": "Dates are Excel's serial numbers.",
    "stata": "Dates are counted from 1960, as in Stata and SAS.",
    "unix": "Dates are counted from 1970, as in Unix and R.",
}
_DAY = 86_400
_MOST_DAYS = 20_000
# From here on, only Excel's reading (1982 or later) is not far in the future.
_ONLY_EXCEL, _HIGHEST = 30_000, 80_000


def from_numbers(values: NDArray, name: str, options: ReadOptions) -> tuple[NDArray, str]:
    """Read numbers as days. The note names their calendar, and is empty for plain day numbers."""
    known = values[np.isfinite(values)]
    if not known.size:
        return values, ""
    for per_day in (_DAY, 1000 * _DAY):
        if known.min() > 5_000 * per_day and known.max() < 50_000 * per_day:
            return _from_seconds(values / (per_day // _DAY), name, options)
    is_serial = known.min() > _MOST_DAYS / 2 and _MOST_DAYS < known.max() < _HIGHEST
    if options.epoch or is_serial:
        if not options.epoch and known.min() < _ONLY_EXCEL:
            raise _question(name, known.min(), list(_EPOCHS))
        epoch = options.epoch or "excel"
        days = np.where(np.abs(values) < _HIGHEST, np.floor(values), np.nan)
        return days + _EPOCHS[epoch], _NOTES[epoch]
    with np.errstate(invalid="ignore"):
        return np.where((values % 1 == 0) & (np.abs(values) <= _MOST_DAYS), values, np.nan), ""


def _from_seconds(seconds: NDArray, name: str, options: ReadOptions) -> tuple[NDArray, str]:
    days, hours = seconds // _DAY, seconds % _DAY / 3600
    if not options.epoch and np.nanmax(seconds) > time.time() + 365 * _DAY:
        raise _question(name, np.nanmin(days), ["stata", "unix"])
    if options.utc_offset is None:
        clocks.require_no_midnights(hours, True, name)
    epoch, offset = options.epoch or "unix", options.utc_offset or 0
    note = f"{_NOTES[epoch]} They are read in UTC{f'{offset:+g}' if offset else ''}."
    return days + clocks.days_later(hours, offset) + _EPOCHS[epoch], note


def _question(name: str, first: float, epochs: list[str]) -> Question:
    days = {epoch: int(first + _EPOCHS[epoch]) for epoch in epochs}
    today = time.time() // _DAY
    # The latest reading that is not in the future is the likeliest.
    likeliest = sorted(days, key=lambda epoch: (days[epoch] > today, abs(days[epoch] - today)))
    return Question(
        f"Programs count dates such as those in '{name}' from different days.",
        (Choice({"epoch": x}, f"the first is {np.datetime64(days[x], 'D')}") for x in likeliest),
    )
