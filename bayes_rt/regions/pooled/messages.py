"""What one region's data say of its R_t and of its noise, as normal likelihoods."""

from collections.abc import Collection, Mapping
from dataclasses import dataclass, field
from typing import Self

import numpy as np
import pandas as pd
from numpy.typing import NDArray
from scipy import special

from bayes_rt.core.errors import InputError
from bayes_rt.core.priors import Prior
from bayes_rt.data.cases import Cases, Day, daily_index
from bayes_rt.data.signals import TYPED
from bayes_rt.engine.compile.cache import compiled
from bayes_rt.engine.sample.driver import run
from bayes_rt.engine.sample.settings import Sampling
from bayes_rt.intervals.distributions import moments
from bayes_rt.regions.pooled.likelihood import normal_likelihood
from bayes_rt.renewal.alone import chains_apart
from bayes_rt.renewal.guide.guide import Course, read
from bayes_rt.renewal.guide.whitening import central_values, course_at, whiten
from bayes_rt.renewal.layout import Layout
from bayes_rt.renewal.prepare import prepare
from bayes_rt.renewal.spec import RenewalModel

# The shared course is straight between knots this part of a generation apart, or at least so many
# days, or a period. There are no more than so many of them.
_OF_A_GENERATION, _LEAST_DAYS, _MOST_KNOTS = 0.6, 3, 160
# It reaches this far past the horizon, which long periods may lengthen.
_SPARE_DAYS = 7
# Regions share the noise of so many of their latest reports.
_MOST_REPORTS = 90
_BRIEFLY = Sampling.of(chains=2, tune=80, draws=100, seed=0, cores=1)
_LONGER = _BRIEFLY.replace(tune=200, draws=600)
_SHARED_NOISE = ("overdispersion", "chance")


@dataclass(frozen=True)
class Knots:
    """Evenly spaced days over some dates, of which the first `fitted` have data.

    `reports` has the signal and the date of each report whose noise regions may share, and
    `report_days` the usual length of each signal's reports.
    """

    dates: pd.Index
    fitted: int
    spacing: float
    generation_days: float
    reports: tuple[tuple[str, Day], ...] = ()
    report_days: Mapping[str, float] = field(default_factory=dict)

    @classmethod
    def over(
        cls, regions: Collection[Mapping[str, Cases]], model: RenewalModel, horizon: int
    ) -> Self:
        """Return the knots for some regions' series."""
        assert model.generation is not None
        series = [each for region in regions for each in region.items()]
        firsts, lasts, periods = zip(
            *((x.dates[0], x.dates[-1], x.usual_days) for _, x in series), strict=True
        )
        reports = {x for each in series if not each[0].startswith(TYPED) for x in _reports(*each)}
        latest = tuple(sorted(reports, key=lambda x: x[::-1])[-_MOST_REPORTS:])
        span, period = max(lasts) - min(firsts), float(np.median(periods))
        fitted, generation = getattr(span, "days", span) + 1, moments(model.generation.weights())[0]
        days = fitted + max(horizon, round(period)) + _SPARE_DAYS
        spacing = max(_OF_A_GENERATION * generation, _LEAST_DAYS, period, days / _MOST_KNOTS)
        lengths = {name: cases.usual_days for name, cases in series}
        return cls(daily_index(min(firsts), days), fitted, spacing, generation, latest, lengths)

    @property
    def days(self) -> NDArray:
        """Each knot's place among the dates."""
        return self.spacing * np.arange(np.ceil((len(self.dates) - 1) / self.spacing) + 1)

    def hats(self, dates: pd.Index) -> NDArray:
        """Return each date's weights on the knots."""
        day = self.dates.get_indexer(dates)
        return np.maximum(1 - np.abs(day[:, None] - self.days) / self.spacing, 0)


def _reports(name: str, cases: Cases) -> list[tuple[str, Day]]:
    return [(name, date) for date in cases.dates[cases.days > 0]]


@dataclass(frozen=True)
class Message:
    """A log likelihood, `information` @ x - x @ `precision` @ x / 2.

    x is log R_t at the knots, and then the shared noise in the log of each of their `reports`.
    `modes` has, by name, the mode and precision of each other thing that regions may share, and
    then its prior's mean and precision. They are all on the log scale.
    """

    precision: NDArray
    information: NDArray
    modes: dict[tuple[str, str], NDArray]


def message(series: Mapping[str, Cases], model: RenewalModel, knots: Knots) -> Message:
    """Return a region's message, around the mean of a very brief fit of it alone.

    The mode would be cheaper, but there chance can stand in for all of the counts' noise.
    """
    layout = prepare(series, model)
    guide, mode = whiten(layout)
    density = compiled(layout.problem(guide))
    for settings in _BRIEFLY, _LONGER:
        positions = run(density, mode, settings).positions
        drawn = density.report(positions)["posterior"]
        if not chains_apart(drawn["rt"]).any():
            break
    else:
        raise InputError("The chains of its brief fit disagree.")
    values = central_values(density, positions.reshape(-1, density.size))
    course = course_at(layout, values)
    modes = _weekday_modes(layout, course, values["signal_weights"]) | _advantage_modes(
        layout, model
    )
    for name in (each for each in _SHARED_NOISE if each in drawn):
        logs, prior = np.log(drawn[name]), density.problem.priors[name]
        modes[name, layout.signals[0].names.observed] = _mode(logs, prior)
    places = {report: place for place, report in enumerate(knots.reports)}
    pairs = zip(layout.series, layout.signals, strict=True)
    own = [places.get(each, -1) for name, x in pairs for each in _reports(name, x.cases)]
    hats = knots.hats(layout.clock.fitted[:: layout.clock.step_days])
    shared = np.equal.outer(own, range(len(places)))
    rows = {name: np.concatenate(x) for name, x in drawn.items()}
    return Message(*normal_likelihood(layout, course, values, rows, hats, shared), modes)


def _mode(logs: NDArray, prior: Prior) -> NDArray:
    """The prior is taken as normal on the log scale, as a lognormal one is."""
    low, high = np.log(prior.quantile(special.ndtr(np.array([-1, 1]))))
    mean, sd = (low + high) / 2, (high - low) / 2
    return np.array([[logs.mean()], [1 / logs.var()], [mean], [sd**-2]])


def _weekday_modes(
    layout: Layout, course: Course, weights: NDArray
) -> dict[tuple[str, str], NDArray]:
    modes = {}
    for place, (signal, how) in enumerate(zip(layout.signals, course.reporting, strict=True)):
        if layout.stack.effects[place].weekday_contrasts == 6:
            logs, prior = np.log(weights[7 * place : 7 * place + 7]), signal.spec.weekday_sd**-2
            precision = read(signal, how, course.infections + 1e-100).weight.sum() / 7 + prior
            found = np.broadcast_arrays(logs - logs.mean(), precision, 0, prior)
            modes["weekday", signal.names.observed] = np.array(found)
    return modes


def _advantage_modes(layout: Layout, model: RenewalModel) -> dict[tuple[str, str], NDArray]:
    if not (split := layout.split):
        return {}
    pairs = zip(split.names[1:], np.log(split.advantage.T[1:]), strict=True)
    return {("advantage", x): _mode(logs, model.variant(x).advantage) for x, logs in pairs}
