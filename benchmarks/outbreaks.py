"""Simulated outbreaks of many kinds, none of them drawn from the model's own prior."""

from dataclasses import dataclass

import numpy as np
from scipy import ndimage

from bayes_rt.intervals.distributions import Gamma, Interval, LogNormal
from bayes_rt.intervals.renewal_equation import growth_rates

KINDS = ("step", "ramp", "wave", "smooth", "walk", "steady", "mixed", "pulse")
HORIZON = 14


@dataclass(frozen=True)
class Outbreak:
    kind: str
    rt: np.ndarray
    cases: np.ndarray
    future: np.ndarray
    generation: Interval
    delay: Interval


def log_rt(kind, days, rng):
    t = np.arange(days)

    def smooth(width, sd):
        noise = ndimage.gaussian_filter1d(rng.normal(size=days + 200), width)
        return sd * (noise / noise.std())[100:-100]

    def levels(width):
        course, sign = np.full(days, rng.uniform(0.1, 0.7)), -1
        for day in np.sort(rng.uniform(12, days - 10, rng.integers(1, 4))):
            course += sign * rng.uniform(0.2, 0.8) * np.clip((t - day) / width + 0.5, 0, 1)
            sign = -sign
        return course

    match kind:
        case "step":
            return levels(rng.choice([1, 1, 4]))
        case "one step":
            after = t >= rng.integers(20, days - HORIZON - 20)
            return rng.uniform(0.05, 0.5) - rng.uniform(0.1, 0.7) * after
        case "ramp":
            return levels(rng.uniform(10, 35))
        case "wave":
            phase = 2 * np.pi * (t / rng.uniform(30, 100) + rng.uniform())
            return rng.uniform(0.1, 0.35) * np.sin(phase) + rng.normal(0, 0.05)
        case "smooth":
            return smooth(rng.uniform(4, 14), rng.uniform(0.1, 0.3))
        case "walk":
            return rng.normal(0.1, 0.15) + np.cumsum(rng.normal(0, rng.uniform(0.01, 0.04), days))
        case "steady":
            return rng.normal(0.03, 0.08) + rng.normal(0, 0.001) * t
        case "mixed":
            return 0.7 * levels(2) + smooth(rng.uniform(5, 12), 0.1)
    bump = np.exp(-0.5 * ((t - rng.uniform(20, days - 15)) / rng.uniform(3, 8)) ** 2)
    return rng.normal(-0.05, 0.05) + rng.uniform(0.3, 0.7) * bump


def simulate(number, kind=None):
    """Return outbreak `number`: Poisson infections, then delayed and noisy counts."""
    rng, kind = np.random.default_rng(number), kind or KINDS[number % len(KINDS)]
    while True:
        days = int(rng.choice([60, 90, 120]))
        mean, lag = rng.uniform(3, 7), rng.uniform(3, 10)
        generation = Gamma(mean=mean, sd=mean * rng.uniform(0.4, 0.65))
        delay = LogNormal(mean=lag, sd=lag * rng.uniform(0.35, 0.55))
        weights, rt = generation.weights(1e-4), np.exp(log_rt(kind, days + HORIZON, rng))
        level = np.exp(rng.uniform(np.log(8), np.log(3000)))
        infections = list(level * np.exp(growth_rates(rt[0], weights) * np.arange(-80, 0)))
        for r in rt:
            pressure = weights[1:] @ infections[: -len(weights) : -1]
            infections.append(rng.poisson(min(r * pressure, 1e9)))
        expected = np.convolve(infections, delay.probabilities(1e-4))[80 : 80 + len(rt)]
        if expected.min() > 2 and expected.max() < 3e5:
            break
    weekday = np.exp(rng.normal(0, rng.uniform(0, 0.3), 7))
    expected *= np.resize(weekday / weekday.mean(), len(rt))
    size = np.exp(rng.uniform(np.log(6), np.log(400)))
    counts = rng.negative_binomial(size, size / (size + expected))
    return Outbreak(kind, rt[:days], counts[:days], counts[days:], generation, delay)
