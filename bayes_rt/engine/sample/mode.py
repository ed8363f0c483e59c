"""Climbing to a posterior's mode, from which sampling starts."""

import numpy as np
from numpy.typing import NDArray
from scipy import optimize

from bayes_rt.engine.compile.program import Density


def climb(density: Density, start: NDArray, iterations: int = 100) -> NDArray:
    """Return the highest point that L-BFGS finds."""
    best, height = start, density(start)

    def loss(position: NDArray) -> tuple[float, NDArray]:
        nonlocal best, height
        value, gradient = density.with_gradient(position)
        if not np.isfinite(value):
            # The line search cannot back away from an infinity, but it can from a steep wall.
            away = position - best
            return -height + 1e3 * (1 + away @ away), 2e3 * away
        if value > height:
            best, height = position.copy(), value
        return -value, -gradient

    if np.isfinite(height):
        options = {"maxiter": iterations, "ftol": 1e-12, "gtol": 1e-2}
        optimize.minimize(loss, start, jac=True, method="L-BFGS-B", options=options)
    return best


def laplace_covariance(density: Density, mode: NDArray) -> NDArray:
    """Return the inverse curvature at a mode, by differences of the gradient."""
    step = 1e-5
    rows = [
        density.with_gradient(mode - step * unit)[1] - density.with_gradient(mode + step * unit)[1]
        for unit in np.eye(len(mode))
    ]
    curvature = np.nan_to_num(np.array(rows), posinf=0, neginf=0) / (2 * step)
    values, vectors = np.linalg.eigh((curvature + curvature.T) / 2)
    # A flat direction is given a wide step, not an endless one.
    return (vectors / np.maximum(np.abs(values), 0.25)) @ vectors.T
