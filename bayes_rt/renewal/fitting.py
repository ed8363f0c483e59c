"""Making a `Fit` of a laid-out model."""

import math
from functools import partial
from itertools import product

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from bayes_rt.core.notes import under
from bayes_rt.data.holidays import empty_calendars
from bayes_rt.data.sites import by_signal
from bayes_rt.engine.sample.choice import by_engine
from bayes_rt.engine.sample.diagnostics import Diagnostics
from bayes_rt.engine.sample.settings import Sampling
from bayes_rt.renewal.alone import each_alone
from bayes_rt.renewal.doubts import (
    counted_concentration,
    doubted_counts,
    hanging_on_delay,
    turn_of_the_year,
)
from bayes_rt.renewal.engines import fast
from bayes_rt.renewal.engines.draws import Chains, Sampled
from bayes_rt.renewal.engines.fast_draws import from_prior
from bayes_rt.renewal.groups import posterior_groups, prior_groups
from bayes_rt.renewal.layout import Layout
from bayes_rt.renewal.prepare import MIXTURE, components
from bayes_rt.renewal.result.assumptions import assumptions_of, priors_of, signal_facts
from bayes_rt.renewal.result.fit import Fit
from bayes_rt.renewal.result.flags import day_flags, notes_on, without_empty_estimates
from bayes_rt.renewal.spec import RenewalModel
from bayes_rt.results.compact import compact
from bayes_rt.results.stored import make_tree
from bayes_rt.signals.groups import constant_group, observed_group
from bayes_rt.signals.wording import undeclared_jumps

Groups = dict[str, xr.Dataset]
# Over all its draws and signals. This bounds the memory, and changes no estimate.
_DAYS_A_BATCH = 400_000
_NO_REFITS = (
    "This engine makes no brief refits, so it has not checked whether the signals disagree, or "
    "whether the trend hangs on a reporting delay."
)


def fit_layout(layout: Layout, model: RenewalModel, settings: Sampling, probe: bool = True) -> Fit:
    """Sample the model, once for each draw of an uncertain interval.

    With `probe`, brief refits look for what would overturn the conclusion. If the fast path does
    not work here, the definition is sampled in its place.
    """
    return by_engine(
        settings,
        partial(_by_fast_path, layout, model, probe=probe),
        partial(_by_definition, layout, model),
    )


def _by_fast_path(layout: Layout, model: RenewalModel, settings: Sampling, probe: bool) -> Fit:
    rng = np.random.default_rng(settings.seed)
    priors = {} if layout.is_pooled else prior_groups(layout, from_prior(layout, rng), rng)
    sampled = fast.sample(components(layout, model), settings)
    groups = sampled_groups(sampled.parts, rng, settings.most_stored)
    latest = groups["posterior"]["rt"].to_numpy()[..., -1]
    notes = [*hanging_on_delay(layout, model, latest, settings.seed)] if probe else []
    said: list[str] = []
    if probe and len(by_signal(layout.series)) > 1:
        groups["alone"], said = each_alone(layout, model, settings.seed)
    return _finished(layout, model, sampled, groups | priors, [*notes, *said])


def _by_definition(
    layout: Layout, model: RenewalModel, settings: Sampling, notes: list[str]
) -> Fit:
    from bayes_rt.renewal.engines import plain
    from bayes_rt.renewal.engines.plain_draws import Definition

    rng = np.random.default_rng(settings.seed)
    sampled = plain.sample(components(layout, model), settings)
    groups = sampled_groups(sampled.parts, rng)
    groups |= prior_groups(layout, Definition(layout).from_prior(rng), rng)
    if len(by_signal(layout.series)) > 1 or layout.signals[0].spec.reporting_delay:
        notes = [*notes, _NO_REFITS]
    return _finished(layout, model, sampled, groups, notes)


def _finished(
    layout: Layout, model: RenewalModel, sampled: Sampled, groups: Groups, notes: list[str]
) -> Fit:
    if len(sampled.parts) > 1:
        notes = [f"An interval is uncertain, so this is a mixture of {MIXTURE} fits.", *notes]
    if layout.split:
        groups = layout.split.added_to(groups)
    return make_fit(layout, model, groups, sampled.settings, sampled.diagnostics, notes)


def make_fit(
    layout: Layout,
    model: RenewalModel,
    groups: Groups,
    settings: Sampling,
    diagnostics: Diagnostics,
    notes: list[str],
) -> Fit:
    """Join sampled groups with the data, the flags and the notes."""
    own_notes, constant = [], constant_group(layout.series)
    for signal, cases in zip(layout.signals, layout.series.values(), strict=True):
        said = [*cases.notes, *doubted_counts(signal, groups["fitted"])]
        said += [*undeclared_jumps(signal), *counted_concentration(signal)]
        said += empty_calendars(signal.spec.holidays, cases.dates)
        own_notes += (
            [under(signal.names.observed, x) for x in said] if len(layout.signals) > 1 else said
        )
    own_notes += notes_on(layout)
    if model.renewal == "latent" and layout.reference_signal.is_count:
        own_notes += turn_of_the_year(layout.reference_signal)
    flags = without_empty_estimates(day_flags(layout), groups["posterior"]["rt"].to_numpy())
    cases = next(iter(layout.series.values()))
    skipped = len(cases) - len(flags)
    constant["flag"] = ("date", np.array(["not_estimable"] * skipped + list(flags), str))
    if (covariates := layout.transmission.covariates) is not None:
        constant["covariates"] = xr.DataArray(covariates, dims=("covariate_date", "covariate"))
    tree = make_tree(
        Fit.kind,
        groups | {"observed_data": observed_group(layout.signals), "constant_data": constant},
        cases,
        settings,
        diagnostics,
        model=model.to_dict(),
        assumptions=assumptions_of(layout, model),
        knot_days=layout.clock.knot_spacing * layout.clock.step_days,
        course=layout.transmission.prior.to_dict(),
        priors={name: prior.to_dict() for name, prior in priors_of(layout, model).items()},
        signals=signal_facts(layout),
        notes=[*own_notes, *notes],
    )
    return Fit(tree)


def sampled_groups(
    parts: list[Chains], rng: np.random.Generator, most: int | None = None
) -> Groups:
    """Return the groups of all draws, or of about the `most`. A mixture's parts take turns.

    They are made a batch at a time, since a draw's working values take far more room than it does.
    """
    chains, draws = parts[0].statistics["diverging"].shape
    days = sum(len(each.given) for each in parts[0].layout.signals)
    stored = np.arange(0, draws, max(1, len(parts) * chains * draws // most) if most else 1)
    batches = np.array_split(stored, math.ceil(chains * len(stored) * days / _DAYS_A_BATCH))
    made: list[Groups] = []
    numbers = []
    for (place, part), batch in product(enumerate(parts), batches):
        groups = posterior_groups(part.layout, part.run_on(batch, rng), rng, len(made))
        groups["sample_stats"] = part.statistics.isel(draw=batch)
        made.append({name: compact(x) for name, x in groups.items()})
        numbers.append(batch * len(parts) + place)
    order = np.argsort(np.concatenate(numbers))
    return {name: _joined([each.pop(name) for each in made], order) for name in [*made[0]]}


def _joined(batches: list[xr.Dataset], order: NDArray) -> xr.Dataset:
    """Return the batches' draws in some order. The list is emptied, to make room for them."""
    joined = xr.concat(batches, "draw", data_vars="all", join="inner")
    batches.clear()
    return joined.isel(draw=order).assign_coords(draw=np.arange(len(order)))
