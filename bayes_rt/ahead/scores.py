"""Scores of forecasts, and the baseline that they should beat."""

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from bayes_rt.data.cases import Cases

SCORED_QUANTILES = {"q05": 0.05, "q25": 0.25, "median": 0.5, "q75": 0.75, "q95": 0.95}
# Among zeros a score can be next to nothing.
_LEAST_WIS = 0.02


def scored_quantiles(draws: NDArray) -> dict[str, NDArray]:
    """Return the quantiles that are scored, from a row per draw."""
    quantiles = np.quantile(draws, list(SCORED_QUANTILES.values()), axis=0)
    return dict(zip(SCORED_QUANTILES, quantiles, strict=True))


def with_scores(forecasts: pd.DataFrame) -> pd.DataFrame:
    """Add the weighted interval score of log(1 + count), coverage and the percentage error."""
    truth, levels = forecasts["truth"], np.array(list(SCORED_QUANTILES.values()))
    errors = np.log1p(forecasts[list(SCORED_QUANTILES)]).sub(np.log1p(truth), axis=0)
    return forecasts.assign(
        wis=2 * (((errors > 0) - levels) * errors).mean(axis=1),
        covered_50=truth.between(forecasts["q25"], forecasts["q75"]),
        covered_90=truth.between(forecasts["q05"], forecasts["q95"]),
        percent_error=100 * (forecasts["median"] - truth).abs() / truth.where(truth > 0),
    )


def relative_scores(scored: pd.DataFrame) -> pd.Series:
    """Return each model's WIS over that of "waves", on the forecasts that both made."""
    wis = scored.pivot(index=["origin", "region", "date"], columns="model", values="wis")
    both = wis.sum(), wis.notna().mul(wis["waves"], axis=0).sum()
    own, waves = (np.maximum(each, _LEAST_WIS * wis.count()) for each in both)
    return own / waves


def no_change_draws(cases: Cases, horizon: int) -> NDArray:
    """Carry the last week's mean forward, with the errors that this made before, either way."""
    daily = cases.completed()
    logs = np.log1p(daily)
    means = np.log1p(np.convolve(daily, np.ones(7) / 7, "valid"))
    origins = np.arange(6, max(7, len(daily) - horizon))
    # From within a period, its own count would give the next days away.
    origins = origins[(cases.days[origins] > 0) | (origins == 6)]
    later = np.minimum(origins[:, None] + np.arange(1, horizon + 1), len(daily) - 1)
    errors = logs[later] - means[origins - 6, None]
    return np.maximum(np.expm1(means[-1] + np.concatenate([errors, -errors, 0 * errors[:1]])), 0)
