"""The guide: a reference outbreak around which the unknowns are laid out.

It only shapes the sampling. A poor guide costs speed and leaves the posterior exact.
"""

from collections.abc import Mapping
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy import ndimage

from bayes_rt.compartments.equations import GROWTH, evaluate
from bayes_rt.compartments.outbreaks import Outbreaks
from bayes_rt.compartments.setup import Setup
from bayes_rt.renewal import guide_columns as column

Guide = dict[str, Any]
_DAILY = ("growth", "anchor", "guide", "stock_weights", "outside")


def no_guide(setup: Setup) -> Guide:
    """Return the guide that says nothing, under which every unknown follows its prior."""
    days, series = len(setup.dates), len(setup.series)
    guide = {"growth": np.zeros(days), "moves_beta": 0.0, "moves_initial": 0.0}
    if not setup.model.rt:
        return guide
    # With no generation time, the renewal kernel is a linear whitening of log R and no more.
    return guide | {
        "anchor": np.zeros(days),
        "guide": np.zeros((days, column.COLUMNS)),
        "guide_generation": 1.0,
        "guide_variance": np.ones(series),
        "poisson_variance": np.ones(series),
        "seed_guide": np.zeros(4),
        "stock_weights": np.zeros((days, 1)),
        "generation": np.zeros(0),
        "outside": np.zeros(days),
        "depletion": np.array([0.0, 1.0]),
        "history": 0,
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
    smooth = ndimage.gaussian_filter1d(np.log(daily + 0.5), 3, mode="nearest")
    slowest = min(np.min(evaluate(each, rates)) for each in equations.leaving.values())
    growth = np.maximum(np.gradient(smooth), -0.8 * slowest)
    expected = {"cases": cases.totals(np.exp(smooth))}
    guide = _approximate(setup, rates, growth, expected, np.full(len(setup.series), 0.09))
    guide["guide"][:, column.SLOPE] = 0
    return guide


def make_guide(setup: Setup, outbreak: Outbreaks, spread: NDArray) -> Guide:
    """Return the guide around one outbreak. `spread` is each series' 1/phi."""
    equations, rates = setup.equations, outbreak.rates
    r = outbreak.reproduction()[0]
    if not setup.model.rt:
        first = equations.reproduction(outbreak.start, rates | {"beta": outbreak.beta[0]})
        return _around(setup, np.full(len(r), equations.growth(first, rates)[0]))
    growth = equations.growth(np.maximum(r, 1e-3), rates)
    expected = {name: x.totals(outbreak.expected(name)[0]) for name, x in setup.series.items()}
    guide = _approximate(setup, rates, growth, expected, spread)
    r0 = outbreak.beta[:, 0] * evaluate(equations.duration, rates)
    # The graph keeps its own R positive in this way.
    return guide | {"anchor": np.log(2 * r0 / (r + np.hypot(r, 0.1)))}


def _around(setup: Setup, growth: NDArray) -> Guide:
    moves = {"moves_beta": 1.0, "moves_initial": float(setup.series["cases"].is_flow)}
    return no_guide(setup) | moves | {"growth": growth}


def _approximate(
    setup: Setup, rates: dict, growth: NDArray, expected: Mapping[str, NDArray], spread: NDArray
) -> Guide:
    """Add a Gaussian stand-in for the likelihood. Log prevalence adds up changes in log R."""
    equations, days = setup.equations, len(growth)
    response = 1 / evaluate(equations.generation_time, rates | {GROWTH.name: growth})
    table = np.zeros((days, column.COLUMNS))
    table[:, column.CARRY], table[:, column.RESPONSE] = 1, response
    shares, poisson = np.zeros(len(spread)), np.ones(len(spread))
    for place, (name, mean) in enumerate(expected.items()):
        series, mean = setup.series[name], mean + 1e-9
        damping = 1 / (1 + mean * spread[place])
        weight, residual = mean * damping, (series.counts - mean) * damping
        day = np.rint(series.totals(np.arange(days)) / series.lengths).astype(int)
        # A count of infections also sees the day's own R; a flow sees the stock at midday.
        direct = series.columns[len(equations.states) :][equations.infects].any()
        on_r = direct - series.is_flow * response[day] / 2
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
