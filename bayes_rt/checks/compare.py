"""One data set under several models: does the conclusion depend on which?"""

import logging
import warnings
from typing import Any

import pandas as pd

from bayes_rt.checks.candidates import candidates
from bayes_rt.checks.comparison import Comparison
from bayes_rt.checks.predictive import leave_future_out, leave_one_out, sensitivity
from bayes_rt.compartments.fitting import fit as fit_compartments
from bayes_rt.core.errors import ConvergenceWarning, InputError, require_between
from bayes_rt.core.notes import under
from bayes_rt.data.cases import Cases, label
from bayes_rt.data.reader import read_cases
from bayes_rt.data.signals import CASES
from bayes_rt.data.stocks import read_stock
from bayes_rt.engine.sample.diagnostics import no_convergence_warning
from bayes_rt.engine.sample.settings import Sampling
from bayes_rt.engine.sample.threads import one_blas_thread
from bayes_rt.renewal.fitting import fit_layout
from bayes_rt.renewal.prepare import on_shared_dates, prepare
from bayes_rt.renewal.reading import read_signals
from bayes_rt.renewal.spec import RenewalModel

_log = logging.getLogger("bayes_rt")


def compare(
    cases: Any,
    model: Any = None,
    *,
    rt: Any = None,
    likelihood: Any = None,
    generation: Any = None,
    delay: Any = None,
    population: float | None = None,
    observed: str | None = None,
    renewal: str | None = None,
    reporting_delay: Any = None,
    superspreading: Any = None,
    holidays: Any = None,
    signal: Any = None,
    out_of: Any = None,
    flow: str | None = None,
    with_: Any = None,
    variant: Any = None,
    origins: int = 3,
    sampler: str = "nuts",
    chains: int | None = None,
    draws: int | None = None,
    tune: int | None = None,
    cores: int | None = None,
    seed: int | None = None,
    progress: bool = False,
    **options: Any,
) -> Comparison:
    """Fit several models to one series, and compare their estimates and predictions.

    Parameters
    ----------
    cases : Cases, or anything that `read_cases` takes
    model : one model, a list of them, or a dict of them by name
        Presets, TOML files, specifications, or kinds such as "sir". One alone is tried under a
        standard set of priors.
    rt, likelihood : sequence, optional
        Priors on R_t, and likelihoods, to try with each model.
    generation, delay, population, observed, renewal, reporting_delay, superspreading, holidays
        Replace those parts of every model that has them.
    signal, out_of, flow, with_, variant
        As for `estimate`, if every model is a renewal model.
    origins : int, default 3
        The weeks, or longer periods, to hold out and forecast, one at a time. Each costs a refit
        of every model.
    sampler, chains, draws, tune, cores, seed, progress
        As for `estimate`.
    **options
        For `read_cases`.
    """
    require_between("origins", origins, 0, 52)
    specs = candidates(
        model,
        rt,
        likelihood,
        signal=signal,
        generation=generation,
        delay=delay,
        population=population,
        observed=observed,
        renewal=renewal,
        reporting_delay=reporting_delay,
        superspreading=superspreading,
        holidays=holidays,
    )
    counted = {getattr(spec, "observed", "incidence") for spec in specs.values()}
    if len(counted) > 1:
        raise InputError("The models must agree on whether the counts are incidence or prevalence.")
    if all(isinstance(spec, RenewalModel) for spec in specs.values()):
        first = next(iter(specs.values()))
        signals = on_shared_dates(
            read_signals(cases, first, signal, out_of, flow, with_, variant, **options)
        )
    elif signal or variant or out_of or flow or with_ is not None:
        raise InputError("Signals are for renewal models, and one of these is compartmental.")
    else:
        signals = {
            CASES: (read_stock if counted == {"prevalence"} else read_cases)(cases, **options)
        }
    series = next(iter(signals.values()))
    notes = [
        under(name, x) if len(signals) > 1 else x for name in signals for x in signals[name].notes
    ]
    for name, spec in specs.items():
        if isinstance(spec, RenewalModel):
            prepare(signals, spec)
        elif holidays or superspreading is not None:
            notes.append(f"{name} is compartmental, so it has no holidays or superspreading.")
    settings: dict[str, Any] = {"sampler": sampler, "chains": chains, "draws": draws, "tune": tune}
    settings |= {"cores": cores, "seed": Sampling.of(seed=seed).seed, "progress": progress}

    def fit(name: str, data: Cases, horizon: int) -> Any:
        _log.info(f"Fitting {name}, to {label(data.dates[-1])}.")
        spec = specs[name]
        if spec.rt and data is not series:
            spec = spec.replace(rt=spec.rt.cut_to(data.dates))
        with no_convergence_warning(), one_blas_thread():
            if isinstance(spec, RenewalModel):
                layout = prepare(
                    {x: own.cut(0, len(data)) for x, own in signals.items()}, spec, horizon
                )
                return fit_layout(layout, spec, Sampling.of(**settings), probe=data is series)
            return fit_compartments(spec, data, horizon=horizon, weighted_draws=0, **settings)

    fits = {name: fit(name, series, 14) for name in specs}
    sound = {name: each for name, each in fits.items() if each.converged}
    scores = pd.DataFrame()
    if sound:
        scores = leave_one_out(sound).join(
            pd.DataFrame({n: sensitivity(x) for n, x in sound.items()}).T
        )
    if len(sound) > 1 and origins:
        future, skipped = leave_future_out(fit, list(sound), series, origins)
        scores, notes = scores.join(future), notes + skipped
    result = Comparison(fits, scores.reindex(list(sound)), tuple(notes))
    if not result.converged:
        warnings.warn(result.warning, ConvergenceWarning, stacklevel=2)
    return result
