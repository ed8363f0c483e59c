"""Runge–Kutta 4 from whitened noise to each series by day, and its exact adjoint."""

import hashlib
import math
from collections.abc import Callable
from functools import cache
from typing import Any

import numpy as np
import sympy
from numba import carray
from numpy.typing import NDArray

from bayes_rt.compartments.graph import FLOOR
from bayes_rt.engine.compile.jit import helper, kernel, stack_zeros
from bayes_rt.engine.compile.kernel_op import KernelOp
from bayes_rt.engine.whiten import chance, shocks
from bayes_rt.engine.whiten.chance import Chance
from bayes_rt.engine.whiten.quadratic import CHANCE, LOG_R, PAST, SMOOTH
from bayes_rt.engine.whiten.shocks import SLOTS, SQUARES, Process
from bayes_rt.infections.equations import BETA, Equations, N
from bayes_rt.transmission.chance import EXTRA_PEOPLE

# Each stage's weight in the step, and how far along the step the next stage looks.
_WEIGHT, _AHEAD = (1 / 6, 1 / 3, 1 / 3, 1 / 6), (0.5, 0.5, 1.0, 0.0)


def _helpers_source(equations: Equations) -> str:
    """Write `slope`, and `pullback`, its Jacobian times `w`. No user's name is kept."""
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

    pullbacks = [weighted.diff(each) for each in variables]
    forward = f"def slope(x, beta, p, out):\n{body(slopes)}"
    return f"{forward}def pullback(x, beta, p, w, out):\n{body(pullbacks)}"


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
    slope, pullback = (helper(named(generated[name])) for name in ("slope", "pullback"))
    states, columns = len(equations.states), len(equations.columns)
    variables, entry = states + 1 + len(equations.rates), equations.entry
    infects = (0.0,) * states + tuple(map(float, equations.infects))

    @helper
    @named
    def day(y: NDArray, beta: float, rates: NDArray, steps: int, tape: NDArray) -> None:
        """Advance a day, whose flows start from 0. `tape` gets the state at every stage."""
        x, start = stack_zeros(states), stack_zeros(states)
        out, h = stack_zeros(columns), 1 / steps
        for i in range(states, columns):
            y[i] = 0.0
        for step in range(steps):
            for i in range(states):
                x[i] = start[i] = y[i]
            for stage in range(4):
                slope(x, beta, rates, out)
                for i in range(states):
                    tape[4 * step + stage, i] = x[i]
                    x[i] = start[i] + _AHEAD[stage] * h * out[i]
                for i in range(columns):
                    y[i] += _WEIGHT[stage] * h * out[i]

    @helper
    @named
    def day_adjoint(
        d_y: NDArray, beta: float, rates: NDArray, d_rates: NDArray, steps: int, tape: NDArray
    ) -> float:
        """Undo `day`; return the gradient with respect to beta."""
        x, d_start = stack_zeros(states), stack_zeros(states)
        w, out = stack_zeros(columns), stack_zeros(variables)
        h, d_beta = 1 / steps, 0.0
        for step in range(steps - 1, -1, -1):
            for i in range(states):
                d_start[i] = 0.0
            for stage in range(3, -1, -1):
                for i in range(columns):
                    w[i] = _WEIGHT[stage] * h * d_y[i]
                for i in range(states):
                    w[i] += _AHEAD[stage] * h * out[i]
                    x[i] = tape[4 * step + stage, i]
                pullback(x, beta, rates, w, out)
                for i in range(states):
                    d_start[i] += out[i]
                d_beta += out[states]
                for i in range(states + 1, variables):
                    d_rates[i - states - 1] += out[i]
            for i in range(states):
                d_y[i] += d_start[i]
        for i in range(states, columns):
            d_y[i] = 0.0
        return d_beta

    @kernel
    @named
    def solve(
        noise: NDArray,
        gain: NDArray,
        precision: NDArray,
        drift: NDArray,
        scale: NDArray,
        kick: NDArray,
        memory: NDArray,
        persistence: NDArray,
        chance_noise: NDArray,
        chance_gains: NDArray,
        reference: NDArray,
        target: NDArray,
        surplus: NDArray,
        rates: NDArray,
        initial: NDArray,
        spread: NDArray,
        lasting: NDArray,
        step_weight: NDArray,
        guide: NDArray,
        direct: NDArray,
        counted: NDArray,
        arrivals: NDArray,
        substeps: NDArray,
    ) -> tuple[NDArray, ...]:
        """Return each series by day, the whitening's log density, beta, exp(chance) and two tapes.

        Besides the fields of `Process` and of `Chance`, it is given:

        - `reference`, the log of the beta from which the process departs, and `target`, the log of
          the first series on that course. The whitening's past incidence is the departure from it,
          less the `direct` part of the day's own beta. `surplus` is its value on day 0.
        - `rates` by day, which end with the population, and the `initial` compartments.
        - `counted`, the columns that each series adds up, and `arrivals`, who join the infectious.
        """
        process = Process(noise, gain, precision, drift, scale, kick, memory, persistence)
        by_chance = Chance(chance_noise, chance_gains, spread, lasting)
        days, steps = len(reference), substeps[()]
        daily, beta, factors = np.empty((len(counted), days)), np.empty(days), np.empty(days)
        tape, stages = np.empty((days + 1, chance.TAPE)), np.empty((days, 4 * steps, states))
        y, state = carray(stack_zeros(columns), columns), carray(stack_zeros(SLOTS), SLOTS)
        for i in range(states):
            y[i] = initial[i] if initial[0] > 0 else np.nan
        # The first shock would be the seed's, which has a prior of its own here.
        shocks.begin(state, carray(stack_zeros(4), 4), process, tape)
        state[PAST] = state[SMOOTH] = surplus[()]
        pool = 0.0
        for t in range(days):
            size = pool + arrivals[t] + EXTRA_PEOPLE * step_weight[()]
            chance.advance(state, t, process, by_chance, size, tape)
            beta[t], factors[t] = math.exp(reference[t] + state[LOG_R]), math.exp(state[CHANCE])
            y[entry] += arrivals[t]
            day(y, beta[t], rates[t], steps, stages[t])
            infections = 0.0
            for series in range(len(counted)):
                daily[series, t] = FLOOR
            for i in range(columns):
                infections += infects[i] * y[i]
                for series in range(len(counted)):
                    daily[series, t] += counted[series, i] * y[i]
            if 0 < infections < np.inf:
                pool += (step_weight[()] if t else 1.0) * (infections - pool)
            seen = math.log(daily[0, t]) if 0 < daily[0, t] < np.inf else target[t]
            shocks.settle(state, t, seen - target[t] - direct[t] * state[LOG_R], guide)
        return daily, np.array(shocks.correction(state)), beta, factors, tape, stages

    @kernel
    @named
    def solve_adjoint(
        noise: NDArray,
        gain: NDArray,
        precision: NDArray,
        drift: NDArray,
        scale: NDArray,
        kick: NDArray,
        memory: NDArray,
        persistence: NDArray,
        chance_noise: NDArray,
        chance_gains: NDArray,
        reference: NDArray,
        target: NDArray,
        surplus: NDArray,
        rates: NDArray,
        initial: NDArray,
        spread: NDArray,
        lasting: NDArray,
        step_weight: NDArray,
        guide: NDArray,
        direct: NDArray,
        counted: NDArray,
        arrivals: NDArray,
        substeps: NDArray,
        daily: NDArray,
        correction: NDArray,
        beta: NDArray,
        factors: NDArray,
        tape: NDArray,
        stages: NDArray,
        d_daily: NDArray,
        d_correction: NDArray,
    ) -> tuple[NDArray, ...]:
        """Run the steps of `solve` in reverse; d_x is the gradient with respect to x."""
        process = Process(noise, gain, precision, drift, scale, kick, memory, persistence)
        by_chance = Chance(chance_noise, chance_gains, spread, lasting)
        days, steps = len(reference), substeps[()]
        d_process = shocks.gradients(days)
        d_chance_noise, d_chance_gains = np.empty(len(chance_noise)), np.empty(chance_gains.shape)
        d_reference, d_target, d_rates = np.empty(days), np.empty(days), np.zeros(rates.shape)
        d_y, d_state = carray(stack_zeros(columns), columns), carray(stack_zeros(SLOTS), SLOTS)
        d_state[SQUARES], d_pool = d_correction[()], 0.0
        d_spread = 0.0
        for t in range(days - 1, -1, -1):
            d_past_incidence, renewed = (
                shocks.settle_adjoint(d_state, t, guide),
                step_weight[()] if t else 1.0,
            )
            d_target[t] = -d_past_incidence
            for i in range(columns):
                d_y[i] += (
                    infects[i] * renewed * d_pool + counted[0, i] * d_past_incidence / daily[0, t]
                )
                for series in range(len(counted)):
                    d_y[i] += counted[series, i] * d_daily[series, t]
            d_beta = day_adjoint(d_y, beta[t], rates[t], d_rates[t], steps, stages[t])
            d_reference[t] = d_beta * beta[t]
            d_state[LOG_R] += d_reference[t] - direct[t] * d_past_incidence
            d_ratio, d_size = chance.advance_adjoint(
                d_state, t, process, d_process, by_chance, d_chance_noise, d_chance_gains, tape
            )
            d_pool, d_spread = d_pool * (1 - renewed) + d_size, d_spread + d_ratio
        d_surplus, d_initial = np.array(d_state[PAST] + d_state[SMOOTH]), np.empty(states)
        shocks.begin_adjoint(d_state, carray(stack_zeros(4), 4), process, d_process, tape)
        for i in range(states):
            d_initial[i] = d_y[i]
        d_course = (d_chance_noise, d_chance_gains, d_reference, d_target, d_surplus)
        return (*shocks.in_order(d_process), *d_course, d_rates, d_initial, np.array(d_spread))

    return KernelOp(solve, (2, 0, 1, 1, 2, 3), solve_adjoint, variables=16, results=2)
