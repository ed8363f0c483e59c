"""Each signal's noise by epoch: a random walk of its log, back from today's."""

import math

import numpy as np
from numpy.typing import NDArray

from bayes_rt.engine.compile.jit import kernel
from bayes_rt.engine.whiten.columns import (
    FOLLOWING,
    NOISE_REFERENCE,
    NOISE_SD,
    POISSON_VARIANCE,
    SHARE_OF_VARIANCE,
)


@kernel
def noise_by_epoch(
    white: NDArray, sizes: NDArray, change_sd: NDArray, guide: NDArray
) -> tuple[NDArray, ...]:
    """Return the noise by signal and epoch, the guide's strength, and a log density.

    `sizes` starts with today's noise of each signal. `white` has a value for each earlier epoch
    of each signal whose `change_sd` is not 0. Noisier reports say less, so the whitening leans on
    them with less strength.
    """
    signals, epochs = guide.shape[:2]
    noise, strength = np.empty((signals, epochs)), np.zeros(epochs)
    place, correction = 0, 0.0
    for s in range(signals):
        for q in range(epochs):
            noise[s, q] = sizes[s]
            if q and change_sd[s]:
                later = math.log(noise[s, q - 1])
                own = guide[s, q, NOISE_REFERENCE] + guide[s, q, NOISE_SD] * white[place]
                own += guide[s, q, FOLLOWING] * (later - guide[s, q - 1, NOISE_REFERENCE])
                step = (own - later) / change_sd[s]
                correction += (white[place] ** 2 - step**2) / 2
                correction += math.log(guide[s, q, NOISE_SD] / change_sd[s])
                noise[s, q], place = math.exp(own), place + 1
            variance = guide[s, q, POISSON_VARIANCE] + noise[s, q] ** 2
            strength[q] += guide[s, q, SHARE_OF_VARIANCE] / variance
    return noise, strength, np.array(correction)


@kernel
def noise_by_epoch_adjoint(
    white: NDArray,
    sizes: NDArray,
    change_sd: NDArray,
    guide: NDArray,
    noise: NDArray,
    strength: NDArray,
    correction: NDArray,
    d_noise: NDArray,
    d_strength: NDArray,
    d_correction: NDArray,
) -> tuple[NDArray, ...]:
    """Run the steps of `noise_by_epoch` in reverse; d_x is the gradient with respect to x."""
    signals, epochs = guide.shape[:2]
    d_white, d_sizes, place = np.empty(len(white)), np.zeros(len(sizes)), len(white)
    for s in range(signals - 1, -1, -1):
        d_from_earlier = 0.0
        for q in range(epochs - 1, -1, -1):
            variance = guide[s, q, POISSON_VARIANCE] + noise[s, q] ** 2
            by_noise = -2 * noise[s, q] * guide[s, q, SHARE_OF_VARIANCE] / variance**2
            d_own = d_noise[s, q] + d_strength[q] * by_noise + d_from_earlier
            if q and change_sd[s]:
                place -= 1
                change = math.log(noise[s, q] / noise[s, q - 1])
                d_change = -d_correction[()] * change / change_sd[s] ** 2
                d_log = d_own * noise[s, q] + d_change
                d_white[place] = d_log * guide[s, q, NOISE_SD] + d_correction[()] * white[place]
                d_from_earlier = (d_log * guide[s, q, FOLLOWING] - d_change) / noise[s, q - 1]
            else:
                d_sizes[s] += d_own
    return d_white, d_sizes
