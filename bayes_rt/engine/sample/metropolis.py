"""Metropolis–Hastings in plain NumPy: the reference against which NUTS is checked."""

import math
from collections.abc import Callable

import numpy as np
from numpy.typing import NDArray

from bayes_rt.engine.sample.chain import Chain, Target
from bayes_rt.engine.sample.mode import laplace_covariance
from bayes_rt.engine.sample.settings import Sampling
from bayes_rt.engine.sample.watch import Report

LogDensity = Callable[[NDArray], float]
# Takes the position and a generator; returns a candidate and log q(back) - log q(forth).
Proposal = Callable[[NDArray, np.random.Generator], tuple[NDArray, float]]
# Past this, a random walk would run for an hour and still not converge.
_MOST_THINNING = 400


def advance(
    log_density: LogDensity,
    position: NDArray,
    propose: Proposal,
    steps: int,
    rng: np.random.Generator,
) -> tuple[NDArray, float]:
    """Take some steps; return the last position and the share that was accepted."""
    height, accepted = log_density(position), 0
    for threshold in np.log(rng.random(steps)):
        candidate, hastings = propose(position, rng)
        candidate_height = log_density(candidate)
        # A NaN fails the comparison, and so is rejected.
        if candidate_height - height + hastings > threshold:
            position, height, accepted = candidate, candidate_height, accepted + 1
    return position, accepted / steps


def random_walk(root: NDArray) -> Proposal:
    """Return the symmetric normal proposal whose covariance is `root @ root.T`."""
    return lambda position, rng: (position + root @ rng.standard_normal(len(position)), 0.0)


def warm_up(
    log_density: LogDensity,
    position: NDArray,
    covariance: NDArray,
    tune: int,
    thin: int,
    rng: np.random.Generator,
) -> tuple[NDArray, Proposal]:
    """Learn a random walk's scale and covariance. Neither changes afterwards."""
    size = len(position)
    target, best_scale = 0.234 + 0.206 / size, 2.38 / math.sqrt(size)
    scale, root = best_scale, np.linalg.cholesky(covariance)
    seen, since = np.empty((tune, size)), 0
    for i in range(tune):
        position, rate = advance(log_density, position, random_walk(scale * root), thin, rng)
        seen[i] = position
        scale *= math.exp(2 * (rate - target) / (1 + i - since) ** 0.6)
        if i + 1 in (tune // 8, tune // 4, tune // 2, 3 * tune // 4) and i >= 20:
            # Few independent draws estimate a large covariance badly, so keep some of the old.
            recent = seen[i // 2 : i + 1]
            independent = len(recent) * min(1, thin / (3 * size))
            trust = independent / (independent + 5 * size)
            old = (scale / best_scale) ** 2 * root @ root.T
            root = np.linalg.cholesky(trust * np.cov(recent.T) + (1 - trust) * old)
            scale, since = best_scale, i
    return position, random_walk(scale * root)


def run_chains(
    log_density: LogDensity,
    starts: NDArray,
    *,
    tune: int,
    draws: int,
    thin: int,
    seed: int,
    covariance: NDArray | None = None,
    proposal: Proposal | None = None,
    report: Callable[[float], None] | None = None,
) -> tuple[NDArray, NDArray]:
    """Run a chain from each start; return every `thin`-th position, and acceptance rates."""
    chains, size = starts.shape
    positions, rates = np.empty((chains, draws, size)), np.empty((chains, draws))
    for chain, rng in enumerate(np.random.default_rng(seed).spawn(chains)):
        position, propose = starts[chain], proposal
        if propose is None:
            guess = np.eye(size) if covariance is None else covariance
            position, propose = warm_up(log_density, position, guess, tune, thin, rng)
        elif tune:
            position, _ = advance(log_density, position, propose, tune * thin, rng)
        for draw in range(draws):
            position, rates[chain, draw] = advance(log_density, position, propose, thin, rng)
            positions[chain, draw] = position
            if report:
                report((chain + (draw + 1) / draws) / chains)
    return positions, rates


def metropolis_chain(
    target: Target,
    start: NDArray,
    draws: int,
    settings: Sampling,
    rng: np.random.Generator,
    report: Report,
) -> tuple[Chain, int]:
    """Return a chain of a model, and its leapfrog steps: none."""
    (positions,), (rates,) = run_chains(
        target.density,
        start[None],
        thin=min(max(10, settings.thin * len(start)), _MOST_THINNING),
        covariance=laplace_covariance(target.density, target.centre),
        report=report,
        tune=settings.tune,
        draws=draws,
        seed=int(rng.integers(2**63)),
    )
    return Chain(positions, statistics_of(rates)), 0


def statistics_of(rates: NDArray) -> dict[str, NDArray]:
    """Return acceptance rates as ArviZ's `sample_stats`. A random walk cannot diverge."""
    return {"acceptance_rate": rates, "diverging": np.zeros(rates.shape, bool)}
