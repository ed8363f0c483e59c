"""A compartmental model as a PyMC graph.

Counts fix the growth rate and the first incidence far better than any one rate, which leaves
thin, curved ridges in the posterior. So the sampler's unknowns are multiples of the values that
keep those two at the guide's. The change of variables is exact, whatever the guide.
"""

from collections.abc import Mapping

import pymc as pm
import pytensor.tensor as pt
import sympy

from bayes_rt.compartments.graph import positive, softly_positive
from bayes_rt.compartments.graph.solver import solver
from bayes_rt.engine.compile.inputs import Parts, Tensor
from bayes_rt.engine.whiten.chance import CHANCE_SHOCK
from bayes_rt.engine.whiten.columns import REFERENCE
from bayes_rt.engine.whiten.shocks import SHOCK
from bayes_rt.infections.equations import GROWTH, Equations, evaluate
from bayes_rt.signals.graph.model import (
    Effects,
    Expected,
    add_effects,
    add_reports,
    add_stacked_reports,
    expect,
    score,
)
from bayes_rt.transmission.base import RtPrior
from bayes_rt.transmission.graph import add_noise, add_process, chance_alone
from bayes_rt.transmission.slowness import steps_scaled


def add_compartmental_model(
    equations: Equations,
    formulas: Mapping[str, sympy.Expr],
    family: type[RtPrior] | None,
    named: bool,
    can_be_drawn: bool,
    parts: Parts,
) -> None:
    """Add the rates, the solution and the reports to the open model, as `Setup.problem` says."""
    for name, formula in formulas.items():
        parts[name] = evaluate(formula, parts, pt)
    waves = pm.Normal("rate_noise", dims="rate_wave")
    factors = pt.exp((parts["rate_design"] * waves).sum(axis=-1))
    by_day = parts | {x: parts[x] * factors[place] for place, x in enumerate(equations.rates)}
    pm.Deterministic("rate_factors", factors, dims=("rate", "date"))
    _add_seeds(equations, parts)

    none = pt.zeros(0, "float64")
    noises = parts.get("overdispersion", pt.sqrt(parts.get("inverse_phi", none)))
    effects = add_effects(parts, noises, add_noise(parts) if family else none)
    daily = _add_outbreak(equations, family, effects, parts, by_day)
    counted = 1 + parts["partly_reported"][:, None] * (parts["reporting_fraction"] - 1)
    negative_share = 1 - parts["is_survey"][:, None] * daily / parts["N"]
    expected = expect(parts, effects, counted * daily / negative_share)
    if named:
        _add_named_reports(parts, expected, can_be_drawn)
    else:
        add_stacked_reports(parts, effects, expected)


def _add_named_reports(parts: Parts, expected: Expected, can_be_drawn: bool) -> None:
    """One observed variable holds every series in turn."""
    weekly = expected.weights[: 7 * expected.daily.shape[0]].reshape((-1, 7))
    pm.Deterministic("weekday_effect", weekly, dims=("signal_name", "weekday"))
    pm.Deterministic("expected", expected.mean, dims="count")
    scored = (expected.mean, expected.spread, parts["counts"], parts["report_facts"])
    add_reports("cases", *scored, dims="count", can_be_drawn=can_be_drawn)
    pm.Deterministic("p_outlier", score(*scored)[2], dims="count")


