"""The priors on the course of R_t, and the two classes from which to make another."""

from bayes_rt.renewal.rt_base import RtPrior, Steps
from bayes_rt.renewal.rt_priors import (
    Adaptive,
    Autoregressive,
    Constant,
    GaussianProcess,
    HeavyTailed,
    Piecewise,
    RandomWalk,
    Windows,
)

__all__ = [
    "Adaptive",
    "Autoregressive",
    "Constant",
    "GaussianProcess",
    "HeavyTailed",
    "Piecewise",
    "RandomWalk",
    "RtPrior",
    "Steps",
    "Windows",
]
