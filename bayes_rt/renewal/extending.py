"""The model as a `pm.Model` to extend, and the way back from its trace to a `Fit`."""

import warnings
from dataclasses import dataclass
from typing import Any

import numpy as np
import xarray as xr

from bayes_rt.core.errors import InputError
from bayes_rt.data.cases import Cases
from bayes_rt.engine.compile.cache import compiled
from bayes_rt.engine.sample.settings import Sampling
from bayes_rt.renewal.fitting import judge, make_fit
from bayes_rt.renewal.groups import posterior_groups, prior_groups
from bayes_rt.renewal.model.guide import Guide, no_guide
from bayes_rt.renewal.model.whitening import whiten
from bayes_rt.renewal.prepare import prepare, uncertain_intervals
from bayes_rt.renewal.reading import read_signals
from bayes_rt.renewal.result.fit import Fit
from bayes_rt.renewal.spec import RenewalModel, signal_model


@dataclass(frozen=True)
class _Origin:
    series: dict[str, Cases]
    spec: RenewalModel
    covariates: Any
    guide: Guide
    variables: frozenset[str]


def pymc_model(
    cases: Any,
    model: Any = None,
    *,
    whitened: bool = True,
    covariates: Any = None,
    signal: Any = None,
    out_of: Any = None,
    flow: str | None = None,
    with_: Any = None,
    **changes: Any,
) -> Any:
    """Return the `pm.Model` that `estimate` samples, to extend or to sample in your own way.

    It differs in one way, with a warning: an uncertain interval is held at its mean and sd.

    Parameters
    ----------
    cases, model, covariates, signal, out_of, flow, with_
        As for `estimate`.
    whitened : bool, default True
        Whitening makes NUTS fast, and leaves the posterior as it is. It does so with a
        `pm.Potential`, so give False to use `pm.sample_prior_predictive`.
    **changes
        Fields of the `RenewalModel` to replace.
    """
    spec = signal_model(model, signal, **changes)
    series = read_signals(cases, spec, signal, out_of, flow, with_)
    layout = prepare(series, spec, covariates=covariates)
    if uncertain_intervals(layout):
        text = "This model takes its intervals as exact, where `estimate` allows for their doubt."
        warnings.warn(text, stacklevel=2)
    guide = whiten(layout)[0] if whitened else no_guide(layout)
    built = layout.problem(guide, named=True).model()
    built.bayes_rt_origin = _Origin(series, spec, covariates, guide, frozenset(built.named_vars))
    return built


def as_fit(trace: Any, model: Any, *, horizon: int = 14, seed: int | None = None) -> Fit:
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
        raise InputError("That model did not come from `pymc_model`.")
    layout = prepare(origin.series, origin.spec, horizon, origin.covariates)
    density, drawn = compiled(layout.problem(origin.guide)), trace["posterior"].to_dataset()
    shape = drawn.sizes["chain"], drawn.sizes["draw"]
    positions = np.zeros((*shape, density.size))
    for variable, part in density.slices.items():
        if part.stop > part.start:
            if variable.name not in drawn or drawn[variable.name].shape[2:] != density.shape(
                variable
            ):
                raise InputError(f"The trace is not of this model: it lacks its '{variable.name}'.")
            values, prior = (
                drawn[variable.name].to_numpy(),
                density.problem.priors.get(variable.name),
            )
            positions[..., part] = (prior.sampled(values) if prior else values).reshape(*shape, -1)
    settings = Sampling.of(chains=shape[0], draws=shape[1], seed=seed)
    rng = np.random.default_rng(settings.seed)
    groups = posterior_groups(layout, origin.guide, positions, rng)
    if "rt" in drawn and not np.allclose(groups["posterior"]["rt"], drawn["rt"], rtol=1e-6):
        raise InputError("The trace is not of this model, or the model's data have been replaced.")

    added = [name for name in model.named_vars if name not in origin.variables]
    numbered = {"chain": range(shape[0]), "draw": range(shape[1])}
    own = drawn[[name for name in added if name in drawn]].assign_coords(numbered)
    groups["posterior"] = xr.merge([groups["posterior"], own], compat="no_conflicts", join="left")
    statistics = trace["sample_stats"].to_dataset().assign_coords(numbered)
    if "acceptance_rate" not in statistics:
        statistics["acceptance_rate"] = statistics["mean_tree_accept"]
    groups["sample_stats"] = statistics[["diverging", "acceptance_rate"]].drop_attrs()
    diagnostics = judge([groups["posterior"]], statistics, "nuts")
    notes = [f"The model was extended with {', '.join(added)}."] * bool(added)
    groups |= prior_groups(layout, rng)
    return make_fit(layout, origin.spec, groups, settings, diagnostics, notes)
