"""Fitting a renewal model: from cases and a specification to a `Fit`."""

import time
from dataclasses import replace
from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from bayes_rt.core.errors import InputError, NotEstimableError, require_between
from bayes_rt.data.cases import Cases
from bayes_rt.data.reader import read_cases
from bayes_rt.engine.compile.cache import compiled
from bayes_rt.engine.sample.diagnostics import Diagnostics, diagnose
from bayes_rt.engine.sample.driver import run, with_retry
from bayes_rt.engine.sample.settings import Sampling
from bayes_rt.engine.sample.threads import one_blas_thread
from bayes_rt.renewal.forecast.tempering import is_tempered
from bayes_rt.renewal.groups import posterior_groups, prior_groups
from bayes_rt.renewal.model.guide import no_guide
from bayes_rt.renewal.model.layout import Setup, set_up
from bayes_rt.renewal.model.whitening import whiten
from bayes_rt.renewal.result.fit import Fit
from bayes_rt.renewal.result.flags import (
    LEAST_REPORTS,
    end_of_outbreak,
    first_modelled_day,
    flags_and_notes,
    without_empty_estimates,
)
from bayes_rt.renewal.spec import RenewalModel, renewal_model
from bayes_rt.results.stored import cases_dataset, make_tree
from bayes_rt.transmission.covariates import aligned

MOST_HORIZON = 365
# An uncertain interval is a mixture of this many fits.
MIXTURE = 10
_FORECASTS = {
    True: "fast growth or decline is likely to fade, as it did in past COVID-19 data",
    False: "the renewal equation, run on under the model's assumptions",
}


def estimate(
    cases: Any,
    model: Any = None,
    *,
    generation: Any = None,
    delay: Any = None,
    rt: Any = None,
    likelihood: str | None = None,
    renewal: str | None = None,
    reporting_delay: Any = None,
    population: float | None = None,
    ascertainment: float | None = None,
    covariates: Any = None,
    horizon: int = 14,
    sampler: str = "nuts",
    chains: int | None = None,
    draws: int | None = None,
    tune: int | None = None,
    cores: int | None = None,
    seed: int | None = None,
    progress: bool = False,
    **options: Any,
) -> Fit:
    """Estimate R_t and infections, and forecast reported cases.

    Parameters
    ----------
    cases : Cases, or anything that `read_cases` takes
    model : str, path or RenewalModel, optional
        A preset, a TOML file or a specification. Without one, give `generation`.
    generation, delay, rt, likelihood, renewal, reporting_delay, population, ascertainment
        Replace those parts of the model; see `RenewalModel`.
    covariates : DataFrame or path, optional
        Columns by date that act on log R_t.
    horizon : int, default 14
        Days to forecast.
    sampler : {"nuts", "metropolis"}
    chains, draws, tune : int, optional
        By default 4 chains, each of 1,000 draws after warm-up.
    cores : int, optional
        Threads for NUTS. The result does not depend on it.
    seed : int, optional
        Makes the run repeatable. Without it, one is chosen and recorded.
    progress : bool
        Show a progress bar.
    **options
        For `read_cases`.

    Returns
    -------
    Fit
        Check `converged`: a fit that failed its diagnostics twice is returned with a warning.

    Raises
    ------
    InputError
        For bad input; `NotEstimableError` if there are too few cases.
    """
    spec = renewal_model(
        model,
        generation=generation,
        delay=delay,
        rt=rt,
        likelihood=likelihood,
        renewal=renewal,
        reporting_delay=reporting_delay,
        population=population,
        ascertainment=ascertainment,
    )
    settings = Sampling.of(
        sampler=sampler,
        chains=chains,
        draws=draws,
        tune=tune,
        cores=cores,
        seed=seed,
        progress=progress,
    )
    with one_blas_thread():
        return _fit(read_cases(cases, **options), spec, horizon, covariates, settings)


def pymc_model(cases: Any, model: Any = None, *, whitened: bool = True, **changes: Any) -> Any:
    """Return the `pm.Model`, to extend or to sample in your own way.

    Parameters
    ----------
    cases, model
        As for `estimate`.
    whitened : bool, default True
        Whitening makes NUTS fast, and leaves the posterior as it is. It does so with a
        `pm.Potential`, so give False to use `pm.sample_prior_predictive`.
    **changes
        Fields of the `RenewalModel` to replace.
    """
    setup = prepare(read_cases(cases), renewal_model(model, **changes))
    guide = whiten(setup)[0] if whitened else no_guide(setup, len(setup.cases))
    return setup.problem(guide).model()


def prepare(cases: Cases, model: RenewalModel, horizon: int = 0, covariates: Any = None) -> Setup:
    """Check that a series can be fitted, and lay it out from its first case."""
    require_between("horizon", horizon, 0, MOST_HORIZON)
    if model.reporting_delay and cases.share is not None:
        raise InputError("The reporting triangle gives the delay, so leave out --reporting-delay.")
    cases = cases.exact()
    modelled = cases.cut(first_modelled_day(cases))
    table = None if covariates is None else aligned(covariates, modelled.dates, horizon)
    model.rt.data(modelled.dates, len(modelled))  # Refuses dates that lie outside.
    setup = set_up(modelled, model, int(horizon), table)
    if len(setup.counts) < LEAST_REPORTS - 1 or not setup.counts.any():
        raise NotEstimableError("Not estimable: too few counts have infectors in the data.")
    return setup


