"""Chance in transmission: a second shock a day, whose size hangs on the outbreak's.

Chance is a normal autoregression on log R. Its variance is log(1 + spread / size), where size is
the recent number of infections a day, and it sinks by half of that, so that R_t stays the
expected R.
"""

import math
from typing import NamedTuple

from numpy.typing import NDArray

from bayes_rt.engine.compile.jit import helper, log1p, stack_zeros
from bayes_rt.engine.whiten import shocks
from bayes_rt.engine.whiten.columns import FRESH, KEPT
from bayes_rt.engine.whiten.quadratic import CHANCE, LOG_R, ONE, TREND
from bayes_rt.engine.whiten.shocks import SHOCK, SLOTS, SQUARES, Process

# A row of the tape holds these after the columns of `shocks`. The last three are derivatives,
# whose divisions would hold up each day of the adjoint.
_STEP, _SD, CHANCE_SHOCK, _BY_VARIANCE, _BY_SPREAD, _BY_SIZE, TAPE = range(
    shocks.TAPE, shocks.TAPE + 7
)
_TINY = 1e-200


class Chance(NamedTuple):
    """Its noise and gains from the second knot on, its spread, and its kept and fresh parts."""

    noise: NDArray
    gains: NDArray
    spread: NDArray
    lasting: NDArray


@helper
def advance(
    state: NDArray, t: int, process: Process, chance: Chance, size: float, tape: NDArray
) -> None:
    """Move log R_t on to day t, and add that day's chance."""
    chance_noise, chance_gains, spread, lasting = chance
    kept, by_chance = lasting[KEPT], 0 < t <= len(chance_noise)
    variance = log1p(spread[()] / size) if by_chance else 0.0
    shocks.advance(state, t, process, kept * state[CHANCE] + (kept - 1) * variance / 2, tape)
    if by_chance:
        step, gain = math.sqrt(lasting[FRESH] * variance), chance_gains[t - 1, ONE]
        for k in range(ONE):
            gain += chance_gains[t - 1, k] * state[k]
        curvature = chance_gains[t - 1, LOG_R] + chance_gains[t - 1, CHANCE]
        sd = 1 / math.sqrt(1 + step * step * curvature)
        shock = (chance_noise[t - 1] - step * gain * sd) * sd
        shocks.account(state, chance_noise[t - 1], shock, sd)
        state[LOG_R] += step * shock
        state[CHANCE] += step * shock
        tape[t, _STEP], tape[t, _SD], tape[t, CHANCE_SHOCK] = step, sd, shock
        tape[t, _BY_VARIANCE] = lasting[FRESH] / (2 * step + _TINY)
        tape[t, _BY_SPREAD], tape[t, _BY_SIZE] = 1 / (size + spread[()]), -spread[()] / size


@helper
def advance_adjoint(
    d_state: NDArray,
    t: int,
    process: Process,
    d_process: Process,
    chance: Chance,
    d_chance_noise: NDArray,
    d_chance_gains: NDArray,
    tape: NDArray,
) -> tuple[float, float]:
    """Undo `advance`; return the gradients with respect to the spread and the size."""
    chance_noise, chance_gains, _, lasting = chance
    kept, by_chance = lasting[KEPT], 0 < t <= len(chance_noise)
    weight, d_variance = d_state[SQUARES], 0.0
    if by_chance:
        step, sd, shock = tape[t, _STEP], tape[t, _SD], tape[t, CHANCE_SHOCK]
        state = stack_zeros(SLOTS)
        for k in range(ONE):
            state[k] = tape[t + 1, k]
        state[LOG_R] += process.scale[t] * tape[t + 1, SHOCK]
        state[TREND] += process.kick[t] * tape[t + 1, SHOCK]
        gain = chance_gains[t - 1, ONE]
        curvature = chance_gains[t - 1, LOG_R] + chance_gains[t - 1, CHANCE]
        d_moved = d_state[LOG_R] + d_state[CHANCE]
        d_shock = d_moved * step - weight * shock
        d_chance_noise[t - 1] = d_shock * sd + weight * chance_noise[t - 1]
        d_gain = d_chance_gains[t - 1, ONE] = -d_shock * step * sd * sd
        for k in range(ONE):
            gain += chance_gains[t - 1, k] * state[k]
            d_chance_gains[t - 1, k] = d_gain * state[k]
            d_state[k] += d_gain * chance_gains[t - 1, k]
        d_precision = -(d_shock * (2 * shock - chance_noise[t - 1] * sd) + weight) * sd * sd / 2
        d_chance_gains[t - 1, LOG_R] += d_precision * step * step
        d_chance_gains[t - 1, CHANCE] += d_precision * step * step
        d_step = d_moved * shock - d_shock * gain * sd * sd + 2 * d_precision * step * curvature
        d_variance = d_step * tape[t, _BY_VARIANCE]
    d_expected = shocks.advance_adjoint(d_state, t, process, d_process, tape)
    d_state[CHANCE] += d_expected * kept
    if not by_chance:
        return 0.0, 0.0
    d_spread = (d_variance + d_expected * (kept - 1) / 2) * tape[t, _BY_SPREAD]
    return d_spread, d_spread * tape[t, _BY_SIZE]
