"""The families that a prior can be of, by the two numbers that PyMC's distributions take first."""

import math
from typing import Literal

import numpy as np
from numpy.typing import NDArray
from scipy import special

Distribution = Literal[
    "lognormal",
    "gamma",
    "exponential",
    "half-normal",
    "positive-normal",
    "beta",
    "normal",
    "uniform",
    "fixed",
]
POSITIVE = ("lognormal", "gamma", "exponential", "half-normal", "positive-normal", "beta")
ONE_PARAMETER = ("exponential", "half-normal", "fixed")


def from_moments(family: str | None, mean: float, sd: float) -> tuple[float, float]:
    """Return a family's two numbers from its mean and sd. An unused one is 1."""
    match family:
        case "lognormal":
            variance = math.log1p((sd / mean) ** 2)
            return math.log(mean) - variance / 2, math.sqrt(variance)
        case "gamma":
            return (mean / sd) ** 2, mean / sd**2
        case "beta":
            size = mean * (1 - mean) / sd**2 - 1
            return mean * size, (1 - mean) * size
        case "exponential":
            return 1 / mean, 1.0
        case "half-normal":
            return mean * math.sqrt(math.pi / 2), 1.0
    return mean, sd


def prior_keys(family: str, first: float, second: float = 1.0) -> dict[str, object]:
    """Return the keys of the `Prior` that has these two numbers."""
    keys: dict[str, object] = {"mean": first, "sd": second}
    match family:
        case "lognormal":
            keys = {"between": quantile(family, first, second, np.array([0.05, 0.95])).tolist()}
        case "gamma":
            keys = {"mean": first / second, "sd": math.sqrt(first) / second}
        case "beta":
            mean = first / (first + second)
            keys = {"mean": mean, "sd": math.sqrt(mean * (1 - mean) / (first + second + 1))}
        case "exponential":
            keys = {"mean": 1 / first}
        case "half-normal":
            keys = {"mean": first / math.sqrt(math.pi / 2)}
        case "uniform":
            keys = {"lower": first, "upper": second}
        case "fixed":
            keys = {"mean": first}
    return {"distribution": family} | keys


def quantile(family: str | None, first: float, second: float, p: NDArray) -> NDArray:
    """Return a family's quantiles, before any cut. So a positive normal is a normal here."""
    match family:
        case "fixed":
            return np.full(p.shape, first)
        case "lognormal":
            return np.exp(first + second * special.ndtri(p))
        case "gamma":
            return special.gammaincinv(first, p) / second
        case "beta":
            return special.betaincinv(first, second, p)
        case "exponential":
            return -np.log1p(-p) / first
        case "half-normal":
            return first * special.ndtri((1 + p) / 2)
        case "uniform":
            return first + (second - first) * p
    return first + second * special.ndtri(p)


def cdf(family: str | None, first: float, second: float, values: NDArray) -> NDArray:
    """Undo `quantile`, for values that the family can take."""
    match family:
        case "lognormal":
            with np.errstate(divide="ignore"):
                return special.ndtr((np.log(values) - first) / second)
        case "gamma":
            return special.gammainc(first, values * second)
        case "beta":
            return special.betainc(first, second, values)
        case "exponential":
            return -np.expm1(-values * first)
        case "half-normal":
            return 2 * special.ndtr(values / first) - 1
        case "uniform":
            return (values - first) / (second - first)
    return special.ndtr((values - first) / second)


def cut_quantile(
    family: str | None, first: float, second: float, ends: tuple[float, float], p: NDArray
) -> NDArray:
    """Return the quantiles of the part of a family that lies between two ends."""
    below, within = cdf(family, first, second, np.array(ends, float))
    return np.clip(quantile(family, first, second, below + p * (within - below)), *ends)
