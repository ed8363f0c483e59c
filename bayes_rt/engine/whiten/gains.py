"""The backward pass of the whitening: what later counts imply for each day's shocks.

The state holds departures from the reference course: the log of the R that came about, the trend
of log R_t, the log stock of infectiousness, a smoothed copy of that stock, the part of the first
that is chance, and the constant 1. Minus the log posterior of all later days is close to a
quadratic form in it, `cost`, which a Riccati recursion carries back in time. Each day this gives
the precision of the shock to R_t, and its conditional mean, `-pull @ state / precision`. Row 0
belongs to the seed and row t + 1 to day t. docs/whitening.md derives it.
"""

import numpy as np
from numba import carray
from numpy.typing import NDArray

from bayes_rt.engine.compile.jit import helper, kernel, stack_zeros, without_vectors
from bayes_rt.engine.whiten import columns as column
from bayes_rt.engine.whiten import quadratic
from bayes_rt.engine.whiten.quadratic import (
    CHANCE,
    ENTRIES,
    LOG_R,
    ONE,
    SMOOTH,
    STATES,
    STOCK,
    TREND,
    at,
)


@kernel
def gains(*given: NDArray) -> tuple[NDArray, ...]:
    """Return pulls, precisions, the cost's `bend` along chance, and the rows for the adjoint.

    `chance` is the variance of chance on the reference course, from the second day on, and
    `lasting` the part of it that carries over to the next day. Its true variance is not known
    until the forward pass, which scales `bend` by it.
    """
    drift, scale, kick, memory, persistence, strength, chance, lasting, guide, seed = given
    days, weight, kept = len(drift), strength[()], lasting[()]
    pulls, precision = np.empty((days + 1, STATES)), np.empty(days + 1)
    bend, rows = np.empty((len(chance), STATES)), np.empty((days, 3, STATES))
    cost, pull = carray(stack_zeros(ENTRIES), ENTRIES), carray(stack_zeros(STATES), STATES)
    for t in range(days - 1, -1, -1):
        cost[at(SMOOTH, SMOOTH)] += weight * guide[t, column.STOCK_WEIGHT]
        cost[at(SMOOTH, LOG_R)] += weight * guide[t, column.CROSS_WEIGHT]
        cost[at(LOG_R, LOG_R)] += weight * guide[t, column.R_WEIGHT]
        cost[at(LOG_R, ONE)] -= weight * guide[t, column.SLOPE]

        quadratic.add(cost, LOG_R, SMOOTH, guide[t, column.DIRECT_RESPONSE])
        quadratic.add(cost, STOCK, SMOOTH, 1 - guide[t, column.SMOOTHING])
        quadratic.scale(cost, SMOOTH, guide[t, column.SMOOTHING])
        quadratic.add(cost, LOG_R, STOCK, guide[t, column.RESPONSE])
        quadratic.scale(cost, STOCK, guide[t, column.CARRY])

        sink = 0.0
        if 0 < t <= len(chance):
            sink = (kept - 1) * chance[t - 1] / 2
            variance = (1 - kept * kept) * chance[t - 1]
            quadratic.eliminate(cost, LOG_R, CHANCE, 1.0, 1.0, variance, pull)
            for k in range(STATES):
                bend[t - 1, k] = pull[k]
        precision[t + 1] = quadratic.eliminate(cost, LOG_R, TREND, scale[t], kick[t], 1.0, pull)
        for k in range(STATES):
            pulls[t + 1, k] = pull[k]
            rows[t, 0, k], rows[t, 1, k] = cost[at(LOG_R, k)], cost[at(TREND, k)]
            rows[t, 2, k] = cost[at(CHANCE, k)]

        quadratic.add(cost, ONE, LOG_R, drift[t] + sink)
        quadratic.add(cost, ONE, CHANCE, sink)
        quadratic.scale(cost, CHANCE, kept)
        quadratic.add(cost, CHANCE, LOG_R, kept - memory[()])
        quadratic.scale(cost, TREND, persistence[()])
        quadratic.add(cost, TREND, LOG_R, 1.0)
        quadratic.scale(cost, LOG_R, memory[()])
        cost[at(ONE, ONE)] = 0.0
    cost[at(STOCK, ONE)] -= weight * seed[column.SEED_SLOPE]
    sd = seed[column.SEED_SD]
    precision[0] = quadratic.eliminate(cost, STOCK, SMOOTH, sd, sd, 1.0, pull)
    for k in range(STATES):
        pulls[0, k] = pull[k]
    return pulls, precision, bend, rows


@helper
def _moved(
    out: NDArray,
    row: NDArray,
    memory: float,
    persistence: float,
    kept: float,
    push: float,
    sink: float,
) -> None:
    """Multiply a row by the transition."""
    out[LOG_R], out[STOCK], out[SMOOTH] = row[LOG_R] * memory, row[STOCK], row[SMOOTH]
    out[TREND] = row[TREND] * persistence + row[LOG_R]
    out[CHANCE] = row[CHANCE] * kept + (kept - memory) * row[LOG_R]
    out[ONE] = row[ONE] + push * row[LOG_R] + sink * row[CHANCE]


