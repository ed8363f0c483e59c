"""Whether travel between regions passes the rules."""

import os
from collections.abc import Sequence
from itertools import pairwise
from pathlib import Path

import numpy as np
import pandas as pd

from bayes_rt.core.errors import InputError
from bayes_rt.core.summaries import percent
from bayes_rt.data.read.formats import read_table
from bayes_rt.data.read.tables import match
from bayes_rt.data.read.words import fold
from bayes_rt.data.reader import SEPARATOR
from bayes_rt.surveillance.rules import LEVELS, Travel, read_rules

_NUMBERS = ("coverage", "p_above_1", "weekly_cases_per_100k")


def travel(
    regions: pd.DataFrame | str | os.PathLike[str],
    route: Sequence[str],
    *,
    rules: str | os.PathLike[str] | None = None,
) -> pd.DataFrame:
    """Judge each leg of a route. The route passes only if every leg does.

    Parameters
    ----------
    regions : DataFrame or path
        What `monitor` returned, its folder, or its regions.csv.
    route : sequence of str
        Two or more regions, in order.
    rules : path, optional
        A file of thresholds.

    Returns
    -------
    DataFrame
        A row per leg: `origin`, `destination`, `verdict` and `reason`. A verdict is "allowed",
        "not allowed" or "unknown". The whole route's is in `attrs["verdict"]`.
    """
    if isinstance(route, str) or len(route) < 2:
        raise InputError("A route needs at least two regions.")
    if isinstance(regions, str | os.PathLike) and Path(regions).is_dir():
        regions = Path(regions) / "regions.csv"
    table, limits = read_table(regions), read_rules(rules).travel
    columns = {name: table.cells(name) for name in ("status", "level")}
    places = pd.DataFrame(
        columns | {name: table.numbers(name, measured=True) for name in _NUMBERS},
        table.cells("region"),
    )
    stops = [places.loc[_find(name, list(places.index))] for name in route]
    legs = [(a.name, b.name, *_leg(a, b, limits)) for a, b in pairwise(stops)]
    result = pd.DataFrame(legs, columns=["origin", "destination", "verdict", "reason"])
    worst = (each for each in ("not allowed", "unknown") if each in set(result["verdict"]))
    result.attrs["verdict"] = next(worst, "allowed")
    return result


def _find(name: str, known: list[str]) -> str:
    by_own_name = [each for each in known if fold(each.rpartition(SEPARATOR)[2]) == fold(name)]
    return by_own_name[0] if len(by_own_name) == 1 else match(name, known, "region")


def _leg(origin: pd.Series, destination: pd.Series, limits: Travel) -> tuple[str, str]:
    coverage = destination["coverage"]
    if np.isnan(coverage):
        return "unknown", f"{destination.name} has no vaccine coverage in the side table."
    by_levels = coverage >= limits.coverage
    basis = f"Coverage in {destination.name} is {coverage:.0%}, so "
    basis += "levels decide:" if by_levels else "transmission decides:"
    passes, why = (_by_levels if by_levels else _by_transmission)(origin, destination, limits)
    return {True: "allowed", False: "not allowed", None: "unknown"}[passes], f"{basis} {why}."


def _by_levels(
    origin: pd.Series, destination: pd.Series, limits: Travel
) -> tuple[bool | None, str]:
    for place in (origin, destination):
        if place["level"] not in LEVELS:
            return None, f"{place.name} has no level"
    start, end = LEVELS.index(origin["level"]), LEVELS.index(destination["level"])
    if end > LEVELS.index(limits.highest_destination):
        return False, f"it is at level {LEVELS[end]}, above {limits.highest_destination}"
    told = f"{origin.name} is at level {LEVELS[start]}"
    if start <= LEVELS.index(limits.highest_origin):
        return True, f"{told}, no higher than {limits.highest_origin}"
    if start <= end:
        return True, f"{told}, no higher than the destination's {LEVELS[end]}"
    return False, f"{told}, above both {limits.highest_origin} and the destination's {LEVELS[end]}"


def _by_transmission(
    origin: pd.Series, destination: pd.Series, limits: Travel
) -> tuple[bool | None, str]:
    chance, weekly = origin["p_above_1"], origin["weekly_cases_per_100k"]
    if origin["status"] != "ok" or np.isnan(chance + weekly):
        return None, f"{origin.name} has no sound estimate, or no population"
    told = f"the probability of growth in {origin.name} is {percent(chance)}"
    if chance > limits.p_growing:
        return False, f"{told}, above {limits.p_growing:.0%}"
    most = np.fmax(limits.weekly_cases_per_100k, destination["weekly_cases_per_100k"])
    side = "at most" if weekly <= most else "above"
    return bool(
        weekly <= most
    ), f"{told}; its {weekly:,.0f} weekly cases per 100,000 are {side} {most:,.0f}"
