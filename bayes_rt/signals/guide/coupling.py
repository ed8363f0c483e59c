"""Whitening the effects that are hard to tell from a change in the infections.

A signal's scale and drift are sharp given the infections, and vague without them. So they are
drawn first, from their marginal, and the infections' noise is moved to go with them.
"""

import numpy as np
from numpy.typing import NDArray
from scipy import linalg

from bayes_rt.engine.compile.program import Density

_STEP = 1e-6
# The infections' noise has a curvature near 1. These are added in turn until it is positive.
_RIDGES = (0, 0.5, 2, 10, 1e3, 1e6)


def couple(density: Density, position: NDArray, sizes: NDArray) -> dict[str, NDArray]:
    """Return the guide's entries for the effects, from the exact curvature near the mode.

    Under the density's own guide the effects must be as the prior has them. `sizes` multiply them.
    """
    part = {each.name: np.arange(density.size)[place] for each, place in density.slices.items()}
    chosen = np.concatenate([part["noise"], part["chance_noise"], part["effect_noise"]])
    curvature, slope = np.empty((len(chosen), len(chosen))), density.with_gradient(position)[1]
    for row, place in enumerate(chosen):
        moved = position.copy()
        moved[place] += _STEP
        curvature[row] = (slope - density.with_gradient(moved)[1])[chosen] / _STEP
    curvature, first = np.nan_to_num(curvature + curvature.T) / 2, len(chosen) - len(sizes)
    across = curvature[:first, first:]
    following = -_solve(curvature[:first, :first], across)
    values, vectors = linalg.eigh(curvature[first:, first:] + across.T @ following)
    # No effect is taken to be vaguer than under its prior.
    covariance = vectors / np.maximum(values, 1) @ vectors.T
    variances, mode = np.diag(covariance), position[part["effect_noise"]]
    values, vectors = linalg.eigh(covariance / np.sqrt(np.outer(variances, variances)))
    information = np.maximum(1 / variances - 1, 0) / sizes**2
    noise, chance_noise = np.split((following / sizes).T, [len(part["noise"])], axis=1)
    return {
        "effect_mixing": vectors * np.sqrt(np.maximum(values, 1e-12)) @ vectors.T,
        "effect_guide": np.array([information, mode / variances / sizes, mode * sizes]),
        "noise_coupling": noise,
        "chance_coupling": chance_noise,
    }


def _solve(curvature: NDArray, across: NDArray) -> NDArray:
    for ridge in _RIDGES:
        try:
            factor = linalg.cho_factor(curvature + ridge * np.eye(len(curvature)))
        except linalg.LinAlgError:
            continue
        return linalg.cho_solve(factor, across)
    return 0 * across
