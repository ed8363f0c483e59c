"""Pairs of linked events, such as the onsets of an infector and an infectee."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from bayes_rt.core.errors import InputError, listing
from bayes_rt.data.arguments import DateLike
from bayes_rt.data.cases import label
from bayes_rt.data.options import ReadOptions
from bayes_rt.data.read.dates import one_date
from bayes_rt.data.read.formats import read_table
from bayes_rt.data.read.layout.time_columns import of_days
from bayes_rt.data.read.layout.timeline import timeline
from bayes_rt.data.read.numbers import is_missing
from bayes_rt.data.read.tables import Table
from bayes_rt.data.read.words import fold

_BOUNDS = ("el", "er", "sl", "sr")


@dataclass(frozen=True)
class Pairs:
    """`bounds` has a row per pair: the earliest and latest time of each of its two events."""

    bounds: NDArray
    until: float
    notes: list[str]


def read_pairs(
    source: Any, date: str | None, days: str | None, until: DateLike | None, order: ReadOptions
) -> Pairs:
    """Read bounds, a table of cases with their infectors, or differences in days."""
    table, dated = read_table(source, order), False
    names = {fold(name): name for name in table.header}
    if days:
        if until is not None:
            raise InputError("--until needs the dates of the pairs, not their differences.")
        bounds = _whole_days(np.zeros(len(table)), table.numbers(days))
    elif set(_BOUNDS) <= names.keys():
        dated = table.kinds[names["el"]] == "date"
        read = (lambda n: of_days(table, n, order).day) if dated else table.numbers
        bounds = np.column_stack([read(names[name]) for name in _BOUNDS])
        if dated:
            bounds += [0, 1, 0, 1]  # A latest date runs to the end of that day.
    elif "infector" in names:
        bounds, dated = _linked(table, names["infector"], replace(order, date=date))
    else:
        raise InputError(
            "Pairs need the columns EL, ER, SL and SR; or an id, an infector and a date; or "
            f"--days, a column of differences. The columns are: {listing(table.header)}."
        )
    complete, notes = np.isfinite(bounds).all(axis=1), list(table.notes)
    if not complete.all():
        notes.append(f"Left out {np.sum(~complete)} rows with no infector or no date.")
    if (reversed_ := (bounds[:, 0] > bounds[:, 1]) | (bounds[:, 2] > bounds[:, 3])).any():
        raise InputError(
            f"An earliest time is after its latest: row {listing(table.rows[reversed_])}."
        )
    # A date or day number as the end of observation includes that whole day.
    end = np.inf if until is None else one_date(label(until), dated, "--until") + 1
    return Pairs(bounds[complete], end, notes)


def _whole_days(first: NDArray, second: NDArray) -> NDArray:
    return np.column_stack([first, first + 1, second, second + 1])


def _linked(table: Table, infector: str, options: ReadOptions) -> tuple[NDArray, bool]:
    ids = [name for name in table.header if {"id", "case"} & set(fold(name).split())]
    ids = [name for name in ids if name != infector]
    if not ids or len(set(table.ids(ids[0]))) < len(table):
        raise InputError("A table of cases needs a column called id, with each case once.")
    when = timeline(table, options, {ids[0], infector})
    days, dated, used = when.day, when.dated, when.columns
    if not used:
        raise InputError("A table of cases needs a column of onsets. Name it with --date.")
    days = days if dated else table.numbers(used[0])
    onsets = dict(zip(table.ids(ids[0]), days, strict=True))
    first = [
        np.nan if is_missing(each) else onsets.get(each, np.nan) for each in table.ids(infector)
    ]
    return _whole_days(np.array(first), days), dated
