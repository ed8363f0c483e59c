"""Forecasts from past dates, made with what was known then, and scored."""

import logging
import os
from collections.abc import Iterator
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from bayes_rt.checks.scores import no_change_draws, scored_quantiles, with_scores
from bayes_rt.core.errors import InputError, listing, require_between
from bayes_rt.core.files import csv_text, write_files
from bayes_rt.core.notes import warning
from bayes_rt.data.cases import Cases, label
from bayes_rt.data.extent import MOST_HORIZON
from bayes_rt.data.options import ReadOptions
from bayes_rt.engine.sample.settings import Sampling
from bayes_rt.renewal.forecast.simple import forecast_draws
from bayes_rt.renewal.model.signal import arrived
from bayes_rt.renewal.spec import RenewalModel, renewal_model
from bayes_rt.surveillance import regions as places
from bayes_rt.surveillance.pool import pool
from bayes_rt.surveillance.task import limited_fit, without_estimate

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_log = logging.getLogger("bayes_rt")
_LEAST_DAYS = 21
# A day can be scored once this much of its count has arrived.
_COMPLETE = 0.99
_HINDSIGHT = warning(
    "hindsight",
    "the file does not say what was known at each origin, so the forecasts start from complete "
    "counts, and score better than they would have. A reporting triangle gives the true scores.",
)
_FORECASTERS = ("model", "renewal", "seir", "growth")


@dataclass(frozen=True)
class Backtest:
    """The result of `backtest`.

    Attributes
    ----------
    forecasts : DataFrame
        A row per region, origin, forecaster, target and horizon, with the truth and the scores.
        The target "daily" is a day's count, and "cumulative" all cases up to that day.
    tasks : DataFrame
        The `status` and `reason` of each region and origin. Only those that are "ok" are scored.
    """

    forecasts: pd.DataFrame
    tasks: pd.DataFrame
    notes: tuple[str, ...]

    @property
    def converged(self) -> bool:
        """Whether every fit that could be made passed its diagnostics."""
        return not self.tasks["status"].isin(["not_converged", "failed"]).any()

    def scores(self, by: tuple[str, ...] = ("target", "forecaster", "horizon")) -> pd.DataFrame:
        """Return the mean WIS on the log scale, coverage, and the median percentage error.

        Parameters
        ----------
        by : tuple of str
            The columns of `forecasts` to group by.
        """
        how = {"wis": "mean", "covered_50": "mean", "covered_90": "mean", "percent_error": "median"}
        groups = self.forecasts.groupby(list(by))
        return groups.agg(how).assign(forecasts=groups.size())

    def answer(self) -> str:
        """Return the scores of daily counts, over all horizons, in a few lines."""
        statuses = self.tasks["status"].value_counts()
        left = listing(f"{count} {status}" for status, count in statuses.drop("ok").items())
        lines = [f"{statuses['ok']} forecasts are scored{f'; left out: {left}' if left else ''}."]
        scores = self.scores(("target", "forecaster"))
        target = "daily" if "daily" in scores.index else "cumulative"
        for name, row in scores.loc[target].sort_values("wis").iterrows():
            lines.append(
                f"  {name}: {target} WIS {row['wis']:.3f}, 90% intervals cover "
                f"{row['covered_90']:.0%}, median error {row['percent_error']:.0f}%"
            )
        return "\n".join(lines)

    def plot(self) -> "Figure":
        """Return each forecaster's scores by horizon."""
        from bayes_rt.surveillance.plots import plot_backtest

        return plot_backtest(self.scores())

    def write(self, out: str | os.PathLike[str]) -> None:
        """Write scores.csv, forecasts.csv, tasks.csv and backtest.png to a folder."""
        from bayes_rt.results.style import png

        tables = {"scores": self.scores(), "forecasts": self.forecasts, "tasks": self.tasks}
        files = {f"{name}.csv": csv_text(table, digits=8) for name, table in tables.items()}
        write_files(out, {**files, "backtest.png": png(self.plot())})


