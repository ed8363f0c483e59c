"""The backward pass of the whitening: what later counts imply for each day's shocks.

The state holds departures from the reference course: the log of the R that came about, the trend
of log R_t, the log stock of infectiousness, a smoothed copy of that stock, the part of the first
that is chance, and the constant 1. Minus the log posterior of all later days is close to a
quadratic form in it, `cost`, which a Riccati recursion carries back in time. Each day this gives
the conditional mean, `-gain @ state`, and the precision of the shock to R_t. Row 0 belongs to
the seed and row t + 1 to day t. docs/whitening.md derives it.
"""

import numpy as np
from numba import carray
from numpy.typing import NDArray

from bayes_rt.engine.compile.jit import helper, kernel, stack_zeros
from bayes_rt.engine.whiten.columns import (
    CARRY,
    CROSS_WEIGHT,
    R_WEIGHT,
    RESPONSE,
    SEED_SD,
    SEED_SLOPE,
    SLOPE,
    SMOOTHING,
    START_RESPONSE,
    STOCK_WEIGHT,
)

LOG_R, TREND, STOCK, SMOOTH, CHANCE, ONE = range(6)
STATES, _ENTRIES = 6, 36


@helper
def _add(matrix: NDArray, target: int, source: int, factor: float) -> None:
    """Add a multiple of one row and column of a symmetric matrix to another."""
    for k in range(STATES):
        matrix[target, k] += factor * matrix[source, k]
    for k in range(STATES):
        matrix[k, target] += factor * matrix[k, source]


@helper
def _scale(matrix: NDArray, index: int, factor: float) -> None:
    for k in range(STATES):
        matrix[index, k] *= factor
    for k in range(STATES):
        matrix[k, index] *= factor


@helper
def _eliminate(
    cost: NDArray, i: int, j: int, on_i: float, on_j: float, gain: NDArray, rows: NDArray, row: int
) -> float:
    """Integrate out a standard normal shock that moves states i and j; return its precision."""
    precision = 1 + on_i * on_i * cost[i, i] + 2 * on_i * on_j * cost[i, j] + on_j**2 * cost[j, j]
    for k in range(STATES):
        rows[row, k], rows[row, STATES + k] = cost[i, k], cost[j, k]
        rows[row, 2 * STATES + k] = cost[CHANCE, k]
        gain[row, k] = (on_i * cost[i, k] + on_j * cost[j, k]) / precision
    for k in range(STATES):
        for m in range(STATES):
            cost[k, m] -= precision * gain[row, k] * gain[row, m]
    return precision


@helper
def _eliminate_chance(cost: NDArray, variance: float, bend: NDArray, day: int) -> None:
    """Integrate out a shock to chance. Its true size is not known until the forward pass."""
    for k in range(STATES):
        bend[day, k] = cost[LOG_R, k] + cost[CHANCE, k]
    removed = variance / (1 + variance * (bend[day, LOG_R] + bend[day, CHANCE]))
    for k in range(STATES):
        for m in range(STATES):
            cost[k, m] -= removed * bend[day, k] * bend[day, m]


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
    """Return gains, precisions, the cost's `bend` along chance, and the rows for the adjoint.

    `chance` is the variance of chance on the reference course, from the second day on, and
    `lasting` the part of it that carries over to the next day.
    """
    days = len(drift)
    gain, precision = np.empty((days + 1, STATES)), np.empty(days + 1)
    rows, bend = np.empty((days + 1, 3 * STATES)), np.empty((len(chance), STATES))
    cost = carray(stack_zeros(_ENTRIES), (STATES, STATES))
    weight, kept = strength[()], lasting[()]
    for t in range(days - 1, -1, -1):
        cost[SMOOTH, SMOOTH] += weight * guide[t, STOCK_WEIGHT]
        cost[SMOOTH, LOG_R] += weight * guide[t, CROSS_WEIGHT]
        cost[LOG_R, SMOOTH] += weight * guide[t, CROSS_WEIGHT]
        cost[LOG_R, LOG_R] += weight * guide[t, R_WEIGHT]
        cost[LOG_R, ONE] -= weight * guide[t, SLOPE]
        cost[ONE, LOG_R] -= weight * guide[t, SLOPE]

        _add(cost, LOG_R, SMOOTH, guide[t, START_RESPONSE])
        _add(cost, STOCK, SMOOTH, 1 - guide[t, SMOOTHING])
        _scale(cost, SMOOTH, guide[t, SMOOTHING])
        _add(cost, LOG_R, STOCK, guide[t, RESPONSE])
        _scale(cost, STOCK, guide[t, CARRY])

        sink = 0.0
        if 0 < t <= len(chance):
            sink = (kept - 1) * chance[t - 1] / 2
            _eliminate_chance(cost, (1 - kept * kept) * chance[t - 1], bend, t - 1)
        precision[t + 1] = _eliminate(cost, LOG_R, TREND, scale[t], kick[t], gain, rows, t + 1)

        _add(cost, ONE, LOG_R, drift[t] + sink)
        _add(cost, ONE, CHANCE, sink)
        _scale(cost, CHANCE, kept)
        _add(cost, CHANCE, LOG_R, kept - memory[()])
        _scale(cost, TREND, persistence[()])
        _add(cost, TREND, LOG_R, 1.0)
        _scale(cost, LOG_R, memory[()])
    cost[STOCK, ONE] -= weight * seed[SEED_SLOPE]
    cost[ONE, STOCK] -= weight * seed[SEED_SLOPE]
    precision[0] = _eliminate(cost, STOCK, SMOOTH, seed[SEED_SD], seed[SEED_SD], gain, rows, 0)
    return gain, precision, bend, rows


