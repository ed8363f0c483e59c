"""The negative-binomial likelihood, with hidden counts and outliers, as one kernel.

PyMC's graph for it is a third of a gradient's cost, most of that in gamma functions. Here their
leading terms are combined by hand, which is also exact as the counts become Poisson.
"""

import math
from typing import Any

import numpy as np
import pymc as pm
import pytensor.tensor as pt
from numpy.typing import NDArray

from bayes_rt.engine.compile.jit import helper, kernel, log1p
from bayes_rt.engine.compile.kernel_op import KernelOp

_CONSTANT = 1 - math.log(2 * math.pi) / 2
LEAST_SPREAD = 1e-100


@helper
def stirling_error(x: float) -> tuple[float, float]:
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


@helper
def _over_range(least: float, most: float, mu: float, v: float) -> tuple[float, float, float]:
    """Return log P(least to most) / P(least), and its derivatives by the mean and the spread."""
    y, inverse = least, 1 / (1 + mu * v)
    term, total, log_unit = 1.0, 1.0, 0.0
    by_spread = steps = spread_sum = 0.0
    while y < most and term > 1e-17 * total:
        term *= (1 + y * v) * mu * inverse / (y + 1)
        by_spread += y / (1 + y * v) - mu * inverse
        y += 1
        total, steps = total + term, steps + term * (y - least)
        spread_sum += term * by_spread
        if total > 1e100:
            log_unit += math.log(total)
            term, steps, spread_sum, total = term / total, steps / total, spread_sum / total, 1.0
    return log_unit + math.log(total), steps / total * inverse / mu, spread_sum / total


@helper
def log_probability(
    y: float, width: float, mu: float, v: float, own: tuple[float, float]
) -> tuple[float, float, float]:
    """Return log P(y to y + width), and its derivatives by the mean and the spread.

    `own` is `stirling_error(1 / v)`, which counts with one spread share.
    """
    size = 1 / v
    joint, joint_slope = stirling_error(y + size)
    grown, inflated = 1 + y * v, 1 + mu * v
    ratio, excess = grown / inflated, (y - mu) * v / inflated
    log_ratio = math.log(ratio) if abs(excess) > 0.005 else log1p(excess)
    logp = (
        size * log_ratio
        + y * math.log(mu * ratio / (y + 1))
        - math.log(grown * (y + 1)) / 2
        + (joint - own[0] - stirling_error(y + 1)[0] + _CONSTANT)
    )
    by_mean = (y - mu) / (mu * inflated)
    by_spread = -size * size * (log_ratio - excess + joint_slope - own[1]) - y / (2 * grown)
    if width > 0:
        more, more_by_mean, more_by_spread = _over_range(y, y + width, mu, v)
        return logp + more, by_mean + more_by_mean, by_spread + more_by_spread
    return logp, by_mean, by_spread


@helper
def with_outliers(
    logp: float, y: float, reach: float, mu: float, outliers: float
) -> tuple[float, float, float]:
    """Add to a log probability that of an outlier from y up to y + reach.

    Return it, the chance of being one, and the derivative of an outlier's log probability by mu.
    An outlier follows P(Y ≥ y) = μ / (μ + y), which has the mean as its median and is so broad
    that it hardly pulls on it. With no reach, this is the density of log y.
    """
    low, high = 1 / (mu + y), 1 / (mu + y + reach)
    wild, usual = outliers * (reach if reach else y) * mu * low * high, math.exp(logp)
    logp = logp + log1p(wild / usual) if wild < usual else math.log(usual + wild)
    return logp, wild / (usual + wild), 1 / mu - low - high


@kernel
def _log_density(
    mean: NDArray, spread: NDArray, counts: NDArray, widths: NDArray, outliers: NDArray
) -> tuple[NDArray, ...]:
    """Return each count's log probability, its derivatives, and the chance that it is an outlier.

    A count may be up to its width above its value.
    """
    logp, by_mean, by_spread = np.empty(len(mean)), np.empty(len(mean)), np.empty(len(mean))
    doubt = np.zeros(len(mean))
    last, own, log_usual = -1.0, (0.0, 0.0), math.log1p(-outliers[()])
    for i in range(len(mean)):
        y, mu, v = float(counts[i]), mean[i], max(spread[i], LEAST_SPREAD)
        if v != last:
            last, own = v, stirling_error(1 / v)
        logp[i], by_mean[i], by_spread[i] = log_probability(y, widths[i], mu, v, own)
        if outliers[()] > 0:
            usual, reach = logp[i] + log_usual, widths[i] + 1
            logp[i], doubt[i], by_wild = with_outliers(usual, y, reach, mu, outliers[()])
            by_mean[i] += doubt[i] * (by_wild - by_mean[i])
            by_spread[i] *= 1 - doubt[i]
    return logp, by_mean, by_spread, doubt


@kernel
def _log_density_adjoint(
    mean: NDArray,
    spread: NDArray,
    counts: NDArray,
    widths: NDArray,
    outliers: NDArray,
    logp: NDArray,
    by_mean: NDArray,
    by_spread: NDArray,
    doubt: NDArray,
    d_logp: NDArray,
) -> tuple[NDArray, NDArray]:
    d_mean, d_spread = np.empty(len(mean)), np.empty(len(mean))
    for i in range(len(mean)):
        d_mean[i], d_spread[i] = d_logp[i] * by_mean[i], d_logp[i] * by_spread[i]
    return d_mean, d_spread


log_density = KernelOp(_log_density, (1, 1, 1, 1), _log_density_adjoint, variables=2, results=1)


def add_counts(
    name: str,
    mean: Any,
    spread: Any,
    observed: Any,
    dims: str,
    widths: Any = None,
    outliers: Any = 0.0,
) -> Any:
    """Add counts whose variance is mean + spread × mean²; return each one's chance of being wild.

    Predictions are of usual counts, neither hidden nor outliers.
    """
    zeros = pt.zeros_like(mean)
    given = (mean, spread + zeros, zeros if widths is None else widths, pt.as_tensor(outliers))
    pm.CustomDist(
        name,
        *given,
        dist=lambda mean, spread, widths, outliers, size: pm.NegativeBinomial.dist(
            mean, 1 / pt.maximum(spread, 1e-12), size=size
        ),
        logp=lambda counts, mean, spread, *rest: log_density(mean, spread, counts, *rest)[0],
        observed=observed,
        dims=dims,
    )
    return log_density(*given[:2], observed, *given[2:])[3]
