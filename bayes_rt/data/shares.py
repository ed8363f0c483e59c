"""Shares, percentages and rates, as the positives and the denominators that the model scores."""

from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from bayes_rt.core.errors import InputError
from bayes_rt.data.cases import Cases, label
from bayes_rt.data.denominators import with_denominator

# What a column of values may hold, and a column of positives that has a denominator beside it.
UNITS, POSITIVES = ("share", "percent", "rate"), "positives"
DO_NOT_ADD_UP = (
    "Shares and rates do not add up over rows or regions. Keep one level of them, or give the "
    "positives and their denominator, as --kind share --out-of COLUMN."
)
_WHOLE = {"share": 1.0, "percent": 100.0}
# A rate has no whole, so it is taken as a share of this many times its highest value.
_ABOVE_A_RATE = 100
# The events behind an average value: at least, where the series is too short to tell, and at most.
_LEAST_EVENTS, _USUAL_EVENTS, _MOST_EVENTS = 3, 200, 20_000
_ENOUGH_REPORTS = 10
# About this part of the roughness of a series's low values is the chance in counting its events.
_BY_COUNTING = 0.5


def as_positives(values: Cases, denominators: Cases | None, unit: str) -> Cases:
    """Return values in some unit as positives out of a number, whose ratio gives them back.

    Without denominators, the number is the one that explains the series's own noise.
    """
    values = replace(values.exact(), share=None, share_error=None, overdue=None, can_fall=False)
    counts, highest = values.counts, np.nanmax(values.counts, initial=0)
    if denominators and not (counts % 1 > 0).any() and highest > _WHOLE.get(unit, 0):
        unit = unit if unit in _WHOLE else "share"
        return replace(with_denominator(values, denominators, True), unit=unit, per=_WHOLE[unit])
    if highest > (per := _WHOLE.get(unit, _ABOVE_A_RATE * (highest or 1))):
        raise InputError(
            f"A {unit} is at most {per:g}, but it is {highest:g} on "
            f"{label(values.dates[np.nanargmax(counts)])}. Give --kind "
            f"{'percent or ' * (unit == 'share')}rate; or, if those are positives, --out-of."
        )
    if denominators and unit == "rate":
        raise InputError("A rate takes no --out-of. Give the counts behind it, or the rate alone.")
    if denominators:
        values = with_denominator(replace(values, counts=0 * counts), denominators, True)
        out_of = np.asarray(values.out_of)
    else:
        out_of = np.where(values.days > 0, per * events_per_unit(values), np.nan)
        values = values.noting(
            f"The {unit} has no denominator, so its precision is judged from its noise: an "
            f"average report counts as about {np.nanmean(counts * out_of) / per:,.0f} events."
        )
    positives = np.maximum(np.rint(counts / per * out_of), counts > 0)
    out_of = np.rint(
        np.where(positives > 0, positives * per / np.where(counts > 0, counts, 1), out_of)
    )
    return replace(values, counts=positives, out_of=out_of, unit=unit, per=per)


def events_per_unit(values: Cases) -> float:
    """Return how many counted events one unit of some values is as precise as.

    The root of a Poisson count has a variance of a quarter, so its second differences have 1.5.
    """
    reports = values.totals()
    if not (reports > 0).any():
        return float(_USUAL_EVENTS)
    mean = reports.mean()
    if len(reports) < _ENOUGH_REPORTS:
        return _USUAL_EVENTS / mean
    roughness, level = np.diff(np.sqrt(reports), 2), np.convolve(reports, np.ones(3), "valid")
    is_low = (level > 0) & (level <= np.median(level[level > 0]))
    variance = np.pi / 2 * np.abs(roughness[is_low]).mean() ** 2
    return float(
        np.clip(mean * 1.5 / (_BY_COUNTING * variance + 1e-300), _LEAST_EVENTS, _MOST_EVENTS) / mean
    )


def as_given(cases: Cases) -> NDArray:
    """Return each report of a share, in the unit in which it was given."""
    return cases.totals() / np.asarray(cases.out_of)[cases.days > 0] * cases.per


def as_counts(cases: Cases) -> tuple[Cases, float]:
    """Return a share as its positives at the usual denominator, and what one of those a day is."""
    usual, ends = float(np.nanmedian(np.asarray(cases.out_of))), cases.days > 0
    counts = np.full(len(cases), np.nan)
    counts[ends] = as_given(cases) / cases.per * usual * cases.days[ends] / cases.usual_days
    counted = replace(cases, counts=counts, upper=None, out_of=None, unit="", per=1.0)
    return counted, cases.per * cases.usual_days / usual
