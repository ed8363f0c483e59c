"""The guide: a small Gaussian stand-in for the likelihood, around a reference course.

It only shapes the sampling. A poor guide costs speed and leaves the posterior exact.
docs/whitening.md derives each step below, under the same names.
"""

import math
from dataclasses import dataclass
from itertools import accumulate
from typing import Any

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray
from scipy import linalg

from bayes_rt.data.cases import weekdays
from bayes_rt.engine.whiten import columns as column
from bayes_rt.renewal.graph import EXTRA_PEOPLE
from bayes_rt.renewal.model.infections import Infections
from bayes_rt.renewal.model.layout import Layout
from bayes_rt.renewal.model.signals.signal import Signal

Guide = dict[str, Any]
_TINY = 1e-100
# The limit on R in a first reference.
_ROUGH_R = 1e3
# The filter is matched on a wave in R_t of this many radians a generation, or a step if less.
_WAVE_A_GENERATION, _WAVE_A_STEP = 2, 0.4
# Its lag is at most this share of the delay, or counts would be read after they were reported.
_LONGEST_LAG = 0.3


@dataclass(frozen=True)
class Reporting:
    """One signal on a course: its kernel, each day's factor, and its noise.

    For each report, there is the trust in it, and the log likelihood's slope in its mean.
    """

    delay: NDArray
    detection: NDArray
    overdispersion: float
    trust: NDArray | float = 1.0
    slopes: NDArray | float = 0.0


@dataclass(frozen=True)
class Course:
    """One possible outbreak, by step. `infections` starts with the seeded steps.

    With `realised`, the R that came about, it is taken to be near the posterior's mode and the
    likelihood's slope is kept. Without it, the guide only draws infections towards the course.
    """

    infections: NDArray
    reporting: tuple[Reporting, ...]
    realised: NDArray | None = None
    introduced: NDArray | float = 0.0
    seed: float | None = None


@dataclass(frozen=True)
class Reading:
    """One signal's reports on a course. `sources` has what each day's is made of, by `steps`."""

    period: NDArray
    sources: NDArray
    steps: NDArray
    expected: NDArray
    weight: NDArray
    poisson_variance: float

    def by_report(self, by_day: NDArray) -> NDArray:
        """Return the mean of each report's rows, weighted by their days' parts in it."""
        share = self.sources.sum(axis=1) / self.expected[self.period]
        return np.add.reduceat(by_day * share[:, None], np.unique(self.period, True)[1])


@dataclass(frozen=True)
class _Dynamics:
    """The renewal equation to first order, around a course."""

    infections: NDArray
    parents: NDArray
    response: NDArray
    direct: NDArray
    age: NDArray
    lag: float
    lead: float


def no_guide(layout: Layout) -> Guide:
    """Return the guide that says nothing, under which the noise follows the prior."""
    steps, infections = layout.clock.steps(), layout.infections
    return {
        "guide": np.zeros((steps, column.COLUMNS)),
        "seed_guide": np.array([*infections.seed_prior, 0, 0]),
        "stock_weights": np.zeros((steps, len(infections.generation) + 1)),
        "guide_smallness": np.zeros(steps - 1 if infections.spec.by_chance else 0),
        "variances": np.ones((len(layout.signals), 2)),
        "effect_guide": np.zeros((3, layout.stack.count())),
        **dict.fromkeys(("effect_mixing", "noise_coupling", "luck_coupling"), np.zeros((0, 0))),
    }


def lengthen_guide(layout: Layout, guide: Guide) -> Guide:
    """Add the days to forecast, which leaves the map of the earlier days as it is."""
    clock, longer = layout.clock, dict(guide)
    for name in ("guide", "stock_weights"):
        longer[name] = np.pad(
            guide[name], ((0, clock.steps(clock.horizon) - clock.steps()), (0, 0))
        )
    return longer


