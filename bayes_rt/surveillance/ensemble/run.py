"""`forecast`: every model on past rounds, and their weighted average on the present one."""

import logging
from collections.abc import Iterator, Mapping
from contextlib import suppress
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from bayes_rt.checks.scores import no_change_draws, scored_quantiles, with_scores
from bayes_rt.core.errors import InputError, listing, require_between
from bayes_rt.data.cases import Cases, as_date, days_between, label, region_notes
from bayes_rt.data.extent import MOST_HORIZON
from bayes_rt.data.options import ReadOptions
from bayes_rt.data.regions import Signals, recent, region_seed
from bayes_rt.engine.sample.threads import one_blas_thread
from bayes_rt.outlook.panel import WEEK, period_days
from bayes_rt.renewal.reading import signal_columns
from bayes_rt.renewal.spec import RenewalModel, counting_model
from bayes_rt.surveillance.ensemble.averaging import averaged, earned_weights, usual_weights
from bayes_rt.surveillance.ensemble.hub import parsed_reference
from bayes_rt.surveillance.ensemble.members import (
    LEFT_OUT,
    RenewalTask,
    outlook_draws,
    renewal_draws,
)
from bayes_rt.surveillance.ensemble.result import AVERAGE, BASELINE, Forecast
from bayes_rt.surveillance.ensemble.rounds import Round
from bayes_rt.surveillance.pool import Mapper, on_workers
from bayes_rt.surveillance.risk import read_facts

_log = logging.getLogger("bayes_rt")
DRAWS, _PAST_DRAWS = 2000, 400
# Past rounds: at most so many, up to four periods apart, each with some periods behind it.
_ROUNDS, _MOST_APART, _LEAST_PERIODS = 12, 4, 4
# On each of them, so many regions are scored, and so many of those by the renewal model.
_SCORED_REGIONS, _REFITTED_REGIONS = 100, 6
_FITTED_DAYS = 112
_NO_MODEL = "There is no --model, so the renewal model is not among those that are averaged."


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


@dataclass(frozen=True)
class Forecaster:
    """What the forecasts of all rounds have in common."""

    signals: Signals
    model: RenewalModel
    population: Mapping[str, float]
    mapper: Mapper
    seconds: float
    seed: int

    def __post_init__(self) -> None:
        first = next(iter(self.signals.columns))
        if self.model.signal(first).kind != "count":
            raise InputError(
                f"`forecast` is of counts, and {first} is none. Name a count as the first "
                "--signal, or use `estimate`."
            )
        if self.model.generation is None and len(self.signals.columns) > 1:
            raise InputError("Other signals and variants need --model or --generation.")

    @property
    def members(self) -> list[str]:
        """The models that are averaged."""
        return [*LEFT_OUT, *["renewal"] * (self.model.generation is not None)]

    def known(self, date: Any) -> Round:
        """Return what had been reported by a date; by default, everything."""
        options = self.signals.main.options
        if date is None:
            return Round.read(self.signals)
        is_dated = self.signals.main.records.dated
        end, as_of = (
            label(min(date, parsed_reference(x, is_dated)) if x else date)
            for x in (options.end, options.as_of)
        )
        return Round.read(self.signals.as_of(as_of), end=end)

    def forecast(self, now: Round, horizon: int, reference: Any = None) -> Forecast:
        """Return the forecast of one round."""
        ends = _ends_ahead(now, horizon, reference)
        with one_blas_thread():
            scored = self._past_scores(now, int(now.ends(horizon)[-1]))
            weights = earned_weights(scored, self._usual(now))
            _log.info(f"Forecasting {len(now.series)} regions.")
            paths, unfitted = [], []
            for region, daily in self._draws(now, int(ends[-1]), [*now.series], None, DRAWS):
                paths.append(averaged(_by_period(daily, ends), weights).astype(np.float32))
                unfitted += [region] * (len(daily) < len(weights))
        notes = [*region_notes(now.cases), *now.notes, *_stale(now)]
        notes += [f"Nothing after {label(reference)} is used."] * self._has_later(reference)
        notes += [_NO_MODEL] * ("renewal" not in weights)
        if unfitted:
            notes.append(f"The renewal model has no fit, and so no part, in: {listing(unfitted)}.")
        dates = now.dates(ends)
        return Forecast(
            now,
            np.stack(paths, axis=1),
            ends,
            dates[0] if reference is None else reference,
            f"{_UNITS.get(int(now.schedule.usual_days), 'period')} inc {now.signal}",
            weights,
            scored,
            tuple(notes),
        )

    def _usual(self, now: Round) -> pd.Series:
        sees_more = len(self.signals.columns) > 1 or now.schedule.usual_days < WEEK
        return usual_weights(self.members, len(now.series), sees_more)

    def _has_later(self, date: Any) -> bool:
        records = self.signals.main.records
        last = as_date(max([records.days[-1], *records.report_days]), records.dated)
        return date is not None and last > date

    def _draws(
        self, then: Round, horizon: int, regions: list[str], refitted: int | None, draws: int
    ) -> Iterator[tuple[str, dict[str, NDArray]]]:
        """Yield some regions' draws by day from each model. The first few have a renewal fit."""
        day = label(then.schedule.dates[-1])
        tasks = (
            (
                region,
                RenewalTask(
                    recent(then.series[region], _FITTED_DAYS),
                    self.model,
                    horizon,
                    region_seed(self.seed, region, day),
                    self.seconds,
                ),
            )
            for region in regions[: refitted if "renewal" in self.members else 0]
        )
        fitted = dict(self.mapper(renewal_draws, tasks))
        panel, every = then.panel(self.model, self.population), [*then.cases.values()]
        seed, wanted = region_seed(self.seed, day), set(regions)
        simple = [outlook_draws(name, panel, every, horizon, draws, seed) for name in LEFT_OUT]
        for region, *own in zip(then.cases, *simple, strict=True):
            found = dict(zip(LEFT_OUT, own, strict=True))
            if isinstance(fitted.get(region), np.ndarray):
                found["renewal"] = fitted.pop(region)
            if region in wanted:
                yield region, found

    def _past_scores(self, now: Round, horizon: int) -> pd.DataFrame:
        """Score each model, and their average by the weights that earlier rounds had earned."""
        tables: list[pd.DataFrame] = []
        rng = np.random.default_rng(self.seed)
        for then in self._past_rounds(now):
            origin = then.schedule.dates[-1]
            _log.info(f"Scoring the models from {label(origin)}.")
            seen = [table[table["date"] <= origin] for table in tables]
            weights = earned_weights(pd.concat(seen) if seen else pd.DataFrame(), self._usual(now))
            regions = [str(x) for x in rng.permutation([x for x in then.series if x in now.series])]
            rows = []
            for region, daily in self._draws(
                then, horizon, regions[:_SCORED_REGIONS], _REFITTED_REGIONS, _PAST_DRAWS
            ):
                own = _scored(daily, weights, then.cases[region], now.cases[region], horizon)
                rows += [table | {"region": region, "origin": origin} for table in own]
            if rows:
                tables.append(with_scores(pd.concat(map(pd.DataFrame, rows), ignore_index=True)))
        return pd.concat(tables, ignore_index=True) if tables else pd.DataFrame()

    def _past_rounds(self, now: Round) -> Iterator[Round]:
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
                    then = Round.read(self.signals.as_of(label(vintage)), end=label(date))
                    if then.schedule.dates[-1] == date:
                        yield then
                        break


