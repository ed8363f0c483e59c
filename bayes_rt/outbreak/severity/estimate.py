"""From cases, outcomes and draws of the delay between them, to a `Severity`."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from bayes_rt.core.errors import InputError, NotEstimableError, listing
from bayes_rt.core.summaries import amount, summarise
from bayes_rt.data.cases import day_label
from bayes_rt.data.outcomes import Group, Outcomes
from bayes_rt.data.signals import on_shared_dates
from bayes_rt.intervals.distributions import Interval, convolve, stretched
from bayes_rt.outbreak.severity.due import Followed
from bayes_rt.outbreak.severity.over_time import risk_over_time
from bayes_rt.outbreak.severity.result import ALL, Severity
from bayes_rt.outbreak.severity.risk import draw_risk, drawn_together

DELAY_DRAWS = 100
_TAIL = 1e-5
# An exact delay is tried this many times as long and as short.
_OTHER_DELAY = 1.25


@dataclass(frozen=True)
class Delay:
    """Draws of the steps from a case to its outcome, and those in words."""

    draws: Sequence[Sequence[Interval]]
    described: str

    def by_lag(self, factor: float = 1) -> NDArray:
        """Return the probability of each lag, with a row for each draw that differs."""
        own = [
            convolve([stretched(x, factor) if factor != 1 else x for x in each], _TAIL)
            for each in self.distinct
        ]
        span = max(map(len, own))
        return np.array([np.pad(each, (0, span - len(each))) for each in own])

    @property
    def distinct(self) -> list[tuple[Interval, ...]]:
        """The draws, or one alone if the delay is exact."""
        return [*dict.fromkeys(map(tuple, self.draws))]


def estimate_severity(data: Outcomes, kind: str, delay: Delay, seed: int) -> Severity:
    """Return the risk in all, by group and over time."""
    rng, delays = np.random.default_rng(seed), delay.by_lag()
    groups = _on_one_calendar(data.groups)
    dates = next(iter(groups.values())).cases.dates
    followed = {name: Followed.of(group, delays) for name, group in groups.items()}
    followed, notes = _usable(followed, kind, dates)
    parts = [*followed.values()]
    overall = _table({ALL: parts}, [draw_risk(parts, rng)])
    by_group = overall[:0]
    if len(data.groups) > 1:
        draws = drawn_together([draw_risk([each], rng) for each in parts], rng)
        by_group = _table({name: [x] for name, x in followed.items()}, draws)
    ends, course = risk_over_time(parts, rng)
    doubts = _doubts(overall.iloc[0], parts, kind, delay)
    doubts += _of_hidden_counts(overall.iloc[0], [groups[name] for name in followed])
    return Severity(
        kind,
        dates[-1],
        delay.described,
        tuple(doubts),
        (*notes, *data.notes),
        overall,
        by_group,
        summarise(course, dates[ends]),
    )


def _on_one_calendar(groups: Mapping[str, Group]) -> dict[str, Group]:
    cases = on_shared_dates({name: each.cases for name, each in groups.items()})
    return {
        name: replace(each, cases=cases[name], outcomes=each.outcomes.on(cases[name].dates))
        for name, each in groups.items()
    }


def _usable(
    groups: dict[str, Followed], kind: str, dates: pd.Index
) -> tuple[dict[str, Followed], list[str]]:
    """Return the groups whose outcomes can be of their cases, and notes of what is left out."""
    starts = {name: each.first_own_day() for name, each in groups.items()}
    groups = {name: each.seen_from(starts[name]) for name, each in groups.items()}
    notes = []
    if late := [name for name, day in starts.items() if day]:
        which = f" in {listing(late)}" * (len(groups) > 1)
        until = day_label(dates[max(starts.values()) - 1])
        notes.append(
            f"The first {kind}{which} are too many to be of the first cases, so the series seems "
            f"to start midway. Those up to {until}{' at most' * bool(which)} are left out."
        )
    over = [x for x, own in groups.items() if round(own.outcomes.sum()) > round(own.cases.sum())]
    usable = {x: own for x, own in groups.items() if x not in over and own.due.mean() > 1e-6}
    if over and not usable:
        own = groups[over[0]]
        raise InputError(
            f"There are {amount(own.outcomes.sum())} {kind} and only {amount(own.cases.sum())} "
            "cases, so they are not among those cases. Check the columns, and give --cumulative "
            "if they are running totals."
        )
    if not usable:
        raise NotEstimableError(
            " ".join(["Not estimable: no case has had the time for an outcome.", *notes])
        )
    notes += [f"Left out, with more {kind} than cases: {listing(over)}."] * bool(over)
    empty = [x for x in groups if x not in usable and x not in over]
    return usable, notes + [
        f"Left out, with no case whose outcome is due: {listing(empty)}."
    ] * bool(empty)


def _table(groups: Mapping[str, Sequence[Followed]], draws: Sequence[NDArray]) -> pd.DataFrame:
    table = summarise(np.transpose(draws), pd.Index([*groups], name="group"))
    sums = [
        np.sum([(x.cases.sum(), x.outcomes.sum(), x.due.mean()) for x in parts], axis=0)
        for parts in groups.values()
    ]
    cases, outcomes, due = np.transpose(sums)
    return table.assign(
        cases=cases.round(),
        outcomes=outcomes.round(),
        due=due,
        naive=outcomes.round() / cases.round().clip(1),
    )


def _of_hidden_counts(overall: pd.Series, groups: Sequence[Group]) -> list[str]:
    cases, outcomes = (
        sum((x.upper_totals() - x.totals()).sum() / 2 for x in series) / max(overall[name], 1)
        for name, series in (
            ("cases", [each.cases for each in groups]),
            ("outcomes", [each.outcomes for each in groups]),
        )
    )
    if not (cases or outcomes):
        return []
    low = overall["median"] * max(1 - outcomes, 0) / (1 + cases)
    high = min(overall["median"] * (1 + outcomes) / max(1 - cases, 1e-9), 1)
    return [
        "The interval takes each hidden count at the middle of its range. At their ends, the risk "
        f"would be about {100 * low:.3g}% or {100 * high:.3g}%."
    ]


def _doubts(overall: pd.Series, parts: Sequence[Followed], kind: str, delay: Delay) -> list[str]:
    doubts = []
    if overall["outcomes"] > overall["due"]:
        doubts.append(
            f"There are more {kind} than that. It may be chance, if the risk is near 100%. Or the "
            f"delay is shorter than was assumed, or some {kind} are of people not counted as "
            "cases: then the risk is lower."
        )
    elif len(delay.distinct) == 1:
        low, high = (
            min(
                overall["outcomes"]
                / sum(replace(x, delays=delay.by_lag(factor)).due[0] + 1e-9 for x in parts),
                1,
            )
            for factor in (1 / _OTHER_DELAY, _OTHER_DELAY)
        )
        if overall["outcomes"] and (low < overall["q025"] or high > overall["q975"]):
            doubts.append(
                f"The interval takes the delay as exact. Were that {_OTHER_DELAY} times as short "
                f"or as long, the risk would be {100 * low:.3g}% or {100 * high:.3g}%. Add "
                "mean_sd= to allow for that."
            )
    return doubts
