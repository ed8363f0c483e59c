"""Dates of calendars that are not converted, and must not pass for Gregorian ones."""

import re

import numpy as np
from numpy.typing import NDArray

from bayes_rt.core.errors import InputError
from bayes_rt.data.calendars import day_number
from bayes_rt.data.read.dates import parts
from bayes_rt.data.read.layout.time_columns import year_columns
from bayes_rt.data.read.tables import Table

_PERSIAN_OR_HIJRI = range(1370, 1470)
# Nepal's years are 56 or 57 ahead, so its 2050 began in 1993.
_FIRST_NEPALI_DAY = day_number(2050, 1, 1)
_ADVICE = "which are not converted. Write Gregorian dates, as YYYY-MM-DD."


def require_no_persian_or_hijri(table: Table, free: list[str]) -> None:
    """Refuse a table whose only years are such as 1403 or 1445."""
    for name in free[:60]:
        if _has_early_years(table, name) and not _has_gregorian_years(table):
            cell = table.sample(name)[0]
            raise InputError(f"{cell} in '{name}' looks like Persian or Hijri dates, {_ADVICE}")


def _has_gregorian_years(table: Table) -> bool:
    return "date" in table.kinds.values() or bool(year_columns(table))


def _has_early_years(table: Table, name: str) -> bool:
    cells = table.sample(name)
    years = {_year(cell) for cell in cells}
    if not cells or not all(year in _PERSIAN_OR_HIJRI for year in years):
        return False
    # Counts near 1,400 are not the same on row after row.
    is_bare = all(len(cell) == 4 for cell in cells)
    return not is_bare or (2 * len(years) <= len(table) and max(years) - min(years) < len(years))


def _year(cell: str) -> int:
    numbers = parts(cell).numbers
    if len(numbers) == 1 and re.fullmatch(r"\d{4}(0[1-9]|1[0-2])[0-3]\d", numbers[0]):
        return int(numbers[0][:4])
    if re.fullmatch(r"\d+[.,]\d+", cell):
        return 0
    return next((int(each) for each in numbers if len(each) == 4), 0)


def require_no_nepali(days: NDArray, name: str) -> None:
    """Refuse dates that all lie decades ahead."""
    if (first := np.nanmin(days)) >= _FIRST_NEPALI_DAY:
        year = np.datetime64(int(first), "D").astype("datetime64[Y]")
        raise InputError(f"The year {year} in '{name}' looks like Nepali dates, {_ADVICE}")
