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

from bayes_rt.engine.whiten import columns as column
from bayes_rt.infections.renewal import Infections
from bayes_rt.renewal.layout import Layout
from bayes_rt.signals.guide.noise import noise_guide
from bayes_rt.signals.signal import Signal
from bayes_rt.transmission.chance import EXTRA_PEOPLE
from bayes_rt.transmission.clock import Clock

Guide = dict[str, Any]
_TINY = 1e-100
# The limit on R in a first reference.
_ROUGH_R = 1e3
# The filter is matched on a wave in R_t of this many radians a generation, a step or a knot.
_WAVE_A_GENERATION, _WAVE_A_STEP, _WAVE_A_KNOT = 2, 0.4, 1.5
# Its lag is at most this share of the delay, or counts would be read after they were reported.
_LONGEST_LAG = 0.3
# Where nearly all infections are introductions, no change in R could make up for more of them.
_MOST_INTRODUCED = 0.9


@dataclass(frozen=True)
class Reporting:
    """One signal on a course: its kernel, each day's factor, and each epoch's noise.

    For each report, there is the trust in it, the log likelihood's slope in its mean, and the
    variance of the log of that mean among some draws.
    """

    delay: NDArray
    detection: NDArray
    overdispersion: NDArray
    trust: NDArray | float = 1.0
    slopes: NDArray | float = 0.0
    variance: NDArray | float = 0.0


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
    introductions: float = 1.0


@dataclass(frozen=True)
class Reading:
    """One signal's reports on a course. `sources` has what each day's is made of, by `steps`.

    `curvature` is that of each one's log likelihood in its log mean. The guide uses `weight`.
    """

    period: NDArray
    sources: NDArray
    steps: NDArray
    expected: NDArray
    curvature: NDArray
    weight: NDArray
    poisson_variance: NDArray

    def by_report(self, by_day: NDArray) -> NDArray:
        """Return the mean of each report's rows, weighted by their days' parts in it."""
        share = self.sources.sum(axis=1) / self.expected[self.period]
        return np.add.reduceat(by_day * share[:, None], np.unique(self.period, True)[1])


@dataclass(frozen=True)
class _Dynamics:
    """The renewal equation to first order, around a course. `response`, `lag`, `lead`: by knot."""

    clock: Clock
    infections: NDArray
    parents: NDArray
    response: NDArray
    age: NDArray
    lag: float
    lead: float


def no_guide(layout: Layout) -> Guide:
    """Return the guide that says nothing, under which the noise follows the prior."""
    knots, infections = len(layout.clock.knots()), layout.infections
    return {
        "guide": np.zeros((knots, column.COLUMNS)),
        "guide_introductions": 1.0,
        "seed_guide": np.array([*infections.seed_prior, 0, 0]),
        "past_weights": np.zeros((knots, len(infections.generation) + 1)),
        "guide_smallness": np.zeros(knots - 1 if infections.spec.by_chance else 0),
        **layout.stack.no_guide(),
    }


def lengthen_guide(layout: Layout, guide: Guide) -> Guide:
    """Add the days to forecast, which leaves the map of the earlier days as it is."""
    clock, longer = layout.clock, dict(guide)
    for name in ("guide", "past_weights"):
        more = len(clock.knots(clock.horizon)) - len(clock.knots())
        longer[name] = np.pad(guide[name], ((0, more), (0, 0)))
    return longer


