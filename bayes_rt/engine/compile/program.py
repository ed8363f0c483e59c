"""A compiled model, and calling it on one data set."""

import ctypes
import math
from collections.abc import Collection
from dataclasses import dataclass
from itertools import zip_longest
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from bayes_rt.engine.compile.machine_code import MachineCode
from bayes_rt.engine.compile.problem import Problem

# What the code returns when it fails. Any positive status makes nutpie reject the step.
RAISED, WRONG_SIZE, NOT_FINITE = 1, 2, 3
_FUNCTION = ctypes.CFUNCTYPE(ctypes.c_int64, ctypes.c_uint64, *[ctypes.c_void_p] * 4)


class Variable(NamedTuple):
    """A model variable, and the ArviZ group that it belongs in.

    A free variable that has a fixed sum is sampled with `fewer` unknowns along each axis.
    """

    group: str
    name: str
    dims: tuple[str, ...]
    fewer: tuple[int, ...] = ()


@dataclass(frozen=True)
class Program:
    """Machine code for a model's log density and for the values that it reports."""

    free: tuple[Variable, ...]
    data: dict[str, str]
    outputs: tuple[Variable, ...]
    code: MachineCode


class Density:
    """A program joined to a problem's data: a log density on unconstrained vectors."""

    def __init__(self, program: Program, problem: Problem) -> None:
        self.program, self.problem = program, problem
        self.slices, self.size = self._layout(program.free)
        given = {dim: len(coord) for dim, coord in problem.coords.items()} | problem.arrays()
        # The table holds addresses only, so the arrays must be kept alive here.
        self._arrays = [
            np.array(given[name], dtype, order="C") for name, dtype in program.data.items()
        ]
        rows = [(8 * self.slices[each].start, *self.shape(each)) for each in program.free]
        rows += [(array.ctypes.data, *array.shape) for array in self._arrays]
        self.table = np.array([each for row in rows for each in row], np.int64)
        self.address = program.code.address("density")
        self._density = _FUNCTION(self.address)
        self._report = _FUNCTION(program.code.address("report"))
        self._position, self._gradient = np.zeros(self.size), np.zeros(self.size)
        self._scalar = np.zeros(1)
        buffers = (self._position, self._gradient, self._scalar, self.table)
        self._arguments = (self.size, *(each.ctypes.data for each in buffers))

    def shape(self, variable: Variable) -> tuple[int, ...]:
        """Return a variable's shape on this data set."""
        axes = zip_longest(variable.dims, variable.fewer, fillvalue=0)
        return tuple(len(self.problem.coords[str(dim)]) - int(fewer) for dim, fewer in axes)

    def part(self, name: str) -> slice:
        """Return a free variable's place in a position, which is empty if the model lacks it."""
        return next((at for each, at in self.slices.items() if each.name == name), slice(0))

    def __call__(self, position: NDArray) -> float:
        """Return the log density, Jacobians included; minus infinity where it fails."""
        self._position[:] = position
        return -math.inf if self._density(*self._arguments) else float(self._scalar[0])

    def with_gradient(self, position: NDArray) -> tuple[float, NDArray]:
        """Return the log density and its gradient."""
        return self(position), self._gradient.copy()

    def raises(self, position: NDArray) -> bool:
        """Return whether the code fails here, for any reason but a number that is not finite."""
        self._position[:], row = position, np.empty(self._layout(self.program.outputs)[1])
        reported = self._report(len(row), self._arguments[1], row.ctypes.data, *self._arguments[3:])
        return bool({self._density(*self._arguments), reported} & {RAISED, WRONG_SIZE})

    def report(
        self, positions: NDArray, skip: Collection[str] = ()
    ) -> dict[str, dict[str, NDArray]]:
        """Return the model's variables, by group and name, at positions along the last axis."""
        slices, size = self._layout(self.program.outputs)
        variables = tuple(each for each in slices if each.name not in skip)
        kept = np.concatenate([np.arange(size)[slices[each]] for each in variables])
        flat = np.ascontiguousarray(positions, float).reshape(-1, self.size)
        row, results = np.empty(size), np.empty((len(flat), len(kept)))
        start, rest = flat.ctypes.data, (row.ctypes.data, *self._arguments[3:])
        for index in range(len(flat)):
            if self._report(size, start + 8 * self.size * index, *rest) in (RAISED, WRONG_SIZE):
                row[:] = np.nan
            row.take(kept, out=results[index], mode="clip")
        groups: dict[str, dict[str, NDArray]] = {}
        for each, part in self._layout(variables)[0].items():
            shape = (*positions.shape[:-1], *self.shape(each))
            groups.setdefault(each.group, {})[each.name] = results[:, part].reshape(shape)
        return groups

    def prior_positions(self, probabilities: NDArray) -> NDArray:
        """Return the positions at given quantiles of the priors.

        A free variable that has no `Prior` must be standard normal.
        """
        from scipy import special

        positions = special.ndtri(probabilities)
        for variable, part in self.slices.items():
            if prior := self.problem.priors.get(variable.name):
                positions[..., part] = prior.unconstrained(probabilities[..., part])
        return positions

    def _layout(self, variables: tuple[Variable, ...]) -> tuple[dict[Variable, slice], int]:
        slices, start = {}, 0
        for variable in variables:
            slices[variable] = slice(start, start + math.prod(self.shape(variable)))
            start = slices[variable].stop
        return slices, start
