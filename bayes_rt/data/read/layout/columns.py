"""The columns that options name: of the rows to keep, of counts to add, of imported cases."""

import numpy as np
from numpy.typing import NDArray

from bayes_rt.core.errors import InputError, listing
from bayes_rt.data.read.layout.roles import values
from bayes_rt.data.read.tables import Table, match
from bayes_rt.data.read.words import fold

_YES, _NO = {"1", "true", "yes", "y", "t"}, {"0", "false", "no", "n", "f", ""}
# What `read` prints beside the counts.
RANGE_COLUMNS = ("at_least", "at_most")


def filtered(table: Table, conditions: tuple[str, ...]) -> tuple[Table, tuple[str, ...]]:
    """Return the rows that meet `--where`, and the values that it found.

    Several values for one column are alternatives.
    """
    kept = []
    for name, wanted in conditions_by_column(table, conditions).items():
        places, labels = table.labels(name)
        found = [labels.index(match(value, labels, f"'{name}' called")) for value in wanted]
        table = table.keep(np.isin(places, found))
        chosen = [labels[place] for place in found]
        table.note(f"Kept the rows where {name} is {' or '.join(chosen) or 'empty'}.")
        kept.append("+".join(chosen))
    return table, tuple(filter(None, kept))


def conditions_by_column(table: Table, conditions: tuple[str, ...]) -> dict[str, list[str]]:
    """Return the values that `--where` asks of each column."""
    wanted: dict[str, list[str]] = {}
    for condition in conditions:
        name, equals, value = condition.partition("=")
        if not equals:
            raise InputError(f"--where takes COLUMN=VALUE, but it is '{condition}'.")
        wanted.setdefault(table.column(name), []).append(value)
    return wanted


def zeros_by_total(table: Table, count: NDArray, day: NDArray, region: NDArray) -> NDArray:
    """Return the rows with no count on which the counts' running total stands still."""
    empty, order = np.isnan(count), np.lexsort((day, region))
    # A file that writes its zeros means something else by an empty cell.
    if empty.any() and (count > 0).sum() >= 5 and np.nanmin(np.abs(count)) == 1:
        for name in [x for x in table.header if table.kinds[x] == "number"][:30]:
            steps = np.full(len(count), np.nan)
            steps[order[1:]] = np.diff(values(table, name)[order])
            steps[order[1:][np.diff(region[order]) != 0]] = np.nan
            if (
                np.mean((steps == count)[count > 0]) >= 0.8
                and (still := empty & (steps == 0)).any()
            ):
                text = f"Empty counts are zeros where '{name}' stands still"
                table.note(f"{text}: rows {listing(table.rows[still], 6)}.")
                return still
    return np.zeros(len(count), bool)


def summed(table: Table, expression: str) -> list[str]:
    """Return the columns that NAME or A+B means."""
    is_one = fold(expression) in map(fold, table.header)
    return [table.column(name) for name in ([expression] if is_one else expression.split("+"))]


def imported_rows(table: Table, name: str, value: str) -> NDArray:
    """Return which rows are imported cases, by a column's labels."""
    places, labels = table.labels(name)
    cells = np.array(labels, object)
    if value:
        marked = cells == match(value, cells, f"'{name}' called")
    else:
        marked = np.array([fold(c) in _YES or fold(c).startswith("imported") for c in cells])
        if not marked.any() and not set(map(fold, cells)) <= _NO:
            raise InputError(
                f"Which of {listing(cells)} are imported? Give --imported '{name}=VALUE'."
            )
    local = listing(cell or "(empty)" for cell in cells[~marked])
    table.note(f"Imported: {listing(cells[marked]) or 'none'}. Local: {local or 'none'}.")
    return marked[places]
