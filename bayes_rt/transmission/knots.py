"""A prior's daily steps, as steps from knot to knot.

Log R_t at the knots keeps exactly the distribution that the daily steps give it. The days' shocks
between two knots become one, as a Kalman filter has it that sees the level at the knots alone.
The trend is measured by what it adds to the next knot's level, as it is from day to day.
"""

import math

import numpy as np
from numpy.typing import NDArray

from bayes_rt.engine.compile.jit import helper, kernel
from bayes_rt.engine.compile.kernel_op import KernelOp

# The rows of `fading`. After j days, a unit of level has left LEVEL, and a unit of trend has left
# TREND and added FROM_TREND to the level.
_LEVEL, _TREND, _FROM_TREND = range(3)


@helper
def _shock_after(fading: NDArray, days: int, scale: float, kick: float) -> tuple[float, float]:
    """Return what a day's shock has done to the level and to the trend, some days later."""
    level = fading[_LEVEL, days] * scale + fading[_FROM_TREND, days] * kick
    return level, fading[_TREND, days] * kick


@kernel
def _on_knots(
    scale: NDArray, kick: NDArray, memory: NDArray, persistence: NDArray, spacing: NDArray
) -> tuple[NDArray, ...]:
    """Return the scale, kick, memory and persistence by knot, and two tables for the adjoint.

    `unseen` is the variance of the trend that the earlier knots do not show.
    """
    gap = spacing[()]
    knots = (len(scale) - 1) // gap + 1
    fading = np.empty((3, gap + 1))
    fading[_LEVEL, 0], fading[_TREND, 0], fading[_FROM_TREND, 0] = 1.0, 1.0, 0.0
    for j in range(gap):
        fading[_LEVEL, j + 1] = fading[_LEVEL, j] * memory[()]
        fading[_TREND, j + 1] = fading[_TREND, j] * persistence[()]
        fading[_FROM_TREND, j + 1] = fading[_FROM_TREND, j] * memory[()] + fading[_TREND, j]
    carried, kept = fading[_FROM_TREND, gap], fading[_TREND, gap]
    knot_scale, knot_kick, unseen = np.empty(knots), np.empty(knots), np.zeros(knots + 1)
    for knot in range(knots):
        if knot == 0 or gap == 1:
            knot_scale[knot], knot_kick[knot] = scale[knot], carried * kick[knot]
            continue
        of_level, of_trend = carried * carried * unseen[knot], kept * kept * unseen[knot]
        shared = carried * kept * unseen[knot]
        for j in range(gap):
            day = np.uint64(knot * gap - j)
            level, trend = _shock_after(fading, j, scale[day], kick[day])
            of_level += level * level
            shared += level * trend
            of_trend += trend * trend
        gain = shared / (of_level + 1e-300)
        knot_scale[knot] = math.sqrt(of_level)
        knot_kick[knot] = carried * gain * knot_scale[knot]
        unseen[knot + 1] = of_trend - gain * shared
    return knot_scale, knot_kick, np.array(fading[_LEVEL, gap]), np.array(kept), fading, unseen


@kernel
def _on_knots_adjoint(
    scale: NDArray,
    kick: NDArray,
    memory: NDArray,
    persistence: NDArray,
    spacing: NDArray,
    knot_scale: NDArray,
    knot_kick: NDArray,
    knot_memory: NDArray,
    knot_persistence: NDArray,
    fading: NDArray,
    unseen: NDArray,
    d_knot_scale: NDArray,
    d_knot_kick: NDArray,
    d_knot_memory: NDArray,
    d_knot_persistence: NDArray,
) -> tuple[NDArray, ...]:
    gap = spacing[()]
    carried, kept = fading[_FROM_TREND, gap], fading[_TREND, gap]
    d_scale, d_kick, d_fading = np.empty(len(scale)), np.empty(len(scale)), np.zeros((3, gap + 1))
    d_unseen, d_carried, d_kept = 0.0, 0.0, d_knot_persistence[()]
    for knot in range(len(knot_scale) - 1, -1, -1):
        d_carried += d_knot_kick[knot] * knot_kick[knot] / carried
        if knot == 0 or gap == 1:
            d_scale[knot], d_kick[knot] = d_knot_scale[knot], carried * d_knot_kick[knot]
            continue
        inverse = 1 / (knot_scale[knot] + 1e-150)
        gain, d_pushed = knot_kick[knot] * inverse / carried, carried * d_knot_kick[knot]
        d_of_trend, d_shared = d_unseen, d_pushed * inverse - 2 * gain * d_unseen
        d_of_level = (d_knot_scale[knot] - d_pushed * gain) * inverse / 2 + gain * gain * d_unseen
        for j in range(gap):
            day = np.uint64(knot * gap - j)
            level, trend = _shock_after(fading, j, scale[day], kick[day])
            d_level = 2 * d_of_level * level + d_shared * trend
            d_trend = 2 * d_of_trend * trend + d_shared * level
            d_scale[day] = d_level * fading[_LEVEL, j]
            d_kick[day] = d_level * fading[_FROM_TREND, j] + d_trend * fading[_TREND, j]
            d_fading[_LEVEL, j] += d_level * scale[day]
            d_fading[_FROM_TREND, j] += d_level * kick[day]
            d_fading[_TREND, j] += d_trend * kick[day]
        d_carried += unseen[knot] * (2 * d_of_level * carried + d_shared * kept)
        d_kept += unseen[knot] * (2 * d_of_trend * kept + d_shared * carried)
        d_unseen = (d_of_level * carried + d_shared * kept) * carried + d_of_trend * kept * kept
    d_fading[_LEVEL, gap], d_fading[_TREND, gap] = d_knot_memory[()], d_kept
    d_fading[_FROM_TREND, gap] = d_carried
    d_memory = d_persistence = 0.0
    for j in range(gap - 1, -1, -1):
        d_level, d_from_trend = d_fading[_LEVEL, j + 1], d_fading[_FROM_TREND, j + 1]
        d_memory += d_level * fading[_LEVEL, j] + d_from_trend * fading[_FROM_TREND, j]
        d_persistence += d_fading[_TREND, j + 1] * fading[_TREND, j]
        d_fading[_LEVEL, j] += d_level * memory[()]
        d_fading[_FROM_TREND, j] += d_from_trend * memory[()]
        d_fading[_TREND, j] += d_fading[_TREND, j + 1] * persistence[()] + d_from_trend
    return d_scale, d_kick, np.array(d_memory), np.array(d_persistence)


on_knots = KernelOp(_on_knots, (1, 1, 0, 0, 2, 1), _on_knots_adjoint, variables=4, results=4)
