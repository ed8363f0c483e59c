"""The negative-binomial likelihood, with hidden counts and outliers, for use in kernels.

PyMC's graph for it is a third of a gradient's cost, most of that in gamma functions. Here their
leading terms are combined by hand, which is also exact as the counts become Poisson.
"""

import math

from bayes_rt.engine.compile.jit import helper, log1p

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
