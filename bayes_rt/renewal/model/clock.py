"""The steps in which a model runs: days, or longer ones for a slow disease."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from bayes_rt.data.cases import extend

# Lags beyond this share of an interval cost time and change nothing that can be seen.
TAIL = 1e-3
# A generation is cut into at least this many steps. More would only be slower.
STEPS_A_GENERATION = 20


@dataclass(frozen=True)
class Clock:
    """The fitted dates, the days to forecast, and the days in a step."""

    fitted: pd.Index
    horizon: int
    step_days: int = 1

    def dates(self, ahead: int) -> pd.Index:
        """Return the fitted dates, and some more."""
        return extend(self.fitted, after=ahead)

    def step(self, ahead: int) -> NDArray:
        """Return the step that holds each of those dates."""
        return np.arange(len(self.fitted) + ahead) // self.step_days

    def steps(self, ahead: int = 0) -> int:
        """Return the number of steps that hold them."""
        return -(-(len(self.fitted) + ahead) // self.step_days)

    def generation(self, by_lag: NDArray) -> NDArray:
        """Return a generation time by step, with nothing at lag 0."""
        weights = self.by_step(by_lag)
        return np.concatenate([[0, weights[:2].sum()], weights[2:]])

    def by_step(self, by_lag: NDArray) -> NDArray:
        """Share probabilities by day between the two nearest steps, which keeps their mean."""
        step, past = np.divmod(np.arange(len(by_lag)), self.step_days)
        later = by_lag * past / self.step_days
        size = step[-1] + 1 + bool(past[-1])
        return np.bincount(step, by_lag - later, size) + np.bincount(step + 1, later, size)[:size]
