"""Delays in continuous time, as tables of equally likely values for the simulation to pick from."""

import math
from dataclasses import dataclass
from numbers import Real
from typing import Any

import numpy as np
from numpy.typing import NDArray

from bayes_rt.core.errors import InputError, require_between

POINTS = 8192
# The number of exactly known distributions that stand for an uncertain one.
VARIANTS = 50
_PROBABILITIES = (np.arange(POINTS) + 0.5) / POINTS
_DEFAULT_WEIBULLS = {"incubation": (2.322737, 6.492272), "delay": (1.651524, 4.287786)}


@dataclass(frozen=True, eq=False)
class Duration:
    """A row of quantiles for each variant of a distribution, and its name."""

    days: NDArray
    description: str


def as_duration(name: str, given: object) -> Duration:
    """Read the setting `incubation` or `delay`: a number of days, an interval, or None."""
    if given is None:
        shape, scale = _DEFAULT_WEIBULLS[name]
        mean, square = (scale**power * math.gamma(1 + power / shape) for power in (1, 2))
        return Duration(
            scale * (-np.log1p(-_PROBABILITIES[None])) ** (1 / shape),
            f"weibull, mean {mean:.3g} days, sd {math.sqrt(square - mean**2):.3g} "
            "(the default: COVID-19 in early 2020)",
        )
    if isinstance(given := number_or_text(given), Real):
        require_between(name, float(given), 0, 1000)
        return Duration(np.full((1, POINTS), float(given)), f"exactly {float(given):g} days")
    from bayes_rt.intervals.parse import as_interval

    try:
        interval = as_interval(given)
        # Each setting has its own order of variants, so that their errors are independent.
        order = list(_DEFAULT_WEIBULLS).index(name)
        variants = interval.draws(VARIANTS if interval.uncertain else 1, order)
        return Duration(np.array([_quantiles(each) for each in variants]), interval.describe())
    except InputError as error:
        raise InputError(f"{name}: {error}") from None


def number_or_text(given: object) -> Any:
    """Return text as a number where it is one, and anything else as it is."""
    try:
        return float(given) if isinstance(given, str) else given
    except ValueError:
        return given


def _quantiles(interval: Any) -> NDArray:
    if not hasattr(interval, "survival"):
        return np.searchsorted(np.cumsum(interval.probabilities()), _PROBABILITIES).astype(float)
    days = interval.mean * np.geomspace(1e-6, 1e3, 20_000)
    return np.interp(_PROBABILITIES, 1 - interval.survival(days)[0], days)
