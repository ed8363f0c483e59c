"""Bayesian R_t, forecasts and epidemic models from case counts."""

import importlib
from typing import TYPE_CHECKING, Any

from bayes_rt.core.version import __version__ as __version__

if TYPE_CHECKING:
    from bayes_rt import rt as rt
    from bayes_rt import sir as sir
    from bayes_rt.checks.compare import compare as compare
    from bayes_rt.checks.overlay import overlay as overlay
    from bayes_rt.checks.validate import validate as validate
    from bayes_rt.classical.case_r import case_r as case_r
    from bayes_rt.classical.cori import cori as cori
    from bayes_rt.classical.generations import generations as generations
    from bayes_rt.classical.ratio import ratio as ratio
    from bayes_rt.compartments.dynamics.analysis import analyse as analyse
    from bayes_rt.compartments.dynamics.simulate import simulate as simulate
    from bayes_rt.compartments.fitting import fit as fit
    from bayes_rt.core.errors import ConvergenceWarning as ConvergenceWarning
    from bayes_rt.core.errors import InputError as InputError
    from bayes_rt.core.errors import NotEstimableError as NotEstimableError
    from bayes_rt.core.model_files import models as models
    from bayes_rt.core.priors import Prior as Prior
    from bayes_rt.data.cases import Cases as Cases
    from bayes_rt.data.jhu import load_jhu as load_jhu
    from bayes_rt.data.reader import read_cases as read_cases
    from bayes_rt.data.reader import read_regions as read_regions
    from bayes_rt.engine.sample.any_target import metropolis as metropolis
    from bayes_rt.intervals.distributions import Discrete as Discrete
    from bayes_rt.intervals.distributions import Gamma as Gamma
    from bayes_rt.intervals.distributions import LogNormal as LogNormal
    from bayes_rt.intervals.distributions import ShiftedGamma as ShiftedGamma
    from bayes_rt.intervals.distributions import Weibull as Weibull
    from bayes_rt.intervals.pairs import estimate_interval as estimate_interval
    from bayes_rt.intervals.renewal_equation import effective_r as effective_r
    from bayes_rt.intervals.renewal_equation import growth_from_r as growth_from_r
    from bayes_rt.intervals.renewal_equation import r_from_growth as r_from_growth
    from bayes_rt.outbreak.cluster import cluster as cluster
    from bayes_rt.outbreak.trace import trace as trace
    from bayes_rt.renewal.demo import demo as demo
    from bayes_rt.renewal.demo import demo_outbreak as demo_outbreak
    from bayes_rt.renewal.estimate import estimate as estimate
    from bayes_rt.renewal.extending import as_fit as as_fit
    from bayes_rt.renewal.extending import pymc_model as pymc_model
    from bayes_rt.renewal.prior_predictive import plot_prior as plot_prior
    from bayes_rt.renewal.result.fit import Fit as Fit
    from bayes_rt.renewal.spec import RenewalModel as RenewalModel
    from bayes_rt.renewal.spec import renewal_model as renewal_model
    from bayes_rt.saved.loading import load as load
    from bayes_rt.surveillance.backtest import backtest as backtest
    from bayes_rt.surveillance.monitor import monitor as monitor
    from bayes_rt.surveillance.outcomes import outcome as outcome
    from bayes_rt.surveillance.travel import travel as travel

# Loaded on first use, so that importing the package and --help stay instant.
_HOMES = {
    "compare": "checks.compare",
    "overlay": "checks.overlay",
    "validate": "checks.validate",
    "case_r": "classical.case_r",
    "cori": "classical.cori",
    "generations": "classical.generations",
    "ratio": "classical.ratio",
    "analyse": "compartments.dynamics.analysis",
    "fit": "compartments.fitting",
    "simulate": "compartments.dynamics.simulate",
    "Cases": "data.cases",
    "load_jhu": "data.jhu",
    "read_cases": "data.reader",
    "read_regions": "data.reader",
    "ConvergenceWarning": "core.errors",
    "InputError": "core.errors",
    "NotEstimableError": "core.errors",
    "Discrete": "intervals.distributions",
    "Gamma": "intervals.distributions",
    "LogNormal": "intervals.distributions",
    "ShiftedGamma": "intervals.distributions",
    "Weibull": "intervals.distributions",
    "estimate_interval": "intervals.pairs",
    "effective_r": "intervals.renewal_equation",
    "growth_from_r": "intervals.renewal_equation",
    "r_from_growth": "intervals.renewal_equation",
    "load": "saved.loading",
    "models": "core.model_files",
    "cluster": "outbreak.cluster",
    "trace": "outbreak.trace",
    "Prior": "core.priors",
    "demo": "renewal.demo",
    "demo_outbreak": "renewal.demo",
    "estimate": "renewal.estimate",
    "as_fit": "renewal.extending",
    "pymc_model": "renewal.extending",
    "Fit": "renewal.result.fit",
    "plot_prior": "renewal.prior_predictive",
    "RenewalModel": "renewal.spec",
    "renewal_model": "renewal.spec",
    "metropolis": "engine.sample.any_target",
    "backtest": "surveillance.backtest",
    "monitor": "surveillance.monitor",
    "outcome": "surveillance.outcomes",
    "travel": "surveillance.travel",
}
__all__ = [*_HOMES, "rt", "sir"]


def __getattr__(name: str) -> Any:
    if name in ("rt", "sir"):
        return importlib.import_module(f"bayes_rt.{name}")
    if name not in _HOMES:
        raise AttributeError(f"module 'bayes_rt' has no attribute '{name}'")
    return getattr(importlib.import_module(f"bayes_rt.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
