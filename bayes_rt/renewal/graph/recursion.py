"""The renewal equation, run forward from whitened noise, and its adjoint.

Each day's shock to log R_t is its conditional mean, given the infections so far, plus scaled
noise. The map from noise to shocks is triangular, so its Jacobian is the product of those
scales, whatever the gains are. With no gains, the noise is the shocks: the textbook model.
"""

import math

import numpy as np
from numpy.typing import NDArray

from bayes_rt.engine.compile.jit import helper, kernel
from bayes_rt.engine.whiten.columns import (
    CARRY,
    REFERENCE,
    RESPONSE,
    SEED_MEAN,
    SEED_REFERENCE,
    SEED_SD,
    SMOOTHING,
    START_RESPONSE,
)
from bayes_rt.engine.whiten.gains import LOG_R, ONE, SMOOTH, STATES, STOCK, TREND

# What the forward pass leaves for the adjoint, beside the state before each shock.
_R, _PRESSURE, _STOCK, SUSCEPTIBLE, _SD = range(4, 9)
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
def renew(
    noise: NDArray,
    gain: NDArray,
    precision: NDArray,
    drift: NDArray,
    scale: NDArray,
    kick: NDArray,
    memory: NDArray,
    persistence: NDArray,
    guide: NDArray,
    seed: NDArray,
    stock_weights: NDArray,
    generation: NDArray,
    outside: NDArray,
    depletion: NDArray,
    history: NDArray,
) -> tuple[NDArray, ...]:
    """Return infections, the whitening's log density, R_t and the adjoint's tape.

    Infections start with `history` seeded days. `generation` runs from the longest lag to
    lag 1. `outside` is infectiousness from known cases. `depletion` holds 1 / population,
    or 0 for none, and the share that is susceptible at first.
    """
    days, span, past = len(drift), len(generation), history[()]
    infections, rt, tape = np.empty(past + days), np.empty(days), np.empty((days, _SD + 1))
    per_head, susceptible = depletion[0], depletion[1]

    level = seed[SEED_MEAN] - seed[SEED_REFERENCE]
    pull = (gain[0, STOCK] + gain[0, SMOOTH]) * level + gain[0, ONE]
    shock = noise[0] / math.sqrt(precision[0]) - pull
    correction = noise[0] ** 2 - shock**2 - math.log(precision[0])
    stock = smooth = level + seed[SEED_SD] * shock
    log_r, trend, jacobian = 0.0, 0.0, 1.0
    for t in range(days):
        row, now = t + 1, past + t
        log_r = memory[()] * log_r + trend + drift[t]
        trend *= persistence[()]
        tape[t, LOG_R], tape[t, TREND], tape[t, STOCK], tape[t, SMOOTH] = (
            log_r,
            trend,
            stock,
            smooth,
        )
        pull = gain[row, LOG_R] * log_r + gain[row, TREND] * trend + gain[row, ONE]
        pull += gain[row, STOCK] * stock + gain[row, SMOOTH] * smooth
        sd = 1 / math.sqrt(precision[row])
        shock = noise[row] * sd - pull
        correction += noise[row] ** 2 - shock**2
        # The Jacobian is a running product, which saves a logarithm a day.
        jacobian *= sd
        if jacobian < 1e-100:
            correction, jacobian = correction + 2 * math.log(jacobian), 1.0
        log_r += scale[t] * shock
        trend += kick[t] * shock
        r = min(math.exp(guide[t, REFERENCE] + log_r), _HUGE)

        if t == 0:
            rate, _ = _growth_rate(math.log(r * susceptible), generation)
            for lag in range(1, past + 1):
                infections[past - lag] = math.exp(seed[SEED_REFERENCE] + stock - rate * lag)
        pressure, total = outside[t], _TINY
        for k in range(span):
            earlier = infections[np.uint64(now - span + k)]
            pressure += generation[k] * earlier
            total += stock_weights[t, k] * earlier
        rt[t] = r * susceptible
        tape[t, _R], tape[t, _PRESSURE], tape[t, SUSCEPTIBLE] = r, pressure, susceptible
        if per_head > 0:
            infections[now] = -susceptible * math.expm1(-r * pressure * per_head) / per_head
            susceptible -= infections[now] * per_head
        else:
            infections[now] = min(r * pressure, _HUGE)

        total += stock_weights[t, span] * infections[now]
        tape[t, _STOCK], tape[t, _SD] = total, sd
        # With no renewal equation to ask, the guide's own linear stock stands in.
        stock = math.log(total) if span else guide[t, CARRY] * stock + guide[t, RESPONSE] * log_r
        smooth = guide[t, SMOOTHING] * (smooth - stock) + stock + guide[t, START_RESPONSE] * log_r
    return infections, np.array(correction / 2 + math.log(jacobian)), rt, tape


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
    guide: NDArray,
    seed: NDArray,
    stock_weights: NDArray,
    generation: NDArray,
    outside: NDArray,
    depletion: NDArray,
    history: NDArray,
    infections: NDArray,
    correction: NDArray,
    rt: NDArray,
    tape: NDArray,
    given: NDArray,
    d_correction: NDArray,
    d_rt: NDArray,
) -> tuple[NDArray, ...]:
    """Run the steps of `renew` in reverse; d_x is the gradient with respect to x."""
    days, span, past = len(drift), len(generation), history[()]
    d_infections = given.copy()
    d_noise, d_precision = np.empty(days + 1), np.empty(days + 1)
    d_gain = np.empty((days + 1, STATES))
    d_drift, d_scale, d_kick = np.empty(days), np.empty(days), np.empty(days)
    per_head, weight = depletion[0], d_correction[()]
    d_log_r = d_trend = d_stock = d_smooth = d_susceptible = d_memory = d_persistence = 0.0
    for t in range(days - 1, -1, -1):
        row, now = t + 1, past + t
        r, pressure, sd = tape[t, _R], tape[t, _PRESSURE], tape[t, _SD]
        shock = noise[row] * sd - gain[row, ONE]
        for k in range(ONE):
            shock -= gain[row, k] * tape[t, k]
        if t + 1 < days:
            d_memory += d_log_r * (tape[t, LOG_R] + scale[t] * shock)
            d_persistence += d_trend * (tape[t, TREND] + kick[t] * shock)
            d_trend = d_trend * persistence[()] + d_log_r
            d_log_r *= memory[()]

        d_log_r += d_smooth * guide[t, START_RESPONSE]
        d_stock += d_smooth * (1 - guide[t, SMOOTHING])
        d_smooth *= guide[t, SMOOTHING]
        if span:
            d_total, d_stock = d_stock / tape[t, _STOCK], 0.0
        else:
            d_log_r += d_stock * guide[t, RESPONSE]
            d_total, d_stock = 0.0, d_stock * guide[t, CARRY]
        d_force = d_infections[now] + d_total * stock_weights[t, span]
        if per_head > 0:
            d_force -= d_susceptible * per_head
            infected = -math.expm1(-r * pressure * per_head)
            d_susceptible += d_force * infected / per_head + d_rt[t] * r
            d_force *= tape[t, SUSCEPTIBLE] * (1 - infected)
        d_log_r += d_force * r * pressure + d_rt[t] * rt[t]
        for k in range(span):
            d_infections[np.uint64(now - span + k)] += (
                d_force * r * generation[k] + d_total * stock_weights[t, k]
            )
        if t == 0:
            _, rate_slope = _growth_rate(math.log(rt[0]), generation)
            for lag in range(1, past + 1):
                d_log_infections = d_infections[past - lag] * infections[past - lag]
                d_stock += d_log_infections
                d_log_r -= d_log_infections * lag * rate_slope

        d_scale[t], d_kick[t] = d_log_r * shock, d_trend * shock
        d_shock = d_log_r * scale[t] + d_trend * kick[t] - weight * shock
        d_noise[row] = d_shock * sd + weight * noise[row]
        d_precision[row] = -(d_shock * noise[row] * sd + weight) * sd * sd / 2
        for k in range(ONE):
            d_gain[row, k] = -d_shock * tape[t, k]
        d_gain[row, ONE] = -d_shock
        d_log_r -= d_shock * gain[row, LOG_R]
        d_trend -= d_shock * gain[row, TREND]
        d_stock -= d_shock * gain[row, STOCK]
        d_smooth -= d_shock * gain[row, SMOOTH]
        d_drift[t] = d_log_r

    level, sd = seed[SEED_MEAN] - seed[SEED_REFERENCE], 1 / math.sqrt(precision[0])
    shock = noise[0] * sd - (gain[0, STOCK] + gain[0, SMOOTH]) * level - gain[0, ONE]
    d_shock = (d_stock + d_smooth) * seed[SEED_SD] - weight * shock
    d_noise[0] = d_shock * sd + weight * noise[0]
    d_precision[0] = -(d_shock * noise[0] * sd + weight) * sd * sd / 2
    d_gain[0, LOG_R] = d_gain[0, TREND] = 0.0
    d_gain[0, STOCK] = d_gain[0, SMOOTH] = -d_shock * level
    d_gain[0, ONE] = -d_shock
    scalars = np.array(d_memory), np.array(d_persistence)
    return d_noise, d_gain, d_precision, d_drift, d_scale, d_kick, scalars[0], scalars[1]
