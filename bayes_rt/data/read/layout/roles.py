"""What each column holds, judged by its values. A name decides only where they leave it open."""

import re
from itertools import permutations
from typing import Literal

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from bayes_rt.data.read import words
from bayes_rt.data.read.numbers import number
from bayes_rt.data.read.tables import Table
from bayes_rt.data.read.words import fold

type Role = Literal[
    "time",
    "count",
    "measurement",
    "denominator",
    "label",
    "status",
    "code",
    "constant",
    "row number",
    "empty",
]

# Columns are compared with one another on so many rows, and only if there are no more than so many.
_COMPARED_ROWS, _COMPARED_COLUMNS = 5000, 30
# Fewer rows than this may well be alike, or rise by one, by chance.
_LEAST_ROWS = 5


def roles(table: Table) -> dict[str, Role]:
    """Return what each column seems to hold."""
    found = {name: _role(table, name) for name in table.header}
    counts = [name for name, role in found.items() if role == "count"]
    if 1 < len(found) <= 4 * _COMPARED_COLUMNS and counts:
        some = table.keep(_spread(len(table)))
        labels = [name for name, role in found.items() if role in ("label", "code")]
        for name in counts[:_COMPARED_COLUMNS]:
            is_sure = words.names_cases(name) or (words.names_counts(name) and len(counts) == 1)
            if not is_sure and _follows_a_label(some, name, labels):
                found[name] = "code"
        for name in _denominators(some, found):
            found[name] = "denominator"
    return found


def _spread(rows: int) -> NDArray:
    """Choose rows from all over the table, and not at a step that its order could share."""
    if rows <= _COMPARED_ROWS:
        return np.ones(rows, bool)
    chosen = np.zeros(rows, bool)
    chosen[np.random.default_rng(0).integers(rows, size=_COMPARED_ROWS)] = True
    return chosen


def _role(table: Table, name: str) -> Role:
    kind, cells = table.kinds[name], table.sample(name)
    is_named = words.names_counts(name) and len(name) > 1
    if kind == "date" and not is_named:
        return "time"
    if kind != "number":
        if is_named:
            # A cell that is no number is refused later, with its row.
            return "count"
        if len(cells) < 2:
            return "constant" if cells else "empty"
        return "status" if any(map(words.NO_CASE.within, cells)) and len(cells) < 12 else "label"
    if words.names_a_time(name):
        return "time"
    if _numbers_the_rows(table, name):
        return "row number"
    # No cases at all is a count like any other.
    if len(cells) == 1 and len(table) >= _LEAST_ROWS and number(cells[0], ".") != 0:
        return "constant"
    if words.names_no_count(name) or (has_leading_zero(table, name) and not is_named):
        return "code"
    if is_fractional(table, name) or words.CONCENTRATION.within(name):
        return "measurement"
    return "code" if not is_named and _is_a_version(table, name) else "count"


def has_leading_zero(table: Table, name: str) -> bool:
    """Whether a column has a cell such as 06, which a code may have and a count has not."""
    return any(re.fullmatch(r"0\d+", cell) for cell in table.sample(name))


def _numbers_the_rows(table: Table, name: str) -> bool:
    is_count = words.names_counts(name) and fold(name) != "case"
    if is_count or len(table.header) == 1 or (len(table) < _LEAST_ROWS and name != "column 1"):
        return False
    return rises_by_one(table, name)


def rises_by_one(table: Table, name: str) -> bool:
    """Whether a column numbers the rows, in their order or in one that they had before."""
    numbers = np.array([number(cell, ".") for cell in table.sample(name)])
    if len(numbers) >= min(len(table), 50) and (np.diff(numbers) == 1).all():
        return True
    if len(numbers) < 2 * _LEAST_ROWS or not np.ptp(numbers) < len(table):
        return False
    size = len(pd.unique(table.coded(name)))
    return bool(size >= 0.9 * len(table) and np.ptp(values(table, name)) == size - 1)


def _is_a_version(table: Table, name: str) -> bool:
    """A few numbers, each of which has one long run of rows, and none of which is zero."""
    cells = table.sample(name)
    if not 1 < len(cells) <= min(5, len(table) / 8) or "0" in cells or words.names_a_measure(name):
        return False
    return bool(np.count_nonzero(np.diff(table.coded(name))) == len(cells) - 1)


def _follows_a_label(table: Table, name: str, labels: list[str]) -> bool:
    """A region's code or population is the same in all of its rows, and its count is not."""
    if len(table.sample(name)) < 2 or (values(table, name) == 0).mean() > 0.5:
        return False
    own = table.coded(name).astype(np.int64)
    for label in labels[:_COMPARED_COLUMNS]:
        size = len(pd.unique(table.coded(label)))
        if size <= len(table) / 4 and len(pd.unique(own << 32 | table.coded(label))) == size:
            return True
    return False


def _denominators(table: Table, found: dict[str, Role]) -> list[str]:
    """Return the counts by which another count was divided, to give one of the measurements."""
    counts, rates = (
        {x: values(table, x) for x in [x for x in found if found[x] == role][:8]}
        for role in ("count", "measurement")
    )
    below = []
    for part, whole in permutations(counts, 2):
        for rate in rates.values():
            known = (counts[part] > 0) & (counts[whole] >= counts[part]) & (rate > 0)
            if known.sum() >= max(_LEAST_ROWS, 0.9 * (counts[part] > 0).sum()):
                factor = rate[known] * counts[whole][known] / counts[part][known]
                scale = 10 ** np.round(np.log10(np.median(factor)))
                if np.mean(np.abs(factor / scale - 1) < 0.03) > 0.8:
                    below.append(whole)
    return [name for name in below if not words.names_cases(name)]


def is_fractional(table: Table, name: str) -> bool:
    """Whether a column has values that are not whole under either decimal mark."""
    for cell in table.sample(name):
        if not cell.isdigit():
            readings = [number(cell, mark) for mark in table.decimal or ".,"]
            if np.isfinite(readings).any() and not any(each % 1 == 0 for each in readings):
                return True
    return False


def values(table: Table, name: str) -> NDArray:
    """Return a column's numbers, for a judgement: any other cell is NaN, and none is refused."""
    cells, places = table.distinct(name)
    marks = table.decimal or (",." if table.separator == ";" else ".,")
    found = np.array([number(cell, marks[0]) for cell in cells])
    for place in np.flatnonzero(np.isnan(found)):
        found[place] = number(cells[place], marks[-1])
    return found[places[:, 0]]
