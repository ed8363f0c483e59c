"""Forecasts from past dates, made with what was known then, and scored."""

import logging
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cache
from typing import Any

import numpy as np
import pandas as pd

from bayes_rt.ahead.count_models import count_forecast
from bayes_rt.ahead.history import History
from bayes_rt.ahead.hubs.target_data import TargetData
from bayes_rt.ahead.hubs.teams import read_teams
from bayes_rt.ahead.scores import no_change_draws, scored_quantiles, with_scores
from bayes_rt.ahead.simple import forecast_draws
from bayes_rt.core.errors import InputError, NotEstimableError, require_between
from bayes_rt.core.model_files import ModelLike
from bayes_rt.core.notes import warning
from bayes_rt.core.prior_text import NamedPriors
from bayes_rt.core.priors import PriorLike
from bayes_rt.data import regions as places
from bayes_rt.data.arguments import (
    CountSource,
    CountSources,
    Holidays,
    NamedColumns,
    TableSource,
    Texts,
)
from bayes_rt.data.cases import Cases, as_date, label
from bayes_rt.data.extent import MOST_HORIZON
from bayes_rt.data.options import ReadOptions
from bayes_rt.data.reader import reusable
from bayes_rt.data.signals import first_signal, on_shared_dates
from bayes_rt.engine.sample.settings import Sampling
from bayes_rt.intervals.parse import IntervalLike, IntervalsLike
from bayes_rt.regions.borrowing import learn_sharing
from bayes_rt.regions.pooled.sharing import require_poolable
from bayes_rt.regions.task import Task
from bayes_rt.regions.workers import Mapper, on_workers
from bayes_rt.renewal.result.fit import Fit
from bayes_rt.renewal.specifying import signal_model
from bayes_rt.signals.periods import reaching_a_report
from bayes_rt.signals.reading import signal_columns
from bayes_rt.signals.roles import on_newest_scale
from bayes_rt.signals.signal import arrived
from bayes_rt.signals.spec import SignalSpec
from bayes_rt.signals.tables import readings
from bayes_rt.surveillance.backtest_result import Backtest
from bayes_rt.surveillance.ensemble.forecaster import Forecaster
from bayes_rt.surveillance.risk import read_facts
from bayes_rt.surveillance.rivals import compared, ensemble_rows
from bayes_rt.surveillance.task import without_estimate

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


@dataclass(frozen=True, kw_only=True)
class _Origin(Task):
    """One origin of one region, with all of its signals so far, and its truth."""

    known: dict[str, Cases]
    truth: Cases


