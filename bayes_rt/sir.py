"""Compartmental models: the classes and helpers behind `simulate`, `analyse` and `fit`."""

from bayes_rt.compartments.dynamics.analysis import Analysis
from bayes_rt.compartments.dynamics.definition import Compartments
from bayes_rt.compartments.dynamics.simulate import solver_errors
from bayes_rt.compartments.fitting import pymc_model
from bayes_rt.compartments.result.fit import CompartmentalFit
from bayes_rt.compartments.spec import CompartmentalModel
from bayes_rt.compartments.specifying import compartmental_model

__all__ = [
    "Analysis",
    "CompartmentalFit",
    "CompartmentalModel",
    "Compartments",
    "compartmental_model",
    "pymc_model",
    "solver_errors",
]
