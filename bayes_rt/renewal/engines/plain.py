"""Sampling the renewal model's definition."""

import numpy as np
import xarray as xr

from bayes_rt.engine.sample import plain
from bayes_rt.engine.sample.settings import Sampling
from bayes_rt.engine.sample.trace import sample_stats
from bayes_rt.renewal.engines.draws import Chains, Sampled, judge
from bayes_rt.renewal.engines.plain_draws import Definition
from bayes_rt.renewal.layout import Layout


def sample(layouts: list[Layout], settings: Sampling) -> Sampled:
    """Sample the equal parts of a mixture, of which there may be one, once each."""
    settings = plain.settings_for(settings)
    draws = max(10, -(-settings.draws // len(layouts)))
    seeds = np.random.default_rng(settings.seed).integers(2**31, size=len(layouts))
    parts, estimates, traces = [], [], []
    for layout, seed in zip(layouts, seeds.tolist(), strict=True):
        definition = Definition(layout)
        trace = plain.trace(definition.model, settings.replace(draws=draws, seed=seed))
        traces.append(trace)
        parts.append(chains_of(definition, trace))
        estimates.append({x: trace["posterior"][x].to_numpy() for x in definition.estimates})
    statistics = xr.concat([each.statistics for each in parts], "draw")
    diagnostics = plain.with_costs(judge(estimates, statistics, settings.sampler), traces)
    return Sampled(parts, diagnostics, settings)


def chains_of(definition: Definition, trace: xr.DataTree) -> Chains:
    """Return the chains in a trace of the definition."""
    unknowns = plain.unknowns(definition.model, trace)
    return Chains(
        definition.layout,
        sample_stats(trace),
        lambda places, rng: definition.run_on({k: x[:, places] for k, x in unknowns.items()}, rng),
    )
