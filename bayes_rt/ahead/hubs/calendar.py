"""The dates of a hub's round: which it is, what was known then, and where each horizon ends."""

from contextlib import suppress

import pandas as pd

from bayes_rt.ahead.hubs.rules import Hub, Target, as_dates
from bayes_rt.ahead.hubs.teams import team_rows
from bayes_rt.core.errors import InputError

_DAY, _WEEK = pd.Timedelta(days=1), pd.Timedelta(weeks=1)
# A week's count is in the hubs' data for a round that is dated at least this much later.
_PUBLISHED_AFTER = pd.Timedelta(days=4)
_LONGEST_WAIT = pd.Timedelta(days=35)
# Releases of the rules list one season. A round belongs to it from this long before its first week.
_BEFORE_A_SEASON, _YEAR = pd.Timedelta(weeks=20), pd.Timedelta(weeks=52)


def last_known_day(target: Target, reference: pd.Timestamp) -> pd.Timestamp:
    """Return the last day on which a period can end, for its count to be known in a round."""
    return reference - (_DAY if target.about.time_unit == "day" else _PUBLISHED_AFTER)


def next_round(target: Target, last: pd.Timestamp) -> pd.Timestamp:
    """Return the first round in which the counts up to a day are known."""
    later = [
        x for x in target.rounds if last <= last_known_day(target, x) and x - last < _LONGEST_WAIT
    ]
    if not later:
        raise InputError(
            f"The data end on {last:%Y-%m-%d}, and no round of the hub follows soon: its rounds "
            f"run from {target.rounds[0]:%Y-%m-%d} to {target.rounds[-1]:%Y-%m-%d}. Give "
            "--reference-date."
        )
    return later[0]


def horizon_ends(hub: Hub, target: Target, reference: pd.Timestamp) -> dict[int, pd.Timestamp]:
    """Return the last day of each horizon that the hub takes."""
    zero = _horizon_zero(hub, target, reference)
    ends = {int(x): zero + int(x) * target.step for x in sorted(target.columns["horizon"].allowed)}
    listed = target.ends
    return {horizon: end for horizon, end in ends.items() if not len(listed) or end in listed}


def _horizon_zero(hub: Hub, target: Target, reference: pd.Timestamp) -> pd.Timestamp:
    """Return the end of horizon 0. The rules do not give it where rounds fall within a week."""
    if target.about.time_unit == "month":
        return reference + pd.offsets.MonthEnd(0)
    listed = target.ends
    if target.about.time_unit == "day" or not len(listed) or reference in listed:
        return reference
    for file in sorted(hub.folder.glob("model-output/*/*.csv"))[-1:] if hub.folder else ():
        with suppress(InputError, IndexError):
            row = team_rows(file).dropna(subset=["horizon", "target_end_date"]).iloc[0]
            return (
                reference
                + (row["target_end_date"] - row["reference_date"])
                - row["horizon"] * _WEEK
            )
    last_ended = reference - (reference - listed[0]) % _WEEK
    # RespiCast, which dates rounds by their origin, counts the week that has just ended as 1.
    return last_ended - _WEEK if target.round_column == "origin_date" else last_ended


def season_weeks(hub: Hub, reference: pd.Timestamp) -> pd.DatetimeIndex:
    """Return the weeks in which the peak is sought: the hub's own, or the same in another year."""
    listed = [
        as_dates(x.outputs["pmf"].output_type_id.allowed)
        for x in hub.targets
        if x.job == "peak week" and "pmf" in x.outputs
    ]
    if not listed or not len(weeks := min(listed, key=lambda x: abs(x.max() - reference))):
        raise InputError("The hub does not list the weeks of its season.")
    return weeks + (reference - weeks[0] + _BEFORE_A_SEASON) // _YEAR * _YEAR
