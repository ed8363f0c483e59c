"""`forecast`: from a file to the forecast of all its regions."""

import math
import os
from collections.abc import Callable
from dataclasses import replace
from typing import Any

from bayes_rt.ahead.history import History
from bayes_rt.ahead.hubs.rules import Hub, Target
from bayes_rt.ahead.hubs.submission import MODEL_ID, require_model_id
from bayes_rt.ahead.hubs.target_data import TargetData
from bayes_rt.core.errors import InputError, require_between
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
from bayes_rt.data.read.dates import parsed_date
from bayes_rt.data.reader import reusable
from bayes_rt.data.regions import Signals, read_source
from bayes_rt.data.signals import first_signal
from bayes_rt.intervals.parse import IntervalLike, IntervalsLike
from bayes_rt.regions.workers import on_workers
from bayes_rt.renewal.specifying import counting_model
from bayes_rt.signals.reading import signal_columns
from bayes_rt.surveillance.ensemble.for_a_hub import (
    VISITS,
    called_after,
    forecast_for_hub,
    helping_target,
    series_targets,
    with_visits,
)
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
    kind: str | None = None,
    flow: str | None = None,
    with_: CountSources | None = None,
    variant: Texts | None = None,
    history: CountSources | None = None,
    side_table: TableSource | None = None,
    horizon: int = 28,
    reference_date: DateLike | None = None,
    target: Texts | None = None,
    hub: str | os.PathLike[str] | None = None,
    model_id: str = MODEL_ID,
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
    signal, out_of, kind, flow, with_, variant
        As for `estimate`. The first signal is forecast: a count, a share or a rate. A second one,
        such as emergency visits, helps it.
    history : optional
        Older or related series of any scale, to learn from: a file or table, what `read_regions`
        returns, or a list of those.
    side_table : path or DataFrame, optional
        The regions' `population`, as in a hub's locations.csv. A hub's clone has its own.
    horizon : int, default 28
        Days to forecast, from the start of the period that ends on the reference date.
    reference_date : str or date, optional
        The date of a hub's round; by default the next after the data. Nothing is used of the period
        that it ends, or that was reported later.
    target : str or sequence of str, optional
        The target's name in `hub.csv`, such as "wk inc flu hosp". With `hub`, any of its targets;
        by default, all that the file can serve.
    hub : path, optional
        A hub's tasks.json, or its clone. `hub.csv` then follows its rules.
    model_id : str
        TEAM-MODEL, for the name of that file.
    **options
        For `read_cases`. A hub's own target data need none.
    """
    require_between("horizon", horizon, 1, MOST_HORIZON)
    require_between("seed", seed, 0, math.inf)
    require_model_id(model_id)
    asked = [target] if isinstance(target, str) else [*(target or ())]
    rules, again, older = Hub.read(hub) if hub else None, reusable(cases), History.read(history)
    data, notes = TargetData.of(again(), ReadOptions.of(options)), list[str]()
    if side_table is None and rules:
        side_table = rules.locations

    with on_workers(workers, scheduler) as mapper:

        def forecaster(target: str | None, kind: str | None) -> Forecaster:
            named = first_signal(signal, kind)
            spec = counting_model(
                model,
                named,
                kind=kind,
                generation=generation,
                delay=delay,
                reporting_delay=reporting_delay,
                superspreading=superspreading,
                holidays=holidays,
                priors=priors,
            )
            chosen = data.of_target(target)
            columns = signal_columns(again(), spec, named, out_of, flow, with_, variant, chosen)
            if (
                rules
                and len(columns) == 1
                and (other := helping_target(rules, target, data.targets))
            ):
                spec = with_visits(spec)
                columns |= signal_columns(
                    again(), spec, VISITS, None, None, None, None, data.of_target(other)
                )
                notes.append(f"'{other}' helps to forecast '{target}'.")
            signals = Signals(columns)
            facts, said = read_facts(side_table, signals.main.regions)
            notes.extend(said)
            return Forecaster(
                signals, spec, dict(facts["population"]), mapper, time_limit, seed, older
            )

        if rules:

            def of_target(own: Target) -> Forecaster:
                return forecaster(own.name, kind or (own.kind if own.kind != "count" else None))

            is_open = not (asked or data.targets)
            kinds = (
                [kind] if kind else _possible_kinds(again, data, bool(out_of)) if is_open else []
            )
            series = series_targets(rules, asked, data.targets, kinds)
            found = forecast_for_hub(
                rules, series, asked, of_target, reference_date, horizon, model_id, side_table
            )
        elif len(asked) > 1:
            raise InputError("Several targets need the hub's rules: give --hub.")
        else:
            own = forecaster(next(iter(asked), None), kind)
            found = _of_a_round(own, horizon, reference_date)
            found = replace(found, target=next(iter(asked), found.target))
    name = called_after(
        " ".join([found.target, *data.targets[: len(data.targets) == 1]]), found.noun
    )
    return replace(found, noun=name, notes=(*found.notes, *dict.fromkeys(notes)))


def _of_a_round(forecaster: Forecaster, horizon: int, date: DateLike | None) -> Forecast:
    if date is None:
        return forecaster.forecast(forecaster.known(), horizon)
    reference = parsed_date(date, forecaster.signals.main.records.dated, "--reference-date")
    return forecaster.forecast(forecaster.known_in_round(reference), horizon, reference)


def _possible_kinds(
    again: Callable[[], CountSource], data: TargetData, has_denominator: bool
) -> list[str]:
    """Return what a file's values may be, the likeliest first."""
    if has_denominator:
        return ["share", "percent"]
    values = read_source(again, data.options).records.rows["count"]
    if not (values % 1 > 0).any():
        return ["count", "rate"]
    return ["share", "percent", "rate"] if values.max() <= 1 else ["percent", "rate"]
