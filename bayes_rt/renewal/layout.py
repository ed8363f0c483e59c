"""A specification and its series, laid out as the three parts of the model."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from functools import cache, cached_property, partial, reduce
from operator import or_
from typing import Any

import numpy as np
import pandas as pd

from bayes_rt.ahead.count_models import CountForecast, count_forecast
from bayes_rt.data.cases import Cases
from bayes_rt.engine.compile.inputs import Inputs, Part
from bayes_rt.engine.compile.problem import Problem
from bayes_rt.infections.renewal import Infections, lay_out_infections
from bayes_rt.intervals.distributions import convolve, moments
from bayes_rt.intervals.renewal_equation import days_without_a_past
from bayes_rt.renewal.graph.deferred import build
from bayes_rt.renewal.spec import RenewalModel
from bayes_rt.renewal.variants.split import Split
from bayes_rt.signals.roles import lay_out_signals
from bayes_rt.signals.signal import Signal
from bayes_rt.signals.stack import Stack
from bayes_rt.transmission.clock import QUARTER_DAYS, STEPS_A_GENERATION, TAIL, Clock
from bayes_rt.transmission.course import Transmission
from bayes_rt.transmission.departure import Departure
from bayes_rt.transmission.families import Windows
from bayes_rt.transmission.shift import Shift

# Knots this many sds of a delay apart blur R_t about half as much as the delay itself does.
_OF_A_DELAYS_SD = 1.2
# Reports that have lately come more often than before set the knots' spacing.
_RECENT_REPORTS, _WEEK = 8, 7
# Fewer reports than this cannot tell their noise from changes in R_t.
_REPORTS_AN_EPOCH = 52


@dataclass(frozen=True)
class Layout:
    """The model on its days. Each part has `inputs`, and a function of its own in the graph.

    `series` has each signal's data on every day of the input, the fitted ones among them. `split`
    has the variants, whose gain is part of the transmission's shift. `count_forecast` gives that
    of the models of counts, which takes time and is not always needed.
    """

    clock: Clock
    transmission: Transmission
    infections: Infections
    signals: tuple[Signal, ...]
    series: Mapping[str, Cases]
    split: Split | None = None
    count_forecast: Callable[[], CountForecast | None] = field(default=lambda: None)

    @cached_property
    def stack(self) -> Stack:
        """The signals, as the graph takes them."""
        return Stack(self.signals)

    @property
    def is_pooled(self) -> bool:
        """Whether R_t departs from a course that other regions share."""
        return isinstance(self.transmission.prior, Departure)

    @property
    def reference_signal(self) -> Signal:
        """The signal on which the infections' scale rests."""
        return self.signals[self.infections.reference_place]

    def problem(self, guide: Mapping[str, Any], ahead: int = 0, named: bool = False) -> Problem:
        """Return the posterior to sample. The guide must reach as far ahead.

        If `named`, each signal has variables of its own: that is for people, and is not compiled.
        """
        clock, prior = self.clock, self.transmission.prior
        shared = Inputs(
            {
                **guide,
                "step_days": float(clock.step_days),
                "epochs_near_knot": clock.epochs_near_knots(ahead),
            },
            {"date": clock.dates(ahead)},
            {"overdispersion": noise}
            if (noise := self.stack.size_priors["overdispersion"])
            else {},
        )
        parts: tuple[Part, ...] = (self.transmission, self.infections, self.stack)
        inputs = reduce(or_, (part.inputs(ahead) for part in parts), shared)
        graph = partial(build, type(prior), self.stack.views() if named else ())
        structure = f"renewal {type(prior).build.__qualname__} {named}"
        return Problem(graph, structure, **vars(inputs), sources=prior.sources())


def lay_out(
    model: RenewalModel,
    series: Mapping[str, Cases],
    first: int = 0,
    horizon: int = 0,
    covariates: pd.DataFrame | None = None,
    shift: Shift | None = None,
) -> Layout:
    """Lay out signals, by name, that share their dates, from the day at position `first`."""
    assert model.generation is not None
    generation_days, step_days = moments(model.generation.weights(TAIL))[0], 1
    if model.rt.follows_generation and model.renewal == "latent":
        step_days = max(1, int(generation_days / STEPS_A_GENERATION))
    knot_days = _knot_days(model, series, generation_days) if covariates is None else 1
    dates = next(iter(series.values())).dates[first:]
    finest = min(each.usual_days for each in series.values())
    epoch_days = max(QUARTER_DAYS, round(_REPORTS_AN_EPOCH * finest))
    clock = Clock(dates, horizon, step_days, max(1, knot_days // step_days), epoch_days)
    prior = model.rt.paced(generation_days, step_days)
    transmission = Transmission(clock, prior, covariates, model.covariate_effect, shift)
    alone = cache(partial(count_forecast, series, model, horizon))
    return replace(under_transmission(transmission, model, series), count_forecast=alone)


def under_transmission(
    transmission: Transmission,
    model: RenewalModel,
    series: Mapping[str, Cases],
    like: tuple[Signal, ...] = (),
) -> Layout:
    """Lay out a model's infections and signals, under a prior on R_t that is laid out already.

    `like` is as for `lay_out_signals`.
    """
    clock, observed = transmission.clock, model.renewal == "observed"
    modelled = {
        name: (
            model.signal(name).as_counted() if observed else model.signal(name),
            each.cut(len(each) - len(clock.fitted)),
        )
        for name, each in series.items()
    }
    signals, reference_place = lay_out_signals(modelled, clock, model.population, like)
    infections = lay_out_infections(model, clock, signals, reference_place)
    exposure = _observed_exposure(model, infections, signals[0]) if observed else 1.0
    exposed = tuple(signal.exposed_to(exposure) for signal in signals)
    return Layout(clock, transmission, infections, exposed, series)


def _knot_days(model: RenewalModel, series: Mapping[str, Cases], generation_days: float) -> int:
    """Return the days between knots: about as few as the sharpest signal can tell apart."""
    if model.renewal == "observed" or not model.rt.is_gradual():
        return 1
    if model.knot_days != "auto":
        return model.knot_days
    limits = [max(_WEEK, generation_days)]
    for name, cases in series.items():
        if (periods := cases.days[cases.days > 0]).size:
            period = min(np.median(periods), np.median(periods[-_RECENT_REPORTS:]))
            delay_sd = moments(convolve(model.signal(name).delays, TAIL))[1]
            limits.append(max(period, _OF_A_DELAYS_SD * delay_sd))
    return round(min(limits))


def _observed_exposure(model: RenewalModel, infections: Infections, signal: Signal) -> Any:
    """Return the infectiousness behind each day, or 0 where its infectors are not in the data."""
    cases, exposure = signal.cases, infections.outside[: len(signal.cases)]
    if isinstance(model.rt, Windows):
        # Cori's model scores the first days, and shows a false early peak for it.
        return exposure
    unseen = days_without_a_past(infections.imported[infections.history :], infections.weights)
    too_early = cases.totals(np.arange(len(cases)) < unseen) > 0
    return exposure * ~too_early[signal.period]
