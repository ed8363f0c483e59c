"""Every region of a file: R_t, forecasts and risk levels, written as they are found."""

import os
from collections.abc import Callable
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from bayes_rt.ahead.history import History
from bayes_rt.ahead.hubs.target_data import TargetData
from bayes_rt.core.errors import InputError, require_between
from bayes_rt.core.files import require_writable_folder
from bayes_rt.core.model_files import ModelLike
from bayes_rt.core.notes import gathered, stored_notes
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
from bayes_rt.data.cases import CASES
from bayes_rt.data.extent import MOST_DAYS, MOST_HORIZON
from bayes_rt.data.options import ReadOptions
from bayes_rt.data.questions import Question
from bayes_rt.data.reader import reusable
from bayes_rt.data.signals import first_signal
from bayes_rt.data.stocks import stock_options
from bayes_rt.engine.sample.settings import Sampling
from bayes_rt.intervals.parse import IntervalLike, IntervalsLike
from bayes_rt.regions.pooled.sharing import require_poolable
from bayes_rt.regions.workers import on_workers
from bayes_rt.renewal.result.wording import TAKEN_AS_COMPLETE
from bayes_rt.renewal.specifying import signal_model
from bayes_rt.results.writer import write_results
from bayes_rt.signals.reading import signal_columns
from bayes_rt.surveillance.risk import FACTS, read_facts, risk_level
from bayes_rt.surveillance.rules import LEVELS, Rules, read_rules
from bayes_rt.surveillance.run import Run

_ESTIMATES = [
    "mean",
    "sd",
    "q025",
    "q05",
    "q25",
    "median",
    "q75",
    "q95",
    "q975",
    "p_above_1",
    "flag",
]
_COLUMNS = [
    *("status", "reason", "parent", "tier", "date", "trend", *_ESTIMATES, "borrowed"),
    *("weekly_cases", "weekly_cases_q05", "weekly_cases_q95", "weekly_cases_per_100k"),
    *("level", "icu_level", "icu_percent"),
    *(f"p_{level}" for level in LEVELS),
    *("level_reason", *FACTS, "folder", "departs"),
]


