"""The guide: a small Gaussian stand-in for the likelihood, around a reference course.

It only shapes the sampling. A poor guide costs speed and leaves the posterior exact.

Log infections follow the log *stock*, past infections weighted by what they will still cause,
and the stock adds up log R_t. A count sees the stock through the delay, for which one
exponential filter stands in. So four states are enough, whatever the intervals' lengths.
"""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray

from bayes_rt.engine.whiten import columns as column
from bayes_rt.renewal.model.layout import Setup


@dataclass(frozen=True)
class Course:
    """One possible outbreak. `infections` starts with the seeded days."""

    infections: NDArray
    weekday_effect: NDArray
    overdispersion: float


def no_guide(setup: Setup, days: int) -> dict[str, NDArray | float]:
    """Return the guide that says nothing, under which the noise follows the prior."""
    return {
        "guide": np.zeros((days, column.COLUMNS)),
        "seed_guide": np.array([*setup.seed_prior, 0, 0]),
        "stock_weights": np.zeros((days, len(setup.generation) + 1)),
        "guide_variance": 1.0,
        "poisson_variance": 1.0,
    }


def lengthen_guide(guide: dict[str, Any], days: int) -> dict[str, Any]:
    """Add days that have no counts, which leaves the map of the earlier days as it is."""
    daily = ("guide", "stock_weights")
    return guide | {name: np.pad(guide[name], ((0, days), (0, 0))) for name in daily}


def rough_course(setup: Setup) -> Course:
    """Return a first reference: the counts, smoothed and moved back by the mean delay."""
    seen = setup.period >= 0
    exposure = np.bincount(setup.period[seen], setup.share[seen], len(setup.counts))
    daily = (setup.counts / exposure)[setup.period[seen]]
    days = np.arange(len(seen))
    filled = np.interp(days, days[seen], daily) / setup.delay.sum()
    bell = np.exp(-0.5 * (np.arange(-9, 10) / 3) ** 2)
    smooth = np.convolve(np.pad(filled, 9, "reflect"), bell / bell.sum(), "valid")
    lag = np.average(np.arange(len(setup.delay))[::-1], weights=setup.delay)
    infections = np.interp(np.arange(-setup.history, len(days)) + lag, days, smooth + 0.1)
    infections[setup.history :] *= np.exp(setup.log_ongoing(len(days)))
    return Course(infections, np.ones(7), 0.3 if setup.overdispersed else 0.0)


