"""Years, months and weeks of the world's calendars, as days since 1970."""

import datetime
import re

import epiweeks
import numpy as np
from numpy.typing import NDArray

EPOCH = datetime.date(1970, 1, 1).toordinal()
ROMAN_MONTHS = {
    **{"I": "Jan", "II": "Feb", "III": "Mar", "IV": "Apr", "V": "May", "VI": "Jun"},
    **{"VII": "Jul", "VIII": "Aug", "IX": "Sep", "X": "Oct", "XI": "Nov", "XII": "Dec"},
}
_BUDDHIST, _MINGUO = -543, 1911
_ERAS = {"令和": 2018, "平成": 1988, "昭和": 1925, "民國": _MINGUO, "民国": _MINGUO}
_ERAS |= {"R": _ERAS["令和"], "H": _ERAS["平成"]}
_ERA_YEAR = re.compile(r"^(?:中華)?(令和|平成|昭和|民[國国]) ?(\d{1,3}|元)(?!\d)")
# A lone letter is an era only before a whole date, or before 年.
_ERA_LETTER = re.compile(r"^([RH]) ?(\d\d?|元)(?=年|[./]\d\d?[./]\d)")
_THAI_ERA = re.compile(r"พ\. ?ศ\.?")


def without_era(cell: str) -> str:
    """Write a leading year of an era, as in 令和6年 or 民國113年, as a Gregorian one."""
    if found := _ERA_YEAR.match(cell) or _ERA_LETTER.match(cell):
        return f"{_ERAS[found[1]] + int(found[2].replace('元', '1'))}{cell[found.end() :]}"
    return _THAI_ERA.sub("", cell)


def full_year(digits: str) -> int:
    """Return the Gregorian year of four digits, or of Taiwan's three; 0 if it is no year."""
    year = int(digits)
    if len(digits) == 3 and year < 150:
        return year + _MINGUO if year >= 80 else 0
    if len(digits) == 4 and 2400 <= year <= 2700:
        return year + _BUDDHIST
    return year if len(digits) == 4 and 1700 <= year <= 2200 else 0


def short_year(digits: str, thai: bool = False) -> int:
    """Return the year of two digits; 0 for those that could be a Buddhist one or a century old."""
    year = int(digits)
    if thai and year >= 40:
        return 2500 + year + _BUDDHIST
    return 2000 + year if year < 50 else 1900 + year if year >= 70 else 0


def day_number(year: int, month: int, day: int) -> float:
    """Return a date's day since 1970, or NaN if there is no such date."""
    try:
        return datetime.date(year, month, day).toordinal() - EPOCH if year else np.nan
    except (ValueError, OverflowError):
        return np.nan


def week_end(year: float, week: float, system: str) -> float:
    """Return the last day of an "iso" or "mmwr" week, or NaN if there is no such week."""
    try:
        end = epiweeks.Week(int(year), int(week), "iso" if system == "iso" else "cdc").enddate()
    except ValueError:
        return np.nan
    return end.toordinal() - EPOCH


def month_of(days: NDArray) -> NDArray:
    """Return the months since January 1970 in which some days fall."""
    return np.asarray(days).astype(int).astype("datetime64[D]").astype("datetime64[M]").astype(int)


def month_start(months: NDArray) -> NDArray:
    """Return the first days of months that are counted from January 1970."""
    return np.asarray(months).astype("datetime64[M]").astype("datetime64[D]").astype(int)


def are_month_starts(days: NDArray) -> bool:
    """Whether every day is the first of its month."""
    is_daily = len(days) > 1 and 0 < days[1] - days[0] < 28
    return not is_daily and bool((month_start(month_of(days)) == days).all())


def is_monday(days: NDArray) -> NDArray:
    """Return which days are Mondays."""
    return days % 7 == 4


def years_passed(places: NDArray, per_year: int) -> NDArray:
    """Count the New Years since the first of some weeks, months or days that carry no year."""
    steps = np.diff(places, prepend=places[:1])
    return np.cumsum((steps < -per_year / 2).astype(int) - (steps > per_year / 2))


def usual_step(days: NDArray) -> int:
    """Return the step of the grid that some ordered days lie on: 31 for months, 1 if unsure."""
    gaps = np.diff(days).astype(int)
    if (
        len(gaps) > 1
        and gaps.min() >= 28
        and (are_month_starts(days) or are_month_starts(days + 1))
    ):
        return 31
    step = int(np.gcd.reduce(gaps)) if len(gaps) else 1
    # Chance would put this many gaps on one grid less than once in a hundred times.
    return step if len(gaps) * np.log(max(step, 1)) > np.log(100) else 1
