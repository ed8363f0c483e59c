"""Rank-normalised R-hat and effective sample sizes (Vehtari et al. 2021), for many series at once.

The results are ArviZ's, and tested against it. Importing ArviZ and calling it series by series
took a third of a whole `estimate` command.
"""

from functools import lru_cache

import numpy as np
from numpy.typing import NDArray
from scipy import fft, special

_SERIES_AT_ONCE = 16


def mixing(draws: NDArray) -> tuple[NDArray, ...]:
    """Return R-hat, bulk ESS and tail ESS, from draws by series, chain and draw."""
    blocks = (draws[at : at + _SERIES_AT_ONCE] for at in range(0, len(draws), _SERIES_AT_ONCE))
    with np.errstate(all="ignore"):
        found = np.hstack([_of_block(np.ascontiguousarray(block)) for block in blocks])
    found[:, np.isnan(draws).any(axis=(1, 2))] = np.nan
    return tuple(found)


def _of_block(draws: NDArray) -> NDArray:
    half = draws.shape[2] // 2
    split = np.concatenate([draws[..., :half], draws[..., -half:]], axis=1)
    scores = _normal_scores(split)
    folded = _normal_scores(np.abs(split - _quantiles(split, 0.5)[0]))
    tail = np.minimum(
        *(_ess((split <= end).astype(float)) for end in _quantiles(draws, 0.05, 0.95))
    )
    return np.array([np.fmax(_rhat(scores), _rhat(folded)), _ess(scores), tail])


def _quantiles(draws: NDArray, *probabilities: float) -> NDArray:
    """NumPy sorts several times as fast as it finds a quantile."""
    ordered = np.sort(draws.reshape(len(draws), -1))
    places = np.array(probabilities) * (ordered.shape[1] - 1)
    low, high = (ordered[:, side(places).astype(int)] for side in (np.floor, np.ceil))
    # Halfway is the mean of the two, as a median has it. Rounding would otherwise break ties.
    between = np.where(places % 1 == 0.5, (low + high) / 2, low + (high - low) * (places % 1))
    return between.T[..., None, None]


def _normal_scores(draws: NDArray) -> NDArray:
    """Replace each draw by the normal quantile of its rank. Ties share their mean rank."""
    flat = draws.reshape(len(draws), -1)
    table, scores = _scores_by_twice_the_place(flat.shape[1]), np.empty(flat.shape)
    for values, own, order in zip(flat, scores, flat.argsort(axis=1), strict=True):
        ordered = values[order]
        edges = np.flatnonzero(np.concatenate([[True], ordered[1:] != ordered[:-1], [True]]))
        own[order] = table[edges[:-1] + edges[1:] - 1].repeat(edges[1:] - edges[:-1])
    return scores.reshape(draws.shape)


@lru_cache(4)
def _scores_by_twice_the_place(size: int) -> NDArray:
    return special.ndtri((np.arange(2 * size) / 2 + 5 / 8) / (size + 1 / 4))


def _variances(draws: NDArray) -> tuple[NDArray, NDArray]:
    """Return the variance within chains, and the estimate that allows for them to differ."""
    within, length = draws.var(axis=2, ddof=1).mean(axis=1), draws.shape[2]
    return within, within * (length - 1) / length + draws.mean(axis=2).var(axis=1, ddof=1)


def _rhat(draws: NDArray) -> NDArray:
    within, total = _variances(draws)
    return np.sqrt(total / within)


def _ess(draws: NDArray) -> NDArray:
    _, chains, length = draws.shape
    padded = fft.next_fast_len(2 * length, real=True)
    spectrum = fft.rfft(draws - draws.mean(axis=2, keepdims=True), padded)
    power = (spectrum.real**2 + spectrum.imag**2).mean(axis=1)
    covariance = fft.irfft(power, padded)[:, : 2 * ((length - 1) // 2)] / length
    within, total = _variances(draws)
    correlation = 1 - (within[:, None] - covariance) / total[:, None]
    correlation[:, 0] = 1

    # Geyer's rule: sum pairs of lags while they are positive, and let none exceed the one before.
    pairs = correlation[:, ::2] + correlation[:, 1::2]
    kept = np.logical_and.accumulate(pairs[:, :-1] > 0, axis=1)
    summed = (np.minimum.accumulate(pairs[:, :-1], axis=1) * kept).sum(axis=1)
    rows, stop = np.arange(len(draws)), kept.sum(axis=1)
    last = correlation[rows, 2 * stop]
    time = 2 * summed - 1 + np.where(pairs[rows, stop] >= 0, last, np.maximum(last, 0))
    size = chains * length
    return np.where(total > 0, size / np.maximum(time, 1 / np.log10(size)), size)
