"""Numbered weeks and months, as people write them."""

import re
from collections.abc import Sequence
from itertools import compress
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from bayes_rt.core.errors import InputError, listing
from bayes_rt.data import calendars
from bayes_rt.data.questions import Choice, Question
from bayes_rt.data.read import words
from bayes_rt.data.read.dates import Parts, parts
from bayes_rt.data.read.languages import languages

_LETTERS = {"w": "week", "s": "week", "v": "week", "u": "week", "m": "month", "mm": "month"}
_SEASON = re.compile(r"\D*(\d{4}) ?[-/–_] ?(\d\d|\d{4})")


class Numbered(NamedTuple):
    """Some cells' years and their numbers within the year; NaN for what a cell does not give.

    `unit` is "week" or "month" if the cells say so, and "other" if they have unknown words.
    """

    years: NDArray
    numbers: NDArray
    unit: str


def numbered(cells: Sequence[str]) -> Numbered:
    """Read cells such as 2024-W05, 202405, KW 5, 2024年5月, May 2024 and mai."""
    # Kept as numbers, 2024.09 and 2024.10 lose the last zero.
    if any(re.fullmatch(r"\d{4}\.0\d", cell) for cell in cells):
        cells = [re.sub(r"^\d{4}\.\d$", r"\g<0>0", cell) for cell in cells]
    split = [parts(cell) for cell in cells]
    found = np.array([_year_and_number(each) for each in split], float).reshape(-1, 2)
    read = np.isfinite(found[:, 1])
    labels = {re.sub(r"[-\d_/.,: ]+", " ", x.text).strip() for x in compress(split, read)}
    units = set(map(_unit, labels))
    # "Week 7 Jan 2024" beside "Week 4 Feb 2024" numbers no week.
    units |= {"other"} if len({words.fold(x) for x in labels if len(x.split()) > 1}) > 1 else set()
    # Names of months differ from cell to cell, and a word for "week" does not.
    if (not read.any() or "other" in units) and (named := _by_month_name(cells)):
        return named
    if len(units - {""}) > 1 or (len(units) > 1 and "other" in units):
        return Numbered(found[:, 0], found[:, 1], "other")
    if len(units) > 1:
        # 2024-01 among weeks written 2024-W01 is something else.
        found[[not any(each.words) for each in split]] = np.nan
    return Numbered(found[:, 0], found[:, 1], max(units, default=""))


def _year_and_number(cell: Parts) -> tuple[float, float]:
    numbers = cell.numbers
    if re.fullmatch(r"\d\d-?[Ww]\d\d", cell.text):
        return calendars.short_year(numbers[0]) or np.nan, int(numbers[1])
    if len(numbers) == 1 and re.fullmatch(r"\d{6}|1[01]\d{3}", numbers[0]):
        numbers = (numbers[0][:-2], numbers[0][-2:])
    if len(numbers) == 1 and len(numbers[0]) < 3:
        return np.nan, int(numbers[0])
    if len(numbers) == 2:
        within, year = sorted(numbers, key=len)
        if len(within) < 3 and len(year) < 5 and calendars.full_year(year):
            return calendars.full_year(year), int(within)
    return np.nan, np.nan


def _unit(label: str) -> str:
    if not label or label == "年":
        return ""
    return unit_in(label) or _LETTERS.get(label.lower(), "other")


def unit_in(name: str) -> str:
    """Return "week" or "month" if a name says one of them, and not the other."""
    week, month = words.WEEK.within(name), words.MONTH.within(name)
    return "" if week == month else "week" if week else "month"


