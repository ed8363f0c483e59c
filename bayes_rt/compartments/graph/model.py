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
from bayes_rt.compartments.graph import positive, reports, softly_positive
from bayes_rt.compartments.graph.solver import solver
from bayes_rt.engine.compile.kernel_op import KernelOp
from bayes_rt.engine.compile.negative_binomial import add_counts
from bayes_rt.engine.whiten.chance import LUCK
from bayes_rt.transmission.base import RtPrior
from bayes_rt.transmission.graph import add_noise, add_process, chance_alone
from bayes_rt.transmission.pace import level_step, slope_step

# Changes in log R grow less than in proportion to the generation time, the larger they are.
_STEP_POWER = 0.5
# The limit on a step, over the 95th percentile of its prior.
_STEP_LIMIT = 2.5
_reported = KernelOp(reports.report, (1, 2), reports.report_adjoint, variables=2, results=1)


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
    waves = pm.Normal("rate_noise", dims="rate_wave")
    factors = pt.exp((parts["rate_design"] * waves).sum(axis=-1))
    by_day = parts | {x: parts[x] * factors[place] for place, x in enumerate(equations.rates)}
    pm.Deterministic("rate_factors", factors, dims=("rate", "date"))
    _add_seeds(equations, parts)
    daily = _add_outbreak(equations, family, spread, parts, by_day)
    _add_reports(daily, spread, parts)


def _add_outbreak(
    equations: Equations,
    family: type[RtPrior] | None,
    spread: Any,
    parts: dict[str, Any],
    by_day: dict[str, Any],
) -> Any:
    """Add beta's course and chance; return each series by day, before it is reported."""
    # Noisier counts say less about R, and so do counts of a slower infection.
    noise = parts["poisson_variance"] + (0.0 if spread is None else spread)
    generation = evaluate(equations.generation_time, parts | {GROWTH.name: 0.0}, pt)
    strength = (parts["guide_variance"] / noise).sum() * (
        parts["guide_generation"] / generation
    ) ** 0.5
    clumping = parts.get("chance_size", 0.0) * parts["clumping"]
    chance = (pt.log1p(clumping * parts["guide_smallness"]), parts["lasting"])
    log_r = parts["anchor"] + pt.log(softly_positive(_r(equations, parts["growth"], by_day)))
    reference = log_r - pt.log(evaluate(equations.duration, by_day, pt))
    if family:
        scaled = _with_steps_scaled(family, parts, generation / parts["usual_generation"])
        process, bend, _ = add_process(family, scaled, add_noise(parts), strength, -log_r, chance)
    else:
        # Where people run out, the wave bends back to the counts whatever beta is.
        log_beta, left = pt.log(_constant(equations, parts)), parts["guide_left"]
        reference = left * reference + (1 - left) * (log_beta + parts["guide_chance"])
        departure = log_beta - reference
        process, bend = chance_alone(parts, strength, departure, chance)
    seeds = [*_raw_seeds(equations, parts).values()]
    surplus = parts["seed_weight"] * (pt.log(seeds[-1]) - parts["seed_centre"]) if seeds else 0.0
    others = [pt.as_tensor(parts.get(f"initial_{state}", 0.0)) for state in equations.states[1:]]
    # The gradient of `pt.stack` makes a list, and code with lists cannot use the arena.
    rates = pt.zeros((reference.shape[0], len(equations.rates) + 1))
    for place, name in enumerate((*equations.rates, "N")):
        rates = rates[:, place].set(by_day[name])
    daily, correction, beta, factor, tape, _ = solver(equations)(
        *process,
        luck := pm.Normal("luck", dims="chance_step"),
        bend,
        reference,
        parts["target"] - pt.log(parts["reporting_fraction"]),
        surplus,
        rates,
        pt.stack([parts["N"] - sum(others), *others]),
        clumping,
        *(parts[name] for name in ("lasting", "pooling", "guide", "direct")),
        *(parts[name] for name in ("counted", "arrivals", "substeps")),
    )
    pm.Potential("whitening", correction)
    pm.Deterministic("beta_t", beta / factor, dims="date")
    pm.Deterministic("chance_factor", factor, dims="date")
    pm.Deterministic("chance_shock", tape[1 : 1 + luck.shape[0], LUCK], dims="chance_step")
    return daily


def _with_steps_scaled(family: type[RtPrior], parts: dict[str, Any], ratio: Any) -> dict[str, Any]:
    """The same change in growth is a larger one in R if generations are longer.

    With steps of a set size, any turn in the counts would speak for a short infectious period.
    Steps far above their prior would take over the counts' noise, so they are bent under a limit.
    """
    scaled = dict(parts)
    for name, how in (family.timed or {}).items():
        if how in (level_step, slope_step) and f"{name}_top" in parts:
            step = parts[name] * ratio**_STEP_POWER
            scaled[name] = step / (1 + (step / (_STEP_LIMIT * parts[f"{name}_top"])) ** 4) ** 0.25
    return scaled


def _add_reports(daily: Any, spread: Any, parts: dict[str, Any]) -> None:
    """Each count is a sum of earlier days' values, weighted by delay, weekday and arrival."""
    effects = pm.Normal("weekday_noise", dims="weekday_wave")
    weekly = pt.exp((parts["weekday_design"] * effects).sum(axis=-1))
    weekly = pm.Deterministic(
        "weekday_effect", weekly / weekly.mean(axis=1, keepdims=True), dims=("series", "weekday")
    )
    totals, _ = _reported(
        daily,
        weekly,
        *(parts[x] for x in ("delays", "exposure", "period", "day_of_week", "counts")),
    )
    expected = totals * (1 + parts["partly_reported"] * (parts["reporting_fraction"] - 1))
    pm.Deterministic("expected", expected, dims="count")
    noise = parts["share_variance"] + (0.0 if spread is None else spread[parts["series_of_count"]])
    doubt = add_counts(
        "cases", expected, noise, parts["counts"], "count", parts["widths"], parts["outliers"]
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


def _r(equations: Equations, growth: Any, parts: dict[str, Any]) -> Any:
    return evaluate(equations.r_of_growth, parts | {GROWTH.name: growth}, pt)


def _constant(equations: Equations, parts: dict[str, Any]) -> Any:
    duration = evaluate(equations.duration, parts, pt)
    log_r = pt.log(positive(_r(equations, parts["guide_growth"], parts)))
    for name, log_factor in (("r0", log_r), ("beta", log_r - pt.log(duration))):
        if f"{name}_raw" in parts:
            _move(name, parts["guided"] * log_factor, parts)
    return parts["r0"] / duration if "r0" in parts else parts["beta"]
