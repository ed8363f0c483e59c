"""Priors on single parameters, in users' terms."""

import math
from collections.abc import Mapping
from functools import lru_cache, partial
from numbers import Real
from typing import Annotated, Any, Protocol, Self

import numpy as np
import pydantic
from numpy.typing import NDArray
from scipy import special

from bayes_rt.core.distributions import (
    ONE_PARAMETER,
    POSITIVE,
    Distribution,
    cdf,
    cut_quantile,
    from_moments,
)
from bayes_rt.core.errors import InputError, require_between
from bayes_rt.core.foreign_priors import TAKEN, foreign_keys, is_foreign
from bayes_rt.core.prior_text import typed_keys
from bayes_rt.core.values import Value

# A gamma is sampled by its cube root, bent this sharply to stay above 0. This tunes only speed.
CUBE_ROOT_BEND = 4
# A prior with less than this outside its parameter's range is cut to that range without asking.
_NEGLIGIBLE = 0.01
# With less than this between its ends, a truncated prior's quantiles lose their digits.
_LEAST_KEPT = 1e-6
_LEAST_POSITIVE = 1e-12


class Prior(Value):
    """A prior on one parameter, by its mean and sd or by a range that probably holds it.

    Wherever a prior is expected, a plain number fixes the parameter at that value. Text such as
    "uniform:1..5" serves too, and so does a frozen distribution of SciPy, PreliZ or PyMC.

    Parameters
    ----------
    mean, sd : float, optional
        The mean and standard deviation. "exponential" and "half-normal" take the mean alone.
        For "positive-normal" they are those of the normal before it is cut at zero.
    between : (float, float), optional
        In place of `mean` and `sd`: a range, with equal tails outside it. A uniform has no tails.
    probability : float, default 0.9
        The probability of that range.
    distribution : str, optional
        "lognormal", "gamma", "exponential", "half-normal", "positive-normal", "beta", "normal" or
        "uniform". By default lognormal for a positive parameter, beta for a fraction,
        and normal for any other.
    lower, upper : float, optional
        Where the prior is truncated. The other numbers describe it before that cut.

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
    lower: float | None = None
    upper: float | None = None

    @pydantic.model_validator(mode="before")
    @classmethod
    def _uniform_by_its_ends(cls, given: dict[str, Any]) -> dict[str, Any]:
        is_range = given.get("distribution") == "uniform" and np.size(given.get("between", ())) == 2
        if is_range and given.get("lower") is None and given.get("upper") is None:
            lower, upper = given["between"]
            return given | {"between": None, "lower": lower, "upper": upper}
        return given

    @pydantic.model_validator(mode="after")
    def _is_complete(self) -> Self:
        given = (self.mean is not None, self.sd is not None, self.between is not None)
        if self.distribution == "uniform":
            if any(given) or self.lower is None or self.upper is None:
                raise InputError("A uniform prior takes its two ends, as in uniform:1..5.")
        elif self.distribution in ONE_PARAMETER:
            if given != (True, False, False):
                raise InputError(f"A {self.distribution} prior takes a mean and nothing else.")
        elif given not in ((True, True, False), (False, False, True)):
            raise InputError("A prior takes either mean and sd, or between = [low, high].")
        if self.between and self.between[0] >= self.between[1]:
            raise InputError(f"between must run from low to high, but it is {self.between}.")
        if self.distribution in POSITIVE:
            top = 1 if self.distribution == "beta" else math.inf
            for value in self.between or (self.mean or 0,):
                require_between(f"A {self.distribution} prior's values", value, 0, top, strict=True)
        if self.distribution == "beta" and self.mean and self.sd:
            require_between("sd", self.sd, 0, math.sqrt(self.mean * (1 - self.mean)), strict=True)
        return self

    @pydantic.model_validator(mode="after")
    def _is_left_by_its_cut(self) -> Self:
        if self.lower is None and self.upper is None:
            return self
        if self.fixed:
            raise InputError("A fixed value has no lower or upper end.")
        low, high = self.ends
        if low >= high:
            raise InputError(f"A prior must run from low to high, not from {low:g} to {high:g}.")
        if self.distribution and self.kept() < _LEAST_KEPT:
            raise InputError(f"Next to nothing of this prior lies from {low:g} to {high:g}.")
        return self

    def __repr_args__(self) -> Any:
        fields = type(self).model_fields
        return [(name, value) for name, value in self if value != fields[name].default]

    @property
    def fixed(self) -> bool:
        """Whether the parameter is held at one value."""
        return self.distribution == "fixed"

    @property
    def ends(self) -> tuple[float, float]:
        """The least and the greatest value that the prior allows."""
        low, high = _ends_of(self.distribution)
        return (
            low if self.lower is None else max(low, self.lower),
            high if self.upper is None else min(high, self.upper),
        )

    @property
    def truncated(self) -> bool:
        """Whether a part of the distribution is cut off."""
        is_cut = self.ends != _ends_of(self.distribution) and self.distribution != "uniform"
        return is_cut or self.distribution == "positive-normal"

    @property
    def is_lognormal(self) -> bool:
        """Whether the parameter's log is normal."""
        return self.distribution == "lognormal" and not self.truncated

    def kept(self) -> float:
        """Return the probability that the distribution has between the ends, before it is cut."""
        return float(np.diff(cdf(self.distribution, *self.parameters(), np.array(self.ends)))[0])

    def describe(self) -> str:
        """Return the prior in words."""
        if self.fixed:
            return f"fixed at {self.mean:.4g}"
        if self.distribution == "uniform":
            return f"uniform from {self.lower:.4g} to {self.upper:.4g}"
        low, high = self.quantile(np.array([0.05, 0.95]))
        told = [
            f"{name} {x:.4g}" for name in ("mean", "sd") if (x := getattr(self, name)) is not None
        ]
        ends = zip(("below", "above"), self.ends, _ends_of(self.distribution), strict=True)
        cuts = [f"{side} at {end:.4g}" for side, end, own in ends if end != own]
        if cuts and self.between:
            told = [
                f"{self.probability:.0%} between {self.between[0]:.3g} and {self.between[1]:.3g}"
            ]
        family = f"{self.distribution} with {' and '.join(told)}" if told else self.distribution
        cut = f", truncated {' and '.join(cuts)}" * bool(cuts)
        return f"{family}{cut}, {'then ' * bool(cuts)}90% between {low:.3g} and {high:.3g}"

    def parameters(self) -> tuple[float, float]:
        """Return the two numbers that PyMC's distribution takes first; unused ones are 1."""
        if self.distribution == "uniform":
            return self.ends
        if self.between:
            return _parameters_of_range(self.distribution, self.probability, *self.between)
        return from_moments(self.distribution, self.mean or 0.0, self.sd or 1.0)

    def quantile(self, probability: NDArray | float) -> NDArray:
        """Return the values below which the given probabilities lie."""
        return cut_quantile(
            self.distribution, *self.parameters(), self.ends, np.asarray(probability)
        )

    def cdf(self, values: NDArray) -> NDArray:
        """Return the probability that lies below each value."""
        below = partial(cdf, self.distribution, *self.parameters())
        return (below(np.clip(values, *self.ends)) - below(np.array(self.ends[0]))) / self.kept()

    def unconstrained(self, probability: NDArray | float) -> NDArray:
        """Return quantiles on the scale on which the parameter is sampled."""
        return self.sampled(self.quantile(probability))

    def sampled(self, values: NDArray) -> NDArray:
        """Return values on the scale on which the parameter is sampled."""
        if self.distribution == "gamma" and not self.truncated:
            shape, rate = self.parameters()
            root = CUBE_ROOT_BEND * np.cbrt(values * rate / shape)
            return 3 * shape**0.5 * ((root + np.log(-np.expm1(-root))) / CUBE_ROOT_BEND - 1)
        low, high = self.ends
        if math.isinf(low):
            return values if math.isinf(high) else np.log(high - values)
        if math.isinf(high):
            return np.log(values - low)
        return special.logit((values - low) / (high - low))


