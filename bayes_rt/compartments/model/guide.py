"""The guide: a reference outbreak around which the unknowns are laid out.

It only shapes the sampling. A poor guide costs speed and leaves the posterior exact.
"""

from collections.abc import Mapping
from dataclasses import dataclass
from itertools import accumulate
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy import ndimage

from bayes_rt.compartments.graph import FLOOR, softly_positive
from bayes_rt.compartments.model.layout import Setup
from bayes_rt.compartments.model.outbreaks import Outbreaks
from bayes_rt.engine.whiten import columns as column
from bayes_rt.infections.compartments import Series
from bayes_rt.infections.equations import GROWTH, evaluate
from bayes_rt.intervals.distributions import moments
from bayes_rt.signals.signal import Signal
from bayes_rt.transmission.chance import EXTRA_PEOPLE

Guide = dict[str, Any]
_DAILY = ("growth", "anchor", "guide", "target", "direct", "guide_chance")
# The first guide's 1/phi. It tunes only speed.
_ROUGH_SPREAD = 0.09


@dataclass(frozen=True)
class _Course:
    """One possible outbreak: the growth of its infected, and its series by day before delays."""

    rates: Mapping[str, Any]
    growth: NDArray
    daily: Mapping[str, NDArray]
    infections: NDArray


@dataclass(frozen=True)
class Reports:
    """Each series' 1/phi; and each report's mean, the trust in it, and its likelihood's slope."""

    spread: NDArray
    means: NDArray
    trust: NDArray
    slopes: NDArray


def no_guide(setup: Setup) -> Guide:
    """Return the guide that says nothing, under which every unknown follows its prior."""
    days, series = len(setup.dates), len(setup.series)
    return {
        **dict.fromkeys(_DAILY, np.zeros(days)),
        **dict.fromkeys(
            ("guided", "guide_growth", "guide_left", "keeps_flux", "seed_weight", "seed_centre"),
            0.0,
        ),
        **dict.fromkeys(("guide_variance", "poisson_variance"), np.ones(series)),
        "guide": np.zeros((days, column.COLUMNS)),
        "guide_generation": 1.0,
        "guide_smallness": np.zeros((days - 1) * setup.model.by_chance),
        "seed_guide": np.zeros(4),
        **setup.stack.no_guide(),
    }


def without_chance(guide: Guide) -> Guide:
    """Return the guide of the same model with no chance in transmission."""
    return guide | {"guide_smallness": np.zeros(0)}


def lengthen_guide(guide: Guide, days: int) -> Guide:
    """Add days that have no counts, which leaves the map of the earlier days as it is."""
    daily = (*_DAILY, "guide_smallness") if len(guide["guide_smallness"]) else _DAILY
    return guide | {
        name: np.concatenate([guide[name], np.zeros((days, *guide[name].shape[1:]))])
        for name in daily
    }


def rough_guide(setup: Setup) -> Guide:
    """Return a first guide for a varying beta, from the growth of the smoothed counts."""
    cases, rates = setup.series["cases"].signal, setup.process.usual_rates
    days, seen = np.arange(len(setup.dates)), cases.period >= 0
    whole = cases.counts / cases.by_report(np.ones(len(days)))
    daily = np.interp(days + cases.lag, days[seen], whole[cases.period[seen]])
    # One outlier must not make a wave in it.
    daily = ndimage.median_filter(daily, 3, mode="mirror")
    smooth = ndimage.gaussian_filter1d(np.log(daily + 0.3), 3, mode="nearest")
    growth = np.maximum(np.gradient(smooth), -0.8 * _slowest(setup, rates))
    course = _Course(rates, growth, {"cases": np.exp(smooth)}, np.exp(smooth))
    spread = np.full(len(setup.series), _ROUGH_SPREAD)
    means = cases.by_report(np.exp(smooth)[_sources(cases)] @ cases.delay)
    return _approximate(setup, course, Reports(spread, means, np.ones(len(means)), 0 * means))


def make_guide(setup: Setup, outbreak: Outbreaks, reports: Reports) -> Guide:
    """Return the guide around an outbreak."""
    equations = setup.equations
    rates = {name: np.ravel(each) for name, each in outbreak.daily_rates.items()}
    growth = equations.growth(np.maximum(outbreak.reproduction(realised=True)[0], 1e-3), rates)
    daily = {name: outbreak.counted(name)[0] + FLOOR for name in setup.series}
    infections = outbreak.table[len(equations.states) :][equations.infects].sum(axis=0)[:, 0]
    guide = _approximate(setup, _Course(rates, growth, daily, infections), reports)
    people = {x: outbreak.start[equations.states.index(x), 0] for x in equations.infected}
    free = sum(each for state, each in people.items() if f"initial_{state}" in setup.moved)
    guide["seed_weight"] = free / sum(people.values())
    first = equations.reproduction(outbreak.start, outbreak.rates | {"beta": outbreak.beta[0]})
    guide["guide_growth"] = equations.growth(first, outbreak.rates)[0]
    guide["guide_chance"] = np.log(outbreak.realised / outbreak.beta)[:, 0]
    guide["guide_left"] = np.clip(outbreak.table[0, :, 0].min() / outbreak.start[0, 0], 0, 1) ** 2
    if setup.series["cases"].is_flow:
        growth = _settled(growth, _slowest(setup, rates))
    # The anchor makes the graph's reference pass through this outbreak.
    reference = softly_positive(evaluate(equations.r_of_growth, rates | {GROWTH.name: growth}))
    anchor = np.log(outbreak.realised[:, 0] * evaluate(equations.duration, rates) / reference)
    return guide | {"growth": growth, "anchor": anchor}


