"""From draws of the definition's unknowns to all of its variables, out to the horizon."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import pymc as pm

from bayes_rt.engine.sample.drawn import Drawn, Draws
from bayes_rt.engine.sample.plain_draws import PlainModel
from bayes_rt.model.renewal import define
from bayes_rt.renewal.engines.draws import PRIOR_DRAWS
from bayes_rt.renewal.layout import Layout

# Variables that a fit works with, and that are no estimates.
_WORKING = ("first_level", "index_share", "basic_r", "seeded", "chance_factor")


@dataclass(frozen=True)
class Definition:
    """A layout's plain model, and the same model run on to the horizon."""

    layout: Layout

    @cached_property
    def model(self) -> pm.Model:
        """The model of the fitted days."""
        return define(self.layout.transmission, self.layout.infections, self.layout.signals)

    @cached_property
    def parameters(self) -> list[str]:
        """The unknowns that have a user's prior."""
        layout = self.layout
        named = {"effect", *layout.transmission.prior.hyperpriors(), *layout.infections.priors()}
        return [
            x.name for x in self.model.free_RVs if x.name in {*named, *layout.stack.size_priors}
        ]

    @cached_property
    def estimates(self) -> list[str]:
        """The variables that belong in a fit's posterior."""
        working = {*_WORKING, *([] if self.layout.infections.spec.population else ["susceptible"])}
        working |= self.layout.stack.working_names()
        derived = [x.name for x in self.model.deterministics if x.name not in working]
        return self.parameters + derived

    def run_on(self, unknowns: Draws, rng: np.random.Generator) -> Drawn:
        """Run each draw on to the horizon, with the shocks ahead from their prior."""
        return self._labelled(self._longer.run_on(unknowns, rng))

    def from_prior(self, rng: np.random.Generator) -> Drawn:
        """Draw the fitted days from the priors."""
        drawn = self._labelled(self._longer.from_prior((1, PRIOR_DRAWS), rng))
        dates = self.layout.clock.fitted
        values = {
            name: x[..., : len(dates)] if drawn.dims.get(name) == ("date",) else x
            for name, x in drawn.values.items()
        }
        return replace(drawn, values=values, coords=drawn.coords | {"date": dates})

    @cached_property
    def _longer(self) -> PlainModel:
        layout = self.layout
        model = define(layout.transmission, layout.infections, layout.signals, layout.clock.horizon)
        return PlainModel(model, self.parameters, self.estimates)

    def _labelled(self, drawn: Drawn) -> Drawn:
        stack, values = self.layout.stack, dict(drawn.values)
        for signal, effects in zip(stack.signals, stack.effects, strict=True):
            if not effects.shows_scale(len(stack.signals)):
                del values[signal.names("scale")]
        return replace(drawn, values=values, coords=drawn.coords | stack.labels()[1])
