"""The backward pass of the whitening: what later counts imply for each day's shocks.

The state holds departures from the reference course: the log of the R that came about, the trend
of log R_t, the log of weighted past incidence, a smoothed copy of that, the part of the first that
is chance, and the constant 1. Minus the log posterior of all later days is close to a quadratic
form in it, `cost`, which a Riccati recursion carries back in time. Each day this gives the
precision of the shock to R_t, and its conditional mean, `-gain @ state / precision`. Row 0 belongs
to the seed and row t + 1 to day t. docs/whitening.md derives it.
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
    PAST,
    SMOOTH,
    STATES,
    TREND,
    at,
)


@kernel
def gains(
    drift: NDArray,
    scale: NDArray,
    kick: NDArray,
    memory: NDArray,
    persistence: NDArray,
    strength: NDArray,
    chance: NDArray,
    lasting: NDArray,
    guide: NDArray,
    seed: NDArray,
) -> tuple[NDArray, ...]:
    """Return the shocks' gains and precisions, the gains of chance, and rows for the adjoint.

    `chance` is the variance of chance on the reference course, from the second day on, and
    `lasting` has the parts of it that are kept and fresh. Its true variance is not known until the
    forward pass, which scales `chance_gains` by it. `strength` scales each row's likelihood.
    """
    days, kept = len(drift), lasting[column.KEPT]
    shock_gains, precision = np.empty((days + 1, STATES)), np.empty(days + 1)
    chance_gains, rows = np.empty((len(chance), STATES)), np.empty((days, 3, STATES))
    cost, gain = carray(stack_zeros(ENTRIES), ENTRIES), carray(stack_zeros(STATES), STATES)
    for t in range(days - 1, -1, -1):
        weight = strength[t]
        cost[at(SMOOTH, SMOOTH)] += weight * guide[t, column.PAST_WEIGHT]
        cost[at(SMOOTH, LOG_R)] += weight * guide[t, column.CROSS_WEIGHT]
        cost[at(LOG_R, LOG_R)] += weight * guide[t, column.R_WEIGHT]
        cost[at(LOG_R, ONE)] -= weight * guide[t, column.SLOPE]

        quadratic.add(cost, LOG_R, SMOOTH, guide[t, column.DIRECT_RESPONSE])
        quadratic.add(cost, PAST, SMOOTH, 1 - guide[t, column.SMOOTHING])
        quadratic.scale(cost, SMOOTH, guide[t, column.SMOOTHING])
        quadratic.add(cost, LOG_R, PAST, guide[t, column.RESPONSE])
        quadratic.scale(cost, PAST, guide[t, column.CARRY])

        sink = 0.0
        if 0 < t <= len(chance):
            sink = (kept - 1) * chance[t - 1] / 2
            variance = lasting[column.FRESH] * chance[t - 1]
            quadratic.eliminate(cost, LOG_R, CHANCE, 1.0, 1.0, variance, gain)
            for k in range(STATES):
                chance_gains[t - 1, k] = gain[k]
        precision[t + 1] = quadratic.eliminate(cost, LOG_R, TREND, scale[t], kick[t], 1.0, gain)
        for k in range(STATES):
            shock_gains[t + 1, k] = gain[k]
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
    cost[at(PAST, ONE)] -= strength[0] * seed[column.SEED_SLOPE]
    sd = seed[column.SEED_SD]
    precision[0] = quadratic.eliminate(cost, PAST, SMOOTH, sd, sd, 1.0, gain)
    for k in range(STATES):
        shock_gains[0, k] = gain[k]
    return shock_gains, precision, chance_gains, rows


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
    out[LOG_R], out[PAST], out[SMOOTH] = row[LOG_R] * memory, row[PAST], row[SMOOTH]
    out[TREND] = row[TREND] * persistence + row[LOG_R]
    out[CHANCE] = row[CHANCE] * kept + (kept - memory) * row[LOG_R]
    out[ONE] = row[ONE] + push * row[LOG_R] + sink * row[CHANCE]


@kernel
def gains_adjoint(
    drift: NDArray,
    scale: NDArray,
    kick: NDArray,
    memory: NDArray,
    persistence: NDArray,
    strength: NDArray,
    chance: NDArray,
    lasting: NDArray,
    guide: NDArray,
    seed: NDArray,
    shock_gains: NDArray,
    precision: NDArray,
    chance_gains: NDArray,
    rows: NDArray,
    d_shock_gains: NDArray,
    d_precision: NDArray,
    d_chance_gains: NDArray,
) -> tuple[NDArray, ...]:
    """Run the steps of `gains` in reverse; d_x is the gradient with respect to x."""
    without_vectors()
    days, sd, kept = len(drift), seed[column.SEED_SD], lasting[column.KEPT]
    d_drift, d_scale, d_kick = np.empty(days), np.empty(days), np.empty(days)
    d_cost, d_chance = carray(stack_zeros(ENTRIES), ENTRIES), np.empty(len(chance))
    gain, d_gain = carray(stack_zeros(STATES), STATES), carray(stack_zeros(STATES), STATES)
    for k in range(STATES):
        gain[k], d_gain[k] = shock_gains[0, k], d_shock_gains[0, k]
    quadratic.eliminate_adjoint(d_cost, PAST, SMOOTH, sd, sd, 1.0, gain, d_gain, d_precision[0])
    d_strength = np.zeros(days)
    d_strength[0] = -2 * d_cost[at(PAST, ONE)] * seed[column.SEED_SLOPE]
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
            gain[k], d_gain[k] = shock_gains[t + 1, k], d_shock_gains[t + 1, k]
        _, d_curvature = quadratic.eliminate_adjoint(
            d_cost, LOG_R, TREND, scale[t], kick[t], 1.0, gain, d_gain, d_precision[t + 1]
        )
        # The rows were kept after the shock was integrated out, so its part is put back.
        on_r = on_trend = put_back = 0.0
        for k in range(STATES):
            on_r += d_gain[k] * rows[t, 0, k]
            on_trend += d_gain[k] * rows[t, 1, k]
            put_back += d_gain[k] * gain[k]
        put_back = put_back / precision[t + 1] + d_curvature
        d_scale[t], d_kick[t] = on_r + put_back * gain[LOG_R], on_trend + put_back * gain[TREND]

        if by_chance:
            for k in range(STATES):
                gain[k], d_gain[k] = chance_gains[t - 1, k], d_chance_gains[t - 1, k]
            fresh = lasting[column.FRESH]
            d_variance, _ = quadratic.eliminate_adjoint(
                d_cost, LOG_R, CHANCE, 1.0, 1.0, fresh * chance[t - 1], gain, d_gain, 0.0
            )
            d_chance[t - 1] = fresh * d_variance + (kept - 1) * (to_drift + to_sink) / 2

        quadratic.scale(d_cost, PAST, guide[t, column.CARRY])
        quadratic.add(d_cost, PAST, LOG_R, guide[t, column.RESPONSE])
        quadratic.scale(d_cost, SMOOTH, guide[t, column.SMOOTHING])
        quadratic.add(d_cost, SMOOTH, PAST, 1 - guide[t, column.SMOOTHING])
        quadratic.add(d_cost, SMOOTH, LOG_R, guide[t, column.DIRECT_RESPONSE])

        d_strength[t] += (
            d_cost[at(SMOOTH, SMOOTH)] * guide[t, column.PAST_WEIGHT]
            + 2 * d_cost[at(SMOOTH, LOG_R)] * guide[t, column.CROSS_WEIGHT]
            + d_cost[at(LOG_R, LOG_R)] * guide[t, column.R_WEIGHT]
            - 2 * d_cost[at(LOG_R, ONE)] * guide[t, column.SLOPE]
        )
    scalars = np.array(d_memory), np.array(d_persistence)
    return d_drift, d_scale, d_kick, scalars[0], scalars[1], d_strength, d_chance