@kernel
def gains_adjoint(*given: NDArray) -> tuple[NDArray, ...]:
    """Run the steps of `gains` in reverse; d_x is the gradient with respect to x."""
    without_vectors()
    drift, scale, kick, memory, persistence, _, chance, lasting, guide, seed = given[:10]
    pulls, precision, bend, rows, d_pulls, d_precision, d_bend = given[10:]
    days, sd, kept = len(drift), seed[column.SEED_SD], lasting[()]
    d_drift, d_scale, d_kick = np.empty(days), np.empty(days), np.empty(days)
    d_cost, d_chance = carray(stack_zeros(ENTRIES), ENTRIES), np.empty(len(chance))
    pull, d_pull = carray(stack_zeros(STATES), STATES), carray(stack_zeros(STATES), STATES)
    for k in range(STATES):
        pull[k], d_pull[k] = pulls[0, k], d_pulls[0, k]
    quadratic.eliminate_adjoint(d_cost, STOCK, SMOOTH, sd, sd, 1.0, pull, d_pull, d_precision[0])
    d_strength = -2 * d_cost[at(STOCK, ONE)] * seed[column.SEED_SLOPE]
    d_memory = d_persistence = 0.0
    r_row, trend_row, chance_row = stack_zeros(STATES), stack_zeros(STATES), stack_zeros(STATES)
    for t in range(days):
        by_chance, d_cost[at(ONE, ONE)] = 0 < t <= len(chance), 0.0
        sink = (kept - 1) * chance[t - 1] / 2 if by_chance else 0.0
        push, lost = drift[t] + sink, kept - memory[()]
        # With the transition A, the gradient with respect to it is 2 × cost × A × d_cost.
        to_drift = to_sink = 0.0
        _moved(r_row, rows[t, 0], memory[()], persistence[()], kept, push, sink)
        _moved(trend_row, rows[t, 1], memory[()], persistence[()], kept, push, sink)
        _moved(chance_row, rows[t, 2], memory[()], persistence[()], kept, 0.0, 0.0)
        for k in range(STATES):
            d_memory += 2 * r_row[k] * (d_cost[at(k, LOG_R)] - d_cost[at(k, CHANCE)])
        for k in range(STATES):
            d_persistence += 2 * trend_row[k] * d_cost[at(k, TREND)]
        for k in range(STATES):
            to_drift += 2 * r_row[k] * d_cost[at(k, ONE)]
            to_sink += 2 * chance_row[k] * d_cost[at(k, ONE)]
        d_drift[t] = to_drift
        quadratic.scale(d_cost, LOG_R, memory[()])
        quadratic.add(d_cost, LOG_R, TREND, 1.0)
        quadratic.scale(d_cost, TREND, persistence[()])
        quadratic.add(d_cost, LOG_R, CHANCE, lost)
        quadratic.scale(d_cost, CHANCE, kept)
        quadratic.add(d_cost, CHANCE, ONE, sink)
        quadratic.add(d_cost, LOG_R, ONE, push)

        for k in range(STATES):
            pull[k], d_pull[k] = pulls[t + 1, k], d_pulls[t + 1, k]
        _, d_curvature = quadratic.eliminate_adjoint(
            d_cost, LOG_R, TREND, scale[t], kick[t], 1.0, pull, d_pull, d_precision[t + 1]
        )
        # The rows were kept after the shock was integrated out, so its part is put back.
        on_r = on_trend = put_back = 0.0
        for k in range(STATES):
            on_r += d_pull[k] * rows[t, 0, k]
            on_trend += d_pull[k] * rows[t, 1, k]
            put_back += d_pull[k] * pull[k]
        put_back = put_back / precision[t + 1] + d_curvature
        d_scale[t], d_kick[t] = on_r + put_back * pull[LOG_R], on_trend + put_back * pull[TREND]

        if by_chance:
            for k in range(STATES):
                pull[k], d_pull[k] = bend[t - 1, k], d_bend[t - 1, k]
            fresh = 1 - kept * kept
            d_variance, _ = quadratic.eliminate_adjoint(
                d_cost, LOG_R, CHANCE, 1.0, 1.0, fresh * chance[t - 1], pull, d_pull, 0.0
            )
            d_chance[t - 1] = fresh * d_variance + (kept - 1) * (to_drift + to_sink) / 2

        quadratic.scale(d_cost, STOCK, guide[t, column.CARRY])
        quadratic.add(d_cost, STOCK, LOG_R, guide[t, column.RESPONSE])
        quadratic.scale(d_cost, SMOOTH, guide[t, column.SMOOTHING])
        quadratic.add(d_cost, SMOOTH, STOCK, 1 - guide[t, column.SMOOTHING])
        quadratic.add(d_cost, SMOOTH, LOG_R, guide[t, column.DIRECT_RESPONSE])

        d_strength += (
            d_cost[at(SMOOTH, SMOOTH)] * guide[t, column.STOCK_WEIGHT]
            + 2 * d_cost[at(SMOOTH, LOG_R)] * guide[t, column.CROSS_WEIGHT]
            + d_cost[at(LOG_R, LOG_R)] * guide[t, column.R_WEIGHT]
            - 2 * d_cost[at(LOG_R, ONE)] * guide[t, column.SLOPE]
        )
    scalars = np.array(d_memory), np.array(d_persistence), np.array(d_strength)
    return d_drift, d_scale, d_kick, scalars[0], scalars[1], scalars[2], d_chance
