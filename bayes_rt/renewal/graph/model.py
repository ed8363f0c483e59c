"""The renewal model as a PyMC graph: transmission, infections, and the signals."""

from typing import Any

import pymc as pm
import pytensor.tensor as pt

from bayes_rt.engine.compile.kernel_op import KernelOp
from bayes_rt.engine.whiten.columns import SEED_REFERENCE
from bayes_rt.engine.whiten.quadratic import STOCK
from bayes_rt.renewal.graph import effects, likelihood, recursion, reports, shift
from bayes_rt.renewal.names import View
from bayes_rt.transmission.base import RtPrior
from bayes_rt.transmission.graph import add_noise, add_process

_INDEX_SPREAD = 1.2
_unwhiten = KernelOp(
    effects.unwhiten, (1, 1, 1, 1, 0, 0), effects.unwhiten_adjoint, variables=5, results=6
)
_shift = KernelOp(shift.shift, (1, 0, 1), shift.shift_adjoint, variables=1, results=2)
_renew = KernelOp(
    recursion.renew, (1, 0, 1, 1, 1, 2), recursion.renew_adjoint, variables=13, results=4
)
_report = KernelOp(
    reports.report, (1, 1, 2, 1, 2, 2), reports.report_adjoint, variables=3, results=4
)
score = KernelOp(likelihood.score, (1, 2, 1), likelihood.score_adjoint, variables=2, results=1)


def add_renewal_model(
    family: type[RtPrior], views: tuple[View, ...], parts: dict[str, Any]
) -> None:
    """Add the three parts to the open model. With `views`, each signal has its own variables."""
    spread = _spread_of_chance(parts)
    # The seed's share of index cases may be near 0 or near 1, and neither is a wall to the sampler.
    ramp = pt.softplus(_INDEX_SPREAD * pm.Normal("index_noise", dims="index"))
    parts["youth"] = -pt.expm1(-(ramp**2).sum() * parts["index_reach"])
    drawn, sizes, noise, luck, correction, strength = _unwhiten(
        pm.Normal("effect_noise", dims="signal_effect"),
        pm.Normal("size_noise", dims="learnt_size"),
        parts.get("overdispersion", 0.0),
        add_noise(parts),
        pm.Normal("luck", dims="chance_step"),
        *(parts[x] for x in ("size_priors", "size_places", "drifting", "effect_mixing")),
        *(parts[x] for x in ("effect_guide", "noise_coupling", "luck_coupling", "variances")),
    )
    pm.Potential("effect_whitening", correction)
    chance = (pt.log1p(spread * parts["guide_smallness"]), parts["lasting"])
    process, bend, offset = add_process(family, parts, noise, strength, _add_shift(parts), chance)
    infections, rt = _add_infections(process, luck, bend, spread, parts)
    pm.Deterministic("first_level", pt.log(rt[0] / parts["depletion"][1]) - offset[0])
    _add_signals(views, infections, drawn, sizes, parts)


def _add_shift(parts: dict[str, Any]) -> Any:
    """Return what is added to log R_t: by covariates, by variants and by other regions."""
    course, density, _ = _shift(
        pm.Normal("shift_noise", dims="shift_wave"),
        *(parts[f"shift_{name}"] for name in ("mean", "basis", "bend", "pull")),
    )
    pm.Potential("shift_density", density)
    return (
        course + (parts["covariates"] * parts["effect"]).sum(axis=1)
        if "effect" in parts
        else course
    )


def _spread_of_chance(parts: dict[str, Any]) -> Any:
    """Return the variance of infectiousness over its mean, for an outbreak in a steady state."""
    if "k" in parts:
        return (1 + 1 / parts["k"]) * parts["clumping"]
    return parts.get("chance", 0.0) * parts["clumping"]


def _add_infections(
    process: tuple, luck: Any, bend: Any, spread: Any, parts: dict[str, Any]
) -> tuple:
    infections, correction, rt, susceptible, factor, tape = _renew(
        *process,
        luck,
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


def _add_signals(
    views: tuple[View, ...], infections: Any, drawn: Any, sizes: Any, parts: dict[str, Any]
) -> None:
    totals, spread, daily, weights, factor, _ = _report(
        infections,
        drawn,
        sizes,
        *(parts[name] for name in ("signal_table", "links", "bank", "design", "owner", "offset")),
        *(parts[name] for name in ("exposure", "period", "step", "day_of_week", "share_variance")),
    )
    counts, facts = parts["counts"], parts["facts"]
    for place, view in enumerate(views):
        names, at = view.names, view.reports
        reported = names("report_date")
        pm.Deterministic(
            names("weekday_effect"), weights[7 * place : 7 * place + 7], dims="weekday"
        )
        pm.Deterministic(names("detection"), factor[place], dims="date")
        pm.Deterministic(names.expected, daily[place], dims="date")
        pm.Deterministic(names("expected_reports"), totals[at], dims=reported)
        own = (totals[at], spread[at], counts[at].eval(), facts[:, at])
        _add_reports(names.observed, *own, reported, _counts if view.is_count else None)
    if views:
        return
    _add_reports("reports", totals, spread, counts, facts, "report")
    _, slopes, doubts = score(totals, spread, counts, facts)
    pm.Deterministic("effects", drawn, dims="signal_effect")
    pm.Deterministic("sizes", sizes, dims="size")
    pm.Deterministic("weights", weights, dims="weight")
    pm.Deterministic("means", daily, dims=("signal", "date"))
    pm.Deterministic("factors", factor, dims=("signal", "date"))
    pm.Deterministic("report_means", totals, dims="report")
    pm.Deterministic("doubts", doubts, dims="report")
    pm.Deterministic("slopes", slopes[0, :][:-1].inc(slopes[2, 1:]), dims="report")


def _add_reports(
    name: str, mean: Any, spread: Any, values: Any, facts: Any, dims: str, dist: Any = None
) -> None:
    pm.CustomDist(
        name,
        mean,
        spread,
        logp=lambda values, mean, spread: score(mean, spread, values, facts)[0],
        dist=dist,
        observed=values,
        dims=dims,
    )


def _counts(mean: Any, spread: Any, size: Any) -> Any:
    """Predictions are of usual counts, neither hidden nor outliers."""
    return pm.NegativeBinomial.dist(mean, 1 / pt.maximum(spread, 1e-12), size=size)
