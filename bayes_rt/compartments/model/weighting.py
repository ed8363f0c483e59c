"""E[R_0] by weighting prior draws by their likelihood: a check that uses no Markov chain."""

from collections.abc import Callable

import numpy as np
from numpy.typing import NDArray
from scipy import special

from bayes_rt.compartments.model.draws import CompartmentalDraws
from bayes_rt.compartments.model.groups import outbreaks_at
from bayes_rt.compartments.model.layout import Setup

# Below this effective size, the estimate and its error are both unreliable.
LEAST_EFFECTIVE = 50
_BATCH = 5000


def weighted_mean(values: NDArray, log_weights: NDArray) -> dict[str, float]:
    """Return the weighted `mean`, its Monte Carlo `error`, and the weights' `effective_size`."""
    usable = np.isfinite(log_weights)
    if not usable.any():
        return {"mean": np.nan, "error": np.nan, "effective_size": 0.0}
    weights, values = special.softmax(log_weights[usable]), values[usable]
    mean = weights @ values
    error = np.linalg.norm(weights * (values - mean))
    return {"mean": mean, "error": float(error), "effective_size": 1 / (weights @ weights)}


def weighted_r0(
    setup: Setup, from_prior: Callable[[int], CompartmentalDraws], draws: int
) -> dict[str, float]:
    """Weight draws from the priors of a model whose beta is constant."""
    r0, scores = [], []
    for done in range(0, draws, _BATCH):
        with np.errstate(all="ignore"):
            drawn = from_prior(min(_BATCH, draws - done))
            outbreaks = outbreaks_at(setup, drawn.process, 1)
            score = sum(each.sum(axis=1) for each in drawn.log_likelihood.values())
        r0.append(outbreaks.values["r0"])
        scores.append(np.where(outbreaks.start[0] > 0, score, -np.inf))
    return weighted_mean(np.concatenate(r0), np.concatenate(scores)) | {"draws": draws}
