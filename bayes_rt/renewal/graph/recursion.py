"""The renewal equation, run forward from whitened noise, and its adjoint.

A day's infections are exp(chance) × (R_t × infectiousness + introductions). Log R_t and chance are
drawn at knots, and are straight between them.
"""

import math

import numpy as np
from numba import carray
from numpy.typing import NDArray

from bayes_rt.engine.compile.jit import helper, kernel, stack_zeros
from bayes_rt.engine.whiten import chance, shocks
from bayes_rt.engine.whiten.chance import Chance
from bayes_rt.engine.whiten.columns import CARRY_AHEAD, RESPONSE_AHEAD, SEED_REFERENCE
from bayes_rt.engine.whiten.quadratic import CHANCE, LOG_R, PAST
from bayes_rt.engine.whiten.shocks import SLOTS, SQUARES, Process
from bayes_rt.transmission.chance import EXTRA_PEOPLE

# What the forward pass leaves for the adjoint: by knot, after the whitening's columns, and by day.
_PAST, _END = range(chance.TAPE, chance.TAPE + 2)
_R, _PRESSURE = range(2)
_TINY, _HUGE, _LOG_HUGE = 1e-200, 1e100, 230.0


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
        if abs(step) < 1e-8:
            break
    return rate, 1 / mean_lag if span else 0.0


@kernel
def renew(
    noise: NDArray,
    gain: NDArray,
    precision: NDArray,
    drift: NDArray,
    scale: NDArray,
    kick: NDArray,
    memory: NDArray,
    persistence: NDArray,
    chance_noise: NDArray,
    chance_gains: NDArray,
    spread: NDArray,
    introductions: NDArray,
    from_index: NDArray,
    reference: NDArray,
    guide: NDArray,
    seed: NDArray,
    past_weights: NDArray,
    lasting: NDArray,
    step_weight: NDArray,
    spacing: NDArray,
    generation: NDArray,
    outside: NDArray,
    index_cases: NDArray,
    depletion: NDArray,
) -> tuple[NDArray, ...]:
    """Return infections, the whitening's log density, R_t, susceptibles, exp(chance) and tapes.

    Besides the fields of `Process` and of `Chance`, it is given:

    - `introductions` a step, and `from_index`, the share of the seed that is index cases.
    - `reference`, from which the state's log R departs at each knot.
    - `step_weight`, a day's weight in the running mean of infections, and the knots' `spacing`.
    - `generation`, from the longest lag to lag 1, and `outside`, known cases' infectiousness.
    - `index_cases`, which make a seed of 1 over the seeded days and the first day.
    - `depletion`: 1 / population, or 0 for none, and the share that is susceptible at first.
    """
    process = Process(noise, gain, precision, drift, scale, kick, memory, persistence)
    by_chance = Chance(chance_noise, chance_gains, spread, lasting)
    days, span, past, gap = len(outside), len(generation), len(index_cases) - 1, spacing[()]
    infections, tape = np.empty(past + days), np.empty((len(guide) + 1, _END))
    rt, susceptibles, factors = np.empty(days), np.empty(days), np.empty(days)
    per_head, susceptible, daily = depletion[0], depletion[1], np.empty((days, 2))
    arriving, pool = introductions[()], 0.0
    log_r = log_factor = newest = 0.0
    r = factor = 1.0

    state = carray(stack_zeros(SLOTS), SLOTS)
    shocks.begin(state, seed, process, tape)
    for knot in range(len(guide)):
        first, last = max((knot - 1) * gap + 1, 0), knot * gap
        size = pool + outside[first] + arriving + EXTRA_PEOPLE * step_weight[()]
        chance.advance(state, knot, process, by_chance, size, tape)
        reached, part = min(reference[knot] + state[LOG_R], _LOG_HUGE), 1 / (last + 1 - first)
        r_step = math.exp((reached - log_r) * part)
        factor_step = math.exp((state[CHANCE] - log_factor) * part)
        log_r, log_factor = reached, state[CHANCE]

        for t in range(first, min(last + 1, days)):
            now, r, factor = past + t, r * r_step, factor * factor_step
            force = factor * arriving
            if t == 0:
                rate, _ = _growth_rate(math.log(r * susceptible), generation)
                level = math.exp(seed[SEED_REFERENCE] + state[PAST])
                steady, growth = math.exp(-rate * past), math.exp(rate)
                for day in range(past):
                    newest = (1 - from_index[()]) * steady + from_index[()] * index_cases[day]
                    newest, steady = level * newest, steady * growth
                    infections[day] = newest
                    pool += step_weight[()] * (newest - pool)
                force += level * from_index[()] * index_cases[past]
            # Yesterday comes last, so that the rest of the sum need not wait for it.
            pressure = outside[t]
            for k in range(span - 1):
                pressure += generation[k] * infections[np.uint64(now - span + k)]
            if span:
                pressure += generation[span - 1] * newest
            force += r * pressure
            rt[t], susceptibles[t], factors[t] = r / factor * susceptible, susceptible, factor
            if per_head > 0:
                newest = -susceptible * math.expm1(-force * per_head) / per_head
                susceptible -= newest * per_head
            else:
                newest = min(force, _HUGE)
            infections[now], daily[t, _R], daily[t, _PRESSURE] = newest, r, pressure
            pool += step_weight[()] * (newest - pool)

        total = _TINY
        for k in range(span + 1 if last < days else 0):
            total += past_weights[knot, k] * infections[np.uint64(past + last - span + k)]
        tape[knot, _PAST] = total
        past_incidence = guide[knot, CARRY_AHEAD] * math.log(total)
        shocks.settle(
            state, knot, past_incidence + guide[knot, RESPONSE_AHEAD] * state[LOG_R], guide
        )
    return infections, np.array(shocks.correction(state)), rt, susceptibles, factors, tape, daily


