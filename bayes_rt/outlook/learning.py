"""The outlook of a panel: learnt by forecasting its own past, and drawn as whole paths."""

from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray

from bayes_rt.outlook.course import Start, course, prior
from bayes_rt.outlook.panel import Panel
from bayes_rt.outlook.states import TAILS, States, filtered
from bayes_rt.outlook.straying import Straying, exposures, reach, robust_weights, usual_variances

# The past is forecast this many periods ahead.
_LEARNT_AHEAD = 4
_ROUNDS, _NUDGE = 8, 1e-4
# Errors to come are larger than those that the terms were fitted to.
_WIDER = 1.12


@dataclass(frozen=True)
class Outlook:
    """The terms' posterior mean and a root of their covariance, and the errors about the course."""

    panel: Panel
    states: States
    terms: NDArray
    root: NDArray
    straying: Straying

    def levels(
        self,
        ahead: int,
        draws: int,
        rng: np.random.Generator,
        shared_rng: np.random.Generator | None = None,
        growth: NDArray | None = None,
    ) -> NDArray:
        """Return paths of the log level by draw, region and period, from the last period on.

        `growth` has draws of the last period's growth, in place of the panel's own. Panels that
        are given `shared_rng`s of one seed stray together, as the regions of one panel do.
        """
        panel, shared_rng = self.panel, shared_rng or rng
        last = np.array([panel.counts.shape[1] - 1])
        start, regions = Start.of(panel, self.states, last, ahead), len(panel.counts)
        terms = self.terms + shared_rng.normal(size=(draws, len(self.terms))) @ self.root.T
        tails = np.sqrt(TAILS / shared_rng.chisquare(TAILS, (draws, 1, 1)))
        shared = self.straying.shared
        noise = shared**0.5 * np.moveaxis(shared_rng.normal(size=(ahead + 1, 2, draws, 1)), 0, -1)
        noise = noise + (1 - shared) ** 0.5 * rng.normal(size=(2, draws, regions, ahead + 1))
        in_level, in_growth = noise * tails * _WIDER * self.straying.factor[:, None] ** 0.5
        _, _, of_level, of_growth, of_fast, of_state = self.straying.variances
        if growth is None:
            start = _unsure(start, of_state * self.states.spread[..., last], in_level, in_growth)
        else:
            start = replace(start, growth=growth[..., None])
        fast = np.median(start.growth, axis=0) ** 2
        steps = in_growth[..., 1:] * np.sqrt(of_growth + of_fast * fast)
        since = np.arange(ahead) - np.arange(ahead)[:, None]
        strayed = steps @ np.triu(reach(ahead, panel.speed)[since])
        strayed += of_level**0.5 * in_level[..., 1:].cumsum(axis=-1)
        first = np.broadcast_to(start.level, (draws, regions, 1))
        return np.concatenate([first, course(start, terms, ahead)[:, :, 0] + strayed], axis=-1)

    def counts(self, ahead: int, draws: int, rng: np.random.Generator) -> NDArray:
        """Return paths of counts by draw, region and period ahead."""
        levels = self.levels(ahead, draws, rng)[..., 1:]
        counting, reporting = self.straying.variances[:2]
        variance = reporting + counting * np.exp(-np.maximum(levels, 0))
        noise = rng.standard_t(TAILS, levels.shape) * _WIDER
        logs = levels + noise * np.sqrt(variance * self.straying.factor[:, None])
        return np.rint(np.expm1(np.clip(logs, 0, 40)))


def _unsure(start: Start, spread: NDArray, in_level: NDArray, in_growth: NDArray) -> Start:
    of_level, both, of_growth = spread
    first, second = in_level[..., :1], in_growth[..., :1]
    along = both / np.sqrt(of_level)
    growth = start.growth + along * first + np.sqrt(np.maximum(of_growth - along**2, 0)) * second
    return replace(start, level=start.level + np.sqrt(of_level) * first, growth=growth)


def learn(panel: Panel, without: tuple[int, ...] = ()) -> Outlook:
    """Fit the terms, but for those at the places `without`, and the errors, in turn."""
    states, (regions, periods), speed = filtered(panel), panel.counts.shape, panel.speed
    mean, sd = prior(speed)
    mean[list(without)], sd[list(without)] = 0, 1e-9
    origins = np.arange(1, periods - 1)
    start = Start.of(panel, states, origins, _LEARNT_AHEAD)
    later = np.pad(panel.logs, ((0, 0), (0, _LEARNT_AHEAD)), constant_values=np.nan)
    outcome = later[:, origins[:, None] + 1 + np.arange(_LEARNT_AHEAD)]
    # Zeros after zeros are easy to foresee, and say nothing of an outbreak.
    is_under_way = np.nan_to_num(panel.counts[:, origins] * panel.counts[:, origins - 1]) > 0
    weight = np.isfinite(outcome) * is_under_way[..., None] / _LEARNT_AHEAD
    terms, straying = mean, Straying(usual_variances(speed), np.ones(regions))
    nudges = np.vstack([np.zeros(len(mean)), _NUDGE * np.eye(len(mean))])
    for _ in range(_ROUNDS):
        levels = course(start, terms + nudges, _LEARNT_AHEAD)
        errors, slopes = np.nan_to_num(outcome - levels[0]), (levels[1:] - levels[0]) / _NUDGE
        exposure = exposures(levels[0], start.growth, states.spread[..., origins], speed)
        straying = straying.refined(errors, exposure, weight, speed)
        variance = straying.of(exposure)
        # Regions err together, so all of them count as one series.
        precision = (weight * robust_weights(errors**2 / variance) / variance / regions).ravel()
        slopes = slopes.reshape(len(mean), -1) * sd[:, None]
        inverse = np.linalg.inv((slopes * precision) @ slopes.T + np.eye(len(mean)))
        terms = terms + sd * (
            inverse @ (slopes @ (precision * errors.ravel()) - (terms - mean) / sd)
        )
    return Outlook(panel, states, terms, sd[:, None] * np.linalg.cholesky(inverse), straying)
