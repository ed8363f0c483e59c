"""E[R_0] by weighting prior draws by their likelihood: a check that uses no Markov chain."""

import numpy as np
from numpy.typing import NDArray
from scipy import special

from bayes_rt.compartments.model.groups import outbreaks_at
from bayes_rt.compartments.model.guide import no_guide
from bayes_rt.compartments.model.layout import Setup
from bayes_rt.engine.compile.cache import compiled
from bayes_rt.engine.sample.trace import prior_draws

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
    setup: Setup, substeps: int, draws: int, rng: np.random.Generator
) -> dict[str, float]:
    """Weight draws from the priors of a model whose beta is constant."""
    density = compiled(setup.problem(no_guide(setup), substeps))
    r0, scores = [], []
    for done in range(0, draws, _BATCH):
        reported = density.report(prior_draws(density, rng, min(_BATCH, draws - done)))
        r0.append(outbreaks_at(setup, reported["posterior"], 1).values["r0"])
        with np.errstate(all="ignore"):
            scores.append(reported["log_likelihood"]["cases"].sum(axis=1))
    return weighted_mean(np.concatenate(r0), np.concatenate(scores)) | {"draws": draws}
