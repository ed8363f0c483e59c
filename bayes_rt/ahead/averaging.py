"""The average of several models' draws, and the weights that their past scores earn them."""

from collections.abc import Mapping

import numpy as np
import pandas as pd
from numpy.typing import NDArray

_USUAL = {"waves": 0.6, "trend": 0.15, "renewal": 0.25}
# With many rounds, a weight falls as its score to this power. Half of that takes so many rounds.
_SHARPNESS, _HALF_ROUNDS = 8, 6
_LEAST_WIS = 0.02


def averaged(draws: Mapping[str, NDArray], weights: Mapping[str, float]) -> NDArray:
    """Average the quantiles of log counts by period, and join them in the first model's paths."""
    first = next(iter(draws.values()))
    levels = (np.arange(len(first)) + 0.5) / len(first)
    logs = sum(weights[name] * _quantiles(np.log1p(x), levels) for name, x in draws.items())
    ordered = np.rint(np.expm1(logs / sum(weights[name] for name in draws)))
    return np.take_along_axis(ordered, first.argsort(axis=0).argsort(axis=0), axis=0)


def _quantiles(draws: NDArray, levels: NDArray) -> NDArray:
    return np.sort(draws, axis=0)[(levels * len(draws)).astype(int)]


def relative_scores(scored: pd.DataFrame) -> pd.Series:
    """Return each model's WIS over that of "waves", on the forecasts that both made."""
    wis = scored.pivot(index=["origin", "region", "date"], columns="model", values="wis")
    both = wis.sum(), wis.notna().mul(wis["waves"], axis=0).sum()
    # Among zeros a score can be next to nothing.
    own, waves = (np.maximum(each, _LEAST_WIS * wis.count()) for each in both)
    return own / waves


def usual_weights(members: list[str], regions: int, sees_more: bool) -> pd.Series:
    """Return the weights before any round has been scored.

    The renewal model knows one region alone, so unless it `sees_more` of that one, by day or in
    other signals, it counts for less the more regions there are.
    """
    renewal = _USUAL["renewal"] / (1 if sees_more else regions**0.5)
    return pd.Series(_USUAL | {"renewal": renewal})[members]


def earned_weights(scored: pd.DataFrame, weights: pd.Series) -> dict[str, float]:
    """Return weights that add up to 1, from the usual ones."""
    if len(scored):
        rounds = scored.groupby("model")["origin"].nunique()
        earned = relative_scores(scored) ** (-_SHARPNESS * rounds / (rounds + _HALF_ROUNDS))
        weights = weights * earned.reindex(weights.index, fill_value=1)
    return dict(weights / weights.sum())
