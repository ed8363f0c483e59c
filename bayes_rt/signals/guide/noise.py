"""The part of the guide that is about each signal's noise, epoch by epoch."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from bayes_rt.engine.whiten import columns as column
from bayes_rt.signals.signal import Signal

# A normal error has the information 2 about the log of its sd. The course takes up about half.
_INFORMATION = 1.0
_TINY = 1e-100


def unguided_noise(signal: Signal) -> NDArray:
    """Return the entries under which a signal's earlier noise follows its prior."""
    table = np.zeros((signal.clock.epochs, column.NOISE_COLUMNS))
    table[:, [column.FOLLOWING, column.POISSON_VARIANCE]] = 1
    table[:, column.NOISE_SD] = signal.noise_change_sd
    return table


def noise_guide(
    signals: Sequence[Signal],
    noises: Sequence[NDArray],
    by_report: Sequence[tuple[NDArray, NDArray]],
) -> NDArray:
    """Return the entries around each signal's noise by epoch.

    `by_report` has each signal's weights, and the variances that its reports have without noise.
    """
    tables, totals = [], []
    for signal, noise, (weight, poisson) in zip(signals, noises, by_report, strict=True):
        table, epoch = unguided_noise(signal), signal.epoch
        totals.append(np.bincount(epoch, weight, len(noise)) + _TINY)
        usual = (np.bincount(epoch, weight * poisson, len(noise)) + _TINY) / totals[-1]
        table[:, column.POISSON_VARIANCE] = usual
        table[:, column.SHARE_OF_VARIANCE] = (usual + noise**2) * totals[-1]
        if signal.noise_change_sd:
            each = _INFORMATION * (weight * noise[epoch] ** 2) ** 2
            _follow(table, np.bincount(epoch, each, len(noise)), signal.noise_change_sd)
            table[:, column.NOISE_REFERENCE] = np.log(noise)
        tables.append(table)
    guide = np.array(tables)
    guide[..., column.SHARE_OF_VARIANCE] /= np.sum(totals, axis=0)
    return guide


def _follow(table: NDArray, information: NDArray, change_sd: float) -> None:
    """Fill in each epoch's log noise given the next one's, under its own and all older data."""
    from_older = 0.0
    for epoch in range(len(table) - 1, 0, -1):
        known = information[epoch] + from_older
        following = 1 / (1 + known * change_sd**2)
        table[epoch, column.FOLLOWING] = following
        table[epoch, column.NOISE_SD] = change_sd * following**0.5
        from_older = known * following
