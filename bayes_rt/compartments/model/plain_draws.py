"""From draws of the definition's unknowns to a compartmental model's variables."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pymc as pm

from bayes_rt.compartments.model.draws import CompartmentalDraws
from bayes_rt.compartments.model.layout import NOISE, Setup
from bayes_rt.core.errors import InputError
from bayes_rt.engine.sample.drawn import Drawn, Draws
from bayes_rt.engine.sample.plain_draws import PlainModel
from bayes_rt.model.compartments import define

_WORKING = ("solution", "column", "first_level", "chance_factor", "beta_t")


@dataclass(frozen=True)
class Definition:
    """A setup's plain model, and the same model run on to the horizon."""

    setup: Setup
    substeps: int

    def __post_init__(self) -> None:
        rates, series = {*self.setup.equations.rates}, {*self.setup.series}
        taken = {*_WORKING, *self.setup.stack.working_names()}
        for name in (rates | series) & taken | series & {*rates, *self.setup.priors, "reports"}:
            raise InputError(f"The definition has two variables '{name}'. Give yours another name.")

    @cached_property
    def model(self) -> pm.Model:
        """The model of the fitted days."""
        return self._define(0)

    def run_on(self, unknowns: Draws, rng: np.random.Generator) -> CompartmentalDraws:
        """Run each draw on to the horizon, with the shocks ahead from their prior."""
        return self._apart(self._longer.run_on(unknowns, rng))

    def from_prior(self, draws: int, rng: np.random.Generator) -> CompartmentalDraws:
        """Draw from the priors, out to the horizon."""
        return self._apart(self._longer.from_prior((1, draws), rng))

    def _define(self, ahead: int) -> pm.Model:
        return define(self.setup.process, [*self.setup.series.values()], self.substeps, ahead)

    @cached_property
    def _longer(self) -> PlainModel:
        setup, stack = self.setup, self.setup.stack
        model = self._define(setup.process.clock.horizon)
        noises = {signal.names(name) for signal in stack.signals for name in NOISE}
        named = {*setup.priors, *stack.size_priors, *noises}
        parameters = [each.name for each in model.free_RVs if each.name in named]

        process = {*setup.priors, *setup.equations.rates, *_WORKING} - noises
        process |= {f"{name}_drift" for name in setup.model.varying}
        fixed = {name for name, prior in stack.size_priors.items() if not prior or prior.fixed}
        others = process | stack.working_names() | fixed
        shown = [*parameters, *(each.name for each in model.deterministics)]
        return PlainModel(model, parameters, [name for name in shown if name not in others])

    def _apart(self, drawn: Drawn) -> CompartmentalDraws:
        values, log_likelihood, log_prior = (
            {name: x.reshape(x.shape[0] * x.shape[1], *x.shape[2:]) for name, x in each.items()}
            for each in (drawn.values, drawn.log_likelihood, drawn.log_prior)
        )
        return CompartmentalDraws(values, values, drawn.estimates, log_likelihood, log_prior)
