"""The forward pass of the whitening, a shock at a time, and each step's adjoint.

A shock is its conditional mean, given the state so far, plus scaled noise. The map from noise to
shocks is triangular, so its Jacobian is the product of those scales, whatever the gains are.
With no guide, the noise is the shocks: the textbook model.

`state` ends in two running sums: of noise² less shock², and the Jacobian.
"""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from bayes_rt.engine.compile.jit import helper, kernel
from bayes_rt.engine.whiten.columns import (
    DIRECT_RESPONSE,
    SEED_MEAN,
    SEED_REFERENCE,
    SEED_SD,
    SMOOTHING,
)
from bayes_rt.engine.whiten.quadratic import CHANCE, LOG_R, ONE, PAST, SMOOTH, STATES, TREND

SQUARES, JACOBIAN, SLOTS = 5, 6, 7
# A row of the tape holds the state before a shock, and then these.
SHOCK, SD, TAPE = 5, 6, 7


class Process(NamedTuple):
    """The noise with what whitens it, by shock, and then the prior's steps, as in `Steps`."""

    noise: NDArray
    gain: NDArray
    precision: NDArray
    drift: NDArray
    scale: NDArray
    kick: NDArray
    memory: NDArray
    persistence: NDArray


@kernel
def in_order(process: Process) -> tuple[NDArray, ...]:
    """Return the fields as a plain tuple, which Numba can join to another."""
    noise, gain, precision, drift, scale, kick, memory, persistence = process
    return noise, gain, precision, drift, scale, kick, memory, persistence


@helper
def account(state: NDArray, noise: float, shock: float, sd: float) -> None:
    """Swap the noise's prior for the shock's. A running product saves a logarithm a shock."""
    state[SQUARES] += noise * noise - shock * shock
    state[JACOBIAN] *= sd
    if state[JACOBIAN] < 1e-100:
        state[SQUARES] += 2 * math.log(state[JACOBIAN])
        state[JACOBIAN] = 1.0


@helper
def correction(state: NDArray) -> float:
    """Return the log density that makes the change of variables exact."""
    return state[SQUARES] / 2 + math.log(state[JACOBIAN])


@helper
def _shock(state: NDArray, row: int, process: Process, tape: NDArray) -> float:
    noise, gain, sd = process.noise, process.gain, 1 / math.sqrt(process.precision[row])
    slope = gain[row, ONE]
    for k in range(ONE):
        tape[row, k] = state[k]
        slope += gain[row, k] * state[k]
    shock = (noise[row] - slope * sd) * sd
    tape[row, SHOCK], tape[row, SD] = shock, sd
    account(state, noise[row], shock, sd)
    return shock


@helper
def begin(state: NDArray, seed: NDArray, process: Process, tape: NDArray) -> None:
    """Draw the seed, which stands for the incidence before the first day."""
    state[JACOBIAN] = 1.0
    state[PAST] = state[SMOOTH] = seed[SEED_MEAN] - seed[SEED_REFERENCE]
    state[PAST] += seed[SEED_SD] * _shock(state, 0, process, tape)
    state[SMOOTH] = state[PAST]


@helper
def advance(state: NDArray, t: int, process: Process, chance: float, tape: NDArray) -> None:
    """Move log R_t on to day t, on which chance is expected to be `chance`."""
    level = process.memory[()] * (state[LOG_R] - state[CHANCE]) + state[TREND] + process.drift[t]
    state[LOG_R], state[CHANCE] = level + chance, chance
    state[TREND] *= process.persistence[()]
    shock = _shock(state, t + 1, process, tape)
    state[LOG_R] += process.scale[t] * shock
    state[TREND] += process.kick[t] * shock


@helper
def settle(state: NDArray, t: int, past_incidence: float, guide: NDArray) -> None:
    """End a day with the log of its past incidence, weighted by the generation time."""
    state[PAST] = past_incidence
    state[SMOOTH] = guide[t, SMOOTHING] * (state[SMOOTH] - past_incidence) + past_incidence
    state[SMOOTH] += guide[t, DIRECT_RESPONSE] * state[LOG_R]


@kernel
def gradients(days: int) -> Process:
    """Return room for the gradients with respect to the process."""
    noise, gain, precision = np.empty(days + 1), np.empty((days + 1, STATES)), np.empty(days + 1)
    drift, scale, kick = np.empty(days), np.empty(days), np.empty(days)
    return Process(noise, gain, precision, drift, scale, kick, np.zeros(()), np.zeros(()))


@helper
def settle_adjoint(d_state: NDArray, t: int, guide: NDArray) -> float:
    """Undo `settle`; return the gradient with respect to the past incidence that it was given."""
    d_past_incidence = d_state[PAST] + d_state[SMOOTH] * (1 - guide[t, SMOOTHING])
    d_state[LOG_R] += d_state[SMOOTH] * guide[t, DIRECT_RESPONSE]
    d_state[PAST], d_state[SMOOTH] = 0.0, d_state[SMOOTH] * guide[t, SMOOTHING]
    return d_past_incidence


@helper
def _shock_adjoint(
    d_state: NDArray, row: int, d_shock: float, process: Process, d_process: Process, tape: NDArray
) -> None:
    noise, gain, d_noise, d_gain = process.noise, process.gain, d_process.noise, d_process.gain
    weight, sd = d_state[SQUARES], tape[row, SD]
    d_shock -= weight * tape[row, SHOCK]
    d_noise[row] = d_shock * sd + weight * noise[row]
    by_sd = d_shock * (2 * tape[row, SHOCK] - noise[row] * sd) + weight
    d_process.precision[row] = -by_sd * sd * sd / 2
    d_slope = d_gain[row, ONE] = -d_shock * sd * sd
    for k in range(ONE):
        d_gain[row, k] = d_slope * tape[row, k]
        d_state[k] += d_slope * gain[row, k]


@helper
def advance_adjoint(
    d_state: NDArray, t: int, process: Process, d_process: Process, tape: NDArray
) -> float:
    """Undo `advance`; return the gradient with respect to the chance that it was given.

    `d_state[SQUARES]` is the gradient with respect to the correction.
    """
    _, _, _, _, scale, kick, memory, persistence = process
    _, _, _, d_drift, d_scale, d_kick, d_memory, d_persistence = d_process
    shock = tape[t + 1, SHOCK]
    d_scale[t], d_kick[t] = d_state[LOG_R] * shock, d_state[TREND] * shock
    d_shock = d_state[LOG_R] * scale[t] + d_state[TREND] * kick[t]
    _shock_adjoint(d_state, t + 1, d_shock, process, d_process, tape)
    d_level, d_chance = d_state[LOG_R], d_state[LOG_R] + d_state[CHANCE]
    d_drift[t] = d_level
    if t > 0:
        earlier = tape[t, SHOCK]
        d_memory[()] += d_level * (tape[t, LOG_R] - tape[t, CHANCE] + scale[t - 1] * earlier)
        d_persistence[()] += d_state[TREND] * (tape[t, TREND] + kick[t - 1] * earlier)
    d_state[TREND] = d_state[TREND] * persistence[()] + d_level
    d_state[LOG_R], d_state[CHANCE] = d_level * memory[()], -d_level * memory[()]
    return d_chance


@helper
def begin_adjoint(
    d_state: NDArray, seed: NDArray, process: Process, d_process: Process, tape: NDArray
) -> None:
    """Undo `begin`."""
    d_shock = (d_state[PAST] + d_state[SMOOTH]) * seed[SEED_SD]
    _shock_adjoint(d_state, 0, d_shock, process, d_process, tape)