def _components(setup: Setup, cases: Cases) -> list[Setup]:
    """Fit each draw of an uncertain interval apart, so that counts cannot revise the interval.

    They could do so only through the prior on R_t, which favours short generation times.
    """
    model = setup.model
    assert model.generation is not None
    intervals = (model.generation, *model.delays)
    if not any(each.uncertain for each in intervals):
        return [setup]
    drawn = zip(*(each.draws(MIXTURE, seed) for seed, each in enumerate(intervals)), strict=True)
    specs = [model.replace(generation=first, delays=rest) for first, *rest in drawn]
    parts = [set_up(cases, spec, setup.horizon, setup.covariates) for spec in specs]
    return [replace(part, cases=setup.cases, ended=setup.ended) for part in parts]


def _fit(
    cases: Cases, model: RenewalModel, horizon: int, covariates: Any, settings: Sampling
) -> Fit:
    cases = cases.exact()
    setup = prepare(cases, model, horizon, covariates)
    skipped = len(cases) - len(setup.cases)
    flags, notes = flags_and_notes(setup, cases.cut(skipped))
    if model.renewal == "latent":
        setup = replace(setup, ended=end_of_outbreak(flags))
    components = _components(setup, cases.cut(skipped))
    rng = np.random.default_rng(settings.seed)
    priors = prior_groups(setup, rng)
    began = time.process_time()
    whitened = [whiten(each) for each in components]
    spent = time.process_time() - began

    def attempt(tried: Sampling) -> tuple[dict[str, xr.Dataset], Diagnostics]:
        parts, steps, seconds = [], 0, 0.0
        draws = max(10, -(-tried.draws // len(components)))
        for place, (part, (guide, mode)) in enumerate(zip(components, whitened, strict=True)):
            own = tried.replace(draws=draws, seed=(tried.seed + 1000 * place) % 2**63)
            result = run(compiled(part.problem(guide)), mode, own)
            groups = posterior_groups(part, guide, result.positions, rng)
            parts.append(groups | {"sample_stats": result.statistics})
            steps, seconds = steps + result.leapfrog_steps, seconds + result.cpu_seconds
        groups = _interleaved(parts)
        judged = _judged([part["posterior"] for part in parts])
        diagnostics = diagnose(
            [judged.pop("rt")], [*judged.values()], groups["sample_stats"], tried.sampler
        )
        return groups, replace(diagnostics, leapfrog_steps=steps, sampling_cpu_seconds=seconds)

    groups, diagnostics = with_retry(attempt, settings, spent)
    report_dates = groups["log_likelihood"]["report_date"]
    observed = xr.Dataset({"cases": ("report_date", setup.counts)}, {"report_date": report_dates})
    constant = cases_dataset(cases)
    flags = without_empty_estimates(flags, groups["posterior"]["rt"].to_numpy())
    constant["flag"] = ("date", np.array(["not_estimable"] * skipped + list(flags), str))
    if setup.covariates is not None:
        constant["covariates"] = xr.DataArray(
            setup.covariates, dims=("covariate_date", "covariate")
        )
    if len(components) > 1:
        notes.append(f"An interval is uncertain, so this is a mixture of {MIXTURE} fits.")
    tree = make_tree(
        Fit.kind,
        groups | priors | {"observed_data": observed, "constant_data": constant},
        cases,
        settings,
        diagnostics,
        model=model.to_dict(),
        assumptions=model.assumptions() | {"Forecast": _FORECASTS[is_tempered(setup)]},
        notes=[*cases.notes, *notes],
    )
    return Fit(tree)


def _judged(posteriors: list[xr.Dataset]) -> dict[str, NDArray]:
    """Return the draws to diagnose. A mixture's parts differ by design, so each is standardised."""
    judged = {}
    for name in posteriors[0].data_vars:
        parts = [each[name].to_numpy() for each in posteriors]
        if name in ("infections", "susceptible"):
            # They are smooth, so a day of each week stands for the rest.
            parts = [part[..., ::-7] for part in parts]
        if len(parts) > 1:
            parts = [(x - x.mean(axis=(0, 1))) / (x.std(axis=(0, 1)) + 1e-300) for x in parts]
        judged[str(name)] = np.concatenate(parts, axis=1)
    return judged


def _interleaved(parts: list[dict[str, xr.Dataset]]) -> dict[str, xr.Dataset]:
    """Join a mixture's parts so that any stretch of draws holds them all."""
    if len(parts) == 1:
        return parts[0]
    draws = parts[0]["posterior"].sizes["draw"]
    order = np.arange(len(parts) * draws).reshape(len(parts), draws).ravel(order="F")
    return {
        name: xr.concat([part[name] for part in parts], "draw", data_vars="all")
        .isel(draw=order)
        .assign_coords(draw=np.arange(len(order)))
        for name in parts[0]
    }
