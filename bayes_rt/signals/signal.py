"""One series, and how infections come to be in it."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple, Self

import numpy as np
import pandas as pd
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray

from bayes_rt.core.priors import Prior
from bayes_rt.data.cases import CASES, Cases, label
from bayes_rt.data.clean.ladder import ERROR_TAIL
from bayes_rt.data.holidays import are_holidays
from bayes_rt.intervals.distributions import convolve, moments
from bayes_rt.signals.kernels import Bank
from bayes_rt.signals.kinds import KINDS, Count
from bayes_rt.signals.names import Names
from bayes_rt.signals.spec import CountingSpec, SignalSpec
from bayes_rt.transmission.clock import TAIL, Clock

# A count with less than this behind it cannot be scored.
_NO_EXPOSURE = 1e-3
# The sd of the log of a report that is all of infections from before any signal's view.
_UNSEEN_SD = 0.5
# A change in the delay moves every recent count at once: this part of the variance is shared.
SHARED_ERROR = 2 / 3


class ScaleChange(NamedTuple):
    """The first day on a new scale, roughly the log of that over the old one, and who said so."""

    place: int
    log_size: float
    is_declared: bool


@dataclass(frozen=True)
class Signal:
    """One series on the clock's fitted dates.

    Attributes
    ----------
    share
        The part of each day's final count that has arrived.
    scale, scale_sd
        What an infection adds in all, or on each day of a stay; and the prior sd of its log.
    drift
        The prior on the sd of a week's change in that log, if it changes.
    soonest
        The least mean lag of any signal.
    unscored
        The days on which a count ends that nothing could have caused, or of which nothing has
        arrived.
    scale_changes
        In order of time. The signal's mean is on the scale that follows the last of them.
    """

    clock: Clock
    names: Names
    spec: SignalSpec
    given: Cases
    share: NDArray
    bank: Bank
    scale: float = 1.0
    scale_sd: float = 0.0
    drift: Prior | None = None
    soonest: float = math.inf
    unscored: NDArray | bool = False
    scale_changes: tuple[ScaleChange, ...] = ()

    @property
    def kind(self) -> Count:
        """What sets the signal's kind apart."""
        return KINDS[self.spec.kind]

    @property
    def is_count(self) -> bool:
        """Whether it counts new events."""
        return self.spec.kind == "count"

    @property
    def has_tests(self) -> bool:
        """Whether it is a count that follows a denominator."""
        return self.is_count and self.given.out_of is not None

    @property
    def hangs_on_testing(self) -> bool:
        """Whether it is cases, or a count like them."""
        return self.has_tests or (self.is_count and self.names.observed == CASES)

    @cached_property
    def cases(self) -> Cases:
        """The series, with the counts that are scored."""
        return replace(self.given, days=np.where(self.unscored, 0, self.given.days))

    @cached_property
    def delay(self) -> NDArray:
        """What an infection adds to one day's count, from the longest lag in steps to lag 0."""
        return self.bank.usual * self.scale

    def delayed(
        self, infections: NDArray, values: Mapping[str, NDArray], first_day: int = 0
    ) -> NDArray:
        """Return what infections add to each day from one on, under each draw's own delay.

        They are by step, and end with the horizon's. Those before the first are as the first.
        """
        learnt = {x: values.get(f"{x}_{self.names.observed}") for x in self.bank.scores}
        kernel = self.scale * self.bank.with_means(
            {k: x for k, x in learnt.items() if x is not None}
        )
        steps, span = self.clock.step(self.clock.horizon)[first_day:], len(self.delay)
        if not steps.size:
            return infections[..., :0]
        needed = np.arange(steps[0] - steps[-1] - span, 0) + infections.shape[-1]
        windows = sliding_window_view(infections[..., np.maximum(needed, 0)], span, axis=-1)
        return np.einsum("...dk,...k->...d", windows, kernel)[..., steps - steps[0]]

    @property
    def lags(self) -> NDArray:
        """Those lags."""
        return np.arange(len(self.delay))[::-1]

    @cached_property
    def lag(self) -> float:
        """Their mean, in steps."""
        return float(np.average(self.lags, weights=self.delay))

    @property
    def entry_lag(self) -> float:
        """The mean days from infection until a person is counted, or their stay begins."""
        return moments(convolve(self.spec.delays, TAIL))[0]

    @cached_property
    def period(self) -> NDArray:
        """The count that holds each day, or -1 for none."""
        return self.cases.period()

    @cached_property
    def exposure(self) -> NDArray:
        """How much of each day's mean is in its report, before what is learnt of that."""
        return self.reported * self.scale_then * self.kind.exposure(self.given)

    @cached_property
    def reported(self) -> NDArray:
        """The part of each day that has arrived, from the units that reported."""
        return self.share * self.given.covered

    @cached_property
    def before_changes(self) -> NDArray:
        """Whether each day, up to the horizon, lies before each change of scale."""
        places = np.array([each.place for each in self.scale_changes], int)
        return np.arange(len(self.given) + self.clock.horizon) < places[:, None]

    @cached_property
    def scale_then(self) -> NDArray:
        """Roughly each day's scale over the latest one."""
        return np.exp(-self.log_sizes @ self.before_changes[:, : len(self.given)])

    @property
    def log_sizes(self) -> NDArray:
        """The centre of the prior on the log of each change of scale."""
        return np.array([each.log_size for each in self.scale_changes])

    @property
    def change_dates(self) -> list[str]:
        """The dates of those changes."""
        return [label(self.given.dates[each.place]) for each in self.scale_changes]

    @cached_property
    def counts(self) -> NDArray:
        """The counts that are scored. A hidden one is the least that it can be."""
        return self.cases.totals()

    @property
    def widths(self) -> NDArray:
        """How much more each count can be."""
        return self.cases.upper_totals() - self.counts

    @cached_property
    def details(self) -> NDArray:
        """The number that the likelihood needs beside each report."""
        return self.kind.details(self.cases, self.spec)

    @property
    def usual_detail(self) -> float:
        """That number on the days ahead."""
        return self.kind.usual_detail(self.details, self.spec)

    @property
    def report_dates(self) -> pd.Index:
        """The last day of each report that is scored."""
        return self.cases.dates[self.cases.days > 0]

    @property
    def days_since_report(self) -> int:
        """The days from the last of those to the first day ahead."""
        return int(len(self.cases) - np.flatnonzero(self.cases.days)[-1])

    def by_report(self, daily: NDArray, values: Mapping[str, NDArray] | None = None) -> NDArray:
        """Return the reports' means, from the means by day along the last axis, in some draws."""
        exposure = self.exposure * self.exposure_factor(values or {})
        seen = np.flatnonzero(self.period >= 0)
        starts = np.unique(self.period[seen], return_index=True)[1]
        return np.add.reduceat(daily[..., seen] * exposure[..., seen], starts, axis=-1)

    @property
    def shows_detection(self) -> bool:
        """Whether more than the weekday moves what it detects from day to day."""
        return bool(self.is_holiday.any() or self.drift or self.given.out_of is not None)

    @property
    def outlier_probability(self) -> float:
        """The prior probability that a report is an outlier. Poisson counts have none."""
        return self.spec.outliers * self.spec.overdispersed

    @cached_property
    def unseen(self) -> NDArray:
        """The part of each day's mean, up to the horizon, whose infections no signal shows."""
        step = self.clock.step(self.clock.horizon)
        if self.lag <= self.soonest:
            return np.zeros(len(step))
        later = np.append(np.cumsum(self.delay)[::-1], 0) / self.delay.sum()
        return later[np.minimum(step + round(self.soonest) + 1, len(later) - 1)]

    @property
    def share_variance(self) -> NDArray:
        """What each report's log varies by alone, from doubt in its share and in its past."""
        variance = (_UNSEEN_SD * self.unseen[: len(self.cases)]) ** 2
        return (variance + (1 - SHARED_ERROR) * self.share_sd**2)[self.cases.days > 0]

    @property
    def share_sd(self) -> NDArray:
        """The sd of the log of each day's share, from the scale of its Student-t error."""
        if self.given.share_error is None:
            return np.zeros(len(self.given))
        return self.given.share_error * (ERROR_TAIL / (ERROR_TAIL - 2)) ** 0.5

    @cached_property
    def is_holiday(self) -> NDArray:
        """Whether each day is a holiday, up to the horizon."""
        return are_holidays(self.spec.holidays, self.clock.dates(self.clock.horizon))

    @cached_property
    def is_covered(self) -> NDArray:
        """Whether each day lies between the first report's start and the last one's end."""
        seen = self.period >= 0
        return np.logical_or.accumulate(seen) & np.logical_or.accumulate(seen[::-1])[::-1]

    def completed(self) -> tuple[NDArray, NDArray]:
        """Return roughly each day's local and imported mean: gaps filled, and as if whole today."""
        given = self.given
        local = self.kind.on_scale_of_mean(given.midpoints, given)
        imported = np.zeros(len(given)) if given.imported is None else given.imported
        scale = np.nan_to_num(given.daily(self.scale_then), nan=1)
        part = self.exposure / self.scale_then
        return given.completed(local / scale, part), given.completed(imported / scale, part)

    def overdispersion(self, values: Mapping[str, NDArray]) -> NDArray:
        """Return the relative noise of a recent count in each draw, with an axis for the days."""
        fixed = self.spec.fixed_overdispersion
        return np.asarray(values.get(self.names("overdispersion"), fixed))[..., None]

    @cached_property
    def epoch(self) -> NDArray:
        """The epoch, back from the latest, in which each report ends."""
        return self.clock.epoch()[self.cases.days > 0]

    @property
    def noise_change_sd(self) -> float:
        """The prior sd of the change in the log noise between epochs; 0 if it is not learnt."""
        spec = self.spec
        is_learnt = spec.overdispersed and not spec.overdispersion.fixed
        return self.clock.change_by_epoch(spec.noise_change_sd) * is_learnt

    def daily_overdispersion(self, values: Mapping[str, NDArray]) -> NDArray:
        """Return the noise of one day, such that the days of a usual period add up to its noise."""
        return self.overdispersion(values) * self.cases.usual_days**0.5

    def exposure_factor(self, values: Mapping[str, NDArray]) -> NDArray:
        """Return what each draw has learnt to multiply the `exposure` by."""
        days = len(self.given)
        return values.get(self.names("exposure_factor"), np.ones(days))[..., :days]

    def exposed_to(self, exposure: NDArray | float = 1.0) -> Self:
        """Return the signal without the counts that nothing could have caused or brought in."""
        unscored = self.given.days > 0
        unscored[unscored] = self.given.totals(self.reported * exposure) <= _NO_EXPOSURE
        return replace(self, unscored=unscored)


def reported(spec: CountingSpec, cases: Cases) -> NDArray:
    """Return the part of each day's count at the usual coverage that is in."""
    return arrived(spec, cases) * cases.covered


def arrived(spec: CountingSpec, cases: Cases) -> NDArray:
    """Return the part of each day's final count that is in, under a spec's `reporting_delay`."""
    return cases.arrived(spec.reporting_delay.probabilities(TAIL) if spec.reporting_delay else None)
