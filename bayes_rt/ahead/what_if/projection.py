"""What a what-if needs of a fit, whichever its process of infection."""

from dataclasses import dataclass
from typing import Protocol

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from bayes_rt.ahead.what_if.measures import Change


@dataclass(frozen=True)
class Epidemic:
    """Infections, the effective R and each signal's mean, with a row for each draw, by day."""

    infections: NDArray
    rt: NDArray
    means: dict[str, NDArray]


class Projection(Protocol):
    """A fit's draws from its first modelled day, run on for some days."""

    @property
    def dates(self) -> pd.Index:
        """The modelled days, and those ahead."""

    @property
    def baseline(self) -> Epidemic:
        """The outbreak as it was, and as it is forecast to go on."""

    @property
    def forecast(self) -> dict[str, NDArray]:
        """Each signal's reports on the days ahead, in the baseline."""

    def under(self, change: Change, rng: np.random.Generator) -> Epidemic:
        """Return the same draws under a change."""


@dataclass(frozen=True)
class Assumed:
    """What a fit's model says of its outbreak, as far as a what-if must check or tell it.

    Attributes
    ----------
    kinds
        Each signal's kind. People who are in a state on a date are an occupancy.
    baseline
        How transmission goes on, in words.
    is_forecast
        Whether that is the growth model's forecast, and not the model taken at its word.
    is_constant, steps
        Whether transmission is the same on all fitted days, and the dates on which it steps.
    counted
        The share of infections that the first signal counts, if the model says so.
    doubts
        What to say first: that the fit failed, or does not follow its counts.
    """

    kinds: dict[str, str]
    generation_days: float
    population: float | None
    baseline: str
    is_forecast: bool
    is_constant: bool
    steps: tuple[str, ...]
    counted: float | None
    doubts: tuple[str, ...]
