"""How much the data say about each day: the flags, and the refusal to estimate."""

import math
import re

import numpy as np
from numpy.typing import NDArray

from bayes_rt.core.errors import InputError, NotEstimableError
from bayes_rt.core.notes import warning
from bayes_rt.core.summaries import FEW_CASES, LEAST_CASES, join_flags
from bayes_rt.data.cases import Cases, label, spans
from bayes_rt.data.read.tables import fold
from bayes_rt.intervals.distributions import convolve, moments
from bayes_rt.intervals.renewal_equation import after_gap, infectiousness
from bayes_rt.renewal.model.layout import TAIL, Setup

LEAST_REPORTS, MOST_DAYS = 4, 5000
# The ratio of the ends of a 90% interval of R_t, past which it is no finding.
_WIDEST = 100
# A series with such a name and a mean delay under this many days lacks its delay to death.
_DEATHS, _SOON = r"death|\bdead\b|\bdied\b|decedut|\bdeces\b|fallecid|todesf|tu vong", 10


def first_modelled_day(cases: Cases) -> int:
    """Return the position at which the first period with a case starts."""
    cases.require_whole_numbers()
    local = cases.totals()
    if local.sum() < LEAST_CASES:
        raise NotEstimableError(
            f"Not estimable: there are only {local.sum():.0f} local cases to go on, and at least "
            f"{LEAST_CASES} are needed. Any number shown would be the prior, not a finding."
        )
    every = local if cases.imported is None else local + cases.totals(cases.imported)
    first = int(np.argmax(every > 0))
    if len(local) - first < LEAST_REPORTS:
        raise NotEstimableError(
            f"Not estimable: there are only {len(local) - first} reports since the first case, "
            f"and at least {LEAST_REPORTS} are needed."
        )
    start = int(np.argmax(cases.period() == first))
    if len(cases) - start > MOST_DAYS:
        raise InputError(f"One fit takes at most {MOST_DAYS:,} days. Give --start or --end.")
    return start


def flags_and_notes(setup: Setup, cases: Cases) -> tuple[NDArray, list[str]]:
    """Return a flag for each modelled day, and what should be said about them."""
    model, days = setup.model, len(cases)
    assert model.generation is not None
    weights = model.generation.weights(TAIL)
    delay = convolve(model.delays if model.renewal == "latent" else [], TAIL)
    local = cases.daily(fill=True)
    every = local if cases.imported is None else local + cases.daily(cases.imported, fill=True)

    def by_infection(values: NDArray) -> NDArray:
        return np.correlate(np.pad(values, (0, len(delay) - 1)), delay, "valid")

    def nearby(values: NDArray) -> NDArray:
        half = max(3, round(moments(weights)[0] / 2))
        window = np.ones(2 * half + 1)
        return np.convolve(np.pad(values, half, "symmetric"), window, "valid")

    seen = by_infection(setup.share)
    caused = nearby(by_infection(local * setup.share))
    could_cause = nearby(infectiousness(by_infection(every), weights))
    in_view = nearby(by_infection(np.ones(days))) + 1e-12
    missing = nearby(by_infection(cases.period() < 0)) / in_view > 0.5
    reported_until = np.flatnonzero(setup.cases.days)[-1] + 1
    seen_at_all = by_infection(setup.share * (np.arange(days) < reported_until))
    gap = after_gap(local, every, weights)
    # With the infectors unseen too, the last days are uncertain but not empty.
    silent = (caused + could_cause < 0.05 * seen) & (nearby(every) < 1)
    after_the_last = np.arange(days) > np.flatnonzero(every)[-1]
    silent |= np.logical_or.accumulate(silent & after_the_last)
    few_caused = caused < FEW_CASES * in_view / in_view.max()
    few_infectors = (could_cause < FEW_CASES * seen_at_all) & (could_cause < caused / 2)
    # Under a long delay no count shows the last days, and they rest on the last day that one does.
    rests_on = np.minimum(np.arange(days), np.flatnonzero(in_view >= 0.01 * in_view.max())[-1])
    flags = join_flags(
        days,
        not_estimable=silent,
        after_gap=(nearby(by_infection(gap)) > 0.3)[rests_on],
        few_cases=(few_caused | few_infectors)[rests_on] & ~silent,
        missing_data=missing,
        early=np.arange(days) < moments(weights)[0],
        partial=seen_at_all < 0.9,
        prior=seen_at_all < 0.25,
    )
    notes = []
    if gap.any():
        notes.append(
            f"Cases on {spans(cases.dates, gap)} follow a gap longer than the generation time. "
            "They were probably imported or have unseen infectors, so R_t there is flagged. "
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
                "the counts seem to be deaths, which the results call cases. Give --delay "
                "from infection to death, or R_t is dated weeks too late.",
            )
        )
    if len(delay) == 1:
        notes.append(
            "No delay from infection to report is modelled, so R_t is dated by the counts and "
            "lags transmission."
        )
    if model.population and every.sum() > model.population * model.ascertainment * (
        1 - model.immune
    ):
        raise InputError(
            f"The counts imply {every.sum() / model.ascertainment:,.0f} infections, more than the "
            "susceptible population. Check population, immune and ascertainment."
        )
    return flags, notes


def end_of_outbreak(flags: NDArray) -> float:
    """Return the position from which no day is estimable for want of cases; infinity if none."""
    known = np.flatnonzero(["not_estimable" not in flag for flag in flags])
    return int(known[-1]) + 1 if known.size and known[-1] < len(flags) - 1 else math.inf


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
