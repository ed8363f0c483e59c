"""Risk levels from forecast ICU use, and the side table that they need."""

from collections import defaultdict
from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from bayes_rt.core.errors import InputError, listing
from bayes_rt.core.notes import warning
from bayes_rt.core.summaries import percent
from bayes_rt.data.read.formats import read_table
from bayes_rt.data.read.words import fold
from bayes_rt.data.reader import SEPARATOR
from bayes_rt.data.regions import Region
from bayes_rt.data.side_tables import name_key
from bayes_rt.surveillance.rules import LEVELS, Rules

FACTS = {
    "icu_capacity": ("icu capacity", "capacity", "icu beds"),
    "population": ("population",),
    "coverage": ("coverage", "vaccine coverage"),
}
# A column of these gives the names that people read, where regions go by codes.
_NAMES = ("name", "region name", "location name")


def read_facts(source: Any, regions: Mapping[str, Region]) -> tuple[pd.DataFrame, list[str]]:
    """Return capacity, population, coverage and `name` by region. A parent may sum its children."""
    facts = pd.DataFrame(np.nan, list(regions), list(FACTS))
    labels = pd.Series({name: name.rpartition(SEPARATOR)[2] for name in regions})
    if source is None:
        return facts.assign(name=labels), []
    table = read_table(source)
    header = {fold(name): name for name in table.header}
    given = {
        fact: table.numbers(header[x], measured=fact == "coverage")
        for fact, names in FACTS.items()
        for x in names
        if x in header
    }
    names_in = next((header[x] for x in _NAMES if x in header), None)
    if not (given or names_in) or len(header) <= max(len(given), 1):
        raise InputError(f"The side table needs the columns region, {listing(FACTS)}.")
    if any((values < 0).any() for values in given.values()):
        raise InputError("The side table has a negative number.")
    notes = []
    if (given.get("coverage", np.zeros(1)) > 1).any():
        if (given["coverage"] > 100).any():
            raise InputError("In the side table, coverage must be a share or a percentage.")
        given["coverage"] = given["coverage"] / 100
        notes.append("Coverage in the side table is read as percentages.")

    by_name: dict[str, set[str]] = defaultdict(set)
    for name in regions:
        for form in (name, name.rpartition(SEPARATOR)[2]):
            by_name[name_key(form)].add(name)
    unmatched, done = [], set[str]()

    def matches(column: str) -> tuple[int, bool]:
        return len({*map(name_key, table.cells(column))} & by_name.keys()), fold(column) == "region"

    facts_columns = {x for names in FACTS.values() for x in names}
    naming = max((name for x, name in header.items() if x not in facts_columns), key=matches)
    for row, cell in enumerate(table.cells(naming)):
        names = {cell} if cell in regions else by_name[name_key(cell)]
        if len(names) > 1 or names & done:
            raise InputError(
                f"In the side table, '{cell}' must mean one region, once: {listing(names)}."
            )
        done |= names
        unmatched += [] if names else [cell]
        facts.loc[list(names), list(given)] = [values[row] for values in given.values()]
        if names_in and names_in != naming and (known_as := table.cells(names_in)[row]):
            labels[list(names)] = known_as
    if not done:
        notes.append(warning("side_table", "no column of the side table names any of the regions."))
    elif unmatched:
        notes.append(f"Not among the regions, so unused: {listing(unmatched)} in the side table.")

    parents = pd.Series({name: region.parent for name, region in regions.items()})
    groups = parents.groupby(parents).groups
    for name in sorted(groups.keys() & regions.keys(), key=lambda x: -regions[x].depth):
        parts = facts.loc[groups[name]]
        sums = parts.sum(skipna=False)
        sums["coverage"] = (parts["coverage"] * parts["population"]).sum(skipna=False) / sums[
            "population"
        ]
        facts.loc[name] = facts.loc[name].fillna(sums)
    return facts.assign(name=labels), notes


def risk_level(
    summary: Mapping[str, Any], facts: Mapping[str, float], rules: Rules
) -> dict[str, Any]:
    """Return a region's level, the probability of each level, and the reasons."""
    if summary["status"] != "ok":
        return {"level_reason": f"No level: the status is {summary['status']}."}
    if "weekly_cases" not in summary:
        return {"level_reason": "No level: it needs cases among the signals."}
    weekly = (
        1e5 * summary["weekly_cases"] / facts["population"] if facts["population"] > 0 else np.nan
    )
    found: dict[str, Any] = {"weekly_cases_per_100k": weekly}
    lacking = [
        name for name in FACTS if not (facts[name] > 0 or (name, facts[name]) == ("coverage", 0))
    ]
    if lacking:
        return found | {"level_reason": f"No level: the side table has no {listing(lacking)}."}

    use = 100 * np.array(summary["icu"]["peak"]) / facts["icu_capacity"]
    bands = np.searchsorted(rules.levels.icu_percent, use)
    base = int(bands[len(bands) // 2])
    low, middle, high = np.quantile(use, [0.05, 0.5, 0.95])
    reasons = [
        f"ICU use peaks at {middle:.0f}% (90% interval {low:.0f}% to {high:.0f}%), which alone "
        f"gives {LEVELS[base]}."
    ]
    if not summary["icu"]["learnt"]:
        reasons.append("ICU use comes from assumed values, not from an ICU series.")
    reasons += filter(None, [summary["icu"]["caveat"]])

    limits, chance, coverage = rules.adjustments, summary["rt"]["p_above_1"], facts["coverage"]
    # ICU use and cases rise together, so each quantile of one goes with that of the other.
    rates = 1e5 * np.array(summary["weekly_quantiles"]) / facts["population"]
    for_cases = _move(rates, *limits.weekly_cases_per_100k)
    low, high = np.quantile(rates, [0.05, 0.95])
    cases = f"{weekly:,.0f} cases a week per 100,000 are forecast ({low:,.0f} to {high:,.0f})"
    moves = {
        f"the probability that R is above 1 is {percent(chance)}": _move(chance, *limits.p_growing),
        cases: for_cases[len(rates) // 2],
        f"vaccine coverage is {coverage:.0%}": -_move(coverage, *limits.coverage[::-1]),
    }
    words = {1: "One up", 0: "No change", -1: "One down"}
    reasons += [f"{words[move]}: {why}." for why, move in moves.items()]
    each_move = sum(moves.values()) - moves[cases] + for_cases
    each_move = np.clip(each_move, -limits.most_down, limits.most_up)
    move = each_move[len(rates) // 2]
    if move != sum(moves.values()):
        reasons.append(f"Together they may move the level by {abs(move)} only.")
    # A hospital that is forecast to be past the top band is not relieved by an adjustment.
    top = len(LEVELS) - 1
    final = np.where(bands == top, top, np.clip(bands + each_move, 0, top))
    if base == top and move < 0:
        reasons.append("Level E is never adjusted down.")
    level = LEVELS[final[len(final) // 2]]
    return found | {
        "level": level,
        "icu_level": LEVELS[base],
        "icu_percent": middle,
        **{f"p_{name}": float(np.mean(final == place)) for place, name in enumerate(LEVELS)},
        "level_reason": " ".join([f"Level {level}.", *reasons]),
    }


def _move(value: Any, up: float, down: float) -> Any:
    return 1 * (value >= up) - 1 * (value <= down)