def backtest(
    cases: Any,
    model: Any = None,
    *,
    generation: Any = None,
    delay: Any = None,
    horizon: int = 21,
    origins: int = 8,
    every: int = 7,
    days: int = 70,
    workers: int | None = None,
    scheduler: str | None = None,
    time_limit: float = 300,
    sampler: str = "nuts",
    draws: int | None = None,
    seed: int = 0,
    **options: Any,
) -> Backtest:
    """Score the model's forecast, its other methods, and a no-change baseline.

    Each origin's series is read anew up to that date, so no repair uses later data. A reporting
    triangle is read as it stood then, so the scores include the nowcast's errors. Any other file
    holds only today's counts: a model's reporting delay then decides which days are complete, and
    no others are fitted or scored.

    Parameters
    ----------
    cases, model, generation, delay, workers, scheduler, time_limit, sampler, draws, seed
        As for `monitor`.
    horizon : int, default 21
    origins, every : int
        The number of origins, and the days between them. The last is `horizon` days from the end.
    days : int, default 70
        The days before an origin that are fitted.
    **options
        For `read_cases`.
    """
    require_between("horizon", horizon, 1, MOST_HORIZON)
    for name, value, least in (
        ("origins", origins, 1),
        ("every", every, 1),
        ("days", days, _LEAST_DAYS),
    ):
        require_between(name, value, least, 5000)
    spec = renewal_model(model, generation=generation, delay=delay)
    draws = Sampling.of(sampler=sampler, draws=draws, seed=seed).draws
    settings = {"horizon": horizon, "sampler": sampler, "draws": draws}
    opened = places.reusable(cases)
    source = places.read_source(opened, ReadOptions.of(options))
    statuses: dict[tuple, dict[str, Any]] = {}

    def tasks() -> Iterator[tuple[tuple, tuple]]:
        for name in source.regions:
            for origin, truth in _origins(source, name, spec, horizon, origins, every, statuses):
                key = (name, label(origin))
                try:
                    then = source
                    if source.records.report_days:
                        then = places.read_source(
                            opened, ReadOptions.of(options | {"as_of": key[1]})
                        )
                    known = then.cases(name, end=key[1])
                except InputError as error:
                    statuses[key] = without_estimate(error)
                    continue
                own = settings | {"seed": places.region_seed(seed, *key)}
                yield key, (known, days, truth, spec, own, time_limit)

    tables = {}
    with pool(workers, scheduler) as mapper:
        for key, result in mapper(_forecast, tasks()):
            statuses[key], table = (
                (without_estimate(result), None) if isinstance(result, Exception) else result
            )
            if table is not None:
                tables[key] = table
            _log.info(f"{key[0]}, from {key[1]}: {statuses[key]['status']}")
    if not tables:
        reason = next((each["reason"] for each in statuses.values()), "")
        needed = f"It needs {_LEAST_DAYS} days and the horizon."
        raise InputError(f"No forecast could be scored. {reason or needed}")
    names = ["region", "origin"]
    forecasts = pd.concat(dict(sorted(tables.items())), names=names).reset_index(names)
    done = pd.DataFrame.from_dict(statuses, "index").sort_index().rename_axis(names)
    notes = (*source.records.notes, *[_HINDSIGHT] * bool(spec.reporting_delay))
    return Backtest(with_scores(forecasts.reset_index(drop=True)), done, notes)


def _origins(
    source: places.Source,
    name: str,
    model: RenewalModel,
    horizon: int,
    origins: int,
    every: int,
    statuses: dict,
) -> Iterator[tuple[Any, Cases]]:
    try:
        truth = source.cases(name)
    except InputError as error:
        statuses[name, ""] = without_estimate(error)
        return
    complete = int(np.argmin(np.append(arrived(model, truth) > _COMPLETE, False)))
    for place in range(complete - 1 - horizon, _LEAST_DAYS - 2, -every)[:origins]:
        yield truth.dates[place], truth.cut(0, complete)


def _forecast(task: tuple) -> tuple[dict[str, Any], pd.DataFrame | None]:
    known, days, truth, model, settings, seconds = task
    fit = limited_fit(places.recent(known, days), model, settings, seconds)
    if not fit.converged:
        return {"status": "not_converged", "reason": fit.diagnostics.warning}, None
    horizon, so_far = settings["horizon"], np.nansum(known.counts)
    # A series that ends before its origin is forecast from its own last day.
    past = int(truth.dates.get_loc(known.dates[-1])) + 1
    final, late = so_far, np.zeros((1, 1))
    if "nowcast" in fit.tree["fitted"]:
        nowcast = fit.tree["fitted"]["nowcast"].to_numpy()
        final = np.nansum(truth.counts[:past])
        late = nowcast.sum(axis=-1).reshape(-1, 1) - fit.nowcast()["reported"].sum()
    draws = {method: forecast_draws(fit, method) for method in _FORECASTERS}
    draws["no change"] = no_change_draws(fit.cases.completed(), horizon)
    truth = truth.cut(past, past + horizon).exact()
    ends = truth.days > 0
    # Only a day that was reported alone can be scored as a day.
    targets: dict[str, NDArray] = {"daily": np.where(truth.days == 1, truth.counts, np.nan)}
    whole = np.cumsum(np.isnan(truth.counts) & (np.cumsum(ends) > 0) & (truth.period() < 0)) == 0
    targets["cumulative"] = np.where(ends & whole, final + np.nancumsum(truth.counts), np.nan)
    tables = []
    for forecaster, daily in draws.items():
        running = so_far + np.resize(late, (len(daily), 1)) + daily.cumsum(axis=1)
        for target, values in (("daily", daily), ("cumulative", running)):
            table = {"forecaster": forecaster, "target": target, "horizon": np.arange(horizon) + 1}
            table |= scored_quantiles(values) | {"truth": targets[target]}
            tables.append(pd.DataFrame(table).dropna(subset="truth"))
    return {"status": "ok", "reason": ""}, pd.concat(tables)
