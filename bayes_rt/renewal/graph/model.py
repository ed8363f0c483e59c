"""The renewal model as a PyMC graph: transmission, infections, and each signal."""

from typing import Any

import pymc as pm
import pytensor.tensor as pt

from bayes_rt.engine.compile.kernel_op import KernelOp
from bayes_rt.engine.compile.negative_binomial import add_counts
from bayes_rt.engine.whiten.columns import SEED_REFERENCE
from bayes_rt.engine.whiten.quadratic import STOCK
from bayes_rt.renewal.graph import recursion, reports
from bayes_rt.renewal.names import Names
from bayes_rt.transmission.base import RtPrior
from bayes_rt.transmission.graph import add_process

_INDEX_SPREAD = 1.2
_renew = KernelOp(
    recursion.renew, (1, 0, 1, 1, 1, 2), recursion.renew_adjoint, variables=13, results=4
)
_report = KernelOp(reports.report, (1, 1, 1, 1), reports.report_adjoint, variables=2, results=3)


def add_renewal_model(
    family: type[RtPrior], signals: tuple[Names, ...], parts: dict[str, Any]
) -> None:
    """Add the three parts to the open model."""
    spread = _spread_of_chance(parts)
    # The seed's share of index cases may be near 0 or near 1, and neither is a wall to the sampler.
    ramp = pt.softplus(_INDEX_SPREAD * pm.Normal("index_noise", dims="index"))
    parts["youth"] = -pt.expm1(-(ramp**2).sum() * parts["index_reach"])
    process, bend, offset = _add_transmission(family, signals, spread, parts)
    infections, rt = _add_infections(process, bend, spread, parts)
    pm.Deterministic("first_level", pt.log(rt[0] / parts["depletion"][1]) - offset[0])
    for names in signals:
        _add_signal(names, infections, names.own(parts), parts["step"])


def _spread_of_chance(parts: dict[str, Any]) -> Any:
    """Return the variance of infectiousness over its mean, for an outbreak in a steady state."""
    if "k" in parts:
        return (1 + 1 / parts["k"]) * parts["clumping"]
    return parts.get("chance", 0.0) * parts["clumping"]


def _noise(own: dict[str, Any]) -> Any:
    return own["overdispersion"] ** 2 if "overdispersion" in own else 0.0


def _add_transmission(
    family: type[RtPrior], signals: tuple[Names, ...], spread: Any, parts: dict[str, Any]
) -> tuple[tuple, Any, Any]:
    # Noisier counts say less, so the whitening leans on them less.
    owned = [names.own(parts) for names in signals]
    strength = sum(own["guide_variance"] / (own["poisson_variance"] + _noise(own)) for own in owned)
    shift = (parts["covariates"] * parts["effect"]).sum(axis=1) if "effect" in parts else 0.0
    chance = (pt.log1p(spread * parts["guide_smallness"]), parts["lasting"])
    return add_process(family, parts, strength, shift, chance)


def _add_infections(process: tuple, bend: Any, spread: Any, parts: dict[str, Any]) -> tuple:
    infections, correction, rt, susceptible, factor, tape = _renew(
        *process,
        pm.Normal("luck", dims="chance_step"),
        bend,
        spread,
        parts.get("introductions", 0.0) * parts["pooling"],
        parts["youth"],
        *(parts[name] for name in ("guide", "seed_guide", "stock_weights", "lasting", "pooling")),
        *(parts[name] for name in ("generation", "outside", "index_cases", "depletion")),
    )
    pm.Potential("whitening", correction)
    step, history = parts["step"], parts["index_cases"].shape[0] - 1
    pm.Deterministic("rt", rt[step], dims="date")
    pm.Deterministic("infections", infections[history + step] / parts["step_days"], dims="date")
    pm.Deterministic("susceptible", susceptible[step], dims="date")
    pm.Deterministic("chance_factor", factor[step], dims="date")
    pm.Deterministic("seeded", infections[:history], dims="seed_step")
    pm.Deterministic("seed", pt.exp(parts["seed_guide"][SEED_REFERENCE] + tape[1, STOCK]))
    return infections, rt


def _add_signal(names: Names, infections: Any, own: dict[str, Any], step: Any) -> None:
    noise = pm.Normal(names("calendar_noise"), dims=names("calendar_effect"))
    effects = (own["calendar_whitening"] * noise).sum(axis=1)
    pm.Potential(names("calendar_prior"), (noise**2 - effects**2).sum() / 2)
    totals, daily, weekly, factor = _report(
        infections,
        effects,
        *(own[name] for name in ("weekday_basis", "design", "delay")),
        step,
        *(own[name] for name in ("day_of_week", "share", "period", "counts")),
    )
    reported = names("report_date")
    pm.Deterministic(names("weekday_effect"), weekly, dims="weekday")
    pm.Deterministic(names("detection"), factor, dims="date")
    pm.Deterministic(names.expected, daily, dims="date")
    pm.Deterministic(names("expected_reports"), totals, dims=reported)
    # Not knowing how much of a count has arrived adds to its noise.
    spread = _noise(own) + own["share_variance"]
    doubt = add_counts(
        names.observed, totals, spread, own["counts"], reported, own["widths"], own["outliers"]
    )
    pm.Deterministic(names("p_outlier"), doubt, dims=reported)
