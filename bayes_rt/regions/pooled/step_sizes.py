"""The sizes of the steps that some courses take, as a Gibbs sampler learns them.

A step is a normal part, whose sd each course has its own of, plus a jump that is nearly always
tiny. So some regions go their own way all the time, and any region may have an outbreak of its own.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import Self

import numpy as np
from numpy.typing import NDArray

# The sd of the log of a jump's sd, and the most that a day's may be, as in the default prior on
# R_t.
JUMP_TAIL, LARGEST_JUMP = 2.0, 0.3
# Metropolis proposals have one of these sds, since a conditional may be wide or sharp.
_PROPOSAL_SDS, _JUMP_PROPOSAL_SDS = (0.6, 0.15), (1.5, 1.5, 0.5)


@dataclass(frozen=True)
class Prior:
    """A positive number, with the sds of its log: `doubt` for all courses, and `between` them."""

    median: float
    doubt: float
    between: float


class Varying:
    """The log of a number that each course has its own of, around a mean that is learnt."""

    def __init__(self, prior: Prior, courses: int, rng: np.random.Generator) -> None:
        self.prior, self.rng, self.mean = prior, rng, float(np.log(prior.median))
        self.logs = np.full(courses, self.mean)

    def update(self, log_likelihood: Callable[[NDArray], NDArray]) -> None:
        """Move each course's value, and then all of them with their mean."""
        prior, centre = self.prior, np.log(self.prior.median)
        self.logs = metropolis(
            self.logs, lambda x: log_likelihood(x) + normal(x - self.mean, prior.between), self.rng
        )
        apart = self.logs - self.mean
        mean = metropolis(
            np.array(self.mean),
            lambda x: log_likelihood(x + apart).sum() + normal(x - centre, prior.doubt),
            self.rng,
        )
        self.logs = mean + apart
        precision = prior.doubt**-2 + len(apart) * prior.between**-2
        total = centre * prior.doubt**-2 + self.logs.sum() * prior.between**-2
        self.mean = self.rng.normal(total / precision, precision**-0.5)


@dataclass(frozen=True)
class Kind:
    """A kind of step: the prior on its normal part's sd, and the usual and largest sd of a jump."""

    usual: Prior
    jump: float = 0.0
    largest: float = LARGEST_JUMP

    def over(self, days: float) -> Self:
        """Return the kind for the sum of so many days' steps."""
        usual = replace(self.usual, median=self.usual.median * days**0.5)
        return type(self)(usual, self.jump * days**0.5, self.largest * days**0.5)


class StepSizes:
    """The sds of one kind of step, by course and step."""

    def __init__(self, kind: Kind, shape: tuple[int, int], rng: np.random.Generator) -> None:
        self.kind, self.usual, self.rng = kind, Varying(kind.usual, shape[0], rng), rng
        self._shape = shape
        self.allow_every_jump()

    def allow_every_jump(self) -> None:
        """Make every step's sd large. A jump is found much sooner from there."""
        self._scores = np.full(self._shape, 2.0)

    @property
    def sds(self) -> NDArray:
        """Each step's sd."""
        return self._sds(self.usual.logs, self._scores)

    def update(
        self,
        steps: NDArray,
        as_paths: Callable[[NDArray], NDArray],
        slopes: NDArray,
        precisions: NDArray,
    ) -> NDArray:
        """Draw the sds given the steps, and again with the steps growing as they do.

        Steps that the data hardly show would hold their sds in place, so the first alone would
        crawl. `slopes` and `precisions` are those of the log likelihood in the courses' paths.
        Return the change in those paths.
        """
        self._scores = metropolis(
            self._scores,
            lambda x: normal(x, 1) + normal(steps, self._sds(self.usual.logs, x)),
            self.rng,
            _JUMP_PROPOSAL_SDS,
        )
        self.usual.update(lambda logs: normal(steps, self._sds(logs, self._scores)).sum(axis=1))

        before, sds = self.usual.logs, self.sds
        share = np.minimum(np.exp(before)[:, None] / sds, 1) ** 2
        paths = as_paths(self.rng.normal(share * steps, sds * np.sqrt(share * (1 - share))))
        slope, curvature = np.vecdot(slopes, paths), np.vecdot(paths, np.matvec(precisions, paths))

        def log_likelihood(logs: NDArray) -> NDArray:
            growth = np.expm1(logs - before)
            return growth * (slope - growth * curvature / 2)

        self.usual.update(log_likelihood)
        return np.expm1(self.usual.logs - before)[:, None] * paths

    def _sds(self, usual_logs: NDArray, scores: NDArray) -> NDArray:
        jumps = self.kind.jump**2 * np.exp(2 * JUMP_TAIL * scores)
        return np.sqrt(np.exp(2 * usual_logs)[:, None] + jumps / (1 + jumps / self.kind.largest**2))


def normal(values: NDArray, sd: NDArray | float) -> NDArray:
    """Return the log density of a normal around zero, less its constant."""
    return -((values / sd) ** 2) / 2 - np.log(sd)


def metropolis(
    values: NDArray,
    log_density: Callable[[NDArray], NDArray],
    rng: np.random.Generator,
    sds: Sequence[float] = _PROPOSAL_SDS,
) -> NDArray:
    """Return independent values after a random-walk step of each sd."""
    current = log_density(values)
    for sd in sds:
        proposed = rng.normal(values, sd)
        density = log_density(proposed)
        is_taken = density - current > -rng.exponential(size=values.shape)
        values, current = np.where(is_taken, proposed, values), np.where(is_taken, density, current)
    return values
