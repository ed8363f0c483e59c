"""From whitened noise to the signals' effects, and to the sizes of their noise and drift.

An effect is standard normal under the prior, times the size of its signal's drift if it is part
of one. docs/whitening.md derives the map.
"""

import math

import numpy as np
from numpy.typing import NDArray

from bayes_rt.engine.compile.jit import helper, kernel


@helper
def _couple(
    moved: NDArray, noise: NDArray, coupling: NDArray, effects: NDArray, reference: NDArray
) -> float:
    """Move the infections' noise along with the effects; return twice the log density of that."""
    for i in range(len(noise)):
        moved[i] = noise[i]
    for k in range(len(coupling)):
        change = effects[k] - reference[k]
        for i in range(coupling.shape[1]):
            moved[i] += coupling[k, i] * change
    squares = 0.0
    for i in range(len(noise)):
        squares += noise[i] * noise[i] - moved[i] * moved[i]
    return squares


@helper
def _couple_adjoint(
    d_noise: NDArray,
    d_effects: NDArray,
    d_moved: NDArray,
    noise: NDArray,
    moved: NDArray,
    coupling: NDArray,
    weight: float,
) -> None:
    for i in range(len(noise)):
        d_noise[i] = d_moved[i] - weight * moved[i]
    for k in range(len(coupling)):
        total = 0.0
        for i in range(coupling.shape[1]):
            total += coupling[k, i] * d_noise[i]
        d_effects[k] += total
    for i in range(len(noise)):
        d_noise[i] += weight * noise[i]


@kernel
def unwhiten(
    white: NDArray,
    scores: NDArray,
    given: NDArray,
    noise: NDArray,
    chance_noise: NDArray,
    priors: NDArray,
    places: NDArray,
    given_places: NDArray,
    drifting: NDArray,
    mixing: NDArray,
    known: NDArray,
    noise_coupling: NDArray,
    chance_coupling: NDArray,
) -> tuple[NDArray, ...]:
    """Return effects, sizes, the moved noise of R_t and of chance, and the log density.

    `sizes` has each signal's noise, and then each one's drift. Those at `given_places` are
    `given`. The rest are lognormal, with a median and a log sd in `priors`, and in `places` the
    place of their score, or -1.
    `drifting` is the size that multiplies each effect, or -1. `known` has a row each for the
    effects' information, the slope of their log likelihood, and their reference.
    """
    sizes, effects = np.empty(len(places)), np.empty(len(white))
    for i in range(len(places)):
        sizes[i] = priors[i, 0]
        if places[i] >= 0:
            sizes[i] *= math.exp(priors[i, 1] * scores[places[i]])
    for i in range(len(given_places)):
        sizes[given_places[i]] = given[i]
    squares = 0.0
    for k in range(len(white)):
        size, standard = sizes[drifting[k]] if drifting[k] >= 0 else 1.0, white[k]
        if k < len(mixing):
            mixed, precision = 0.0, 1 + known[0, k] * size * size
            for i in range(len(mixing)):
                mixed += mixing[k, i] * white[i]
            standard = known[1, k] * size / precision + mixed / math.sqrt(precision)
            if drifting[k] >= 0:
                squares -= math.log(precision)
        squares += white[k] * white[k] - standard * standard
        effects[k] = size * standard
    moved_noise, moved_chance = np.empty(len(noise)), np.empty(len(chance_noise))
    squares += _couple(moved_noise, noise, noise_coupling, effects, known[2])
    squares += _couple(moved_chance, chance_noise, chance_coupling, effects, known[2])
    return effects, sizes, moved_noise, moved_chance, np.array(squares / 2)


@kernel
def unwhiten_adjoint(
    white: NDArray,
    scores: NDArray,
    given: NDArray,
    noise: NDArray,
    chance_noise: NDArray,
    priors: NDArray,
    places: NDArray,
    given_places: NDArray,
    drifting: NDArray,
    mixing: NDArray,
    known: NDArray,
    noise_coupling: NDArray,
    chance_coupling: NDArray,
    effects: NDArray,
    sizes: NDArray,
    moved_noise: NDArray,
    moved_chance: NDArray,
    correction: NDArray,
    d_given_effects: NDArray,
    d_given_sizes: NDArray,
    d_moved_noise: NDArray,
    d_moved_chance: NDArray,
    d_correction: NDArray,
) -> tuple[NDArray, ...]:
    """Run the steps of `unwhiten` in reverse; d_x is the gradient with respect to x."""
    d_effects, d_sizes, weight = d_given_effects.copy(), d_given_sizes.copy(), d_correction[()]
    d_noise, d_chance_noise = np.empty(len(noise)), np.empty(len(chance_noise))
    _couple_adjoint(d_noise, d_effects, d_moved_noise, noise, moved_noise, noise_coupling, weight)
    _couple_adjoint(
        d_chance_noise,
        d_effects,
        d_moved_chance,
        chance_noise,
        moved_chance,
        chance_coupling,
        weight,
    )
    d_white, d_scores = np.zeros(len(white)), np.zeros(len(scores))
    for k in range(len(white)):
        size = sizes[drifting[k]] if drifting[k] >= 0 else 1.0
        standard = effects[k] / size
        d_standard, d_size = d_effects[k] * size - weight * standard, d_effects[k] * standard
        d_white[k] += weight * white[k]
        if k < len(mixing):
            precision = 1 + known[0, k] * size * size
            mean, shrinking = known[1, k] * size / precision, known[0, k] * size / precision
            d_size += d_standard * (known[1, k] / precision - (standard + mean) * shrinking)
            d_size -= weight * shrinking
            d_mixed = d_standard / math.sqrt(precision)
            for i in range(len(mixing)):
                d_white[i] += mixing[k, i] * d_mixed
        else:
            d_white[k] += d_standard
        if drifting[k] >= 0:
            d_sizes[drifting[k]] += d_size
    for i in range(len(places)):
        if places[i] >= 0:
            d_scores[places[i]] = d_sizes[i] * sizes[i] * priors[i, 1]
    d_given = np.zeros(len(given))
    for i in range(len(given_places)):
        d_given[i] = d_sizes[given_places[i]]
    return d_white, d_scores, d_given, d_noise, d_chance_noise
