"""From infections to every signal's expected reports: its kernel, its effects and its periods."""

import math

import numpy as np
from numpy.typing import NDArray

from bayes_rt.engine.compile.jit import helper, kernel

# Keeps a report's log likelihood finite where infections have underflowed.
_FLOOR = 1e-12
# A kernel with less weight than this in its mixture is not worth adding.
_NEGLIGIBLE = 1e-11
# The columns of `table`, which has a row for each signal.
SPAN, FIRST_KERNEL, END_KERNEL, FIRST_REPORT, END_REPORT = range(5)


@helper
def _softmax(
    out: NDArray, first: int, end: int, links: NDArray, effects: NDArray, total: float
) -> None:
    """Fill some rows with weights that add up to `total`. The last link is a constant."""
    found, last = 0.0, links.shape[1] - 1
    for row in range(first, end):
        logit = links[row, last]
        for k in range(last):
            logit += links[row, k] * effects[k]
        out[row] = math.exp(logit)
        found += out[row]
    for row in range(first, end):
        out[row] *= total / found


@helper
def _softmax_adjoint(
    d_effects: NDArray, first: int, end: int, links: NDArray, out: NDArray, d_log: NDArray
) -> None:
    d_all = total = 0.0
    for row in range(first, end):
        d_all, total = d_all + d_log[row], total + out[row]
    for row in range(first, end):
        d_logit = d_log[row] - d_all * out[row] / total
        for k in range(links.shape[1] - 1):
            d_effects[k] += links[row, k] * d_logit


@helper
def _reach_back(past: NDArray, infections: NDArray, length: int) -> None:
    """Fill `past` with the last infections. Those before the seeded steps are as the first."""
    for t in range(length):
        past[t] = infections[max(len(infections) - length + t, 0)]


@kernel
def report(*given: NDArray) -> tuple[NDArray, ...]:
    """Return each report's mean and spread; by signal and day, the mean and its factor; and more.

    The rest are `weights`, which has seven weekday factors for each signal and then a weight for
    each row of `bank`, and each signal's `delays`: its rows of the bank, mixed by those weights.
    They run from the longest lag to lag 0, in the steps of `infections`, and `step` is each day's
    place among those. The effects act on the weights through `links`, and on the log factor of
    the signal that is their `owner` through `design`. `exposure` is how much of a day is in the
    report `period`, which is -1 for none.
    """
    infections, effects, sizes, table, links, bank, design, owner = given[:8]
    offset, exposure, period, step, weekday, variance = given[8:]
    (signals, days), steps = period.shape, step[-1] + 1
    weights, delays = np.empty(len(links)), np.zeros((signals, bank.shape[1]))
    past, delayed = np.empty(steps + bank.shape[1]), np.empty(steps)
    daily, factor = np.empty((signals, days)), offset.copy()
    totals, spread = np.full(len(variance), _FLOOR), np.empty(len(variance))
    for k in range(len(design)):
        if owner[k] >= 0:
            row, effect = np.uint64(owner[k]), effects[k]
            for t in range(days):
                factor[row, t] += design[k, t] * effect
    for s in range(signals):
        span, first, end = table[s, SPAN], table[s, FIRST_KERNEL], table[s, END_KERNEL]
        _softmax(weights, 7 * s, 7 * s + 7, links, effects, 7.0)
        _softmax(weights, 7 * signals + first, 7 * signals + end, links, effects, 1.0)
        for i in range(first, end):
            part = weights[7 * signals + i]
            if part > _NEGLIGIBLE:
                for k in range(span):
                    delays[s, k] += part * bank[np.uint64(i), k]
        _reach_back(past, infections, steps + span - 1)
        for t in range(steps):
            delayed[t] = 0.0
        for k in range(span):
            weight = delays[s, k]
            for t in range(steps):
                delayed[t] += weight * past[np.uint64(k + t)]
        for t in range(days):
            factor[s, t] = math.exp(factor[s, t]) if factor[s, t] else 1.0
            factor[s, t] *= weights[7 * s + weekday[t]]
            daily[s, t] = delayed[step[t]] * factor[s, t]
            if period[s, t] >= 0:
                totals[period[s, t]] += daily[s, t] * exposure[s, t]
        # Not knowing how much of a count has arrived adds to its noise.
        for i in range(table[s, FIRST_REPORT], table[s, END_REPORT]):
            spread[i] = sizes[s] * sizes[s] + variance[i]
    return totals, spread, daily, weights, factor, delays


@kernel
def report_adjoint(*given: NDArray) -> tuple[NDArray, ...]:
    """Run the steps of `report` in reverse; d_x is the gradient with respect to x."""
    infections, effects, sizes, table, links, bank, design, owner = given[:8]
    exposure, period, step, weekday = given[9:13]
    daily, weights, factor, delays, d_totals, d_spread, d_daily, d_weights = given[16:]
    (signals, days), steps = period.shape, step[-1] + 1
    past, d_past = np.empty(steps + bank.shape[1]), np.empty(steps + bank.shape[1])
    d_delayed, d_log_factor = np.empty(steps), np.empty((signals, days))
    d_delay, d_log = np.empty(bank.shape[1]), np.empty(len(links))
    d_infections, d_effects = np.zeros(len(infections)), np.zeros(len(effects))
    d_sizes = np.zeros(len(sizes))
    for i in range(len(links)):
        d_log[i] = d_weights[i] * weights[i]
    for s in range(signals):
        span, first, end = table[s, SPAN], table[s, FIRST_KERNEL], table[s, END_KERNEL]
        for i in range(table[s, FIRST_REPORT], table[s, END_REPORT]):
            d_sizes[s] += 2 * sizes[s] * d_spread[i]
        length = steps + span - 1
        for t in range(length):
            d_past[t] = 0.0
        for t in range(steps):
            d_delayed[t] = 0.0
        for t in range(days):
            d_day = d_daily[s, t]
            if period[s, t] >= 0:
                d_day += d_totals[period[s, t]] * exposure[s, t]
            d_delayed[step[t]] += d_day * factor[s, t]
            d_log_factor[s, t] = d_day * daily[s, t]
            d_log[7 * s + weekday[t]] += d_log_factor[s, t]
        for k in range(span):
            weight = delays[s, k]
            for t in range(steps):
                d_past[np.uint64(k + t)] += weight * d_delayed[t]
        for t in range(length):
            d_infections[max(len(infections) - length + t, 0)] += d_past[t]
        _softmax_adjoint(d_effects, 7 * s, 7 * s + 7, links, weights, d_log)
        if end - first > 1:
            _reach_back(past, infections, length)
            for k in range(span):
                total = 0.0
                for t in range(steps):
                    total += past[np.uint64(k + t)] * d_delayed[t]
                d_delay[k] = total
            for i in range(first, end):
                part = weights[7 * signals + i]
                if part > _NEGLIGIBLE:
                    total = 0.0
                    for k in range(span):
                        total += bank[np.uint64(i), k] * d_delay[k]
                    d_log[7 * signals + i] += part * total
            rows = 7 * signals + first, 7 * signals + end
            _softmax_adjoint(d_effects, rows[0], rows[1], links, weights, d_log)
    for k in range(len(design)):
        if owner[k] >= 0:
            row, total = np.uint64(owner[k]), 0.0
            for t in range(days):
                total += design[k, t] * d_log_factor[row, t]
            d_effects[k] += total
    return d_infections, d_effects, d_sizes
