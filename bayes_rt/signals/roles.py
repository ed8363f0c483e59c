"""What each signal is to the others: which gives the infections' scale, and which is steady."""

from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from bayes_rt.core.errors import InputError
from bayes_rt.core.priors import Prior
from bayes_rt.data.cases import CASES, Cases
from bayes_rt.signals.jumps import with_scale_changes
from bayes_rt.signals.kernels import make_bank
from bayes_rt.signals.names import Names
from bayes_rt.signals.signal import Signal, arrived
from bayes_rt.signals.spec import SignalSpec
from bayes_rt.transmission.clock import Clock

# With no signal in people, infections are an index with about this mean a day.
INDEX = 1000
# The usual `scale_sd` of a scale that is learnt from nothing, and of one that was given.
_OPEN_SCALE, _GIVEN_SCALE = 2.0, 0.3
# The first period on a new scale says next to nothing of growth: its log errs by this much.
_UNSURE_OF_CHANGE = 0.5
# Cases hang on who seeks a test, so their detection drifts the most.
_DRIFT_OF_CASES = Prior(distribution="lognormal", between=(0.01, 0.15))


def lay_out_signals(
    series: Mapping[str, tuple[SignalSpec, Cases]],
    clock: Clock,
    population: float | None,
    like: Sequence[Signal] = (),
) -> tuple[list[Signal], int]:
    """Return the signals, and the place of the reference: the one that gives infections a scale.

    They have the changes of scale of the signals that they are `like`, if there are any.
    """
    names, reference = Names.of(series), _reference([*series.values()], population)
    signals = [
        Signal(
            clock,
            own,
            spec,
            cases,
            arrived(spec, cases),
            make_bank(spec, clock, place != reference),
        )
        for place, (own, (spec, cases)) in enumerate(zip(names, series.values(), strict=True))
    ]
    soonest = min(each.lag for each in signals)
    pairs = zip(signals, usual_drifts(signals), strict=True)
    signals = [replace(each, drift=drift, soonest=soonest) for each, drift in pairs]
    changes = [each.scale_changes for each in like or with_scale_changes(signals)]
    signals = [replace(x, scale_changes=y) for x, y in zip(signals, changes, strict=True)]
    scale = given_scale(signals[reference].spec, population)
    if population and scale is None:
        raise InputError(
            "A population needs a signal that is in people: a count, an occupancy, or a share "
            "with a stay. Leave it out, or add one."
        )
    measure = signals[reference] = replace(
        signals[reference], scale=scale or _unscaled(signals[reference]).mean() / INDEX
    )
    for place, signal in enumerate(signals):
        if place != reference:
            is_given = all(is_absolute(each.spec, population) for each in (signal, measure))
            given = given_scale(signal.spec, population) if is_given else None
            signals[place] = with_learnt_scale(signal, measure, given)
    return signals, reference


def on_newest_scale(cases: Cases, spec: SignalSpec | None = None) -> tuple[Cases, NDArray | None]:
    """Return a series without its declared changes of scale, for what does not fit the model.

    The second result is the error in the log of each count, to which each change adds.
    """
    if not cases.scale_changes.size:
        return cases, cases.share_error
    spec = (spec or SignalSpec()).replace(scale_jumps=0)
    (signal,), _ = lay_out_signals({CASES: (spec, cases)}, Clock(cases.dates, 0), None)
    scale = np.nan_to_num(cases.daily(signal.scale_then), nan=1)
    upper = None if cases.upper is None else cases.upper / scale
    since = np.arange(len(cases))[:, None] - cases.scale_changes
    error = _UNSURE_OF_CHANGE * ((since >= 0) & (since < max(7, cases.usual_days))).any(axis=1)
    return (
        replace(cases, counts=cases.counts / scale, upper=upper, scale_changed=None),
        np.hypot(error, 0 if cases.share_error is None else cases.share_error),
    )


def with_learnt_scale(signal: Signal, reference: Signal, given: float | None) -> Signal:
    """Return a signal whose scale is learnt: near a given one, or else from the reference's."""
    if given:
        return replace(signal, scale=given, scale_sd=signal.spec.scale_sd or _GIVEN_SCALE)
    scale = _matched(signal, reference) or 1
    return replace(signal, scale=scale, scale_sd=signal.spec.scale_sd or _OPEN_SCALE)


def given_scale(spec: SignalSpec, population: float | None) -> float | None:
    """Return what an infection adds to a signal that is in people; None for any other."""
    if spec.kind in ("count", "occupancy"):
        return spec.ascertainment
    return spec.ascertainment / population if spec.stay and population else None


def is_absolute(spec: SignalSpec, population: float | None) -> bool:
    """Whether the model says what share of all infections the signal sees."""
    return (given_scale(spec, population) or 1) < 1


def _reference(series: list[tuple[SignalSpec, Cases]], population: float | None) -> int:
    """Prefer the signal that has imports, then one of known scale, then the largest count."""

    def rank(place: int) -> tuple:
        spec, cases = series[place]
        in_people, is_count = spec.kind in ("count", "occupancy"), spec.kind == "count"
        size = cases.totals().sum() * in_people
        return cases.imported is not None, is_absolute(spec, population), is_count, size

    return max(range(len(series)), key=rank)


def usual_drifts(signals: list[Signal]) -> list[Prior | None]:
    """Return each signal's prior on its drift. One must be steady, or none would show R_t.

    If that one has several sites, each of them still drifts: they are steady only on average.
    """
    priors = [each.spec.drift for each in signals]
    for place, each in enumerate(signals):
        if priors[place] is None:
            priors[place] = _DRIFT_OF_CASES if each.hangs_on_testing else each.kind.drift
    ranks = [
        (float(prior.quantile(0.5)) if prior else 0, -each.counts.sum())
        for prior, each in zip(priors, signals, strict=True)
    ]
    if not signals[steadiest := ranks.index(min(ranks))].given.site:
        priors[steadiest] = 0
    return [prior or None for prior in priors]


def _unscaled(signal: Signal) -> NDArray:
    """Return roughly the infections a day that the signal shows, by the day that it does."""
    return signal.completed()[0] / signal.delay.sum() / signal.clock.step_days


def _matched(signal: Signal, reference: Signal) -> float:
    """Return the scale at which a signal shows as many infections as the reference signal does."""
    day = np.arange(len(signal.given))
    then = day + (reference.lag - signal.lag) * signal.clock.step_days
    both = signal.is_covered & (np.interp(then, day, reference.is_covered) > 0.5)
    both = both if both.any() else signal.is_covered
    infections = np.interp(then, day, _unscaled(reference))[both].sum() + 1 / reference.scale
    return float(_unscaled(signal)[both].sum() or 0.5) / infections
