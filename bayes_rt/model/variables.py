"""The two kinds of unknown: parameters with a user's prior, and standard normal vectors."""

from collections.abc import Sequence

import numpy as np
import pymc as pm
import pytensor.tensor as pt
from pytensor.tensor import TensorVariable

from bayes_rt.core.priors import Prior
from bayes_rt.engine.compile.variables import pymc_family


def add_parameter(name: str, prior: Prior | None, dim: str | None = None) -> TensorVariable:
    """Add a parameter. One that is fixed is a constant, and one with no prior is 0."""
    if prior is None:
        return pt.constant(np.float64(0))
    first, second = prior.parameters()
    if prior.fixed:
        shape = (len(pm.modelcontext(None).coords[dim]),) if dim else ()
        return pt.constant(np.full(shape, first, float))
    family, numbers = pymc_family(prior, np.float64(first), np.float64(second))
    if not prior.truncated:
        return family(name, *numbers, dims=dim)
    lower, upper = (np.float64(end) if np.isfinite(end) else None for end in prior.ends)
    return pm.Truncated(name, family.dist(*numbers), lower, upper, dims=dim)


def add_standard_normals(name: str, labels: Sequence) -> TensorVariable:
    """Add a standard normal for each label, on a dimension of their own."""
    if not len(labels):
        return pt.zeros(0, "float64")
    pm.modelcontext(None).add_coord(f"{name}_index", labels)
    return pm.Normal(name, dims=f"{name}_index")
