"""The course that regions share, and how far they depart from it, from all their messages."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from bayes_rt.regions.pooled.gibbs import Gibbs
from bayes_rt.regions.pooled.messages import Knots
from bayes_rt.regions.pooled.step_sizes import Varying
from bayes_rt.transmission.pace import pace

# Few regions leave more doubt to explore, and cost less a sweep. So all regions together take this
# many sweeps, within these limits. They set only the Monte Carlo error.
_REGION_SWEEPS, _FEWEST_SWEEPS, _MOST_SWEEPS, _WARM_UP = 6000, 200, 1000, 50
# Odd last reports may be a turn or shared noise, and a chain can keep to either for hundreds of
# sweeps. So the shared steps start afresh several times, and the doubt between the two is kept.
_AFRESH_EVERY, _SHORT_WARM_UP = 40, 20
# Leaving each region out costs more than a sweep does, and changes little from one to the next.
_LEFT_OUT_EVERY = 10


@dataclass(frozen=True)
class Shared:
    """The shared course is `mean` + `root` @ u at the knots, with u standard normal.

    `curvatures` and `information_vectors` give u as the other regions alone see it, for each one's
    `Shift`. The rest are a region's departure: the mean and sd of the log of its first sd, of its
    usual step in a day, and of the rate at which it fades.
    """

    mean: NDArray
    root: NDArray
    curvatures: NDArray
    information_vectors: NDArray
    start: tuple[float, float]
    step: tuple[float, float]
    fading: tuple[float, float]


class _Mixture:
    """The mean and covariance of an equal mixture, whose parts are added one at a time."""

    def __init__(self) -> None:
        self._means: list[NDArray] = []
        self._within: NDArray = np.zeros(())

    def add(self, mean: NDArray, covariance: NDArray) -> None:
        self._means.append(mean)
        self._within = self._within + covariance

    def moments(self) -> tuple[NDArray, NDArray]:
        between = np.cov(self._means, rowvar=False)
        return np.mean(self._means, axis=0), self._within / len(self._means) + between


def shared_course(
    knots: Knots, precisions: NDArray, information_vectors: NDArray, seed: int = 0
) -> Shared:
    """Return the shared course, with the doubt about every step's size and every departure."""
    sampler = Gibbs(knots, precisions, information_vectors, seed)
    learnt = sampler.start.usual, sampler.step.usual, sampler.fading
    of_all, changes, means = _Mixture(), [_Mixture() for _ in precisions], []
    sweeps = np.clip(_REGION_SWEEPS // len(precisions), _FEWEST_SWEEPS, _MOST_SWEEPS)
    for sweep in range(sweeps):
        if sweep % _AFRESH_EVERY == 0:
            sampler.allow_every_jump()
            for _ in range(_SHORT_WARM_UP if sweep else _WARM_UP):
                sampler.sweep()
        sampler.sweep()
        mean, covariance = sampler.course()
        of_all.add(mean, covariance)
        means.append([each.mean for each in learnt])
        for region, change in enumerate(changes if sweep % _LEFT_OUT_EVERY == 0 else ()):
            without = sampler.course(region)
            change.add(without[0] - mean, without[1] - covariance)

    mean, covariance = of_all.moments()
    root = np.linalg.cholesky(covariance)
    to_u, identity = np.linalg.inv(root), np.eye(len(mean))
    moved, widened = map(np.array, zip(*(each.moments() for each in changes), strict=True))
    of_others = np.linalg.inv(identity + to_u @ widened @ to_u.T)
    of_others = (of_others + of_others.swapaxes(1, 2)) / 2
    units = 1, knots.spacing**-0.5, pace(knots.generation_days)
    start, step, fading = map(_of_a_region, learnt, np.transpose(means), units)
    information = np.matvec(of_others, moved @ to_u.T)
    return Shared(mean, root, identity - of_others, information, start, step, fading)


def _of_a_region(varying: Varying, means: NDArray, unit: float) -> tuple[float, float]:
    return means.mean() + np.log(unit), np.hypot(means.std(), varying.prior.between)
