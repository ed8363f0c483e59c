"""The growth model of a panel: learnt by forecasting its own past, and drawn as whole paths."""

from dataclasses import dataclass, replace

import numpy as np
from numpy.random import Generator
from numpy.typing import NDArray

from bayes_rt.ahead.growth_model.course import Start, course, prior
from bayes_rt.ahead.growth_model.forecast_error import (
    ForecastError,
    counting_variance,
    exposures,
    reach,
    robust_weights,
    usual_variances,
)
from bayes_rt.ahead.growth_model.panel import Panel
from bayes_rt.ahead.growth_model.states import TAILS, States, filtered

# The past is forecast this many periods ahead.
_LEARNT_AHEAD = 4
_ROUNDS, _NUDGE = 4, 1e-4
# Some outbreaks stop at once and some linger: the pull to an end varies by this sd in its log.
_ENDING_SD = 1.0
# Their growth also takes steps of this sd, beyond those that their short past has shown.
_NEW_STEP_SD = 0.15
# No path is further above the median than this, on the log scale.
_FURTHEST = 3.5


@dataclass(frozen=True)
class GrowthModel:
    """The terms' posterior mean and a root of their covariance, and the errors about the course."""

    panel: Panel
    states: States
    terms: NDArray
    root: NDArray
    forecast_error: ForecastError

    def levels(
        self,
        ahead: int,
        draws: int,
        rng: Generator,
        shared_rng: Generator,
        growth: NDArray | None = None,
    ) -> NDArray:
        """Return paths of the log level by draw, region and period, from the last period on.

        `growth` has draws of the last period's growth, in place of the panel's own. Panels that
        are given `shared_rng`s of one seed stray together, as the regions of one panel do.
        """
        last = np.array([self.panel.counts.shape[1] - 1])
        start = Start.of(self.panel, self.states, last, ahead)
        terms = self.terms + shared_rng.normal(size=(draws, len(self.terms))) @ self.root.T
        noise = self._noise(draws, ahead + 2, rng, shared_rng)
        novelty = start.novelty
        start = replace(
            start, novelty=novelty * rng.lognormal(0, _ENDING_SD, (draws, *novelty.shape))
        )
        *_, of_growth, of_fast, of_state = self.forecast_error.variances
        if growth is None:
            start = _unsure(start, of_state * self.states.spread[..., last], noise[..., :2])
        else:
            start = replace(start, growth=growth[..., None])
        variance = of_growth + of_fast * np.median(start.growth, 0) ** 2 + _NEW_STEP_SD**2 * novelty
        steps = noise[..., 2:] * np.sqrt(variance)
        since = np.arange(ahead) - np.arange(ahead)[:, None]
        strayed = steps @ np.triu(reach(ahead, self.panel.speed)[since])
        paths = _within_reach(course(start, terms, ahead)[:, :, 0] + strayed)
        return np.concatenate([np.broadcast_to(start.level, paths[..., :1].shape), paths], axis=-1)

    def drift(self, days: int, draws: int, rng: Generator, shared_rng: Generator) -> NDArray:
        """Return how the log of what is reported moves, beside its course, by day ahead."""
        sd = np.sqrt(self.forecast_error.variances[2] / self.panel.days)
        return _within_reach(sd * self._noise(draws, days, rng, shared_rng).cumsum(axis=-1))

    def log_counts(self, ahead: int, draws: int, rng: Generator) -> NDArray:
        """Return paths of log(1 + count) by draw, region and period ahead."""
        levels = self.levels(ahead, draws, rng, rng)[..., 1:]
        counting, reporting, drifting = self.forecast_error.variances[:3]
        steps, own = np.split(self._noise(draws, 2 * ahead, rng, rng), 2, axis=-1)
        own = own * np.sqrt(reporting + counting * counting_variance(levels))
        return _within_reach(levels + drifting**0.5 * steps.cumsum(axis=-1) + own)

    def _noise(self, draws: int, steps: int, rng: Generator, shared_rng: Generator) -> NDArray:
        """Return Student t noise by draw, region and step, of which regions share a part."""
        shared, factor = self.forecast_error.shared, self.forecast_error.factor[:, None]
        common = shared_rng.standard_t(TAILS, (draws, 1, steps))
        own = rng.standard_t(TAILS, (draws, len(factor), steps))
        return (shared**0.5 * common + (1 - shared) ** 0.5 * own) * factor**0.5


def _unsure(start: Start, spread: NDArray, noise: NDArray) -> Start:
    of_level, both, of_growth = spread
    first, second = noise[..., :1], noise[..., 1:]
    along = both / np.sqrt(of_level)
    growth = start.growth + along * first + np.sqrt(np.maximum(of_growth - along**2, 0)) * second
    return replace(start, level=start.level + np.sqrt(of_level) * first, growth=growth)


def _within_reach(logs: NDArray) -> NDArray:
    """Bend the highest paths down. The exponential of a Student t would have no mean."""
    above = np.maximum(logs - np.median(logs, axis=0), 0)
    return logs - above + above / (1 + (above / _FURTHEST) ** 4) ** 0.25


def learn(panel: Panel) -> GrowthModel:
    """Fit the terms and the errors, in turn."""
    states, (regions, periods), speed = filtered(panel), panel.counts.shape, panel.speed
    mean, sd = prior(speed)
    origins = np.arange(1, periods - 1)
    start = Start.of(panel, states, origins, _LEARNT_AHEAD)
    later = np.pad(panel.logs, ((0, 0), (0, _LEARNT_AHEAD)), constant_values=np.nan)
    outcome = later[:, origins[:, None] + 1 + np.arange(_LEARNT_AHEAD)]
    # Zeros after zeros are easy to foresee, and say nothing of an outbreak.
    is_under_way = np.nan_to_num(panel.counts[:, origins] * panel.counts[:, origins - 1]) > 0
    weight = np.isfinite(outcome) * is_under_way[..., None] / _LEARNT_AHEAD
    terms, forecast_error = mean, ForecastError(usual_variances(speed), np.ones(regions))
    nudges = np.vstack([np.zeros(len(mean)), _NUDGE * np.eye(len(mean))])
    for _ in range(_ROUNDS):
        levels = course(start, terms + nudges, _LEARNT_AHEAD)
        errors, slopes = np.nan_to_num(outcome - levels[0]), (levels[1:] - levels[0]) / _NUDGE
        exposure = exposures(levels[0], start.growth, states.spread[..., origins], speed)
        forecast_error = forecast_error.refined(errors, exposure, weight, speed)
        variance = forecast_error.of(exposure)
        # Regions err together, so all of them count as one series.
        precision = (weight * robust_weights(errors**2 / variance) / variance / regions).ravel()
        slopes = slopes.reshape(len(mean), -1) * sd[:, None]
        inverse = np.linalg.inv((slopes * precision) @ slopes.T + np.eye(len(mean)))
        terms = terms + sd * (
            inverse @ (slopes @ (precision * errors.ravel()) - (terms - mean) / sd)
        )
    return GrowthModel(
        panel, states, terms, sd[:, None] * np.linalg.cholesky(inverse), forecast_error
    )
