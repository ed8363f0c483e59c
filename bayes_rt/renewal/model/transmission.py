"""The first part of the model: the course of R_t."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from bayes_rt.core.priors import Prior
from bayes_rt.renewal.model.clock import Clock
from bayes_rt.renewal.model.inputs import Inputs
from bayes_rt.renewal.model.shift import Shift
from bayes_rt.transmission.base import RtPrior


@dataclass(frozen=True)
class Transmission:
    """A prior on R_t by the clock's steps, and covariates by day with the prior on their effect.

    `shift` is added to log R_t too.
    """

    clock: Clock
    prior: RtPrior
    covariates: pd.DataFrame | None
    effect: Prior
    shift: Shift | None = None

    def inputs(self, ahead: int) -> Inputs:
        """Return what the graph reads, for the fitted days and some more."""
        clock, prior = self.clock, self.prior
        dates, fitted = clock.dates(ahead)[:: clock.step_days], clock.steps()
        coords = prior.dimensions(dates, fitted) | {"shock": range(len(dates) + 1)}
        inputs = Inputs(prior.data(dates, fitted), coords, prior.hyperpriors(), prior.dims)
        shift = self.shift or Shift.plain(dates, np.zeros(len(dates)), np.zeros((0, len(dates))))
        own = {f"shift_{name}": x for name, x in vars(shift.on(dates)).items() if name != "dates"}
        inputs |= Inputs(own, {"shift_wave": range(len(shift.pull))})
        if self.covariates is None:
            return inputs
        return inputs | Inputs(
            {"covariates": self.covariates.to_numpy(float)[:: clock.step_days][: len(dates)]},
            {"covariate": self.covariates.columns},
            {"effect": self.effect},
            {"effect": "covariate"},
        )

    def is_open(self) -> bool:
        """Whether R_t ahead is left open. With set days to move on, some must lie far ahead."""
        clock = self.clock
        dates = clock.dates(len(clock.fitted))[:: clock.step_days]
        moves = self.prior.moves_on(dates, clock.steps())
        return self.covariates is None and (moves is None or bool((moves >= clock.steps()).any()))
