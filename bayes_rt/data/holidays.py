"""Which days are holidays: from a country's calendar, dates, ranges or a file of dates."""

import os
import re
from collections.abc import Iterable
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from bayes_rt.core.errors import InputError, listing
from bayes_rt.core.notes import warning
from bayes_rt.data.cases import label
from bayes_rt.data.read.words import fold

_CODE = re.compile(r"([A-Z]{2,3})(?:-(\w[\w ]*))?")
_RANGE = re.compile(r"(\d{4}-\d\d-\d\d|\d{1,5})(?:\.\.(\d{4}-\d\d-\d\d|\d{1,5}))?", re.ASCII)
_FORMS = "a code such as DE or GB-ENG, a date as YYYY-MM-DD, DATE..DATE, or a file of dates"


def as_holidays(given: Any) -> tuple[str, ...]:
    """Return codes, dates and ranges as text. A file is read now, so that a fit keeps its dates."""
    several = isinstance(given, Iterable) and not isinstance(given, str)
    found: list[str] = []
    for each in given if several else [given]:
        text = os.fspath(each) if isinstance(each, os.PathLike) else label(each).strip()
        if _RANGE.fullmatch(text):
            _ends(text)
            found.append(text)
        elif os.path.isfile(text):  # noqa: PTH113
            found += _in_file(Path(text))
        elif _CODE.fullmatch(text.upper()):
            found.append(text.upper())
        else:
            raise InputError(f"Cannot read '{text}' as holidays. Give {_FORMS}.")
    return tuple(found)


def are_holidays(holidays: tuple[str, ...], dates: pd.Index) -> NDArray:
    """Return whether each date is one of the holidays."""
    chosen, dated = np.zeros(len(dates), bool), isinstance(dates, pd.DatetimeIndex)
    for text in holidays:
        if dated == text.replace("..", "").isdigit():
            kind = "has dates, so give dates" if dated else "has no dates, so give day numbers"
            raise InputError(f"The series {kind} as holidays, not {text}.")
        if code := _CODE.fullmatch(text):
            chosen |= dates.isin(_calendar(code[1], code[2], dates))
        else:
            first, last = _ends(text)
            chosen |= (dates >= first) & (dates <= last)
    return chosen


def _ends(text: str) -> tuple[Any, Any]:
    first, _, last = text.partition("..")
    try:
        ends = [int(x) if x.isdigit() else pd.Timestamp(x) for x in (first, last or first)]
        if ends[0] <= ends[1]:
            return ends[0], ends[1]
    except (ValueError, TypeError):
        pass
    raise InputError(f"The holidays {text} are not a date, or a range from first to last.")


def _calendar(country: str, region: str | None, dates: Any) -> pd.DatetimeIndex:
    import holidays

    known = holidays.list_supported_countries()
    if country not in known:
        raise InputError(f"There is no calendar of holidays for {country}. Give {_FORMS}.")
    named = {fold(name): name for name in known[country]}
    if region and fold(region) not in named:
        choices = ", ".join(known[country]) or "none"
        raise InputError(f"{country} has no subdivision {region}. It has: {choices}.")
    years = range(dates[0].year, dates[-1].year + 1)
    subdivision = named[fold(region)] if region else None
    return pd.DatetimeIndex(sorted(holidays.country_holidays(country, subdivision, years)))


def empty_calendars(holidays: tuple[str, ...], dates: pd.Index) -> list[str]:
    """Return a caution for each calendar that has no holiday in some year of the dates."""
    notes: list[str] = []
    for code in filter(None, map(_CODE.fullmatch, holidays)):
        if isinstance(dates, pd.DatetimeIndex):
            years = dates.year.unique().difference(_calendar(code[1], code[2], dates).year)
            text = f"the calendar {code[0]} has no holidays in {listing(years)}. Give their dates."
            notes += [warning("no_holidays", text)] * bool(len(years))
    return notes


def _in_file(path: Path) -> list[str]:
    """Each line starts with a date or a range; the first may be a header."""
    lines = path.read_text(encoding="utf-8-sig", errors="replace").splitlines()
    cells = [re.split(r"[,;\t]", line)[0].strip(' "') for line in lines if line.strip()]
    if cells and not re.search(r"\d", cells[0]):
        cells = cells[1:]
    for cell in cells or [""]:
        if not _RANGE.fullmatch(cell):
            raise InputError(f"Each line of {path} must start with a YYYY-MM-DD, not '{cell}'.")
        _ends(cell)
    return cells
