"""The final counts of the days that are still incomplete."""

import numpy as np
from numpy.typing import NDArray

from bayes_rt.engine.sample.trace import noisy_counts
from bayes_rt.renewal.model.signal import Signal

# A change in the delay moves every recent day at once, and lasts. So the replays that measure the
# error of a share are worth about one independent replay a week.
_SHARED_ERROR, _REPLAYED_WEEKS = 2 / 3, 6


def nowcast(
    signal: Signal, expected: NDArray, spread: NDArray, rng: np.random.Generator
) -> NDArray:
    """Add what is still to come. A day that has run high so far is likely to go on so."""
    so_far, share = signal.cases.daily(), signal.share
    error = 0 if signal.cases.share_error is None else signal.cases.share_error
    share = np.minimum(share * np.exp(error * _share_surprise(expected.shape, rng)), 1)
    share = np.where(np.isnan(so_far), 0, share)
    shape, so_far = 1 / np.maximum(spread**2, 1e-12), np.nan_to_num(so_far)
    level = rng.gamma(shape + so_far, 1 / (shape + expected * share))
    return so_far + noisy_counts(level * expected * (1 - share), 0, rng)


def _share_surprise(shape: tuple[int, ...], rng: np.random.Generator) -> NDArray:
    """Return Student-t errors, in estimated sds, that the days of one draw partly share."""
    common = (*shape[:-1], 1)
    normal = np.sqrt(_SHARED_ERROR) * rng.standard_normal(common)
    normal = normal + np.sqrt(1 - _SHARED_ERROR) * rng.standard_normal(shape)
    return normal / np.sqrt(rng.chisquare(_REPLAYED_WEEKS, common) / _REPLAYED_WEEKS)
