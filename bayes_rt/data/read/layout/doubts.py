"""Checks of what was read, whatever the options: signs that it is not the series meant."""

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from bayes_rt.core.errors import listing
from bayes_rt.core.notes import warning
from bayes_rt.data.options import ReadOptions
from bayes_rt.data.questions import Question, keeping
from bayes_rt.data.read import words
from bayes_rt.data.read.layout.columns import conditions_by_column
from bayes_rt.data.read.layout.overlaps import combined
from bayes_rt.data.read.layout.roles import rises_by_one, values
from bayes_rt.data.read.tables import Table

# The kinds of caution for which a reading is not offered while there is any other.
UNLIKELY = ("no_count", "few_kept")
_LEAST_ROWS, _MOST_STATUSES = 5, 12
# A series with fewer dates than this, and a smaller share of the file's, keeps almost none of it.
_FEW_DATES, _SMALL_SHARE = 10, 0.2


def doubt_the_column(table: Table, counted: list[str], day: NDArray) -> None:
    """Warn if the counts are constant or number the rows, or every date has as many rows."""
    if len(table) < _LEAST_ROWS or len(counted) > 1:
        return
    if not counted:
        rows = np.unique(day[np.isfinite(day)], return_counts=True)[1]
        if len(rows) >= _LEAST_ROWS and not np.ptp(rows):
            text = f"every date has {rows[0]} of the rows, so a row is hardly a case."
            table.note(warning("no_count", f"{text} Name the column of counts with --count."))
        return
    name, cells = counted[0], table.sample(counted[0])
    if len(cells) == 1 and (values(table, name) > 0).all():
        # A line list may give each of its cases a count of one.
        if cells[0] != "1" or not words.names_counts(name):
            text = f"'{name}' is {cells[0]} in every row, so it is hardly a count."
            table.note(warning("no_count", text))
    elif len(table) >= 2 * _LEAST_ROWS and rises_by_one(table, name):
        text = f"'{name}' numbers the rows, so it is hardly a count."
        table.note(warning("no_count", text))


def doubt_what_is_kept(whole: Table, time_columns: tuple[str, ...], day: NDArray) -> None:
    """Warn if the days that have a count are almost none of those of the `whole` table."""
    kept = len(np.unique(day))
    if kept < _FEW_DATES and time_columns and set(time_columns) <= set(whole.header):
        dates = combined(*map(whole.coded, time_columns)).max() + 1
        if kept < _SMALL_SHARE * dates:
            text = f"only {kept} of the file's {dates:,} dates have a value in this series."
            whole.note(warning("few_kept", f"{text} Check that it is the one meant."))


def require_only_cases(table: Table, free: list[str], options: ReadOptions) -> None:
    """Ask before rows are added up, if a column marks some of them as no cases."""
    settled = conditions_by_column(table, options.where)
    for name in (x for x in free if table.kinds[x] == "text" and x not in settled):
        cells = table.sample(name)
        if not 1 < len(cells) < _MOST_STATUSES:
            continue
        discarded = [cell for cell in cells if words.NO_CASE.within(cell)]
        if discarded and (words.STATUS.within(name) or any(map(words.CONFIRMED.within, cells))):
            raise _which_statuses(table, name)
        # In a column on something else, such as another infection, those rows are cases too.
        odd = discarded + [cell for cell in cells if words.NEGATIVE.make_up(cell)]
        odd += [x for x in cells if words.fold(x) in ("false", "no") and words.CASES.within(name)]
        if odd:
            text = f"rows that are '{odd[0]}' in '{name}' are counted too."
            table.note(warning("negative_rows", f"{text} If they are no cases, give --where."))


def doubt_repeated_people(table: Table) -> None:
    """Warn of rows of a line list that are the same in every column, though one holds ids."""
    for name in (x for x in table.header if words.CODE.within(x)):
        people = len(pd.unique(table.coded(name)))
        if len(table) / 2 < people < len(table):
            again = pd.Series(combined(*map(table.coded, table.header))).duplicated().to_numpy()
            if (again := again & (table.coded(name) > 0)).any():
                rows = listing(table.rows[again], 6)
                text = f"rows {rows} repeat earlier ones, with the same '{name}', and count again."
                table.note(warning("repeated_people", text))
            return


def _which_statuses(table: Table, name: str) -> Question:
    places, labels = table.labels(name)
    no_cases = [x for x in labels if words.NO_CASE.within(x) or words.NEGATIVE.make_up(x)]
    rest = [label for label in labels if label not in no_cases]
    confirmed = [label for label in rest if words.CONFIRMED.within(label)]
    choices = [
        keeping(name, *rest).noting("all other rows are cases"),
        keeping(name, *confirmed).noting("only confirmed cases count"),
        keeping(name, *labels).noting("every row counts"),
    ]
    rows = np.isin(places, [labels.index(label) for label in no_cases]).sum()
    return Question(
        f"'{name}' marks {rows:,} of the {len(table):,} rows as {listing(no_cases)}.",
        (choice for choice in choices if choice.options["where"]),
    )
