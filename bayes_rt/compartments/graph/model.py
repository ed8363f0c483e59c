"""A compartmental model as a PyMC graph.

Counts fix the growth rate and the first incidence far better than any one rate, which leaves
thin, curved ridges in the posterior. So the sampler's unknowns are multiples of the values that
keep those two at the guide's. The change of variables is exact, whatever the guide.
"""

from collections.abc import Mapping
from typing import Any

import pymc as pm
import pytensor.tensor as pt

from bayes_rt.compartments.dynamics.equations import GROWTH, Equations, evaluate
from bayes_rt.compartments.graph import positive
from bayes_rt.compartments.graph.solver import solver
from bayes_rt.engine.compile.negative_binomial import add_counts
from bayes_rt.transmission.base import RtPrior
from bayes_rt.transmission.graph import add_course


def add_compartmental_model(
    equations: Equations,
    formulas: Mapping[str, Any],
    family: type[RtPrior] | None,
    parts: dict[str, Any],
) -> None:
    """Add the rates, the solution and the counts' likelihood to the open model."""
    for name, formula in formulas.items():
        parts[name] = evaluate(formula, parts, pt)
    spread = parts["overdispersion"] ** 2 if "overdispersion" in parts else parts.get("inverse_phi")
    beta = _varying(equations, family, spread, parts) if family else _constant(equations, parts)
    _add_seeds(equations, parts)
    others = [pt.as_tensor(parts.get(f"initial_{state}", 0.0)) for state in equations.states[1:]]
    totals, _ = solver(equations)(
        beta,
        pt.stack([parts[name] for name in (*equations.rates, "N")]),
        pt.stack([parts["N"] - sum(others), *others]),
        *(parts[name] for name in ("counted", "period", "counts", "substeps")),
    )
    expected = totals * (1 + parts["partly_reported"] * (parts["reporting_fraction"] - 1))
    pm.Deterministic("expected", expected, dims="count")
    by_count = 0.0 if spread is None else spread[parts["series_of_count"]]
    doubt = add_counts(
        "cases", expected, by_count, parts["counts"], "count", parts["widths"], parts["outliers"]
    )
    pm.Deterministic("p_outlier", doubt, dims="count")


def _move(name: str, log_factor: Any, parts: dict[str, Any]) -> None:
    """Define a parameter as a multiple of its raw unknown, and hand it the unknown's prior."""
    raw = parts[f"{name}_raw"]
    parts[name] = pm.Deterministic(name, raw * pt.exp(log_factor))
    prior = pm.Deterministic(f"{name}_log_prior", pm.logp(raw, parts[name]))
    pm.Potential(f"{name}_moved", prior + log_factor - pm.logp(raw, raw))


def _raw_seeds(equations: Equations, parts: dict[str, Any]) -> dict[str, Any]:
    names = {state: f"initial_{state}_raw" for state in equations.infected}
    return {state: parts[name] for state, name in names.items() if name in parts}


def _add_seeds(equations: Equations, parts: dict[str, Any]) -> None:
    """Add the first infected. Under a guide, the last unknown is their level, the rest ratios."""
    if not (seeds := _raw_seeds(equations, parts)):
        return
    leaving = {state: evaluate(equations.leaving[state], parts, pt) for state in seeds}
    arriving = {x: rate * positive(1 + parts["growth"][0] / rate) for x, rate in leaving.items()}
    *_, last = seeds
    ratios = seeds | {last: 1.0}
    mean = sum(ratios[x] / arriving[x] for x in seeds) / sum(1 / arriving[x] for x in seeds)
    for state in seeds:
        # On the log scale this is two shears, whose Jacobian is 1.
        level = 1.0 if state == last else seeds[last]
        log_factor = parts["guided"] * pt.log(level / mean / parts["reporting_fraction"])
        flux = (arriving if state in equations.infectious else leaving)[state]
        _move(f"initial_{state}", log_factor - parts["keeps_flux"] * pt.log(flux), parts)


def _log_r(equations: Equations, growth: Any, parts: dict[str, Any]) -> Any:
    return pt.log(positive(evaluate(equations.r_of_growth, parts | {GROWTH.name: growth}, pt)))


def _constant(equations: Equations, parts: dict[str, Any]) -> Any:
    duration = evaluate(equations.duration, parts, pt)
    log_r = _log_r(equations, parts["growth"][0], parts)
    for name, log_factor in (("r0", log_r), ("beta", log_r - pt.log(duration))):
        if f"{name}_raw" in parts:
            _move(name, parts["guided"] * log_factor, parts)
    beta = parts["r0"] / duration if "r0" in parts else parts["beta"]
    return pt.full_like(parts["growth"], beta)


def _varying(
    equations: Equations, family: type[RtPrior], spread: Any, parts: dict[str, Any]
) -> Any:
    # Noisier counts say less about R, and so do counts of a slower infection.
    noise = parts["poisson_variance"] + (0.0 if spread is None else spread)
    generation = evaluate(equations.generation_time, parts | {GROWTH.name: 0.0}, pt)
    strength = (parts["guide_variance"] / noise).sum() * parts["guide_generation"] / generation
    reference = parts["anchor"] + _log_r(equations, parts["growth"], parts)
    # A larger seed raises every later count, as a first day with a larger R would.
    if seeds := _raw_seeds(equations, parts):
        surplus = pt.log([*seeds.values()][-1]) - parts["seed_centre"]
        reference -= parts["first_day"] * parts["seed_weight"] * surplus
    beta = pt.exp(add_course(family, parts, strength, -reference) + reference) / evaluate(
        equations.duration, parts, pt
    )
    return pm.Deterministic("beta_t", beta, dims="date")
