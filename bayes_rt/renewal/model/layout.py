"""A specification and its series, laid out as the three parts of the model."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import partial, reduce
from operator import or_
from typing import Any

import numpy as np
import pandas as pd

from bayes_rt.data.cases import Cases
from bayes_rt.engine.compile.problem import Problem
from bayes_rt.intervals.distributions import moments
from bayes_rt.intervals.renewal_equation import days_without_a_past
from bayes_rt.renewal.graph.deferred import build
from bayes_rt.renewal.model.calendar import WEEKDAYS
from bayes_rt.renewal.model.clock import STEPS_A_GENERATION, TAIL, Clock
from bayes_rt.renewal.model.infections import Infections, lay_out_infections
from bayes_rt.renewal.model.inputs import Inputs, Part
from bayes_rt.renewal.model.signal import Signal, lay_out_signal
from bayes_rt.renewal.model.transmission import Transmission
from bayes_rt.renewal.names import Names
from bayes_rt.renewal.spec import RenewalModel, SignalSpec
from bayes_rt.transmission.families import Windows


@dataclass(frozen=True)
class Layout:
    """The model on its days. Each part has `inputs`, and a function of its own in the graph."""

    clock: Clock
    transmission: Transmission
    infections: Infections
    signals: tuple[Signal, ...]

    def problem(self, guide: Mapping[str, Any], ahead: int = 0) -> Problem:
        """Return the posterior to sample. The guide must reach as far ahead."""
        clock, prior = self.clock, self.transmission.prior
        shared = Inputs(
            {**guide, "step": clock.step(ahead), "step_days": float(clock.step_days)},
            {"date": clock.dates(ahead), "weekday": WEEKDAYS},
        )
        parts: tuple[Part, ...] = (self.transmission, self.infections, *self.signals)
        inputs = reduce(or_, (part.inputs(ahead) for part in parts), shared)
        names = tuple(signal.names for signal in self.signals)
        graph = partial(build, type(prior), names)
        structure = f"renewal {type(prior).build.__qualname__} {names}"
        return Problem(graph, structure, **vars(inputs), sources=prior.sources())

    def working_values(self) -> set[str]:
        """Return the names of what the graph reports for the guide and for forecasts."""
        own = ("weekday_effect", "detection", "expected_reports", "p_outlier")
        names = {"susceptible", "chance_factor", "seed", "seeded", "first_level"}
        for signal in self.signals:
            names |= {signal.names.expected, *map(signal.names, own)}
        return names


def lay_out(
    model: RenewalModel,
    series: Mapping[str, tuple[SignalSpec, Cases]],
    horizon: int = 0,
    covariates: pd.DataFrame | None = None,
) -> Layout:
    """Lay out signals, by name, that share their dates and start on the first modelled day."""
    assert model.generation is not None
    observed, step_days = model.renewal == "observed", 1
    generation_days = moments(model.generation.weights(TAIL))[0]
    if model.rt.follows_generation and not observed:
        step_days = max(1, int(generation_days / STEPS_A_GENERATION))
    clock = Clock(next(iter(series.values()))[1].dates, horizon, step_days)
    signals = [
        lay_out_signal(names, spec.as_counted() if observed else spec, cases, clock)
        for names, (spec, cases) in zip(Names.of(series), series.values(), strict=True)
    ]
    infections = lay_out_infections(model, clock, signals)
    exposure = _observed_exposure(model, infections, signals[0]) if observed else 1.0
    prior = model.rt.paced(generation_days, step_days)
    return Layout(
        clock,
        Transmission(clock, prior, covariates, model.covariate_effect),
        infections,
        tuple(signal.exposed_to(signal.share * exposure) for signal in signals),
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
