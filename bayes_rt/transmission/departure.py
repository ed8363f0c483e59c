"""The prior on how far a region's R_t is from a course that it shares with others."""

from typing import ClassVar, Self

import pandas as pd
from numpy.typing import ArrayLike

from bayes_rt.core.priors import PositivePrior
from bayes_rt.engine.compile.inputs import Parts
from bayes_rt.transmission.base import Steps
from bayes_rt.transmission.families import Bursts


class Departure(Bursts):
    """Log R_t departs from the shared course by heavy-tailed steps, of which `memory` lasts a day.

    Pooling learns its settings, in days.
    """

    family: str = "departure"
    step_sd: PositivePrior
    memory: float
    tail: float = 1.3

    gradual: ClassVar[bool] = True

    @property
    def follows_generation(self) -> bool:
        return True

    def paced(self, generation_days: float, step_days: int) -> Self:
        low, high = self.step_sd.quantile([0.05, 0.95]) * step_days**0.5  # type: ignore[arg-type]
        return self.replace(step_sd={"between": (low, high)}, memory=self.memory**step_days)

    def inputs(self, dates: pd.Index, fitted: int) -> dict[str, ArrayLike]:
        return super().inputs(dates, fitted) | {"memory": self.memory}

    def describe(self) -> str:
        return (
            f"a course shared with other regions, and a departure from it (steps "
            f"{self.step_sd.describe()}; {self.memory:.3g} of it lasts a day)"
        )

    @staticmethod
    def build(parts: Parts) -> Steps:
        scale = Bursts.variances(parts["step_sd"], parts) ** 0.5
        return Steps(scale=scale, memory=parts["memory"])