def _ends_of(family: str | None) -> tuple[float, float]:
    return 0.0 if family in POSITIVE else -math.inf, 1.0 if family == "beta" else math.inf


class FrozenDistribution(Protocol):
    """A distribution of SciPy, PreliZ or PyMC, with its numbers."""

    def mean(self) -> object: ...


# A prior, its keys or its text, another library's distribution, or a number that fixes the value.
type PriorLike = Prior | Mapping[str, object] | str | FrozenDistribution | float


def as_prior(given: object) -> Prior:
    """Return a `Prior` from any of the forms that users write."""
    if isinstance(given, Prior):
        return given
    if isinstance(given, Real) and not isinstance(given, bool):
        return Prior(distribution="fixed", mean=float(given))
    keys = typed_keys(given) if isinstance(given, str) else given
    keys = foreign_keys(given) if is_foreign(given) else keys
    if isinstance(keys, Mapping):
        return Prior(**keys)
    raise InputError(
        f"Give a number, or a prior such as {{mean = 1, sd = 0.5}}, not {given!r}. {TAKEN}"
    )


def _within(usual: str, low: float, high: float, given: object) -> Prior:
    """Return a prior on a parameter that lies in a range, and is of some family by default."""
    prior = as_prior(given)
    if prior.fixed:
        require_between("The value", prior.mean or 0, low, high)
        return prior
    prior, low = prior.replace(distribution=prior.distribution or usual), round(low, 6)
    beyond = {"lower": low} if prior.ends[0] < low else {}
    beyond |= {"upper": high} if prior.ends[1] > high else {}
    if beyond and (outside := 1 - np.diff(prior.cdf(np.array([low, high])))[0]) > _NEGLIGIBLE:
        allowed = f"above {low:g}" if math.isinf(high) else f"between {low:g} and {high:g}"
        cut = ",".join(f"{side}={end:g}" for side, end in beyond.items())
        advice = "Move its ends" if prior.distribution == "uniform" else f"Truncate it with {cut}"
        raise InputError(
            f"The value must be {allowed}, but {outside:.0%} of this {prior.distribution} prior is "
            f"not. {advice}, or give a {usual} one."
        )
    return prior.replace(**beyond)