@helper
def _eliminate_adjoint(
    d_cost: NDArray,
    i: int,
    j: int,
    on_i: float,
    on_j: float,
    gain: NDArray,
    rows: NDArray,
    d_gain: NDArray,
    row: int,
    precision: float,
    d_precision: float,
    d_pull: NDArray,
) -> tuple[float, float]:
    for k in range(STATES):
        through_cost = 0.0
        for m in range(STATES):
            through_cost += d_cost[k, m] * gain[row, m]
        d_pull[k] = d_gain[row, k] / precision - 2 * through_cost
        d_precision += gain[row, k] * (through_cost - d_gain[row, k] / precision)
    d_pull[i] += d_precision * on_i
    d_pull[j] += d_precision * on_j
    d_on_i = d_precision * precision * gain[row, i]
    d_on_j = d_precision * precision * gain[row, j]
    for k in range(STATES):
        d_on_i += d_pull[k] * rows[row, k]
        d_on_j += d_pull[k] * rows[row, STATES + k]
        d_cost[i, k] += on_i * d_pull[k] / 2
        d_cost[k, i] += on_i * d_pull[k] / 2
        d_cost[j, k] += on_j * d_pull[k] / 2
        d_cost[k, j] += on_j * d_pull[k] / 2
    return d_on_i, d_on_j


