"""The backward pass of the whitening: what later counts imply for each day's shock.

The state holds departures from the reference course: log R_t, its trend, the log stock of
infectiousness, a smoothed copy of that stock, and the constant 1. Minus the log posterior of
all later days is close to a quadratic form in it, `cost`, which a Riccati recursion carries
back in time. Each day this gives the shock's conditional mean, `-gain @ state`, and precision.
Row 0 belongs to the seed and row t + 1 to day t.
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

LOG_R, TREND, STOCK, SMOOTH, ONE = range(5)
STATES, _ENTRIES = 5, 25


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
        gain[row, k] = (on_i * cost[i, k] + on_j * cost[j, k]) / precision
    for k in range(STATES):
        for m in range(STATES):
            cost[k, m] -= precision * gain[row, k] * gain[row, m]
    return precision


@kernel
def gains(
    drift: NDArray,
    scale: NDArray,
    kick: NDArray,
    memory: NDArray,
    persistence: NDArray,
    strength: NDArray,
    guide: NDArray,
    seed: NDArray,
) -> tuple[NDArray, NDArray, NDArray]:
    """Return each shock's gain and precision, and the rows of `cost` that the adjoint needs."""
    days = len(drift)
    gain, precision = np.empty((days + 1, STATES)), np.empty(days + 1)
    rows = np.empty((days + 1, 2 * STATES))
    cost = carray(stack_zeros(_ENTRIES), (STATES, STATES))
    weight = strength[()]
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

        precision[t + 1] = _eliminate(cost, LOG_R, TREND, scale[t], kick[t], gain, rows, t + 1)

        _scale(cost, TREND, persistence[()])
        _add(cost, ONE, LOG_R, drift[t])
        _add(cost, TREND, LOG_R, 1.0)
        _scale(cost, LOG_R, memory[()])
    cost[STOCK, ONE] -= weight * seed[SEED_SLOPE]
    cost[ONE, STOCK] -= weight * seed[SEED_SLOPE]
    precision[0] = _eliminate(cost, STOCK, SMOOTH, seed[SEED_SD], seed[SEED_SD], gain, rows, 0)
    return gain, precision, rows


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


@kernel
def gains_adjoint(
    drift: NDArray,
    scale: NDArray,
    kick: NDArray,
    memory: NDArray,
    persistence: NDArray,
    strength: NDArray,
    guide: NDArray,
    seed: NDArray,
    gain: NDArray,
    precision: NDArray,
    rows: NDArray,
    d_gain: NDArray,
    d_precision: NDArray,
) -> tuple[NDArray, ...]:
    """Run the steps of `gains` in reverse; d_x is the gradient with respect to x."""
    days = len(drift)
    d_drift, d_scale, d_kick = np.empty(days), np.empty(days), np.empty(days)
    d_cost = carray(stack_zeros(_ENTRIES), (STATES, STATES))
    d_pull = carray(stack_zeros(STATES), STATES)
    sd = seed[SEED_SD]
    _eliminate_adjoint(
        d_cost, STOCK, SMOOTH, sd, sd, gain, rows, d_gain, 0, precision[0], d_precision[0], d_pull
    )
    d_strength = -2 * d_cost[STOCK, ONE] * seed[SEED_SLOPE]
    d_memory = d_persistence = 0.0
    for t in range(days):
        row = t + 1
        # The transition acts on rows, then on columns; its own gradient is read in between.
        for k in range(STATES):
            d_cost[LOG_R, k] *= memory[()]
            d_cost[LOG_R, k] += d_cost[TREND, k] + drift[t] * d_cost[ONE, k]
            d_cost[TREND, k] *= persistence[()]
        to_drift = 0.0
        for k in range(STATES):
            removed = precision[row] * gain[row, k]
            r_cost = 2 * (rows[row, k] - removed * gain[row, LOG_R])
            trend_cost = 2 * (rows[row, STATES + k] - removed * gain[row, TREND])
            d_memory += r_cost * d_cost[k, LOG_R]
            to_drift += r_cost * d_cost[k, ONE]
            d_persistence += trend_cost * d_cost[k, TREND]
            d_cost[k, LOG_R] *= memory[()]
            d_cost[k, LOG_R] += d_cost[k, TREND] + drift[t] * d_cost[k, ONE]
            d_cost[k, TREND] *= persistence[()]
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
    return d_drift, d_scale, d_kick, scalars[0], scalars[1], scalars[2]
