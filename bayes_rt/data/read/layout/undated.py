"""Rows with no date: which may be left out, and which are errors."""

import numpy as np
from numpy.typing import NDArray

from bayes_rt.core.errors import InputError
from bayes_rt.data.options import ReadOptions
from bayes_rt.data.questions import Choice, Question, keeping
from bayes_rt.data.read import numbers, words
from bayes_rt.data.read.layout.time_columns import Timeline
from bayes_rt.data.read.tables import Table, as_missing


def dated_rows(
    table: Table, when: Timeline, has_counts: bool, options: ReadOptions, can_impute: bool
) -> NDArray:
    """Return the rows that have a date. Only those that say that they have none are left out."""
    undated = np.isnan(when.day)
    if not undated.any():
        return ~undated
    cells = [table.cells(name)[undated] for name in when.columns]
    says_none = np.any([[_says_no_date(x, has_counts) for x in each] for each in cells], axis=0)
    garbled = undated.copy()
    garbled[undated] = ~says_none
    name = when.columns[-1]
    if garbled.any():
        _require_one_table(table, garbled, when.columns)
        choices = as_missing(table.cells(name)[garbled]) or _other_kind_of_row(table, undated)
        where = " and ".join(table.place(garbled, each) for each in when.columns)
        raise Question(f"Cannot read the date in {where}.", choices)
    is_empty = np.any([table.coded(each) == 0 for each in when.columns], axis=0)
    if has_counts and is_empty.mean() > 0.3 and "" not in options.missing:
        raise Question(
            f"The date is empty in {table.place(is_empty, name)}.",
            [Choice({"missing": ("",)}, "their dates are not known")],
            "If they have the date above them, write it on every row.",
        )
    if can_impute:
        return np.ones(len(table), bool)
    what = "rows" if has_counts else "cases"
    table.note(
        f"Left out {undated.sum():,} of the {what}, with no date: {table.place(undated, name)}."
    )
    return ~undated


def _require_one_table(table: Table, garbled: NDArray, time_columns: tuple[str, ...]) -> None:
    """A row of words alone, in a table of numbers, heads rows that measure something else."""
    figures = [x for x in table.header if table.kinds[x] == "number" and x not in time_columns]
    row = int(garbled.argmax())
    cells = [table.cells(name)[row] for name in (*figures, *time_columns)]
    if figures and not any(character.isdigit() for character in "".join(cells)):
        raise InputError(
            f"Row {table.rows[row]} ({cells[-1][:40]}) looks like a heading. Keep one table in "
            "the file, with a date on every row."
        )


def _says_no_date(cell: str, has_counts: bool) -> bool:
    """An empty cell, a subtotal, or in a line list a word such as "asymptomatic"."""
    if numbers.is_missing(cell) or words.TOTAL.within(cell):
        return True
    return not has_counts and not any(map(str.isdigit, cell))


def _other_kind_of_row(table: Table, undated: NDArray) -> list[Choice]:
    """Offer --where if one label marks just the rows whose dates are read."""
    for name in (x for x in table.header if table.kinds[x] == "text"):
        codes = table.coded(name)
        if len(set(codes[~undated])) == 1 and codes[~undated][0] not in codes[undated]:
            choice = keeping(name, table.cells(name)[~undated][0])
            return [choice.noting("those rows are of another kind")]
    return []
