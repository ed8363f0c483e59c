"""What was known of every region on one date, and the periods that are to be forecast from it."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Protocol, Self

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from bayes_rt.ahead.days import weekly_pattern
from bayes_rt.ahead.growth_model.panel import WEEK, Panel, panel_of, period_days
from bayes_rt.core.errors import InputError, NotEstimableError
from bayes_rt.core.notes import under
from bayes_rt.data.cases import Cases, Day, daily_index, days_between, extend, label
from bayes_rt.data.regions import Signals
from bayes_rt.data.shares import as_counts
from bayes_rt.data.signals import TYPED
from bayes_rt.intervals.distributions import Interval
from bayes_rt.signals.periods import future_periods, reaching_a_report
from bayes_rt.signals.roles import on_newest_scale
from bayes_rt.signals.signal import reported
from bayes_rt.signals.spec import SignalSpec

# The kinds of signal that the models of counts can forecast.
COUNTABLE = ("count", "share")
_ENOUGH_ARRIVED = 0.1
# The renewal model's part in the average, from daily and from weekly reports. The second of each
# pair is for one that is told what the other models are not: tests, holidays, imports or signals.
_BY_DAY, _BY_WEEK = (0.6, 1.0), (0.2, 0.6)
_WORTH_A_FIT = 0.1
# The models of counts have half their part once they have seen so many periods follow others.
_HALF_LEARNT = 3


class SignalsModel(Protocol):
    """A renewal model, perhaps with no generation time."""

    @property
    def generation(self) -> Interval | None:
        """The generation time."""

    def signal(self, name: str) -> SignalSpec:
        """Return what is assumed of one signal."""


@dataclass(frozen=True)
class Round:
    """Each region's signals on the same dates. The first signal is the one that is forecast."""

    series: Mapping[str, Mapping[str, Cases]]
    model: SignalsModel
    population: Mapping[str, float] = field(default_factory=dict)
    notes: tuple[str, ...] = ()

    @classmethod
    def read(
        cls,
        signals: Signals,
        model: SignalsModel,
        population: Mapping[str, float],
        end: Day | None = None,
    ) -> Self:
        """Read every region's periods up to a day. One that cannot be read gets a note."""
        found, errors, changes = {}, {}, {} if end is None else {"end": label(end)}
        for region in signals.main.regions:
            try:
                own = signals.series(region, **changes)
                # A period that is dated by its first day may end after the last row that is read.
                own = {
                    x: y.cut(0, len(y) if end is None else int(y.dates.searchsorted(end, "right")))
                    for x, y in own.items()
                }
                first = next(iter(own.values()))
                first.require_whole_numbers()
                if not first.days.any():
                    raise NotEstimableError("It has no report.")
                found[region] = own
            except InputError as error:
                errors[region] = error
        if not found:
            raise next(iter(errors.values()))
        spans = [_reported(next(iter(own.values()))) for own in found.values()]
        first, last = min(x[0] for x in spans), max(x[1] for x in spans)
        dates = daily_index(first, days_between(first, last) + 1)
        series = {region: {x: own[x].on(dates) for x in own} for region, own in found.items()}
        notes = tuple(under(x, f"No forecast. {errors[x]}") for x in errors)
        return cls(series, model, population, notes)

    @property
    def signal(self) -> str:
        """The name of the signal that is forecast."""
        return next(iter(next(iter(self.series.values()))))

    @property
    def is_count(self) -> bool:
        """Whether that adds up over days, unlike a share or a rate."""
        return self.model.signal(self.signal).kind == "count"

    @cached_property
    def cases(self) -> dict[str, Cases]:
        """That signal, by region."""
        return {region: next(iter(own.values())) for region, own in self.series.items()}

    @cached_property
    def counts(self) -> dict[str, tuple[Cases, float]]:
        """The same as counts, each with what one of those a day is in the signal's own unit."""
        return {x: (own, 1.0) if self.is_count else as_counts(own) for x, own in self.cases.items()}

    @cached_property
    def schedule(self) -> Cases:
        """The series whose periods are forecast: of those up to date, the most usual."""
        usual = np.median([each.usual_days for each in self.cases.values()])
        return min(
            self.cases.values(),
            key=lambda x: (not x.days[-1], abs(x.usual_days - usual), -np.count_nonzero(x.days)),
        )

    def ends(self, horizon: int) -> NDArray:
        """Return the days ahead on which periods end, up to the horizon or the first of them."""
        cases = self.schedule
        periods = future_periods(cases, reaching_a_report(cases, horizon))
        return np.array([x.stop - len(cases) for x in periods] or range(1, horizon + 1))

    def dates(self, ends: NDArray) -> pd.Index:
        """Return the dates of some days ahead."""
        return extend(self.schedule.dates[-1:], after=int(ends[-1]))[ends]

    @cached_property
    def renewal_weight(self) -> float:
        """The renewal model's part in the average.

        It knows one region alone, so with weekly reports it counts for less the more there are.
        The others learn from whole periods, so it counts for more while those are few.
        """
        spec, is_daily = self.model.signal(self.signal), self.schedule.usual_days < WEEK
        if self.model.generation is None:
            return 0.0
        # The models of counts know nothing of a variant's gain, which may be all that matters.
        if any(x.startswith(TYPED) for own in self.series.values() for x in own):
            return 1.0
        has_tests = self.is_count and self.schedule.out_of is not None
        has_imports = any(x.imported is not None for x in self.cases.values())
        has_others = any(len(own) > 1 for own in self.series.values())
        knows_more = bool(spec.holidays) or has_tests or has_imports or has_others
        weight = _BY_DAY[knows_more] if is_daily else _BY_WEEK[knows_more] / len(self.series) ** 0.5
        days = [np.count_nonzero(x.period() >= 0) for x in self.cases.values()]
        changes = np.maximum(np.divide(days, period_days(self.schedule)) - 1, 0).sum()
        weight += (1 - weight) * _HALF_LEARNT / (_HALF_LEARNT + float(changes))
        return weight if weight >= _WORTH_A_FIT else 0.0

    @cached_property
    def panel(self) -> Panel:
        """The counts, with those that are still coming in scaled up, and any second signal's."""
        people = np.array([self.population.get(region, np.nan) for region in self.cases])
        last = self.schedule.dates[-1]
        others = (x for own in self.series.values() for x in own if not x.startswith(TYPED))
        second = next(
            (x for x in others if x != self.signal and self.model.signal(x).kind in COUNTABLE), None
        )
        return replace(
            self._panel_of(self.signal),
            population=people if self.is_count and (people > 0).all() else None,
            last_day=last.timestamp() / 86_400 if isinstance(last, pd.Timestamp) else np.nan,
            second=self._panel_of(second) if second else None,
        )

    def _panel_of(self, signal: str) -> Panel:
        spec, daily = self.model.signal(signal), []
        errors: list[NDArray | None] = []
        for own in self.series.values():
            if signal not in own or not own[signal].days.any():
                daily.append(np.full(len(self.schedule), np.nan))
                errors.append(None)
                continue
            cases = own[signal] if spec.kind == "count" else as_counts(own[signal])[0]
            cases, error = on_newest_scale(cases, spec if spec.kind == "count" else None)
            daily.append(whole_counts(cases, reported(spec, cases)))
            errors.append(error)
        return panel_of(daily, errors, period_days(self.schedule), self.model.generation)


def _reported(cases: Cases) -> pd.Index:
    return cases.dates[np.flatnonzero(cases.period() >= 0)[[0, -1]]]


def whole_counts(cases: Cases, share: NDArray) -> NDArray:
    """Return counts by day at their final size, where enough of them has arrived to tell.

    In a week that lacks some days, the others are rid of their weekday's effect.
    """
    is_known = (cases.period() >= 0) & (cases.daily(share) > _ENOUGH_ARRIVED)
    daily = np.where(is_known, np.maximum(cases.completed(cases.midpoints, share), 0), np.nan)
    week = np.arange(len(daily))[::-1] // WEEK
    is_partial = np.bincount(week, ~is_known)[week] > 0
    if cases.usual_days > 1 or not (is_partial & is_known).any():
        return daily
    pattern = weekly_pattern(cases)[0][np.arange(-len(daily), 0) % WEEK]
    return np.where(is_partial, daily * pattern.mean() / pattern, daily)
