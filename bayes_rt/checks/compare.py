"""One data set under several models: does the conclusion depend on which?"""

import logging
import warnings
from collections.abc import Mapping, Sequence
from typing import Any

import pandas as pd

from bayes_rt.checks.candidates import AnyModel, candidates, scanned
from bayes_rt.checks.comparison import Comparison
from bayes_rt.checks.predictive import AnyFit, leave_future_out, leave_one_out, sensitivity
from bayes_rt.checks.scan import read_scan
from bayes_rt.compartments.fitting import fit_series, settings_for
from bayes_rt.compartments.model.layout import set_up
from bayes_rt.compartments.reading import read_series
from bayes_rt.core.errors import ConvergenceWarning, InputError, require_between, require_choice
from bayes_rt.core.model_files import ModelLike
from bayes_rt.core.notes import under
from bayes_rt.core.prior_text import NamedPriors, one_each
from bayes_rt.core.priors import PriorLike
from bayes_rt.data.arguments import CountSource, CountSources, Holidays, NamedColumns, Texts
from bayes_rt.data.cases import CASES, Cases, label
from bayes_rt.data.extent import MOST_HORIZON
from bayes_rt.data.options import ReadOptions
from bayes_rt.data.read.sources import inputs_read
from bayes_rt.data.reader import read_cases
from bayes_rt.data.signals import TYPED, by_name, first_signal
from bayes_rt.data.sites import by_signal, without_site
from bayes_rt.engine.sample.diagnostics import no_convergence_warning
from bayes_rt.engine.sample.settings import Sampling
from bayes_rt.engine.sample.threads import one_blas_thread
from bayes_rt.intervals.parse import IntervalLike, IntervalsLike
from bayes_rt.renewal.fitting import fit_layout
from bayes_rt.renewal.prepare import on_shared_dates, prepare
from bayes_rt.renewal.spec import RenewalModel
from bayes_rt.results.repeating import run_of
from bayes_rt.signals.reading import read_signals
from bayes_rt.transmission.parse import RtLike

_log = logging.getLogger("bayes_rt")


