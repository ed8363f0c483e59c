"""What the cells of a table's counts hold: numbers, ranges, non-detects or nothing."""

import numpy as np
from numpy.typing import NDArray

from bayes_rt.core.errors import InputError, listing
from bayes_rt.core.notes import warning
from bayes_rt.data.read import numbers
from bayes_rt.data.read.layout import columns
from bayes_rt.data.read.tables import Table

_BASES, _MOST_DIGITS = {"e": np.e, "10": 10.0}, 25


def counts(table: Table, counted: list[str], wide: bool) -> tuple[NDArray, NDArray]:
    """Return each column's counts, and the most that each hidden one can be."""
    if not counted:
        return np.ones((len(table), 1)), np.full((len(table), 1), np.nan)
    least, most = table.ranges(counted)
    if set(columns.RANGE_COLUMNS) <= set(table.header) and len(counted) == 1:
        low, most = (table.numbers(name)[:, None] for name in columns.RANGE_COLUMNS)
        least, most = np.where(np.isnan(least), low, least), np.where(np.isnan(least), most, np.nan)
    least = without_codes(least, table.notes)
    if withheld := [x for x in table.distinct(*counted)[0] if x.lower() in numbers.WITHHELD]:
        text = f"cells such as {withheld[0]} are taken as missing, so low counts go unseen."
        table.note(
            warning("withheld", f"{text} Write them as a range, such as <5, if you know it.")
        )
    partly = np.isnan(least).any(axis=1) & np.isfinite(least).any(axis=1)
    if partly.any() and not wide:
        raise InputError(
            f"Only some of {listing(counted)} have a value in rows {listing(table.rows[partly], 6)}"
            ", so they cannot be added. Write 0 where there were none."
        )
    return least, most


def samples(table: Table, name: str, logged: str | None) -> tuple[NDArray, NDArray]:
    """Return measurements, with non-detects as 0, and the limit of each that states one."""

    def as_limit(cell: str) -> str:
        limit = numbers.limit_of_non_detect(cell)
        return cell if limit is None else limit or "0"

    cells, places = table.distinct(name)
    is_below = np.array([numbers.limit_of_non_detect(x) is not None for x in cells])[places]
    values = table.rewritten(name, as_limit).numbers(name, measured=True)[:, None]
    values = without_codes(values, table.notes)
    if logged in _BASES:
        if (largest := np.nanmax(values, initial=0)) * np.log10(_BASES[logged]) > _MOST_DIGITS:
            raise InputError(f"'{name}' reaches {largest:g}, which is hardly a logarithm.")
        has_no_limit = np.array([numbers.limit_of_non_detect(x) == "" for x in cells])[places]
        values = np.where(has_no_limit, 0, _BASES[logged] ** values)
        table.note(f"'{name}' is taken as logarithms to base {logged}.")
    return np.where(is_below, 0, values), np.where(is_below & (values > 0), values, np.nan)


def without_codes(values: NDArray, notes: list[str]) -> NDArray:
    """Return counts with codes such as -9999 as missing, and add a note if there were any."""
    if not (codes := numbers.codes_for_missing(values)):
        return values
    notes.append(f"{listing(f'{code:.0f}' for code in codes)} is taken as a code for not known.")
    return np.where(np.isin(values, codes), np.nan, values)


def blanks(table: Table, counted: list[str], is_grid: bool) -> NDArray:
    """Return the cells that stand for no row: dashes, and the empty cells of a grid."""
    if not counted:
        return np.zeros((len(table), 1), bool)
    cells, places = table.distinct(*counted)
    return np.array([x in numbers.DASHES or (is_grid and not x) for x in cells])[places]
