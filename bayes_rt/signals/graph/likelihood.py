"""The likelihood of every report, whatever its kind, with hidden values and outliers.

Each kind's function returns a log probability, and its derivatives by the mean and the spread.
docs/signals.md has the formulas.
"""

import math

import numpy as np
from numpy.typing import NDArray

from bayes_rt.engine.compile.jit import helper, kernel
from bayes_rt.engine.compile.negative_binomial import (
    LEAST_SPREAD,
    log_probability,
    stirling_error,
    with_outliers,
)
from bayes_rt.signals.kinds import CONCENTRATION, COUNT, NEAR_LIMIT, OCCUPANCY, SHARE, T_SCALE

# The rows of `facts`, which has a column for each report. `DETAIL` is a share's denominator, a
# concentration's limit, or the part of the last occupancy's error that lasts.
KIND, WIDTH, DETAIL, OUTLIERS = range(4)
_FAR = 1e30


@kernel
def _t_between(low: float, high: float) -> tuple[float, float, float]:
    """Return the log probability of a range under Student's t with 4 degrees of freedom.

    Its derivatives are by a shift of the range, and by the log of a stretch.
    """
    side = -1.0 if low + high < 0 else 1.0
    mass = shift = stretch = 0.0
    for z, sign in ((low, 1.0), (high, -1.0)):
        root = math.sqrt(4 + z * z)
        gap = 4 / (root * (root + side * z)) if side * z > 0 else 1 - side * z / root
        density = 12 / (root * root * root * root * root)
        mass += side * sign * gap * gap * (3 - gap) / 4
        shift, stretch = shift - sign * density, stretch - sign * density * z
    mass = max(mass, 1e-300)
    return math.log(mass), shift / mass, stretch / mass


@helper
def _occupancy(
    y: float, width: float, mu: float, v: float, lasting: float, error: float
) -> tuple[float, float, float, float]:
    """A t on the root of the count, around what is left of the last one's `error`."""
    root = math.sqrt(mu + 0.5)
    scale = math.sqrt(T_SCALE * (1 - lasting * lasting) * mu * (1 + mu * v)) / (2 * root)
    centre = root + lasting * error
    low = (math.sqrt(y) - centre) / scale if y else -_FAR
    logp, shift, stretch = _t_between(low, (math.sqrt(y + width + 1) - centre) / scale)
    by_variance = -stretch / 2
    by_mean = by_variance * (1 / mu + v / (1 + mu * v) - 1 / (mu + 0.5)) - shift / scale / root / 2
    return logp, by_mean, by_variance * mu / (1 + mu * v), -shift / scale * lasting


@kernel
def _log_rising(x: float, n: float) -> tuple[float, float]:
    """Return log Γ(x + n) / Γ(x), and its derivative by x."""
    (top, top_slope), (bottom, bottom_slope) = stirling_error(x + n), stirling_error(x)
    grown = math.log1p(n / x)
    value = (x - 0.5) * grown + n * (math.log(x + n) - 1) + top - bottom
    return value, grown + 0.5 * n / (x * (x + n)) + top_slope - bottom_slope


@helper
def _share(y: float, width: float, odds: float, v: float, n: float) -> tuple[float, float, float]:
    """A beta-binomial whose log odds have about the variance v."""
    a, b = (1 + odds) / v, (1 + odds) / (odds * v)
    both, by_both = _log_rising(a + b, n)
    logp = -math.inf
    by_a = by_b = 0.0
    for count in range(int(y), int(min(y + width, n)) + 1):
        (first, by_first), (second, by_second) = (
            _log_rising(a, 1.0 * count),
            _log_rising(b, n - count),
        )
        ways = _log_rising(n - count + 1, 1.0 * count)[0] - _log_rising(1.0, 1.0 * count)[0]
        term, part = ways + first + second - both, 1.0
        if count > y:
            part = 1 / (1 + math.exp(logp - term))
            term = max(logp, term) - math.log(max(part, 1 - part))
        logp = term
        by_a += part * (by_first - by_both - by_a)
        by_b += part * (by_second - by_both - by_b)
    return logp, (by_a - by_b / (odds * odds)) / v, -(by_a * a + by_b * b) / v


