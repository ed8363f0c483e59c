"""The settings of `cluster`, and the sizes that follow from them."""

from typing import Self

import numpy as np
import pandas as pd
import pydantic
from numpy.typing import NDArray

from bayes_rt.core.errors import InputError
from bayes_rt.core.summaries import QUANTILES
from bayes_rt.outbreak import generations
from bayes_rt.outbreak.generations import Found, around, total_cases
from bayes_rt.outbreak.process import Random
from bayes_rt.outbreak.reproduction import Reproduction

_MOST_GENERATIONS, LEAST_FOUND = 60, 40


class ClusterSettings(Random):
    """The settings of `cluster` that are plain numbers."""

    interval: float = pydantic.Field(gt=0, le=1000)
    detection: float = pydantic.Field(ge=1e-6, le=1)
    delay: float = pydantic.Field(ge=0)
    confidence: float = pydantic.Field(gt=0, lt=1)
    horizon: int = pydantic.Field(ge=0)

    @pydantic.model_validator(mode="after")
    def _is_short(self) -> Self:
        if self.delay + self.horizon > _MOST_GENERATIONS * self.interval:
            raise InputError(
                f"delay and horizon together can be at most {_MOST_GENERATIONS} times the "
                f"interval: {_MOST_GENERATIONS * self.interval:g} days."
            )
        return self

    @property
    def later(self) -> int:
        """The generations from the one that is detected to the end of the projection."""
        return around(self.delay + self.horizon, self.interval)[1]


def on_average(r0: NDArray | float, s: ClusterSettings) -> dict[str, NDArray]:
    """Return the days and sizes of a cluster that grows at its average rate."""
    steps = generations.generations_to(r0, generations.cases_needed(s.detection, s.confidence))
    figures = {"days_to_reach": steps * s.interval, "detection_day": steps * s.interval + s.delay}
    return figures | {name: total_cases(r0, steps + more) for name, more in _offsets(s).items()}


def _offsets(s: ClusterSettings) -> dict[str, int]:
    """Return the generations from the one that is detected to each size that is reported."""
    names = ("size_low", "size_high", "projected_low", "projected_high")
    steps = (*around(s.delay, s.interval), *around(s.delay + s.horizon, s.interval))
    return dict(zip(names, steps, strict=True))


def at_random(r0: Reproduction, s: ClusterSettings) -> Found:
    """Simulate clusters, each with its own R_0 and dispersion."""
    rng = np.random.default_rng(s.seed)
    values = r0.quantile(rng.random(s.runs))
    return generations.random_clusters(values, s.dispersions(s.runs), s.detection, s.later, rng)


def size_quantiles(found: Found, s: ClusterSettings) -> pd.DataFrame:
    """Return quantiles of the days and sizes of the simulated clusters."""
    columns = {"detection_day": found.generation * s.interval + s.delay}
    columns |= {name: found.totals[:, more] for name, more in _offsets(s).items()}
    return quantiles(pd.DataFrame(columns), "quantity")


def quantiles(draws: pd.DataFrame, name: str, least: int = LEAST_FOUND) -> pd.DataFrame:
    """Return quantiles that are values which occur, since nothing lies between generations."""
    table = pd.DataFrame(np.nan, draws.columns.rename(name), list(QUANTILES))
    if len(draws) >= least:
        table[:] = np.quantile(draws, list(QUANTILES.values()), 0, method="inverted_cdf").T
    return table
