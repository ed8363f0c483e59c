"""The change in R from one piece of a piecewise prior to the next."""

from itertools import pairwise

import numpy as np
from numpy.typing import NDArray


def chance_in_changes(infections: NDArray, noise: float, days: NDArray) -> NDArray:
    """Return draws of a factor on the change on each of `days`.

    A model without chance takes infections to follow R exactly, so it estimates the R that came
    about. A change in that is partly chance in who infects whom, added here as Poisson noise.
    `noise` is the counts' overdispersion.
    """
    typical = np.median(infections.reshape(-1, infections.shape[-1]), axis=0) + 1
    edges = [0, *days, infections.shape[-1]]
    sds = np.sqrt([_chance_variance(typical[a:b], noise) for a, b in pairwise(edges)])
    chance = np.random.default_rng(0).normal(0, sds, (*infections.shape[:-1], len(sds)))
    return np.exp(np.diff(chance))


def _chance_variance(infections: NDArray, noise: float) -> float:
    """Log R is about a weighted slope of log counts, and a day's chance moves all later ones."""
    if len(infections) == 1:
        return 1 / infections[0]
    day, weight = np.arange(len(infections)), 1 / (1 / infections + noise**2)
    leverage = weight * (day - np.average(day, weights=weight))
    influence = np.cumsum(leverage[::-1])[::-1] / (leverage @ day)
    return float(influence**2 @ (1 / infections))
