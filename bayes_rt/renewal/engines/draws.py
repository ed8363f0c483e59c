"""What either engine hands back."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from bayes_rt.engine.sample.diagnostics import Diagnostics, diagnose
from bayes_rt.engine.sample.drawn import Drawn
from bayes_rt.engine.sample.settings import Sampling
from bayes_rt.renewal.layout import Layout

PRIOR_DRAWS = 500


@dataclass(frozen=True)
class Chains:
    """One layout's chains. `run_on` takes the draws at some places in them on to the horizon."""

    layout: Layout
    statistics: xr.Dataset
    run_on: Callable[[NDArray, np.random.Generator], Drawn]


@dataclass(frozen=True)
class Sampled:
    """The chains of each part of a mixture; how sampling went; and the settings that it came to."""

    parts: list[Chains]
    diagnostics: Diagnostics
    settings: Sampling


def judge(
    posteriors: Sequence[Mapping[str, NDArray]], statistics: xr.Dataset, sampler: str
) -> Diagnostics:
    """Diagnose the draws. A mixture's parts differ by design, so each is taken by its ranks."""
    judged: dict[str, NDArray] = {}
    for name in posteriors[0]:
        parts = [each[name] for each in posteriors]
        if name in ("infections", "susceptible"):
            # They are smooth, so a day of each week stands for the rest.
            parts = [part[..., ::-7] for part in parts]
        if len(parts) > 1:
            parts = [_ranks(x) for x in parts]
        judged[name] = np.concatenate(parts, axis=1) if len(parts) > 1 else parts[0]
    return diagnose([judged.pop("rt")], [*judged.values()], statistics, sampler)


def _ranks(draws: NDArray) -> NDArray:
    flat = np.ascontiguousarray(draws.reshape(draws.shape[0] * draws.shape[1], -1).T)
    ranks = np.empty(flat.shape, np.float32)
    np.put_along_axis(ranks, flat.argsort(), np.arange(flat.shape[1]), axis=1)
    return (ranks.T * (np.ptp(flat, axis=1) > 0)).reshape(draws.shape)
