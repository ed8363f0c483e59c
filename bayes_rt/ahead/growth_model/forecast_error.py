"""How far counts stray from their expected course, and how much of that regions share."""

from dataclasses import dataclass
from typing import Self

import numpy as np
from numpy.typing import NDArray

from bayes_rt.ahead.growth_model.states import TAILS

# The sources of error: the usual variance of each, and the power of speed that scales it.
SOURCES = {
    "counting": (1.0, 0),
    "reporting": (0.05**2, 0),
    "steps in level": (0.08**2, 1),
    "steps in growth": (0.06**2, 3),
    "steps in fast growth": (0.45**2, 1),
    "the present state": (0.5, 0),
}
# The usual values weigh as much as this many periods of history.
_USUAL_PERIODS = 3.0
_USUAL_SHARED = 0.5
# What a week leaves of a step in growth.
_STEP_LASTS = 0.65
# A region's own errors weigh as much as all regions' after this many periods.
_REGION_PERIODS = 15.0


def usual_variances(speed: float) -> NDArray:
    """Return each source's variance where there is no history."""
    variance, power = np.array(list(SOURCES.values())).T
    return variance * speed**power


def reach(ahead: int, speed: float) -> NDArray:
    """Return what a unit step in growth has added to the level, on each period from then."""
    return np.cumsum((_STEP_LASTS**speed) ** np.arange(ahead))


def counting_variance(levels: NDArray) -> NDArray:
    """Return about the variance of log(1 + count) for Poisson counts, which can rise from 0."""
    size = np.exp(np.maximum(levels, 0))
    return (size - 0.9) / size**2


def exposures(levels: NDArray, growth: NDArray, spread: NDArray, speed: float) -> NDArray:
    """Return the variance that a unit of each source adds, by region, start and period ahead."""
    ahead = levels.shape[-1]
    added, ones = reach(ahead, speed), np.ones(levels.shape)
    steps, carried = np.cumsum(added**2), _STEP_LASTS**speed * added
    of_level, both, of_growth = spread[..., None]
    return np.stack(
        [
            counting_variance(levels),
            ones,
            ones * np.arange(1, ahead + 1),
            ones * steps,
            growth[..., None] ** 2 * steps,
            of_level + 2 * carried * both + carried**2 * of_growth,
        ],
        axis=-1,
    )


def robust_weights(squares: NDArray) -> NDArray:
    """Return the weights of a Student t's errors, given their squares over their variance."""
    return (TAILS + 1) / (TAILS + squares)


@dataclass(frozen=True)
class ForecastError:
    """Each source's variance, a factor on all of them by region, and the part that is shared."""

    variances: NDArray
    factor: NDArray
    shared: float = _USUAL_SHARED

    @property
    def worth(self) -> float:
        """What a region's error is worth beside a lone series's, since regions err together."""
        return 1 / (1 + self.shared * (len(self.factor) - 1))

    def of(self, exposure: NDArray) -> NDArray:
        """Return the variance of errors with some exposure."""
        return exposure @ self.variances * self.factor[:, None, None]

    def refined(self, errors: NDArray, exposure: NDArray, weight: NDArray, speed: float) -> Self:
        """Return a better fit to past errors. Each region's weights add up to its periods."""
        variance, regions = self.of(exposure), len(errors)
        squares = errors**2 / variance
        squares *= robust_weights(squares)
        parts = (
            exposure * self.variances * (weight * self.factor[:, None, None] / variance)[..., None]
        )
        found = np.einsum("rshk,rsh->k", parts, squares) * self.worth * self.variances
        periods = parts.sum(axis=(0, 1, 2)) * self.worth
        variances = (found + _USUAL_PERIODS * usual_variances(speed)) / (periods + _USUAL_PERIODS)
        own = self.factor * (weight * squares).sum(axis=(1, 2)) + _REGION_PERIODS
        factor = own / (weight.sum(axis=(1, 2)) + _REGION_PERIODS)
        scores = np.sign(errors) * np.sqrt(squares * weight)
        alone = (scores**2).sum() * (regions - 1) / regions
        together = ((scores.sum(axis=0) ** 2).sum() - (scores**2).sum()) / regions
        usual = _USUAL_PERIODS * max(regions - 1, 1)
        shared = (together + usual * _USUAL_SHARED) / (alone + usual)
        return type(self)(variances, factor / np.exp(np.log(factor).mean()), np.clip(shared, 0, 1))
