"""A series in a few words, so that whoever reads an answer can see what it rests on."""

from collections.abc import Mapping

import numpy as np

from bayes_rt.core.summaries import amount
from bayes_rt.data.cases import CASES, ROWS, Cases, day_label
from bayes_rt.data.read.words import OUTCOME_WORDS
from bayes_rt.data.shares import as_given
from bayes_rt.data.sites import by_signal, without_site

_LAST_VALUES = 4
_PERIODS = {1: "daily", 7: "weekly"} | dict.fromkeys(range(28, 32), "monthly")


def in_brief(cases: Cases) -> str:
    """Return the column, the period, the dates and the last few values."""
    column = {"": "the counts", ROWS: "the number of rows"}.get(cases.column, f"'{cases.column}'")
    if cases.name not in ("", cases.column):
        column += f" ({cases.name.removesuffix(f', {cases.column}')})"
    column += f" at {cases.site}" * bool(cases.site)
    if not (ends := np.flatnonzero(cases.days)).size:
        return f"{column}, with no report"
    first, last = (day_label(cases.dates[x]) for x in (ends[0] - cases.days[ends[0]] + 1, ends[-1]))
    least, most = (x[-_LAST_VALUES:] for x in (cases.totals(), cases.upper_totals()))
    values = "; ".join(map(_value, least, most))
    if cases.unit:
        values = "; ".join(in_unit(x, cases.unit) for x in as_given(cases)[-_LAST_VALUES:])
    changes = [f" (on a new scale from {day_label(cases.dates[x])})" for x in cases.scale_changes]
    return (
        f"{column}, {_period(cases)} from {first} to {last}{''.join(changes[-1:])}, ending {values}"
    )


def noun(signal: str, cases: Cases) -> str:
    """Return what a signal's values are called. Admissions that are fitted as cases stay so."""
    if signal == CASES:
        return next((x for x, own in OUTCOME_WORDS.items() if own.within(cases.column)), CASES)
    if signal == cases.unit:
        return "the percentage" if signal == "percent" else f"the {signal}"
    return without_site(signal)


def in_unit(value: float, kind: str) -> str:
    """Return a value of some kind of signal, or in some unit, as text."""
    if kind in ("share", "percent"):
        return f"{value * (100 if kind == 'share' else 1):.3g}%"
    return amount(value, kind in ("concentration", "rate"))


def _period(cases: Cases) -> str:
    """Name the lengths of the last periods, as those of the first may have been others."""
    lengths = cases.days[cases.days > 0]
    if lengths.max() == 1 and len(lengths) < len(cases) / 2:
        return f"on {len(lengths)} dates"
    low, high = lengths[-_LAST_VALUES:].min(), lengths[-_LAST_VALUES:].max()
    if low in _PERIODS and _PERIODS[low] == _PERIODS.get(high):
        return _PERIODS[low]
    return f"every {low} days" if low == high else f"every {low} to {high} days"


def _value(least: float, most: float) -> str:
    text = f"{least:,.6g}" if least % 1 and least < 1e5 else f"{least:,.0f}"
    return f"{text} to {most:g}" if most > least else text


def rests_on(series: Mapping[str, Cases], are_regions: bool = False) -> str:
    """Return the line of an answer that names its data: each signal, or the first region."""
    if are_regions and len(series) > 1:
        cases = next(iter(series.values()))
        are_sites = cases.site and len({each.name for each in series.values()}) == 1
        several = f"{len(series)} {'sites' if are_sites else 'regions'}"
        usual = " Results are for each one's usual coverage." * (cases.coverage is not None)
        return f"This rests on {several}, of which the first is {in_brief(cases)}.{usual}"
    told = []
    for first, *others in by_signal(series).values():
        more = f", with {len(others)} more site{'s' * (len(others) > 1)}" * bool(others)
        told.append(in_brief(series[first]) + more)
    return " ".join([f"This rests on {', and on '.join(told)}.", *_of_coverage(series)])


def _of_coverage(series: Mapping[str, Cases]) -> list[str]:
    return [
        f"Results{f' for {name}' * (len(series) > 1)} are at the usual coverage, "
        f"{cases.usual_coverage:,g}; the newest report had {cases.coverage[cases.days > 0][-1]:,g}."
        for name, cases in series.items()
        if cases.coverage is not None and cases.days.any()
    ]


def last_total(cases: Cases, days: int, completed: float) -> str:
    """Return what was reported in the last days, and its `completed` size if that is another."""
    reported = np.nansum(cases.counts[-days:])
    text = f"{'at least ' * bool(cases.hidden[-days:].any())}{amount(reported)} in the last {days}"
    if abs(completed - reported) < 0.5:
        return text
    why = "what was not reported on those days"
    if completed < reported and cases.can_fall:
        why = "what will be struck off"
    return f"{text} (about {amount(completed)}, allowing for {why})"
