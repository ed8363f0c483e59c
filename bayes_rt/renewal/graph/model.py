"""The renewal model as a PyMC graph: transmission, infections, and the signals."""

import pymc as pm
import pytensor.tensor as pt

from bayes_rt.engine.compile.inputs import Parts, Tensor
from bayes_rt.engine.compile.kernel_op import KernelOp
from bayes_rt.engine.whiten.chance import CHANCE_SHOCK
from bayes_rt.engine.whiten.columns import INTRODUCED, REFERENCE, SEED_REFERENCE
from bayes_rt.engine.whiten.quadratic import PAST
from bayes_rt.engine.whiten.shocks import SHOCK
from bayes_rt.infections.renewal import INDEX_SPREAD
from bayes_rt.renewal.graph import recursion, shift
from bayes_rt.signals.graph.model import add_effects, add_named_reports, add_stacked_reports, expect
from bayes_rt.signals.names import View
from bayes_rt.transmission.base import RtPrior
from bayes_rt.transmission.graph import add_noise, add_process

_shift = KernelOp(shift.shift, (1, 0, 1), shift.shift_adjoint, variables=1, results=2)
_renew = KernelOp(
    recursion.renew, (1, 0, 1, 1, 1, 2, 2), recursion.renew_adjoint, variables=14, results=4
)


def add_renewal_model(family: type[RtPrior], views: tuple[View, ...], parts: Parts) -> None:
    """Add the three parts to the open model. With `views`, each signal has its own variables."""
    spread = _spread_of_chance(parts)
    # The seed's share of index cases may be near 0 or near 1, and neither is a wall to the sampler.
    ramp = pt.softplus(INDEX_SPREAD * pm.Normal("index_noise", dims="index"))
    index_share = -pt.expm1(-(ramp**2).sum() * parts["index_reach"])
    parts["index_share"] = pm.Deterministic("index_share", index_share)
    first_noise = parts.get("overdispersion", 0.0) * pt.ones(1, "float64")
    effects = add_effects(parts, first_noise, add_noise(parts))
    strength = (parts["epochs_near_knot"] * effects.strength).sum(axis=1)
    reference = _reference(parts)
    chance = (pt.log1p(spread * parts["guide_smallness"]), parts["lasting"])
    process, chance_gains, offset = add_process(
        family, parts, effects.noise, strength, _add_shift(parts), reference, chance
    )
    infections, rt = _add_infections(
        process, effects.chance_noise, chance_gains, spread, reference, parts
    )
    pm.Deterministic("first_level", pt.log(rt[0] / parts["depletion"][1]) - offset[0])
    expected = expect(parts, effects, infections[None])
    if views:
        add_named_reports(parts, expected, views)
    else:
        add_stacked_reports(parts, effects, expected)


def _reference(parts: Parts) -> Tensor:
    """Return the guide's log R. With more introductions, a lower one gives the same infections."""
    guide = parts["guide"]
    if "introductions" not in parts:
        return guide[:, REFERENCE]
    surplus = parts["introductions"] / parts["guide_introductions"] - 1
    return guide[:, REFERENCE] - pt.log1p(guide[:, INTRODUCED] * surplus)


def _add_shift(parts: Parts) -> Tensor:
    """Return what is added to log R_t: by covariates, by variants and by other regions."""
    course, density, _ = _shift(
        pm.Normal("shift_noise", dims="shift_wave"),
        *(parts[f"shift_{name}"] for name in ("mean", "basis", "curvature", "information")),
    )
    pm.Potential("shift_density", density)
    return (
        course + (parts["covariates"] * parts["effect"]).sum(axis=1)
        if "effect" in parts
        else course
    )


def _spread_of_chance(parts: Parts) -> Tensor:
    """Return the variance of infectiousness over its mean, for an outbreak in a steady state."""
    if "k" in parts:
        return (1 + 1 / parts["k"]) * parts["clumping"]
    return parts.get("chance", 0.0) * parts["clumping"]


def _add_infections(
    process: tuple,
    chance_noise: Tensor,
    chance_gains: Tensor,
    spread: Tensor,
    reference: Tensor,
    parts: Parts,
) -> tuple:
    infections, correction, rt, susceptible, factor, tape, _ = _renew(
        *process,
        chance_noise,
        chance_gains,
        spread,
        parts.get("introductions", 0.0) * parts["step_weight"],
        parts["index_share"],
        reference,
        *(
            parts[name]
            for name in ("guide", "seed_guide", "past_weights", "lasting", "step_weight")
        ),
        parts["knot_spacing"],
        *(parts[name] for name in ("generation", "outside", "index_cases", "depletion")),
    )
    pm.Potential("whitening", correction)
    step, history = parts["step_of_day"], parts["index_cases"].shape[0] - 1
    pm.Deterministic("rt", rt[step], dims="date")
    pm.Deterministic("infections", infections[history + step] / parts["step_days"], dims="date")
    pm.Deterministic("susceptible", susceptible[step], dims="date")
    pm.Deterministic("chance_factor", factor[step], dims="date")
    pm.Deterministic("seeded", infections[:history], dims="seed_step")
    pm.Deterministic("seed", pt.exp(parts["seed_guide"][SEED_REFERENCE] + tape[1, PAST]))
    pm.Deterministic("shocks", tape[:, SHOCK], dims="shock")
    pm.Deterministic(
        "chance_shocks", tape[1:, CHANCE_SHOCK][: chance_noise.shape[0]], dims="chance_step"
    )
    return infections, rt
