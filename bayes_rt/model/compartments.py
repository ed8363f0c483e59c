"""A compartmental model. People move along its flows, such as::

    S -> I at beta[t] * exp(chance[t]) * S * I / N
    I -> R at gamma * I

Each signal sees some of the compartments or flows. docs/compartments.md explains the priors.
"""

from collections.abc import Sequence

import numpy as np
import pymc as pm
import pytensor
import pytensor.tensor as pt
from pytensor.tensor import TensorVariable

from bayes_rt.infections.compartments import CompartmentalProcess, Series
from bayes_rt.infections.equations import GROWTH, Equations, evaluate
from bayes_rt.model.chance import next_chance
from bayes_rt.model.signals import add_signal, calendar_of
from bayes_rt.model.transmission import add_log_r
from bayes_rt.model.variables import add_parameter, add_standard_normals
from bayes_rt.transmission.chance import EXTRA_PEOPLE

Variables = dict[str, TensorVariable]


def define(
    process: CompartmentalProcess, series: Sequence[Series], substeps: int, ahead: int = 0
) -> pm.Model:
    """Return the model of the fitted days, and of none or all of the days to forecast.

    The equations are solved in `substeps` steps a day.
    """
    coords = calendar_of(process.clock, ahead) | {"column": process.equations.columns}
    with pm.Model(coords=coords) as model:
        parameters = _add_parameters(process)
        rates = _add_daily_rates(process, parameters, ahead)
        solution = _add_solution(process, parameters, rates, substeps, ahead)
        for each in series:
            counted = parameters["reporting_fraction"] if each.is_partly_counted else 1.0
            seen = counted * pt.maximum(pt.dot(solution, each.columns), 0)
            if each.is_survey:
                # A share's mean is the odds of being positive.
                seen /= 1 - seen / process.population
            add_signal(each.signal, seen, ahead, _add_noise(each))
    return model


def _add_parameters(process: CompartmentalProcess) -> Variables:
    parameters = {name: add_parameter(name, prior) for name, prior in process.priors.items()}
    for name, formula in process.formulas.items():
        parameters[name] = pm.Deterministic(name, evaluate(formula, parameters, pt))
    return parameters | {"N": pt.constant(np.float64(process.population))}


def _add_daily_rates(process: CompartmentalProcess, parameters: Variables, ahead: int) -> Variables:
    """Return the population and every rate by day, with beta."""
    equations, every_day = process.equations, np.ones(len(process.clock.fitted) + ahead)
    rates = {name: parameters[name] * every_day for name in (*equations.rates, "N")}
    for name in process.varying:
        waves = process.drift_waves(name, ahead)
        sizes = add_standard_normals(f"{name}_drift_z", range(waves.shape[1]))
        rates[name] *= pm.Deterministic(f"{name}_drift", pt.exp(pt.dot(waves, sizes)), dims="date")

    if process.transmission:
        generation = evaluate(equations.generation_time, parameters | {GROWTH.name: 0.0}, pt)
        slowness = generation / process.usual_generation
        r0 = pt.exp(add_log_r(process.transmission, ahead, slowness=slowness))
        beta = r0 / evaluate(equations.duration, rates, pt)
    elif "r0" in parameters:
        beta = parameters["r0"] / evaluate(equations.duration, parameters, pt)
    else:
        beta = parameters["beta"]
    return rates | {"beta": pm.Deterministic("beta_t", beta * every_day, dims="date")}


def _add_start(process: CompartmentalProcess, parameters: Variables) -> TensorVariable:
    """Return the compartments on day 0. Whoever is in no other is susceptible."""
    states = process.equations.states
    others = pt.stack([parameters.get(f"initial_{x}", np.float64(0)) for x in states[1:]])
    susceptible = parameters["N"] - others.sum()
    if any(not x.fixed for name, x in process.priors.items() if name.startswith("initial_")):
        pm.Potential("somebody_is_susceptible", pt.where(susceptible > 0, 0.0, -np.inf))
    return pt.concatenate([pt.maximum(susceptible, 0)[None], others])


