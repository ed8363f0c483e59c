"""Which column holds the counts. A choice is made only where the table leaves one reading."""

import re

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from bayes_rt.core.errors import InputError, listing
from bayes_rt.data.options import flag
from bayes_rt.data.read import words
from bayes_rt.data.read.layout.totals import hardly_falls
from bayes_rt.data.read.numbers import number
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
    for name, values in conditions_by_column(table, conditions).items():
        places, labels = table.labels(name)
        found = [labels.index(match(value, labels, f"'{name}' called")) for value in values]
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


def names_cases(name: str) -> bool:
    """Whether a header says that its column counts new cases, and says nothing else."""
    return words.CASES.make_up(name, words.NEW, words.FILLER, words.PLAIN)


def names_counts(name: str) -> bool:
    """Whether a header says that its column is the one that holds the figures."""
    return names_cases(name) or words.PLAIN.make_up(name) or fold(name) == "metric value"


def names_a_measure(name: str) -> bool:
    """Whether a header says that its column measures something."""
    kinds = (words.CASES, words.NEW, words.RATE, words.OTHER_MEASURE, words.CUMULATIVE)
    return names_counts(name) or any(each.within(name) for each in kinds)


def count_candidates(table: Table, taken: set[str]) -> list[str]:
    """Return the columns that could hold counts."""
    return [
        name
        for name in table.header
        if name not in taken
        and (table.kinds[name] == "number" or (names_counts(name) and len(name) > 1))
        and not (_names_no_count(name) or _is_a_code(table, name) or _numbers_the_rows(table, name))
    ]


def _names_no_count(name: str) -> bool:
    """An age, a code, a population, or a time. "Age 0-4" and "Week 5" head counts."""
    if fold(name).split()[-1:] in (["id"], ["code"], ["no"], ["nr"]):
        return True
    times = (words.YEAR, words.MONTH, words.WEEK, words.DAY, words.DATE)
    is_other = any(each.make_up(name, words.FILLER, words.MMWR, *times) for each in times)
    is_other |= words.NO_COUNT.within(name) or fold(name) in ("lat", "long", "lon", "lng", "eta")
    is_group = bool(re.search(r"\d", name)) and not re.search("pop|unnamed", name, re.I)
    return is_other and not (is_group or names_a_measure(name))


def _is_a_code(table: Table, name: str) -> bool:
    """Counts have no leading zero, and codes such as 06 do."""
    has_zero = any(re.fullmatch(r"0\d+", cell) for cell in table.sample(name))
    return has_zero and not names_counts(name)


def _numbers_the_rows(table: Table, name: str) -> bool:
    is_count = names_counts(name) and fold(name) != "case"
    if is_count or len(table.header) == 1 or (len(table) < 5 and name != "column 1"):
        return False
    values = [number(cell, ".") for cell in table.sample(name)]
    is_run = len(values) >= min(len(table), 50) and (np.diff(values) == 1).all()
    return bool(is_run)


def is_fractional(table: Table, name: str) -> bool:
    """Whether a column has values that are not whole under either decimal mark."""
    readings = [
        [number(cell, mark) for mark in table.decimal or ".,"] for cell in table.sample(name)
    ]
    return any(np.isfinite(each).any() and not (np.mod(each, 1) == 0).any() for each in readings)


def is_rate(table: Table, name: str) -> bool:
    """Whether a column holds rates, by its values or by its name."""
    is_plain = fold(name) == "incidence" or names_cases(name.replace("per", ""))
    is_named = (words.RATE.within(name) and not is_plain) or words.is_rolling(name)
    return is_named or is_fractional(table, name)


def require_no_unread_counts(table: Table, taken: set[str], dated: bool, found: list[str]) -> None:
    """Refuse to settle for a column with no telling name while another may be the one meant."""
    if any(map(names_counts, found)):
        return
    for name in (x for x in table.header if x not in taken and table.kinds[x] == "text"):
        marked = [cell for cell in table.sample(name) if re.fullmatch(r"\d+ ?[*†#^(]+.*", cell)]
        if marked:
            raise InputError(f"'{name}' looks like counts, but holds '{marked[0]}'. Correct it.")
        if len(found) > max(len(table), 3) and not dated:
            raise InputError(
                f"There are no dates. If columns such as '{found[0]}' are periods, head each "
                "with its date, as YYYY-MM-DD, or give their pattern with --date-format."
            )
        if found and not dated:
            advice = flag("count", found[0])
            raise InputError(f"There are no dates. If the rows are days, give {advice}.")


