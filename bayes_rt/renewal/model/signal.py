"""The third part of the model: a series of counts, and how infections come to be in it."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np
from numpy.typing import NDArray

from bayes_rt.data.cases import Cases, weekdays
from bayes_rt.data.holidays import are_holidays
from bayes_rt.intervals.distributions import convolve
from bayes_rt.renewal.model import calendar
from bayes_rt.renewal.model.clock import TAIL, Clock
from bayes_rt.renewal.model.inputs import Inputs
from bayes_rt.renewal.names import Names
from bayes_rt.renewal.spec import SignalSpec

# A count with less than this behind it cannot be scored.
_NO_EXPOSURE = 1e-3


@dataclass(frozen=True)
class Signal:
    """One series on the clock's fitted dates.

    `share` is the part of each day's final count that has arrived. `unscored` are the days on
    which a count ends that nothing could have caused, or of which nothing has arrived.
    """

    clock: Clock
    names: Names
    spec: SignalSpec
    given: Cases
    share: NDArray
    unscored: NDArray | bool = False

    @cached_property
    def cases(self) -> Cases:
        """The series, with the counts that are scored."""
        return replace(self.given, days=np.where(self.unscored, 0, self.given.days))

    @cached_property
    def delay(self) -> NDArray:
        """What an infection adds to one day's count, from the longest lag in steps to lag 0."""
        by_lag = self.clock.by_step(convolve(self.spec.delays, TAIL))
        return by_lag[::-1] * self.spec.ascertainment / self.clock.step_days

    @cached_property
    def period(self) -> NDArray:
        """The count that holds each day, or -1 for none."""
        return self.cases.period()

    @cached_property
    def counts(self) -> NDArray:
        """The counts that are scored. A hidden one is the least that it can be."""
        return self.cases.totals()

    @property
    def widths(self) -> NDArray:
        """How much more each count can be."""
        return self.cases.upper_totals() - self.counts

    @property
    def share_variance(self) -> NDArray:
        """The variance of the log of the share of each count that has arrived."""
        if self.cases.share_error is None:
            return np.zeros(len(self.counts))
        return self.cases.share_error[self.cases.days > 0] ** 2

    @cached_property
    def day_of_week(self) -> NDArray:
        """Each day's place in the week, up to the horizon."""
        return weekdays(self.clock.dates(self.clock.horizon))

    @cached_property
    def weekday_basis(self) -> NDArray:
        """The log weekday effects of one sd in each contrast."""
        if not self.spec.weekday:
            return np.zeros((7, 0))
        return self.spec.weekday_sd * calendar.weekday_basis(self.cases)

    @cached_property
    def is_holiday(self) -> NDArray:
        """Whether each day is a holiday, up to the horizon."""
        return are_holidays(self.spec.holidays, self.clock.dates(self.clock.horizon))

    @cached_property
    def _design(self) -> NDArray:
        change = self.weekday_basis * self.spec.weekday_change_sd / self.spec.weekday_sd
        rows = calendar.weekday_change(change, self.day_of_week, len(self.cases))
        return np.concatenate([rows, calendar.holiday_effects(self.is_holiday)])

    def design(self, ahead: int) -> NDArray:
        """Return the calendar's other effects. Those that the days ahead add come last."""
        design = self._design[:, : len(self.cases) + ahead]
        return design[design.any(axis=1)]

    def effects(self, ahead: int) -> int:
        """Return the number of the calendar's effects, the weekdays' included."""
        return self.weekday_basis.shape[1] + len(self.design(ahead))

    def completed(self) -> tuple[NDArray, NDArray]:
        """Return local and imported cases by day: gaps filled, the last days scaled up."""
        given = self.given
        local = given.counts
        if given.upper is not None:
            local = (local + np.fmax(local, given.upper)) / 2
        imported = np.zeros(len(given)) if given.imported is None else given.imported
        return given.completed(local, self.share), given.completed(imported, self.share)

    def overdispersion(self, values: Mapping[str, NDArray]) -> NDArray:
        """Return the relative noise of a count in each draw, with an axis for the days."""
        fixed = self.spec.fixed_overdispersion
        return np.asarray(values.get(self.names("overdispersion"), fixed))[..., None]

    def daily_overdispersion(self, values: Mapping[str, NDArray]) -> NDArray:
        """Return the noise of one day, such that the days of a usual period add up to its noise."""
        return self.overdispersion(values) * self.cases.usual_days**0.5

    def exposed_to(self, exposure: NDArray) -> Self:
        """Return the signal without the counts that nothing could have caused or brought in."""
        unscored = self.given.days > 0
        unscored[unscored] = self.given.totals(exposure) <= _NO_EXPOSURE
        return replace(self, unscored=unscored)

    def inputs(self, ahead: int) -> Inputs:
        """Return what the graph reads, for the fitted days and some more."""
        spec, names = self.spec, self.names
        data = {
            "delay": self.delay,
            "weekday_basis": self.weekday_basis,
            "design": self.design(ahead),
            "day_of_week": self.day_of_week[: len(self.cases) + ahead],
            "share": np.pad(self.share, (0, ahead)),
            "share_variance": self.share_variance,
            "period": np.pad(self.period, (0, ahead), constant_values=-1),
            "counts": self.counts,
            "widths": self.widths,
            "outliers": float(spec.outliers * spec.overdispersed),
        }
        coords = {
            "report_date": self.cases.dates[self.cases.days > 0],
            "calendar_effect": range(self.effects(ahead)),
        }
        priors = {"overdispersion": spec.overdispersion} if spec.overdispersed else {}
        return Inputs(names.named(data), names.named(coords), names.named(priors))


def lay_out_signal(names: Names, spec: SignalSpec, cases: Cases, clock: Clock) -> Signal:
    """Return a signal, with the share of each day that has arrived."""
    return Signal(clock, names, spec, cases, arrived(spec, cases))


def arrived(spec: SignalSpec, cases: Cases) -> NDArray:
    """Return the part of each day's final count that is in the data."""
    return cases.arrived(spec.reporting_delay.probabilities(TAIL) if spec.reporting_delay else None)