@helper
def _concentration(
    y: float, width: float, mu: float, v: float, limit: float
) -> tuple[float, float, float]:
    """A t on the log; the density is that of the log too. A non-detect is below its `width`."""
    variance = v + NEAR_LIMIT * limit / (limit + mu)
    scale = math.sqrt(variance)
    z = math.log((y + width) / mu) / scale
    if width:
        logp, shift, stretch = _t_between(-_FAR, z)
    else:
        logp = math.log(0.375 / scale) - 2.5 * math.log(1 + z * z / 4)
        shift = -5 * z / (4 + z * z)
        stretch = 1 + shift * z
    by_variance = -stretch / (2 * variance)
    return logp, -shift / (scale * mu) - by_variance * (variance - v) / (limit + mu), by_variance


@kernel
def score(mean: NDArray, spread: NDArray, values: NDArray, facts: NDArray) -> tuple[NDArray, ...]:
    """Return each report's log probability, its derivatives, and the chance that it is an outlier.

    The third derivative is by the mean of the report before it.
    """
    logp, slopes, doubt = np.empty(len(mean)), np.zeros((3, len(mean))), np.zeros(len(mean))
    last, own = -1.0, (0.0, 0.0)
    rare, log_usual = 0.0, 0.0
    for i in range(len(mean)):
        y, mu, v = float(values[i]), mean[i], max(spread[i], LEAST_SPREAD)
        kind, width, detail = facts[KIND, i], facts[WIDTH, i], facts[DETAIL, i]
        # An outlier's range, its median, and that median's derivative by the mean.
        reach, usual, by_usual, by_last = width + 1, mu, 1.0, 0.0
        if not mu > 0:
            # A solver's step can overshoot, and a share's gamma functions would then never return.
            found = by_mean = by_spread = math.nan
        elif kind == COUNT:
            if v != last:
                last, own = v, stirling_error(1 / v)
            found, by_mean, by_spread = log_probability(y, width, mu, v, own)
        elif kind == OCCUPANCY:
            error, root = 0.0, 1.0
            if detail:
                root = math.sqrt(mean[i - 1] + 0.5)
                error = math.sqrt(values[i - 1] + facts[WIDTH, i - 1] / 2 + 0.5) - root
            found, by_mean, by_spread, by_error = _occupancy(y, width, mu, v, detail, error)
            by_last = -by_error / (2 * root)
        elif kind == SHARE:
            found, by_mean, by_spread = _share(y, width, mu, v, detail)
            usual, by_usual = detail * mu / (1 + mu), detail / ((1 + mu) * (1 + mu))
        elif kind == CONCENTRATION:
            found, by_mean, by_spread = _concentration(y, width, mu, v, detail)
            reach = width
        else:
            found = by_mean = by_spread = math.nan
        if facts[OUTLIERS, i] != rare:
            rare = facts[OUTLIERS, i]
            log_usual = math.log(1 - rare)
        if rare:
            found, doubt[i], by_wild = with_outliers(found + log_usual, y, reach, usual, rare)
            by_mean += doubt[i] * (by_wild * by_usual - by_mean)
        logp[i], slopes[0, i] = found, by_mean
        slopes[1, i], slopes[2, i] = (1 - doubt[i]) * by_spread, (1 - doubt[i]) * by_last
    return logp, slopes, doubt


@kernel
def score_adjoint(
    mean: NDArray,
    spread: NDArray,
    values: NDArray,
    facts: NDArray,
    logp: NDArray,
    slopes: NDArray,
    doubt: NDArray,
    d_logp: NDArray,
) -> tuple[NDArray, NDArray]:
    """Return the gradients with respect to the means and the spreads."""
    d_mean, d_spread = np.empty(len(d_logp)), np.empty(len(d_logp))
    for i in range(len(d_logp)):
        d_mean[i], d_spread[i] = d_logp[i] * slopes[0, i], d_logp[i] * slopes[1, i]
    for i in range(1, len(d_logp)):
        d_mean[i - 1] += d_logp[i] * slopes[2, i]
    return d_mean, d_spread
