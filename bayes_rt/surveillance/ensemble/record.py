"""Past rounds, and the models' quantiles beside what came."""

from collections.abc import Iterator, Mapping
from contextlib import suppress
from typing import Any

import numpy as np
from numpy.typing import NDArray

from bayes_rt.ahead.growth_model.panel import period_days
from bayes_rt.ahead.rounds import Round
from bayes_rt.ahead.scores import no_change_draws, scored_quantiles
from bayes_rt.core.errors import InputError
from bayes_rt.data.cases import Cases, days_between, label
from bayes_rt.data.regions import Signals
from bayes_rt.signals.roles import on_newest_scale
from bayes_rt.surveillance.ensemble.result import BASELINE

# Past rounds: at most so many, up to four periods apart, each with some periods behind it.
_ROUNDS, _MOST_APART, _LEAST_PERIODS = 12, 4, 4


def past_rounds(signals: Signals, now: Round) -> Iterator[Round]:
    """Yield rounds from the earliest on. A triangle is read as it stood, where it can be."""
    cases, days = now.schedule, period_days(now.schedule)
    reports = np.flatnonzero(cases.days)
    latest, earliest = len(cases) - 1 - days, reports[0] + (_LEAST_PERIODS - 1) * days
    apart = np.clip((latest - earliest) // days // _ROUNDS, 1, _MOST_APART) * days
    wanted = np.arange(latest, earliest - 1, -apart)[:_ROUNDS].round()
    places = np.unique(reports[np.searchsorted(reports, wanted, "right") - 1])
    waited = (cases.as_of or cases.dates[-1]) - cases.dates[-1]
    for date in cases.dates[places]:
        # Before a triangle's first vintages, today's counts are all that there is.
        for vintage in (date + waited, cases.dates[-1] + waited):
            with suppress(InputError):
                then = Round.read(signals.as_of(label(vintage)), now.model, now.population, date)
                if then.schedule.dates[-1] == date:
                    yield then
                    break


def by_period(
    daily: Mapping[str, NDArray], ends: NDArray, days: NDArray | None = None
) -> dict[str, NDArray]:
    """Return each model's totals over periods that end on some days ahead."""
    starts = np.append(0, ends[:-1]) if days is None else ends - days
    sums = {name: np.pad(x.cumsum(1, float), ((0, 0), (1, 0))) for name, x in daily.items()}
    return {name: np.maximum(x[:, ends] - x[:, starts], 0) for name, x in sums.items()}


def beside_the_truth(
    daily: dict[str, NDArray], then: tuple[Cases, float], now: tuple[Cases, float], horizon: int
) -> list[dict[str, Any]]:
    """Return each model's quantiles beside the counts that have since come in whole.

    Each series comes with its unit. A share is scored as its count at today's usual denominator.
    """
    (known, unit_then), (truth, unit) = then, now
    past = days_between(truth.dates[0], known.dates[-1]) + 1
    later = truth.after(past, horizon)
    is_whole = np.abs(1 - later.daily(later.arrived())[later.days > 0]) < 0.1
    ends = np.flatnonzero(later.days)[is_whole] + 1
    if not ends.size or len(known) < 7:
        return []
    lengths = later.days[ends - 1]
    draws = by_period(daily, ends, lengths)
    draws |= by_period(
        {BASELINE: no_change_draws(on_newest_scale(known)[0], horizon)}, ends, lengths
    )
    # Forecasts are for the usual coverage, and each count has its own.
    covered = later.daily(later.covered)[ends - 1] * later.usual_coverage / known.usual_coverage
    draws = {name: x * covered * unit_then / unit for name, x in draws.items()}
    about = {
        "date": later.dates[ends - 1],
        "horizon": ends,
        "truth": later.totals()[is_whole].clip(0),
    }
    return [{"model": name} | about | scored_quantiles(x) for name, x in draws.items()]
