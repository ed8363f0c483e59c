"""The one way that every model is sampled: run, judge, and try once more if need be."""

import logging
import threading
import time
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from bayes_rt.core.progress import progress_bar
from bayes_rt.engine.compile.program import Density
from bayes_rt.engine.sample.deadline import seconds_left
from bayes_rt.engine.sample.diagnostics import Diagnostics
from bayes_rt.engine.sample.metropolis import run_chains
from bayes_rt.engine.sample.mode import laplace_covariance
from bayes_rt.engine.sample.nuts import load_nutpie, nuts
from bayes_rt.engine.sample.settings import Sampling

_log = logging.getLogger("bayes_rt")
# Past this, a random walk would run for an hour and still not converge.
_MOST_THINNING = 400


@dataclass(frozen=True)
class Run:
    """The unconstrained draws of one run, and what they cost."""

    positions: NDArray
    statistics: xr.Dataset
    leapfrog_steps: int
    cpu_seconds: float


def run(density: Density, mode: NDArray, settings: Sampling) -> Run:
    """Sample from starting points scattered around the mode."""
    if settings.sampler == "nuts":
        load_nutpie()  # Before the clock starts.
    began = time.process_time()
    floor, lock = density(mode) - 2 * len(mode) - 10, threading.Lock()

    def start(seed: int) -> NDArray:
        offset = np.random.default_rng(seed).standard_normal(len(mode))
        # Pulled in until it is no less likely than a draw from far out in the posterior.
        with lock:
            while not density(mode + offset) >= floor and np.abs(offset).max() > 1e-9:
                offset /= 2
        return mode + offset

    with progress_bar("Sampling", settings.progress) as report:
        if settings.sampler == "nuts":
            positions, statistics, steps = nuts(density, start, settings, report)
        else:
            positions, rates = run_chains(
                density,
                np.array([start(settings.seed + chain) for chain in range(settings.chains)]),
                thin=min(max(10, settings.thin * len(mode)), _MOST_THINNING),
                covariance=laplace_covariance(density, mode),
                report=partial(_keep_time, report),
                tune=settings.tune,
                draws=settings.draws,
                seed=settings.seed,
            )
            statistics, steps = metropolis_statistics(rates), 0
    statistics = statistics.assign_coords({dim: range(n) for dim, n in statistics.sizes.items()})
    return Run(positions, statistics, steps, time.process_time() - began)


def _keep_time(report: Callable[[float], None] | None, share: float) -> None:
    seconds_left()
    if report:
        report(share)


def metropolis_statistics(rates: NDArray) -> xr.Dataset:
    """Return acceptance rates as ArviZ's `sample_stats`. A random walk cannot diverge."""
    dims = ("chain", "draw")
    diverging = np.zeros(rates.shape, bool)
    return xr.Dataset({"acceptance_rate": (dims, rates), "diverging": (dims, diverging)})


def with_retry[T](
    attempt: Callable[[Sampling], tuple[T, Diagnostics]], settings: Sampling, spent: float = 0.0
) -> tuple[T, Diagnostics]:
    """Make an attempt, and a more careful one if it fails. `spent` is CPU time used before."""
    result, first = attempt(settings)
    spent += first.sampling_cpu_seconds
    if first.converged:
        return result, replace(first, sampling_cpu_seconds=spent)
    _log.info(f"Sampling again with more careful settings: {first.problems[0]}.")
    del result
    result, second = attempt(settings.careful(first))
    return result, replace(
        second,
        attempts=2,
        leapfrog_steps=first.leapfrog_steps + second.leapfrog_steps,
        sampling_cpu_seconds=spent + second.sampling_cpu_seconds,
    )