def make_guide(layout: Layout, course: Course) -> Guide:
    """Approximate the likelihood around a course."""
    part, clock, steps = layout.infections, layout.clock, layout.clock.steps()
    span, past = len(part.generation), part.history
    infections = np.maximum(course.infections, _TINY)
    earlier = sliding_window_view(infections[past - span :], span + 1)
    pressure = earlier[:, :-1] @ part.generation + part.outside[:steps] + _TINY
    realised = course.realised
    if realised is None:
        realised = np.clip(infections[past:] / pressure, 1 / _ROUGH_R, _ROUGH_R)
    parents = earlier[:, :-1] * part.generation / (pressure + course.introduced / realised)[:, None]
    past_incidence, carry, response = _past_incidence(parents)
    age = past_incidence @ np.arange(span, -1, -1)
    pairs = zip(layout.signals, course.reporting, strict=True)
    readings = [read(signal, how, infections) for signal, how in pairs]
    totals = np.array([each.weight.sum() for each in readings])
    strongest = int(totals.argmax())
    lag, lead = _filter_times(part, layout.signals[strongest], course.reporting[strongest].delay)
    # The filter is matched at R = 1. Away from it, a day's R shows more directly in its infections.
    direct = (1 - response / part.step_weight) * parents.sum(axis=1)
    unspent = np.cumsum(part.generation)[::-1]
    steady_age = unspent @ np.arange(span) * part.step_weight
    shown = (steady_age - lead * clock.knot_spacing) * np.minimum(1 - direct, 1)

    table = _past_by_knot(clock, carry, response)
    dynamics = _Dynamics(
        clock, infections, parents, table[:, column.RESPONSE].copy(), shown, lag, lead
    )
    is_of_model = course.realised is not None
    table[:, column.REFERENCE] = (clock.at_knots if is_of_model else clock.mean_by_knot)(
        np.log(realised)
    )
    table[:, column.INTRODUCED] = clock.mean_by_knot(
        np.minimum(course.introduced / infections[past:], _MOST_INTRODUCED)
    )
    table[:, column.SMOOTHING] = smoothing = lag / (1 + lag)
    table[:, column.DIRECT_RESPONSE] = (1 - smoothing) * clock.mean_by_knot(direct)
    # The first R also tilts the seeded days, which lowers the past incidence instead of raising it.
    tilt = table[0, column.RESPONSE_AHEAD] - table[0, column.CARRY_AHEAD] * response[0] * age[0]
    table[0, column.CARRY], table[0, column.RESPONSE] = table[0, column.CARRY_AHEAD], tilt
    table[0, column.DIRECT_RESPONSE] = smoothing * tilt - lag * clock.knot_spacing * response[0]

    weighed = zip(readings, course.reporting, strict=True)
    weights, slopes = zip(*(_weigh(*pair, dynamics) for pair in weighed), strict=True)
    table[:, column.PAST_WEIGHT : column.R_WEIGHT + 1] = np.sum(weights, axis=0)
    slope = _carry_back(parents, np.sum(slopes, axis=0)) * is_of_model
    table[:, column.SLOPE] = clock.sum_by_knot(slope[past:])
    table[0, column.SLOPE] -= response[0] * (slope[:past] @ np.arange(past, 0, -1))

    seed = math.log(infections[past - 1]) if course.seed is None else course.seed
    noises = [how.overdispersion for how in course.reporting]
    by_report = [(each.weight, each.poisson_variance) for each in readings]
    return no_guide(layout) | {
        "noise_guide": noise_guide(layout.signals, noises, by_report),
        "effect_mixing": _effect_mixing(layout, readings),
        "guide": table,
        "guide_introductions": course.introductions,
        "seed_guide": np.array([*part.seed_prior, seed, slope[:past].sum()]),
        "past_weights": (past_incidence / earlier).take(clock.knots(), axis=0, mode="clip"),
        "guide_smallness": smallness(part, infections, steps)[:: clock.knot_spacing],
    }


def _past_by_knot(clock: Clock, carry: NDArray, response: NDArray) -> NDArray:
    """Return a guide with the dynamics of past incidence, as if R were flat around each knot."""
    table = np.zeros((len(clock.knots()), column.COLUMNS))
    kept = np.minimum(np.exp(clock.mean_by_knot(np.log(carry + _TINY))), 1 - 1e-9)
    for days, carried, responding in (
        (clock.knot_spacing, column.CARRY, column.RESPONSE),
        ((clock.knot_spacing - 1) / 2, column.CARRY_AHEAD, column.RESPONSE_AHEAD),
    ):
        table[:, carried] = kept**days
        table[:, responding] = clock.mean_by_knot(response) * (1 - kept**days) / (1 - kept)
    return table


def read(signal: Signal, how: Reporting, infections: NDArray) -> Reading:
    """Return how much each report says, near a course."""
    span, seen = len(how.delay), signal.period >= 0
    past = len(infections) - signal.clock.steps()
    period, step = signal.period[seen], signal.clock.step(0)[seen]
    steps = np.maximum(step[:, None] + np.arange(1 - span, 1), -past)
    sources = infections[steps + past] * how.delay * (how.detection * signal.exposure)[seen, None]
    expected = np.bincount(period, sources.sum(axis=1)) + _TINY
    worth, news = signal.kind.worth(expected, signal.details)
    lengths = np.bincount(period) / signal.clock.step_days
    noise = how.overdispersion[signal.epoch]
    damping = how.trust * news / (1 + worth * (noise**2 + signal.share_variance))
    # A count that is surely within its range says little.
    is_within = (signal.counts <= expected) & (expected <= signal.counts + signal.widths)
    damping /= 1 + signal.widths * is_within * signal.is_count
    weight = np.maximum(worth, column.LEAST_WEIGHT * lengths) * damping + _TINY
    # Where the draws waver between believing a report and not, the guide must span both.
    weight /= np.maximum(weight * how.variance, 1)
    return Reading(period, sources, steps, expected, worth * damping, weight, 1 / worth)


