"""`forecast`: from a file to the forecast of all its regions."""

from dataclasses import replace
from typing import Any

from bayes_rt.core.errors import require_between
from bayes_rt.data.extent import MOST_HORIZON
from bayes_rt.data.options import ReadOptions
from bayes_rt.data.regions import Signals
from bayes_rt.renewal.reading import signal_columns
from bayes_rt.renewal.spec import counting_model
from bayes_rt.surveillance.ensemble.forecaster import Forecaster
from bayes_rt.surveillance.ensemble.hub import parsed_reference
from bayes_rt.surveillance.ensemble.result import Forecast
from bayes_rt.surveillance.pool import on_workers
from bayes_rt.surveillance.risk import read_facts


def forecast(
    cases: Any,
    model: Any = None,
    *,
    generation: Any = None,
    delay: Any = None,
    reporting_delay: Any = None,
    superspreading: Any = None,
    holidays: Any = None,
    signal: Any = None,
    out_of: Any = None,
    flow: str | None = None,
    with_: Any = None,
    variant: Any = None,
    side_table: Any = None,
    horizon: int = 28,
    reference_date: Any = None,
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
    model, generation, delay, reporting_delay, superspreading, holidays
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
    spec = counting_model(
        model,
        signal,
        generation=generation,
        delay=delay,
        reporting_delay=reporting_delay,
        superspreading=superspreading,
        holidays=holidays,
    )
    chosen = ReadOptions.of(options)
    signals = Signals(signal_columns(cases, spec, signal, out_of, flow, with_, variant, chosen))
    facts, notes = read_facts(side_table, signals.main.regions)
    with on_workers(workers, scheduler) as mapper:
        forecaster = Forecaster(signals, spec, dict(facts["population"]), mapper, time_limit, seed)
        reference = parsed_reference(reference_date, signals.main.records.dated)
        found = forecaster.forecast(forecaster.known(reference), horizon, reference)
    return replace(found, target=target or found.target, notes=(*found.notes, *notes))
