"""The average of the models on one round, and their record on past rounds."""

import logging
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from bayes_rt.ahead.count_models import AVERAGE, DRAWS, CountModels
from bayes_rt.ahead.growth_model.panel import WEEK, period_days
from bayes_rt.ahead.history import History
from bayes_rt.ahead.rounds import COUNTABLE, Round
from bayes_rt.ahead.scores import with_scores
from bayes_rt.ahead.trees import Examples
from bayes_rt.core.errors import InputError, listing
from bayes_rt.data.cases import Day, as_date, days_between, extend, label, region_notes
from bayes_rt.data.extent import MOST_HORIZON
from bayes_rt.data.read.dates import parsed_date
from bayes_rt.data.regions import Signals, recent, region_seed
from bayes_rt.data.signals import TYPED
from bayes_rt.data.wording import noun
from bayes_rt.engine.sample.settings import Sampling
from bayes_rt.engine.sample.threads import one_blas_thread
from bayes_rt.regions.task import Task
from bayes_rt.regions.workers import Mapper
from bayes_rt.renewal.spec import RenewalModel
from bayes_rt.surveillance.ensemble.members import renewal_draws
from bayes_rt.surveillance.ensemble.record import beside_the_truth, by_period, past_rounds
from bayes_rt.surveillance.ensemble.result import Forecast
from bayes_rt.surveillance.task import without_estimate

