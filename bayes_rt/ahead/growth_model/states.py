"""Each region's level and growth, as they were known at the end of each period."""

from dataclasses import dataclass
from itertools import product

import numpy as np
from numpy.typing import NDArray

from bayes_rt.ahead.growth_model.panel import Panel

# The filters that are averaged: the sds of a report, and of a week's step in level and in growth.
_GRID = np.array(
    list(
        product((0.02, 0.05, 0.1, 0.2, 0.4), (0.03, 0.07, 0.15, 0.3), (0.015, 0.04, 0.1, 0.2, 0.4))
    )
).T
_USUAL_SDS, _LOG_SPREAD = np.array([0.07, 0.07, 0.1]), 1.2
# What a week leaves of the growth that regions share, and of a region's departure from it.
_COMMON_LASTS, _OWN_LASTS = 0.7, 0.5
# What a week leaves of the evidence for a filter.
_MEMORY = 0.98
_FIRST_GROWTH_SD, _UNKNOWN = 0.6, 1e4
# The variance of a large region's change about the common one.
_APART = 0.03
TAILS = 5


@dataclass(frozen=True)
class States:
    """By region and period. `spread` has the level's variance, the covariance and the growth's.

    `second_growth` is that of the panel's second signal, and NaN where that has no report.
    """

    level: NDArray
    growth: NDArray
    spread: NDArray
    weight: NDArray
    common_level: NDArray
    common_change: NDArray
    second_growth: NDArray


def filtered(panel: Panel) -> States:
    """Follow the course that the regions share, and each one's departure from it."""
    logs, noise = panel.logs, 1 / (panel.counts + 1) + panel.doubt
    change, change_noise = _changes(logs, noise)
    precision = np.nan_to_num(1 / (_APART + change_noise))
    weight = precision / np.maximum(precision.sum(axis=0), 1e-300)
    weight[:, ~weight.any(axis=0)] = 1 / len(logs)
    is_seen = np.isfinite(logs).any(axis=0)
    common_change = np.where(precision.any(axis=0), np.nansum(weight * change, axis=0), np.nan)
    course = np.where(is_seen, np.nancumsum(common_change), np.nan)[None]
    common_noise = np.nansum(weight**2 * noise, axis=0)[None]
    common = _averaged(course, common_noise, _COMMON_LASTS, panel.speed)
    own = _averaged(logs - course, noise * (1 - weight), _OWN_LASTS, panel.speed)
    level, growth = np.maximum(common[0] + own[0], 0), common[1] + own[1]
    spread = common[2:] + own[2:] * (1 - weight)
    second = np.full(logs.shape, np.nan)
    if panel.second:
        second = np.where(np.isfinite(panel.second.counts), filtered(panel.second).growth, np.nan)
    return States(level, growth, spread, weight, common[0, 0], common_change, second)


def _changes(logs: NDArray, noise: NDArray) -> tuple[NDArray, NDArray]:
    """Return each report's change, and its noise. A gap that all regions have is stepped over."""
    seen = np.flatnonzero(np.isfinite(logs).any(axis=0))
    change, variance = np.full((2, *logs.shape), np.nan)
    change[:, seen[1:]] = np.diff(logs[:, seen])
    variance[:, seen[1:]] = noise[:, seen[1:]] + noise[:, seen[:-1]]
    return change, variance


def _averaged(logs: NDArray, noise: NDArray, lasts: float, speed: float) -> NDArray:
    """Return level, growth and their spread, from Kalman filters weighted by their record."""
    report, level_step, growth_step = (_GRID**2 * speed ** np.array([[0], [1], [3]]))[..., None]
    prior = -0.5 * ((np.log(_GRID.T / _USUAL_SDS) / _LOG_SPREAD) ** 2).sum(axis=1, keepdims=True)
    level, growth, both, evidence = np.zeros((4, len(prior), len(logs)))
    of_level, of_growth = level + _UNKNOWN, growth + (_FIRST_GROWTH_SD * speed) ** 2
    kept, found = lasts**speed, np.empty((5, *logs.shape))
    has_begun = np.zeros(len(logs), bool)
    for period, (seen, own_noise) in enumerate(zip(logs.T, noise.T, strict=True)):
        fading, moving = np.where(has_begun, kept, 1), has_begun * growth_step
        growth, both, of_growth = fading * growth, fading * both, fading**2 * of_growth + moving
        level, of_level = level + growth, of_level + 2 * both + of_growth + level_step
        both = both + of_growth
        is_seen = np.isfinite(seen)
        error = np.where(is_seen, seen - level, 0)
        variance = of_level + report + np.where(is_seen, own_noise, 0)
        fit = -0.5 * (np.log(variance) + (TAILS + 1) * np.log1p(error**2 / variance / TAILS))
        evidence = _MEMORY**speed * evidence + is_seen * fit
        to_level, to_growth = is_seen * of_level / variance, is_seen * both / variance
        level, growth = level + to_level * error, growth + to_growth * error
        of_growth = of_growth - to_growth * both
        of_level, both = of_level * (1 - to_level), both * (1 - to_level)
        has_begun |= is_seen
        score = prior + evidence
        chance = np.exp(score - score.max(axis=0))
        chance /= chance.sum(axis=0)
        found[..., period] = (chance * [level, growth, of_level, both, of_growth]).sum(axis=1)
    return found
