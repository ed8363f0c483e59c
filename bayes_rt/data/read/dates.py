"""Dates as people write them. Each becomes a whole number of days since 1970."""

import datetime
import re
from collections.abc import Callable, Sequence
from typing import Any

import epiweeks
import numpy as np
from numpy.typing import NDArray

from bayes_rt.core.errors import InputError, listing
from bayes_rt.data.options import ReadOptions
from bayes_rt.data.read.numbers import number

_EPOCH = datetime.date(1970, 1, 1).toordinal()
_EXCEL_EPOCH = datetime.date(1899, 12, 30).toordinal() - _EPOCH
_TIME = r"(?:(?:T|,? )\d{1,2}[:.]\d\d[\d:.,]* ?(?:[ap]m)? ?(?:[a-z]{1,4})? ?(?:[+-][\d:]+)?|z)?"
_MONTH = r"((?:jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec)[a-z]{0,6})"
_WEEKDAY = r"(?:(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*\.?,? )?"


def _form(pattern: str) -> re.Pattern[str]:
    return re.compile(_WEEKDAY + pattern + _TIME, re.I | re.A)


_YEAR_FIRST = _form(r"(\d{4})[-/.](\d\d?)[-/.](\d\d?)")
_COMPACT = _form(r"((?:19|20)\d\d)(\d\d)(\d\d)")
_YEAR_LAST = _form(r"(\d\d?)[-/.] ?(\d\d?)[-/.] ?(\d{4}|\d\d)")
_DAY_MONTH = _form(r"(\d\d?)(?:st|nd|rd|th|\.)?[-/ ]?" + _MONTH + r"\.?[-/, ]*(\d{4}|\d\d)")
_MONTH_DAY = _form(_MONTH + r"\.?[-/ ](\d\d?)(?:st|nd|rd|th)?[-/, ]+(\d{4}|\d\d)")
_WEEK = re.compile(r"(\d{4})[- ]?W(\d\d?)", re.I | re.A)
_MONTHS = (
    *("january", "february", "march", "april", "may", "june"),
    *("july", "august", "september", "october", "november", "december"),
)


def is_date(cell: str) -> bool:
    """Whether a cell has the form of a date, and could not be a number."""
    forms = (_YEAR_FIRST, _YEAR_LAST, _DAY_MONTH, _MONTH_DAY, _WEEK)
    return len(cell) < 60 and any(form.fullmatch(cell) for form in forms)


def is_compact(cell: str) -> bool:
    """Whether a cell is a date written as YYYYMMDD."""
    return bool(_COMPACT.fullmatch(cell)) and not np.isnan(_read(cell, True))


def is_week(cell: str) -> bool:
    """Whether a cell names a week, as 2021-W05 does."""
    return bool(_WEEK.fullmatch(cell))


def _day(year: str, month: str | int, day: str) -> float:
    full = int(year) + (0 if len(year) == 4 else 2000 if int(year) < 69 else 1900)
    try:
        ordinal = datetime.date(full, int(month), int(day)).toordinal()
    except ValueError:
        return np.nan
    return ordinal - _EPOCH if 1700 <= full <= 2200 else np.nan


def _month(name: str) -> int:
    return next((i for i, month in enumerate(_MONTHS, 1) if month.startswith(name.lower())), 0)


def _read(cell: str, day_first: bool) -> float:
    if len(cell) >= 60:
        return np.nan
    if found := _YEAR_FIRST.fullmatch(cell) or _COMPACT.fullmatch(cell):
        return _day(*found.groups())
    if found := _YEAR_LAST.fullmatch(cell):
        return _day(found[3], found[2 if day_first else 1], found[1 if day_first else 2])
    if found := _DAY_MONTH.fullmatch(cell):
        return _day(found[3], _month(found[2]), found[1])
    if found := _MONTH_DAY.fullmatch(cell):
        return _day(found[3], _month(found[1]), found[2])
    return np.nan


