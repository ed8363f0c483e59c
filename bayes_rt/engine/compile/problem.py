"""A model and its data, described without importing PyMC."""

import math
import sys
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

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
            if prior.truncated:
                given[f"{name}_lower"], given[f"{name}_upper"] = prior.ends
                given[f"{name}_kept"] = prior.kept()
        return {name: as_doubles_or_integers(value) for name, value in given.items()}

    def signature(self) -> str:
        """Return text that is equal for problems that can share a compiled model."""
        priors = sorted(
            (name, prior.distribution or "", *map(math.isfinite, prior.ends))
            for name, prior in self.priors.items()
        )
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

        from bayes_rt.engine.compile.variables import add_variable

        with pm.Model(coords=self.coords) as model:
            parts = {name: pm.Data(name, value) for name, value in self.arrays().items()}
            for name, prior in self.priors.items():
                parts[name] = add_variable(name, prior, parts, self.dims.get(name))
            self.graph(parts)
        return model


def as_doubles_or_integers(value: ArrayLike) -> NDArray:
    """Return numbers in one of the two types that a graph reads."""
    array = np.asarray(value)
    return np.array(array, np.int64 if array.dtype.kind in "iu" else np.float64, order="C")
