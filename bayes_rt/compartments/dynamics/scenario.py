"""A model with known rates and a known start, as `simulate` and `analyse` take it."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from numbers import Real
from typing import Any

import numpy as np
from numpy.typing import NDArray

from bayes_rt.core.errors import InputError, require_between, require_choice
from bayes_rt.infections.equations import Equations

MOST_PEOPLE, MOST_RATE = 1e15, 1e6


@dataclass(frozen=True)
class Scenario:
    """Each rate is a number, a function of time, or the values that it takes from given days on."""

    equations: Equations
    rates: dict[str, Any]
    start: NDArray

    @property
    def changes(self) -> list[float]:
        """The times at which a rate jumps."""
        return sorted({day for x in self.rates.values() if isinstance(x, dict) for day in x})

    def at(self, time: float, inside: float | None = None) -> dict[str, float]:
        """Return the rates. Those that jump are read at `inside`, so a step sees one side only."""
        found = {"N": float(self.start.sum())}
        for name, rate in self.rates.items():
            if callable(rate):
                rate = _number(f"{name} on day {time:g}", rate(time), MOST_RATE)
            elif isinstance(rate, dict):
                rate = rate[max(day for day in rate if day <= (time if inside is None else inside))]
            found[name] = rate
        return found

    def columns(self) -> NDArray:
        """Return the compartments on day 0, followed by a zero for each flow's running total."""
        return np.pad(self.start, (0, len(self.equations.pairs)))


def make_scenario(
    equations: Equations,
    rates: Mapping[str, Any],
    initial: Mapping[str, Any],
    susceptible: float | None,
    infectious: float | None,
    population: float | None,
) -> Scenario:
    """Check what a user gave. Entries that are None were not given."""
    rates = {name: rate for name, rate in rates.items() if rate is not None}
    for name in rates:
        require_choice("rate of this model called", name, ("beta", *equations.rates))
    for name in ("beta", *equations.rates):
        if name not in rates:
            is_option = name in ("beta", "gamma", "sigma", "mu", "omega")
            option = f"--{name}" if is_option else f"--rate {name}=VALUE"
            raise InputError(f"This model needs the rate {name}, per day. Give {option}.")

    named = {equations.states[0]: susceptible, equations.infectious[0]: infectious}
    people = {k: v for part in (named, initial) for k, v in part.items() if v is not None}
    for state in people:
        require_choice("compartment", state, equations.states)
    start = np.array([_number(x, people.get(x, 0), MOST_PEOPLE) for x in equations.states])
    if equations.states[0] not in people:
        if population is None:
            raise InputError("Give --susceptible or --population.")
        start[0] = _number("population", population, MOST_PEOPLE) - start.sum()
    if start[0] < 0 or not math.isclose(start.sum(), population or start.sum()):
        raise InputError(f"The compartments must add up to the population, {population:,.0f}.")
    if not people.keys() & set(equations.infected):
        raise InputError("Give --infectious: the number infectious on day 0.")
    require_between("The population", start.sum(), 0, math.inf, strict=True)
    return Scenario(equations, {name: _rate(name, x) for name, x in rates.items()}, start)


def _rate(name: str, given: object) -> Any:
    if callable(given):
        return given
    if not isinstance(given, Mapping):
        return _number(name, given, MOST_RATE)
    steps = {_number("A day", k, 1e9): _number(name, v, MOST_RATE) for k, v in given.items()}
    if 0 not in steps:
        raise InputError(f"{name} needs a value from day 0.")
    return steps


def _number(name: str, given: object, most: float) -> float:
    if not isinstance(given, Real) and not (isinstance(given, np.ndarray) and given.ndim == 0):
        raise InputError(f"{name} must be a number, not {given!r}.")
    require_between(name, float(given), 0, most)
    return float(given)
