"""The signals in the fast path's PyMC graph, under either process of infection."""

from typing import NamedTuple

import pymc as pm
import pytensor.tensor as pt
from numpy.typing import NDArray
from pytensor.tensor import TensorVariable

from bayes_rt.engine.compile.inputs import Parts
from bayes_rt.engine.compile.kernel_op import KernelOp
from bayes_rt.signals.graph import effects, likelihood, reports
from bayes_rt.signals.graph.noise import noise_by_epoch, noise_by_epoch_adjoint
from bayes_rt.signals.names import View

_unwhiten = KernelOp(
    effects.unwhiten, (1, 1, 1, 1, 0), effects.unwhiten_adjoint, variables=5, results=5
)
_by_epoch = KernelOp(noise_by_epoch, (2, 1, 0), noise_by_epoch_adjoint, variables=2, results=3)
_report = KernelOp(
    reports.report, (1, 1, 2, 1, 2, 2), reports.report_adjoint, variables=3, results=4
)
score = KernelOp(likelihood.score, (1, 2, 1), likelihood.score_adjoint, variables=2, results=1)


class Effects(NamedTuple):
    """The signals' own unknowns, and what follows from them for the whitening of infections.

    `noises` are by signal and epoch, and the guide's `strength` by epoch. `noise` and
    `chance_noise` are the infections' whitened noise, moved to go with the effects.
    """

    values: TensorVariable
    sizes: TensorVariable
    noises: TensorVariable
    strength: TensorVariable
    noise: TensorVariable
    chance_noise: TensorVariable


class Expected(NamedTuple):
    """Each report's mean and spread; by signal and day, the mean and its factor; the weights."""

    mean: TensorVariable
    spread: TensorVariable
    daily: TensorVariable
    factor: TensorVariable
    weights: TensorVariable


def add_effects(parts: Parts, given_noises: TensorVariable, noise: TensorVariable) -> Effects:
    """Add the effects and the sizes of noise and drift, of which some noises are given."""
    values, sizes, noise, chance_noise, correction = _unwhiten(
        pm.Normal("effect_noise", dims="signal_effect"),
        pm.Normal("size_noise", dims="learnt_size"),
        given_noises,
        noise,
        pm.Normal("chance_noise", dims="chance_step"),
        *(parts[x] for x in ("size_priors", "size_places", "given_places", "effect_size_places")),
        *(parts[x] for x in ("effect_mixing", "effect_guide", "noise_coupling", "chance_coupling")),
    )
    noises, strength, of_changes = _by_epoch(
        pm.Normal("noise_changes", dims="noise_change"),
        sizes,
        parts["noise_change_sd"],
        parts["noise_guide"],
    )
    pm.Potential("effect_whitening", correction + of_changes)
    return Effects(values, sizes, noises, strength, noise, chance_noise)


def expect(parts: Parts, effects: Effects, sources: TensorVariable) -> Expected:
    """Return what is expected of the signals, from one row of infections or a row for each."""
    mean, spread, daily, weights, factor, _ = _report(
        sources,
        effects.values,
        effects.noises,
        *(parts[name] for name in ("signal_table", "weight_links", "weight_groups", "kernel_bank")),
        *(parts[name] for name in ("effect_design", "effect_owner", "log_offset", "exposure")),
        *(parts[name] for name in ("period", "step_of_day", "weekday_row", "earlier_share")),
        *(parts[name] for name in ("epoch_of_report", "share_variance")),
    )
    return Expected(mean, spread, daily, factor, weights)


def add_stacked_reports(parts: Parts, effects: Effects, expected: Expected) -> None:
    """Add all signals' reports as one variable, and the arrays that a `Stack` reads back."""
    scored = (expected.mean, expected.spread, parts["counts"], parts["report_facts"])
    add_reports("all_reports", *scored, dims="any_report")
    _, slopes, p_outlier = score(*scored)
    pm.Deterministic("signal_effects", effects.values, dims="signal_effect")
    pm.Deterministic("signal_sizes", effects.sizes, dims="signal_size")
    pm.Deterministic("signal_noises", effects.noises, dims=("signal_name", "noise_epoch"))
    pm.Deterministic("signal_weights", expected.weights, dims="signal_weight")
    pm.Deterministic("daily_means", expected.daily, dims=("signal_name", "date"))
    pm.Deterministic("daily_factors", expected.factor, dims=("signal_name", "date"))
    pm.Deterministic("report_means", expected.mean, dims="any_report")
    pm.Deterministic("outlier_probabilities", p_outlier, dims="any_report")
    pm.Deterministic("report_slopes", slopes[0, :][:-1].inc(slopes[2, 1:]), dims="any_report")


def add_named_reports(parts: Parts, expected: Expected, views: tuple[View, ...]) -> None:
    """Add variables of its own for each signal, in a model that people read and extend."""
    for place, view in enumerate(views):
        names, at = view.names, view.reports
        dim, weekly = names("report_date"), expected.weights[7 * place : 7 * place + 7]
        pm.Deterministic(names("weekday_effect"), weekly, dims="weekday")
        pm.Deterministic(names("detection"), expected.factor[place], dims="date")
        pm.Deterministic(names.expected, expected.daily[place], dims="date")
        pm.Deterministic(names("expected_reports"), expected.mean[at], dims=dim)
        counts, facts = parts["counts"][at].eval(), parts["report_facts"][:, at]
        scored = (expected.mean[at], expected.spread[at], counts, facts)
        add_reports(names.observed, *scored, dims=dim, can_be_drawn=view.is_count)


def add_reports(
    name: str,
    mean: TensorVariable,
    spread: TensorVariable,
    values: TensorVariable | NDArray,
    facts: TensorVariable,
    dims: str,
    can_be_drawn: bool = False,
) -> None:
    """Add observed reports. Only counts can be drawn."""
    pm.CustomDist(
        name,
        mean,
        spread,
        logp=lambda values, mean, spread: score(mean, spread, values, facts)[0],
        dist=_counts if can_be_drawn else None,
        observed=values,
        dims=dims,
    )


def _counts(mean: TensorVariable, spread: TensorVariable, size: TensorVariable) -> TensorVariable:
    """Predictions are of usual counts, neither hidden nor outliers."""
    return pm.NegativeBinomial.dist(mean, 1 / pt.maximum(spread, 1e-12), size=size)
