"""The length of time that a figure's counts are for: that of the reports themselves."""

from dataclasses import dataclass
from typing import Self

import numpy as np
from numpy.typing import ArrayLike, NDArray

_NAMES = {1: "day", 7: "week", 14: "fortnight", 30: "month", 91: "quarter", 365: "year"}
# Months differ in length by less than this, and a month's count is drawn as it was reported.
_ALIKE = 0.1


@dataclass(frozen=True)
class Unit:
    """A day, or the usual period of reports that come weekly or less often."""

    days: float = 1

    @classmethod
    def of(cls, periods: ArrayLike) -> Self:
        """Return the unit for reports over periods of these lengths in days."""
        usual = float(np.median(np.asarray(periods)))
        return cls(usual if usual >= 7 else 1)

    @property
    def name(self) -> str:
        """The unit in words, to follow "per"."""
        names = (name for days, name in _NAMES.items() if abs(self.days / days - 1) < _ALIKE / 2)
        return next(names, f"{self.days:g} days")

    def factor(self, periods: ArrayLike) -> NDArray:
        """Return what brings the counts of some periods to the unit; 1 for a usual period."""
        ratio = self.days / np.asarray(periods, float)
        return np.where(np.abs(ratio - 1) < _ALIKE, 1, ratio)
