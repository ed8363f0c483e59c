"""The negative-binomial likelihood, as one kernel.

PyMC's graph for it is a third of a gradient's cost, most of that in gamma functions. Here their
leading terms are combined by hand, which is also exact as the counts become Poisson.
"""

import math
from typing import Any

import numpy as np
import pymc as pm
import pytensor.tensor as pt
from numpy.typing import NDArray

from bayes_rt.engine.compile.jit import helper, kernel
from bayes_rt.engine.compile.kernel_op import KernelOp

_CONSTANT = 1 - math.log(2 * math.pi) / 2
_LEAST_SPREAD = 1e-100


@helper
def _stirling_error(x: float) -> tuple[float, float]:
    """Return log Γ(x) less Stirling's formula, and the derivative of that."""
    z, product, inverses = x, 1.0, 0.0
    while z < 12:
        z, product, inverses = z + 1, product * z, inverses + 1 / z
    w = 1 / z
    s = w * w
    error = w * (1 / 12 - s * (1 / 360 - s * (1 / 1260 - s / 1680)))
    slope = -s * (1 / 12 - s * (1 / 120 - s * (1 / 252 - s / 240)))
    if z > x:
        log_z, log_x = math.log(z), math.log(x)
        error += (z - 0.5) * log_z - (x - 0.5) * log_x - (z - x) - math.log(product)
        slope += log_z - log_x - w / 2 + 0.5 / x - inverses
    return error, slope


@kernel
def _log_density(mean: NDArray, spread: NDArray, counts: NDArray) -> tuple[NDArray, ...]:
    """Return each count's log probability, and its derivatives by `mean` and by `spread`."""
    logp, by_mean, by_spread = np.empty(len(mean)), np.empty(len(mean)), np.empty(len(mean))
    last, size, own, own_slope = -1.0, 0.0, 0.0, 0.0
    for i in range(len(mean)):
        y, mu, v = float(counts[i]), mean[i], max(spread[i], _LEAST_SPREAD)
        if v != last:
            last, size = v, 1 / v
            own, own_slope = _stirling_error(size)
        joint, joint_slope = _stirling_error(y + size)
        grown, inflated = 1 + y * v, 1 + mu * v
        ratio, excess = grown / inflated, (y - mu) * v / inflated
        log_ratio = math.log(ratio) if abs(excess) > 0.01 else math.log1p(excess)
        logp[i] = (
            size * log_ratio
            + y * math.log(mu * ratio / (y + 1))
            - math.log(grown * (y + 1)) / 2
            + (joint - own - _stirling_error(y + 1)[0] + _CONSTANT)
        )
        by_mean[i] = (y - mu) / (mu * inflated)
        by_size = log_ratio - excess + joint_slope - own_slope
        by_spread[i] = -size * size * by_size - y / (2 * grown)
    return logp, by_mean, by_spread


@kernel
def _log_density_adjoint(
    mean: NDArray,
    spread: NDArray,
    counts: NDArray,
    logp: NDArray,
    by_mean: NDArray,
    by_spread: NDArray,
    d_logp: NDArray,
) -> tuple[NDArray, NDArray]:
    d_mean, d_spread = np.empty(len(mean)), np.empty(len(mean))
    for i in range(len(mean)):
        d_mean[i], d_spread[i] = d_logp[i] * by_mean[i], d_logp[i] * by_spread[i]
    return d_mean, d_spread


log_density = KernelOp(_log_density, (1, 1, 1), _log_density_adjoint, variables=2, results=1)


def add_counts(name: str, mean: Any, spread: Any, **observed: Any) -> None:
    """Add observed counts whose variance is mean + spread × mean²."""
    pm.CustomDist(
        name,
        mean,
        spread + pt.zeros_like(mean),
        dist=lambda mean, spread, size: pm.NegativeBinomial.dist(
            mean, 1 / pt.maximum(spread, 1e-12), size=size
        ),
        logp=lambda counts, mean, spread: log_density(mean, spread, counts)[0],
        **observed,
    )
