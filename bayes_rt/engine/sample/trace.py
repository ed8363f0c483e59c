"""Draws as the groups of an ArviZ DataTree."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike, NDArray

from bayes_rt.engine.compile.program import Density

# ArviZ's names for nutpie's statistics.
STATISTICS = {name: name for name in ("diverging", "energy", "n_steps", "step_size")}
STATISTICS |= {"tree_depth": "depth", "acceptance_rate": "mean_tree_accept"}


def dataset(
    arrays: Mapping[str, NDArray], dims: Mapping[str, tuple[str, ...]], coords: Mapping[str, Any]
) -> xr.Dataset:
    """Label arrays whose first axes are chain and draw."""
    variables = {name: (("chain", "draw", *dims.get(name, ())), x) for name, x in arrays.items()}
    group = xr.Dataset(variables)
    return group.assign_coords(
        {dim: np.asarray(coords.get(str(dim), range(size))) for dim, size in group.sizes.items()}
    )


def sample_stats(trace: xr.DataTree) -> xr.Dataset:
    """Return the statistics of another sampler's trace, under ArviZ's names."""
    given = trace["sample_stats"].to_dataset()
    found = {
        ours: given[name].to_numpy()
        for ours, nutpies in STATISTICS.items()
        for name in (nutpies, ours)
        if name in given
    }
    return dataset(found, {}, {})


def dims_of(density: Density) -> dict[str, tuple[str, ...]]:
    """Return the dimensions of each of a model's variables."""
    return {each.name: each.dims for each in density.program.outputs}


def prior_draws(density: Density, rng: np.random.Generator, *shape: int) -> NDArray:
    """Return positions drawn from the priors."""
    return density.prior_positions(rng.uniform(1e-12, 1 - 1e-12, (*shape, density.size)))


def lengthen(
    positions: NDArray, short: Density, long: Density, rng: np.random.Generator
) -> NDArray:
    """Carry draws over to the same model on more days, whose new unknowns follow the prior."""
    longer = prior_draws(long, rng, *positions.shape[:-1])
    for variable, part in short.slices.items():
        places = np.arange(long.size)[long.slices[variable]].reshape(long.shape(variable))
        longer[..., places[tuple(map(slice, short.shape(variable)))].ravel()] = positions[..., part]
    return longer


def noisy_counts(expected: NDArray, overdispersion: ArrayLike, rng: np.random.Generator) -> NDArray:
    """Draw counts; `overdispersion` is 0 for Poisson ones. They stay floats, which cannot wrap."""
    return whole_numbers(noisy_rates(expected, overdispersion, rng), rng)


def noisy_rates(expected: NDArray, overdispersion: ArrayLike, rng: np.random.Generator) -> NDArray:
    """Draw the Poisson means behind negative-binomial counts."""
    shape = 1 / np.maximum(np.square(overdispersion), 1e-30)
    return np.nan_to_num(expected) * rng.gamma(shape, 1 / shape, expected.shape)


def whole_numbers(mean: NDArray, rng: np.random.Generator) -> NDArray:
    """Draw Poisson counts, however large their means."""
    return np.where(mean < 1e15, rng.poisson(np.minimum(mean, 1e15)), np.rint(mean))
