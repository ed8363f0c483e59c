"""What the renewal equation gives directly: infectiousness, and growth rates against R."""

import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy import special

from bayes_rt.core.errors import InputError, require_between
from bayes_rt.intervals.parse import IntervalLike, as_generation

_TAIL = 1e-6


def infectiousness(counts: NDArray, weights: NDArray) -> NDArray:
    """Return Λ_t, the sum of w_k V_{t-k} over k ≥ 1, along the last axis."""
    days = counts.shape[-1]
    rows = [np.convolve(row, weights[:days])[:days] for row in counts.reshape(-1, days)]
    return np.reshape(rows, counts.shape)


def r_from_growth(rate: ArrayLike, generation: IntervalLike) -> NDArray:
    """Return the reproduction number that gives a daily growth rate.

    Parameters
    ----------
    rate : float or array
        The exponential growth rate r, per day.
    generation : Interval or str
        The generation time.
    """
    return np.exp(log_r_of_growth(rate, as_generation(generation).weights(_TAIL)))


def log_r_of_growth(rate: ArrayLike, weights: NDArray) -> NDArray:
    """Return the log of the R that gives each growth rate, under weights from lag 0."""
    exponents = -np.multiply.outer(np.asarray(rate, float), np.arange(len(weights)))
    return -special.logsumexp(exponents, axis=-1, b=weights)


def growth_from_r(r: ArrayLike, generation: IntervalLike) -> NDArray:
    """Return the daily growth rate that a reproduction number gives; ln 2 over it is doubling.

    Parameters
    ----------
    r : float or array
        Reproduction numbers, above 0.
    generation : Interval or str
        The generation time.
    """
    return growth_rates(r, as_generation(generation).weights(_TAIL))


def growth_rates(r: ArrayLike, weights: NDArray) -> NDArray:
    """Solve 1/R = Σ w_k exp(-rk) for r, by Newton's method on its logarithm."""
    values = np.asarray(r, float)
    if (values <= 0).any():
        raise InputError(f"R must be above 0 to have a growth rate, but it is {values.min():g}.")
    lags = np.flatnonzero(weights)
    rate = np.zeros(values.shape)
    for _ in range(100):
        terms = np.log(weights[lags]) - np.multiply.outer(rate, lags)
        largest = terms.max(axis=-1)
        shares = np.exp(terms - largest[..., None])
        total = shares.sum(axis=-1)
        step = (np.log(values * total) + largest) * total / (shares @ lags)
        rate = rate + step
        if not (np.abs(step) > 1e-12).any():
            break
    return rate


def effective_r(r0: float, immune: float) -> float:
    """Return R_e = R_0 (1 - immune share).

    Parameters
    ----------
    r0 : float
        The basic reproduction number.
    immune : float
        The share of the population that is immune, from 0 to 1.
    """
    require_between("r0", r0, 0, np.inf)
    require_between("immune", immune, 0, 1)
    return r0 * (1 - immune)


def after_gap(local: NDArray, every: NDArray, weights: NDArray) -> NDArray:
    """Return the days with local cases although nobody seen could still be infectious."""
    reach = int(np.searchsorted(np.cumsum(weights), 0.99))
    recent = infectiousness(every, np.append(0, np.ones(reach)))
    earlier = np.cumsum(every, axis=-1) - every
    return (local > 0) & (recent == 0) & (earlier > 0)


def days_without_a_past(counts: NDArray, weights: NDArray) -> int:
    """Return how many first days lack their infectors, because the series starts mid-outbreak."""
    return int(np.searchsorted(np.cumsum(weights), 0.95)) if counts[:3].mean() >= 5 else 0
