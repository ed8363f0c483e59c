"""`forecast`: from a file to the forecast of all its regions."""

import math
from dataclasses import replace
from typing import Any

from bayes_rt.ahead.hub import parsed_reference
from bayes_rt.core.errors import require_between
from bayes_rt.core.model_files import ModelLike
from bayes_rt.core.prior_text import NamedPriors
from bayes_rt.core.priors import PriorLike
from bayes_rt.data.arguments import (
    CountSource,
    CountSources,
    DateLike,
    Holidays,
    NamedColumns,
    TableSource,
    Texts,
)
from bayes_rt.data.extent import MOST_HORIZON
from bayes_rt.data.options import ReadOptions
from bayes_rt.data.regions import Signals
from bayes_rt.intervals.parse import IntervalLike, IntervalsLike
from bayes_rt.regions.workers import on_workers
from bayes_rt.renewal.specifying import counting_model
from bayes_rt.signals.reading import signal_columns
from bayes_rt.surveillance.ensemble.forecaster import Forecaster
from bayes_rt.surveillance.ensemble.result import Forecast
from bayes_rt.surveillance.risk import read_facts


def forecast(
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
    flow: str | None = None,
    with_: CountSources | None = None,
    variant: Texts | None = None,
    side_table: TableSource | None = None,
    horizon: int = 28,
    reference_date: DateLike | None = None,
    target: str | None = None,
    workers: int | None = None,
    scheduler: str | None = None,
    time_limit: float = 300,
    seed: int = 0,
    **options: Any,
) -> Forecast:
    """Forecast every region of a file from all its history, by an average of models.

    Parameters
    ----------
    cases, workers, scheduler, time_limit, seed
        As for `monitor`.
    model, generation, delay, reporting_delay, superspreading, holidays, priors
        As for `estimate`. With no generation time, the renewal model is left out.
    signal, out_of, flow, with_, variant
        As for `estimate`. The first signal is forecast, and must be a count.
    side_table : path or DataFrame, optional
        The columns `region` and `population`.
    horizon : int, default 28
        Days to forecast, from the start of the period that ends on the reference date.
    reference_date : str or date, optional
        The date from which `hub.csv` counts periods; by default the end of the first one ahead.
        Nothing that is dated or was reported after it is used.
    target : str, optional
        The target's name in `hub.csv`, such as "wk inc flu hosp".
    **options
        For `read_cases`.
    """
    require_between("horizon", horizon, 1, MOST_HORIZON)
    require_between("seed", seed, 0, math.inf)
    spec = counting_model(
        model,
        signal,
        generation=generation,
        delay=delay,
        reporting_delay=reporting_delay,
        superspreading=superspreading,
        holidays=holidays,
        priors=priors,
    )
    chosen = ReadOptions.of(options)
    signals = Signals(signal_columns(cases, spec, signal, out_of, flow, with_, variant, chosen))
    facts, notes = read_facts(side_table, signals.main.regions)
    with on_workers(workers, scheduler) as mapper:
        forecaster = Forecaster(signals, spec, dict(facts["population"]), mapper, time_limit, seed)
        reference = parsed_reference(reference_date, signals.main.records.dated)
        found = forecaster.forecast(forecaster.known(reference), horizon, reference)
    return replace(found, target=target or found.target, notes=(*found.notes, *notes))
