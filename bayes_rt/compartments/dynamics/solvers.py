"""The solvers. Each returns the model's columns, with a row for each of the given times."""

from collections.abc import Callable
from itertools import pairwise
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy import integrate

from bayes_rt.compartments.dynamics.scenario import Scenario
from bayes_rt.core.errors import InputError

Slope = Callable[[float, NDArray], NDArray]


class StepTooLargeError(InputError):
    """A step took more people out of a compartment than it held."""


def euler_step(slope: Slope, t: float, y: NDArray, h: float) -> NDArray:
    """Take one step of Euler's method."""
    return y + h * slope(t, y)


def rk4_step(slope: Slope, t: float, y: NDArray, h: float) -> NDArray:
    """Take one step of the classical Runge–Kutta method."""
    first = slope(t, y)
    second = slope(t + h / 2, y + h / 2 * first)
    third = slope(t + h / 2, y + h / 2 * second)
    return y + h / 6 * (first + 2 * (second + third) + slope(t + h, y + h * third))


def _slope(scenario: Scenario, inside: float) -> Slope:
    return lambda t, y: scenario.equations.slope(y, scenario.at(t, inside))


def fixed_steps(scenario: Scenario, times: NDArray, advance: Callable) -> NDArray:
    """Take one step from each time to the next."""
    states, rows = scenario.equations.states, [scenario.columns()]
    for t, end in pairwise(times):
        with np.errstate(all="ignore"):
            y = advance(_slope(scenario, (t + end) / 2), t, rows[-1], end - t)
        # A step that just empties a compartment can miss zero by rounding.
        if (wrong := ~(y[: len(states)] >= -1e-14 * rows[-1][: len(states)])).any():
            raise StepTooLargeError(f"{states[wrong.argmax()]} goes negative on day {end:g}")
        rows.append(np.maximum(y, 0))
    return np.array(rows)


def integrated(scenario: Scenario, start: float, end: float, y: NDArray, **options: Any) -> Any:
    """Run SciPy's LSODA over a span in which no rate jumps."""
    solution = integrate.solve_ivp(
        _slope(scenario, start), (start, end), y, "LSODA", rtol=1e-11, atol=1e-20, **options
    )
    if not solution.success or not np.isfinite(solution.y).all():
        raise InputError("The equations cannot be solved with these rates. Check them.")
    return solution


def adaptive(scenario: Scenario, times: NDArray) -> NDArray:
    """Let the solver choose its steps, starting afresh wherever a rate jumps."""
    edges = [0, *(day for day in scenario.changes if 0 < day < times[-1]), times[-1]]
    # A long step could pass over a short change in a function.
    longest = 0.5 if any(map(callable, scenario.rates.values())) else np.inf
    y = scenario.columns()
    rows = [y[None]]
    for start, end in pairwise(edges):
        solution = integrated(scenario, start, end, y, dense_output=True, max_step=longest)
        if len(wanted := times[(times > start) & (times <= end)]):
            rows.append(solution.sol(wanted).T)
        y = solution.y[:, -1]
    return np.maximum(np.concatenate(rows), 0)


def stochastic(
    scenario: Scenario, times: NDArray, kept: NDArray, runs: int, rng: np.random.Generator
) -> NDArray:
    """Move whole people at random, by time, column and run; only the `kept` times are returned.

    In a step, each person takes a flow with probability rate × step. So the mean time in each
    compartment, and R_0, are exact for any step.
    """
    equations = scenario.equations
    if (scenario.start % 1).any():
        raise InputError("A stochastic run needs whole numbers of people on day 0.")
    sources = [equations.states.index(x) if x else None for x, _ in equations.pairs]
    y = np.tile(scenario.columns().astype(np.int64)[:, None], runs)
    rows = [y]
    for (t, end), keep in zip(pairwise(times), kept[1:], strict=True):
        left = y[: len(equations.states)].copy()
        held = np.maximum(left, 1).astype(float)
        shares = (end - t) * equations.flow(left.astype(float), scenario.at((t + end) / 2))
        undecided, moved = np.ones(left.shape), np.zeros(shares.shape, np.int64)
        for flow, source in enumerate(sources):
            if source is None:
                moved[flow] = rng.poisson(np.maximum(shares[flow], 0))
                continue
            share = shares[flow] / held[source]
            if not ((share >= 0) & (share <= undecided[source] + 1e-12)).all():
                raise StepTooLargeError(f"{equations.states[source]} goes negative on day {end:g}")
            chance = np.minimum(share / np.maximum(undecided[source], 1e-300), 1)
            moved[flow] = rng.binomial(left[source], chance)
            left[source] -= moved[flow]
            undecided[source] -= share
        y = y + np.concatenate([equations.change @ moved, moved])
        if keep:
            rows.append(y)
    return np.array(rows)
