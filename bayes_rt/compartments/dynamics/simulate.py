"""Solving a compartmental model whose rates are known."""

import math
from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from bayes_rt.compartments.dynamics import solvers
from bayes_rt.compartments.dynamics.definition import definition_of
from bayes_rt.compartments.dynamics.scenario import Scenario, make_scenario
from bayes_rt.core.errors import InputError, require_between, require_choice
from bayes_rt.core.model_files import ModelLike
from bayes_rt.engine.sample.settings import Sampling

MOST_STEPS, MOST_ROWS = 1_000_000, 5_000_000
_STEPS = {"adaptive": 1.0, "euler": 1.0, "rk4": 1.0, "stochastic": 0.02}
_FIXED = {"euler": solvers.euler_step, "rk4": solvers.rk4_step}

# A number, its values from some days on, or a function of time.
type Rate = float | Mapping[float, float] | Callable[[float], float]


def simulate(
    kind: ModelLike,
    *,
    beta: Rate | None = None,
    gamma: Rate | None = None,
    sigma: Rate | None = None,
    mu: Rate | None = None,
    omega: Rate | None = None,
    rates: Mapping[str, Rate] | None = None,
    susceptible: float | None = None,
    infectious: float | None = None,
    exposed: float | None = None,
    recovered: float | None = None,
    initial: Mapping[str, float] | None = None,
    population: float | None = None,
    days: float = 100,
    method: str = "adaptive",
    step: float | None = None,
    runs: int = 1,
    seed: int | None = None,
    details: bool = False,
) -> pd.DataFrame:
    """Solve a compartmental model.

    Parameters
    ----------
    kind : str, path, dict or Compartments
        "sir", "sird", "seir", "sis", "sirs" or "sis-saturating"; or flows of your own.
    beta, gamma, sigma, mu, omega : float, dict or callable
        Rates per day. {0: 0.4, 30: 0.2} changes on day 30; a function takes the time.
    rates : dict, optional
        Any other rates, by name.
    susceptible, infectious, exposed, recovered : float
        People on day 0.
    initial : dict, optional
        People on day 0 in any other compartments.
    population : float, optional
        In place of `susceptible`.
    days : float, default 100
    method : {"adaptive", "euler", "rk4", "stochastic"}
        "euler" with a step of 1 is the discrete-time model.
    step : float, optional
        In days: 1 by default, or 0.02 for "stochastic". If it divides a day there is a row per
        day, and otherwise a row per step.
    runs, seed : int, optional
        For "stochastic". With several runs, the index is `run` and `day`.
    details : bool
        Add `rt`, which is R_e, and `incidence`, the infections since the row before.

    Returns
    -------
    DataFrame
        The compartments by `day`.

    Raises
    ------
    InputError
        For bad input, or a step so large that a compartment goes negative.
    """
    equations = definition_of(kind).equations
    named = {"beta": beta, "gamma": gamma, "sigma": sigma, "mu": mu, "omega": omega}
    people = {"E": exposed, "R": recovered, **(initial or {})}
    given = named | dict(rates or {})
    scenario = make_scenario(equations, given, people, susceptible, infectious, population)
    require_choice("method", method, _STEPS)
    require_between("days", days, 0, MOST_STEPS, strict=True)
    step = _STEPS[method] if step is None else step
    require_between("step", step, days / MOST_STEPS, MOST_STEPS)
    if runs != 1 and method != "stochastic":
        raise InputError("Only --method stochastic has more than one run.")
    require_between("runs", runs, 1, MOST_ROWS // _grid(days, step)[1].sum())
    seed = Sampling.of(seed=seed).seed
    try:
        times, values = _solve(scenario, days, method, step, runs, seed)
    except solvers.StepTooLargeError as error:
        advice = _advice(scenario, days, method, step, runs, seed)
        raise InputError(f"With a step of {step:g}, {error}. {advice}") from None
    table = _table(scenario, times, values, details)
    if method == "stochastic":
        table.attrs["notes"] = [f"Seed {seed}."]
    return table


def solver_errors(
    kind: ModelLike, steps: Sequence[float] = (1, 0.5, 0.25, 0.125), **scenario: Any
) -> pd.DataFrame:
    """Compare Euler's method and RK4 with the adaptive solver, whose error is far smaller.

    Parameters
    ----------
    kind, **scenario
        As for `simulate`.
    steps : sequence of float

    Returns
    -------
    DataFrame
        By `method` and `step`: the largest `error` in people, and the `order` at which it fell
        from the step before. The orders approach 1 and 4.
    """
    tables = {}
    for method in _FIXED:
        errors = [
            (
                simulate(kind, method=method, step=step, **scenario)
                - simulate(kind, method="adaptive", step=step, **scenario)
            )
            .abs()
            .max(axis=None)
            for step in steps
        ]
        with np.errstate(all="ignore"):
            orders = np.append(np.nan, np.diff(np.log(errors)) / np.diff(np.log(steps)))
        tables[method] = pd.DataFrame({"error": errors, "order": orders}, steps)
    return pd.concat(tables, names=["method", "step"])


def _grid(days: float, step: float) -> tuple[NDArray, NDArray]:
    """Return the end of every step, and which of them are shown."""
    times = np.minimum(np.arange(math.ceil(days / step - 1e-9) + 1) * step, days).round(10)
    per_day = round(1 / step) if math.isclose(1 / step, round(1 / step)) else 1
    return times, (np.arange(len(times)) % per_day == 0) | (times == times[-1])


def _solve(
    scenario: Scenario, days: float, method: str, step: float, runs: int, seed: int
) -> tuple[NDArray, NDArray]:
    """Return the times shown, and the values by time, column and run."""
    times, kept = _grid(days, step)
    if method == "stochastic":
        rng = np.random.default_rng(seed)
        return times[kept], solvers.stochastic(scenario, times, kept, runs, rng)
    if method == "adaptive":
        return times[kept], solvers.adaptive(scenario, times[kept])[..., None]
    return times[kept], solvers.fixed_steps(scenario, times, _FIXED[method])[kept, :, None]


def _advice(scenario: Scenario, days: float, method: str, step: float, runs: int, seed: int) -> str:
    """Name a step that has been tried, and keeps every compartment at zero or above."""
    for shorter in (size / 10**power for power in range(4) for size in (1, 0.5, 0.25, 0.2)):
        if days / 1e5 <= shorter < step:
            with suppress(solvers.StepTooLargeError):
                _solve(scenario, days, method, shorter, runs, seed)
                return f"A step of {shorter:g} would do: give --step {shorter:g}."
    return "No practical step would do: give --method adaptive, or check the rates."


def _table(scenario: Scenario, times: NDArray, values: NDArray, details: bool) -> pd.DataFrame:
    equations, states = scenario.equations, len(scenario.start)
    columns = dict(zip(equations.states, np.moveaxis(values, 1, 0), strict=False))
    if details:
        columns["rt"] = np.array(
            [
                np.broadcast_to(equations.reproduction(row, scenario.at(time)), row.shape[1:])
                for time, row in zip(times, values.astype(float), strict=True)
            ]
        )
        infections = values[:, states:][:, equations.infects].sum(axis=1)
        columns["incidence"] = np.maximum(np.diff(infections, axis=0, prepend=0), 0)
    index = pd.Index(times if (times % 1).any() else times.astype(int), name="day")
    if (runs := values.shape[2]) > 1:
        index = pd.MultiIndex.from_product([range(1, runs + 1), index], names=["run", "day"])
    return pd.DataFrame({name: each.T.ravel() for name, each in columns.items()}, index)