def _by_month_name(cells: Sequence[str]) -> Numbered | None:
    split = [parts(cell) for cell in cells]
    names = ["".join(x.words) if len(x.numbers) < 2 else "" for x in split]
    names = ["" if words.TOTAL.within(name) else name for name in names]
    if not 0 < len(set(names) - {""}) <= 40:
        return None
    months = {
        tuple(language.month(name) or np.nan for name in names) for language in languages(names)
    }
    most = max((np.isfinite(each).sum() for each in months), default=0)
    months = {each for each in months if np.isfinite(each).sum() == most}
    if len(months) != 1 or not most:
        return None
    years = np.array([year_in(each.numbers[0]) if each.numbers else np.nan for each in split])
    numbers = np.array(months.pop(), float)
    numbers[np.isnan(years) & [bool(each.numbers) for each in split]] = np.nan
    # Mar-05, Mar-06 and so on are days with no year, and not one month of many years.
    short = any(len(each.numbers[0]) < 3 for each in split if each.numbers)
    steps = np.diff(np.sort(12 * years + numbers))
    if short and (steps > 0).any() and np.median(steps[steps > 0]) >= 12:
        return None
    return Numbered(years, numbers, "month")


def year_in(cell: str) -> float:
    """Return the Gregorian year that a cell gives, or NaN."""
    # A spreadsheet may have written a year as any other number: 2,024 or 2.024E+03.
    cell = re.sub(r"^([12])[., ](\d{3})(?:0*[eE]\+?0?3)?$", r"\1\2", cell.removesuffix(".0"))
    numbers, _, text = parts(re.sub(r"^([RH]\d\d?)$", r"\1年", cell))
    if len(numbers) != 1 or not 2 <= len(numbers[0]) <= 4:
        return np.nan
    if len(numbers[0]) == 2:
        return (calendars.short_year(numbers[0]) if text.isascii() else 0) or np.nan
    return calendars.full_year(numbers[0]) or np.nan


def season_in(cell: str) -> float:
    """Return the first year of a season such as 2023/24, or NaN."""
    found = _SEASON.fullmatch(cell)
    return int(found[1]) if found and (int(found[2]) - int(found[1])) % 100 == 1 else np.nan


def week_ends(
    years: NDArray, weeks: NDArray, system: str | None, guess: str
) -> tuple[NDArray, str]:
    """Return the last day of numbered weeks. Week 53 can settle the calendar; else `guess` does.

    With neither, the user is asked.
    """
    known = np.isfinite(years + weeks)
    codes, position = np.unique((100 * years + weeks)[known], return_inverse=True)
    pairs = np.column_stack(np.divmod(codes, 100))
    found, impossible = {}, []
    for name in [system] if system else sorted(("iso", "mmwr"), key=lambda name: name != guess):
        ends = np.array([calendars.week_end(year, week, name) for year, week in pairs])
        if np.isnan(ends).any():
            impossible = [f"{year:g} week {week:g}" for year, week in pairs[np.isnan(ends)]]
        else:
            found[name] = ends
    if not found:
        raise InputError(f"There is no {listing(impossible)}. Check the weeks and their calendar.")
    breaks = {name: (np.diff(ends) != 7).sum() for name, ends in found.items()}
    if not guess and len(found) > 1 and breaks["iso"] == breaks["mmwr"]:
        choices = [
            Choice({"weeks": "mmwr"}, "weeks run from Sunday to Saturday, as in the Americas"),
            Choice({"weeks": "iso"}, "weeks run from Monday to Sunday, as in Europe"),
        ]
        raise Question("The weeks have two readings.", choices)
    name = min(found, key=breaks.__getitem__)
    days = np.full(len(years), np.nan)
    days[known] = found[name][position]
    last, first, other = ("Sunday", "Sunday", "mmwr")
    if name == "mmwr":
        last, first, other = ("Saturday", "Monday", "iso")
    hint = f" If they start on {first}, give --weeks {other}." if len(found) > 1 else ""
    return days, f"Weeks are {name.upper()} weeks, dated by the {last} that ends them.{hint}"


def month_ends(years: NDArray, months: NDArray) -> tuple[NDArray, NDArray]:
    """Return the last day and the length of numbered months."""
    if (odd := (months < 1) | (months > 12)).any():
        raise InputError(f"There is no month {months[odd][0]:g}. Check the months.")
    known = np.isfinite(years + months)
    count = np.where(known, 12 * (years - 1970) + months - 1, 0).astype(int)
    start, stop = calendars.month_start(count), calendars.month_start(count + 1)
    return np.where(known, stop - 1, np.nan), stop - start
