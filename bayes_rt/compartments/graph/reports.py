"""From each series by day to its expected counts: the delay, the weekday and the periods."""

import numpy as np
from numpy.typing import NDArray

from bayes_rt.engine.compile.jit import kernel


@kernel
def report(*given: NDArray) -> tuple[NDArray, NDArray]:
    """Return the counts' means, and the series after their delays.

    Days before the first are as the first. `period` is the count that holds each day, or -1.
    """
    daily, weekly, delays, exposure, period, weekday, counts = given
    totals, delayed = np.zeros(len(counts)), np.empty(daily.shape)
    for s in range(len(daily)):
        for t in range(daily.shape[1]):
            total = 0.0
            for lag in range(delays.shape[1]):
                total += delays[s, lag] * daily[s, max(t - lag, 0)]
            delayed[s, t] = total
            if period[s, t] >= 0:
                totals[period[s, t]] += total * weekly[s, weekday[t]] * exposure[s, t]
    return totals, delayed


@kernel
def report_adjoint(*given: NDArray) -> tuple[NDArray, NDArray]:
    """Return the gradients with respect to the series and the weekday factors."""
    daily, weekly, delays, exposure, period, weekday, _, _, delayed, d_totals = given
    d_daily, d_weekly = np.zeros(daily.shape), np.zeros(weekly.shape)
    for s in range(len(daily)):
        for t in range(daily.shape[1]):
            if period[s, t] >= 0:
                d_day = d_totals[period[s, t]] * exposure[s, t]
                d_weekly[s, weekday[t]] += d_day * delayed[s, t]
                for lag in range(delays.shape[1]):
                    d_daily[s, max(t - lag, 0)] += d_day * weekly[s, weekday[t]] * delays[s, lag]
    return d_daily, d_weekly
