"""What one infection adds to a signal on each later day, where that is known and where not."""

from collections.abc import Mapping
from dataclasses import dataclass
from itertools import product

import numpy as np
from numpy.typing import NDArray
from scipy import special

from bayes_rt.intervals.distributions import convolve, moments, stretched
from bayes_rt.signals.spec import SignalSpec
from bayes_rt.transmission.clock import TAIL, Clock

# An uncertain kernel is a mixture of those at these normal scores, weighted by a bell of this sd.
_SCORES, _BELL = np.linspace(-2.7, 2.7, 10), 0.4
# Lags are kept as far as the kernels within this score have them.
_LIKELY = 1.6


@dataclass(frozen=True)
class Bank:
    """Kernels by step, from the longest lag to lag 0, that differ in their delay or stay.

    `scores` and `means` have, for each of those that is learnt, a value for each kernel.
    """

    kernels: NDArray
    scores: dict[str, NDArray]
    means: dict[str, NDArray]

    @property
    def links(self) -> NDArray:
        """Each kernel's log weight, as a multiple of each score and then a constant."""
        scores = np.reshape([*self.scores.values()], (len(self.scores), len(self.kernels)))
        return np.vstack([scores, -(scores**2).sum(axis=0) / 2]).T / _BELL**2

    @property
    def usual(self) -> NDArray:
        """The kernel at the middle of the prior."""
        return self.with_means({})

    def with_means(self, means: Mapping[str, NDArray]) -> NDArray:
        """Return the kernel of each draw of the mean delay or stay, or of both."""
        logs = self.links[:, -1]
        for place, name in enumerate(self.scores):
            if name in means:
                own = np.unique(np.log(self.means[name])), np.unique(self.scores[name])
                score = np.interp(np.log(means[name]), *own)
                logs = logs + score[..., None] * self.links[:, place]
        return special.softmax(logs, axis=-1) @ self.kernels


def by_day(spec: SignalSpec, delay: float = 1, stay: float = 1) -> NDArray:
    """Return the kernel from lag 0, with its last delay and its stay longer by these factors."""
    last = [stretched(each, delay) if delay != 1 else each for each in spec.delays[-1:]]
    kernel = convolve([*spec.delays[:-1], *last], TAIL)
    if spec.stay is None:
        return kernel
    stays = (stretched(spec.stay, stay) if stay != 1 else spec.stay).probabilities(TAIL)
    return np.convolve(kernel, np.maximum(1 - np.cumsum(stays), 1e-12))


def make_bank(spec: SignalSpec, clock: Clock, learns: bool) -> Bank:
    """Return a signal's kernels: one alone, unless it `learns` a delay or stay with an error."""
    errors = {"delay": spec.delay_error, "stay": spec.stay_error}
    errors = {name: error for name, error in errors.items() if error and learns}
    grid = np.array([*product(*[_SCORES] * len(errors))])
    factors = np.exp(grid * [*errors.values()])
    kernels = [clock.by_step(by_day(spec, **dict(zip(errors, x, strict=True)))) for x in factors]
    span = max(len(x) for x, at in zip(kernels, grid, strict=True) if (at < _LIKELY).all())
    stretching = {"delay": spec.delays[-1:], "stay": [spec.stay]}
    means = {
        name: factor * moments(convolve(stretching[name]))[0]  # type: ignore[arg-type]
        for name, factor in zip(errors, factors.T, strict=True)
    }
    padded = np.array([np.pad(each, (0, span))[:span][::-1] for each in kernels])
    return Bank(padded / clock.step_days, dict(zip(errors, grid.T, strict=True)), means)