@kernel
def renew_adjoint(
    noise: NDArray,
    gain: NDArray,
    precision: NDArray,
    drift: NDArray,
    scale: NDArray,
    kick: NDArray,
    memory: NDArray,
    persistence: NDArray,
    chance_noise: NDArray,
    chance_gains: NDArray,
    spread: NDArray,
    introductions: NDArray,
    from_index: NDArray,
    reference: NDArray,
    guide: NDArray,
    seed: NDArray,
    past_weights: NDArray,
    lasting: NDArray,
    step_weight: NDArray,
    spacing: NDArray,
    generation: NDArray,
    outside: NDArray,
    index_cases: NDArray,
    depletion: NDArray,
    infections: NDArray,
    correction: NDArray,
    rt: NDArray,
    susceptibles: NDArray,
    factors: NDArray,
    tape: NDArray,
    daily: NDArray,
    d_given: NDArray,
    d_correction: NDArray,
    d_rt: NDArray,
    d_susceptibles: NDArray,
) -> tuple[NDArray, ...]:
    """Run the steps of `renew` in reverse; d_x is the gradient with respect to x."""
    process = Process(noise, gain, precision, drift, scale, kick, memory, persistence)
    by_chance = Chance(chance_noise, chance_gains, spread, lasting)
    days, span, past, gap = len(rt), len(generation), len(index_cases) - 1, spacing[()]
    per_head, arriving = depletion[0], introductions[()]
    level = math.exp(seed[SEED_REFERENCE] + tape[1, PAST])

    d_infections, d_process = d_given.copy(), shocks.gradients(len(guide))
    d_chance_noise, d_chance_gains = np.empty(len(chance_noise)), np.empty(chance_gains.shape)
    # The pressures' gradients are kept from the last day back, to be summed as infections are.
    d_reference, d_pressures = np.empty(len(guide)), np.zeros(span + days + past)
    d_state = carray(stack_zeros(SLOTS), SLOTS)
    d_state[SQUARES] = d_correction[()]
    d_susceptible = d_pool = d_spread = d_arriving = d_from_index = d_newest = 0.0
    d_earlier_r = d_earlier_factor = 0.0
    for knot in range(len(guide) - 1, -1, -1):
        first, last = max((knot - 1) * gap + 1, 0), knot * gap
        d_past_incidence, part = shocks.settle_adjoint(d_state, knot, guide), 1 / (last + 1 - first)
        d_state[LOG_R] += d_past_incidence * guide[knot, RESPONSE_AHEAD]
        d_total = d_past_incidence * guide[knot, CARRY_AHEAD] / tape[knot, _PAST]
        for k in range(span + 1 if last < days else 0):
            d_infections[np.uint64(past + last - span + k)] += d_total * past_weights[knot, k]

        d_knot_r, d_knot_factor = d_earlier_r, d_earlier_factor
        d_earlier_r = d_earlier_factor = 0.0
        for t in range(min(last, days - 1), first - 1, -1):
            r, back = daily[t, _R], days - 1 - t
            d_force = d_infections[past + t] + d_pool * step_weight[()]
            for k in range(span - 1):
                d_force += generation[k] * d_pressures[np.uint64(back + k)]
            if span:
                d_force += generation[span - 1] * d_newest
            d_pool *= 1 - step_weight[()]
            if per_head > 0:
                d_force -= d_susceptible * per_head
                infected = infections[past + t] * per_head / (susceptibles[t] + _TINY)
                d_susceptible += d_force * infected / per_head + d_rt[t] * r / factors[t]
                d_susceptible += d_susceptibles[t]
                d_force *= susceptibles[t] * (1 - infected)
            d_pressures[span + back] = d_newest = d_force * r
            d_log_r = d_newest * daily[t, _PRESSURE] + d_rt[t] * rt[t]
            d_log_factor = d_force * factors[t] * arriving - d_rt[t] * rt[t]
            d_arriving += d_force * factors[t]
            if t == 0:
                rate, rate_slope = _growth_rate(math.log(rt[0]), generation)
                d_from_index = d_force * level * index_cases[past]
                d_state[PAST] += d_from_index * from_index[()]
                steady, decay = level, math.exp(-rate)
                for day in range(past - 1, -1, -1):
                    d_seeded, steady = d_infections[day] + d_pool * step_weight[()], steady * decay
                    for k in range(span):
                        d_seeded += generation[k] * d_pressures[np.uint64(back + past - day + k)]
                    d_pool *= 1 - step_weight[()]
                    d_state[PAST] += d_seeded * infections[day]
                    d_from_index += d_seeded * (level * index_cases[day] - steady)
                    d_log_r += d_seeded * (1 - from_index[()]) * steady * (day - past) * rate_slope
            behind = (last - t) * part
            d_knot_r += d_log_r * (1 - behind)
            d_knot_factor += d_log_factor * (1 - behind)
            d_earlier_r += d_log_r * behind
            d_earlier_factor += d_log_factor * behind

        d_reference[knot] = d_knot_r
        d_state[LOG_R] += d_knot_r
        d_state[CHANCE] += d_knot_factor
        d_ratio, d_size = chance.advance_adjoint(
            d_state, knot, process, d_process, by_chance, d_chance_noise, d_chance_gains, tape
        )
        d_spread, d_pool, d_arriving = d_spread + d_ratio, d_pool + d_size, d_arriving + d_size
    shocks.begin_adjoint(d_state, seed, process, d_process, tape)
    scalars = np.array(d_spread), np.array(d_arriving), np.array(d_from_index)
    return (*shocks.in_order(d_process), d_chance_noise, d_chance_gains, *scalars, d_reference)
