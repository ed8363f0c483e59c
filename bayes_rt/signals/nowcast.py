"""The final counts of the periods that are still incomplete."""

from collections.abc import Mapping

import numpy as np
from numpy.typing import NDArray

from bayes_rt.data.cases import Cases
from bayes_rt.data.clean.ladder import ERROR_TAIL
from bayes_rt.engine.sample.trace import noisy_counts, whole_numbers
from bayes_rt.signals.signal import SHARED_ERROR, Signal
from bayes_rt.transmission.clock import TAIL

# The odds that a backlog never comes are these at first, and double in so many days, or so many
# longer periods.
_FIRST_ODDS_OF_LOSS, _DOUBLING_DAYS, _DOUBLING_PERIODS = 0.01, 4, 2
# A holiday takes a count further from the curve than its noise allows. So the curve may move a
# share by no more than this part of its error.
_MOST_PULL = 0.5
# A day is late once this part of what was due of it has not come.
_LATE = 0.25


def incomplete_days(signal: Signal) -> NDArray:
    """Return whether each day is in a period whose count may yet change."""
    cases, is_open = signal.given, np.abs(1 - signal.share) > TAIL
    if cases.share_error is not None:
        is_open |= cases.share_error > TAIL
    return is_open | (cases.daily(is_open) > 0)


def nowcast(signal: Signal, values: Mapping[str, NDArray], rng: np.random.Generator) -> NDArray:
    """Return draws of the final count of each incomplete day, a period's being spread evenly."""
    cases, days = signal.given, np.flatnonzero(incomplete_days(signal))
    ends, members = _periods(cases, days)
    is_counted = cases.days[ends] > 0
    on_its_scale = cases.covered * signal.scale_then * signal.exposure_factor(values)
    daily = (values[signal.names.expected] * on_its_scale)[..., days]
    expected = np.maximum(daily @ members, 1e-12)
    share = (daily * signal.share[days]) @ members / expected * is_counted
    error = 0.0 if cases.share_error is None else cases.share_error[ends]
    noise = np.where(is_counted, signal.overdispersion(values), signal.daily_overdispersion(values))
    least, most = (
        np.append(totals, 0)[cases.period()[ends]]
        for totals in (cases.totals(), cases.upper_totals())
    )
    so_far = np.clip(noisy_counts(expected * share, noise, rng), least, most)
    in_the_end = 1 - _lost(cases, ends, expected.shape[:-1], rng)
    # If a backlog never comes, its size is no matter.
    error = error * (in_the_end == 1)
    share, expected = _drawn_shares(so_far, expected, share, error, noise, rng)
    # A period that has run high so far is likely to go on so.
    shape = 1 / np.maximum(noise**2, 1e-12)
    level = expected * rng.gamma(shape + so_far, 1 / (shape + expected * share))
    final = so_far + whole_numbers(level * np.maximum(in_the_end - share, 0), rng)
    if cases.can_fall:
        staying = np.minimum(in_the_end / (share + 1e-12), 1)
        final = 1.0 * rng.binomial(np.clip(final, 0, 1e18).astype(np.int64), staying)
    return final / members.sum(axis=0) @ members.T


def by_period(
    cases: Cases, days: NDArray, final: NDArray
) -> tuple[NDArray, NDArray, dict[str, NDArray]]:
    """Add up a nowcast of some days. Return the periods' ends, their draws, and what is known."""
    ends, members = _periods(cases, days)
    reported = np.append(cases.totals(), np.nan)[cases.period()[ends]]
    to_come = (final - np.nan_to_num(cases.daily()[days])) @ members
    known = {"reported": reported, "days": np.maximum(cases.days[ends], 1)}
    return ends, np.rint(np.nan_to_num(reported) + to_come), known


def _periods(cases: Cases, days: NDArray) -> tuple[NDArray, NDArray]:
    """Return the ends of some days' periods, and which days each has. A day in none is its own."""
    period = cases.period()[days]
    own_end = np.where(period < 0, days, np.append(np.flatnonzero(cases.days), 0)[period])
    ends = np.unique(own_end)
    return ends, 1.0 * (own_end[:, None] == ends)


def _drawn_shares(
    so_far: NDArray,
    expected: NDArray,
    share: NDArray,
    error: NDArray,
    noise: NDArray,
    rng: np.random.Generator,
) -> tuple[NDArray, NDArray]:
    """Return draws of the share that has arrived, and of the expected final count given that.

    A count below the curve may be late, or may stay low. The doubt in its share and the noise of
    final counts decide how much of each.
    """
    common = (*expected.shape[:-1], 1)
    scale = error / np.sqrt(rng.chisquare(ERROR_TAIL, common) / ERROR_TAIL)
    due = expected * share + 0.5
    variance = (1 - SHARED_ERROR) * scale**2
    gain = variance / (variance + noise**2 + 1 / due)
    own = np.sqrt((1 - gain) * variance) * rng.standard_normal(expected.shape)
    own += np.clip(gain * np.log((so_far + 0.5) / due), -_MOST_PULL * error, _MOST_PULL * error)
    # The fit tells an error that the last counts share from a turn only by its prior on R_t. In
    # real triangles that is too sure, so the error is drawn afresh, and moves the curve.
    shared = np.exp(np.sqrt(SHARED_ERROR) * scale * rng.standard_normal(common) * (share > 0))
    return share * np.exp(own) * shared, expected / shared


def _lost(cases: Cases, ends: NDArray, draws: tuple[int, ...], rng: np.random.Generator) -> NDArray:
    """Return draws of the part of each period that never comes: none, or all that is overdue."""
    if cases.overdue is None:
        return np.zeros(len(ends))
    day, is_late = np.arange(len(cases)), cases.overdue > _LATE
    # A day's backlog has waited since the first of the late days around it.
    since = np.minimum(np.maximum.accumulate(np.where(is_late, 0, day + 1)), day)
    doubling = max(_DOUBLING_DAYS, _DOUBLING_PERIODS * cases.usual_days)
    odds = _FIRST_ODDS_OF_LOSS * 2 ** np.minimum((len(cases) - since[ends]) / doubling, 50)
    return cases.overdue[ends] * (rng.random((*draws, 1)) < odds / (1 + odds))
