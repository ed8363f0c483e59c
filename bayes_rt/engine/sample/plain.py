"""Sampling a plain model, through the public interfaces of PyMC and nutpie alone."""

import logging
import time
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace

import numpy as np
import nutpie
import pymc as pm
import xarray as xr

from bayes_rt.engine.sample.any_target import metropolis
from bayes_rt.engine.sample.deadline import seconds_left
from bayes_rt.engine.sample.diagnostics import Diagnostics, no_convergence_warning
from bayes_rt.engine.sample.drawn import Draws
from bayes_rt.engine.sample.settings import Sampling
from bayes_rt.engine.sample.trace import sample_stats

# Every early shock moves every later count, so the posterior is far from round. These tune only how
# well NUTS copes with that.
_ADAPTATION, _TARGET_ACCEPT = "low_rank", 0.95
_LOOK_EVERY = 0.2


def settings_for(given: Sampling) -> Sampling:
    """Return the settings for a model that is not whitened, and say that it will be slow."""
    logging.getLogger("bayes_rt").info("Sampling the model's definition. That takes minutes.")
    return given.replace(adaptation=_ADAPTATION, target_accept=_TARGET_ACCEPT)


def unknowns(model: pm.Model, sampled: xr.DataTree) -> Draws:
    """Return the draws of a model's free variables."""
    return {each.name: sampled["posterior"][each.name].to_numpy() for each in model.free_RVs}


def trace(model: pm.Model, settings: Sampling) -> xr.DataTree:
    """Sample once, within any time limit. The trace says how long that took, without compiling."""
    compiled = nutpie.compile_pymc_model(model) if settings.sampler == "nuts" else None
    began = time.process_time()
    sampled = _by_nuts(compiled, settings) if compiled else _by_metropolis(model, settings)
    sampled.attrs["cpu_seconds"] = time.process_time() - began
    return sampled


def with_costs(diagnostics: Diagnostics, traces: Sequence[xr.DataTree]) -> Diagnostics:
    """Return diagnostics that say which engine made some traces, and what they cost."""
    steps = np.sum([np.sum(sample_stats(each).get("n_steps", 0)) for each in traces])
    seconds = sum(each.attrs.get("cpu_seconds", 0.0) for each in traces)
    return replace(
        diagnostics, engine="pymc", leapfrog_steps=int(steps), sampling_cpu_seconds=seconds
    )


def _by_metropolis(model: pm.Model, settings: Sampling) -> xr.DataTree:
    with no_convergence_warning():
        return metropolis(
            model,
            chains=settings.chains,
            draws=settings.draws,
            tune=settings.tune,
            seed=settings.seed,
        )


def _by_nuts(compiled: object, settings: Sampling) -> xr.DataTree:
    sampler = nutpie.sample(
        compiled,
        chains=settings.chains,
        cores=settings.cores,
        draws=settings.draws,
        tune=settings.tune,
        seed=settings.seed,
        adaptation=settings.adaptation,
        target_accept=settings.target_accept,
        progress_bar=settings.progress,
        save_warmup=False,
        blocking=False,
    )
    try:
        while True:
            seconds_left()
            with suppress(TimeoutError):
                return sampler.wait(timeout=_LOOK_EVERY)
    except BaseException:
        sampler.cancel()
        raise