_UNITS = {1: "day", 7: "wk"}


def _ends_ahead(now: Round, horizon: int, reference: Any) -> NDArray:
    """Return the days ahead on which periods end. Those before the reference date's are extra."""
    if reference is None:
        return now.ends(horizon)
    until = days_between(now.schedule.dates[-1], reference)
    if until + horizon > MOST_HORIZON:
        raise InputError(f"The reference date is {until} days after the last count: too far ahead.")
    ends = np.append(0, now.ends(until + 1))
    if until not in ends:
        raise InputError(
            f"The reference date, {label(reference)}, must be the end of one of the data's "
            f"periods. The last ended on {label(now.schedule.dates[-1])}."
        )
    return now.ends(int(ends[ends < until].max(initial=0)) + horizon)


def _by_period(
    daily: Mapping[str, NDArray], ends: NDArray, days: NDArray | None = None
) -> dict[str, NDArray]:
    starts = np.append(0, ends[:-1]) if days is None else ends - days
    sums = {name: np.pad(x.cumsum(1, float), ((0, 0), (1, 0))) for name, x in daily.items()}
    return {name: np.maximum(x[:, ends] - x[:, starts], 0) for name, x in sums.items()}


def _scored(
    daily: dict[str, NDArray], weights: dict[str, float], known: Cases, truth: Cases, horizon: int
) -> list[dict[str, Any]]:
    """Return each model's quantiles beside the counts that have since come in whole."""
    past = days_between(truth.dates[0], known.dates[-1]) + 1
    later = truth.cut(past, past + horizon).exact()
    is_whole = later.arrived()[later.days > 0] > 0.9
    ends = np.flatnonzero(later.days)[is_whole] + 1
    if not ends.size or len(known) < 7:
        return []
    lengths = later.days[ends - 1]
    draws = _by_period(daily, ends, lengths)
    draws[AVERAGE] = averaged(draws, weights)
    draws |= _by_period({BASELINE: no_change_draws(known, horizon)}, ends, lengths)
    about = {
        "date": later.dates[ends - 1],
        "horizon": ends,
        "truth": later.totals()[is_whole].clip(0),
    }
    return [{"model": name} | about | scored_quantiles(x) for name, x in draws.items()]


def _stale(now: Round) -> list[str]:
    days = round(period_days(now.schedule))
    stale = [region for region, cases in now.cases.items() if not cases.days[-days:].any()]
    text = f"With no recent report, these rest on older counts and the others: {listing(stale)}."
    return [text] * bool(stale)
