"""The numbers of a compartmental process, on the days of a fit."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import sympy
from numpy.typing import NDArray

from bayes_rt.core.priors import Prior
from bayes_rt.infections.equations import GROWTH, Equations, Rates, evaluate
from bayes_rt.signals.effects import walk_waves
from bayes_rt.signals.signal import Signal
from bayes_rt.transmission.clock import Clock
from bayes_rt.transmission.course import Transmission

# The solver's steps a day. A fit checks that they are short enough, so these tune only speed.
FIRST_SUBSTEPS, MOST_SUBSTEPS = 4, 64
# A rate that drifts has an unknown for so many days.
_DRIFT_DAYS = 10
# Arrivals go on at their mean over so many days.
_RECENT_DAYS = 14


@dataclass(frozen=True)
class Series:
    """A signal, and what it sees of the equations.

    Attributes
    ----------
    columns
        1 for each of the equations' compartments and flows that it adds up.
    is_partly_counted
        Whether it sees only the `reporting_fraction` of those.
    is_survey
        Whether it is their share of the population, and so follows their odds.
    inverse_phi
        The prior on the square of its noise, where the model gives it in that form.
    """

    signal: Signal
    columns: NDArray
    is_flow: bool
    is_partly_counted: bool
    is_survey: bool
    inverse_phi: Prior | None = None


@dataclass(frozen=True)
class CompartmentalProcess:
    """Flows between compartments, with the priors on their rates and on their start.

    Attributes
    ----------
    formulas
        Each rate that has no prior of its own, in terms of those that have.
    transmission
        The prior on R_0(t), if beta varies.
    varying
        The sd of a week's change in the log of each other rate that does.
    arrivals
        The infectious who come from elsewhere, by day.
    """

    clock: Clock
    equations: Equations
    population: float
    priors: Mapping[str, Prior]
    formulas: Mapping[str, sympy.Expr]
    transmission: Transmission | None
    varying: Mapping[str, float]
    by_chance: bool
    arrivals: NDArray

    @cached_property
    def usual_rates(self) -> dict[str, float]:
        """The population, and each rate but beta at the median of its prior."""
        values = {name: float(prior.quantile(0.5)) for name, prior in self.priors.items()}
        values |= {name: evaluate(each, values) for name, each in self.formulas.items()}
        return {name: values[name] for name in self.equations.rates} | {"N": self.population}

    @cached_property
    def usual_generation(self) -> float:
        """The generation time at those rates, in days."""
        steady = self.usual_rates | {GROWTH.name: 0.0}
        return float(evaluate(self.equations.generation_time, steady))

    @property
    def clumping(self) -> float:
        """The part of one person's infectiousness that falls on any one day."""
        return min(0.5 / self.usual_generation, 1)

    @property
    def lasting(self) -> NDArray:
        """The part of a day's chance that the next keeps, and the new part of its variance."""
        kept = (1 - self.clumping) / (1 + self.clumping)
        return np.array([kept, 1 - kept**2])

    @property
    def step_weight(self) -> float:
        """The weight of a day in the running mean of infections."""
        return min(1 / self.usual_generation, 1)

    def arrivals_until(self, ahead: int) -> NDArray:
        """Return the arrivals, which go on at their recent rate."""
        return np.append(self.arrivals, np.full(ahead, self.arrivals[-_RECENT_DAYS:].mean()))

    def drift_waves(self, rate: str, ahead: int) -> NDArray:
        """Return what each standard normal adds to the log of a rate, with a row for each day."""
        waves = walk_waves(len(self.clock.fitted), _DRIFT_DAYS, ahead).T
        return self.varying[rate] * waves if rate in self.varying else waves[:, :0]


def substeps_for(equations: Equations, rates: Rates, beta: NDArray | float = 0.0) -> int:
    """Return steps per day such that the fastest rate moves a third of a compartment in one."""
    leaving = [evaluate(each, rates) for each in equations.leaving.values()]
    fastest = max(np.max(each) for each in (beta, *leaving))
    return min(max(2, math.ceil(3 * fastest)), MOST_SUBSTEPS)
