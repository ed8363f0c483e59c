"""The course of R_t, laid out on the model's days."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from bayes_rt.core.priors import Prior
from bayes_rt.engine.compile.inputs import Inputs
from bayes_rt.transmission.base import RtPrior
from bayes_rt.transmission.clock import Clock
from bayes_rt.transmission.shift import Shift


@dataclass(frozen=True)
class Transmission:
    """A prior on R_t by the clock's steps, and covariates by day with the prior on their effect.

    `shift` is added to log R_t too.
    """

    clock: Clock
    prior: RtPrior
    covariates: pd.DataFrame | None = None
    effect: Prior | None = None
    shift: Shift | None = None

    def inputs(self, ahead: int) -> Inputs:
        """Return what the graph reads, for the fitted days and some more."""
        clock, prior, knots = self.clock, self.prior, self.clock.knots(ahead)
        dates, fitted = clock.dates_to_last_knot(ahead), clock.steps()
        coords = prior.dimensions(dates, fitted) | {"shock": range(len(knots) + 1)}
        data = prior.data(dates, fitted)
        data["knot_spacing"] = clock.knot_spacing
        if "moves" in data:
            # Shock 0 is the seed's, and a step's shock is part of the next knot's.
            moves = np.union1d(0, knots.searchsorted(np.asarray(data["moves"])[1:] - 1) + 1)
            data["moves"] = coords["move"] = moves
        inputs, dates = Inputs(data, coords, prior.hyperpriors(), prior.dims), dates[knots]
        shift = self.shift or Shift.plain(dates, np.zeros(len(dates)), np.zeros((0, len(dates))))
        own = {f"shift_{name}": x for name, x in vars(shift.on(dates)).items() if name != "dates"}
        inputs |= Inputs(own, {"shift_wave": range(len(shift.information))})
        if self.covariates is None or self.effect is None:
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
