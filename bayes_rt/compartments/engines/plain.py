"""Sampling a compartmental model's definition."""

from functools import partial

import numpy as np

from bayes_rt.compartments.engines.sampled import Sampled, is_accurate, judge, more_substeps
from bayes_rt.compartments.model.groups import PRIOR_DRAWS, posterior_groups, prior_groups
from bayes_rt.compartments.model.layout import Setup
from bayes_rt.compartments.model.plain_draws import Definition
from bayes_rt.engine.sample import plain
from bayes_rt.engine.sample.settings import Sampling
from bayes_rt.engine.sample.trace import sample_stats
from bayes_rt.infections.compartments import FIRST_SUBSTEPS, substeps_for


def first_definition(setup: Setup) -> Definition:
    """Return the definition with a step that suits the middle of its priors."""
    usual = substeps_for(setup.equations, setup.process.usual_rates)
    return Definition(setup, max(usual, FIRST_SUBSTEPS))


def sample(setup: Setup, settings: Sampling, rng: np.random.Generator) -> Sampled:
    """Sample once, or again if the solver's step was too long."""
    definition, settings = first_definition(setup), plain.settings_for(settings)
    priors = prior_groups(setup, definition.from_prior(PRIOR_DRAWS, rng), rng)
    while True:
        trace, substeps = plain.trace(definition.model, settings), definition.substeps
        drawn = definition.run_on(plain.unknowns(definition.model, trace), rng)
        solved = posterior_groups(setup, drawn, settings.chains, substeps, rng)
        if is_accurate(setup, solved):
            break
        definition = Definition(setup, more_substeps(substeps))
    statistics = sample_stats(trace)
    found = judge(setup, solved.groups["posterior"], statistics, settings.sampler)
    diagnostics = plain.with_costs(found, [trace])
    more = partial(definition.from_prior, rng=rng)
    return Sampled(solved, priors, statistics, diagnostics, settings, substeps, more)
