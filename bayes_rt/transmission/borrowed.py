"""A prior on a sparse region's R_t that leans on its parent's."""

from typing import Any

import numpy as np
import pandas as pd

from bayes_rt.core.priors import LogNormalPrior, PositivePrior, Prior
from bayes_rt.transmission.base import RtPrior, Steps


class AroundParent(RtPrior):
    """Log R_t is the parent's, plus a difference that wanders and fades.

    `log_mean` and `log_sd` are the parent's posterior by day, up to the end of its forecast.
    """

    family: str = "around-parent"
    start: LogNormalPrior = Prior(between=(0.7, 1.43))
    step_sd: PositivePrior = Prior(between=(0.01, 0.1))
    memory: float = 0.97
    log_mean: tuple[float, ...]
    log_sd: tuple[float, ...]
    ahead: int

    def inputs(self, dates: pd.Index, fitted: int) -> dict[str, Any]:
        day = np.arange(len(dates)) + len(self.log_mean) - self.ahead - fitted
        day = day.clip(0, len(self.log_mean) - 1)
        variance = np.square(self.log_sd)[day]
        # The parent's own doubt, which grows on the last days, widens the steps.
        doubt = np.maximum(variance - self.memory**2 * np.append(variance[0], variance[:-1]), 0)
        return {"parent": np.take(self.log_mean, day), "doubt": doubt, "memory": self.memory}

    def describe(self) -> str:
        return f"the parent region's R_t, times a difference (steps {self.step_sd.describe()})"

    @staticmethod
    def build(parts: dict[str, Any]) -> Steps:
        scale = (parts["step_sd"] ** 2 + parts["doubt"]) ** 0.5
        return Steps(scale=scale, memory=parts["memory"], offset=parts["parent"])
