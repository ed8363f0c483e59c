"""Sampling a laid-out model, and making a `Fit` of the draws."""

import time
from dataclasses import replace

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from bayes_rt.core.notes import under
from bayes_rt.engine.compile.cache import compiled
from bayes_rt.engine.sample.diagnostics import Diagnostics, diagnose
from bayes_rt.engine.sample.driver import run, with_retry
from bayes_rt.engine.sample.settings import Sampling
from bayes_rt.renewal.alone import each_alone
from bayes_rt.renewal.doubts import doubted_counts, hanging_on_delay, turn_of_the_year
from bayes_rt.renewal.groups import observed_group, posterior_groups, prior_groups
from bayes_rt.renewal.model.layout import Layout
from bayes_rt.renewal.model.whitening import recentre, whiten
from bayes_rt.renewal.prepare import MIXTURE, components
from bayes_rt.renewal.result.assumptions import assumptions_of, signal_facts
from bayes_rt.renewal.result.fit import Fit
from bayes_rt.renewal.result.flags import day_flags, notes_on, without_empty_estimates
from bayes_rt.renewal.spec import RenewalModel
from bayes_rt.results.stored import cases_dataset, make_tree

Groups = dict[str, xr.Dataset]
_SHORTER_WARM_UP = 4
_ACCEPTANCE_BY_ZEROS = ((0.0, 0.3), (0.8, 0.95))


def fit_layout(layout: Layout, model: RenewalModel, settings: Sampling, probe: bool = True) -> Fit:
    """Sample the model, once for each draw of an uncertain interval.

    With `probe`, brief refits look for what would overturn the conclusion.
    """
    parts, rng = components(layout, model), np.random.default_rng(settings.seed)
    priors = {} if layout.is_pooled else prior_groups(layout, rng)
    began = time.process_time()
    whitened = [whiten(each) for each in parts]
    spent = time.process_time() - began
    earlier: dict[int, NDArray] = {}

    def attempt(tried: Sampling) -> tuple[Groups, Diagnostics]:
        found, steps, seconds = [], 0, 0.0
        draws = max(10, -(-tried.draws // len(parts)))
        tried = tried.replace(target_accept=max(tried.target_accept, _acceptance(layout)))
        is_first = tried.target_accept == settings.target_accept and tried.sampler == "nuts"
        if len(parts) > 1 and is_first and not layout.stack.is_coupled:
            # Each part is then near a standard normal, so a short warm-up finds its step.
            tried = tried.replace(tune=max(10, tried.tune // _SHORTER_WARM_UP))
        for place, (part, (guide, mode)) in enumerate(zip(parts, whitened, strict=True)):
            own = tried.replace(draws=draws, seed=(tried.seed + 1000 * place) % 2**63)
            if tried.stride > 1 and layout.stack.is_coupled:
                # The chains mixed badly, as they do where the effects are far from their mode.
                guide, mode = recentre(part, guide, earlier.pop(place))
            result = run(compiled(part.problem(guide)), mode, own)
            earlier[place] = result.positions
            groups = posterior_groups(part, guide, result.positions, rng)
            found.append(groups | {"sample_stats": result.statistics})
            steps, seconds = steps + result.leapfrog_steps, seconds + result.cpu_seconds
        groups = _interleaved(found)
        diagnostics = judge([x["posterior"] for x in found], groups["sample_stats"], tried.sampler)
        return groups, replace(diagnostics, leapfrog_steps=steps, sampling_cpu_seconds=seconds)

    groups, diagnostics = with_retry(attempt, settings, spent)
    notes = [f"An interval is uncertain, so this is a mixture of {MIXTURE} fits."] * (
        len(parts) > 1
    )
    latest = groups["posterior"]["rt"].to_numpy()[..., -1]
    notes += hanging_on_delay(layout, model, latest, settings.seed) if probe else []
    if probe and len(layout.signals) > 1:
        groups["alone"], said = each_alone(layout, model, settings.seed)
        notes += said
    if layout.split:
        groups = layout.split.added_to(groups)
    return make_fit(layout, model, groups | priors, settings, diagnostics, notes)


def _acceptance(layout: Layout) -> float:
    """Return the acceptance rate to aim for. Among zeros the guide is poor, so steps are small."""
    zeros = min((signal.counts == 0).mean() for signal in layout.signals)
    return float(np.interp(zeros, *_ACCEPTANCE_BY_ZEROS))


def make_fit(
    layout: Layout,
    model: RenewalModel,
    groups: Groups,
    settings: Sampling,
    diagnostics: Diagnostics,
    notes: list[str],
) -> Fit:
    """Join sampled groups with the data, the flags and the notes."""
    own_notes, constant = [], xr.Dataset()
    for signal, cases in zip(layout.signals, layout.series.values(), strict=True):
        said = [*cases.notes, *doubted_counts(signal, groups["fitted"])]
        own_notes += (
            [under(signal.names.observed, x) for x in said] if len(layout.signals) > 1 else said
        )
        constant = constant.assign(signal.names.named(cases_dataset(cases).data_vars))
    own_notes += notes_on(layout)
    if model.renewal == "latent" and layout.ruler.is_count:
        own_notes += turn_of_the_year(layout.ruler)
    flags = without_empty_estimates(day_flags(layout), groups["posterior"]["rt"].to_numpy())
    cases = next(iter(layout.series.values()))
    skipped = len(cases) - len(flags)
    constant["flag"] = ("date", np.array(["not_estimable"] * skipped + list(flags), str))
    if (covariates := layout.transmission.covariates) is not None:
        constant["covariates"] = xr.DataArray(covariates, dims=("covariate_date", "covariate"))
    tree = make_tree(
        Fit.kind,
        groups | {"observed_data": observed_group(layout), "constant_data": constant},
        cases,
        settings,
        diagnostics,
        model=model.to_dict(),
        assumptions=assumptions_of(layout, model),
        signals=signal_facts(layout),
        notes=[*own_notes, *notes],
    )
    return Fit(tree)


def judge(posteriors: list[xr.Dataset], statistics: xr.Dataset, sampler: str) -> Diagnostics:
    """Diagnose the draws. A mixture's parts differ by design, so each is taken by its ranks."""
    judged: dict[str, NDArray] = {}
    for name in posteriors[0].data_vars:
        parts = [each[name].to_numpy() for each in posteriors]
        if name in ("infections", "susceptible"):
            # They are smooth, so a day of each week stands for the rest.
            parts = [part[..., ::-7] for part in parts]
        if len(parts) > 1:
            parts = [_ranks(x) for x in parts]
        judged[str(name)] = np.concatenate(parts, axis=1)
    return diagnose([judged.pop("rt")], [*judged.values()], statistics, sampler)


def _ranks(draws: NDArray) -> NDArray:
    flat = draws.reshape(-1, *draws.shape[2:])
    ranks = flat.argsort(axis=0).argsort(axis=0) * (np.ptp(flat, axis=0) > 0)
    return ranks.reshape(draws.shape).astype(float)


def _interleaved(parts: list[Groups]) -> Groups:
    """Join a mixture's parts so that any stretch of draws holds them all."""
    if len(parts) == 1:
        return parts[0]
    draws = parts[0]["posterior"].sizes["draw"]
    order = np.arange(len(parts) * draws).reshape(len(parts), draws).ravel(order="F")
    return {
        name: xr.concat([part[name] for part in parts], "draw", data_vars="all", join="inner")
        .isel(draw=order)
        .assign_coords(draw=np.arange(len(order)))
        for name in parts[0]
    }