def _weigh(reading: Reading, how: Reporting, dynamics: _Dynamics) -> tuple[NDArray, NDArray]:
    """Return one signal's weights by knot, and its slope by step of infection."""
    steps, period, sources = len(dynamics.parents), reading.period, reading.sources
    past = len(dynamics.infections) - steps
    # Each count is read on the step at which the filter's centre is that of its infections.
    centre = np.bincount(period, (sources * reading.steps).sum(axis=1)) / reading.expected
    at = np.clip(np.rint(centre).astype(int), 0, steps - 1)
    local = dynamics.parents.sum(axis=1)[at]
    spacing, knots = dynamics.clock.knot_spacing, len(dynamics.response)
    wanted = (
        centre + local * dynamics.age[at] - (spacing - 1) / 2
    ) / spacing + local * dynamics.lag
    on = np.clip(np.rint(wanted).astype(int), 0, knots - 1)
    beyond = wanted - np.clip(wanted, 0, knots - 1)
    on_r = local * dynamics.response[on] * (dynamics.lead + beyond) + 1 - local
    products = (local**2, local * on_r, on_r**2)
    weights = [np.bincount(on, reading.weight * each, knots) for each in products]
    pulled = sources * np.broadcast_to(how.slopes, len(centre))[period, None]
    slope = np.bincount((reading.steps + past).ravel(), pulled.ravel(), past + steps)
    return np.column_stack(weights), slope


def _effect_mixing(layout: Layout, readings: list[Reading]) -> NDArray:
    """Return a square root of the effects' covariance, given the infections."""
    stack = layout.stack
    information = np.zeros((stack.count(1), stack.count(1)))
    for signal, own, places, reading in zip(
        layout.signals, stack.effects, stack.places, readings, strict=True
    ):
        by_day = own.by_day(layout.clock)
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
    step_weight = part.step_weight
    pool = [
        *accumulate(infections[:-1], lambda old, new: old + step_weight * (new - old), initial=0)
    ]
    return 1 / (
        np.array(pool[part.history + 1 :]) + part.outside[1:steps] + EXTRA_PEOPLE * step_weight
    )


def _carry_back(parents: NDArray, direct: NDArray) -> NDArray:
    """Add to each day's value its share in the value of the infections that it causes."""
    days, span = parents.shape
    total, past = direct.copy(), len(direct) - days
    for t in range(days - 1, -1, -1):
        total[past + t - span : past + t] += parents[t] * total[past + t]
    return total


def _past_incidence(parents: NDArray) -> tuple[NDArray, NDArray, NDArray]:
    """Return each recent day's share in weighted past incidence, and its linear dynamics."""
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
    spacing = signal.clock.knot_spacing
    frequency = min(_WAVE_A_STEP, _WAVE_A_GENERATION * part.step_weight, _WAVE_A_KNOT / spacing)
    difference = 2 - 2 * math.cos(frequency * spacing)
    # A count that sums several days blurs a wave just as a delay does.
    summed = np.median(np.bincount(signal.period[signal.period >= 0])) / signal.clock.step_days
    blur = np.convolve(delay, np.ones(min(math.ceil(summed), 7)))
    delayed = np.average(np.exp(1j * frequency * np.arange(len(blur))), weights=blur)
    renewed = 1 - np.exp(1j * frequency * np.arange(len(part.weights))) @ part.weights
    # So does a course that is straight between knots.
    delayed *= difference / (2 - 2 * math.cos(frequency)) / spacing**2
    power = max(abs(delayed / renewed) ** 2 * difference / (spacing * part.step_weight) ** 2, _TINY)
    time = math.sqrt(0.25 + (max(power, 1 / power) - 1) / difference) - 0.5
    longest = 1 + _LONGEST_LAG * np.average(np.arange(len(blur))[::-1], weights=blur)
    return (min(time, longest / spacing), 0.0) if power < 1 else (0.0, time)
