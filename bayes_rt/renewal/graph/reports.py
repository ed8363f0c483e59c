"""From infections to expected counts: the delay, the weekday and the reporting period."""

import math

import numpy as np
from numpy.typing import NDArray

from bayes_rt.engine.compile.jit import kernel

# Keeps a count's log likelihood finite where infections have underflowed.
_FLOOR = 1e-12


@kernel
def report(
    infections: NDArray,
    contrasts: NDArray,
    basis: NDArray,
    delay: NDArray,
    weekday: NDArray,
    share: NDArray,
    period: NDArray,
    counts: NDArray,
) -> tuple[NDArray, NDArray, NDArray]:
    """Return the expected total of each period, the final count of each day, and weekday factors.

    `delay` runs from the longest lag to lag 0. `share` is the part of a day's final count that
    is in the data so far, and `period` is the count that holds it, or -1 for none.
    """
    days, span = len(period), len(delay)
    first = len(infections) - days - span + 1
    factor, total = np.empty(7), 0.0
    for day in range(7):
        effect = 0.0
        for k in range(len(contrasts)):
            effect += basis[day, k] * contrasts[k]
        factor[day] = math.exp(effect)
        total += factor[day]
    for day in range(7):
        factor[day] *= 7 / total

    daily, totals = np.zeros(days), np.full(len(counts), _FLOOR)
    for k in range(span):
        for t in range(days):
            daily[t] += delay[k] * infections[np.uint64(first + k + t)]
    for t in range(days):
        daily[t] *= factor[weekday[t]]
        if period[t] >= 0:
            totals[period[t]] += daily[t] * share[t]
    return totals, daily, factor


@kernel
def report_adjoint(
    infections: NDArray,
    contrasts: NDArray,
    basis: NDArray,
    delay: NDArray,
    weekday: NDArray,
    share: NDArray,
    period: NDArray,
    counts: NDArray,
    totals: NDArray,
    daily: NDArray,
    factor: NDArray,
    d_totals: NDArray,
    given: NDArray,
) -> tuple[NDArray, NDArray]:
    """Run the steps of `report` in reverse; d_x is the gradient with respect to x."""
    days, span = len(period), len(delay)
    first = len(infections) - days - span + 1
    d_delayed, d_effect, d_all = np.empty(days), np.zeros(7), 0.0
    for t in range(days):
        d_daily = given[t] + (d_totals[period[t]] * share[t] if period[t] >= 0 else 0.0)
        d_delayed[t] = d_daily * factor[weekday[t]]
        d_effect[weekday[t]] += d_daily * daily[t]
        d_all += d_daily * daily[t]
    d_infections, d_contrasts = np.zeros(len(infections)), np.zeros(len(contrasts))
    for k in range(span):
        for t in range(days):
            d_infections[np.uint64(first + k + t)] += delay[k] * d_delayed[t]
    for day in range(7):
        for k in range(len(contrasts)):
            d_contrasts[k] += basis[day, k] * (d_effect[day] - d_all * factor[day] / 7)
    return d_infections, d_contrasts