@helper
def _eliminate_chance_adjoint(
    d_cost: NDArray, variance: float, bend: NDArray, d_bend: NDArray, day: int, d_pull: NDArray
) -> float:
    inverse = 1 / (1 + variance * (bend[day, LOG_R] + bend[day, CHANCE]))
    removed, d_removed = variance * inverse, 0.0
    for k in range(STATES):
        through_cost = 0.0
        for m in range(STATES):
            through_cost += d_cost[k, m] * bend[day, m]
        d_pull[k] = d_bend[day, k] - 2 * removed * through_cost
        d_removed -= bend[day, k] * through_cost
    d_pull[LOG_R] -= d_removed * removed * removed
    d_pull[CHANCE] -= d_removed * removed * removed
    for k in range(STATES):
        d_cost[LOG_R, k] += d_pull[k] / 2
        d_cost[k, LOG_R] += d_pull[k] / 2
        d_cost[CHANCE, k] += d_pull[k] / 2
        d_cost[k, CHANCE] += d_pull[k] / 2
    return d_removed * inverse * inverse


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
    gain: NDArray,
    precision: NDArray,
    bend: NDArray,
    rows: NDArray,
    d_gain: NDArray,
    d_precision: NDArray,
    d_bend: NDArray,
) -> tuple[NDArray, ...]:
    """Run the steps of `gains` in reverse; d_x is the gradient with respect to x."""
    days = len(drift)
    d_drift, d_scale, d_kick = np.empty(days), np.empty(days), np.empty(days)
    d_cost = carray(stack_zeros(_ENTRIES), (STATES, STATES))
    d_pull = carray(stack_zeros(STATES), STATES)
    d_chance, sd, kept = np.empty(len(chance)), seed[SEED_SD], lasting[()]
    _eliminate_adjoint(
        d_cost, STOCK, SMOOTH, sd, sd, gain, rows, d_gain, 0, precision[0], d_precision[0], d_pull
    )
    d_strength = -2 * d_cost[STOCK, ONE] * seed[SEED_SLOPE]
    d_memory = d_persistence = 0.0
    for t in range(days):
        row, by_chance = t + 1, 0 < t <= len(chance)
        sink = (kept - 1) * chance[t - 1] / 2 if by_chance else 0.0
        push, lost = drift[t] + sink, kept - memory[()]
        # The transition acts on rows, then on columns; its own gradient is read in between.
        for k in range(STATES):
            d_cost[LOG_R, k] *= memory[()]
            d_cost[LOG_R, k] += d_cost[TREND, k] + lost * d_cost[CHANCE, k] + push * d_cost[ONE, k]
            d_cost[TREND, k] *= persistence[()]
            d_cost[CHANCE, k] = kept * d_cost[CHANCE, k] + sink * d_cost[ONE, k]
        to_drift = to_sink = 0.0
        for k in range(STATES):
            removed = precision[row] * gain[row, k]
            r_cost = 2 * (rows[row, k] - removed * gain[row, LOG_R])
            trend_cost = 2 * (rows[row, STATES + k] - removed * gain[row, TREND])
            chance_cost = 2 * (rows[row, 2 * STATES + k] - removed * gain[row, CHANCE])
            d_memory += r_cost * (d_cost[k, LOG_R] - d_cost[k, CHANCE])
            to_drift += r_cost * d_cost[k, ONE]
            to_sink += chance_cost * d_cost[k, ONE]
            d_persistence += trend_cost * d_cost[k, TREND]
            d_cost[k, LOG_R] *= memory[()]
            d_cost[k, LOG_R] += d_cost[k, TREND] + lost * d_cost[k, CHANCE] + push * d_cost[k, ONE]
            d_cost[k, TREND] *= persistence[()]
            d_cost[k, CHANCE] = kept * d_cost[k, CHANCE] + sink * d_cost[k, ONE]
        d_drift[t] = to_drift

        d_scale[t], d_kick[t] = _eliminate_adjoint(
            d_cost,
            LOG_R,
            TREND,
            scale[t],
            kick[t],
            gain,
            rows,
            d_gain,
            row,
            precision[row],
            d_precision[row],
            d_pull,
        )

        if by_chance:
            fresh = 1 - kept * kept
            d_variance = _eliminate_chance_adjoint(
                d_cost, fresh * chance[t - 1], bend, d_bend, t - 1, d_pull
            )
            d_chance[t - 1] = fresh * d_variance + (kept - 1) * (to_drift + to_sink) / 2

        _scale(d_cost, STOCK, guide[t, CARRY])
        _add(d_cost, STOCK, LOG_R, guide[t, RESPONSE])
        _scale(d_cost, SMOOTH, guide[t, SMOOTHING])
        _add(d_cost, SMOOTH, STOCK, 1 - guide[t, SMOOTHING])
        _add(d_cost, SMOOTH, LOG_R, guide[t, START_RESPONSE])

        d_strength += (
            d_cost[SMOOTH, SMOOTH] * guide[t, STOCK_WEIGHT]
            + 2 * d_cost[SMOOTH, LOG_R] * guide[t, CROSS_WEIGHT]
            + d_cost[LOG_R, LOG_R] * guide[t, R_WEIGHT]
            - 2 * d_cost[LOG_R, ONE] * guide[t, SLOPE]
        )
    scalars = np.array(d_memory), np.array(d_persistence), np.array(d_strength)
    return d_drift, d_scale, d_kick, scalars[0], scalars[1], scalars[2], d_chance
