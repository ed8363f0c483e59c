"""The model as a `pm.Model` to extend, and the way back from its trace to a `Fit`."""

import warnings
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pymc as pm
import xarray as xr
from numpy.typing import NDArray

from bayes_rt.compartments.fitting import model_of_series
from bayes_rt.compartments.reading import read_series
from bayes_rt.compartments.specifying import compartmental_model, is_compartmental
from bayes_rt.core.errors import InputError
from bayes_rt.core.model_files import ModelLike
from bayes_rt.data.arguments import CountSource, CountSources, NamedColumns, TableSource
from bayes_rt.data.cases import Cases
from bayes_rt.engine.compile.cache import compiled
from bayes_rt.engine.sample.driver import Run
from bayes_rt.engine.sample.settings import Sampling
from bayes_rt.engine.sample.trace import sample_stats
from bayes_rt.renewal.engines.draws import judge
from bayes_rt.renewal.engines.fast import Guided
from bayes_rt.renewal.engines.fast_draws import from_prior
from bayes_rt.renewal.engines.plain import chains_of
from bayes_rt.renewal.engines.plain_draws import Definition
from bayes_rt.renewal.fitting import make_fit, sampled_groups
from bayes_rt.renewal.groups import prior_groups
from bayes_rt.renewal.guide.guide import Guide
from bayes_rt.renewal.guide.whitening import whiten
from bayes_rt.renewal.layout import Layout
from bayes_rt.renewal.prepare import prepare, uncertain_intervals
from bayes_rt.renewal.result.fit import Fit
from bayes_rt.renewal.spec import RenewalModel
from bayes_rt.renewal.specifying import signal_model
from bayes_rt.signals.reading import read_signals


@dataclass(frozen=True)
class _Origin:
    series: dict[str, Cases]
    spec: RenewalModel
    covariates: Any
    guide: Guide | None
    variables: frozenset[str]


def pymc_model(
    cases: CountSource,
    model: ModelLike | None = None,
    *,
    whitened: bool = True,
    covariates: TableSource | None = None,
    signal: NamedColumns | None = None,
    out_of: NamedColumns | None = None,
    flow: str | None = None,
    with_: CountSources | None = None,
    **changes: Any,
) -> pm.Model:
    """Return the `pm.Model` that `estimate` samples, to extend or to sample in your own way.

    It differs in one way, with a warning: an uncertain interval is held at its mean and sd.

    Parameters
    ----------
    cases, model, covariates, signal, out_of, flow, with_
        As for `estimate`. With a compartmental model, this is the one that `fit` samples.
    whitened : bool, default True
        With False, this is the definition in plain PyMC, to read, to draw from the prior, or to
        change with `pm.do`. The whitened model has the same posterior, and NUTS is fast on it.
    **changes
        Fields of the model to replace.
    """
    if is_compartmental(model):
        if covariates is not None:
            raise InputError("A compartmental model takes no covariates.")
        compartmental = compartmental_model(model, **changes)
        given = read_series(compartmental, cases, {}, {}, signal, out_of, flow, with_)
        return model_of_series(given, compartmental, whitened)
    spec = signal_model(model, signal, **changes)
    series = read_signals(cases, spec, signal, out_of, flow, with_)
    layout = prepare(series, spec, covariates=covariates)
    if uncertain_intervals(layout):
        text = "This model takes its intervals as exact, where `estimate` allows for their doubt."
        warnings.warn(text, stacklevel=2)
    guide = whiten(layout)[0] if whitened else None
    built = layout.problem(guide, named=True).model() if guide else Definition(layout).model
    built.bayes_rt_origin = _Origin(series, spec, covariates, guide, frozenset(built.named_vars))
    return built


def as_fit(
    trace: xr.DataTree, model: pm.Model, *, horizon: int = 14, seed: int | None = None
) -> Fit:
    """Turn the trace of a model from `pymc_model` into a `Fit`, with forecasts and diagnostics.

    Parameters
    ----------
    trace : DataTree
        What `pm.sample` or nutpie returned for the model.
    model : pm.Model
        From `pymc_model`, with any variables that you have added. They join the posterior.
    horizon : int, default 14
        Days to forecast.
    seed : int, optional
        Makes the forecasts repeatable.
    """
    origin = getattr(model, "bayes_rt_origin", None)
    if origin is None:
        raise InputError(
            "That model did not come from `pymc_model`, or is a changed copy, as `pm.do` makes."
        )
    layout = prepare(origin.series, origin.spec, horizon, origin.covariates)
    posterior = trace["posterior"].to_dataset()
    settings = Sampling.of(
        chains=posterior.sizes["chain"],
        draws=posterior.sizes["draw"],
        seed=seed,
        engine="fast" if origin.guide else "pymc",
    )
    for unknown in (x for x in model.free_RVs if x.name in origin.variables):
        shape = tuple(len(model.coords[x]) for x in model.named_vars_to_dims.get(unknown.name, ()))
        drawn = posterior.get(unknown.name)
        if all(shape) and (drawn is None or drawn.shape[2:] != shape):
            raise InputError(f"The trace is not of this model: it lacks its '{unknown.name}'.")

    rng = np.random.default_rng(settings.seed)
    if origin.guide:
        run = Run(_positions(layout, origin.guide, posterior), sample_stats(trace))
        chains = Guided(layout, origin.guide, run.positions[0, 0]).chains(run)
        prior = from_prior(layout, rng)
    else:
        definition = Definition(layout)
        chains, prior = chains_of(definition, trace), definition.from_prior(rng)
    groups = sampled_groups([chains], rng) | prior_groups(layout, prior, rng)
    # A long series is kept to four digits.
    if "rt" in posterior and not np.allclose(groups["posterior"]["rt"], posterior["rt"], rtol=1e-4):
        raise InputError("The trace is not of this model, or the model's data have been replaced.")

    added = [name for name in model.named_vars if name not in origin.variables]
    numbered = {"chain": range(settings.chains), "draw": range(settings.draws)}
    own = posterior[[name for name in added if name in posterior]].assign_coords(numbered)
    groups["posterior"] = xr.merge([groups["posterior"], own], compat="no_conflicts", join="left")
    judged = {str(name): x.to_numpy() for name, x in groups["posterior"].items()}
    diagnostics = replace(judge([judged], chains.statistics, "nuts"), engine=settings.engine)
    notes = [f"The model was extended with {', '.join(added)}."] * bool(added)
    return make_fit(layout, origin.spec, groups, settings, diagnostics, notes)


def _positions(layout: Layout, guide: Guide, posterior: xr.Dataset) -> NDArray:
    """Return draws of the whitened model on the scale on which the fast path samples them."""
    density = compiled(layout.problem(guide))
    shape = posterior.sizes["chain"], posterior.sizes["draw"]
    positions = np.zeros((*shape, density.size))
    for variable, part in density.slices.items():
        if part.stop > part.start:
            values = posterior[variable.name].to_numpy()
            prior = density.problem.priors.get(variable.name)
            positions[..., part] = (prior.sampled(values) if prior else values).reshape(*shape, -1)
    return positions
