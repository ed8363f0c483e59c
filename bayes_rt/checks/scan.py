"""A scan of one prior's centre or width: how far must it move to change the result?"""

import math
from dataclasses import dataclass

from scipy import special

from bayes_rt.core.distributions import ONE_PARAMETER, prior_keys
from bayes_rt.core.errors import InputError, require_between, require_choice
from bayes_rt.core.priors import Prior, as_prior

_FACTORS = (0.25, 0.5, 0.8, 1.25, 2.0, 4.0)
AS_GIVEN = "as given"


@dataclass(frozen=True)
class Scan:
    """The `parameter` whose prior has its centre or its width multiplied by each of `factors`."""

    parameter: str
    what: str
    factors: tuple[float, ...]

    def name(self, factor: float) -> str:
        """Return the name of the model with one of the factors."""
        return AS_GIVEN if factor == 1 else f"{self.what} ×{factor:g}"


def read_scan(text: str) -> Scan:
    """Read NAME, NAME:width, or NAME:centre=0.5,2."""
    parameter, _, rest = (part.strip() for part in text.partition(":"))
    what, _, given = rest.partition("=")
    what = what.strip().replace("center", "centre") or "centre"
    require_choice("kind of scan", what, ("centre", "width"))
    try:
        factors = [float(each) for each in given.split(",")] if given else _FACTORS
    except ValueError:
        raise InputError(
            f"Cannot read the scan '{text}'. Give one as {parameter}:width=0.5,2."
        ) from None
    for factor in factors:
        require_between("A scan's factor", factor, 0.001, 1000)
    return Scan(parameter, what, tuple(sorted({1.0, *factors})))


def require_scannable(prior: Prior, what: str) -> None:
    """Refuse to scan the width of a prior that has none of its own."""
    if what == "width" and prior.distribution in ONE_PARAMETER:
        raise InputError(f"That prior is {prior.describe()}, so only its centre can be scanned.")


def moved(prior: Prior, what: str, factor: float) -> Prior:
    """Return a prior of the same family, and cut where it was, with another centre or width."""
    if factor == 1:
        return prior
    family, numbers = str(prior.distribution), prior.parameters()
    numbers = (_centred if what == "centre" else _widened)(family, *numbers, factor)
    ends = {} if family == "uniform" else {"lower": prior.lower, "upper": prior.upper}
    return as_prior(prior_keys(family, *numbers) | ends)


def _centred(family: str, first: float, second: float, factor: float) -> tuple[float, float]:
    match family:
        case "lognormal":
            return first + math.log(factor), second
        case "gamma":
            return first, second / factor
        case "exponential":
            return first / factor, second
        case "beta":
            # It is the odds that are multiplied, so that the mean stays under 1.
            mean = float(special.expit(math.log(factor * first / second)))
            return mean * (first + second), (1 - mean) * (first + second)
        case "uniform":
            return first * factor, second * factor
        case "normal" if first == 0:
            return math.log2(factor) * second, second
    return first * factor, second


def _widened(family: str, first: float, second: float, factor: float) -> tuple[float, float]:
    match family:
        case "gamma" | "beta":
            return first / factor**2, second / factor**2
        case "uniform":
            middle, reach = (first + second) / 2, factor * (second - first) / 2
            return max(middle - reach, 0 if first >= 0 else -math.inf), middle + reach
    return first, second * factor
