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
# The columns of `groups`, which has a row for each set of weights with a given total.
FIRST_ROW, END_ROW, FIRST_EFFECT, END_EFFECT, TOTAL = range(5)


@helper
def _softmax(out: NDArray, group: NDArray, links: NDArray, effects: NDArray) -> None:
    """Fill a group's rows with weights that add up to its total. The last link is a constant."""
    found = 0.0
    for row in range(group[FIRST_ROW], group[END_ROW]):
        logit = links[row, links.shape[1] - 1]
        for k in range(group[FIRST_EFFECT], group[END_EFFECT]):
            logit += links[row, np.uint64(k)] * effects[np.uint64(k)]
        out[row] = math.exp(logit)
        found += out[row]
    for row in range(group[FIRST_ROW], group[END_ROW]):
        out[row] *= group[TOTAL] / found


@helper
def _softmax_adjoint(
    d_effects: NDArray, group: NDArray, links: NDArray, out: NDArray, d_log: NDArray
) -> None:
    d_all = 0.0
    for row in range(group[FIRST_ROW], group[END_ROW]):
        d_all += d_log[row]
    for row in range(group[FIRST_ROW], group[END_ROW]):
        d_logit = d_log[row] - d_all * out[row] / group[TOTAL]
        for k in range(group[FIRST_EFFECT], group[END_EFFECT]):
            d_effects[np.uint64(k)] += links[row, np.uint64(k)] * d_logit


@helper
def _weekday_parts(weights: NDArray, rows: NDArray, earlier: float) -> tuple[float, float]:
    """Return the parts of a day's factor that come from the patterns after and before it."""
    return (1 - earlier) * weights[np.uint64(rows[0])], earlier * weights[np.uint64(rows[1])]


@helper
def _reach_back(past: NDArray, sources: NDArray, row: int, length: int) -> None:
    """Fill `past` with the last steps of a row. Those before its first are as that one."""
    for t in range(length):
        past[t] = sources[row, max(sources.shape[1] - length + t, 0)]


@kernel
def report(
    sources: NDArray,
    effects: NDArray,
    noise: NDArray,
    table: NDArray,
    links: NDArray,
    groups: NDArray,
    bank: NDArray,
    design: NDArray,
    owner: NDArray,
    offset: NDArray,
    exposure: NDArray,
    period: NDArray,
    step: NDArray,
    weekday: NDArray,
    earlier: NDArray,
    epoch: NDArray,
    variance: NDArray,
) -> tuple[NDArray, ...]:
    """Return each report's mean and spread; by signal and day, the mean and its factor; and more.

    `sources` is what the signals see by step: one row of infections for all, or a row for each.

    The rest are `weights` and `delays`. The first has seven weekday factors for each signal, a
    weight for each row of `bank`, and the weekday factors of earlier epochs. `weekday` has
    the places among them of the patterns after and before each day, and `earlier` its share of the
    second. Each signal's delays are its rows of the bank, mixed by those weights.
    They run from the longest lag to lag 0, in the steps of `sources`, and `step` is each day's
    place among those. The effects act on the weights through `links`, and on the log factor of
    the signal that is their `owner` through `design`. `exposure` is how much of a day is in the
    report `period`, which is -1 for none.
    """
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
    for group in range(len(groups)):
        _softmax(weights, groups[group], links, effects)
    for s in range(signals):
        span, first, end = table[s, SPAN], table[s, FIRST_KERNEL], table[s, END_KERNEL]
        for i in range(first, end):
            part = weights[7 * signals + i]
            if part > _NEGLIGIBLE:
                for k in range(span):
                    delays[s, k] += part * bank[np.uint64(i), k]
        _reach_back(past, sources, s % len(sources), steps + span - 1)
        for t in range(steps):
            delayed[t] = 0.0
        for k in range(span):
            weight = delays[s, k]
            for t in range(steps):
                delayed[t] += weight * past[np.uint64(k + t)]
        for t in range(days):
            factor[s, t] = math.exp(factor[s, t]) if factor[s, t] else 1.0
            after, before = _weekday_parts(weights, weekday[s, t], earlier[s, t])
            factor[s, t] *= after + before
            daily[s, t] = delayed[np.uint64(step[t])] * factor[s, t]
            if period[s, t] >= 0:
                totals[np.uint64(period[s, t])] += daily[s, t] * exposure[s, t]
        # Not knowing how much of a count has arrived adds to its noise.
        for i in range(table[s, FIRST_REPORT], table[s, END_REPORT]):
            spread[i] = noise[s, epoch[i]] ** 2 + variance[i]
    return totals, spread, daily, weights, factor, delays


