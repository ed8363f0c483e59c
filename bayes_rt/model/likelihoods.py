"""The likelihood of a signal's reports, each of which is usual or, rarely, an outlier.

A kind of signal is one function in `LIKELIHOODS`. It takes the reports' values, their means and
their `dispersion`, which is the square of their relative noise. A hidden report, such as "<5", lies
between its value and that plus its width. docs/signals.md has the formulas.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
import pymc as pm
import pytensor.tensor as pt
from numpy.typing import NDArray
from pytensor.tensor import TensorVariable
from scipy import special

from bayes_rt.signals.kinds import NEAR_LIMIT, T_SCALE
from bayes_rt.signals.signal import Signal

# Below this dispersion a negative binomial is a Poisson, and its own formula loses its digits.
_POISSON_DISPERSION = 1e-9
_FAR = 1e30


class LogProbabilities(NamedTuple):
    """Those of each report if it is a usual one, and if it is an outlier."""

    usual: TensorVariable
    outlier: TensorVariable


def add_reports(signal: Signal, mean: TensorVariable, dispersion: TensorVariable) -> None:
    """Add the observed reports, and each one's probability of being an outlier."""
    likelihood, rare = LIKELIHOODS[signal.spec.kind], signal.outlier_probability

    def logp(
        value: TensorVariable, mean: TensorVariable, dispersion: TensorVariable
    ) -> TensorVariable:
        usual, outlier = likelihood(signal, value, mean, dispersion)
        return pt.logaddexp(np.log1p(-rare) + usual, np.log(rare) + outlier) if rare else usual

    def random(
        mean: NDArray, dispersion: NDArray, rng: np.random.Generator, size: tuple
    ) -> NDArray:
        """Predictions are of usual reports, neither hidden nor outliers."""
        return signal.kind.draw(mean, np.sqrt(dispersion), signal.details, rng)

    names, dim, seen = signal.names, signal.names("report_date"), pt.constant(1.0 * signal.counts)
    pm.CustomDist(
        names.observed, mean, dispersion, logp=logp, random=random, observed=seen, dims=dim
    )
    usual, outlier = likelihood(signal, seen, mean, dispersion)
    # From the odds, so that rounding cannot take it above 1.
    p_outlier = pt.sigmoid(special.logit(rare) + outlier - usual) if rare else pt.zeros_like(mean)
    pm.Deterministic(names("p_outlier"), p_outlier, dims=dim)


def count(
    signal: Signal, value: TensorVariable, mean: TensorVariable, dispersion: TensorVariable
) -> LogProbabilities:
    """A negative binomial, with the variance mean + dispersion × mean²."""

    def log_probability(counts: TensorVariable) -> TensorVariable:
        alpha = 1 / pt.maximum(dispersion, _POISSON_DISPERSION)
        noisy = pm.logp(pm.NegativeBinomial.dist(mu=mean, alpha=alpha), counts)
        return pt.where(
            dispersion > _POISSON_DISPERSION, noisy, pm.logp(pm.Poisson.dist(mean), counts)
        )

    usual = _over_range(log_probability, value, signal.widths)
    return LogProbabilities(usual, _outlier(value, signal.widths + 1, mean))


def share(
    signal: Signal, value: TensorVariable, odds: TensorVariable, dispersion: TensorVariable
) -> LogProbabilities:
    """A beta-binomial of those tested. Its log odds have about the variance `dispersion`."""
    tested, alpha = signal.details, (1 + odds) / dispersion
    positives = pm.BetaBinomial.dist(n=tested, alpha=alpha, beta=alpha / odds)
    widths = np.minimum(signal.widths, tested - signal.counts)
    usual = _over_range(lambda counts: pm.logp(positives, counts), value, widths)
    return LogProbabilities(usual, _outlier(value, signal.widths + 1, tested * odds / (1 + odds)))


def occupancy(
    signal: Signal, value: TensorVariable, mean: TensorVariable, dispersion: TensorVariable
) -> LogProbabilities:
    """A t on the root of the count, around the part of the last report's error that lasts."""
    lasting, root = signal.details, pt.sqrt(mean + 0.5)
    error = pt.sqrt(value + signal.widths / 2 + 0.5) - root
    centre = root + lasting * pt.concatenate([[0.0], error[:-1]])
    scale = pt.sqrt(T_SCALE * (1 - lasting**2) * mean * (1 + mean * dispersion)) / (2 * root)
    low = pt.where(value > 0, (pt.sqrt(value) - centre) / scale, -_FAR)
    high = (pt.sqrt(value + signal.widths + 1) - centre) / scale
    # The t is symmetric, and its lower tail keeps more digits.
    side = pt.where(low + high < 0, 1.0, -1.0)
    usual = pt.log(side * (_t_cdf(side * high) - _t_cdf(side * low)))
    return LogProbabilities(usual, _outlier(value, signal.widths + 1, mean))


def concentration(
    signal: Signal, value: TensorVariable, median: TensorVariable, dispersion: TensorVariable
) -> LogProbabilities:
    """A t on the log, whose density this is. A sample that detects nothing is below its width."""
    limit = signal.details
    scale = pt.sqrt(dispersion + NEAR_LIMIT * limit / (limit + median))
    error = pt.log((value + signal.widths) / median)
    detected = pm.logp(pm.StudentT.dist(nu=4, sigma=scale), error)
    usual = pt.where(signal.widths > 0, pt.log(_t_cdf(error / scale)), detected)
    return LogProbabilities(usual, _outlier(value, signal.widths, median))


LIKELIHOODS = {
    "count": count,
    "share": share,
    "occupancy": occupancy,
    "concentration": concentration,
}


def _outlier(value: TensorVariable, reach: NDArray, median: TensorVariable) -> TensorVariable:
    """An outlier follows P(Y ≥ y) = median / (median + y), which is too broad to move the median.

    This is its log probability from the value up to that plus `reach`. With no reach, it is the
    density of log Y.
    """
    span = pt.where(reach > 0, reach, value)
    return pt.log(span * median) - pt.log(median + value) - pt.log(median + value + reach)


def _over_range(
    log_probability: Callable[[TensorVariable], TensorVariable],
    least: TensorVariable,
    widths: NDArray,
) -> TensorVariable:
    """Add up the probabilities of all the counts that each report could be."""
    if not widths.any():
        return log_probability(least)
    above = np.arange(widths.max() + 1)[:, None]
    each = log_probability(least + np.minimum(above, widths))
    return pt.logsumexp(pt.where(above <= widths, each, -np.inf), axis=0)


def _t_cdf(z: TensorVariable) -> TensorVariable:
    """The distribution function of a t with 4 degrees of freedom, in closed form."""
    root = pt.sqrt(4 + z**2)
    gap = 4 / (root * (root + pt.abs(z)))
    tail = gap**2 * (3 - gap) / 4
    return pt.where(z < 0, tail, 1 - tail)
