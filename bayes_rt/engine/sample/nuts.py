"""The No-U-Turn sampler: nutpie, run on our compiled density."""

import importlib
import sys
import threading
from contextlib import suppress
from functools import cache
from types import ModuleType, SimpleNamespace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from bayes_rt.engine.compile.program import Density
from bayes_rt.engine.compile.self_test import guarded
from bayes_rt.engine.sample.chain import Chain, Target
from bayes_rt.engine.sample.settings import Sampling
from bayes_rt.engine.sample.trace import STATISTICS
from bayes_rt.engine.sample.watch import Report

_LOOK_EVERY = 0.2
_importing = threading.RLock()


class _ArviZOnDemand(ModuleType):
    def __getattr__(self, name: str) -> Any:
        if name.startswith("__"):
            raise AttributeError(name)
        with _importing:
            return getattr(importlib.import_module("arviz"), name)


@cache
def load_nutpie() -> Any:
    """Import nutpie, but put off its import of ArviZ, which takes longer than most sampling."""
    stand_in = _ArviZOnDemand("arviz")
    with _importing:
        sys.modules.setdefault("arviz", stand_in)
        try:
            return importlib.import_module("nutpie")
        finally:
            if sys.modules.get("arviz") is stand_in:
                del sys.modules["arviz"]


def nuts_chain(
    target: Target,
    start: NDArray,
    draws: int,
    settings: Sampling,
    rng: np.random.Generator,
    report: Report,
) -> tuple[Chain, int]:
    """Return a chain, and the leapfrog steps that it took with its warm-up."""
    nutpie, density, done = load_nutpie(), target.density, [0.0]
    with guarded():
        model = _as_nutpies(density, start)

    def note_progress(states: list) -> None:
        done[0] = states[0].finished_draws / states[0].total_draws

    sampler = nutpie.sample(
        model,
        chains=1,
        cores=1,
        tune=settings.tune,
        draws=draws,
        target_accept=settings.target_accept,
        adaptation=settings.adaptation,
        maxdepth=settings.max_depth,
        # Its steps are exact for a standard normal, which a whitened posterior nearly is.
        exact_normal_trajectory=True,
        seed=int(rng.integers(2**63)),
        progress_bar=False,
        progress_callback=note_progress,
        blocking=False,
        return_raw_trace=True,
    )
    try:
        trace = None
        while trace is None:
            report(done[0])
            with suppress(TimeoutError):
                trace = sampler.wait(timeout=_LOOK_EVERY)
    except BaseException:
        sampler.cancel()
        raise
    (positions,), (statistics,) = trace.get_arrow_trace()
    columns = {name: _column(statistics, theirs) for name, theirs in STATISTICS.items()}
    chain = Chain(_column(positions, "position").reshape(-1, density.size), columns)
    return chain[settings.tune :], int(columns["n_steps"].sum())


def _as_nutpies(density: Density, start: NDArray) -> object:
    """Return our machine code in the class that nutpie makes of a PyMC model."""
    return load_nutpie().compile_pymc.CompiledPyMCModel(
        compiled_logp_func=SimpleNamespace(address=density.address),
        compiled_expand_func=SimpleNamespace(address=density.program.code.address("keep_position")),
        initial_point_func=lambda _: np.array(start),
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


def _column(batch: Any, name: str) -> NDArray:
    """Return one column of nutpie's Arrow batch."""
    import pyarrow

    column = pyarrow.array(batch.column(name))
    flat = column.flatten() if hasattr(column, "flatten") else column
    return flat.to_numpy(zero_copy_only=False)
