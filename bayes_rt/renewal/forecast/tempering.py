"""Forecasts that allow for what real outbreaks do: fast growth, or a fast fall, rarely lasts.

The constants were chosen by the interval score on the tuning half of benchmarks/forecasts.py.
Rates are per generation, so that a slow disease is not held to the pace of a fast one.
"""

import numpy as np
from numpy.typing import NDArray
from scipy import special

from bayes_rt.renewal.model.layout import Layout
from bayes_rt.renewal.model.signals.signal import Signal

# Each draw has its own limit on lasting growth: the median, and the sd of its log.
_LIMIT, _LIMIT_SD = 0.31, 1.3
# How fast growth fades, for each unit of overdispersion; and how far a draw can stray from it.
_FADING, _STRAYING = 0.96, 0.58
# The part of the last counts' surprise that carries on, and what a day back or ahead leaves of it.
_CARRIED, _CARRY_BACK, _CARRY_AHEAD = 0.55, 0.4, 0.95
# Noise ahead is a little larger than fitted, and follows the recent noise to this power.
_MORE_NOISE, _RECENT_POWER, _NOISE_BACK = 1.1, 0.33, 0.82
# Once this share of a population has been infected, its depletion is what will slow the outbreak.
_DEPLETED = 0.05


def is_tempered(layout: Layout) -> bool:
    """Whether R_t ahead is left open. A model that says what comes next is taken at its word."""
    spec, main = layout.infections.spec, layout.ruler
    could_be_counted = (spec.population or np.inf) * (1 - spec.immune) * main.delay.sum()
    seen = main.counts if main.is_count else main.completed()[0]
    depleted = seen.sum() / layout.clock.step_days > _DEPLETED * could_be_counted
    return (
        spec.renewal == "latent"
        and not (depleted or layout.split)
        and layout.transmission.is_open()
    )


def slowing_by_signal(layout: Layout, values: dict[str, NDArray]) -> list[NDArray]:
    """Return draws of a factor on each signal ahead.

    The signal that shows the latest infections is tempered, and the others follow it as much
    later as their infections are.
    """
    clock, last = layout.clock, len(layout.clock.fitted) - 1
    lead = max(
        layout.signals, key=lambda x: x.is_covered.cumsum().argmax() - x.lag * clock.step_days
    )
    level = (values[lead.names.expected] / values[lead.names("detection")])[..., last:]
    noise = float(np.median(lead.overdispersion(values)))
    slowing = tempered_course(layout, level, noise) / np.maximum(level[..., 1:], 1e-9)
    infections, ahead = (
        np.median(values["infections"], axis=(0, 1)),
        np.arange(clock.horizon)[:, None],
    )
    factors = []
    for signal in layout.signals:
        lags = np.arange(len(signal.delay))[::-1] * clock.step_days
        sources = signal.delay * infections[np.maximum(last + 1 + ahead - lags, 0)] + 1e-300
        later = np.rint(np.maximum(lags - lead.lag * clock.step_days, 0)) * (signal is not lead)
        shares = np.einsum("hk,hkj->jh", sources, (ahead - later)[..., None] == ahead.T)
        factors.append(np.maximum(1 + (slowing - 1) @ (shares / sources.sum(axis=1)), 0))
    return factors


def tempered_course(layout: Layout, course: NDArray, overdispersion: float) -> NDArray:
    """Return each draw's expected counts ahead, given them from the last fitted day on.

    Weekday effects are not in either.
    """
    generation = layout.clock.step_days / layout.infections.pooling
    growth = np.diff(np.log(np.maximum(course, 1e-9))) * generation
    # A step of several days makes all its growth on the first of them.
    days = layout.clock.step_days
    central = np.median(growth, axis=(0, 1))
    # A draw's limit comes from its number, so that regions whose draws are added up share it.
    chain, draw = np.indices(course.shape[:2])[..., None] + 1
    limit = days * _LIMIT * np.exp(_LIMIT_SD * special.ndtri((chain * 2**0.5 + draw * 5**0.5) % 1))
    generations = np.arange(1, len(central) + 1) / generation
    lasting = _within(central, limit) * np.exp(-_FADING * min(overdispersion, 1) * generations)
    change = np.cumsum(lasting + _within(growth - central, days * _STRAYING), axis=-1) / generation
    return course[..., :1] * np.exp(np.minimum(change, 200))


def recent_surprise(
    signal: Signal, expected: NDArray, overdispersion: float, trust: NDArray
) -> tuple[NDArray, float]:
    """Return factors on the counts ahead and on their noise, from how the last reports fitted."""
    age = len(signal.cases) - 1 - np.flatnonzero(signal.cases.days)
    nearest = np.clip(expected, signal.counts, signal.counts + signal.widths)
    surprise = trust * np.log((nearest + 0.5) / (expected + 0.5))
    variance = overdispersion**2 + signal.share_variance + 1 / (expected + 0.5)
    # Chance in a small count, or in the share that has arrived, does not carry on.
    lasting = surprise * overdispersion**2 / variance
    carried = _CARRIED * _shrunk_mean(lasting, _CARRY_BACK**age, 0, 1)
    noise = _shrunk_mean(np.minimum(surprise**2 / variance, 9), _NOISE_BACK**age, 1, 2)
    ahead = np.arange(1, signal.clock.horizon + 1)
    return np.exp(carried * _CARRY_AHEAD**ahead), _MORE_NOISE * noise**_RECENT_POWER


def _within(values: NDArray, limit: NDArray | float) -> NDArray:
    return limit * np.tanh(values / limit)


def _shrunk_mean(values: NDArray, weights: NDArray, usual: float, its_weight: float) -> float:
    return float((weights @ values + its_weight * usual) / (weights.sum() + its_weight))
