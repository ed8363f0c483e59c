"""One series of a compartmental fit, and how a day's flow or head count comes to be in it."""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from bayes_rt.compartments.spec import CompartmentalModel
from bayes_rt.core.errors import InputError
from bayes_rt.data.cases import NOTHING_YET, Cases
from bayes_rt.data.clean.unusual import spikes
from bayes_rt.renewal.model.signals.calendar import weekday_basis
from bayes_rt.renewal.model.signals.signal import arrived
from bayes_rt.renewal.signal_spec import CountingSpec


@dataclass(frozen=True)
class Series:
    """One series on the modelled days. `period` is the count that holds each day, or -1.

    A hidden count is the least that it can be, and its width is how much more. `delay` is from lag
    0. `share` is the part of each day's count that has arrived, and `share_variance` the doubt in
    each count's. `weekday` gives the log of the seven factors from standard normal effects.
    """

    columns: NDArray
    period: NDArray
    counts: NDArray
    widths: NDArray
    dates: pd.Index
    is_flow: bool
    delay: NDArray
    share: NDArray
    share_variance: NDArray
    weekday: NDArray

    @property
    def lengths(self) -> NDArray:
        """The days that each count adds up."""
        return np.bincount(self.period[self.period >= 0])

    @property
    def lag(self) -> float:
        """The mean delay."""
        return float(self.delay @ np.arange(len(self.delay)))

    def totals(self, daily: NDArray) -> NDArray:
        """Add up daily values, along the last axis, as the counts do."""
        seen = np.flatnonzero(self.period >= 0)
        return np.add.reduceat(daily[..., seen], np.cumsum(self.lengths) - self.lengths, axis=-1)

    def reports(self, daily: NDArray) -> NDArray:
        """Return the counts so far, from final ones by day."""
        return self.totals(daily[..., : len(self.share)] * self.share)


def sources(days: int, span: int) -> NDArray:
    """Return the day behind each day at each lag. Those before the first are as the first."""
    return np.maximum(np.arange(days)[:, None] - np.arange(span), 0)


def lay_out(name: str, cases: Cases, dates: pd.Index, model: CompartmentalModel) -> Series:
    """Check a series, and put it on the modelled days."""
    equations = model.compartments.equations
    columns = equations.counted(model.counted(name))
    is_flow = not columns[: len(equations.states)].any()
    cases.require_whole_numbers()
    spec = CountingSpec(reporting_delay=model.reporting_delay if name == "cases" else None)
    spec.require_one_reporting_delay(cases)
    cases = cases.on(dates)
    share, days = arrived(spec, cases), cases.days.copy()
    days[np.flatnonzero(days)[cases.totals(share) <= NOTHING_YET]] = 0
    cases = replace(cases, days=days)
    if not days.any():
        raise InputError(f"No count of {name} falls on the days of the cases.")
    counts = cases.totals()
    # A backlog is no evidence of so many people.
    usual = counts[~spikes(cases)[0]]
    people = usual.sum() if is_flow and equations.burns_out else counts.max() * (not is_flow)
    counted = 1 if name == "deaths" else model.reporting_fraction.quantile(0.999)
    # Noise can carry a total past the population, but not far.
    if people > 1.5 * counted * (model.population or 0):
        raise InputError(
            f"The {name} imply {people / counted:,.0f} people, in a population of "
            f"{model.population:,.0f}. Check --population, --reporting-fraction and --observed, "
            "and give --cumulative if the counts are running totals."
        )
    error = np.zeros(len(cases)) if cases.share_error is None else cases.share_error
    has_weekdays = model.weekday and is_flow and model.likelihood != "poisson"
    return Series(
        columns,
        cases.period(),
        counts,
        cases.upper_totals() - counts,
        dates[days > 0],
        is_flow,
        model.delay(name),
        share,
        error[days > 0] ** 2,
        spec.weekday_sd * weekday_basis(cases) if has_weekdays else np.zeros((7, 0)),
    )
