"""How a model divides time: steps for infections, knots for R_t, and epochs for reporting."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray

from bayes_rt.data.cases import extend, label

# Lags beyond this share of an interval cost time and change nothing that can be seen.
TAIL = 1e-3
# A generation is cut into at least this many steps. More would only be slower.
STEPS_A_GENERATION = 20
QUARTER_DAYS = 91
# The guide passes from one epoch's noise to the next over so many knots on each side of their
# border, since a jump would act like a false report there. This tunes only speed.
_NEAR_KNOTS = 4


@dataclass(frozen=True)
class Clock:
    """The fitted dates, the days to forecast, the days in a step, and the steps between knots.

    A step is a day, or longer for a slow disease. The first knot is on the first step, and the
    last one on or after the last. Epochs are counted back from the last day. Each has its own
    noise, and a weekday pattern at its end.
    """

    fitted: pd.Index
    horizon: int
    step_days: int = 1
    knot_spacing: int = 1
    epoch_days: int = QUARTER_DAYS

    def dates(self, ahead: int) -> pd.Index:
        """Return the fitted dates, and some more."""
        return extend(self.fitted, after=ahead)

    def step(self, ahead: int) -> NDArray:
        """Return the step that holds each of those dates."""
        return np.arange(len(self.fitted) + ahead) // self.step_days

    def steps(self, ahead: int = 0) -> int:
        """Return the number of steps that hold them."""
        return -(-(len(self.fitted) + ahead) // self.step_days)

    def knots(self, ahead: int = 0) -> NDArray:
        """Return the step of each knot."""
        return np.arange(0, self.steps(ahead) + self.knot_spacing - 1, self.knot_spacing)

    def dates_to_last_knot(self, ahead: int = 0) -> pd.Index:
        """Return the first day of each step, up to the last knot."""
        every_day = self.dates(ahead + self.knot_spacing * self.step_days)
        return every_day[:: self.step_days][: self.knots(ahead)[-1] + 1]

    def at_knots(self, by_step: NDArray) -> NDArray:
        """Return the knots' values of a course that is straight between them."""
        beyond = np.arange(1, self.knots()[-1] + 2 - len(by_step))
        run_on = by_step[-1] + beyond * (by_step[-1] - by_step[-2:][0])
        return np.append(by_step, run_on)[self.knots()]

    def sum_by_knot(self, by_step: NDArray) -> NDArray:
        """Share each fitted step's value between the knots on either side, by its nearness."""
        return _shared_out(by_step, self.knot_spacing)

    def mean_by_knot(self, by_step: NDArray) -> NDArray:
        """Return the mean of the steps around each knot, weighted by their nearness."""
        return self.sum_by_knot(by_step) / self.sum_by_knot(np.ones(len(by_step)))

    @property
    def epochs(self) -> int:
        """The number of epochs. The oldest takes in what is left over, or is short."""
        return max(1, round(len(self.fitted) / self.epoch_days))

    @property
    def earlier_epochs(self) -> list[str]:
        """The last day of each epoch before the latest, from the newest to the oldest."""
        return [label(each) for each in self.fitted[:: -self.epoch_days][1 : self.epochs]]

    def epoch(self, ahead: int = 0) -> NDArray:
        """Return how many epochs before the latest one each date is. Days ahead are in that."""
        before = len(self.fitted) - 1 - np.arange(len(self.fitted) + ahead)
        return np.clip(before // self.epoch_days, 0, self.epochs - 1)

    def epochs_near_knots(self, ahead: int = 0) -> NDArray:
        """Return each epoch's share of the knots around each one."""
        epoch = self.epoch(ahead).take(self.knots(ahead) * self.step_days, mode="clip")
        around = sliding_window_view(np.pad(epoch, _NEAR_KNOTS, "edge"), 2 * _NEAR_KNOTS + 1)
        return np.eye(self.epochs)[around].mean(axis=1)

    def change_by_epoch(self, sd_a_quarter: float) -> float:
        """Return the sd of a random walk's step from one epoch to the next."""
        return sd_a_quarter * (self.epoch_days / QUARTER_DAYS) ** 0.5

    def generation(self, by_lag: NDArray) -> NDArray:
        """Return a generation time by step, with nothing at lag 0."""
        weights = self.by_step(by_lag)
        return np.concatenate([[0, weights[:2].sum()], weights[2:]])

    def by_step(self, by_lag: NDArray) -> NDArray:
        """Share probabilities by day between the two nearest steps, which keeps their mean."""
        return _shared_out(by_lag, self.step_days)


def _shared_out(values: NDArray, spacing: int) -> NDArray:
    place, past = np.divmod(np.arange(len(values)), spacing)
    later = values * past / spacing
    size = place[-1] + 1 + bool(past[-1])
    return np.bincount(place, values - later, size) + np.bincount(place + 1, later, size)[:size]
