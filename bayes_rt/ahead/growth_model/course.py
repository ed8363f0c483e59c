"""The expected course ahead: growth fades, follows the season, and is slowed by the wave so far."""

from dataclasses import dataclass
from itertools import accumulate
from typing import Self

import numpy as np
from numpy.typing import NDArray

from bayes_rt.ahead.growth_model.panel import Panel
from bayes_rt.ahead.growth_model.season import Season, season_of
from bayes_rt.ahead.growth_model.states import States

# What acts on next week's growth: the prior mean and sd, and the power of speed that scales them.
TERMS = {
    "common growth lasts": (0.9, 0.15, 0),
    "own growth lasts": (0.5, 0.15, 0),
    "season's growth": (0.25, 0.2, 0),
    "pull to the season's level": (0.01, 0.015, 2),
    "slowing by recent cases": (0.05, 0.05, 2),
    "pull to the other regions": (0.02, 0.025, 2),
    "growth fades near the top": (0.3, 0.1, 1),
    "drift": (0.0, 0.01, 2),
}
# The places of those that a plain trend does without.
WAVE_TERMS = tuple(range(2, len(TERMS)))
# The part of the recent burden of cases that a week renews.
_RENEWED = 0.07
# A wave's top is about this many times the level at which the average case occurred.
_TOP = 1.5
# A region's population says as much about its usual level as this many periods do.
_POPULATION_PERIODS = 10
_HIGHEST = 40.0


def prior(speed: float) -> tuple[NDArray, NDArray]:
    """Return the means and sds of the terms, for a period of some speed."""
    mean, sd, power = np.array(list(TERMS.values())).T
    mean[:2] **= speed
    return mean * speed**power, sd * speed**power


@dataclass(frozen=True)
class Start:
    """All that a course ahead rests on, by region and by the period from which it starts."""

    periods: NDArray
    level: NDArray
    growth: NDArray
    weight: NDArray
    common_level: NDArray
    usual_gap: NDArray
    burden: NDArray
    usual_burden: NDArray
    cases: NDArray
    squares: NDArray
    season: Season
    renewed: float

    @classmethod
    def of(cls, panel: Panel, states: States, periods: NDArray, ahead: int) -> Self:
        """Return the starts at some periods. Each rests on nothing that came later."""
        size, is_seen = np.exp(states.level), np.isfinite(panel.counts)
        renewed = 1 - (1 - _RENEWED) ** panel.speed
        recent = accumulate(size.T, lambda old, new: old + renewed * (new - old))
        burden = np.column_stack([*recent])
        so_far = np.maximum(is_seen.cumsum(axis=1), 1)
        gap = ((states.level - states.common_level) * is_seen).cumsum(axis=1) / so_far
        if panel.population is not None:
            people = np.log(panel.population)[:, None]
            per_head = gap - people
            beyond = per_head - (states.weight * per_head).sum(axis=0)
            gap = gap - beyond * _POPULATION_PERIODS / (_POPULATION_PERIODS + so_far)
        by_period = (
            *(states.level, states.growth, states.weight, states.common_level, gap, burden),
            (burden * is_seen).cumsum(axis=1) / so_far,
            *(size.cumsum(axis=1), (size**2).cumsum(axis=1)),
        )
        level, growth, weight, common, gap, burden, usual, cases, squares = (
            each[..., periods] for each in by_period
        )
        season = season_of(states, panel.days, ahead)
        return cls(
            periods,
            level,
            growth,
            weight,
            common,
            gap,
            burden,
            usual,
            cases,
            squares,
            season,
            renewed,
        )


def course(start: Start, terms: NDArray, ahead: int) -> NDArray:
    """Return log levels by row of `terms`, region, start and period ahead."""
    lasts, own_lasts, seasonal, to_season, slowing, to_others, near_top, drift = terms.T[
        ..., None, None
    ]
    level, growth, common_level = start.level, start.growth, start.common_level
    burden, cases, squares, season = start.burden, start.cases, start.squares, start.season
    levels = []
    for step in range(ahead):
        now, top = start.periods + step, _TOP * squares / cases
        common = (start.weight * growth).sum(axis=-2, keepdims=True)
        kept = np.clip(lasts - near_top * np.sqrt(np.exp(level) / top), 0, 1)
        growth = (
            kept * common
            + own_lasts * (growth - common)
            + seasonal * season.growth[now + 1]
            + to_season * season.known[now] * (season.level[now] - common_level)
            - slowing * (burden - start.usual_burden) / top
            - to_others * (level - common_level - start.usual_gap)
            + drift
        )
        level = np.minimum(level + growth, _HIGHEST)
        common_level = common_level + (start.weight * growth).sum(axis=-2, keepdims=True)
        size = np.exp(level)
        burden = burden + start.renewed * (size - burden)
        cases, squares = cases + size, squares + size**2
        levels.append(level)
    return np.stack(levels, axis=-1)
