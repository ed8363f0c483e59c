"""The keys of a `Prior`, from a distribution of SciPy, PreliZ or PyMC."""

import math
from typing import TYPE_CHECKING, Protocol, cast

import numpy as np

from bayes_rt.core.distributions import prior_keys
from bayes_rt.core.errors import InputError

if TYPE_CHECKING:
    from pytensor.graph import Apply, Variable
    from scipy.stats._distn_infrastructure import rv_frozen

type Keys = dict[str, object]
TAKEN = (
    "A prior can be normal, lognormal, gamma, exponential, half-normal, beta or uniform, and any "
    "of those can be truncated."
)
_PYMC_FAMILIES = (
    "normal",
    "lognormal",
    "gamma",
    "exponential",
    "halfnormal",
    "beta",
    "uniform",
    "truncated_normal",
)
_LIBRARIES = ("scipy", "preliz", "pytensor")


class _CanBePymc(Protocol):
    def to_pymc(self) -> "Variable": ...


def is_foreign(given: object) -> bool:
    """Return whether something comes from one of those libraries."""
    return _library(given) in _LIBRARIES


def foreign_keys(given: object) -> Keys:
    """Return the keys of the same distribution, or refuse it."""
    if _library(given) == "scipy":
        return _from_scipy(given)
    if _library(given) == "preliz":
        if not getattr(given, "is_frozen", False):
            raise InputError("That PreliZ distribution has no values for its parameters.")
        given = cast(_CanBePymc, given).to_pymc()
    return _from_pymc(cast("Variable", given))


def _library(given: object) -> str:
    return type(given).__module__.partition(".")[0]


def _refused(name: str) -> InputError:
    return InputError(f"Cannot take {name} as a prior. {TAKEN}")


def _one_number(value: object) -> float:
    numbers = np.asarray(value, float)
    if numbers.size != 1:
        raise InputError("A prior is one distribution, but these numbers make several.")
    return float(numbers.item())


def _cut(keys: Keys, lower: float, upper: float) -> Keys:
    ends = {"lower": lower, "upper": upper}
    return keys | {name: end for name, end in ends.items() if math.isfinite(end)}


def _from_scipy(distribution: object) -> Keys:
    given = cast("rv_frozen", distribution)
    if callable(given):
        raise InputError("Give that SciPy distribution its numbers, as in gamma(2, scale=0.1).")
    # The distributions of SciPy's newer interface are classes of their own.
    name = given.dist.name if hasattr(given, "dist") else type(given).__name__
    if not hasattr(given, "support"):
        raise _refused(f"SciPy's {name}")
    lower, upper = map(_one_number, given.support())
    if not lower < upper:
        raise InputError(f"The numbers of SciPy's {name} make no distribution.")
    mean, sd = _one_number(given.mean()), math.nan
    if hasattr(given, "dist"):
        sd = _one_number(given.std())
    match name:
        case "norm":
            return prior_keys("normal", mean, sd)
        case "Normal" | "StandardNormal":
            return prior_keys("normal", mean, _one_number(given.standard_deviation()))
        case "uniform" | "Uniform":
            return prior_keys("uniform", lower, upper)
        case "truncnorm":
            numbers = dict(zip(("a", "b", "loc", "scale"), given.args, strict=False)) | given.kwds
            loc, scale = _one_number(numbers.get("loc", 0)), _one_number(numbers.get("scale", 1))
            return _cut(prior_keys("normal", loc, scale), lower, upper)
        case "lognorm" | "gamma" | "expon" | "halfnorm" if lower != 0:
            raise _refused(f"SciPy's {name} with a loc")
        case "beta" if (lower, upper) != (0, 1):
            raise _refused("SciPy's beta with a loc or a scale")
        case "lognorm":
            return {"distribution": "lognormal", "between": given.ppf([0.05, 0.95]).tolist()}
        case "gamma" | "beta":
            return {"distribution": name, "mean": mean, "sd": sd}
        case "expon" | "halfnorm":
            return {
                "distribution": "exponential" if name == "expon" else "half-normal",
                "mean": mean,
            }
    raise _refused(f"SciPy's {name}")


def _from_pymc(given: "Variable") -> Keys:
    from pymc.distributions.truncated import TruncatedRV

    node = given.owner
    if node is None or not hasattr(node.op, "dist_params"):
        raise _refused("an expression")
    if not isinstance(node.op, TruncatedRV):
        if node.op.name not in _PYMC_FAMILIES:
            raise _refused(f"PyMC's {node.op.name or type(node.op).__name__.removesuffix('RV')}")
        return _of_pymc_family(node.op.name, _constants(node.op.dist_params(node), node))
    # Its inputs are the untruncated variable's random state, size and parameters, and the ends.
    base = node.op.base_rv_op.make_node(*node.inputs[:-2])
    keys, (lower, upper) = _from_pymc(base.outputs[-1]), _constants(node.inputs[-2:], node)
    own = cast(dict[str, float], keys)
    return _cut(keys, max(lower, own.get("lower", lower)), min(upper, own.get("upper", upper)))


def _constants(parameters: list["Variable"], node: "Apply") -> list[float]:
    from pytensor.graph.traversal import ancestors

    if any(hasattr(x.owner and x.owner.op, "dist_params") for x in ancestors(parameters)):
        raise InputError(f"The parameters of {node.op.name} must be numbers, not random variables.")
    return [_one_number(each.eval(mode="FAST_COMPILE")) for each in parameters]


def _of_pymc_family(name: str, numbers: list[float]) -> Keys:
    """The numbers are as NumPy takes them, so a scale stands in place of a rate."""
    match name, numbers:
        case "normal" | "lognormal" | "beta" | "uniform", [first, second]:
            return prior_keys(name, first, second)
        case "gamma", [shape, scale]:
            return prior_keys(name, shape, 1 / scale)
        case "exponential", [scale]:
            return prior_keys(name, 1 / scale)
        case "halfnormal", [0, sd]:
            return prior_keys("half-normal", sd)
        case "truncated_normal", [mean, sd, lower, upper]:
            return _cut(prior_keys("normal", mean, sd), lower, upper)
    raise _refused(f"PyMC's {name}")
