"""A specification and its series, laid out as the three parts of the model."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property, partial, reduce
from operator import or_
from typing import Any

import numpy as np
import pandas as pd

from bayes_rt.data.cases import Cases
from bayes_rt.engine.compile.problem import Problem
from bayes_rt.intervals.distributions import moments
from bayes_rt.intervals.renewal_equation import days_without_a_past
from bayes_rt.renewal.graph.deferred import build
from bayes_rt.renewal.model.clock import STEPS_A_GENERATION, TAIL, Clock
from bayes_rt.renewal.model.infections import Infections, lay_out_infections
from bayes_rt.renewal.model.inputs import Inputs, Part
from bayes_rt.renewal.model.shift import Shift
from bayes_rt.renewal.model.signals.roles import lay_out_signals
from bayes_rt.renewal.model.signals.signal import Signal
from bayes_rt.renewal.model.signals.stack import Stack
from bayes_rt.renewal.model.transmission import Transmission
from bayes_rt.renewal.model.variants.split import Split
from bayes_rt.renewal.spec import RenewalModel
from bayes_rt.transmission.departure import Departure
from bayes_rt.transmission.families import Windows


@dataclass(frozen=True)
class Layout:
    """The model on its days. Each part has `inputs`, and a function of its own in the graph.

    `series` has each signal's data on every day of the input, the fitted ones among them. `split`
    has the variants, whose gain is part of the transmission's shift.
    """

    clock: Clock
    transmission: Transmission
    infections: Infections
    signals: tuple[Signal, ...]
    series: Mapping[str, Cases]
    split: Split | None = None

    @cached_property
    def stack(self) -> Stack:
        """The signals, as the graph takes them."""
        return Stack(self.signals)

    @property
    def is_pooled(self) -> bool:
        """Whether R_t departs from a course that other regions share."""
        return isinstance(self.transmission.prior, Departure)

    @property
    def ruler(self) -> Signal:
        """The signal on which the infections' scale rests."""
        return self.signals[self.infections.ruler]

    def problem(self, guide: Mapping[str, Any], ahead: int = 0, named: bool = False) -> Problem:
        """Return the posterior to sample. The guide must reach as far ahead.

        If `named`, each signal has variables of its own: that is for people, and is not compiled.
        """
        clock, prior = self.clock, self.transmission.prior
        shared = Inputs(
            {**guide, "step": clock.step(ahead), "step_days": float(clock.step_days)},
            {"date": clock.dates(ahead)},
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
    observed, step_days = model.renewal == "observed", 1
    generation_days = moments(model.generation.weights(TAIL))[0]
    if model.rt.follows_generation and not observed:
        step_days = max(1, int(generation_days / STEPS_A_GENERATION))
    clock = Clock(next(iter(series.values())).dates[first:], horizon, step_days)
    modelled = {
        name: (model.signal(name).as_counted() if observed else model.signal(name), x.cut(first))
        for name, x in series.items()
    }
    signals, ruler = lay_out_signals(modelled, clock, model.population)
    infections = lay_out_infections(model, clock, signals, ruler)
    exposure = _observed_exposure(model, infections, signals[0]) if observed else 1.0
    prior = model.rt.paced(generation_days, step_days)
    return Layout(
        clock,
        Transmission(clock, prior, covariates, model.covariate_effect, shift),
        infections,
        tuple(signal.exposed_to(signal.share * exposure) for signal in signals),
        series,
    )


def _observed_exposure(model: RenewalModel, infections: Infections, signal: Signal) -> Any:
    """Return the infectiousness behind each day, or 0 where its infectors are not in the data."""
    cases, exposure = signal.cases, infections.outside[: len(signal.cases)]
    if isinstance(model.rt, Windows):
        # Cori's model scores the first days, and shows a false early peak for it.
        return exposure
    unseen = days_without_a_past(infections.imported[infections.history :], infections.weights)
    too_early = cases.totals(np.arange(len(cases)) < unseen) > 0
    return exposure * ~too_early[signal.period]
