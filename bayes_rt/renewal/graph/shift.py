"""The course that is added to log R_t, from its noise. `Shift` says what each part is."""

import numpy as np
from numpy.typing import NDArray

from bayes_rt.engine.compile.jit import kernel


@kernel
def shift(
    noise: NDArray, mean: NDArray, basis: NDArray, curvature: NDArray, information: NDArray
) -> tuple[NDArray, ...]:
    """Return the course, the noise's log density over a standard normal's, and that one's slope."""
    course, slope, density = mean.copy(), np.empty(len(noise)), 0.0
    for k in range(len(noise)):
        value, bent = noise[k], 0.0
        for t in range(len(course)):
            course[t] += value * basis[k, t]
        for i in range(len(noise)):
            bent += curvature[k, i] * noise[i]
        slope[k] = information[k] + bent
        density += value * (information[k] + bent / 2)
    return course, np.array(density), slope


@kernel
def shift_adjoint(
    noise: NDArray,
    mean: NDArray,
    basis: NDArray,
    curvature: NDArray,
    information: NDArray,
    course: NDArray,
    density: NDArray,
    slope: NDArray,
    d_course: NDArray,
    d_density: NDArray,
) -> tuple[NDArray]:
    """Return the gradient with respect to the noise."""
    d_noise = np.empty(len(slope))
    for k in range(len(slope)):
        total = d_density[()] * slope[k]
        for t in range(len(d_course)):
            total += basis[k, t] * d_course[t]
        d_noise[k] = total
    return (d_noise,)
