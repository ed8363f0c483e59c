"""Tables with a column for each region, and what stands among those columns."""

import re
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from bayes_rt.core.errors import listing
from bayes_rt.data.read import words
from bayes_rt.data.read.layout.roles import Role, has_leading_zero, values
from bayes_rt.data.read.tables import Table

# A total is looked for on so many rows, among no more than so many columns.
_ROWS, _COLUMNS = 200, 400
# Revisions may leave a total unlike its parts on some rows.
_MOSTLY = 0.9


@dataclass(frozen=True)
class Wide:
    """The columns that are regions, and the one that is their total, if there is one."""

    regions: list[str]
    total: str = ""


def wide_columns(table: Table, found: dict[str, Role], day: NDArray, is_told: bool) -> Wide | None:
    """Return the regions among the columns `found`, if the table has a column for each."""
    names = [name for name in found if _could_be_a_region(table, name, found[name], day)]
    places = [name for name in names if not words.NO_PLACE.make_up(name, *words.BESIDE_A_MEASURE)]
    if not places or not (is_told or _are_proper_names(places)):
        return None
    total, parts = total_among(table, names)
    if not total or not set(places) - {total}:
        total, parts = "", places
    # A region that its total leaves out is still one.
    regions = [x for x in names if x != total and (x in parts or x in places)]
    if total:
        table.note(f"'{total}' is the total of the regions, and so not one of them.")
    if others := [f"'{x}'" for x in names if x != total and x not in regions]:
        table.note(f"Not taken as regions, since they measure something else: {listing(others)}.")
    return Wide(regions, total)


def _could_be_a_region(table: Table, name: str, role: Role, day: NDArray) -> bool:
    """AR, ID and NO head regions as well as years and codes, so the values must agree."""
    if table.kinds[name] != "number":
        return role == "count"
    # A few counts may well rise by one.
    if role == "row number" and (len(table) >= 15 or not name[0].isupper()):
        return False
    if not (words.names_a_time(name) or words.names_no_count(name)):
        return not has_leading_zero(table, name)
    own = values(table, name)[np.argsort(day, kind="stable")]
    own = own[np.isfinite(own)]
    # A year, a week, a population or a code is never zero, and mostly stands still or counts up.
    is_steady = len(own) < 2 or (own.min() > 0 and np.isin(np.diff(own), (0, 1)).mean() > 0.8)
    return not (is_steady or has_leading_zero(table, name))


def _are_proper_names(names: list[str]) -> bool:
    names = [name for name in names if not words.TOTAL.make_up(name, *words.BESIDE_A_MEASURE)]
    places = sum(
        name[0].isupper() and not (re.search(r"\d", name) or words.names_a_measure(name))
        for name in names
    )
    return places >= max(3, 0.8 * len(names))


def total_among(table: Table, names: list[str]) -> tuple[str, list[str]]:
    """Return a column that is the sum of those next to it, and these; or nothing.

    One that is called a total may be more than their sum, as it holds the cases of no known place.
    """
    if not 2 < len(names) <= _COLUMNS:
        return "", []
    some = table.keep(np.arange(len(table)) >= len(table) - _ROWS)
    figures = np.nan_to_num(np.column_stack([values(some, name) for name in names]))
    for place in np.argsort(-figures.sum(axis=0), kind="stable")[:3]:
        whole, others = figures[:, place], np.delete(np.arange(len(names)), place)
        used = whole > 0
        if used.sum() < 3:
            continue
        # The sum of a run of columns is the difference of two running sums.
        running = np.pad(figures[used][:, others].cumsum(axis=1), ((0, 0), (1, 0)))
        for first in range(min(len(others) - 1, 4)):
            sums = running[:, first + 2 :] - running[:, [first]]
            agree = np.flatnonzero((sums == whole[used, None]).mean(axis=0) >= _MOSTLY)
            if agree.size:
                parts = others[first : first + 2 + agree[0]]
                # Two parts at least must have cases, or any column would be the total of its copy.
                if np.count_nonzero(figures[:, parts].any(axis=0)) > 1:
                    return names[place], [names[x] for x in parts]
        is_named = words.TOTAL.make_up(names[place], *words.BESIDE_A_MEASURE)
        if is_named and np.mean(whole >= figures[:, others].max(axis=1)) >= _MOSTLY:
            return names[place], []
    return "", []