def _only(family: str, given: object) -> Prior:
    prior = _within(family, _LEAST_POSITIVE, math.inf, given)
    if not prior.fixed and (prior.distribution != family or prior.truncated):
        raise InputError(f"This prior must be {family} and not truncated, or a number.")
    return prior


_Checked = pydantic.BeforeValidator
PositivePrior = Annotated[Prior, _Checked(partial(_within, "lognormal", _LEAST_POSITIVE, math.inf))]
FractionPrior = Annotated[Prior, _Checked(partial(_within, "beta", 0, 1))]
RealPrior = Annotated[Prior, _Checked(partial(_within, "normal", -math.inf, math.inf))]
LogNormalPrior = Annotated[Prior, _Checked(partial(_only, "lognormal"))]
GammaPrior = Annotated[Prior, _Checked(partial(_only, "gamma"))]


@lru_cache(256)
def _parameters_of_range(
    distribution: Distribution | None, probability: float, low: float, high: float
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
        tails = np.array([tail, 1 - tail])
        ends = cut_quantile(distribution, first, second, _ends_of(distribution), tails)
        return np.log(np.maximum(ends, 1e-300) / [low, high])

    guess = from_moments(distribution, mean, min(sd, (high - low) / 3))
    solution = optimize.least_squares(misfit, np.log(guess), xtol=1e-12)
    if np.abs(solution.fun).max() > 1e-4:
        raise InputError(f"No {distribution} prior has the range {low:g} to {high:g}.")
    return float(np.exp(solution.x[0])), float(np.exp(solution.x[1]))
