"""The first reference course of infections, from the reports alone."""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray

from bayes_rt.renewal.guide.guide import Course, Reporting
from bayes_rt.renewal.layout import Layout
from bayes_rt.signals.signal import Signal

# The noise that is assumed, and the sd of the smoothing in steps.
_NOISE, _SMOOTHING = 0.3, 3


def rough_course(layout: Layout) -> Course:
    """Return the mean of the signals that show each step, smoothed and moved back by their lags."""
    steps = np.arange(layout.clock.steps())
    wanted = np.arange(-layout.infections.history, len(steps))
    courses, weights, reporting = [], [], []
    for signal, own in zip(layout.signals, layout.stack.effects, strict=True):
        detection = np.exp(own.offset[: len(signal.given)])
        smooth = _smoothed(signal, detection, layout.infections.counted)
        covered = signal.is_covered[:: layout.clock.step_days]
        courses.append(np.interp(wanted + signal.lag, steps, smooth + 0.1))
        weights.append(np.interp(wanted + signal.lag, steps, covered) + 1e-3)
        noise = np.full(layout.clock.epochs, _NOISE * signal.spec.overdispersed)
        reporting.append(Reporting(signal.delay, detection, noise))
    return Course(np.average(courses, 0, weights), tuple(reporting))


def _smoothed(signal: Signal, detection: NDArray, counted: float) -> NDArray:
    daily = (signal.completed()[0] / detection)[:: signal.clock.step_days] / signal.delay.sum()
    # A median first, so that an outlier does not become a wave.
    typical = np.median(sliding_window_view(np.pad(daily, 3, "reflect"), 7), axis=1)
    daily = np.clip(daily, typical / 3, 3 * typical + 5 / counted)
    reach = 3 * _SMOOTHING
    bell = np.exp(-0.5 * (np.arange(-reach, reach + 1) / _SMOOTHING) ** 2)
    return np.convolve(np.pad(daily, reach, "reflect"), bell / bell.sum(), "valid")