def read_dates(
    cells: Sequence[str], options: ReadOptions, place: Callable[[NDArray], str]
) -> tuple[NDArray, bool, str]:
    """Read a column's distinct cells; `place` names where some of them stand.

    Returns the days (NaN where unreadable), whether they are real dates, and a note.
    """
    as_day, as_month = (np.array([_read(c, order) for c in cells]) for order in (True, False))
    if np.isnan(as_day).all() and np.isnan(as_month).all():
        return _from_numbers(np.array([number(cell, ".") for cell in cells]))
    only_day = np.isfinite(as_day) & np.isnan(as_month)
    only_month = np.isfinite(as_month) & np.isnan(as_day)
    day_first = options.day_first or (not options.month_first and only_day.sum() > only_month.sum())
    chosen, other, odd = (
        (as_day, as_month, only_month) if day_first else (as_month, as_day, only_day)
    )
    order, opposite = ("day", "month") if day_first else ("month", "day")
    told = options.day_first or options.month_first
    if odd.any():
        if not (only_day.any() and only_month.any()):
            raise InputError(f"The dates are not {order} first: see {place(odd)}.")
        if not told:
            raise InputError(
                f"Day-first and month-first dates are mixed. Most are {order} first, but not "
                f"those of {place(odd)}. Correct them, or give --{order}-first to read every "
                "date that way where it can be."
            )
        note = f"Read {opposite} first, since no other reading is possible: {place(odd)}."
        return np.where(odd, other, chosen), True, note
    ambiguous = np.flatnonzero(np.abs(as_day - as_month) > 0)
    if ambiguous.size and not (told or only_day.any() or only_month.any()):
        raise InputError(
            f"The date {cells[ambiguous[0]]} has two readings. Give --day-first or --month-first."
        )
    return chosen, True, f"Dates are {order} first." if ambiguous.size else ""


def _from_numbers(values: NDArray) -> tuple[NDArray, bool, str]:
    known = values[np.isfinite(values)]
    if known.size and known.min() > 20_000 and known.max() < 80_000:
        return np.floor(values) + _EXCEL_EPOCH, True, "Dates are Excel's serial numbers."
    for per_day in (86_400, 86_400_000):
        if known.size and known.min() > 5_000 * per_day and known.max() < 50_000 * per_day:
            return np.floor(values / per_day), True, "Dates are Unix times, read in UTC."
    with np.errstate(invalid="ignore"):
        return np.where((values % 1 == 0) & (np.abs(values) <= 20_000), values, np.nan), False, ""


def year_and_week(cell: str) -> tuple[float, float]:
    """Read 2021-W05, 2021-05 or 202105."""
    found = re.fullmatch(r"(\d{4})(?:[- ]?W(\d\d?)|[-_ ]?(\d\d))", cell, re.I | re.A)
    return (int(found[1]), int(found[2] or found[3])) if found else (np.nan, np.nan)


def week_ends(
    years: NDArray, weeks: NDArray, system: str | None, guess: str
) -> tuple[NDArray, str]:
    """Return the last day of numbered weeks. Week 53 can settle the calendar; else `guess` does."""
    known = np.isfinite(years + weeks)
    pairs, position = np.unique(np.column_stack([years, weeks])[known], axis=0, return_inverse=True)
    found, impossible = {}, []
    for name in [system] if system else sorted(("iso", "mmwr"), key=lambda name: name != guess):
        ends = np.array([_week_end(year, week, name) for year, week in pairs])
        if np.isnan(ends).any():
            impossible = [f"{year:g} week {week:g}" for year, week in pairs[np.isnan(ends)]]
        else:
            found[name] = ends
    if not found:
        raise InputError(f"There is no {listing(impossible)}. Check the weeks, and --weeks.")
    name = min(found, key=lambda name: (np.diff(found[name]) != 7).sum())
    days = np.full(len(years), np.nan)
    days[known] = found[name][position]
    last, other = ("Sunday", "mmwr") if name == "iso" else ("Saturday", "iso")
    hint = "" if system else f" For the other calendar, give --weeks {other}."
    return days, f"Weeks are {name.upper()} weeks, dated by the {last} that ends them.{hint}"


def _week_end(year: float, week: float, system: str) -> float:
    if not 1700 <= year <= 2200 or week % 1:
        return np.nan
    try:
        end = epiweeks.Week(int(year), int(week), "iso" if system == "iso" else "cdc").enddate()
    except ValueError:
        return np.nan
    return end.toordinal() - _EPOCH


def one_date(given: Any, dated: bool, name: str) -> int:
    """Read an option's date, or its day number for a series with no dates."""
    text = str(given).strip()
    if not dated:
        if not re.fullmatch(r"-?\d{1,9}", text, re.A):
            raise InputError(f"The series has no dates, so {name} must be a day number: {text}.")
        return int(text)
    first, second = _read(text, True), _read(text, False)
    if np.isnan(np.fmax(first, second)) or abs(first - second) > 0:
        raise InputError(f"Cannot read {name} {text}. Write it as YYYY-MM-DD.")
    return int(np.fmax(first, second))