def monitor(
    cases: CountSource,
    model: ModelLike | None = None,
    *,
    out: str | os.PathLike[str],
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
    horizon: int = 21,
    days: int = 120,
    total: str | None = None,
    borrow: bool = True,
    icu: str | None = None,
    admissions: str | None = None,
    deaths: str | None = None,
    cumulative_outcomes: bool = False,
    side_table: TableSource | None = None,
    rules: str | os.PathLike[str] | None = None,
    geojson: str | os.PathLike[str] | None = None,
    workers: int | None = None,
    scheduler: str | None = None,
    time_limit: float = 300,
    sampler: str = "nuts",
    draws: int | None = None,
    seed: int = 0,
    **options: Any,
) -> pd.DataFrame:
    """Fit every region on Dask, and write regions.csv, a dashboard and a folder for each.

    Parameters
    ----------
    cases : anything that `read_regions` takes as a table
        Give several `region` columns, from the top down, for a hierarchy.
    model, generation, delay, reporting_delay, superspreading, holidays, priors
        As for `estimate`.
    signal, out_of, kind, flow, with_, variant
        As for `estimate`. Risk levels need cases among the signals.
    history : optional
        As for `forecast`.
    out : str or path
        The folder. A region whose data and model are unchanged since it was written is kept.
    pool : bool
        Pool every region with its siblings, and make each parent the sum of its children.
    horizon : int, default 21
    days : int, default 120
        Only this many of the last days are fitted, or eight periods if that is longer. The forecast
        still learns from them all.
    total : str, optional
        Adds the sum of all regions under this name, as their parent.
    borrow : bool, default True
        Pool a sparse region with its siblings. It is then marked `borrowed`.
    icu, admissions, deaths : str, optional
        Columns of second outcomes, to learn and forecast. `icu` is occupancy.
    cumulative_outcomes : bool
        `admissions` and `deaths` are running totals.
    side_table : path or DataFrame, optional
        `region`, `icu_capacity`, `population` and `coverage`, which levels need.
    rules : path, optional
        A file of thresholds.
    geojson : path, optional
        Shapes with the regions' names among their properties, for a map.
    workers, scheduler
        The number of local workers, by default one for each core; or a Dask cluster's address.
    time_limit : float, default 300
        Seconds of sampling for one region.
    sampler, draws
        As for `estimate`.
    seed : int, default 0
    **options
        For `read_cases`.

    Returns
    -------
    DataFrame
        regions.csv, by region. `attrs` has `notes`, and `fitted`: the regions fitted in this run.
    """
    from bayes_rt.surveillance.dashboard import write_dashboard
    from bayes_rt.surveillance.maps import read_shapes

    require_writable_folder(out)
    require_between("horizon", horizon, 1, MOST_HORIZON)
    require_between("days", days, 14, MOST_DAYS)
    require_between("time_limit", time_limit, 0, 1e7, strict=True)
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
    limits = read_rules(rules)
    if pool and not borrow:
        raise InputError("--no-borrow fits every region alone, so leave out --pool.")
    if pool:
        require_poolable(spec)
    settings = Sampling.of(sampler=sampler, draws=draws, seed=seed, cores=1)
    again = reusable(cases)
    chosen = TargetData.of(again(), ReadOptions.of(options)).options
    found = signal_columns(again(), spec, signal, out_of, flow, with_, variant, chosen)
    signals = places.Signals({x: found[x] for x in sorted(found, key=CASES.__ne__)}, total)
    source, opened = signals.main, next(iter(signals.columns.values())).values.opened
    outcomes = {}
    for name, column in {"icu": icu, "admissions": admissions, "deaths": deaths}.items():
        if column:
            totals = cumulative_outcomes and name != "icu"
            own = stock_options(source.options.dated) if name == "icu" else {}
            chosen = source.options.of_another_column(
                count=column, cumulative=totals, site=None, **own
            )
            outcomes[name] = _read_outcome(opened, chosen, total).named_like(source)
    facts, notes = read_facts(side_table, source.regions)
    shapes = read_shapes(geojson, source.regions) if geojson else {}

    run = Run(
        Path(out),
        signals,
        outcomes,
        spec,
        settings,
        horizon,
        limits,
        days,
        borrow,
        pool,
        time_limit,
        dict(facts["population"]),
        History.read(history),
    )
    with on_workers(workers, scheduler) as mapper:
        run.fit_all(mapper)

    rows = {
        name: _row(region, run.summaries[name], facts.loc[name], limits)
        for name, region in source.regions.items()
    }
    table = pd.DataFrame.from_dict(rows, "index").reindex(columns=_COLUMNS).rename_axis("region")
    notes = [
        *source.records.notes,
        *notes,
        *run.history.notes,
        *gathered({x: stored_notes(own) for x, own in run.summaries.items()}),
    ]
    first = spec.signal(next(iter(signals.columns)))
    if first.kind == "count" and not (first.reporting_delay or "reported" in source.records.rows):
        notes.append(TAKEN_AS_COMPLETE)
    write_dashboard(Path(out), table, run.summaries, shapes, notes)
    write_results(out, {"regions.csv": table})
    table.attrs = {"notes": tuple(notes), "fitted": tuple(run.fitted)}
    return table


def _read_outcome(
    again: Callable[[], CountSource], options: ReadOptions, total: str | None
) -> places.Source:
    """An outcome that looks like a running total is warned of, and does not stop the run."""
    try:
        return places.read_source(again, options, total)
    except Question as question:
        # The question's --cumulative would be about the cases.
        if not any("cumulative" in choice.options for choice in question.choices):
            raise
    return places.read_source(again, replace(options, reporting="as-given"), total)


def _row(region: places.Region, summary: dict[str, Any], facts: pd.Series, rules: Rules) -> dict:
    row = {key: summary.get(key) for key in ("status", "reason", "date", "trend", "borrowed")}
    if summary["status"] == "not_converged":
        row["trend"] = "not converged"
    row |= {"parent": region.parent, "tier": region.tier, "folder": places.folder_name(region.name)}
    row |= {"weekly_cases": summary.get("weekly_cases"), **summary.get("rt", {}), **facts}
    row["departs"] = (summary.get("departure") or {}).get("side", "")
    if "weekly_quantiles" in summary:
        low, high = np.quantile(summary["weekly_quantiles"], [0.05, 0.95], method="hazen")
        row |= {"weekly_cases_q05": low, "weekly_cases_q95": high}
    return row | risk_level(summary, facts, rules)