def make_guide(layout: Layout, course: Course) -> Guide:
    """Approximate the likelihood around a course."""
    part, steps = layout.infections, layout.clock.steps()
    span, past = len(part.generation), part.history
    infections = np.maximum(course.infections, _TINY)
    earlier = sliding_window_view(infections[past - span :], span + 1)
    pressure = earlier[:, :-1] @ part.generation + part.outside[:steps] + _TINY
    realised = course.realised
    if realised is None:
        realised = np.clip(infections[past:] / pressure, 1 / _ROUGH_R, _ROUGH_R)
    parents = earlier[:, :-1] * part.generation / (pressure + course.introduced / realised)[:, None]
    stock, carry, response = _stock(parents)
    age = stock @ np.arange(span, -1, -1)
    pairs = zip(layout.signals, course.reporting, strict=True)
    readings = [read(signal, how, infections) for signal, how in pairs]
    totals = np.array([each.weight.sum() for each in readings])
    strongest = int(totals.argmax())
    lag, lead = _filter_times(part, layout.signals[strongest], course.reporting[strongest].delay)
    # The filter is matched at R = 1. Away from it, a day's R shows more directly in its infections.
    direct = (1 - response / part.pooling) * parents.sum(axis=1)
    unspent = np.cumsum(part.generation)[::-1]
    steady_age = unspent @ np.arange(span) * part.pooling
    shown = (steady_age - lead) * np.minimum(1 - direct, 1)
    dynamics = _Dynamics(infections, parents, response, direct, shown, lag, lead)

    table = np.zeros((steps, column.COLUMNS))
    table[:, column.REFERENCE] = np.log(realised)
    table[:, column.CARRY], table[:, column.RESPONSE] = carry, response
    table[:, column.SMOOTHING] = smoothing = lag / (1 + lag)
    table[:, column.DIRECT_RESPONSE] = (1 - smoothing) * direct
    # The first R also tilts the seeded days, which lowers the stock instead of raising it.
    table[0, column.CARRY], table[0, column.RESPONSE] = 1, -response[0] * age[0]
    table[0, column.DIRECT_RESPONSE] = -response[0] * (lag + smoothing * age[0])

    weighed = zip(readings, course.reporting, strict=True)
    weights, slopes = zip(*(_weigh(*pair, dynamics) for pair in weighed), strict=True)
    table[:, column.STOCK_WEIGHT : column.R_WEIGHT + 1] = np.sum(weights, axis=0)
    slope = _carry_back(parents, np.sum(slopes, axis=0)) * (course.realised is not None)
    table[:, column.SLOPE] = slope[past:]
    table[0, column.SLOPE] -= response[0] * (slope[:past] @ np.arange(past, 0, -1))

    seed = math.log(infections[past - 1]) if course.seed is None else course.seed
    poisson = np.array([each.poisson_variance for each in readings])
    variance = poisson + [how.overdispersion**2 for how in course.reporting]
    return no_guide(layout) | {
        "variances": np.column_stack([variance * totals / totals.sum(), poisson]),
        "effect_mixing": _effect_mixing(layout, readings),
        "guide": table,
        "seed_guide": np.array([*part.seed_prior, seed, slope[:past].sum()]),
        "stock_weights": stock / earlier,
        "guide_smallness": smallness(part, infections, steps),
    }


def read(signal: Signal, how: Reporting, infections: NDArray) -> Reading:
    """Return the weight of each report: the curvature of its log likelihood in its log mean."""
    span, seen = len(how.delay), signal.period >= 0
    past = len(infections) - signal.clock.steps()
    period, step = signal.period[seen], signal.clock.step(0)[seen]
    steps = np.maximum(step[:, None] + np.arange(1 - span, 1), -past)
    sources = infections[steps + past] * how.delay * (how.detection * signal.exposure)[seen, None]
    expected = np.bincount(period, sources.sum(axis=1)) + _TINY
    worth, news = signal.kind.worth(expected, signal.details)
    lengths = np.bincount(period) / signal.clock.step_days
    damping = how.trust * news / (1 + worth * (how.overdispersion**2 + signal.share_variance))
    weight = np.maximum(worth, column.LEAST_WEIGHT * lengths) * damping + _TINY
    # A count that is surely within its range says little.
    is_within = (signal.counts <= expected) & (expected <= signal.counts + signal.widths)
    weight /= 1 + signal.widths * is_within * signal.is_count
    return Reading(period, sources, steps, expected, weight, np.average(1 / worth, weights=weight))


