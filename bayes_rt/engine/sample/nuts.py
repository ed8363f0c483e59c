"""The No-U-Turn sampler: nutpie, run on our compiled density."""

import importlib
import os
import sys
from collections.abc import Callable
from contextlib import suppress
from functools import cache
from types import ModuleType, SimpleNamespace
from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from bayes_rt.engine.compile.program import Density
from bayes_rt.engine.sample.deadline import seconds_left
from bayes_rt.engine.sample.settings import Sampling

# ArviZ's names for nutpie's statistics.
_STATISTICS = {name: name for name in ("diverging", "energy", "n_steps", "step_size")}
_STATISTICS |= {"tree_depth": "depth", "acceptance_rate": "mean_tree_accept"}


class _ArviZOnDemand(ModuleType):
    def __getattr__(self, name: str) -> Any:
        if name.startswith("__"):
            raise AttributeError(name)
        return getattr(importlib.import_module("arviz"), name)


@cache
def load_nutpie() -> Any:
    """Import nutpie, but put off its import of ArviZ, which takes longer than most sampling."""
    stand_in = _ArviZOnDemand("arviz")
    sys.modules.setdefault("arviz", stand_in)
    try:
        return importlib.import_module("nutpie")
    finally:
        if sys.modules.get("arviz") is stand_in:
            del sys.modules["arviz"]


def nuts(
    density: Density,
    start: Callable[[int], NDArray],
    settings: Sampling,
    advance: Callable[[float], None] | None,
) -> tuple[NDArray, xr.Dataset, int]:
    """Return the positions, the sampler's statistics, and the leapfrog steps of the whole run."""
    nutpie = load_nutpie()
    model = nutpie.compile_pymc.CompiledPyMCModel(
        compiled_logp_func=SimpleNamespace(address=density.address),
        compiled_expand_func=SimpleNamespace(address=density.program.code.address("keep_position")),
        initial_point_func=start,
        user_data=density.table,
        shape_info=(["position"], None, [(density.size,)]),
        n_expanded=density.size,
        _n_dim=density.size,
        _shapes={},
        _coords={},
        dims={},
        shared_data={},
        shared_var_keys={},
        logp_func=density,
        expand_func=None,
    )

    def report(states: list) -> None:
        assert advance is not None
        advance(sum(state.finished_draws / state.total_draws for state in states) / len(states))

    sampler = nutpie.sample(
        model,
        chains=settings.chains,
        tune=settings.tune,
        draws=settings.draws * settings.stride,
        target_accept=settings.target_accept,
        adaptation=settings.adaptation,
        # Its steps are exact for a standard normal, which a whitened posterior nearly is.
        exact_normal_trajectory=True,
        seed=settings.seed,
        cores=settings.cores or min(settings.chains, os.cpu_count() or 1),
        progress_bar=False,
        progress_callback=report if advance else None,
        blocking=False,
        return_raw_trace=True,
    )
    # nutpie's own waiting turns Ctrl-C into a short trace that looks finished.
    try:
        trace = None
        while trace is None:
            with suppress(TimeoutError):
                trace = sampler.wait(timeout=seconds_left())
    except BaseException:
        sampler.cancel()
        raise
    positions, statistics = trace.get_arrow_trace()
    kept = slice(settings.tune, None, settings.stride)
    columns = {name: _column(statistics, theirs) for name, theirs in _STATISTICS.items()}
    dataset = xr.Dataset({name: (("chain", "draw"), x[:, kept]) for name, x in columns.items()})
    # A divergence counts even if its transition is not kept.
    diverging = columns["diverging"][:, settings.tune :].reshape(*dataset["diverging"].shape, -1)
    dataset["diverging"] = (("chain", "draw"), diverging.any(axis=-1))
    drawn = _column(positions, "position").reshape(settings.chains, -1, density.size)
    return drawn[:, kept], dataset, int(columns["n_steps"].sum())


def _column(chains: list, name: str) -> NDArray:
    """Return one column of nutpie's Arrow batches, a row per chain."""
    import pyarrow

    columns = [pyarrow.array(batch.column(name)) for batch in chains]
    flat = [each.flatten() if hasattr(each, "flatten") else each for each in columns]
    return np.array([each.to_numpy(zero_copy_only=False) for each in flat])
