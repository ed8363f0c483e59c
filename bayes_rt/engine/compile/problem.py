"""A model and its data, described without importing PyMC."""

import sys
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray

from bayes_rt.core.priors import Prior

if TYPE_CHECKING:
    import pymc as pm


@dataclass(frozen=True)
class Problem:
    """What the samplers need to know of a posterior.

    Problems with the same `structure`, the same kinds of prior and the same names in `data`
    share one compiled model, whatever their numbers and lengths. So `graph` must read every
    number from its arguments.

    Attributes
    ----------
    graph
        Adds the rest of the model to the open `pm.Model`, given the data and parameters
        as tensors by name. Each variable that is not a scalar must name its dimensions.
    structure
        Text that settles the graph's form.
    sources
        Classes from outside this package whose code shapes the graph.
    priors, dims
        The parameters that have a `Prior`, and the dimension of each that is a vector.
    """

    graph: Callable[[dict[str, Any]], None]
    structure: str
    data: Mapping[str, Any]
    coords: Mapping[str, Any]
    priors: Mapping[str, Prior]
    dims: Mapping[str, str] = field(default_factory=dict)
    sources: tuple[type, ...] = ()

    def arrays(self) -> dict[str, NDArray]:
        """Return everything that the compiled model reads, by name."""
        given = dict(self.data)
        for name, prior in self.priors.items():
            given[f"{name}_a"], given[f"{name}_b"] = prior.parameters()
        return {name: _standard(value) for name, value in given.items()}

    def signature(self) -> str:
        """Return text that is equal for problems that can share a compiled model."""
        priors = sorted((name, prior.distribution or "") for name, prior in self.priors.items())
        arrays = sorted((name, a.dtype.name, a.ndim) for name, a in self.arrays().items())
        return repr((self.structure, priors, arrays, sorted(self.dims.items())))

    def code(self) -> tuple[Any, ...]:
        """Return what shapes the graph: its function, its arguments' modules, and `sources`."""
        graph = partial(self.graph)
        homes = {
            getattr(each, "__module__", "") for each in (*graph.args, *graph.keywords.values())
        }
        ours = (sys.modules[name] for name in sorted(homes) if name.startswith("bayes_rt."))
        return graph.func, *ours, *self.sources

    def model(self) -> "pm.Model":
        """Build the PyMC model."""
        import pymc as pm

        with pm.Model(coords=self.coords) as model:
            parts = {name: pm.Data(name, value) for name, value in self.arrays().items()}
            for name, prior in self.priors.items():
                parts[name] = _variable(name, prior, parts, self.dims.get(name))
            self.graph(parts)
        return model


def _standard(value: Any) -> NDArray:
    array = np.asarray(value)
    return np.array(array, np.int64 if array.dtype.kind in "iu" else np.float64, order="C")


def _variable(name: str, prior: Prior, parts: dict[str, Any], dim: str | None) -> Any:
    import pymc as pm

    first, second = parts[f"{name}_a"], parts[f"{name}_b"]
    match prior.distribution:
        case "fixed":
            shape = (pm.modelcontext(None).dim_lengths[dim],) if dim else ()
            return pm.math.broadcast_to(first, shape)
        case "exponential":
            return pm.Exponential(name, first, dims=dim)
        case "half-normal":
            return pm.HalfNormal(name, first, dims=dim)
        case "positive-normal":
            return _positive_normal(name, first, second, dim)
    family = {"lognormal": pm.LogNormal, "gamma": pm.Gamma, "beta": pm.Beta, "normal": pm.Normal}
    return family[str(prior.distribution)](name, first, second, dims=dim)


def _positive_normal(name: str, mean: Any, sd: Any, dim: str | None) -> Any:
    """PyMC's TruncatedNormal calls SciPy at an address that is stale once the code is reloaded."""
    import pymc as pm

    def logp(value: Any, mean: Any, sd: Any) -> Any:
        kept = pm.math.erfc(-mean / sd / 2**0.5) / 2
        return pm.logp(pm.Normal.dist(mean, sd), value) - pm.math.log(kept)

    def dist(mean: Any, sd: Any, size: Any) -> Any:
        return pm.TruncatedNormal.dist(mean, sd, lower=0, size=size)

    log = pm.distributions.transforms.log
    return pm.CustomDist(name, mean, sd, dist=dist, logp=logp, default_transform=log, dims=dim)
