"""What a compartmental model implies, given its rates."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field, fields
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike, NDArray
from scipy import optimize

from bayes_rt.compartments.dynamics.definition import as_compartments, definition_of
from bayes_rt.compartments.dynamics.equilibria import endemic_curve, equilibria
from bayes_rt.compartments.dynamics.long_run import ending, is_cyclic, now_infected, with_beta
from bayes_rt.compartments.dynamics.scenario import Scenario, make_scenario
from bayes_rt.core.errors import InputError, require_between
from bayes_rt.core.model_files import ModelLike
from bayes_rt.core.shown import Shown
from bayes_rt.infections.equations import evaluate

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_WORDS = {
    "beta": "beta, per day",
    "r0": "R_0",
    "r_effective": "R_e on day 0",
    "growth_rate": "Daily growth rate of a few cases among day 0's susceptible",
    "herd_immunity": "Herd-immunity threshold, as a share",
    "peak_size": "Most infectious at one time",
    "peak_day": "Day of that peak",
    "final_size": "Ever infected",
    "final_susceptible": "Never infected",
    "logistic_rate": "Logistic rate r",
    "logistic_capacity": "Logistic capacity K",
    "critical_r0": "R_0 below which no endemic state exists",
    "threshold": "Infectious people above which the infection persists",
}


@dataclass(frozen=True, eq=False, repr=False)
class Analysis(Shown):
    """What `analyse` returns. A figure that does not apply to the model is None.

    Attributes
    ----------
    beta, r0, r_effective, growth_rate : float
        R_0 is for a wholly susceptible population; the last two are for a few cases among
        those susceptible on day 0.
    herd_immunity : float
        The immune share at which a few cases no longer grow: 1 - 1/R_0, or 0.
    equilibria : DataFrame
        Each one's compartments, its `stability`, the largest real part of an `eigenvalue`, and
        the `period` in days of any oscillation around it.
    peak_size, peak_day, final_size, final_susceptible : float or None
        For models in which nobody is infected twice. The final size includes day 0's infected.
    logistic_rate, logistic_capacity : float or None
        For SIS.
    critical_r0 : float or None
        Where endemic states outlast R_0 = 1, the R_0 at which they vanish.
    threshold : float or None
        Where there are two, the number infectious at the unstable one.
    """

    scenario: Scenario = field(metadata={"hidden": True})
    beta: float
    r0: float
    r_effective: float
    growth_rate: float
    herd_immunity: float
    equilibria: pd.DataFrame
    peak_size: float | None = None
    peak_day: float | None = None
    final_size: float | None = None
    final_susceptible: float | None = None
    logistic_rate: float | None = None
    logistic_capacity: float | None = None
    critical_r0: float | None = None
    threshold: float | None = None

    def _in_words(self) -> str:
        found = self.to_dict()
        lines = [
            f"{words}: {_short(found[name])}" for name, words in _WORDS.items() if name in found
        ]
        for row in found["equilibria"]:
            state = ", ".join(f"{x} = {_short(row[x])}" for x in self.scenario.equations.states)
            lines.append(f"Equilibrium, {row['equilibrium']} and {row['stability']}: {state}")
        return "\n".join(lines)

    def to_dict(self) -> dict[str, Any]:
        """Return the figures that apply, as plain data."""
        found = {each.name: getattr(self, each.name) for each in fields(self) if not each.metadata}
        found["equilibria"] = self.equilibria.reset_index().to_dict("records")
        return {name: value for name, value in found.items() if value is not None}

    def logistic(self, days: ArrayLike) -> NDArray:
        """Return the number infectious in SIS on given days, from its closed form."""
        if self.logistic_rate is None:
            raise InputError("Only SIS has a logistic solution.")
        t, rate, start = np.asarray(days, float), self.logistic_rate, self.scenario.start
        with np.errstate(over="ignore"):
            spent = -np.expm1(-rate * t) / rate if rate else t
            return start[1] / (np.exp(-rate * t) + self.beta * start[1] / start.sum() * spent)

    def plot(self) -> "Figure":
        """Return the phase plane, beside the long-run outcome at each R_0."""
        from bayes_rt.compartments.dynamics.phase_plots import plot_analysis

        return plot_analysis(self.scenario, self.equilibria, self.r0, self.final_size or 0)


def _short(value: float) -> str:
    return f"{value:,.0f}" if abs(value) >= 1e5 else f"{value:,.5g}"


def analyse(
    kind: ModelLike,
    *,
    beta: float | None = None,
    r0: float | None = None,
    r_effective: float | None = None,
    final_susceptible: float | None = None,
    gamma: float | None = None,
    sigma: float | None = None,
    mu: float | None = None,
    omega: float | None = None,
    rates: Mapping[str, float] | None = None,
    susceptible: float | None = None,
    infectious: float | None = None,
    exposed: float | None = None,
    recovered: float | None = None,
    initial: Mapping[str, float] | None = None,
    population: float | None = None,
) -> Analysis:
    """Work out R_0, thresholds, the peak, the final size and the equilibria.

    Parameters
    ----------
    kind : str, path, dict or Compartments
        As for `simulate`.
    beta, r0, r_effective, final_susceptible : float
        Give one. Beta follows from R_0, from R_e on day 0, or from the number never infected.
    gamma, sigma, mu, omega, rates
        The other rates, per day. They must be constant.
    susceptible, infectious, exposed, recovered, initial, population
        People on day 0, as for `simulate`.

    Returns
    -------
    Analysis
    """
    ways = {"beta": beta, "r0": r0, "r_effective": r_effective}
    ways["final_susceptible"] = final_susceptible
    if len(chosen := {name: value for name, value in ways.items() if value is not None}) != 1:
        raise InputError("Give one of --beta, --r0, --r-effective and --final-susceptible.")
    equations = definition_of(kind).equations
    named = {"gamma": gamma, "sigma": sigma, "mu": mu, "omega": omega, **(rates or {})}
    people = {"E": exposed, "R": recovered, **(initial or {})}
    named["beta"] = 1.0 if beta is None else beta
    scenario = make_scenario(equations, named, people, susceptible, infectious, population)
    for name, rate in scenario.rates.items():
        if not isinstance(rate, float):
            raise InputError(f"{name} must be one number here. `simulate` takes rates that vary.")
    for state, leaving in equations.leaving.items():
        if not evaluate(leaving, scenario.at(0)) > 0:
            raise InputError(f"Nobody leaves {state}, so R_0 has no value. Give rates above 0.")
    if beta is None:
        scenario = with_beta(scenario, _beta_from(scenario, *chosen.popitem()))
    return _analyse(scenario)


def _r(scenario: Scenario, naive: bool) -> float:
    equations, start = scenario.equations, scenario.start
    state = start.sum() * equations.among(equations.states[:1]) if naive else start
    return float(equations.reproduction(state, scenario.at(0)))


def _beta_from(unit: Scenario, name: str, value: float) -> float:
    """Solve for beta, in a scenario where it is 1."""
    if not (per_beta := _r(unit, name == "r0")) > 0:
        raise InputError("Nobody is susceptible, so beta cannot be found.")
    if name != "final_susceptible":
        require_between(name, value, 0, 1e4)
        return value / per_beta
    if not unit.equations.burns_out or not now_infected(unit.equations, unit.start) > 0:
        raise InputError("A final size needs someone infected, in a model with lasting immunity.")
    require_between(name, value, 1e-9, unit.start[0], strict=True)

    def excess(log_r: float) -> float:
        left = ending(with_beta(unit, math.exp(log_r) / per_beta))["final_susceptible"]
        return math.log(max(left, 1e-15) / value)

    if not excess(-25) > 0 > excess(8):
        raise InputError(f"No beta leaves {value:g} people uninfected in this model.")
    return math.exp(optimize.brentq(excess, -25, 8, xtol=1e-11)) / per_beta


def _analyse(scenario: Scenario) -> Analysis:
    equations, rates, r0 = scenario.equations, scenario.at(0), _r(scenario, True)
    if not equations.keeps_its_size:
        raise InputError(
            "Equilibria need births that make up for deaths, as with '-> S' at mu*N and everyone "
            "dying at mu. `simulate` and `fit` take any births and deaths."
        )
    infected = equations.among(equations.infected)
    few = equations.jacobian(scenario.start * ~infected, rates)[np.ix_(infected, infected)]
    found: dict[str, Any] = ending(scenario) if equations.burns_out else {}
    curve = endemic_curve(equations, rates) if is_cyclic(scenario) else None
    table = equilibria(equations, rates, curve)
    if curve is not None and curve.max() > curve.iloc[0] * (1 + 1e-6):
        found["critical_r0"] = _r(with_beta(scenario, 1 / curve.max()), True)
    if list(table["stability"]) == ["stable", "unstable", "stable"]:
        found["threshold"] = float(table[list(equations.infectious)].iloc[1].sum())
    if equations.flows == as_compartments("sis").equations.flows and len(infected) == 2:
        found["logistic_rate"] = rates["beta"] - rates["gamma"]
        found["logistic_capacity"] = rates["N"] * (1 - 1 / r0) if r0 else None
    return Analysis(
        scenario,
        beta=rates["beta"],
        r0=r0,
        r_effective=_r(scenario, False),
        growth_rate=float(np.linalg.eigvals(few).real.max()),
        herd_immunity=1 - 1 / max(r0, 1),
        equilibria=table,
        **found,
    )
