"""The average of several models' draws: that of their quantiles, on the log scale."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray


def averaged(draws: Sequence[NDArray], weights: Sequence[float], order: NDArray) -> NDArray:
    """Return whole counts with the average's quantiles, in paths that rank as those of `order` do.

    Each array has a row for each draw.
    """
    levels = levels_of(len(order))
    logs = [quantiles_of(np.log1p(each), levels) for each in draws]
    return in_order_of(order, np.rint(np.expm1(np.average(logs, axis=0, weights=weights))))


def levels_of(draws: int) -> NDArray:
    """Return the probability that lies below each of so many sorted draws."""
    return (np.arange(draws) + 0.5) / draws


def quantiles_of(draws: NDArray, levels: NDArray) -> NDArray:
    """Return quantiles along the first axis, each of which is one of the draws."""
    return np.sort(draws, axis=0)[(levels * len(draws)).astype(int)]


def in_order_of(paths: NDArray, quantiles: NDArray) -> NDArray:
    """Return sorted values, joined in paths as some others are."""
    return np.take_along_axis(quantiles, paths.argsort(axis=0).argsort(axis=0), axis=0)
