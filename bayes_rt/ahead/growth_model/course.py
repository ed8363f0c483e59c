"""The expected course ahead: growth fades, follows the season, is slowed by the wave, and ends."""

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
    "common growth lasts": (0.86, 0.15, 0),
    "own growth lasts": (0.5, 0.15, 0),
    "season's growth": (0.19, 0.15, 0),
    "pull to the season's level": (0.002, 0.012, 2),
    "slowing by recent cases": (0.14, 0.07, 2),
    "pull to the other regions": (0.02, 0.025, 2),
    "growth fades near the top": (0.24, 0.1, 1),
    "a new outbreak ends": (0.28, 0.15, 2),
    "drift": (0.0, 0.01, 2),
    "a second signal's growth": (0.3, 0.25, 0),
}
# The part of the recent burden of cases that a week renews.
_RENEWED = 0.07
# A wave's top is about this many times the level at which the average case occurred.
_TOP = 1.5
# A region's population says as much about its usual level as this many periods do.
_POPULATION_PERIODS = 10
# An outbreak is new for about so many days with cases, if the series has been this near to none
# on the log scale.
_NEW_DAYS, _NEAR_NONE = 365, 3.0
# Tracing and vaccination keep up with a disease whose generation is at least this long.
_CONTROLLABLE_DAYS = 12
_HIGHEST = 40.0


def prior(speed: float) -> tuple[NDArray, NDArray]:
    """Return the means and sds of the terms, for a period of some speed."""
    mean, sd, power = np.array(list(TERMS.values())).T
    mean[:2] **= speed
    return mean * speed**power, sd * speed**power


@dataclass(frozen=True)
class Start:
    """All that a course ahead rests on, by region and by the period from which it starts.

    `novelty` is 1 for a new outbreak of a slow disease, and near 0 for an old or endemic one.
    """

    periods: NDArray
    season: Season
    renewed: float
    level: NDArray
    growth: NDArray
    weight: NDArray
    common_level: NDArray
    usual_gap: NDArray
    burden: NDArray
    usual_burden: NDArray
    cases: NDArray
    squares: NDArray
    novelty: NDArray
    second_gap: NDArray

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
        age = (panel.counts > 0).cumsum(axis=1) * panel.days / _NEW_DAYS
        lowest = np.minimum.accumulate(np.where(is_seen, states.level, _HIGHEST), axis=1)
        controllable = min(panel.generation_days / _CONTROLLABLE_DAYS, 1) ** 2
        by_period = (
            *(states.level, states.growth, states.weight, states.common_level, gap, burden),
            (burden * is_seen).cumsum(axis=1) / so_far,
            *(size.cumsum(axis=1), (size**2).cumsum(axis=1)),
            controllable * np.exp(-age - lowest / _NEAR_NONE),
            np.nan_to_num(states.second_growth - states.growth),
        )
        own = [each[..., periods] for each in by_period]
        return cls(periods, season_of(states, panel.days, ahead), renewed, *own)


def course(start: Start, terms: NDArray, ahead: int) -> NDArray:
    """Return log levels by row of `terms`, region, start and period ahead."""
    (
        lasts,
        own_lasts,
        seasonal,
        to_season,
        slowing,
        to_others,
        near_top,
        ending,
        drift,
        of_second,
    ) = terms.T[..., None, None]
    level, common_level = start.level, start.common_level
    growth = start.growth + of_second * start.second_gap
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
            - ending * start.novelty * np.tanh(np.maximum(level, 0) / 2)
            + drift
        )
        level = np.minimum(level + growth, _HIGHEST)
        common_level = common_level + (start.weight * growth).sum(axis=-2, keepdims=True)
        size = np.exp(level)
        burden = burden + start.renewed * (size - burden)
        cases, squares = cases + size, squares + size**2
        levels.append(level)
    return np.stack(levels, axis=-1)
