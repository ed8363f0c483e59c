"""Equilibria, their stability, and the curve that the endemic ones follow as beta changes.

Fixing the number infectious and solving for beta gives one answer even where fixing beta
gives two. So the curve is traced in that number, and equilibria are where it meets a beta.
"""

from itertools import pairwise

import numpy as np
import pandas as pd
from numpy.typing import NDArray
from scipy import optimize, special

from bayes_rt.core.errors import InputError
from bayes_rt.infections.equations import Equations, Rates


def _balance(equations: Equations, rates: Rates, infectious: float) -> tuple[float, NDArray]:
    """Return the 1/beta that holds this many infectious, and the state; negative if none can."""
    unit, states = {**rates, "beta": 1.0}, len(equations.states)
    is_infectious = equations.among(equations.infectious)

    def state(scaled: NDArray) -> NDArray:
        return np.append(rates["N"] - infectious * scaled[1:].sum(), infectious * scaled[1:])

    def misfit(scaled: NDArray) -> NDArray:
        # The first unknown is the total of infections, which is shared out among their flows.
        flows = equations.flow(state(scaled), unit)
        new = flows * equations.infects
        flows = (flows - new) / infectious + scaled[0] * new / new.sum()
        return np.append((equations.change @ flows)[1:], scaled[1:] @ is_infectious[1:] - 1)

    with np.errstate(all="ignore"):
        found = optimize.root(misfit, np.full(states, 0.999), tol=1e-13)
    if not np.abs(found.fun).max() < 1e-8 or not found.x[0] > 0:
        raise InputError("The endemic states of this model cannot be found. Check its rates.")
    x = state(found.x)
    return equations.flow(x, unit)[equations.infects].sum() / (found.x[0] * infectious), x


def endemic_curve(equations: Equations, rates: Rates) -> pd.Series:
    """Return 1/beta by the number infectious, with the exact place of its highest turn."""
    lowest = special.logit(1e-6 / max(rates["N"], 1))
    levels = rates["N"] * special.expit(np.linspace(lowest, 14, 240))
    heights = np.array([_balance(equations, rates, level)[0] for level in levels])
    top = int(heights.argmax())
    if 0 < top < len(levels) - 1:
        turn = optimize.minimize_scalar(
            lambda log: -_balance(equations, rates, np.exp(log))[0],
            bounds=np.log(levels[[top - 1, top + 1]]),
            options={"xatol": 1e-10},
        )
        levels[top], heights[top] = np.exp(turn.x), -turn.fun
    return pd.Series(heights, levels)


def _row(equations: Equations, rates: Rates, x: NDArray) -> dict:
    # The population is constant, so the first compartment follows from the others.
    jacobian = equations.jacobian(x, rates)
    eigenvalues = np.linalg.eigvals(jacobian[1:, 1:] - jacobian[1:, :1])
    leading, small = eigenvalues[eigenvalues.real.argmax()], 1e-11 * np.abs(jacobian).max()
    stability = "unstable" if leading.real > 0 else "stable"
    return dict(zip(equations.states, x, strict=True)) | {
        "stability": stability if abs(leading.real) > small else "neutral",
        "eigenvalue": leading.real,
        "period": 2 * np.pi / abs(leading.imag) if leading.imag else np.nan,
    }


def equilibria(equations: Equations, rates: Rates, curve: pd.Series | None) -> pd.DataFrame:
    """Return the state with everyone susceptible, then the endemic ones from the lowest up."""
    naive = rates["N"] * equations.among(equations.states[:1])
    found = [] if equations.slope(naive, rates).any() else [("disease-free", naive)]

    def excess(log: float) -> float:
        return _balance(equations, rates, np.exp(log))[0] * rates["beta"] - 1

    if curve is not None:
        for (low, below), (high, above) in pairwise((curve * rates["beta"] > 1 + 1e-12).items()):
            if below != above and excess(np.log(low)) * excess(np.log(high)) <= 0:
                level = np.exp(optimize.brentq(excess, np.log(low), np.log(high), xtol=1e-13))
                found.append(("endemic", _balance(equations, rates, level)[1]))
    index = pd.Index([name for name, _ in found], name="equilibrium")
    columns = [*equations.states, "stability", "eigenvalue", "period"]
    return pd.DataFrame([_row(equations, rates, x) for _, x in found], index, columns)


def branch(equations: Equations, rates: Rates, curve: pd.Series) -> pd.DataFrame:
    """Return `beta` and `stability` along the endemic curve, by the number infectious."""
    last = curve.index[curve > 0][-1]
    levels = np.union1d(curve.index[curve.index <= last], np.linspace(0, last, 150)[1:])
    rows = []
    for level in levels:
        inverse, x = _balance(equations, rates, level)
        rows.append({"beta": 1 / inverse} | _row(equations, {**rates, "beta": 1 / inverse}, x))
    return pd.DataFrame(rows, pd.Index(levels, name="infectious"))
