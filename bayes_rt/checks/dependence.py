"""Which quantities differ between the models of a comparison, and by how much."""

from collections.abc import Mapping
from itertools import combinations
from typing import NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from bayes_rt.checks.predictive import AnyFit
from bayes_rt.checks.quantities import Quantities, is_main, meaning_of

# Two posteriors differ if their means are this many sds apart, or one is this many times as wide.
# With the 400 effective draws that a fit must have, each is over six Monte Carlo errors. And a
# shift of one sd, of either posterior, cannot pass both.
LEAST_SHIFT, LEAST_WIDENING = 0.5, 2.0
# Models disagree when their trend labels point different ways and P(R > 1) is this far apart.
_LEAST_DISAGREEMENT = 0.2
_COLUMNS = ["depends", "shift", "width_ratio", "part", "parts_differing", "parts", "low", "high"]


class _Pair(NamedTuple):
    """By part: the second's mean less the first's, in sds, and the wider's sd over the other's."""

    first: str
    second: str
    shift: pd.Series
    width_ratio: pd.Series

    @property
    def excess(self) -> pd.Series:
        """Above 1 where the two differ. A shift counts for more, since it is the graver."""
        by_shift, by_width = self.shift.abs() / LEAST_SHIFT, self.width_ratio / LEAST_WIDENING
        return by_shift.where(by_shift > 1, np.maximum(by_shift, np.minimum(by_width, 1 + 1e-6)))


def dependence(fits: Mapping[str, AnyFit], drawn: Mapping[str, Quantities]) -> pd.DataFrame:
    """Return a row for each quantity that at least two of some fits estimate.

    `part` is the day, or other part, on which the models `low` and `high` are furthest apart.
    """
    rows = {}
    for name in dict.fromkeys(x for model in fits for x in drawn[model]):
        having = [model for model in fits if name in drawn[model]]
        pairs = [
            _compared(
                first, second, drawn[first][name], drawn[second][name], name.startswith("forecast")
            )
            for first, second in combinations(having, 2)
            if meaning_of(fits[first], name) == meaning_of(fits[second], name)
        ]
        if pairs := [each for each in pairs if len(each.shift)]:
            models = {x for each in pairs for x in each[:2]}
            rows[name] = _row(pairs) | {
                "models": len(models),
                "main": is_main(fits[having[0]], name),
            }
    table = pd.DataFrame.from_dict(rows, "index", columns=[*_COLUMNS, "models", "main"])
    return table.astype({"depends": bool, "main": bool}).rename_axis("quantity")


def _row(pairs: list[_Pair]) -> dict[str, object]:
    worst = max(pairs, key=lambda each: (each.excess.max(), each.width_ratio.max()))
    is_shifted = worst.shift.abs().max() > LEAST_SHIFT or worst.excess.max() <= 1
    part = (worst.shift.abs() if is_shifted else worst.width_ratio).idxmax()
    differs = pd.concat([each.excess for each in pairs], axis=1).max(axis=1) > 1
    low, high = worst[:2] if worst.shift[part] > 0 else worst[1::-1]
    shift = max(each.shift.abs().max() for each in pairs)
    widening = max(each.width_ratio.max() for each in pairs)
    values = differs.any(), shift, widening, part, differs.sum(), len(differs), low, high
    return dict(zip(_COLUMNS, values, strict=True))


def _compared(
    first: str, second: str, one: pd.DataFrame, other: pd.DataFrame, is_forecast: bool
) -> _Pair:
    parts = one.columns.intersection(other.columns)
    scaled = _on_one_scale(one[parts].to_numpy(), other[parts].to_numpy(), is_forecast)
    means = np.array([each.mean(axis=0) for each in scaled])
    # What is fixed has no sd but that of rounding.
    least = 1e-9 * np.maximum(np.abs(means).max(axis=0, initial=0), 1)
    sds = np.maximum([each.std(axis=0) for each in scaled], least)
    shift = (means[1] - means[0]) / np.sqrt((sds**2).mean(axis=0))
    ratio = sds.max(axis=0) / sds.min(axis=0)
    is_fixed = sds <= least
    shift = np.where(is_fixed.all(axis=0), np.copysign(np.inf, shift), shift)
    ratio = np.where(is_fixed.sum(axis=0) == 1, np.inf, ratio)
    # The same fixed value in both is an assumption, and nothing that was checked.
    checked = ~(is_fixed.all(axis=0) & (np.abs(means[1] - means[0]) <= least))
    return _Pair(first, second, pd.Series(shift, parts)[checked], pd.Series(ratio, parts)[checked])


def _on_one_scale(one: NDArray, other: NDArray, is_forecast: bool) -> list[NDArray]:
    """Take logs where there is no negative value, so that no long tail decides."""
    both = np.concatenate([one, other])
    if both.min(initial=0) < 0:
        return [one, other]
    if is_forecast and (both == np.rint(both)).all():
        # Spread over its unit, a count that is nearly always 0 still has a steady sd.
        both = both + 1 + np.random.default_rng(0).random(both.shape)
    smallest = 1e-6 * np.median(both, axis=0) + 1e-300
    return np.split(np.log(np.maximum(both, smallest)), [len(one)])


def disagreement(chances: pd.DataFrame) -> pd.Series:
    """Return whether models disagree about growth, from their P(R > 1) in a column each."""
    low, high = chances.min(axis=1), chances.max(axis=1)
    differs = ((high > 0.75) & (low <= 0.75)) | ((high > 0.25) & (low <= 0.25))
    return differs & (high - low > _LEAST_DISAGREEMENT)
