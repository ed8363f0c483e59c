"""Each kind of target, as draws or categories by location, from the paths of a series."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from bayes_rt.ahead.hubs.calendar import horizon_ends, season_weeks
from bayes_rt.ahead.hubs.rules import RATE_CHANGES, Hub, Target, as_dates
from bayes_rt.ahead.paths import Paths
from bayes_rt.core.errors import InputError, listing

# FluSight's changes per 100,000 at which a rate is no longer stable, and is a large one, by
# horizon. They were these in its season 2023-24, and have been the others since.
_AT_FIRST = {0: (1, 2), 1: (1, 3), 2: (2, 4), 3: (2.5, 5)}
_SINCE, _SINCE_DATE = (
    {0: (0.3, 1.7), 1: (0.5, 3), 2: (0.7, 4), 3: (1, 5)},
    pd.Timestamp("2024-07-01"),
)
# A change of fewer admissions than this is stable, whatever the rate.
_LEAST_CHANGE = 10
_WEEK = pd.Timedelta(weeks=1)


@dataclass(frozen=True)
class Drawn:
    """Values by path and region, or places among some `categories`; perhaps of one horizon."""

    values: NDArray
    horizon: int | None = None
    end: pd.Timestamp | None = None
    categories: tuple[str, ...] = ()


def last_day_needed(hub: Hub, target: Target, reference: pd.Timestamp) -> pd.Timestamp:
    """Return how far the forecast must reach for a target."""
    if target.job.startswith("peak"):
        return season_weeks(hub, reference)[-1]
    return max(horizon_ends(hub, target, reference).values(), default=reference)


def obstacle(hub: Hub, target: Target, reference: pd.Timestamp, lacking_people: list[str]) -> str:
    """Return why a target cannot be forecast in a round; nothing if it can."""
    if target.job == "rate change" and lacking_people:
        return (
            f"it needs the population of {listing(lacking_people)}: give the hub's locations.csv "
            "as --side-table"
        )
    if not target.job.startswith("peak"):
        return "" if target.job else "it is no series, rate change or peak that we can forecast"
    try:
        weeks = season_weeks(hub, reference)
    except InputError:
        return "the hub does not list the weeks of its season"
    if weeks[-1] < reference:
        return "the season is over"
    if target.job == "peak week" and not weeks.equals(
        listed := as_dates(target.outputs["pmf"].output_type_id.allowed)
    ):
        return f"the hub's rules list the weeks of another season, from {listed[0]:%Y-%m-%d}"
    return ""


def drawn_for(hub: Hub, target: Target, reference: pd.Timestamp, paths: Paths) -> Iterator[Drawn]:
    """Yield a target's draws. Horizons that are already known are left out, unless required."""
    if target.job.startswith("peak"):
        weeks = season_weeks(hub, reference)
        values = np.stack([paths.over(end - _WEEK, end) for end in weeks], axis=-1)
        names = tuple(weeks.strftime("%Y-%m-%d"))
        yield (
            Drawn(values.max(axis=-1))
            if target.job == "peak size"
            else Drawn(values.argmax(axis=-1), categories=names)
        )
        return
    for horizon, end in horizon_ends(hub, target, reference).items():
        if end <= paths.today and horizon not in (target.columns["horizon"].required or ()):
            continue
        values = paths.over(end - target.step, end)
        if target.job == "series":
            yield Drawn(values, horizon, end)
        elif horizon in _SINCE:
            change = values - paths.over(reference - 2 * _WEEK, reference - _WEEK)
            people = np.array([paths.known.population.get(x, np.nan) for x in paths.known.series])
            limits = (_SINCE if reference >= _SINCE_DATE else _AT_FIRST)[horizon]
            size = np.digitize(np.abs(change) / people * 100_000, limits) * (
                np.abs(change) >= _LEAST_CHANGE
            )
            yield Drawn(2 + np.sign(change) * size, horizon, end, RATE_CHANGES)
