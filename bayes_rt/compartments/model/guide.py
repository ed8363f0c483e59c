"""The guide: a reference outbreak around which the unknowns are laid out.

It only shapes the sampling. A poor guide costs speed and leaves the posterior exact.
"""

from collections.abc import Mapping
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy import ndimage

from bayes_rt.compartments.dynamics.equations import GROWTH, evaluate
from bayes_rt.compartments.graph import positive
from bayes_rt.compartments.model.layout import Setup
from bayes_rt.compartments.model.outbreaks import Outbreaks
from bayes_rt.engine.whiten import columns as column

Guide = dict[str, Any]
_LEAST_RESPONSE = 0.05
_DAILY = ("growth", "anchor", "guide")


def no_guide(setup: Setup) -> Guide:
    """Return the guide that says nothing, under which every unknown follows its prior."""
    days, series = len(setup.dates), len(setup.series)
    guide = {"growth": np.zeros(days), "guided": 0.0, "keeps_flux": 0.0}
    if not setup.model.rt:
        return guide
    return guide | {
        "anchor": np.zeros(days),
        "guide": np.zeros((days, column.COLUMNS)),
        "guide_generation": 1.0,
        "guide_variance": np.ones(series),
        "poisson_variance": np.ones(series),
        "seed_weight": 0.0,
        "seed_centre": 0.0,
        "seed_guide": np.zeros(4),
    }


def lengthen_guide(guide: Guide, days: int) -> Guide:
    """Add days that have no counts, which leaves the map of the earlier days as it is."""
    return guide | {
        name: np.concatenate([guide[name], np.zeros((days, *guide[name].shape[1:]))])
        for name in _DAILY
        if name in guide
    }


def rough_guide(setup: Setup, values: Mapping[str, NDArray]) -> Guide:
    """Return a first guide for a varying beta, from the growth of the smoothed counts."""
    equations, cases = setup.equations, setup.series["cases"]
    rates = {name: values[name] for name in equations.rates} | {"N": setup.model.population}
    days, seen = np.arange(len(setup.dates)), cases.period >= 0
    daily = np.interp(days, days[seen], (cases.counts / cases.lengths)[cases.period[seen]])
    # One outlier must not make a wave in it.
    daily = ndimage.median_filter(daily, 3, mode="mirror")
    smooth = ndimage.gaussian_filter1d(np.log(daily + 0.5), 3, mode="nearest")
    slowest = min(np.min(evaluate(each, rates)) for each in equations.leaving.values())
    growth = np.maximum(np.gradient(smooth), -0.8 * slowest)
    expected = {"cases": cases.totals(np.exp(smooth))}
    spread, trust = np.full(len(setup.series), 0.09), np.ones(len(cases.counts))
    guide = _approximate(setup, rates, growth, expected, spread, trust)
    guide["guide"][:, column.SLOPE] = 0
    return guide


def make_guide(
    setup: Setup, outbreak: Outbreaks, spread: NDArray, means: NDArray, trust: NDArray
) -> Guide:
    """Return the guide around an outbreak, given each series' 1/phi and each count's mean.

    `trust` is the chance that each count is no outlier.
    """
    equations, rates = setup.equations, outbreak.rates
    r = outbreak.reproduction()[0]
    if not setup.model.rt:
        first = equations.reproduction(outbreak.start, rates | {"beta": outbreak.beta[0]})
        return _around(setup, np.full(len(r), equations.growth(first, rates)[0]))
    growth = equations.growth(np.maximum(r, 1e-3), rates)
    expected = {name: means[part] for name, part in setup.parts.items()}
    guide = _approximate(setup, rates, growth, expected, spread, trust)
    if setup.series["cases"].is_flow:
        slowest = min(np.min(evaluate(each, rates)) for each in equations.leaving.values())
        growth = _settled(growth, slowest)
    # The anchor makes the graph's reference pass through this outbreak.
    reference = positive(evaluate(equations.r_of_growth, rates | {GROWTH.name: growth}))
    anchor = np.log(outbreak.beta[:, 0] * evaluate(equations.duration, rates) / reference)
    people = {x: outbreak.start[equations.states.index(x), 0] for x in equations.infected}
    free = sum(each for state, each in people.items() if f"initial_{state}" in setup.moved)
    weight = free / sum(people.values()) / guide["guide"][0, column.RESPONSE]
    return guide | {"growth": growth, "anchor": anchor, "seed_weight": weight}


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
    if not setup.model.rt or not seeds:
        return guide
    return guide | {"seed_centre": np.log(reported[f"{seeds[-1]}_raw"])}


def _around(setup: Setup, growth: NDArray) -> Guide:
    moves = {"guided": 1.0, "keeps_flux": float(setup.series["cases"].is_flow)}
    return no_guide(setup) | moves | {"growth": growth}


def _approximate(
    setup: Setup,
    rates: dict,
    growth: NDArray,
    expected: Mapping[str, NDArray],
    spread: NDArray,
    trust: NDArray,
) -> Guide:
    """Add a Gaussian stand-in for the likelihood. Log prevalence adds up changes in log R."""
    equations, days = setup.equations, len(growth)
    response = 1 / evaluate(equations.generation_time, rates | {GROWTH.name: growth})
    response[0] = max(response[0], _LEAST_RESPONSE)
    table = np.zeros((days, column.COLUMNS))
    table[:, column.CARRY], table[:, column.RESPONSE] = 1, response
    shares, poisson = np.zeros(len(spread)), np.ones(len(spread))
    for place, (name, mean) in enumerate(expected.items()):
        series, mean = setup.series[name], mean + 1e-9
        damping = (trust[setup.parts[name]] + 1e-9) / (1 + mean * spread[place])
        nearest = np.clip(mean, series.counts, series.counts + series.widths)
        weight, residual = mean * damping, (nearest - mean) * damping
        day = np.rint(series.totals(np.arange(days)) / series.lengths).astype(int)
        # A count of infections also sees the day's own R; a flow sees the stock at midday.
        direct = series.columns[len(equations.states) :][equations.infects].any()
        # The first day's R also stands for the seed, so that day's count is read on the second.
        on_r = direct - (series.is_flow / 2 + (day == 0)) * response[day]
        day = np.maximum(day, 1)
        for power, each in enumerate((column.STOCK_WEIGHT, column.CROSS_WEIGHT, column.R_WEIGHT)):
            table[:, each] += np.bincount(day, weight * on_r**power, days)
        later = np.cumsum(np.bincount(day, residual, days)[::-1])[::-1]
        table[:, column.SLOPE] += response * later + np.bincount(day, on_r * residual, days)
        shares[place], poisson[place] = weight.sum(), np.average(1 / mean, weights=weight)
    generation = evaluate(equations.generation_time, rates | {GROWTH.name: 0.0})
    return _around(setup, growth) | {
        "guide": table,
        "guide_generation": float(np.squeeze(generation)),
        "guide_variance": shares / shares.sum() * (poisson + spread),
        "poisson_variance": poisson,
    }