def _add_outbreak(
    equations: Equations,
    family: type[RtPrior] | None,
    effects: Effects,
    parts: Parts,
    by_day: Parts,
) -> Tensor:
    """Add beta's course and chance; return each series by day, before it is reported."""
    # Noisier counts say less about R, and so do counts of a slower infection.
    noise = parts["poisson_variance"] + effects.noises[:, 0] ** 2
    generation = evaluate(equations.generation_time, parts | {GROWTH.name: 0.0}, pt)
    strength = (parts["guide_variance"] / noise).sum() * (
        parts["guide_generation"] / generation
    ) ** 0.5 + pt.zeros_like(parts["growth"])
    clumping = parts.get("chance_size", 0.0) * parts["clumping"]
    chance = (pt.log1p(clumping * parts["guide_smallness"]), parts["lasting"])
    log_r = parts["anchor"] + pt.log(softly_positive(_r(equations, parts["growth"], by_day)))
    reference = log_r - pt.log(evaluate(equations.duration, by_day, pt))
    if family:
        scaled = parts | steps_scaled(family, parts, generation / parts["usual_generation"])
        process, chance_gains, _ = add_process(
            family, scaled, effects.noise, strength, -log_r, parts["guide"][:, REFERENCE], chance
        )
    else:
        # Where people run out, the wave bends back to the counts whatever beta is.
        log_beta, left = pt.log(_constant(equations, parts)), parts["guide_left"]
        reference = left * reference + (1 - left) * (log_beta + parts["guide_chance"])
        departure = log_beta - reference
        process, chance_gains = chance_alone(parts, strength, departure, chance)
    seeds = [*_raw_seeds(equations, parts).values()]
    surplus = parts["seed_weight"] * (pt.log(seeds[-1]) - parts["seed_centre"]) if seeds else 0.0
    others = [pt.as_tensor(parts.get(f"initial_{state}", 0.0)) for state in equations.states[1:]]
    # The gradient of `pt.stack` makes a list, and code with lists cannot use the arena.
    rates = pt.zeros((reference.shape[0], len(equations.rates) + 1))
    for place, name in enumerate((*equations.rates, "N")):
        rates = rates[:, place].set(by_day[name])
    daily, correction, beta, factor, tape, _ = solver(equations)(
        *process,
        effects.chance_noise,
        chance_gains,
        reference,
        parts["target"] - pt.log(parts["reporting_fraction"]),
        surplus,
        rates,
        pt.stack([parts["N"] - sum(others), *others]),
        clumping,
        *(parts[name] for name in ("lasting", "step_weight", "guide", "direct")),
        *(parts[name] for name in ("counted", "arrivals", "substeps")),
    )
    pm.Potential("whitening", correction)
    pm.Deterministic("beta_t", beta / factor, dims="date")
    pm.Deterministic("chance_factor", factor, dims="date")
    shocks = tape[1 : 1 + effects.chance_noise.shape[0], CHANCE_SHOCK]
    pm.Deterministic("chance_shock", shocks, dims="chance_step")
    if family:
        pm.Deterministic("shocks", tape[:, SHOCK], dims="shock")
    return daily


def _move(name: str, log_factor: Tensor, parts: Parts) -> None:
    """Define a parameter as a multiple of its raw unknown, and hand it the unknown's prior."""
    raw = parts[f"{name}_raw"]
    parts[name] = pm.Deterministic(name, raw * pt.exp(log_factor))
    prior = pm.Deterministic(f"{name}_log_prior", pm.logp(raw, parts[name]))
    pm.Potential(f"{name}_moved", prior + log_factor - pm.logp(raw, raw))


def _raw_seeds(equations: Equations, parts: Parts) -> Parts:
    names = {state: f"initial_{state}_raw" for state in equations.infected}
    return {state: parts[name] for state, name in names.items() if name in parts}


def _add_seeds(equations: Equations, parts: Parts) -> None:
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


def _r(equations: Equations, growth: Tensor, parts: Parts) -> Tensor:
    return evaluate(equations.r_of_growth, parts | {GROWTH.name: growth}, pt)


def _constant(equations: Equations, parts: Parts) -> Tensor:
    duration = evaluate(equations.duration, parts, pt)
    log_r = pt.log(positive(_r(equations, parts["guide_growth"], parts)))
    for name, log_factor in (("r0", log_r), ("beta", log_r - pt.log(duration))):
        if f"{name}_raw" in parts:
            _move(name, parts["guided"] * log_factor, parts)
    return parts["r0"] / duration if "r0" in parts else parts["beta"]
