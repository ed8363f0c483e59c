"""A `Prior` as a PyMC variable that reads its numbers from the data, and so is compiled once."""

import math

import pymc as pm
import pytensor.tensor as pt
from pytensor.tensor import TensorVariable

from bayes_rt.core.distributions import ONE_PARAMETER
from bayes_rt.core.priors import Prior
from bayes_rt.engine.compile.cube_root import CubeRoot
from bayes_rt.engine.compile.inputs import Parts

_FAMILIES = {
    "lognormal": pm.LogNormal,
    "gamma": pm.Gamma,
    "exponential": pm.Exponential,
    "half-normal": pm.HalfNormal,
    "positive-normal": pm.Normal,
    "beta": pm.Beta,
    "normal": pm.Normal,
    "uniform": pm.Uniform,
}


def pymc_family[T](prior: Prior, first: T, second: T) -> tuple[type[pm.Distribution], list[T]]:
    """Return a prior's distribution before any truncation, and the numbers that it takes."""
    numbers = [first] if prior.distribution in ONE_PARAMETER else [first, second]
    return _FAMILIES[str(prior.distribution)], numbers


def add_variable(name: str, prior: Prior, parts: Parts, dim: str | None) -> TensorVariable:
    """Add a parameter, on the scale that `Prior.sampled` gives."""
    first, second = parts[f"{name}_a"], parts[f"{name}_b"]
    if prior.fixed:
        return pt.broadcast_to(first, (pm.modelcontext(None).dim_lengths[dim],) if dim else ())
    family, numbers = pymc_family(prior, first, second)
    if prior.truncated:
        return _add_truncated(name, prior, parts, dim)
    if prior.distribution == "gamma":
        return family(name, *numbers, default_transform=CubeRoot(), dims=dim)
    return family(name, *numbers, dims=dim)


def _add_truncated(name: str, prior: Prior, parts: Parts, dim: str | None) -> TensorVariable:
    """PyMC's own truncation calls SciPy, at an address that is stale once the code is reloaded."""
    family, numbers = pymc_family(prior, parts[f"{name}_a"], parts[f"{name}_b"])
    has_end = [math.isfinite(end) for end in prior.ends]

    def ends(*given: TensorVariable) -> list[TensorVariable | None]:
        return [end if has else None for end, has in zip(given[-2:], has_end, strict=True)]

    def logp(value: TensorVariable, *given: TensorVariable) -> TensorVariable:
        *own, kept, _, _ = given
        return pm.logp(family.dist(*own), value) - pt.log(kept)

    def dist(*given: TensorVariable) -> TensorVariable:
        *own, _, lower, upper, size = given
        return pm.Truncated.dist(family.dist(*own), *ends(lower, upper), size=size)

    cut = [parts[f"{name}_{key}"] for key in ("kept", "lower", "upper")]
    between = pm.distributions.transforms.Interval(bounds_fn=lambda *_: ends(*cut))
    return pm.CustomDist(
        name, *numbers, *cut, dist=dist, logp=logp, default_transform=between, dims=dim
    )
