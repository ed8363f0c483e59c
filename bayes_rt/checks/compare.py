"""One data set under several models: does the conclusion depend on which?"""

import logging
import warnings
from collections.abc import Sequence
from typing import Any

import pandas as pd

from bayes_rt.checks.candidates import candidates
from bayes_rt.checks.comparison import Comparison
from bayes_rt.checks.predictive import leave_future_out, leave_one_out, sensitivity
from bayes_rt.compartments.fitting import fit as fit_compartments
from bayes_rt.core.errors import ConvergenceWarning, InputError, require_between, require_choice
from bayes_rt.core.notes import under
from bayes_rt.data.cases import Cases, label
from bayes_rt.data.reader import read_cases
from bayes_rt.data.signals import CASES, TYPED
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
    signal_set: Sequence[str] | None = None,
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
    rt, likelihood, generation, superspreading : one, or a list, optional
        Each of a list is tried with each model.
    delay, population, observed, renewal, reporting_delay, holidays
        Replace those parts of every model that has them.
    signal, out_of, flow, with_, variant
        As for `estimate`, if every model is a renewal model.
    signal_set : sequence of str, optional
        Choices among the signals to try, such as "cases" and "cases+wastewater".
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
        len(signal_set or ()) < 2,
        signal=signal,
        generation=generation,
        superspreading=superspreading,
        delay=delay,
        population=population,
        observed=observed,
        renewal=renewal,
        reporting_delay=reporting_delay,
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
    signal_sets = _signal_sets(signal_set, signals)
    chosen = {
        " + ".join(filter(None, [name, told])): (spec, kept)
        for name, spec in specs.items()
        for told, kept in signal_sets.items()
    }
    series = next(iter(signals.values()))
    notes = [
        under(name, x) if len(signals) > 1 else x for name in signals for x in signals[name].notes
    ]
    for name, (spec, kept) in chosen.items():
        if isinstance(spec, RenewalModel):
            prepare(kept, spec)
        elif holidays or superspreading is not None:
            notes.append(f"{name} is compartmental, so it has no holidays or superspreading.")
    settings: dict[str, Any] = {"sampler": sampler, "chains": chains, "draws": draws, "tune": tune}
    settings |= {"cores": cores, "seed": Sampling.of(seed=seed).seed, "progress": progress}

    def fit(name: str, data: Cases, horizon: int) -> Any:
        _log.info(f"Fitting {name}, to {label(data.dates[-1])}.")
        spec, kept = chosen[name]
        if spec.rt and data is not series:
            spec = spec.replace(rt=spec.rt.cut_to(data.dates))
        with no_convergence_warning(), one_blas_thread():
            if isinstance(spec, RenewalModel):
                layout = prepare(
                    {x: own.cut(0, len(data)) for x, own in kept.items()}, spec, horizon
                )
                return fit_layout(layout, spec, Sampling.of(**settings), probe=data is series)
            return fit_compartments(spec, data, horizon=horizon, weighted_draws=0, **settings)

    fits = {name: fit(name, series, 14) for name in chosen}
    sound = {name: each for name, each in fits.items() if each.converged}
    scores = pd.DataFrame()
    if sound:
        scores = leave_one_out(sound).join(
            pd.DataFrame({n: sensitivity(x) for n, x in sound.items()}).T
        )
    # The held-out weeks are those of the first signal, which every model must then forecast.
    if (
        len(sound) > 1
        and origins
        and {x.signals[0] for x in sound.values()} == {next(iter(signals))}
    ):
        future, skipped = leave_future_out(fit, list(sound), series, origins)
        scores, notes = scores.join(future), notes + skipped
    result = Comparison(fits, scores.reindex(list(sound)), tuple(notes))
    if not result.converged:
        warnings.warn(result.warning, ConvergenceWarning, stacklevel=2)
    return result


def _signal_sets(
    sets: Sequence[str] | None, signals: dict[str, Cases]
) -> dict[str, dict[str, Cases]]:
    """Return the series of each choice of signals, by its name. Typed cases are in every one."""
    found = {}
    for text in [sets] if isinstance(sets, str) else sets or ():
        names = [name.strip() for name in text.split("+")]
        for name in names:
            require_choice("signal, among those of --signal,", name, signals)
        found[text] = {x: signals[x] for x in signals if x in names or x.startswith(TYPED)}
    return found or {"": signals}
