"""A cluster that grows by whole generations: at its average, and at random."""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

# Forgives rounding where a value should be a whole number.
_SLACK = 1e-9
# Above this mean, Poisson noise is negligible, and soon more than NumPy can draw.
_LARGE = 1e12


def cases_needed(detection: float, confidence: float) -> int:
    """Return the least m with (1 - detection)^m < 1 - confidence."""
    if detection == 1:
        return 1
    return math.floor(math.log1p(-confidence) / math.log1p(-detection) + _SLACK) + 1


def total_cases(r0: NDArray | float, generation: NDArray | float) -> NDArray:
    """Return 1 + R_0 + ... + R_0^generation, rounded down."""
    excess = np.asarray(r0, float) - 1
    with np.errstate(all="ignore"):
        totals = np.expm1((generation + 1) * np.log1p(excess)) / excess
        totals = np.floor(np.where(excess == 0, generation + 1, totals) * (1 + 1e-14) + _SLACK)
        # Below R_0 = 1 the total only approaches its limit, which rounding must not reach.
        limit = np.maximum(np.ceil(-1 / excess - _SLACK) - 1, 1)
        return np.where(excess < 0, np.minimum(totals, limit), totals)


def generations_to(r0: NDArray | float, cases: int) -> NDArray:
    """Return the first generation whose total is `cases` or more; NaN if there is none."""
    excess = np.asarray(r0, float) - 1
    if cases == 1:
        return np.zeros_like(excess)
    with np.errstate(all="ignore"):
        exact = np.where(excess == 0, cases, np.log1p(cases * excess) / np.log1p(excess))
    return np.where(cases * excess > _SLACK - 1, np.ceil(exact - 1 - _SLACK), np.nan)


def around(days: float, interval: float) -> tuple[int, int]:
    """Return the generations before and after some days; the same one if it falls then."""
    return math.floor(days / interval + _SLACK), math.ceil(days / interval - _SLACK)


def extinction(r0: NDArray, dispersion: NDArray | float) -> NDArray:
    """Return the least root of the negative binomial's generating function, q = G(q)."""
    low, high = np.zeros_like(r0), np.ones_like(r0)
    for _ in range(50):
        survives = (low + high) / 2
        below = -np.expm1(-dispersion * np.log1p(r0 * survives / dispersion)) > survives
        low, high = np.where(below, survives, low), np.where(below, high, survives)
    return 1 - low


class Found(NamedTuple):
    """The simulated clusters that are ever found.

    `generation` is that of the first case to be detected. `totals` has a column for
    that generation and for each later one.
    """

    generation: NDArray
    totals: NDArray


def random_clusters(
    r0: NDArray, dispersion: NDArray, detection: float, later: int, rng: np.random.Generator
) -> Found:
    """Grow a cluster for each R_0 until a case is detected, and for `later` generations more."""

    def offspring(cases: NDArray, chosen: NDArray) -> NDArray:
        # The sum of n negative binomials is one with n times the dispersion.
        rate = rng.gamma(cases * dispersion[chosen], r0[chosen] / dispersion[chosen])
        return np.where(rate < _LARGE, rng.poisson(np.minimum(rate, _LARGE)), rate)

    new, total, generation = np.ones(len(r0)), np.ones(len(r0)), np.zeros(len(r0))
    unseen = np.arange(len(r0))
    while len(unseen):
        unseen = unseen[rng.random(len(unseen)) < (1 - detection) ** new[unseen]]
        new[unseen] = offspring(new[unseen], unseen)
        total[unseen] += new[unseen]
        generation[unseen] += 1
        unseen = unseen[new[unseen] > 0]
    found = new > 0
    new, totals = new[found], [total[found]]
    for _ in range(later):
        new = offspring(new, found)
        totals.append(totals[-1] + new)
    return Found(generation[found], np.column_stack(totals))