def _weigh(reading: Reading, how: Reporting, dynamics: _Dynamics) -> tuple[NDArray, NDArray]:
    """Return one signal's weights by step, and its slope by step of infection."""
    steps, period, sources = len(dynamics.parents), reading.period, reading.sources
    past = len(dynamics.infections) - steps
    # Each count is read on the step at which the filter's centre is that of its infections.
    centre = np.bincount(period, (sources * reading.steps).sum(axis=1)) / reading.expected
    at = np.clip(np.rint(centre).astype(int), 0, steps - 1)
    local = dynamics.parents.sum(axis=1)[at]
    wanted = centre + local * (dynamics.age[at] + dynamics.lag)
    on = np.clip(np.rint(wanted).astype(int), 0, steps - 1)
    beyond = wanted - np.clip(wanted, 0, steps - 1)
    on_r = local * dynamics.response[on] * (dynamics.lead + beyond) + 1 - local
    products = (local**2, local * on_r, on_r**2)
    weights = [np.bincount(on, reading.weight * each, steps) for each in products]
    pulled = sources * np.broadcast_to(how.slopes, len(centre))[period, None]
    slope = np.bincount((reading.steps + past).ravel(), pulled.ravel(), past + steps)
    return np.column_stack(weights), slope


def _effect_mixing(layout: Layout, readings: list[Reading]) -> NDArray:
    """Return a square root of the effects' covariance, given the infections."""
    stack, day_of_week = layout.stack, weekdays(layout.clock.fitted)
    information = np.zeros((stack.count(1), stack.count(1)))
    for signal, own, places, reading in zip(
        layout.signals, stack.effects, stack.places, readings, strict=True
    ):
        by_day = own.by_day(day_of_week)
        if signal.drift:
            by_day[:, own.roles == "drift"] *= signal.drift.quantile(0.5)
        by_count = reading.by_report(by_day[signal.period >= 0])
        information[np.ix_(places, places)] = by_count.T @ (reading.weight[:, None] * by_count)
    values, vectors = linalg.eigh(information[: stack.count(), : stack.count()])
    return vectors / np.sqrt(1 + np.maximum(values, 0)) @ vectors.T


def smallness(part: Infections, infections: NDArray, steps: int) -> NDArray:
    """Return 1 over the outbreak's size, as the recursion finds it, on the steps with chance."""
    if not part.spec.by_chance:
        return np.zeros(0)
    pooling = part.pooling
    pool = [*accumulate(infections[:-1], lambda old, new: old + pooling * (new - old), initial=0)]
    return 1 / (np.array(pool[part.history + 1 :]) + part.outside[1:steps] + EXTRA_PEOPLE * pooling)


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


def _filter_times(part: Infections, signal: Signal, delay: NDArray) -> tuple[float, float]:
    """Return the lag, or else the lead, that damps a wave in R_t as much as the intervals do."""
    if len(part.generation) == 0:
        return 0.0, 0.0
    frequency = min(_WAVE_A_STEP, _WAVE_A_GENERATION * part.pooling)
    difference = 2 - 2 * math.cos(frequency)
    # A count that sums several days blurs a wave just as a delay does.
    summed = np.median(np.bincount(signal.period[signal.period >= 0])) / signal.clock.step_days
    blur = np.convolve(delay, np.ones(min(math.ceil(summed), 7)))
    delayed = np.average(np.exp(1j * frequency * np.arange(len(blur))), weights=blur)
    renewed = 1 - np.exp(1j * frequency * np.arange(len(part.weights))) @ part.weights
    power = max(abs(delayed / renewed) ** 2 * difference / part.pooling**2, _TINY)
    time = math.sqrt(0.25 + (max(power, 1 / power) - 1) / difference) - 0.5
    longest = 1 + _LONGEST_LAG * np.average(np.arange(len(blur))[::-1], weights=blur)
    return (min(time, longest), 0.0) if power < 1 else (0.0, time)
