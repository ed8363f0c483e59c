"""Metropolis–Hastings on a user's own log density or PyMC model."""

import time
from typing import TYPE_CHECKING, Any, cast

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike

from bayes_rt.core.errors import InputError, require_between
from bayes_rt.core.files import json_text
from bayes_rt.engine.sample.diagnostics import diagnose
from bayes_rt.engine.sample.metropolis import LogDensity, Proposal, run_chains, statistics_of
from bayes_rt.engine.sample.settings import Sampling
from bayes_rt.engine.sample.trace import dataset

if TYPE_CHECKING:
    import pymc as pm


def metropolis(
    target: "LogDensity | pm.Model",
    start: ArrayLike | None = None,
    *,
    proposal: Proposal | None = None,
    chains: int = 4,
    draws: int = 1000,
    tune: int = 500,
    thin: int | None = None,
    seed: int | None = None,
) -> xr.DataTree:
    """Sample any log density by Metropolis–Hastings.

    Parameters
    ----------
    target : callable or pm.Model
        A log density of a vector, or a model of continuous variables. A model is sampled on
        the unconstrained scale, with the Jacobian.
    start : array, optional
        Where the chains start: one vector, or a row for each. A callable needs it.
    proposal : callable, optional
        ``proposal(position, rng)`` returns a candidate and the Hastings term,
        log q(position | candidate) - log q(candidate | position). By default a normal random
        walk, whose scale and covariance are learnt in warm-up.
    chains, draws, tune : int
    thin : int, optional
        Steps per draw, in warm-up too. By default twice the number of unknowns, and at least 10.
    seed : int, optional

    Returns
    -------
    DataTree
        `posterior` (called `x` for a callable) and `sample_stats`. `attrs["converged"]` is 1
        or 0, and `attrs["diagnostics"]` has the figures as JSON.
    """
    settings = Sampling.of(sampler="metropolis", chains=chains, draws=draws, tune=tune, seed=seed)
    log_density, expand, dims, coords = target, lambda positions: {"x": positions}, {}, {}
    if hasattr(target, "value_vars"):
        model = cast("pm.Model", target)
        log_density, expand, initial = _from_model(model)
        dims, coords = model.named_vars_to_dims, model.coords
        start = initial if start is None else start
    if start is None:
        raise InputError("A log density needs a start.")
    starts = np.atleast_2d(np.asarray(start, float))
    if len(starts) not in (1, chains) or not all(np.isfinite(log_density(x)) for x in starts):
        raise InputError("Give one start, or one for each chain, where the log density is finite.")
    thin = max(10, 2 * starts.shape[1]) if thin is None else thin
    require_between("thin", thin, 1, np.inf)

    began = time.process_time()
    positions, rates = run_chains(
        log_density,
        np.broadcast_to(starts, (chains, starts.shape[1])),
        tune=tune,
        draws=draws,
        thin=thin,
        seed=settings.seed,
        proposal=proposal,
    )
    seconds, values = time.process_time() - began, expand(positions)
    names = {
        name: tuple(dims.get(name) or (f"{name}_dim_{axis}" for axis in range(array.ndim - 2)))
        for name, array in values.items()
    }
    statistics = xr.Dataset(
        {name: (("chain", "draw"), x) for name, x in statistics_of(rates).items()}
    )
    labels = {dim: each for dim, each in coords.items() if each is not None}
    tree = xr.DataTree.from_dict(
        {"posterior": dataset(values, names, labels), "sample_stats": statistics}
    )
    found = diagnose([positions], [], statistics, "metropolis")
    figures = found.to_dict() | {"sampling_cpu_seconds": seconds}
    tree.attrs = {"converged": int(found.converged), "diagnostics": json_text(figures)}
    found.warn()
    return tree


def _from_model(model: Any) -> tuple[Any, Any, Any]:
    from pymc.blocking import DictToArrayBijection
    from pymc.pytensorf import compile as compile_function
    from pymc.pytensorf import join_nonshared_inputs

    if model.discrete_value_vars:
        raise InputError("The model has discrete unknowns, which a random walk cannot sample.")
    point = model.initial_point(0)
    named = [*model.free_RVs, *model.deterministics]
    outputs = [model.logp(jacobian=True), *model.replace_rvs_by_values(named)]
    (density, *reported), position = join_nonshared_inputs(point, outputs, model.value_vars)
    log_density = compile_function([position], density)
    report = compile_function([position], reported, on_unused_input="ignore")

    def expand(positions: Any) -> dict[str, Any]:
        rows = [report(each) for each in positions.reshape(-1, positions.shape[-1])]
        return {
            each.name: np.reshape(column, (*positions.shape[:2], *np.shape(column[0])))
            for each, column in zip(named, zip(*rows, strict=True), strict=True)
        }

    ordered = {each.name: point[each.name] for each in model.value_vars}
    return (lambda x: float(log_density(x))), expand, DictToArrayBijection.map(ordered).data
