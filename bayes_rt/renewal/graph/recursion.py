"""The renewal equation, run forward from whitened noise, and its adjoint.

A day's infections are exp(chance) × (R_t × infectiousness + introductions).
"""

import math

import numpy as np
from numba import carray
from numpy.typing import NDArray

from bayes_rt.engine.compile.jit import helper, kernel, stack_zeros
from bayes_rt.engine.whiten import chance, shocks
from bayes_rt.engine.whiten.columns import REFERENCE, SEED_REFERENCE
from bayes_rt.engine.whiten.quadratic import CHANCE, LOG_R, STATES, STOCK
from bayes_rt.engine.whiten.shocks import SLOTS, SQUARES
from bayes_rt.renewal.graph import EXTRA_PEOPLE

# What the forward pass leaves for the adjoint, after the whitening's own columns.
_R, _PRESSURE, _STOCK, _END = range(chance.TAPE, chance.TAPE + 4)
_TINY, _HUGE = 1e-200, 1e100


@helper
def _growth_rate(log_r: float, generation: NDArray) -> tuple[float, float]:
    """Solve the Euler–Lotka equation by Newton's method; return r and dr / dlog R."""
    span = len(generation)
    rate, mean_lag = 0.0, 1.0
    for _ in range(40 if span else 0):
        decay, power, total, moment = math.exp(-rate), 1.0, 0.0, 0.0
        for lag in range(1, span + 1):
            power *= decay
            total += generation[span - lag] * power
            moment += generation[span - lag] * power * lag
        mean_lag = moment / total
        step = (math.log(total) + log_r) / mean_lag
        rate += step
        if abs(step) < 1e-12:
            break
    return rate, 1 / mean_lag if span else 0.0


@kernel
def renew(*given: NDArray) -> tuple[NDArray, ...]:
    """Return infections, the whitening's log density, R_t, susceptibles, exp(chance) and a tape.

    After the process, it is given:

    - `luck`, the noise of chance from the second day on, and `bend`, which whitens it.
    - `spread`, `introductions`, and the share of the seed that is index cases.
    - `lasting`, the part of chance that carries over a day, and `pooling`, a day's part in size.
    - `generation`, from the longest lag to lag 1, and `outside`, known cases' infectiousness.
    - `index_cases`, which make a seed of 1 over the seeded days and the first day.
    - `depletion`: 1 / population, or 0 for none, and the share that is susceptible at first.
    """
    process, (luck, bend, spread, introductions, from_index) = given[:8], given[8:13]
    guide, seed, stock_weights, lasting, pooling = given[13:18]
    generation, outside, index_cases, depletion = given[18:]
    days, span, past = len(guide), len(generation), len(index_cases) - 1
    infections, tape = np.empty(past + days), np.empty((days + 1, _END))
    rt, susceptibles, factors = np.empty(days), np.empty(days), np.empty(days)
    per_head, susceptible = depletion[0], depletion[1]
    by_chance, arriving, pool = (luck, bend, spread, lasting), introductions[()], 0.0

    state = carray(stack_zeros(SLOTS), SLOTS)
    shocks.begin(state, seed, process[0], process[1], process[2], tape)
    for t in range(days):
        now = past + t
        size = pool + outside[t] + arriving + EXTRA_PEOPLE * pooling[()]
        chance.advance(state, t, process, by_chance, size, tape)
        r = min(math.exp(guide[t, REFERENCE] + state[LOG_R]), _HUGE)
        factors[t] = math.exp(state[CHANCE])

        force = factors[t] * arriving
        if t == 0:
            rate, _ = _growth_rate(math.log(r * susceptible), generation)
            level = math.exp(seed[SEED_REFERENCE] + state[STOCK])
            for day in range(past):
                earlier = (1 - from_index[()]) * math.exp(rate * (day - past))
                infections[day] = level * (earlier + from_index[()] * index_cases[day])
                pool += pooling[()] * (infections[day] - pool)
            force += level * from_index[()] * index_cases[past]
        pressure, total = outside[t], _TINY
        for k in range(span):
            earlier = infections[np.uint64(now - span + k)]
            pressure += generation[k] * earlier
            total += stock_weights[t, k] * earlier
        force += r * pressure
        rt[t], susceptibles[t] = r / factors[t] * susceptible, susceptible
        if per_head > 0:
            infections[now] = -susceptible * math.expm1(-force * per_head) / per_head
            susceptible -= infections[now] * per_head
        else:
            infections[now] = min(force, _HUGE)

        pool += pooling[()] * (infections[now] - pool)
        total += stock_weights[t, span] * infections[now]
        tape[t, _R], tape[t, _PRESSURE], tape[t, _STOCK] = r, pressure, total
        shocks.settle(state, t, math.log(total), guide)
    return infections, np.array(shocks.correction(state)), rt, susceptibles, factors, tape


