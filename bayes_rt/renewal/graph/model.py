"""The renewal model as a PyMC graph."""

from typing import Any

import pymc as pm
import pytensor.tensor as pt

from bayes_rt.engine.compile.kernel_op import KernelOp
from bayes_rt.engine.compile.negative_binomial import add_counts
from bayes_rt.engine.whiten import gains
from bayes_rt.engine.whiten.columns import REFERENCE
from bayes_rt.renewal.graph import recursion, reports
from bayes_rt.transmission.base import RtPrior, daily_steps

_gains = KernelOp(gains.gains, (2, 1, 2), gains.gains_adjoint, variables=6, results=2)
_renew = KernelOp(recursion.renew, (1, 0, 1, 2), recursion.renew_adjoint, variables=8, results=3)
_report = KernelOp(reports.report, (1, 1, 1), reports.report_adjoint, variables=2, results=2)


def add_course(
    family: type[RtPrior], parts: dict[str, Any], strength: Any, shift: Any = 0.0
) -> tuple[Any, Any, Any]:
    """Add whitened noise; return infections, R_t and the susceptible share that follow from it.

    `strength` scales the guide's likelihood, and `shift` is added to log R_t.
    """
    steps, start = daily_steps(family, parts)
    guide, seed = parts["guide"], parts["seed_guide"]
    departure = steps.offset + shift - guide[:, REFERENCE]
    drift = departure + start - steps.memory * pt.concatenate([[0], departure[:-1]])
    process = (drift, steps.scale, steps.kick, steps.memory, steps.persistence)
    gain, precision, _ = _gains(*process, strength, guide, seed)
    if "moves" in parts:
        # Noise on a day with no step would change nothing, and only slow the samplers.
        noise = pt.zeros_like(precision)[parts["moves"]].set(pm.Normal("noise", dims="move"))
    else:
        noise = pm.Normal("noise", dims="shock")
    infections, correction, rt, tape = _renew(
        noise,
        gain,
        precision,
        *process,
        guide,
        seed,
        *(parts[name] for name in ("stock_weights", "generation", "outside", "depletion")),
        parts["history"],
    )
    pm.Potential("whitening", correction)
    return infections, rt, tape[:, recursion.SUSCEPTIBLE]


def add_renewal_model(family: type[RtPrior], parts: dict[str, Any]) -> None:
    """Add R_t, infections and the counts' likelihood to the open model."""
    spread = parts["overdispersion"] ** 2 if "overdispersion" in parts else 0.0
    # Noisier counts say less, so the whitening leans on them less.
    strength = parts["guide_variance"] / (parts["poisson_variance"] + spread)
    shift = (parts["covariates"] * parts["effect"]).sum(axis=1) if "effect" in parts else 0.0
    infections, rt, susceptible = add_course(family, parts, strength, shift + parts["log_ongoing"])
    pm.Deterministic("rt", rt * pt.exp(-parts["log_ongoing"]), dims="date")
    pm.Deterministic("infections", infections[parts["history"] :], dims="date")
    pm.Deterministic("susceptible", susceptible, dims="date")
    pm.Deterministic("seeded", infections[: parts["history"]], dims="seed_day")

    totals, daily, factor = _report(
        infections,
        pm.Normal("weekday_noise", dims="contrast"),
        *(parts[name] for name in ("weekday_basis", "delay", "day_of_week", "share", "period")),
        parts["counts"],
    )
    pm.Deterministic("weekday_effect", factor, dims="weekday")
    pm.Deterministic("expected_cases", daily, dims="date")
    pm.Deterministic("expected_reports", totals, dims="report_date")
    observed = {"observed": parts["counts"], "dims": "report_date"}
    if "share_variance" in parts:
        # Not knowing how much of a count has arrived adds to its noise.
        add_counts("cases", totals, spread + parts["share_variance"], **observed)
    elif "overdispersion" in parts:
        add_counts("cases", totals, spread, **observed)
    else:
        pm.Poisson("cases", totals, **observed)
