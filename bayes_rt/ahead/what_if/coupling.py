"""Numbers in a scenario, drawn beside those of the baseline so that both have the same chance.

Where fewer are expected, the scenario keeps some of the baseline's people. Where more are, it has
all of those and some more. So a cut never adds a case, and no change gives no difference.
"""

import numpy as np
from numpy.typing import NDArray

from bayes_rt.engine.sample.trace import whole_numbers

# More people than this are as good as a fluid.
_COUNTLESS = 1e15


def amounts_beside(amounts: NDArray, mean: NDArray, other_mean: NDArray) -> NDArray:
    """Return what amounts around one mean would on average have been around another."""
    return amounts * _kept(mean, other_mean) + np.maximum(other_mean - mean, 0)


def people_beside(
    people: NDArray, mean: NDArray, other_mean: NDArray, rng: np.random.Generator
) -> NDArray:
    """Draw what Poisson counts around one mean would have been around another."""
    kept, whole = _kept(mean, other_mean), np.where(people < _COUNTLESS, np.floor(people), 0)
    staying = rng.binomial(whole.astype(np.int64), kept) + (people - whole) * kept
    return staying + whole_numbers(np.maximum(other_mean - mean, 0), rng)


def infectiousness_beside(
    infectiousness: NDArray, people: NDArray, others: NDArray, k: NDArray, rng: np.random.Generator
) -> NDArray:
    """Draw the summed infectiousness of more or fewer people, each one's a gamma of shape k."""
    both, gone, more = np.minimum(people, others), people - others, others - people
    staying, leaving = (rng.gamma(k * np.maximum(each, 0)) for each in (both, gone))
    # Gammas of a tiny shape can both round to 0.
    share = np.where(staying + leaving > 0, _kept(staying + leaving, staying), _kept(people, both))
    return infectiousness * share + rng.gamma(k * np.maximum(more, 0)) / k


def _kept(mean: NDArray, other_mean: NDArray) -> NDArray:
    return np.divide(other_mean, mean, out=np.ones(mean.shape), where=other_mean < mean)
