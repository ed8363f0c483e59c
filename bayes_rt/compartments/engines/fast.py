"""Sampling by the fast path, for as long as the diagnostics ask."""

import time
from functools import partial

import numpy as np
from numpy.typing import NDArray

from bayes_rt.compartments.engines.sampled import Sampled, is_accurate, judge, more_substeps
from bayes_rt.compartments.model.fast_draws import from_prior, run_on
from bayes_rt.compartments.model.groups import PRIOR_DRAWS, posterior_groups, prior_groups
from bayes_rt.compartments.model.layout import Setup
from bayes_rt.compartments.model.search import Mode, find_mode
from bayes_rt.engine.compile.cache import compiled
from bayes_rt.engine.sample.chain import Target
from bayes_rt.engine.sample.driver import Sampler
from bayes_rt.engine.sample.settings import Sampling
from bayes_rt.infections.compartments import FIRST_SUBSTEPS

# Learning the unknowns' correlations costs the cube of their number. This tunes only speed.
_MOST_CORRELATED = 120


def sample(setup: Setup, settings: Sampling, rng: np.random.Generator) -> Sampled:
    """Find the mode, and sample around it."""
    priors = prior_groups(setup, from_prior(setup, FIRST_SUBSTEPS, PRIOR_DRAWS, rng), rng)
    began = time.process_time()
    mode = find_mode(setup, rng)
    if len(mode.position) <= _MOST_CORRELATED:
        settings = settings.replace(adaptation="low_rank")
    sampler, substeps = Sampler(settings, time.process_time() - began), mode.substeps
    sampler.start([Target(compiled(setup.problem(mode.guide, substeps)), mode.position)])
    while True:
        (run,) = sampler.runs()
        drawn = run_on(setup, mode.guide, substeps, run.positions, rng)
        solved = posterior_groups(setup, drawn, len(run.positions), substeps, rng)
        if not is_accurate(setup, solved):
            substeps = more_substeps(substeps)
            sampler.start([Target(compiled(setup.problem(mode.guide, substeps)), mode.position)])
            continue
        found = judge(setup, solved.groups["posterior"], run.statistics, sampler.settings.sampler)
        if not sampler.go_on(found):
            return Sampled(
                solved,
                priors,
                run.statistics,
                sampler.with_costs(found),
                sampler.settings,
                substeps,
                partial(from_prior, setup, substeps, rng=rng),
                _unvisited(mode, run.positions),
            )


def _unvisited(mode: Mode, positions: NDArray) -> bool:
    """Whether the search found another high summit that no chain came near."""
    if not mode.rivals:
        return False
    known = np.isfinite(mode.rivals[0])
    flat = positions.reshape(-1, len(known))[:, known]
    precision = np.linalg.pinv(np.atleast_2d(np.cov(flat.T)))
    gaps = (flat - rival[known] for rival in mode.rivals)
    return any(((gap @ precision) * gap).sum(axis=1).min() > known.sum() for gap in gaps)