def backtest(
    cases: CountSource,
    model: ModelLike | None = None,
    *,
    generation: IntervalLike | None = None,
    delay: IntervalsLike | None = None,
    reporting_delay: IntervalLike | None = None,
    superspreading: str | PriorLike | None = None,
    holidays: Holidays | None = None,
    priors: NamedPriors | None = None,
    signal: NamedColumns | None = None,
    out_of: NamedColumns | None = None,
    kind: str | None = None,
    flow: str | None = None,
    with_: CountSources | None = None,
    variant: Texts | None = None,
    history: CountSources | None = None,
    pool: bool = False,
    ensemble: bool = False,
    side_table: TableSource | None = None,
    against: TableSource | Sequence[TableSource] | None = None,
    target: str | None = None,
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
    cases, workers, scheduler, time_limit, sampler, draws, seed
        As for `monitor`.
    model, generation, delay, reporting_delay, superspreading, holidays, priors
        As for `estimate`.
    signal, out_of, kind, flow, with_, variant
        As for `estimate`. The first signal is the one that is scored; a share, in percent.
    pool : bool
        Pool the regions that share a parent and an origin.
    ensemble, side_table, history
        Also score `forecast`, with this side table and history, as the forecaster "forecast".
    against : path, DataFrame or a sequence of them, optional
        Other teams' hubverse files, or folders of them. A team's round is compared with our
        forecast from the period before its reference date.
    target : str, optional
        Which of their targets is meant, if they have several.
    horizon : int, default 21
        With weekly or longer periods, it is at least one of them.
    origins, every : int
        The number of origins, and the days between them. The last is `horizon` days from the end.
        Each is moved back to the day of a report; in a triangle, to that of a vintage.
    days : int, default 70
        The days before an origin that are fitted, or eight periods if that is longer.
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
    signal = first_signal(signal, kind)
    spec = signal_model(
        model,
        signal,
        kind=kind,
        generation=generation,
        delay=delay,
        reporting_delay=reporting_delay,
        superspreading=superspreading,
        holidays=holidays,
        priors=priors,
    )
    if pool:
        require_poolable(spec)
    settings = Sampling.of(sampler=sampler, draws=draws, seed=seed, cores=1)
    if history is not None and not ensemble:
        raise InputError("--history is for the average of all regions. Give --ensemble too.")
    again = reusable(cases)
    chosen = TargetData.of(again(), ReadOptions.of(options)).of_target(target)
    found = signal_columns(again(), spec, signal, out_of, flow, with_, variant, chosen)
    signals = places.Signals(found)
    signals.require_one_first_series("backtest")
    source, scored = signals.main, spec.signal(next(iter(found)))
    statuses: dict[tuple, dict[str, Any]] = {}
    teams = None if against is None else read_teams(against, target)
    population = dict(read_facts(side_table, source.regions)[0]["population"])
    as_of = cache(signals.as_of)

    def known_then() -> Iterator[tuple[tuple[str, str], _Origin]]:
        for name in source.regions:
            for origin, ahead, truth in _origins(
                signals, name, scored, horizon, origins, every, statuses
            ):
                key = (name, label(origin))
                try:
                    known = as_of(key[1]).series(name, end=key[1])
                except InputError as error:
                    statuses[key] = without_estimate(error)
                    continue
                task = _Origin(
                    series=places.recent(known, days),
                    model=spec,
                    settings=settings.replace(seed=places.region_seed(seed, *key)),
                    horizon=ahead,
                    seconds=time_limit,
                    known=known,
                    truth=truth,
                )
                yield key, task

    tables = {}
    with on_workers(workers, scheduler) as mapper:
        averaging = (
            Forecaster(signals, spec, population, mapper, time_limit, seed, History.read(history))
            if ensemble
            else None
        )
        tasks = _pooled(dict(known_then()), source, mapper) if pool else known_then()
        for key, result in mapper(_forecast, tasks):
            statuses[key], table = (
                (without_estimate(result), None) if isinstance(result, Exception) else result
            )
            if table is not None:
                tables[key] = table
            _log.info(f"{key[0]}, from {key[1]}: {statuses[key]['status']}")
        if averaging:
            tables = ensemble_rows(tables, averaging)
    if not tables:
        reason = next((each["reason"] for each in statuses.values()), "")
        needed = f"It needs {_LEAST_DAYS} days and the horizon."
        raise InputError(f"No forecast could be scored. {reason or needed}")
    names = ["region", "origin"]
    forecasts = pd.concat(dict(sorted(tables.items())), names=names).reset_index(names)
    done = pd.DataFrame.from_dict(statuses, "index").sort_index().rename_axis(names)
    notes = (*source.records.notes, *[_HINDSIGHT] * bool(scored.reporting_delay))
    forecasts = with_scores(forecasts.reset_index(drop=True))
    if teams is None:
        return Backtest(forecasts, done, notes)
    first = next(iter(signals.series(forecasts["region"].iloc[0]).values()))
    return Backtest(
        forecasts, done, notes, compared(forecasts, teams, _is_in_percent(scored, first))
    )


def _is_in_percent(spec: SignalSpec, cases: Cases) -> bool:
    """Whether a signal is a part of 1, which is scored in percent."""
    return spec.kind == "share" and cases.unit in ("", "share")


def _pooled(
    tasks: dict[tuple[str, str], _Origin], source: places.Source, mapper: Mapper
) -> Iterator[tuple[tuple[str, str], _Origin]]:
    """Return the tasks with what their siblings knew at the same origin."""
    groups: dict[tuple[str, str], dict[str, _Origin]] = {}
    for (name, origin), task in tasks.items():
        groups.setdefault((source.regions[name].parent, origin), {})[name] = task
    siblings = learn_sharing(groups, mapper)
    for (parent, origin), group in groups.items():
        for name, task in group.items():
            yield (name, origin), siblings[parent, origin].given_to(name, task)


def _origins(
    signals: places.Signals,
    name: str,
    scored: SignalSpec,
    horizon: int,
    origins: int,
    every: int,
    statuses: dict,
) -> Iterator[tuple[Any, int, Cases]]:
    """Yield each origin, a horizon that holds a whole period, and the complete counts."""
    try:
        truth = next(iter(signals.series(name).values()))
    except InputError as error:
        statuses[name, ""] = without_estimate(error)
        return
    # A backlog that is long overdue is not waited for.
    share = arrived(scored, truth) / (1 if truth.overdue is None else 1 - truth.overdue + 1e-9)
    complete = int(np.argmin(np.append(np.abs(1 - share) < 1 - _COMPLETE, False)))
    truth = truth.cut(0, complete)
    ends = np.flatnonzero(truth.days)
    if not ends.size:
        return
    if truth.usual_days > 1:
        horizon = max(horizon, int(truth.days[ends[-origins - 1 :]].max()))
    # An origin is the day of a report, so that no period is half known.
    records, latest = signals.main.records, complete - 1 - horizon
    if records.report_days:
        vintages = truth.dates.get_indexer([as_date(x, records.dated) for x in records.report_days])
        ends = vintages[vintages >= 0]
    wanted = np.arange(latest, ends.min(initial=latest + 1) - 1, -every)
    chosen = np.unique(ends[np.searchsorted(ends, wanted, "right") - 1])
    for place in chosen[chosen >= _LEAST_DAYS - 1][::-1][:origins]:
        yield truth.dates[place], horizon, truth


def _forecast(task: _Origin) -> tuple[dict[str, Any], pd.DataFrame | None]:
    name, truth, model = next(iter(task.series)), task.truth, task.model
    known = task.known[name]
    last = task.series[name].dates[-1]
    # A series that ends before its origin is forecast from its own last day.
    past = int(truth.dates.get_loc(last)) + 1
    later = truth.after(past, task.horizon)
    if not later.days.any():
        raise NotEstimableError("No exact count on the same scale falls within the horizon.")
    whole = on_shared_dates({x: task.known[x] for x in task.series})
    days = max(reaching_a_report(x, task.horizon) for x in whole.values())
    fit = replace(task, count_forecast=count_forecast(whole, model, days)).fit(probe=False)
    if not fit.converged:
        return {"status": "not_converged", "reason": fit.diagnostics.warning}, None
    if model.signal(name).kind != "count":
        return {"status": "ok", "reason": ""}, _scored_readings(fit, later)
    final = so_far = np.nansum(known.counts)
    late = np.zeros((1, 1))
    if "nowcast" in fit.tree["fitted"]:
        nowcast = fit.tree["fitted"]["nowcast"].to_numpy()
        final = np.nansum(truth.counts[:past])
        late = nowcast.sum(axis=-1).reshape(-1, 1) - fit.nowcast()["reported"].sum()
    draws = {method: forecast_draws(fit, method)[:, : len(later)] for method in _FORECASTERS}
    draws["no change"] = no_change_draws(on_newest_scale(fit.cases)[0], len(later))
    # Forecasts are for the usual coverage, and each count has its own.
    covered = later.covered * later.usual_coverage / fit.cases.usual_coverage
    draws = {forecaster: daily * covered for forecaster, daily in draws.items()}
    ends = np.flatnonzero(later.days)
    lengths, counts = later.days[ends], later.totals()
    is_unbroken = np.cumsum(lengths) == ends + 1
    tables = []
    for forecaster, daily in draws.items():
        sums = np.pad(daily.cumsum(axis=1), ((0, 0), (1, 0)))
        by_report = sums[:, ends + 1] - sums[:, ends + 1 - lengths]
        running = so_far + np.resize(late, (len(daily), 1)) + sums[:, ends + 1]
        for target, values, real, chosen in (
            ("daily", by_report, counts, lengths == 1),
            ("period", by_report, counts, lengths > 1),
            ("cumulative", running, final + counts.cumsum(), is_unbroken),
        ):
            table = {"forecaster": forecaster, "target": target, "horizon": ends + 1}
            table |= {"date": later.dates[ends], "days": lengths}
            tables.append(pd.DataFrame(table | scored_quantiles(values) | {"truth": real})[chosen])
    return {"status": "ok", "reason": ""}, pd.concat(tables)


def _scored_readings(fit: Fit, later: Cases) -> pd.DataFrame:
    """Return the forecasts of a signal that does not add up: a share's mean, or its middle day."""
    spec = fit.model.signal(fit.signals[0])
    percent = 100 if _is_in_percent(spec, fit.cases) else 1
    ends, past = (
        np.flatnonzero(later.days),
        readings(fit, on_newest_scale(fit.cases, spec)[0]),
    )
    draws = {
        "model": percent * forecast_draws(fit, "model"),
        "no change": no_change_draws(replace(past, counts=percent * past.counts), len(later)),
    }
    by_report = {name: daily[:, ends - later.days[ends] // 2] for name, daily in draws.items()}
    if spec.kind == "share":
        spans = (slice(end + 1 - later.days[end], end + 1) for end in ends)
        by_report["model"] = np.transpose([draws["model"][:, x].mean(axis=1) for x in spans])
    known = {"target": np.where(later.days[ends] > 1, "period", "daily"), "horizon": ends + 1}
    known |= {"date": later.dates[ends], "days": later.days[ends]}
    return pd.concat(
        pd.DataFrame(
            {"forecaster": forecaster, **known}
            | scored_quantiles(values)
            | {"truth": percent * readings(fit, later).totals()}
        )
        for forecaster, values in by_report.items()
    )
