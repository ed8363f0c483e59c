"""From infections to a signal's expected counts: the delay, the calendar and the period."""

import math

import numpy as np
from numpy.typing import NDArray

from bayes_rt.engine.compile.jit import kernel

# Keeps a count's log likelihood finite where infections have underflowed.
_FLOOR = 1e-12


@kernel
def report(*given: NDArray) -> tuple[NDArray, ...]:
    """Return each period's total, each day's final count, weekday factors and each day's factor.

    `effects` are standard normal. The first give the log weekday effects through `basis`, and
    the rest act on log detection through `design`, which has a row for each and a column a day.
    `delay` runs from the longest lag to lag 0, in the steps of `infections`, and `step` is each
    day's place among those. `share` is the part of a day's final count that is in the data so
    far, and `period` is the count that holds it, or -1 for none.
    """
    infections, effects, basis, design, delay, step, weekday, share, period, counts = given
    days, span, contrasts = len(period), len(delay), basis.shape[1]
    weekly, total = np.empty(7), 0.0
    for day in range(7):
        effect = 0.0
        for k in range(contrasts):
            effect += basis[day, k] * effects[k]
        weekly[day] = math.exp(effect)
        total += weekly[day]
    for day in range(7):
        weekly[day] *= 7 / total

    steps = step[-1] + 1
    first = len(infections) - steps - span + 1
    delayed, factor = np.zeros(steps), np.zeros(days)
    for k in range(span):
        for t in range(steps):
            delayed[t] += delay[k] * infections[np.uint64(first + k + t)]
    for k in range(len(design)):
        for t in range(days):
            factor[t] += design[k, t] * effects[contrasts + k]
    daily, totals = np.empty(days), np.full(len(counts), _FLOOR)
    for t in range(days):
        factor[t] = weekly[weekday[t]] * (math.exp(factor[t]) if factor[t] else 1.0)
        daily[t] = delayed[step[t]] * factor[t]
        if period[t] >= 0:
            totals[period[t]] += daily[t] * share[t]
    return totals, daily, weekly, factor


@kernel
def report_adjoint(*given: NDArray) -> tuple[NDArray, NDArray]:
    """Run the steps of `report` in reverse; d_x is the gradient with respect to x."""
    infections, effects, basis, design, delay, step, weekday, share, period, _ = given[:10]
    _, daily, weekly, factor, d_totals, d_daily, d_weekly = given[10:]
    days, span, contrasts, steps = len(period), len(delay), basis.shape[1], step[-1] + 1
    first = len(infections) - steps - span + 1
    d_delayed, d_log_factor, d_log_weekly = np.zeros(steps), np.empty(days), np.empty(7)
    for day in range(7):
        d_log_weekly[day] = d_weekly[day] * weekly[day]
    for t in range(days):
        d_day = d_daily[t] + (d_totals[period[t]] * share[t] if period[t] >= 0 else 0.0)
        d_delayed[step[t]] += d_day * factor[t]
        d_log_factor[t] = d_day * daily[t]
        d_log_weekly[weekday[t]] += d_log_factor[t]
    d_infections, d_effects, d_all = np.zeros(len(infections)), np.zeros(len(effects)), 0.0
    for k in range(span):
        for t in range(steps):
            d_infections[np.uint64(first + k + t)] += delay[k] * d_delayed[t]
    for k in range(len(design)):
        for t in range(days):
            d_effects[contrasts + k] += design[k, t] * d_log_factor[t]
    for day in range(7):
        d_all += d_log_weekly[day]
    for day in range(7):
        for k in range(contrasts):
            d_effects[k] += basis[day, k] * (d_log_weekly[day] - d_all * weekly[day] / 7)
    return d_infections, d_effects
