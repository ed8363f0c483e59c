"""What follows from a set of flows: slopes, Jacobians and the next-generation matrix.

Numeric methods take `x`, the compartments along the first axis, and `rates`, a mapping that
holds `N`, `beta` and the other rates. Both may be arrays of draws.
"""

import re
from collections.abc import Callable, Iterable, Mapping, Sequence
from functools import cache, cached_property
from itertools import compress
from types import ModuleType
from typing import Any

import numpy as np
import sympy
from numpy.typing import NDArray

from bayes_rt.core.errors import InputError, unknown
from bayes_rt.infections.expressions import parse

BETA, N = sympy.symbols("beta N")
GROWTH = sympy.Symbol("_growth")
Rates = Mapping[str, Any]


def ends(flow: str) -> tuple[str, str]:
    """Return the source and the target of "S -> I". A birth or a death lacks one: it is ""."""
    found = re.fullmatch(r"\s*([A-Za-z]\w*|)\s*->\s*([A-Za-z]\w*|)\s*", flow, re.ASCII)
    if not found or found[1] == found[2] or {"N", "beta", "day", "run", "rt"} & {*found.groups()}:
        raise InputError(
            f"'{flow}' is not a flow. Write two compartments, as in 'S -> I', or one for births "
            "and deaths, as in '-> S' and 'S ->'. N, beta, day, run and rt cannot name one."
        )
    return found[1], found[2]


def evaluate(expression: sympy.Expr, values: Rates, functions: ModuleType = np) -> Any:
    """Work out an expression on arrays, or on tensors if `functions` is PyTensor's."""
    symbols, function = _function(expression, functions)
    return function(*(values[symbol.name] for symbol in symbols))


@cache
def _function(expression: sympy.Expr, functions: ModuleType) -> tuple[list, Callable]:
    symbols = sorted(expression.free_symbols, key=str)
    names = {name: getattr(functions, name) for name in ("exp", "log", "sqrt")}
    return symbols, sympy.lambdify(symbols, expression, [names, "math"], dummify=True)