_log = logging.getLogger("bayes_rt")
_PAST_DRAWS, _SCORED_DAYS = 400, 28
# On each past round, so many regions are scored, and fewer where each needs a renewal fit.
_SCORED_REGIONS, _REFITTED_REGIONS = 100, 6
_FITTED_DAYS = 120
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
    history: History = field(default_factory=History)

    def __post_init__(self) -> None:
        first = next(iter(self.signals.columns))
        self.signals.require_one_first_series("forecast")
        if (kind := self.model.signal(first).kind) not in COUNTABLE:
            raise InputError(
                f"`forecast` is of counts, shares and rates, and {first} is of the kind '{kind}'. "
                "Name another as the first --signal, or use `estimate`."
            )
        if self.model.generation is None and any(x.startswith(TYPED) for x in self.signals.columns):
            raise InputError("Variants need --model or --generation.")

    def known(self, end: Day | None = None, as_of: Day | None = None) -> Round:
        """Return the periods that had ended by one day, as they stood on another or on the same."""
        if end is None:
            return Round.read(self.signals, self.model, self.population)
        options, is_dated = self.signals.main.options, self.signals.main.records.dated
        last, vintage = (
            min(date, parsed_date(given, is_dated, "the date")) if given else date
            for date, given in ((end, options.end), (as_of or end, options.as_of))
        )
        return Round.read(self.signals.as_of(label(vintage)), self.model, self.population, last)

    def known_in_round(self, reference: Day, last_day: Day | None = None) -> Round:
        """Return what teams had for a round: nothing of the period that its date ends."""
        before = extend(pd.Index([reference]), before=1)[0]
        records = self.signals.main.records
        if not records.report_days:
            return self.known(last_day or before)
        # Some hubs date a vintage by the last week in it, which was published days later.
        day = days_between(as_date(0, records.dated), reference)
        is_too_new = (records.columns["day"][records.columns["reported"] == day] >= day).any()
        return self.known(last_day or before, before if is_too_new else reference)

    def forecast(
        self, now: Round, horizon: int, reference: Day | None = None, scored: bool = True
    ) -> Forecast:
        """Return the forecast of one round, with the record of past ones if it is `scored`."""
        ends = _ends_ahead(now, horizon, reference)
        with one_blas_thread():
            examples, unused = self.history.examples(now)
            past = self._past_scores(now, examples, horizon) if scored else pd.DataFrame()
            _log.info(f"Forecasting {len(now.series)} regions.")
            models = CountModels(now, int(ends[-1]), examples, DRAWS, self.seed)
            paths, unfitted = [], dict[str, list[str]]()
            for region, daily, failure in self._draws(models, [*now.series], each_model=False):
                values = by_period(daily, ends)[AVERAGE]
                if now.is_count:
                    values = np.rint(values)
                else:
                    values = values * now.counts[region][1] / np.diff(ends, prepend=0)
                    values = values.clip(max=now.cases[region].per)
                paths.append(values.astype(np.float32))
                if failure:
                    unfitted.setdefault(failure, []).append(region)
        notes = [*region_notes(now.cases), *now.notes, *_stale(now), *self.history.notes, *unused]
        notes += [f"Nothing after {label(now.schedule.dates[-1])} is used."] * self._has_later(now)
        notes += [_NO_MODEL] * (self.model.generation is None)
        for why, names in unfitted.items():
            notes.append(
                f"The renewal model has no fit, and so no part, in: {listing(names)}. {why}"
            )
        weights = {name: x * (1 - now.renewal_weight) for name, x in models.weights.items()}
        return Forecast(
            now,
            np.stack(paths, axis=1),
            ends,
            now.dates(ends)[0] if reference is None else reference,
            f"{_UNITS.get(int(now.schedule.usual_days), 'period')} inc {now.signal}",
            weights | ({"renewal": now.renewal_weight} if now.renewal_weight else {}),
            past,
            tuple(notes),
            noun(now.signal, now.schedule),
        )

    def _has_later(self, now: Round) -> bool:
        records = self.signals.main.records
        return bool(as_date(records.days[-1], records.dated) > now.schedule.dates[-1])

    def _draws(
        self, models: CountModels, regions: list[str], each_model: bool
    ) -> Iterator[tuple[str, dict[str, NDArray], str]]:
        """Yield some regions' counts by day, and the reason if the renewal model has no fit."""
        then = models.now
        day = label(then.schedule.dates[-1])
        tasks = (
            (
                region,
                Task(
                    series=recent(dict(then.series[region]), _FITTED_DAYS),
                    model=self.model,
                    settings=Sampling.of(seed=region_seed(self.seed, region, day)),
                    horizon=models.horizon,
                    seconds=self.seconds,
                ),
            )
            for region in regions
        )
        fitted = dict(self.mapper(renewal_draws, tasks)) if then.renewal_weight else {}
        for region in regions:
            counts, result = models.of(region), fitted.pop(region, None)
            found = {name: models.daily(region, name) for name in models.weights if each_model}
            found[AVERAGE] = counts.daily
            if isinstance(result, np.ndarray):
                rng = np.random.default_rng(self.seed) if then.is_count else None
                found |= {"renewal": result / counts.unit, AVERAGE: counts.daily_with(result, rng)}
            yield (
                region,
                found,
                without_estimate(result)["reason"] if isinstance(result, Exception) else "",
            )

    def _past_scores(self, now: Round, examples: Sequence[Examples], horizon: int) -> pd.DataFrame:
        """Score each model, and their average."""
        rows, rng = [], np.random.default_rng(self.seed)
        horizon = int(now.ends(min(horizon, _SCORED_DAYS))[-1])
        # The month after a past round may be longer than the next one is.
        horizon = max(horizon, round(1.1 * now.panel.days) * (now.panel.days > WEEK))
        for then in past_rounds(self.signals, now):
            origin = then.schedule.dates[-1]
            _log.info(f"Scoring the models from {label(origin)}.")
            regions = [str(x) for x in rng.permutation([x for x in then.series if x in now.series])]
            regions = regions[: _REFITTED_REGIONS if then.renewal_weight else _SCORED_REGIONS]
            models = CountModels(then, horizon, examples, _PAST_DRAWS, self.seed)
            for region, daily, _ in self._draws(models, regions, each_model=True):
                own = beside_the_truth(daily, then.counts[region], now.counts[region], horizon)
                rows += [
                    pd.DataFrame(table | {"region": region, "origin": origin}) for table in own
                ]
        return with_scores(pd.concat(rows, ignore_index=True)) if rows else pd.DataFrame()


def _ends_ahead(now: Round, horizon: int, reference: Day | None) -> NDArray:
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
