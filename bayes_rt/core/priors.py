"""Priors on single parameters, in users' terms."""

import math
from functools import lru_cache, partial
from typing import Annotated, Any, Literal, Self

import numpy as np
import pydantic
from numpy.typing import NDArray
from scipy import special

from bayes_rt.core.errors import InputError, require_between
from bayes_rt.core.values import Value

Distribution = Literal[
    "lognormal", "gamma", "exponential", "half-normal", "positive-normal", "beta", "normal", "fixed"
]
_POSITIVE = ("lognormal", "gamma", "exponential", "half-normal", "positive-normal", "beta")
_ONE_PARAMETER = ("exponential", "half-normal", "fixed")


class Prior(Value):
    """A prior on one parameter, by its mean and sd or by a range that probably holds it.

    Wherever a prior is expected, a plain number fixes the parameter at that value.

    Parameters
    ----------
    mean, sd : float, optional
        The mean and standard deviation. "exponential" and "half-normal" take the mean alone.
        For "positive-normal" they are those of the normal before it is cut at zero.
    between : (float, float), optional
        In place of `mean` and `sd`: a range, with equal tails outside it.
    probability : float, default 0.9
        The probability of that range.
    distribution : str, optional
        "lognormal", "gamma", "exponential", "half-normal", "positive-normal", "beta" or
        "normal". By default lognormal for a positive parameter, beta for a fraction,
        and normal for any other.

    Examples
    --------
    >>> Prior(between=(0.01, 0.1))  # 90% between 0.01 and 0.1
    Prior(between=(0.01, 0.1))
    """

    distribution: Distribution | None = None
    mean: float | None = None
    sd: float | None = pydantic.Field(default=None, gt=0)
    between: tuple[float, float] | None = None
    probability: float = pydantic.Field(default=0.9, gt=0, lt=1)

    @pydantic.model_validator(mode="after")
    def _is_complete(self) -> Self:
        given = (self.mean is not None, self.sd is not None, self.between is not None)
        if self.distribution in _ONE_PARAMETER:
            if given != (True, False, False):
                raise InputError(f"A {self.distribution} prior takes a mean and nothing else.")
        elif given not in ((True, True, False), (False, False, True)):
            raise InputError("A prior takes either mean and sd, or between = [low, high].")
        if self.between and self.between[0] >= self.between[1]:
            raise InputError(f"between must run from low to high, but it is {self.between}.")
        if self.distribution in _POSITIVE:
            top = 1 if self.distribution == "beta" else math.inf
            for value in self.between or (self.mean or 0,):
                require_between(f"A {self.distribution} prior's values", value, 0, top, strict=True)
        if self.distribution == "beta" and self.mean and self.sd:
            require_between("sd", self.sd, 0, math.sqrt(self.mean * (1 - self.mean)), strict=True)
        return self

    def __repr_args__(self) -> Any:
        fields = type(self).model_fields
        return [(name, value) for name, value in self if value != fields[name].default]

    @property
    def fixed(self) -> bool:
        """Whether the parameter is held at one value."""
        return self.distribution == "fixed"

    def describe(self) -> str:
        """Return the prior in words."""
        if self.fixed:
            return f"fixed at {self.mean:g}"
        low, high = self.quantile(np.array([0.05, 0.95]))
        return f"{self.distribution}, 90% between {low:.3g} and {high:.3g}"

    def parameters(self) -> tuple[float, float]:
        """Return the two numbers that PyMC's distribution takes first; unused ones are 1."""
        if self.between:
            return _parameters_of_range(self.distribution, self.probability, *self.between)
        mean, sd = self.mean or 0.0, self.sd or 1.0
        match self.distribution:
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

    def quantile(self, probability: NDArray | float) -> NDArray:
        """Return the values below which the given probabilities lie."""
        return _quantile(self.distribution, *self.parameters(), np.asarray(probability))

    def unconstrained(self, probability: NDArray | float) -> NDArray:
        """Return quantiles on the scale on which the parameter is sampled."""
        return self.sampled(self.quantile(probability))

    def sampled(self, values: NDArray) -> NDArray:
        """Return values on the scale on which the parameter is sampled."""
        if self.distribution == "normal":
            return values
        return special.logit(values) if self.distribution == "beta" else np.log(values)


def _quantile(distribution: str | None, first: float, second: float, p: NDArray) -> NDArray:
    match distribution:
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
        case "positive-normal":
            return first - second * special.ndtri((1 - p) * special.ndtr(first / second))
    return first + second * special.ndtri(p)


def _as_prior(allowed: tuple[str, ...], low: float, high: float, given: Any) -> Prior:
    if isinstance(given, int | float) and not isinstance(given, bool):
        given = Prior(distribution="fixed", mean=given)
    elif isinstance(given, dict):
        given = Prior(**given)
    elif not isinstance(given, Prior):
        raise InputError(
            f"Give a number, or a prior such as {{mean = 1, sd = 0.5}}, not {given!r}."
        )
    if given.fixed:
        require_between("The value", given.mean, low, high)
    elif given.distribution is None:
        given = given.replace(distribution=allowed[0])
    elif given.distribution not in allowed:
        raise InputError(f"The prior must be {' or '.join(allowed)}, not {given.distribution}.")
    return given


def _on(allowed: tuple[str, ...], low: float, high: float) -> pydantic.BeforeValidator:
    return pydantic.BeforeValidator(partial(_as_prior, allowed, low, high))


PositivePrior = Annotated[Prior, _on(_POSITIVE, 1e-12, math.inf)]
FractionPrior = Annotated[Prior, _on(("beta",), 0, 1)]
RealPrior = Annotated[Prior, _on(("normal", *_POSITIVE), -math.inf, math.inf)]
LogNormalPrior = Annotated[Prior, _on(("lognormal",), 1e-12, math.inf)]
GammaPrior = Annotated[Prior, _on(("gamma",), 1e-12, math.inf)]


@lru_cache(256)
def _parameters_of_range(
    distribution: Any, probability: float, low: float, high: float
) -> tuple[float, float]:
    tail = (1 - probability) / 2
    width = -2 * special.ndtri(tail)
    if distribution == "lognormal":
        return math.log(low * high) / 2, math.log(high / low) / width
    mean, sd = (low + high) / 2, (high - low) / width
    if distribution in ("normal", None):
        return mean, sd
    from scipy import optimize

    def misfit(logs: NDArray) -> NDArray:
        first, second = np.exp(logs)
        ends = _quantile(distribution, first, second, np.array([tail, 1 - tail]))
        return np.log(np.maximum(ends, 1e-300) / [low, high])

    guess = Prior(distribution=distribution, mean=mean, sd=min(sd, (high - low) / 3))
    solution = optimize.least_squares(misfit, np.log(guess.parameters()), xtol=1e-12)
    if np.abs(solution.fun).max() > 1e-4:
        raise InputError(f"No {distribution} prior has the range {low:g} to {high:g}.")
    return float(np.exp(solution.x[0])), float(np.exp(solution.x[1]))
