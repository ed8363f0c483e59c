"""How a prior's settings change when its time runs faster by some factor."""

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np

from bayes_rt.core.priors import Prior

Rescaling = Callable[[Any, float], Any]
USUAL_GENERATION = 5
# People and policy change by the calendar, so R_t does not speed up without end in a fast disease.
_RESPONSE_DAYS = 10


def pace(generation_days: float) -> float:
    """Return how fast R_t moves, beside a disease with the usual generation time."""
    return (_RESPONSE_DAYS + USUAL_GENERATION) / (_RESPONSE_DAYS + generation_days)


def _times(power: float, value: object, speed: float) -> Any:
    factor = speed**power
    if not isinstance(value, Prior):
        return max(1, round(value * factor)) if isinstance(value, int) else value * factor
    numbers = {name: getattr(value, name) for name in ("mean", "sd", "between", "lower", "upper")}
    return value.replace(
        **{name: np.multiply(x, factor).tolist() for name, x in numbers.items() if x is not None}
    )


def carried_over(value: Prior, speed: float) -> Prior:
    """Rescale the part of something that lasts a day."""
    if value.fixed:
        return value.replace(mean=(value.mean or 0) ** speed)
    if value.distribution == "uniform":
        return value.replace(lower=value.ends[0] ** speed, upper=value.ends[1] ** speed)
    ends = value.quantile(0.5 + value.probability * np.array([-0.5, 0.5]))
    ends = np.array(value.between) if value.between and not value.truncated else ends
    return Prior(distribution="beta", between=(ends**speed).tolist(), probability=value.probability)


# The sd of a step in a level, that of a step in its slope, and a length of time.
level_step: Rescaling = partial(_times, 0.5)
slope_step: Rescaling = partial(_times, 1.5)
duration: Rescaling = partial(_times, -1)
