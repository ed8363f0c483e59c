"""Between periods and their days."""

import numpy as np
from numpy.typing import NDArray

from bayes_rt.ahead.growth_model.panel import WEEK, period_of_day
from bayes_rt.data.cases import Cases
from bayes_rt.signals.periods import future_periods

# The weeks from which a daily series's pattern is learnt.
_PATTERN_WEEKS = 6


def block_starts(cases: Cases, horizon: int) -> NDArray:
    """Return the days ahead on which the series's periods start, or else its weeks."""
    if cases.usual_days < WEEK:
        return np.arange(0, horizon, WEEK)
    stops = [each.stop - len(cases) for each in future_periods(cases, horizon)]
    return np.array([0, *(x for x in stops if x < horizon)])


def shared_out(
    totals: NDArray, weights: NDArray, starts: NDArray, rng: np.random.Generator | None = None
) -> NDArray:
    """Share each block's total among its days, in proportion to some weights by day.

    With `rng` the days have whole numbers, and weights that add up to their total stay as they are.
    """
    block = np.searchsorted(starts, np.arange(weights.shape[-1]), "right") - 1
    weights = weights + 1e-12
    daily = weights * (totals / np.add.reduceat(weights, starts, axis=-1))[..., block]
    if rng is None:
        return daily
    offset = rng.uniform(0.01, 0.99, (*daily.shape[:-1], 1))
    return np.diff(np.floor(daily.cumsum(axis=-1) + offset), prepend=0)


def by_day(totals: NDArray, cases: Cases, days: float, rng: np.random.Generator) -> NDArray:
    """Share each period's total among its days. They are people only if reports are daily."""
    periods = totals.shape[1]
    if cases.usual_days >= WEEK or days != WEEK:
        return totals[:, period_of_day(round(periods * days), days).clip(max=periods - 1)] / days
    pattern, noise = weekly_pattern(cases)
    logs = np.log(totals + 1)
    slopes = np.gradient(logs, axis=1) if periods > 1 else 0 * logs
    tilted = pattern * np.exp(slopes[..., None] * (np.arange(WEEK) - WEEK // 2) / WEEK)
    shares = tilted * rng.gamma(1 / noise, noise, tilted.shape) + 1e-12
    whole = np.minimum(totals, 1e15).astype(np.int64)
    return rng.multinomial(whole, shares / shares.sum(-1, keepdims=True)).reshape(len(totals), -1)


def weekly_pattern(cases: Cases) -> tuple[NDArray, float]:
    """Return a factor for each of the next seven days, and the variance of a day about it."""
    daily = np.append(np.full(WEEK * _PATTERN_WEEKS + WEEK, np.nan), cases.daily())
    daily[-len(cases) :][cases.arrived() < 0.95] = np.nan
    around = np.convolve(daily, np.ones(WEEK) / WEEK, "same")
    around[-(WEEK // 2) :] = np.nan
    seen, mean = (x[-WEEK * _PATTERN_WEEKS :].reshape(-1, WEEK) for x in (daily, around))
    is_known = np.isfinite(seen) & (mean > 0)
    seen, mean = np.where(is_known, np.maximum(seen, 0), 0), np.where(is_known, mean, 1)
    # A week counts for less the fewer its cases, and no pattern counts as half a week.
    worth = is_known * mean / (mean + 10)
    pattern = ((worth * seen / mean).sum(axis=0) + 0.5) / (worth.sum(axis=0) + 0.5)
    expected = mean * pattern
    excess = worth * (((seen - expected) ** 2 - expected) / expected**2)
    return pattern, float(np.clip(1.3 * (excess.sum() + 0.1) / (worth.sum() + 3), 1e-3, 3))
