"""The models that are averaged. Each gives draws of a region's counts by day ahead."""

from collections.abc import Iterator

import numpy as np
from numpy.typing import NDArray

from bayes_rt.ahead.growth_model.course import WAVE_TERMS
from bayes_rt.ahead.growth_model.learning import learn
from bayes_rt.ahead.growth_model.panel import WEEK, Panel, period_of_day
from bayes_rt.core.errors import NotEstimableError
from bayes_rt.data.cases import Cases
from bayes_rt.regions.task import Task
from bayes_rt.renewal.alone import brief_run, chains_apart
from bayes_rt.renewal.engines.fast_draws import run_on
from bayes_rt.renewal.groups import posterior_groups

DESCRIPTIONS = {
    "waves": "Growth lasts as it has before, is shared between regions, follows the season, and "
    "is slowed by the wave so far.",
    "trend": "Growth lasts as it has before, and is shared between regions. Nothing else slows it.",
    "renewal": "The model of `estimate`, fitted to each region's last weeks with all its signals.",
}
LEFT_OUT = {"waves": (), "trend": WAVE_TERMS}
# The weeks from which a daily series's pattern is learnt.
_PATTERN_WEEKS = 6


def renewal_draws(task: Task) -> NDArray:
    """Return draws from short chains, which is enough for a forecast if they agree."""
    with task.limits():
        layout, seed = task.laid_out()[0], task.settings.seed
        guide, positions = brief_run(layout, seed)
        rng = np.random.default_rng(seed)
        groups = posterior_groups(layout, run_on(layout, guide, positions, rng), rng)
    if chains_apart(groups["posterior"]["rt"].to_numpy())[-1]:
        raise NotEstimableError("Its chains differ.")
    draws = groups["predictions"][next(iter(task.series))].to_numpy()[..., : task.horizon]
    return draws.reshape(-1, task.horizon).astype(np.float32)


def growth_model_draws(
    member: str, panel: Panel, series: list[Cases], horizon: int, draws: int, seed: int
) -> Iterator[NDArray]:
    """Yield each region's draws. Rows of the same number belong to one joint path."""
    rng = np.random.default_rng(seed)
    periods = period_of_day(horizon, panel.days)[-1] + 1
    totals = learn(panel, LEFT_OUT[member]).counts(periods, draws, rng)
    for place, cases in enumerate(series):
        yield _by_day(totals[:, place], cases, panel.days, rng)[:, :horizon]


def _by_day(totals: NDArray, cases: Cases, days: float, rng: np.random.Generator) -> NDArray:
    """Share each period's total among its days. They are people only if reports are daily."""
    periods = totals.shape[1]
    if cases.usual_days >= WEEK or days != WEEK:
        return totals[:, period_of_day(round(periods * days), days)] / days
    pattern, noise = _weekly_pattern(cases)
    logs = np.log(totals + 1)
    slopes = np.gradient(logs, axis=1) if periods > 1 else 0 * logs
    tilted = pattern * np.exp(slopes[..., None] * (np.arange(WEEK) - WEEK // 2) / WEEK)
    shares = tilted * rng.gamma(1 / noise, noise, tilted.shape) + 1e-12
    whole = np.minimum(totals, 1e15).astype(np.int64)
    return rng.multinomial(whole, shares / shares.sum(-1, keepdims=True)).reshape(len(totals), -1)


def _weekly_pattern(cases: Cases) -> tuple[NDArray, float]:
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