@kernel
def renew_adjoint(*given: NDArray) -> tuple[NDArray, ...]:
    """Run the steps of `renew` in reverse; d_x is the gradient with respect to x."""
    process, (luck, bend, spread, introductions, from_index) = given[:8], given[8:13]
    guide, seed, stock_weights, lasting, pooling = given[13:18]
    generation, _, index_cases, depletion = given[18:22]
    infections, _, rt, susceptibles, factors, tape = given[22:28]
    d_given, d_correction, d_rt, d_susceptibles = given[28:]
    days, span, past = len(guide), len(generation), len(index_cases) - 1
    per_head, arriving, by_chance = depletion[0], introductions[()], (luck, bend, spread, lasting)
    level = math.exp(seed[SEED_REFERENCE] + tape[1, STOCK])

    d_infections, d_process = d_given.copy(), shocks.gradients(days)
    d_luck, d_bend = np.empty(len(luck)), np.empty((len(luck), STATES))
    d_state = carray(stack_zeros(SLOTS), SLOTS)
    d_state[SQUARES] = d_correction[()]
    d_susceptible = d_pool = d_spread = d_arriving = d_from_index = 0.0
    for t in range(days - 1, -1, -1):
        now = past + t
        r, pressure = tape[t, _R], tape[t, _PRESSURE]
        d_total = shocks.settle_adjoint(d_state, t, guide) / tape[t, _STOCK]
        d_force = d_infections[now] + d_total * stock_weights[t, span] + d_pool * pooling[()]
        d_pool *= 1 - pooling[()]
        if per_head > 0:
            d_force -= d_susceptible * per_head
            infected = infections[now] * per_head / (susceptibles[t] + _TINY)
            d_susceptible += d_force * infected / per_head + d_rt[t] * r / factors[t]
            d_susceptible += d_susceptibles[t]
            d_force *= susceptibles[t] * (1 - infected)
        d_state[LOG_R] += d_force * r * pressure + d_rt[t] * rt[t]
        d_state[CHANCE] += d_force * factors[t] * arriving - d_rt[t] * rt[t]
        d_arriving += d_force * factors[t]
        for k in range(span):
            d_infections[np.uint64(now - span + k)] += (
                d_force * r * generation[k] + d_total * stock_weights[t, k]
            )
        if t == 0:
            rate, rate_slope = _growth_rate(math.log(rt[0]), generation)
            d_from_index = d_force * level * index_cases[past]
            d_state[STOCK] += d_from_index * from_index[()]
            for day in range(past - 1, -1, -1):
                d_seeded = d_infections[day] + d_pool * pooling[()]
                d_pool *= 1 - pooling[()]
                steady = level * math.exp(rate * (day - past))
                d_state[STOCK] += d_seeded * infections[day]
                d_from_index += d_seeded * (level * index_cases[day] - steady)
                d_state[LOG_R] += (
                    d_seeded * (1 - from_index[()]) * steady * (day - past) * rate_slope
                )

        d_ratio, d_size = chance.advance_adjoint(
            d_state, t, process, d_process, by_chance, d_luck, d_bend, tape
        )
        d_spread, d_pool, d_arriving = d_spread + d_ratio, d_pool + d_size, d_arriving + d_size
    shocks.begin_adjoint(d_state, seed, process, d_process, tape)
    scalars = np.array(d_spread), np.array(d_arriving), np.array(d_from_index)
    return (*d_process, d_luck, d_bend, *scalars)