def _add_solution(
    process: CompartmentalProcess,
    parameters: Variables,
    rates: Variables,
    substeps: int,
    ahead: int,
) -> TensorVariable:
    """Return a row for each day: the compartments at its end, and the flows during it."""
    equations, dates = process.equations, process.clock.dates(ahead)
    days = np.arange(len(dates))
    # The first day has no chance, and the running mean of infections starts from it.
    weights = np.where(days, process.step_weight, 1.0)
    shocks = add_standard_normals("chance_shocks", dates[1:] if process.by_chance else [])
    shocks = pt.zeros(len(days))[1 : 1 + shocks.shape[0]].set(shocks)
    variance_ratio = parameters.get("chance_size", pt.constant(np.float64(0))) * process.clumping

    def one_day(
        day: TensorVariable,
        todays_rates: TensorVariable,
        arrivals: TensorVariable,
        weight: TensorVariable,
        shock: TensorVariable,
        columns: TensorVariable,
        running_mean: TensorVariable,
        chance: TensorVariable,
        variance_ratio: TensorVariable,
    ) -> tuple[TensorVariable, ...]:
        today = {name: todays_rates[place] for place, name in enumerate(rates)}
        if process.by_chance:
            size = running_mean + arrivals + EXTRA_PEOPLE * process.step_weight
            chance = (day > 0) * next_chance(chance, variance_ratio / size, shock, process.lasting)
            today["beta"] *= pt.exp(chance)

        people = {state: columns[place] for place, state in enumerate(equations.states)}
        people[equations.infectious[0]] += arrivals
        flows = pt.zeros(len(equations.flows))
        for _ in range(substeps):
            slopes = _runge_kutta(equations, people, today, 1 / substeps)
            people = _moved(equations, people, slopes, 1 / substeps)
            flows += pt.stack(slopes) / substeps

        running_mean += weight * ((flows * equations.infects).sum() - running_mean)
        return pt.concatenate([pt.stack([*people.values()]), flows]), running_mean, chance

    start = pt.concatenate([_add_start(process, parameters), np.zeros(len(equations.flows))])
    solution, _, chance = pytensor.scan(
        one_day,
        sequences=[
            pt.constant(days),
            pt.stack([*rates.values()], axis=1),
            pt.constant(process.arrivals_until(ahead)),
            pt.constant(weights),
            shocks,
        ],
        outputs_info=[start, np.float64(0), np.float64(0)],
        non_sequences=[variance_ratio],
        return_updates=False,
    )
    pm.Deterministic("chance_factor", pt.exp(chance), dims="date")
    return pm.Deterministic("solution", solution, dims=("date", "column"))


def _runge_kutta(
    equations: Equations, people: Variables, rates: Variables, step: float
) -> list[TensorVariable]:
    """Return the people a day along each flow, over one step of the classical method."""

    def flows(people: Variables) -> list[TensorVariable]:
        return [evaluate(flow, rates | people, pt) for flow in equations.flows]

    first = flows(people)
    second = flows(_moved(equations, people, first, step / 2))
    third = flows(_moved(equations, people, second, step / 2))
    fourth = flows(_moved(equations, people, third, step))
    stages = zip(first, second, third, fourth, strict=True)
    return [(a + 2 * b + 2 * c + d) / 6 for a, b, c, d in stages]


def _moved(
    equations: Equations, people: Variables, flows: list[TensorVariable], days: float
) -> Variables:
    """Return the compartments after some days of these flows. Births have no source."""
    people = dict(people)
    for (source, target), flow in zip(equations.pairs, flows, strict=True):
        if source:
            people[source] -= days * flow
        if target:
            people[target] += days * flow
    return people


def _add_noise(series: Series) -> TensorVariable | None:
    """Return a series' relative noise, if its prior is on the square of that."""
    if series.inverse_phi is None:
        return None
    names = series.signal.names
    inverse_phi = add_parameter(names("inverse_phi"), series.inverse_phi)
    return pm.Deterministic(names("overdispersion"), pt.sqrt(inverse_phi))
