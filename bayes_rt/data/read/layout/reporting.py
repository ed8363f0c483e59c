"""Columns that say how the counts were made: logarithms, coverage and sites."""

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from bayes_rt.core.errors import InputError
from bayes_rt.core.notes import warning
from bayes_rt.data.options import ReadOptions, flag
from bayes_rt.data.questions import Choice, Question
from bayes_rt.data.read import words
from bayes_rt.data.read.layout.roles import is_fractional, values
from bayes_rt.data.read.tables import Table

# The logs of concentrations lie under this, and vary by less than this part of their size.
# Concentrations themselves vary by more.
_LARGEST_LOG, _SPREAD_OF_LOGS = 30, 0.15
# Logs with a median under this are more likely to base 10.
_LARGE_LOG_10 = 8
_LEAST_ROWS = 10
# A coverage that strays this far from its median changes an answer.
_MATERIAL = 0.1


def require_logs_settled(table: Table, name: str, options: ReadOptions) -> None:
    """Ask whether a column holds logarithms, if its name or its range suggests so."""
    is_sample = options.are_samples or words.CONCENTRATION.within(name)
    is_named = words.LOG.within(name)
    if options.logged or not ((is_named or is_sample) and is_fractional(table, name)):
        return
    found = values(table, name)
    if not (found := found[np.isfinite(found) & (found != 0)]).size:
        return
    low, middle, high = np.quantile(found, [0.02, 0.5, 0.98])
    is_narrow = len(found) >= _LEAST_ROWS and found.clip(low, high).std() < _SPREAD_OF_LOGS * middle
    is_in_range = (is_narrow and middle > 1) or np.mean(found < 0) > 0.1
    if high > _LARGEST_LOG or not (is_named or (is_in_range and not words.SHARE.within(name))):
        return
    bases = [
        Choice({"logged": "e"}, "they are natural logarithms"),
        Choice({"logged": "10"}, "they are logarithms to base 10"),
    ]
    is_natural = "ln" in words.LOG.found_in(name) or ("10" not in name and middle > _LARGE_LOG_10)
    why = "is named as a logarithm" if is_named else f"runs only from {low:.3g} to {high:.3g}"
    raise Question(
        f"'{name}' {why}. Logarithms that are taken for the values hide nearly all growth.",
        [*bases[:: 1 if is_natural else -1], Choice({"logged": "no"}, "they are no logarithms")],
    )


def coverage_of(table: Table, name: str, counts: NDArray) -> dict[str, NDArray]:
    """Return each row's number of `units` that reported, or their share as `coverage`."""
    found = table.rewritten(name, lambda cell: cell.removesuffix("%").strip()).numbers(
        name, measured=True
    )
    if (wrong := (found < 0) | ((found == 0) & (counts > 0))).any():
        row = wrong.argmax()
        raise InputError(
            f"Row {table.rows[row]} has a count of {counts[row]:g} from a coverage of "
            f"{found[row]:g}. Check '{name}'."
        )
    table.note(f"Counts are in proportion to '{name}', and forecasts are for its usual value.")
    is_named = words.SHARE.within(name) or words.COVERAGE.within(name)
    is_share = (found % 1 > 0).any() or any("%" in cell for cell in table.sample(name))
    is_share = is_share or np.nanmax(found, initial=0) <= (100 if is_named else 1)
    return {"coverage" if is_share else "units": found}


def hints(
    table: Table, unused: list[str], has_value: NDArray, region: NDArray, options: ReadOptions
) -> list[str]:
    """Point out the columns that look like a site or a coverage, each with its option."""
    notes: list[str] = []
    for name in unused:
        is_site, is_coverage = words.names_a_site(name), words.names_a_coverage(name)
        if is_site and table.kinds[name] == "text" and not (options.site or options.scale_change):
            sites = pd.Series(table.coded(name))[has_value].groupby(region[has_value]).nunique()
            text = (
                f"the values come from more than one '{name}', and are taken as one series. If "
                f"those differ in scale, give {flag('site', name)}."
            )
            notes += [warning("sites", text)] * bool(sites.max() > 1)
        elif is_coverage and not (options.are_samples or options.coverage):
            units = pd.Series(values(table, name))[has_value]
            change = (units / units.groupby(region[has_value]).transform("median") - 1).abs()
            text = (
                f"'{name}' looks like a coverage, and it changes. Fewer units that report would be "
                f"taken for fewer cases. To allow for that, give {flag('coverage', name)}."
            )
            notes += [warning("coverage", text)] * bool(change.max() > _MATERIAL)
    return notes
