"""What was known of every region on one date, and the periods that are to be forecast from it."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any, Self

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from bayes_rt.ahead.growth_model.panel import Panel, panel_of, period_days
from bayes_rt.core.errors import InputError, NotEstimableError
from bayes_rt.core.notes import under
from bayes_rt.data.cases import Cases, daily_index, days_between, extend
from bayes_rt.data.regions import Signals
from bayes_rt.renewal.spec import RenewalModel
from bayes_rt.signals.periods import future_periods, reaching_a_report
from bayes_rt.signals.roles import on_newest_scale
from bayes_rt.signals.signal import reported

_ENOUGH_ARRIVED = 0.1


@dataclass(frozen=True)
class Round:
    """Each region's signals on the same dates. The first signal is the one that is forecast."""

    series: dict[str, dict[str, Cases]]
    notes: tuple[str, ...] = ()

    @classmethod
    def read(cls, signals: Signals, **changes: Any) -> Self:
        """Read every region. One that cannot be read is left out, with a note."""
        found, errors = {}, {}
        for region in signals.main.regions:
            try:
                own = signals.series(region, **changes)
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
        return cls(series, tuple(under(x, f"No forecast. {errors[x]}") for x in errors))

    @cached_property
    def cases(self) -> dict[str, Cases]:
        """The signal that is forecast, by region."""
        return {region: next(iter(own.values())) for region, own in self.series.items()}

    @property
    def signal(self) -> str:
        """Its name."""
        return next(iter(next(iter(self.series.values()))))

    @cached_property
    def schedule(self) -> Cases:
        """The series whose periods are forecast: of those up to date, the most usual."""
        usual = np.median([each.usual_days for each in self.cases.values()])
        current = (each for each in self.cases.values() if each.days[-1])
        return min(current, key=lambda x: (abs(x.usual_days - usual), -np.count_nonzero(x.days)))

    def ends(self, horizon: int) -> NDArray:
        """Return the days ahead on which periods end, up to the horizon or the first of them."""
        cases = self.schedule
        periods = future_periods(cases, reaching_a_report(cases, horizon))
        return np.array([x.stop - len(cases) for x in periods] or range(1, horizon + 1))

    def dates(self, ends: NDArray) -> pd.Index:
        """Return the dates of some days ahead."""
        return extend(self.schedule.dates[-1:], after=int(ends[-1]))[ends]

    def panel(self, model: RenewalModel, population: Mapping[str, float]) -> Panel:
        """Return the counts, with those that are still coming in scaled up."""
        spec = model.signal(self.signal)
        every, errors = zip(*(on_newest_scale(x, spec) for x in self.cases.values()), strict=True)
        daily = [_whole(each, reported(spec, each)) for each in every]
        people = np.array([population.get(region, np.nan) for region in self.cases])
        return panel_of(
            daily,
            errors,
            period_days(self.schedule),
            model.generation,
            people if (people > 0).all() else None,
        )


def _reported(cases: Cases) -> pd.Index:
    return cases.dates[np.flatnonzero(cases.period() >= 0)[[0, -1]]]


def _whole(cases: Cases, share: NDArray) -> NDArray:
    """Return counts by day at their final size, where enough of them has arrived to tell."""
    is_known = (cases.period() >= 0) & (cases.daily(share) > _ENOUGH_ARRIVED)
    return np.where(is_known, np.maximum(cases.completed(cases.midpoints, share), 0), np.nan)
