"""Runge–Kutta 4 from the first day to the expected counts, and its exact adjoint."""

import hashlib
import math
from collections.abc import Callable
from functools import cache
from typing import Any

import numpy as np
import sympy
from numba import carray
from numpy.typing import NDArray

from bayes_rt.compartments.dynamics.equations import BETA, Equations, N
from bayes_rt.engine.compile.jit import helper, kernel, stack_zeros
from bayes_rt.engine.compile.kernel_op import KernelOp

# Each stage's weight in the step, and how far along the step the next stage looks.
_WEIGHT, _AHEAD = (1 / 6, 1 / 3, 1 / 3, 1 / 6), (0.5, 0.5, 1.0, 0.0)
# Keeps a count's log likelihood finite where infections have underflowed.
FLOOR = 1e-10


def _helpers_source(equations: Equations) -> str:
    """Write `slope`, and `pull`, which multiplies its Jacobian by `w`. No user's name is kept."""
    rates = [BETA, *map(sympy.Symbol, equations.rates)]
    given = [f"x[{i}]" for i in range(len(equations.states))]
    given += ["beta", *(f"p[{i}]" for i in range(len(rates)))]
    variables = [*equations.symbols, *rates]
    names = dict(zip([*variables, N], map(sympy.Symbol, given), strict=True))
    slopes = [*(sympy.Matrix(equations.change) * sympy.Matrix(equations.flows)), *equations.flows]
    weighted = sympy.Add(*(sympy.Symbol(f"w[{i}]") * each for i, each in enumerate(slopes)))

    def body(expressions: list) -> str:
        lines = (
            sympy.pycode(sympy.sympify(each).xreplace(names).evalf(17)) for each in expressions
        )
        return "".join(f"    out[{i}] = {line}\n" for i, line in enumerate(lines))

    pulls = [weighted.diff(each) for each in variables]
    return (
        f"def slope(x, beta, p, out):\n{body(slopes)}def pull(x, beta, p, w, out):\n{body(pulls)}"
    )


@cache
def solver(equations: Equations) -> KernelOp:
    """Return the Op that solves one definition."""
    digest = hashlib.sha256(equations.text.encode()).hexdigest()[:12]

    def named(function: Callable) -> Callable:
        # Machine code from several runs can meet in one process, where names must not clash.
        function.__qualname__ = f"{function.__name__}_{digest}"
        return function

    generated: dict[str, Any] = {"math": math}
    exec(_helpers_source(equations), generated)
    slope, pull = (helper(named(generated[name])) for name in ("slope", "pull"))
    states, columns = len(equations.states), len(equations.columns)
    variables = states + 1 + len(equations.rates)

    @kernel
    @named
    def solve(
        beta: NDArray,
        rates: NDArray,
        initial: NDArray,
        counted: NDArray,
        period: NDArray,
        counts: NDArray,
        substeps: NDArray,
    ) -> tuple[NDArray, NDArray]:
        """Return each count's expected value, and the state at every stage.

        `rates` ends with the population. For each series, `counted` marks the columns that it
        adds up, and `period` is the count that holds each day, or -1 for none.
        """
        days, steps = len(beta), substeps[()]
        totals = np.full(len(counts), FLOOR if initial[0] > 0 else np.nan)
        tape = np.empty((4 * days * steps, states))
        y, x = carray(stack_zeros(columns), columns), carray(stack_zeros(states), states)
        out, start = carray(stack_zeros(columns), columns), carray(stack_zeros(states), states)
        h, row = 1 / steps, 0
        for i in range(states):
            y[i] = initial[i]
        for t in range(days):
            for i in range(states, columns):
                y[i] = 0.0
            for _ in range(steps):
                for i in range(states):
                    x[i] = start[i] = y[i]
                for stage in range(4):
                    slope(x, beta[t], rates, out)
                    for i in range(states):
                        tape[row, i] = x[i]
                        x[i] = start[i] + _AHEAD[stage] * h * out[i]
                    for i in range(columns):
                        y[i] += _WEIGHT[stage] * h * out[i]
                    row += 1
            for series in range(len(period)):
                if period[series, t] >= 0:
                    for i in range(columns):
                        totals[period[series, t]] += counted[series, i] * y[i]
        return totals, tape

    @kernel
    @named
    def solve_adjoint(
        beta: NDArray,
        rates: NDArray,
        initial: NDArray,
        counted: NDArray,
        period: NDArray,
        counts: NDArray,
        substeps: NDArray,
        totals: NDArray,
        tape: NDArray,
        d_totals: NDArray,
    ) -> tuple[NDArray, NDArray, NDArray]:
        """Run the steps of `solve` in reverse; d_x is the gradient with respect to x."""
        days, steps = len(beta), substeps[()]
        d_beta, d_rates, d_initial = np.zeros(days), np.zeros(len(rates)), np.empty(states)
        d_y, w = carray(stack_zeros(columns), columns), carray(stack_zeros(columns), columns)
        x, d_start = carray(stack_zeros(states), states), carray(stack_zeros(states), states)
        out = carray(stack_zeros(variables), variables)
        h, row = 1 / steps, len(tape)
        for t in range(days - 1, -1, -1):
            for i in range(states, columns):
                d_y[i] = 0.0
            for series in range(len(period)):
                if period[series, t] >= 0:
                    for i in range(columns):
                        d_y[i] += counted[series, i] * d_totals[period[series, t]]
            for _ in range(steps):
                for stage in range(3, -1, -1):
                    row -= 1
                    for i in range(columns):
                        w[i] = _WEIGHT[stage] * h * d_y[i]
                    for i in range(states):
                        w[i] += _AHEAD[stage] * h * out[i]
                        x[i] = tape[row, i]
                    pull(x, beta[t], rates, w, out)
                    for i in range(states):
                        d_start[i] += out[i]
                    d_beta[t] += out[states]
                    for i in range(states + 1, variables):
                        d_rates[i - states - 1] += out[i]
                for i in range(states):
                    d_y[i] += d_start[i]
                    d_start[i] = 0.0
        for i in range(states):
            d_initial[i] = d_y[i]
        return d_beta, d_rates, d_initial

    return KernelOp(solve, (1, 2), solve_adjoint, variables=3, results=1)