def make_guide(
    setup: Setup, course: Course, rt: NDArray | None = None
) -> dict[str, NDArray | float]:
    """Approximate the likelihood around a course.

    With `rt`, the course is taken to be near the posterior's mode, and the likelihood's slope
    is kept. Without it, the guide only draws infections towards the course.
    """
    days, span, past = len(setup.period), len(setup.generation), setup.history
    infections = np.maximum(course.infections, 1e-100)
    earlier = sliding_window_view(infections[past - span :], span + 1)
    pressure = np.maximum(earlier[:, :-1] @ setup.generation + setup.outside[:days], 1e-100)
    parents = earlier[:, :-1] * setup.generation / pressure[:, None]
    stock, carry, response = _stock(parents)
    age = stock @ np.arange(span, -1, -1)

    factor = course.weekday_effect[setup.day_of_week[:days]] * setup.share
    sources = sliding_window_view(infections[past - len(setup.delay) + 1 :], len(setup.delay))
    sources = sources * setup.delay * factor[:, None]
    seen = setup.period >= 0
    expected = np.bincount(setup.period[seen], sources.sum(axis=1)[seen]) + 1e-100
    damping = 1 / (1 + expected * (course.overdispersion**2 + setup.share_variance))
    weight = expected * damping

    source_days = np.arange(days)[:, None] + np.arange(1 - len(setup.delay), 1)
    centre = np.bincount(setup.period[seen], (sources * source_days).sum(axis=1)[seen]) / expected
    at = np.clip(np.rint(centre).astype(int), 0, days - 1)
    local = parents.sum(axis=1)[at]
    lag, lead = _filter_times(setup)
    wanted = centre + local * (age[at] + lag - lead)
    day = np.clip(np.rint(wanted).astype(int), 0, days - 1)
    beyond = wanted - np.clip(wanted, 0, days - 1)
    on_r = local * response[day] * (lead + beyond) + 1 - local

    guide = np.zeros((days, column.COLUMNS))
    reference = np.clip(infections[past:] / pressure, 1e-3, 1e3) if rt is None else rt
    guide[:, column.REFERENCE] = np.log(reference) + setup.log_ongoing(days)
    guide[:, column.CARRY], guide[:, column.RESPONSE] = carry, response
    guide[:, column.SMOOTHING] = smoothing = lag / (1 + lag)
    # The first R also tilts the seeded days, which lowers the stock instead of raising it.
    guide[0, column.CARRY], guide[0, column.RESPONSE] = 1, -response[0] * age[0]
    guide[0, column.START_RESPONSE] = -response[0] * (lag + smoothing * age[0])
    guide[:, column.STOCK_WEIGHT] = np.bincount(day, weight * local**2, days)
    guide[:, column.CROSS_WEIGHT] = np.bincount(day, weight * local * on_r, days)
    guide[:, column.R_WEIGHT] = np.bincount(day, weight * on_r**2, days)

    seed_slope = 0.0
    if rt is not None:
        residual = np.where(seen, ((setup.counts / expected - 1) * damping)[setup.period], 0)
        direct = np.bincount(
            (source_days + past).ravel(), (sources * residual[:, None]).ravel(), past + days
        )
        slope = _carry_back(parents, direct)
        guide[:, column.SLOPE], seed_slope = slope[past:], slope[:past].sum()
        guide[0, column.SLOPE] -= response[0] * (slope[:past] @ np.arange(past, 0, -1))

    poisson_variance = float(np.average(1 / expected, weights=weight))
    seed = math.log(infections[past - 1] ** 2 / infections[past - 2])
    return {
        "guide": guide,
        "seed_guide": np.array([*setup.seed_prior, seed, seed_slope]),
        "stock_weights": stock / earlier,
        "guide_variance": poisson_variance + course.overdispersion**2,
        "poisson_variance": poisson_variance,
    }


def _carry_back(parents: NDArray, direct: NDArray) -> NDArray:
    """Add to each day's value its share in the value of the infections that it causes."""
    days, span = parents.shape
    total, past = direct.copy(), len(direct) - days
    for t in range(days - 1, -1, -1):
        total[past + t - span : past + t] += parents[t] * total[past + t]
    return total


def _stock(parents: NDArray) -> tuple[NDArray, NDArray, NDArray]:
    """Return each recent day's share in the stock, and the stock's linear dynamics."""
    days, span = parents.shape
    if span == 0:
        return np.zeros((days, 1)), np.zeros(days), np.zeros(days)
    # Run on past the end, so that the last days' weights have settled.
    ahead = np.concatenate([parents, np.tile(parents[-1], (3 * span, 1))])
    direct = np.full(span + len(ahead), 1e-9)
    direct[-span:] = 1
    value = _carry_back(ahead, direct)[span:]
    passed_on = ahead * value[:, None]
    held = np.zeros((days, span + 1))
    for later in range(1, span + 1):
        held[:, later:] += passed_on[later : later + days, : span + 1 - later]
    total = held.sum(axis=1) + 1e-200
    response = held[:, -1] / total
    carry = np.minimum(np.concatenate([[1], total[:-1] / total[1:]]), 1)
    return held / total[:, None], carry, response


def _filter_times(setup: Setup) -> tuple[float, float]:
    """Return the lag, or else the lead, that damps a wave in R_t as much as the intervals do."""
    if len(setup.generation) == 0:
        return 0.0, 0.0
    lags = np.arange(len(setup.generation), 0, -1)
    mean = float(lags @ setup.generation)
    frequency = min(0.4, 2 / mean)
    step = 2 - 2 * math.cos(frequency)
    # A count that sums several days blurs a wave just as a delay does.
    summed = int(np.median(np.bincount(setup.period[setup.period >= 0])))
    blur = np.convolve(setup.delay, np.ones(min(summed, 7)))
    delayed = np.average(np.exp(1j * frequency * np.arange(len(blur))), weights=blur)
    renewed = 1 - np.exp(1j * frequency * lags) @ setup.generation
    power = max(abs(delayed / renewed) ** 2 * step * mean**2, 0.01)
    time = math.sqrt(0.25 + (max(power, 1 / power) - 1) / step) - 0.5
    return (time, 0.0) if power < 1 else (0.0, time)
