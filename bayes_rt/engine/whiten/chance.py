"""Chance in transmission: a second shock a day, whose size hangs on the outbreak's.

Chance is a normal autoregression on log R. Its variance is log(1 + spread / size), where size is
the recent number of infections a day, and it sinks by half of that, so that R_t stays the
expected R. `chance` is (luck, bend, spread, lasting): its noise from the second day on, what
whitens that, the spread, and the part that carries over a day.
"""

import math

from numpy.typing import NDArray

from bayes_rt.engine.compile.jit import helper, log1p, stack_zeros
from bayes_rt.engine.whiten import shocks
from bayes_rt.engine.whiten.quadratic import CHANCE, LOG_R, ONE, TREND
from bayes_rt.engine.whiten.shocks import SHOCK, SLOTS, SQUARES

# A row of the tape holds these after the columns of `shocks`. LUCK is the standard normal shock.
# The last three are derivatives, whose divisions would hold up each day of the adjoint.
_STEP, _SD, LUCK, _BY_VARIANCE, _BY_SPREAD, _BY_SIZE, TAPE = range(shocks.TAPE, shocks.TAPE + 7)
_TINY = 1e-200


@helper
def advance(
    state: NDArray, t: int, process: tuple, chance: tuple, size: float, tape: NDArray
) -> None:
    """Move log R_t on to day t, and add that day's chance."""
    luck, bend, spread, lasting = chance
    kept, by_chance = lasting[()], 0 < t <= len(luck)
    variance = log1p(spread[()] / size) if by_chance else 0.0
    shocks.advance(state, t, process, kept * state[CHANCE] + (kept - 1) * variance / 2, tape)
    if by_chance:
        step, pull = math.sqrt((1 - kept * kept) * variance), bend[t - 1, ONE]
        for k in range(ONE):
            pull += bend[t - 1, k] * state[k]
        sd = 1 / math.sqrt(1 + step * step * (bend[t - 1, LOG_R] + bend[t - 1, CHANCE]))
        shock = (luck[t - 1] - step * pull * sd) * sd
        shocks.account(state, luck[t - 1], shock, sd)
        state[LOG_R] += step * shock
        state[CHANCE] += step * shock
        tape[t, _STEP], tape[t, _SD], tape[t, LUCK] = step, sd, shock
        tape[t, _BY_VARIANCE] = (1 - kept * kept) / (2 * step + _TINY)
        tape[t, _BY_SPREAD], tape[t, _BY_SIZE] = 1 / (size + spread[()]), -spread[()] / size


@helper
def advance_adjoint(
    d_state: NDArray,
    t: int,
    process: tuple,
    d_process: tuple,
    chance: tuple,
    d_luck: NDArray,
    d_bend: NDArray,
    tape: NDArray,
) -> tuple[float, float]:
    """Undo `advance`; return the gradients with respect to the spread and the size."""
    luck, bend, _, lasting = chance
    kept, by_chance, weight, d_variance = lasting[()], 0 < t <= len(luck), d_state[SQUARES], 0.0
    if by_chance:
        step, sd, shock = tape[t, _STEP], tape[t, _SD], tape[t, LUCK]
        state = stack_zeros(SLOTS)
        for k in range(ONE):
            state[k] = tape[t + 1, k]
        state[LOG_R] += process[4][t] * tape[t + 1, SHOCK]
        state[TREND] += process[5][t] * tape[t + 1, SHOCK]
        pull, curvature = bend[t - 1, ONE], bend[t - 1, LOG_R] + bend[t - 1, CHANCE]
        d_moved = d_state[LOG_R] + d_state[CHANCE]
        d_shock = d_moved * step - weight * shock
        d_luck[t - 1] = d_shock * sd + weight * luck[t - 1]
        d_pull = d_bend[t - 1, ONE] = -d_shock * step * sd * sd
        for k in range(ONE):
            pull += bend[t - 1, k] * state[k]
            d_bend[t - 1, k] = d_pull * state[k]
            d_state[k] += d_pull * bend[t - 1, k]
        d_precision = -(d_shock * (2 * shock - luck[t - 1] * sd) + weight) * sd * sd / 2
        d_bend[t - 1, LOG_R] += d_precision * step * step
        d_bend[t - 1, CHANCE] += d_precision * step * step
        d_step = d_moved * shock - d_shock * pull * sd * sd + 2 * d_precision * step * curvature
        d_variance = d_step * tape[t, _BY_VARIANCE]
    d_expected = shocks.advance_adjoint(d_state, t, process, d_process, tape)
    d_state[CHANCE] += d_expected * kept
    if not by_chance:
        return 0.0, 0.0
    d_spread = (d_variance + d_expected * (kept - 1) / 2) * tape[t, _BY_SPREAD]
    return d_spread, d_spread * tape[t, _BY_SIZE]