def compare(
    cases: CountSource,
    model: ModelLike | Sequence[ModelLike | RtLike] | None = None,
    *,
    rt: RtLike | Sequence[RtLike] | None = None,
    likelihood: Texts | None = None,
    generation: IntervalLike | Sequence[IntervalLike] | None = None,
    delay: IntervalsLike | None = None,
    population: float | None = None,
    observed: str | None = None,
    renewal: str | None = None,
    reporting_delay: IntervalLike | None = None,
    superspreading: str | PriorLike | Sequence[str | PriorLike] | None = None,
    holidays: Holidays | None = None,
    signal: NamedColumns | None = None,
    out_of: NamedColumns | None = None,
    kind: str | None = None,
    flow: str | None = None,
    with_: CountSources | None = None,
    variant: Texts | None = None,
    signal_set: Sequence[str] | None = None,
    priors: NamedPriors | None = None,
    scan: str | None = None,
    initial: NamedPriors | None = None,
    reporting_fraction: PriorLike | None = None,
    chance: bool | None = None,
    deaths: CountSource | None = None,
    recoveries: CountSource | None = None,
    horizon: int = 14,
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
    signal, out_of, kind, flow, with_, variant
        As for `estimate` or `fit`, if the models are all renewal or all compartmental ones.
    signal_set : sequence of str, optional
        Choices among the signals to try, such as "cases" and "cases+wastewater".
    priors : dict, optional
        By parameter: a prior, or a list of priors of which each is tried. If there is nothing else
        to compare, the model is tried with and without them.
    scan : str, optional
        A parameter whose prior has its centre multiplied by factors from 0.25 to 4, or with
        "NAME:width" its width. "NAME:centre=0.5,2" gives other factors. No week is held out.
    initial, reporting_fraction, chance, deaths, recoveries
        As for `fit`, for compartmental models.
    horizon : int, default 14
        Days to forecast.
    origins : int, default 3
        The weeks, or longer periods, to hold out and forecast, one at a time. Each costs a refit
        of every model.
    sampler, chains, draws, tune, cores, seed, progress
        As for `estimate`.
    **options
        For `read_cases`.
    """
    require_between("origins", origins, 0, 52)
    require_between("horizon", horizon, 0, MOST_HORIZON)
    signal = first_signal(signal, kind)
    specs = candidates(
        model,
        rt,
        likelihood,
        len(signal_set or ()) < 2 and scan is None,
        priors,
        initial=one_each(initial, "--initial") or None,
        reporting_fraction=reporting_fraction,
        chance=chance,
        signal=signal,
        kind=kind,
        generation=generation,
        superspreading=superspreading,
        delay=delay,
        population=population,
        observed=observed,
        renewal=renewal,
        reporting_delay=reporting_delay,
        holidays=holidays,
    )
    given, steps, notes = specs, None, list[str]()
    if scan is not None:
        if len(specs) > 1 or signal_set:
            raise InputError("A scan takes one model, with one prior on each parameter.")
        steps, names = read_scan(scan), [*by_name(signal, "--signal")] or [CASES]
        specs, notes = scanned(next(iter(specs.values())), steps, names)
    named = {"signal": signal, "out_of": out_of, "flow": flow, "with_": with_, "variant": variant}
    others = {"deaths": deaths, "recoveries": recoveries}
    with inputs_read() as inputs:
        signals = _read(cases, [*specs.values()], named, others, options)
    notes += [
        under(name, x) if len(signals) > 1 else x for name in signals for x in signals[name].notes
    ]
    chosen = {
        " + ".join(filter(None, [name, told])): (spec, kept)
        for name, spec in specs.items()
        for told, kept in _signal_sets(signal_set, signals).items()
    }
    for_compartments = {
        "initial": initial,
        "reporting_fraction": reporting_fraction,
        "chance": chance,
    }
    for name, (spec, kept) in chosen.items():
        notes += _checked(name, spec, kept, {"superspreading": superspreading}, for_compartments)
    settings: dict[str, Any] = {"sampler": sampler, "chains": chains, "draws": draws, "tune": tune}
    settings["seed"] = Sampling.of(seed=seed).seed
    arguments = {"cases": cases, **ReadOptions.of(options).chosen(), **named, **others, **settings}
    arguments |= {"signal_set": signal_set, "scan": scan, "horizon": horizon, "origins": origins}
    run = run_of("compare", given, arguments, inputs)
    settings |= {"cores": cores, "progress": progress}
    series = next(iter(signals.values()))

    def fit(name: str, data: Cases, days_ahead: int) -> AnyFit:
        if progress:
            _log.info(f"Fitting {name}, to {label(data.dates[-1])}.")
        spec, kept = chosen[name]
        if data is not series:
            spec = spec.replace(rt=spec.rt.cut_to(data.dates)) if spec.rt else spec
            kept = {x: own.cut(0, (own.dates <= data.dates[-1]).sum()) for x, own in kept.items()}
        with no_convergence_warning(), one_blas_thread():
            if isinstance(spec, RenewalModel):
                layout = prepare(kept, spec, days_ahead)
                return fit_layout(layout, spec, Sampling.of(**settings), probe=data is series)
            return fit_series(kept, spec, settings_for(spec, **settings), days_ahead)

    fits = {name: fit(name, series, int(horizon)) for name in chosen}
    sound = {name: each for name, each in fits.items() if each.converged}
    scores = pd.DataFrame()
    if sound:
        scores = leave_one_out(sound).join(
            pd.DataFrame({n: sensitivity(x) for n, x in sound.items()}).T
        )
    # The held-out weeks are those of the first signal, which every model must then forecast.
    can_forecast = {x.signals[0] for x in sound.values()} == {next(iter(signals))}
    if len(sound) > 1 and origins and can_forecast and not steps:
        future, skipped = leave_future_out(fit, list(sound), series, origins)
        scores, notes = scores.join(future), notes + skipped
    result = Comparison(fits, scores.reindex(list(sound)), tuple(notes), steps, run)
    if not result.converged:
        warnings.warn(result.warning, ConvergenceWarning, stacklevel=2)
    return result


def _read(
    cases: CountSource,
    specs: list[AnyModel],
    named: dict[str, Any],
    others: dict[str, CountSource | None],
    options: dict[str, Any],
) -> dict[str, Cases]:
    """Return the series that the models share, by name."""
    if len({getattr(spec, "observed", "incidence") for spec in specs}) > 1:
        raise InputError("The models must agree on whether the counts are incidence or prevalence.")
    first, has_others = specs[0], any(x is not None for x in others.values())
    if len({type(spec) for spec in specs}) > 1:
        if has_others or any(x is not None for x in named.values()):
            raise InputError("Renewal and compartmental models can be compared on cases alone.")
        return {CASES: read_cases(cases, **options)}
    if isinstance(first, RenewalModel):
        if has_others:
            raise InputError(
                "A renewal model takes deaths as a signal: give --signal deaths=COLUMN."
            )
        return on_shared_dates(read_signals(cases, first, **named, **options))
    if named["variant"]:
        raise InputError("Only renewal models have variants.")
    signals = {name: x for name, x in named.items() if name != "variant"}
    return read_series(first, cases, others, options, **signals)


def _checked(
    name: str,
    spec: AnyModel,
    series: dict[str, Cases],
    for_renewal: Mapping[str, object],
    for_compartments: Mapping[str, object],
) -> list[str]:
    """Refuse a model that cannot be fitted before any is; return notes on options that it lacks."""
    if isinstance(spec, RenewalModel):
        prepare(series, spec)
        kind, unused = "a renewal model", for_compartments
    elif CASES not in series:
        raise InputError("A compartmental model needs cases in each --signal-set.")
    else:
        set_up(series, spec)
        kind, unused = "compartmental", for_renewal
    return [
        f"{name or 'The model'} is {kind}, so it has no {x}."
        for x in unused
        if unused[x] is not None
    ]


def _signal_sets(
    sets: Sequence[str] | None, signals: dict[str, Cases]
) -> dict[str, dict[str, Cases]]:
    """Return the series of each choice of signals, by its name. Typed cases are in every one."""
    found = {}
    for text in [sets] if isinstance(sets, str) else sets or ():
        names = [name.strip() for name in text.split("+")]
        for name in names:
            require_choice("signal, among those of --signal,", name, by_signal(signals))
        found[text] = {
            x: signals[x] for x in signals if without_site(x) in names or x.startswith(TYPED)
        }
    return found or {"": signals}