def _slowest(setup: Setup, rates: Mapping[str, Any]) -> float:
    return min(np.min(evaluate(each, rates)) for each in setup.equations.leaving.values())


def _settled(growth: NDArray, leaving: float) -> NDArray:
    """Return the growth of past prevalence, discounted at the rate at which people leave.

    With incidence held fixed, R responds to that rate as it would under this steady growth.
    """
    kept, log_prevalence = -leaving, np.cumsum(growth) - growth / 2
    added = np.log1p(-np.exp(kept)) + log_prevalence
    levels = [added[0] - np.log(np.exp(max(growth[0], 0.9 * kept)) - np.exp(kept))]
    for each in added:
        levels.append(np.logaddexp(levels[-1] + kept, each))
    return np.diff(levels)


def centred(setup: Setup, guide: Guide, reported: Mapping[str, Any]) -> Guide:
    """Return the guide whose reference seed is the one that the compiled model reported."""
    seeds = [name for name in setup.moved if name.startswith("initial_")]
    return guide | {"seed_centre": np.log(reported[f"{seeds[-1]}_raw"])} if seeds else guide


def _approximate(setup: Setup, course: _Course, reports: Reports) -> Guide:
    """Return a Gaussian stand-in for the likelihood. Log prevalence adds up changes in log R."""
    equations, days, main = setup.equations, len(setup.dates), setup.series["cases"]
    response = 1 / evaluate(equations.generation_time, {**course.rates, GROWTH.name: course.growth})
    # Those who arrive owe nothing to earlier days.
    carry = 1 - setup.process.arrivals / (
        setup.process.arrivals + course.infections / response + FLOOR
    )
    direct = _direct(setup, main, response)
    smoothing = _blur(main.signal) / (1 + _blur(main.signal))
    table = np.zeros((days, column.COLUMNS))
    table[:, column.CARRY], table[:, column.RESPONSE] = carry, response
    table[:, column.SMOOTHING], table[:, column.DIRECT_RESPONSE] = (
        smoothing,
        (1 - smoothing) * direct,
    )
    shares, poisson = np.zeros(len(setup.series)), np.ones(len(setup.series))
    for place, (name, daily) in enumerate(course.daily.items()):
        series, at = setup.series[name], setup.stack.reports[place]
        signal, mean = series.signal, reports.means[at] + 1e-9
        worth, news = signal.kind.worth(mean, signal.details)
        noise = reports.spread[place] + signal.share_variance
        damping = news * (reports.trust[at] + 1e-9) / (1 + worth * noise)
        exposure = signal.by_report(np.ones(days))
        weight = np.maximum(worth, column.LEAST_WEIGHT * exposure) * damping
        # A count is read on the day on which the filter's centre is that of its sources.
        middle = signal.by_report(np.arange(days)) / exposure
        day = np.rint(middle - signal.lag + _blur(main.signal)).astype(int).clip(0, days - 1)
        own = _direct(setup, series, response)
        on_r = (1 - smoothing) * (own - direct)[day]
        for power, each in enumerate((column.PAST_WEIGHT, column.CROSS_WEIGHT, column.R_WEIGHT)):
            table[:, each] += np.bincount(day, weight * on_r**power, days)
        pulled = _by_source(signal, daily, reports.slopes[at] * mean)
        table[:, column.SLOPE] += response * _carried_back(pulled, carry) + own * pulled
        shares[place], poisson[place] = weight.sum(), np.average(1 / worth, weights=weight * worth)
    step_weight, usual = (
        setup.process.step_weight,
        {x: np.mean(y) for x, y in course.rates.items()},
    )
    pool = [*accumulate(course.infections[:-1], lambda old, new: old + step_weight * (new - old))]
    smallness = 1 / (np.array(pool) + setup.process.arrivals[1:] + EXTRA_PEOPLE * step_weight)
    return no_guide(setup) | {
        "guided": 1.0,
        "keeps_flux": float(main.is_flow),
        "growth": course.growth,
        "target": np.log(course.daily["cases"]),
        "direct": direct,
        "guide": table,
        "guide_generation": float(evaluate(equations.generation_time, usual | {GROWTH.name: 0.0})),
        "guide_variance": shares / shares.sum() * (poisson + reports.spread),
        "poisson_variance": poisson,
        "guide_smallness": smallness[: len(smallness) * setup.model.by_chance],
    }


def _direct(setup: Setup, series: Series, response: NDArray) -> NDArray:
    """A count of infections also sees the day's own R, and a flow sees past incidence at midday."""
    equations = setup.equations
    infections = series.columns[len(equations.states) :][equations.infects].any()
    return infections - series.is_flow / 2 * response


def _blur(signal: Signal) -> float:
    """Return the days over which a count's sources are spread."""
    return float(np.sqrt(moments(signal.delay)[1] ** 2 + (signal.cases.usual_days**2 - 1) / 12))


def _sources(signal: Signal) -> NDArray:
    """Return the day behind each day at each lag. Those before the first are as the first."""
    return np.maximum(np.arange(len(signal.given))[:, None] - signal.lags, 0)


def _by_source(signal: Signal, daily: NDArray, by_count: NDArray) -> NDArray:
    """Share each count's value among the days that it comes from."""
    seen = signal.period >= 0
    days, period = _sources(signal)[seen], signal.period[seen]
    parts = daily[days] * signal.delay * signal.exposure[seen, None]
    parts *= (by_count / np.bincount(period, parts.sum(axis=1)))[period, None]
    return np.bincount(days.ravel(), parts.ravel(), len(daily))


def _carried_back(values: NDArray, carry: NDArray) -> NDArray:
    """Add to each day's value what it carries of the later ones'."""
    total = values.copy()
    for day in range(len(total) - 1, 0, -1):
        total[day - 1] += carry[day] * total[day]
    return total