class Equations:
    """The equations of one definition. Its `columns` are the compartments, then the flows."""

    def __init__(self, flows: tuple[tuple[str, str], ...]) -> None:
        self.text = repr(flows)
        self.pairs = [ends(flow) for flow, _ in flows]
        self.flows = sympy.Tuple(*(parse(rate) for _, rate in flows))
        self.states = tuple(dict.fromkeys(state for pair in self.pairs for state in pair if state))
        self.symbols = [sympy.Symbol(state) for state in self.states]
        names = {symbol.name for symbol in self.flows.free_symbols}
        self.rates = tuple(sorted(names - {*self.states, "N", "beta"}))
        self.columns = (*self.states, *(" -> ".join(pair) for pair in self.pairs))
        self.change = np.array(
            [[(state == to) - (state == of) for of, to in self.pairs] for state in self.states]
        )
        self.infects = np.array([flow.has(BETA) for flow in self.flows])
        self.at_risk = {source for source, _ in compress(self.pairs, self.infects)}
        self._check()
        self.infectious = self._infectious()
        self.infected = tuple(
            state
            for state in self.states
            if self._reached([state], ~self.infects) & {*self.infectious}
        )
        if self.states[0] in self.infected:
            raise InputError(f"{self.states[0]} comes first, so it must be free of infection.")

    def _check(self) -> None:
        if not self.infects.any():
            raise InputError("One flow must be an infection, at a rate such as beta*S*I/N.")
        if len(set(self.pairs)) < len(self.pairs):
            raise InputError("A flow is given twice. Add its rates together.")
        for (source, target), flow in zip(self.pairs, self.flows, strict=True):
            if flow.has(BETA) and sympy.expand(flow - BETA * flow.diff(BETA)) != 0:
                raise InputError(f"{source} -> {target} must be proportional to beta.")
            if flow.has(BETA) and not (source and target):
                raise InputError("An infection must lead from one compartment to another.")
            if source and flow.subs(sympy.Symbol(source), 0) != 0:
                raise InputError(f"{source} -> {target} must stop when {source} is empty.")

    def _infectious(self) -> tuple[str, ...]:
        """Return the compartments of which one person, among the susceptible, infects others."""
        empty = {x: 0 for x in self.symbols if x.name not in self.at_risk}
        total = sympy.Add(*compress(self.flows, self.infects))
        slopes = {x.name: total.diff(x).subs(empty) for x in empty}
        if any(slope.has(sympy.zoo, sympy.nan) for slope in slopes.values()) or not any(
            slope != 0 for slope in slopes.values()
        ):
            raise InputError("Infections must start in proportion to some infectious compartment.")
        return tuple(name for name, slope in slopes.items() if slope != 0)

    def _reached(self, starts: Iterable[str], by: Iterable[object]) -> set[str]:
        """Return the compartments to which the chosen flows lead from `starts`."""
        reached, pairs = set(starts), list(compress(self.pairs, by))
        for _ in self.pairs:
            reached |= {target for source, target in pairs if source in reached}
        return reached

    @cached_property
    def burns_out(self) -> bool:
        """Whether nobody is born or infected twice, so that every outbreak has a final size."""
        is_open = any(not source for source, _ in self.pairs)
        return not (is_open or self._reached(self.infected, ~self.infects) & self.at_risk)

    @cached_property
    def keeps_its_size(self) -> bool:
        """Whether births, if there are any, make up for deaths."""
        growth = sympy.Add(*(x * y for x, y in zip(self.change.sum(0), self.flows, strict=True)))
        return bool(sympy.simplify(growth.subs(N, sum(self.symbols))) == 0)

    @property
    def entry(self) -> int:
        """The place of the compartment that people who bring the infection in join."""
        return self.states.index(self.infectious[0])

    def circulates(self, flowing: NDArray) -> bool:
        """Whether the chosen flows make everyone susceptible again."""
        return all(self.states[0] in self._reached([state], flowing) for state in self.states)

    def among(self, states: Iterable[str]) -> NDArray:
        """Return which compartments are among the named ones."""
        return np.isin(self.states, list(states))

    def has(self, what: str) -> bool:
        """Whether a word names something that can be counted: a compartment, or such as deaths."""
        return what in self.states or bool(self._named.get(what))

    @cached_property
    def _named(self) -> dict[str, Sequence[str]]:
        onsets = [
            (a, b) for a, b in self.pairs if b in self.infectious and a not in self.infectious
        ]
        return {
            "prevalence": self.infectious,
            "incidence": [" -> ".join(pair) for pair in onsets],
            "deaths": [f"{a} -> {b}" for a, b in self.pairs if b == "D"],
            "recoveries": [
                f"{a} -> {b}" for a, b in self.pairs if a in self.infected and b in ("R", "S")
            ],
        }

    def counted(self, what: str) -> NDArray:
        """Return which columns a series adds up: compartments or flows, joined by "+"."""
        parts = self._named.get(what, [part.strip() for part in what.split("+")])
        parts = [" -> ".join(ends(part)) if "->" in part else part for part in parts]
        if not parts:
            raise InputError(f"This model has no {what}. Use one that has, such as sird.")
        for part in parts:
            if part not in self.columns:
                raise unknown("compartment or flow", part, self.columns)
        if len({part in self.states for part in parts}) > 1:
            raise InputError(f"'{what}' must add up compartments or flows, not both.")
        return np.isin(self.columns, parts).astype(float)

    def _at(self, expression: sympy.Expr, x: NDArray, rates: Rates) -> NDArray:
        parts = evaluate(expression, {**rates, **dict(zip(self.states, x, strict=False))})
        return np.array(np.broadcast_arrays(*parts), float)

    def flow(self, x: NDArray, rates: Rates) -> NDArray:
        """Return each flow, in people per day."""
        return self._at(self.flows, x, rates)

    def slope(self, x: NDArray, rates: Rates) -> NDArray:
        """Return the rate of change of each column; a flow's column is its running total."""
        flows = self.flow(x, rates)
        return np.concatenate([self.change @ flows, flows])

    def jacobian(self, x: NDArray, rates: Rates) -> NDArray:
        """Return the Jacobian of the compartments' slopes at one state."""
        return self.change @ self._at(self._partials, x, rates).reshape(len(self.pairs), -1)

    @cached_property
    def _partials(self) -> sympy.Expr:
        return sympy.Tuple(*sympy.Matrix(self.flows).jacobian(self.symbols))

    @cached_property
    def _linearised(self) -> tuple[sympy.Matrix, sympy.Matrix]:
        """F and V: new infections, and all other movement, among very few infected."""
        rows = self.change[self.among(self.infected)]
        infected = [sympy.Symbol(state) for state in self.infected]
        partials = sympy.Matrix(self.flows).jacobian(infected).subs(dict.fromkeys(infected, 0))
        new, moves = (
            sympy.Matrix(rows * kept) * partials for kept in (self.infects, ~self.infects)
        )
        if moves.det() == 0:
            raise InputError("Some of the infected never stop being so, and R_0 is infinite.")
        return new, -moves

    @cached_property
    def _next_generation(self) -> sympy.Expr:
        new, moves = self._linearised
        return sympy.Tuple(*(new * moves.inv()))

    @cached_property
    def one_infection(self) -> bool:
        """Whether the next-generation matrix has rank 1, so that R is its trace."""
        return bool(self._linearised[0].rank() == 1)

    def reproduction(self, x: NDArray, rates: Rates) -> NDArray:
        """Return R_e, the spectral radius of the next-generation matrix."""
        size = len(self.infected)
        entries = self._at(self._next_generation, x, rates)
        if self.one_infection:
            return entries[:: size + 1].sum(axis=0)
        matrices = np.moveaxis(entries, 0, -1).reshape(*entries.shape[1:], size, size)
        return np.abs(np.linalg.eigvals(matrices)).max(axis=-1)

    @cached_property
    def naive(self) -> dict[sympy.Symbol, sympy.Expr]:
        """The state at which R_0 is defined: everyone in the first compartment."""
        if apart := set(self.states) - self._reached(self.states[:1], self.pairs):
            raise InputError(
                f"Nothing leads from {self.states[0]} to {min(apart)}. R_0 is defined here for one "
                "population, so a model of separate groups can only be simulated."
            )
        return dict.fromkeys(self.symbols, 0) | {self.symbols[0]: N}

    @cached_property
    def leaving(self) -> dict[str, sympy.Expr]:
        """The rate at which each infected compartment is left."""
        moves = self._linearised[1].subs(self.naive)
        return dict(zip(self.infected, moves.diagonal(), strict=True))

    @cached_property
    def _discounted(self) -> sympy.Expr:
        """R_0 / beta, with later infections discounted at the rate GROWTH."""
        if not self.one_infection:
            raise InputError("A model with several separate infections cannot be fitted.")
        new, moves = (each.subs(self.naive).subs(BETA, 1) for each in self._linearised)
        return sympy.factor((new * (moves + GROWTH * sympy.eye(moves.rows)).inv()).trace())

    @cached_property
    def duration(self) -> sympy.Expr:
        """R_0 / beta: the mean infectious period, weighted by infectiousness."""
        return self._discounted.subs(GROWTH, 0)

    @cached_property
    def r_of_growth(self) -> sympy.Expr:
        """The R_e at which infections grow at the rate GROWTH."""
        return sympy.factor(self.duration / self._discounted)

    @cached_property
    def generation_time(self) -> sympy.Expr:
        """The mean age of infectors' infections, while these grow at the rate GROWTH."""
        return sympy.factor(self.r_of_growth.diff(GROWTH) / self.r_of_growth)

    def growth(self, r: NDArray, rates: Rates) -> NDArray:
        """Return the growth rate that goes with R_e, by bisection."""
        leaving = np.broadcast_arrays(*evaluate(sympy.Tuple(*self.leaving.values()), rates))
        low, high = -np.min(leaving, axis=0), np.max(leaving, axis=0) * (r + 1)
        for _ in range(45):
            middle = (low + high) / 2
            below = evaluate(self.r_of_growth, {**rates, GROWTH.name: middle}) < r
            low, high = np.where(below, middle, low), np.where(below, high, middle)
        return (low + high) / 2


equations_of = cache(Equations)
