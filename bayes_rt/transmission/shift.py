"""A normal course that is added to log R_t: one that regions share, or the gain from variants."""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np
import pandas as pd
from numpy.typing import NDArray
from scipy import linalg


@dataclass(frozen=True, eq=False)
class Shift:
    """The course is `mean` + u @ `basis` on `dates`, and keeps its ends outside them.

    u has the log density u @ (`curvature` - I) @ u / 2 + `information` @ u.
    """

    dates: pd.Index
    mean: NDArray
    basis: NDArray
    curvature: NDArray
    information: NDArray

    @classmethod
    def plain(cls, dates: pd.Index, mean: NDArray, basis: NDArray) -> Self:
        """Return a course whose u is standard normal."""
        return cls(dates, mean, basis, np.zeros((len(basis), len(basis))), np.zeros(len(basis)))

    def on(self, dates: pd.Index) -> Self:
        """Return the course on other dates."""
        day = self.dates.searchsorted(dates).clip(max=len(self.dates) - 1)
        return type(self)(
            dates, self.mean[day], self.basis[:, day], self.curvature, self.information
        )

    def times(self, factor: float) -> Self:
        """Return a multiple of the course."""
        return replace(self, mean=factor * self.mean, basis=factor * self.basis)

    def __add__(self, other: Self) -> Self:
        own = self.on(other.dates)
        return type(self)(
            other.dates,
            own.mean + other.mean,
            np.vstack([own.basis, other.basis]),
            linalg.block_diag(own.curvature, other.curvature),
            np.append(own.information, other.information),
        )
