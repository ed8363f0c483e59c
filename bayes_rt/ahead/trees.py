"""Boosted trees that learn what followed weeks like this one, in these series and in others.

They see only changes on the log scale, over each panel's usual change, so any scale will do.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np
from numpy.typing import NDArray
from scipy import special

from bayes_rt.ahead.growth_model.panel import WEEK, Panel
from bayes_rt.ahead.growth_model.season import YEAR
from bayes_rt.ahead.growth_model.states import TAILS, States

AHEAD = 4
# With fewer periods than this in all regions, or in any one, the trees have too little to learn.
_LEAST_EXAMPLES, _LEAST_PERIODS = 400, 12
# They take their whole part in the average once they have seen so many periods.
_ENOUGH_PERIODS = 26
_MOST_EXAMPLES = 20_000
_OUTER_QUANTILE = 0.9
# A change grows about as this power of the periods ahead.
_SPREADING = np.arange(1, AHEAD + 1) ** 0.75
_SETTINGS = {
    "max_iter": 60,
    "learning_rate": 0.12,
    "max_leaf_nodes": 20,
    "min_samples_leaf": 100,
    "max_features": 0.3,
    "max_bins": 63,
    "early_stopping": False,
}
_WEEKS = {"lately": 8, "this wave": 13, "this season": 26, "before it": 20, "two years": 104}


@dataclass(frozen=True)
class Examples:
    """What was known of each region at the end of each period, and the changes that followed.

    `scale` is the panel's usual change, and `ends` are the days on which those later periods end.
    """

    features: NDArray
    changes: NDArray
    level: NDArray
    scale: float
    ends: NDArray

    @classmethod
    def of(cls, panel: Panel, states: States) -> Self:
        """Return a panel's examples. A region with no recent case gives none."""
        periods, level = panel.counts.shape[1], states.level
        span = {name: max(1, round(weeks * WEEK / panel.days)) for name, weeks in _WEEKS.items()}
        over_three = states.common_level[3:] - states.common_level[:-3]
        scale = max(over_three.std() / 3, 0.01) if periods > 4 else 1.0
        days = panel.last_day - panel.days * np.arange(periods)[::-1]
        # The year is counted from 1 July, so that a northern winter is in one piece.
        unscaled = [(days + YEAR / 2) % YEAR, level]
        features = [each / scale for each in _changes_so_far(panel, states, span)] + unscaled
        later = np.stack([_before(panel.logs[:, ::-1], x + 1)[:, ::-1] for x in range(AHEAD)], -1)
        is_under_way = _highest(np.nan_to_num(panel.counts), span["lately"]) > 0
        is_usable = is_under_way & np.isfinite(panel.counts) & (np.arange(periods) > 1)
        changes = np.where(is_usable[..., None], later - level[..., None], np.nan)
        return cls(
            np.stack(np.broadcast_arrays(*features), axis=-1, dtype=np.float32),
            changes / scale / _SPREADING,
            level,
            scale,
            days[:, None] + panel.days * np.arange(1, AHEAD + 1),
        )

    def known_by(self, day: float) -> NDArray:
        """Return which changes were known by a day."""
        return np.isfinite(self.changes) & ~(self.ends > day)


def _changes_so_far(panel: Panel, states: States, span: dict[str, int]) -> list[NDArray]:
    level, growth, is_seen = states.level, states.growth, np.isfinite(panel.counts)
    common, common_growth = states.common_level[None], (states.weight * growth).sum(axis=0)[None]

    def mean_so_far(values: NDArray, counted: NDArray) -> NDArray:
        return (values * counted).cumsum(axis=1) / np.maximum(counted.cumsum(axis=1), 1)

    found = [growth, common_growth, growth - common_growth, panel.logs - level]
    found += [level - _before(level, x) for x in (1, 2, 4)] + [growth - _before(growth, 1)]
    found += [common_growth - _before(common_growth, x) for x in (1, 2)]
    found += [common - _before(common, 4), states.second_growth - growth]
    for each, counted in ((level, is_seen), (common, np.ones(common.shape))):
        found += [
            each - _highest(each, span["this wave"]),
            each + _highest(-each, span["this season"]),
            each - _before(_highest(each, span["two years"]), span["before it"]),
            each - mean_so_far(each, counted),
        ]
    return [*found, level - common - mean_so_far(level - common, is_seen)]


def _before(values: NDArray, periods: int) -> NDArray:
    return np.pad(values, ((0, 0), (periods, 0)), constant_values=np.nan)[:, : values.shape[1]]


def _highest(values: NDArray, periods: int) -> NDArray:
    from scipy import ndimage

    return ndimage.maximum_filter1d(values, periods, origin=(periods - 1) // 2, mode="nearest")


def experience(panel: Panel, history: Sequence[Examples]) -> float:
    """Return how much of their whole part in the average the trees have earned, from 0 to 1."""
    known = [panel.counts > 0, *(x.known_by(panel.last_day)[..., 0] for x in history)]
    examples, periods = sum(x.sum() for x in known), sum(x.any(axis=0).sum() for x in known)
    is_enough = examples >= _LEAST_EXAMPLES and periods >= _LEAST_PERIODS
    return float(is_enough * min(periods / _ENOUGH_PERIODS, 1))


def tree_quantiles(
    own: Examples, history: Sequence[Examples], today: float, levels: NDArray
) -> NDArray:
    """Return quantiles of log(1 + count) by level, region and period ahead.

    Three are learnt. The others are those of a Student t, with its own width on either side.
    """
    from sklearn.ensemble import HistGradientBoostingRegressor
    from threadpoolctl import threadpool_limits

    rng, rows, changes = np.random.default_rng(0), [], []
    for source, each in enumerate([own, *history]):
        places = rng.permutation(np.argwhere(each.known_by(today)))[:_MOST_EXAMPLES]
        region, period, ahead = places.T
        rows.append(np.column_stack([each.features[region, period], ahead, 0 * ahead + source]))
        changes.append(each.changes[region, period, ahead])
    regions, features = len(own.level), np.vstack(rows)
    region, ahead = np.indices((regions, AHEAD)).reshape(2, -1)
    now = np.column_stack([own.features[region, -1], ahead, 0 * ahead])
    is_known = np.isfinite(features).any(axis=0)
    found = []
    with threadpool_limits(1, "openmp"):
        for quantile in (1 - _OUTER_QUANTILE, 0.5, _OUTER_QUANTILE):
            trees = HistGradientBoostingRegressor(
                "quantile", quantile=quantile, random_state=0, **_SETTINGS
            )
            found.append(
                trees.fit(features[:, is_known], np.concatenate(changes)).predict(now[:, is_known])
            )
    low, middle, high = np.sort(found, axis=0).reshape(3, regions, AHEAD) * own.scale * _SPREADING
    scores = (special.stdtrit(TAILS, levels) / special.stdtrit(TAILS, _OUTER_QUANTILE))[
        :, None, None
    ]
    return own.level[:, -1:] + middle + scores * np.where(scores > 0, high - middle, middle - low)
