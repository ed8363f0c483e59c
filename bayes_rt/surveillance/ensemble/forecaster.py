"""Every model on past rounds, and their weighted average on the present one."""

import logging
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from bayes_rt.ahead.averaging import averaged, earned_weights, usual_weights
from bayes_rt.ahead.growth_model.panel import WEEK, period_days
from bayes_rt.ahead.hub import parsed_reference
from bayes_rt.ahead.scores import with_scores
from bayes_rt.core.errors import InputError, listing
from bayes_rt.data.cases import as_date, days_between, label, region_notes
from bayes_rt.data.extent import MOST_HORIZON
from bayes_rt.data.regions import Signals, recent, region_seed
from bayes_rt.engine.sample.settings import Sampling
from bayes_rt.engine.sample.threads import one_blas_thread
from bayes_rt.regions.task import Task
from bayes_rt.regions.workers import Mapper
from bayes_rt.renewal.spec import RenewalModel
from bayes_rt.surveillance.ensemble.members import (
    LEFT_OUT,
    growth_model_draws,
    renewal_draws,
)
from bayes_rt.surveillance.ensemble.record import beside_the_truth, by_period, past_rounds
from bayes_rt.surveillance.ensemble.result import Forecast
from bayes_rt.surveillance.ensemble.rounds import Round
from bayes_rt.surveillance.task import without_estimate

_log = logging.getLogger("bayes_rt")
DRAWS, _PAST_DRAWS = 2000, 400
# On each past round, so many regions are scored, and so many of those by the renewal model.
_SCORED_REGIONS, _REFITTED_REGIONS = 100, 6
_FITTED_DAYS = 112
_NO_MODEL = "There is no --model, so the renewal model is not among those that are averaged."
_UNITS = {1: "day", 7: "wk"}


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
        self.signals.require_one_first_series("forecast")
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
            paths, unfitted = [], dict[str, list[str]]()
            for region, daily, failure in self._draws(
                now, int(ends[-1]), [*now.series], None, DRAWS
            ):
                paths.append(averaged(by_period(daily, ends), weights).astype(np.float32))
                if failure:
                    unfitted.setdefault(failure, []).append(region)
        notes = [*region_notes(now.cases), *now.notes, *_stale(now)]
        notes += [f"Nothing after {label(reference)} is used."] * self._has_later(reference)
        notes += [_NO_MODEL] * ("renewal" not in weights)
        for why, names in unfitted.items():
            notes.append(
                f"The renewal model has no fit, and so no part, in: {listing(names)}. {why}"
            )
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
    ) -> Iterator[tuple[str, dict[str, NDArray], str]]:
        """Yield some regions' draws by day from each model.

        The first few have a renewal fit, or else the reason that it failed.
        """
        day = label(then.schedule.dates[-1])
        tasks = (
            (
                region,
                Task(
                    series=recent(then.series[region], _FITTED_DAYS),
                    model=self.model,
                    settings=Sampling.of(seed=region_seed(self.seed, region, day)),
                    horizon=horizon,
                    seconds=self.seconds,
                ),
            )
            for region in regions[: refitted if "renewal" in self.members else 0]
        )
        fitted = dict(self.mapper(renewal_draws, tasks))
        panel, every = then.panel(self.model, self.population), [*then.cases.values()]
        seed, wanted = region_seed(self.seed, day), set(regions)
        simple = [growth_model_draws(name, panel, every, horizon, draws, seed) for name in LEFT_OUT]
        for region, *own in zip(then.cases, *simple, strict=True):
            found = dict(zip(LEFT_OUT, own, strict=True))
            if isinstance(result := fitted.pop(region, None), np.ndarray):
                found["renewal"] = result
            if region in wanted:
                yield (
                    region,
                    found,
                    without_estimate(result)["reason"] if isinstance(result, Exception) else "",
                )

    def _past_scores(self, now: Round, horizon: int) -> pd.DataFrame:
        """Score each model, and their average by the weights that earlier rounds had earned."""
        tables: list[pd.DataFrame] = []
        rng = np.random.default_rng(self.seed)
        for then in past_rounds(self.signals, now):
            origin = then.schedule.dates[-1]
            _log.info(f"Scoring the models from {label(origin)}.")
            seen = [table[table["date"] <= origin] for table in tables]
            weights = earned_weights(pd.concat(seen) if seen else pd.DataFrame(), self._usual(now))
            regions = [str(x) for x in rng.permutation([x for x in then.series if x in now.series])]
            rows = []
            for region, daily, _ in self._draws(
                then, horizon, regions[:_SCORED_REGIONS], _REFITTED_REGIONS, _PAST_DRAWS
            ):
                own = beside_the_truth(
                    daily, weights, then.cases[region], now.cases[region], horizon
                )
                rows += [table | {"region": region, "origin": origin} for table in own]
            if rows:
                tables.append(with_scores(pd.concat(map(pd.DataFrame, rows), ignore_index=True)))
        return pd.concat(tables, ignore_index=True) if tables else pd.DataFrame()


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


def _stale(now: Round) -> list[str]:
    days = round(period_days(now.schedule))
    stale = [region for region, cases in now.cases.items() if not cases.days[-days:].any()]
    text = f"With no recent report, these rest on older counts and the others: {listing(stale)}."
    return [text] * bool(stale)
