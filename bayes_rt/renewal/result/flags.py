"""How much the data say about each day: the flags."""

import re

import numpy as np
from numpy.typing import NDArray

from bayes_rt.core.notes import warning
from bayes_rt.core.summaries import FEW_CASES, join_flags
from bayes_rt.data.cases import label, spans
from bayes_rt.data.clean.unusual import unusual_counts
from bayes_rt.data.read.words import fold
from bayes_rt.intervals.distributions import moments
from bayes_rt.intervals.renewal_equation import after_gap, infectiousness
from bayes_rt.renewal.layout import Layout
from bayes_rt.signals.kernels import by_day
from bayes_rt.signals.signal import Signal
from bayes_rt.transmission.clock import TAIL

# The ratio of the ends of a 90% interval of R_t, past which it is no finding.
_WIDEST = 100
_SAMPLE_DAYS = 7
# A series with such a name and a mean delay under this many days lacks its delay to death.
_DEATHS, _SOON = r"death|\bdead\b|\bdied\b|decedut|\bdeces\b|fallecid|todesf|tu vong", 10


def day_flags(layout: Layout) -> NDArray:
    """Return a flag for each modelled day. It holds if it does for every signal that has data."""
    own = [_flags_of(signal, _weights(layout)) for signal in layout.signals]
    shared = {
        name: np.any([x[name] for x in own], axis=0)
        & np.all([x[name] | x["missing_data"] for x in own], axis=0)
        for name in own[0]
    }
    for name in ("missing_data", "partial", "prior"):
        shared[name] = np.all([x[name] for x in own], axis=0)
    if layout.is_pooled:
        # Where a region has next to nothing of its own, the others give it an R_t.
        shared["few_cases"] |= shared.pop("not_estimable")
        shared["borrowed"] = shared["few_cases"] | shared["missing_data"]
    return join_flags(len(layout.clock.fitted), **shared)


def _weights(layout: Layout) -> NDArray:
    assert layout.infections.spec.generation is not None
    return layout.infections.spec.generation.weights(TAIL)


def _evidence(signal: Signal) -> tuple[NDArray, NDArray]:
    """Return the local and imported cases a day that a signal is worth."""
    if signal.is_count:
        local, imported = (each * np.maximum(signal.share, TAIL) for each in signal.completed())
        return local, imported
    cases = signal.kind.evidence(signal.given)
    days_a_head = max(signal.bank.usual.sum(), 1) if signal.spec.kind == "occupancy" else 1
    return cases.completed() / days_a_head, np.zeros(len(cases))


def _flags_of(signal: Signal, weights: NDArray) -> dict[str, NDArray]:
    days, delay, (local, imported) = len(signal.given), by_day(signal.spec), _evidence(signal)
    every, delay = local + imported, delay / delay.sum()
    unreported = signal.given.period() < 0
    if not signal.is_count:
        # A sample stands for the days around it.
        reach = np.ones(2 * _SAMPLE_DAYS + 1)
        unreported = np.convolve(np.pad(~unreported, _SAMPLE_DAYS), reach, "valid") == 0

    def by_infection(values: NDArray) -> NDArray:
        return np.correlate(np.pad(values, (0, len(delay) - 1)), delay, "valid")

    def nearby(values: NDArray) -> NDArray:
        half = max(3, round(moments(weights)[0] / 2))
        window = np.ones(2 * half + 1)
        return np.convolve(np.pad(values, half, "symmetric"), window, "valid")

    seen = by_infection(signal.share)
    caused = nearby(by_infection(local * signal.share))
    could_cause = nearby(infectiousness(by_infection(every), weights))
    in_view = nearby(by_infection(np.ones(days))) + 1e-12
    missing = nearby(by_infection(unreported)) / in_view > 0.5
    reported_until = np.flatnonzero(signal.cases.days)[-1] + 1
    seen_at_all = by_infection(signal.share * (np.arange(days) < reported_until))
    gap = after_gap(local, every, weights)
    # With the infectors unseen too, the last days are uncertain but not empty.
    silent = (caused + could_cause < 0.05 * seen) & (nearby(every) < 1)
    after_the_last = np.arange(days) > np.flatnonzero(every).max(initial=-1)
    silent |= np.logical_or.accumulate(silent & after_the_last)
    few_caused = caused < FEW_CASES * in_view / in_view.max()
    few_infectors = (could_cause < FEW_CASES * seen_at_all) & (could_cause < caused / 2)
    # Under a long delay no count shows the last days, and they rest on the last day that one does.
    rests_on = np.minimum(np.arange(days), np.flatnonzero(in_view >= 0.01 * in_view.max())[-1])
    return dict(  # noqa: C408
        not_estimable=silent,
        after_gap=(nearby(by_infection(gap)) > 0.3)[rests_on],
        few_cases=(few_caused | few_infectors)[rests_on] & ~silent,
        missing_data=missing,
        early=np.arange(days) < moments(weights)[0],
        partial=seen_at_all < 0.9,
        prior=seen_at_all < 0.25,
    )


def notes_on(layout: Layout) -> list[str]:
    """Return what should be said about the days of a lone series of counts."""
    signal = layout.reference_signal
    if len(layout.signals) > 1 or layout.is_pooled or not signal.is_count:
        return []
    cases, delay, (local, imported) = signal.given, by_day(signal.spec), _evidence(signal)
    has_outliers = signal.spec.outliers and signal.spec.overdispersed
    notes = [] if has_outliers else unusual_counts(cases)
    if (gap := after_gap(local, local + imported, _weights(layout))).any():
        notes.append(
            f"Cases on {spans(cases.dates, gap)} follow a gap longer than the generation time. "
            "They may have been imported or have unseen infectors, so they say little of R_t. "
            "Give --imported if you can."
        )
    if cases.imported is None or not cases.daily(cases.imported)[0] > 0:
        notes.append(
            f"The first cases, on {label(cases.dates[0])}, are taken as the seed: what caused "
            "them is not in the data."
        )
    if re.search(_DEATHS, fold(cases.name)) and moments(delay)[0] < _SOON:
        notes.append(
            warning(
                "deaths",
                "the counts seem to be deaths, which the results call cases. Give --signal "
                "deaths, or --delay from infection to death, or R_t is dated weeks too late.",
            )
        )
    if len(delay) == 1:
        notes.append(
            "No delay from infection to report is modelled, so R_t is dated by the counts and "
            "lags transmission."
        )
    return notes


def without_empty_estimates(flags: NDArray, rt: NDArray) -> NDArray:
    """Refuse the days whose R_t could be anything, as it can after one stray case."""
    low, high = np.quantile(rt, [0.05, 0.95], axis=(0, 1))
    empty = (high > _WIDEST * low) & (low < 1) & (high > 1)
    return np.array(
        [
            ";".join(filter(None, ["not_estimable", flag]))
            if refused and "not_estimable" not in flag
            else flag
            for flag, refused in zip(flags, empty, strict=True)
        ]
    )