@kernel
def report_adjoint(
    sources: NDArray,
    effects: NDArray,
    noise: NDArray,
    table: NDArray,
    links: NDArray,
    groups: NDArray,
    bank: NDArray,
    design: NDArray,
    owner: NDArray,
    offset: NDArray,
    exposure: NDArray,
    period: NDArray,
    step: NDArray,
    weekday: NDArray,
    earlier: NDArray,
    epoch: NDArray,
    variance: NDArray,
    totals: NDArray,
    spread: NDArray,
    daily: NDArray,
    weights: NDArray,
    factor: NDArray,
    delays: NDArray,
    d_totals: NDArray,
    d_spread: NDArray,
    d_daily: NDArray,
    d_weights: NDArray,
) -> tuple[NDArray, ...]:
    """Run the steps of `report` in reverse; d_x is the gradient with respect to x."""
    (signals, days), steps = period.shape, step[-1] + 1
    past, d_past = np.empty(steps + bank.shape[1]), np.empty(steps + bank.shape[1])
    d_delayed, d_log_factor = np.empty(steps), np.empty((signals, days))
    d_delay, d_log = np.empty(bank.shape[1]), np.empty(len(links))
    d_sources, d_effects = np.zeros(sources.shape), np.zeros(len(effects))
    d_noise = np.zeros(noise.shape)
    for i in range(len(links)):
        d_log[i] = d_weights[i] * weights[i]
    for s in range(signals):
        span, first, end = table[s, SPAN], table[s, FIRST_KERNEL], table[s, END_KERNEL]
        for i in range(table[s, FIRST_REPORT], table[s, END_REPORT]):
            d_noise[s, epoch[i]] += 2 * noise[s, epoch[i]] * d_spread[i]
        length, source = steps + span - 1, s % len(sources)
        for t in range(length):
            d_past[t] = 0.0
        for t in range(steps):
            d_delayed[t] = 0.0
        for t in range(days):
            d_day = d_daily[s, t]
            if period[s, t] >= 0:
                d_day += d_totals[np.uint64(period[s, t])] * exposure[s, t]
            d_delayed[np.uint64(step[t])] += d_day * factor[s, t]
            d_log_factor[s, t] = d_day * daily[s, t]
            d_before = 0.0
            if earlier[s, t]:
                after, before = _weekday_parts(weights, weekday[s, t], earlier[s, t])
                d_before = d_log_factor[s, t] * before / (after + before)
                d_log[np.uint64(weekday[s, t, 1])] += d_before
            d_log[np.uint64(weekday[s, t, 0])] += d_log_factor[s, t] - d_before
        for k in range(span):
            weight = delays[s, k]
            for t in range(steps):
                d_past[np.uint64(k + t)] += weight * d_delayed[t]
        for t in range(length):
            d_sources[source, max(sources.shape[1] - length + t, 0)] += d_past[t]
        if end - first > 1:
            _reach_back(past, sources, source, length)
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
    for group in range(len(groups)):
        _softmax_adjoint(d_effects, groups[group], links, weights, d_log)
    for k in range(len(design)):
        if owner[k] >= 0:
            row, total = np.uint64(owner[k]), 0.0
            for t in range(days):
                total += design[k, t] * d_log_factor[row, t]
            d_effects[k] += total
    return d_sources, d_effects, d_noise
