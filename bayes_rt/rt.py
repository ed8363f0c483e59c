"""The priors on the course of R_t, and the parts from which to make another."""

from bayes_rt.core.priors import FractionPrior, PositivePrior, RealPrior
from bayes_rt.transmission.base import RtPrior, Steps
from bayes_rt.transmission.families import (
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
    "FractionPrior",
    "GaussianProcess",
    "HeavyTailed",
    "Piecewise",
    "PositivePrior",
    "RandomWalk",
    "RealPrior",
    "RtPrior",
    "Steps",
    "Windows",
]