def are_regions(names: list[str]) -> bool:
    """Whether headers are proper names, and so places and not measures."""
    places = sum(
        name[0].isupper() and not (re.search(r"\d", name) or names_a_measure(name))
        for name in names
    )
    return places >= max(3, 0.8 * len(names))


def count_column(table: Table, candidates: list[str], day: NDArray, could_list_cases: bool) -> str:
    """Return the one column of counts, or ask which. A rate is never chosen over a count."""
    whole = [name for name in candidates if not is_rate(table, name)]
    # An incidence is the count only if no other column could be.
    if any(fold(name) != "incidence" and not words.OTHER_MEASURE.within(name) for name in whole):
        whole = [name for name in whole if fold(name) != "incidence"]
    cases = [name for name in whole if names_cases(name)]
    named = [name for name in candidates if names_counts(name)]
    new = [name for name in cases if words.NEW.within(name)]
    if len(candidates) == 1:
        return candidates[0]
    # Beside a rate called "value", a column called "n" may be what it is a rate of.
    rules = [named if set(named) <= set(whole) else cases, new]
    rules.append([x for x in named if fold(x) == "cases" and (x in cases or not cases) and not new])
    # "Dengue cases" is the count if every other column says that it is something else.
    kinds = (words.OTHER_MEASURE, words.CUMULATIVE)
    left = [name for name in whole if not any(kind.within(name) for kind in kinds)]
    rules.append(left if all(map(words.CASES.within, left)) else [])
    for names in rules:
        if len(names) == 1:
            return names[0]
    offer = candidates if all(map(words.OTHER_MEASURE.within, whole)) else whole
    names = sorted(offer, key=lambda name: not words.CASES.within(name))
    offered = listing(names, 30)
    message = f"Several columns could hold the counts. Give --count, one of: {offered}."
    if len(names) == 1:
        message = (
            f"No column is named as the counts. If {offered} has them, give --count '{offered}'."
        )
    totals = [name for name in whole[:30] if _hardly_falls(table, name, day)]
    new_ones = {_increments(table, name, whole, day) for name in totals}
    totals = [name for name in totals if name not in new_ones]
    # Beside its own running total, a column is the count if no other could be.
    rest = [x for x in whole if x not in totals and not words.OTHER_MEASURE.within(x)]
    if len(rest) == 1 and rest[0] in new_ones and (len(whole) == 2 or words.CASES.within(rest[0])):
        return rest[0]
    if totals:
        message += f" With a running total, add --cumulative: {listing(totals)} hardly ever fall."
    if not any(map(names_a_measure, candidates)):
        message += " If each is a region, give --wide."
    if could_list_cases and not any(map(words.CASES.within, candidates)):
        message += " If each row is a case, give --line-list."
    raise InputError(message)


def _values(table: Table, name: str) -> NDArray:
    cells, places = table.distinct(name)
    return np.array([number(cell, table.decimal or ".") for cell in cells])[places[:, 0]]


def _by_day(table: Table, name: str, day: NDArray) -> NDArray:
    return pd.Series(_values(table, name)).groupby(day).sum().to_numpy()


def _hardly_falls(table: Table, name: str, day: NDArray) -> bool:
    return hardly_falls(_by_day(table, name, day))


def increments_of(table: Table, name: str, candidates: list[str], day: NDArray) -> str:
    """Return the column of which another is the running total; or that one, if there is none."""
    is_total = len(candidates) > 1 and _hardly_falls(table, name, day)
    return (is_total and _increments(table, name, candidates, day)) or name


def _increments(table: Table, name: str, candidates: list[str], day: NDArray) -> str:
    steps = np.diff(_by_day(table, name, day))
    fits = (x for x in candidates[:30] if np.mean(_by_day(table, x, day)[1:] == steps) > 0.8)
    return next(fits, "")


def zeros_by_total(table: Table, count: NDArray, day: NDArray, region: NDArray) -> NDArray:
    """Return the rows with no count on which the counts' running total stands still."""
    empty, order = np.isnan(count), np.lexsort((day, region))
    # A file that writes its zeros means something else by an empty cell.
    if empty.any() and (count > 0).sum() >= 5 and np.nanmin(np.abs(count)) == 1:
        for name in [x for x in table.header if table.kinds[x] == "number"][:30]:
            steps = np.full(len(count), np.nan)
            steps[order[1:]] = np.diff(_values(table, name)[order])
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
