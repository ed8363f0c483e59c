"""Where an outbreak ends, if its rates stay as they are."""

from dataclasses import replace

import numpy as np
from numpy.typing import NDArray
from scipy import optimize

from bayes_rt.compartments.dynamics.scenario import Scenario
from bayes_rt.compartments.dynamics.solvers import integrated
from bayes_rt.infections.equations import Equations


def with_beta(scenario: Scenario, beta: float) -> Scenario:
    """Return the same scenario with another beta."""
    return replace(scenario, rates=scenario.rates | {"beta": beta})


def now_infected(equations: Equations, y: NDArray) -> float:
    """Return the number of people who carry the infection in a state."""
    return float(y[: len(equations.states)] @ equations.among(equations.infected))


def ending(scenario: Scenario) -> dict[str, float]:
    """Follow an outbreak until nobody is infected; return its peak and final size."""
    equations, rates, states = scenario.equations, scenario.at(0), len(scenario.start)
    infectious, first = (
        equations.among(equations.infectious),
        now_infected(equations, scenario.start),
    )

    def over(_: float, y: NDArray) -> float:
        return now_infected(equations, y) - 1e-9 * first

    over.terminal = True  # type: ignore[attr-defined]
    y, peak = scenario.columns(), (float(scenario.start @ infectious), 0.0)
    if first > 0:
        solved = integrated(scenario, 0, 1e12, y, events=over, dense_output=True)
        y, top = solved.y[:, -1], int((infectious @ solved.y[:states]).argmax())
        around = solved.t[max(top - 1, 0)], solved.t[min(top + 1, len(solved.t) - 1)]
        found = optimize.minimize_scalar(
            lambda t: -solved.sol(t)[:states] @ infectious, bounds=around, options={"xatol": 1e-9}
        )
        if top or equations.slope(scenario.start, rates)[:states] @ infectious > 0:
            peak = max(peak, (float(-found.fun), float(found.x)))
    at_risk = equations.among(equations.at_risk)
    return {
        "peak_size": peak[0],
        "peak_day": peak[1],
        "final_size": first + float(y[states:] @ equations.infects),
        "final_susceptible": max(float(y[:states] @ at_risk), 0.0),
    }


def is_cyclic(scenario: Scenario) -> bool:
    """Whether everyone becomes susceptible again at these rates, so that infection can last."""
    equations = scenario.equations
    flowing = equations.flow(np.ones(len(scenario.start)), scenario.at(0) | {"beta": 1.0}) > 0
    return equations.circulates(flowing)
