"""Fitting a renewal model: from cases and a specification to a `Fit`."""

import os
from contextlib import ExitStack
from typing import Any, Literal, overload

from bayes_rt.core.errors import InputError
from bayes_rt.core.model_files import ModelLike
from bayes_rt.core.prior_text import NamedPriors, one_each
from bayes_rt.core.priors import PriorLike
from bayes_rt.data.arguments import (
    CountSource,
    CountSources,
    Holidays,
    NamedColumns,
    TableSource,
    Texts,
)
from bayes_rt.data.options import ReadOptions
from bayes_rt.data.read.sources import inputs_read
from bayes_rt.data.regions import Signals
from bayes_rt.data.signals import first_signal
from bayes_rt.engine.sample.settings import Sampling
from bayes_rt.engine.sample.threads import one_blas_thread
from bayes_rt.estimation.following import LONE_REGION, changes_since, earlier_run
from bayes_rt.intervals.parse import IntervalLike, IntervalsLike
from bayes_rt.regions.changes.causes import Fitting
from bayes_rt.regions.changes.previous import ALONE
from bayes_rt.regions.pooled.fit import PooledFit
from bayes_rt.regions.together import fit_pooled, pool_workers, whole_series
from bayes_rt.regions.workers import in_this_process
from bayes_rt.renewal.fitting import fit_layout
from bayes_rt.renewal.prepare import prepare
from bayes_rt.renewal.result.assumptions import require_used
from bayes_rt.renewal.result.fit import Fit
from bayes_rt.renewal.specifying import signal_model
from bayes_rt.results.repeating import run_of
from bayes_rt.results.stored import remember
from bayes_rt.signals.reading import read_signals, signal_columns
from bayes_rt.transmission.parse import RtLike


@overload
def estimate(
    cases: CountSource,
    model: ModelLike | None = None,
    *,
    pool: Literal[False] = False,
    **options: Any,
) -> Fit: ...
@overload
def estimate(
    cases: CountSource, model: ModelLike | None = None, *, pool: Literal[True], **options: Any
) -> PooledFit: ...
@overload
def estimate(
    cases: CountSource, model: ModelLike | None = None, *, pool: bool, **options: Any
) -> Fit | PooledFit: ...
def estimate(
    cases: CountSource,
    model: ModelLike | None = None,
    *,
    generation: IntervalLike | None = None,
    delay: IntervalsLike | None = None,
    rt: RtLike | None = None,
    likelihood: str | None = None,
    renewal: str | None = None,
    reporting_delay: IntervalLike | None = None,
    population: float | None = None,
    ascertainment: float | None = None,
    superspreading: str | PriorLike | None = None,
    holidays: Holidays | None = None,
    priors: NamedPriors | None = None,
    signal: NamedColumns | None = None,
    out_of: NamedColumns | None = None,
    kind: str | None = None,
    flow: str | None = None,
    with_: CountSources | None = None,
    variant: Texts | None = None,
    pool: bool = False,
    covariates: TableSource | None = None,
    horizon: int = 14,
    previous: str | os.PathLike[str] | None = None,
    sampler: str = "nuts",
    engine: str = "fast",
    chains: int | None = None,
    draws: int | None = None,
    tune: int | None = None,
    cores: int | None = None,
    seed: int | None = None,
    progress: bool = False,
    **options: Any,
) -> Fit | PooledFit:
    """Estimate R_t and infections, and forecast cases or other signals.

    Parameters
    ----------
    cases : Cases, or anything that `read_cases` takes
        Or a dict of `Cases` by the name of their signal.
    model : str, path or RenewalModel, optional
        A preset, a TOML file or a specification. Without one, give `generation`.
    generation, delay, rt, likelihood, renewal, reporting_delay, population, ascertainment
        Replace those parts of the model; see `RenewalModel`.
    superspreading : "estimate", "none", float, Prior, or the result of `offspring`, optional
        Chance in transmission: learnt (the default), absent, or with this offspring dispersion k.
    holidays : str or sequence, optional
        Codes such as "DE" or "GB-ENG", dates, ranges as "DATE..DATE", or files of dates.
    priors : dict, optional
        Priors by parameter, such as {"overdispersion": "0.05..0.3"}. Each is a `Prior`, its text,
        a distribution of SciPy, PreliZ or PyMC, or a number that fixes the value.
    signal : str, sequence or dict, optional
        The model's signals to fit, each as NAME or NAME=COLUMN. By default, one series of cases.
    out_of : str, sequence or dict, optional
        A signal's denominator, as NAME=COLUMN: tests done, all visits, people sampled.
    kind : {"count", "share", "percent", "rate"}, optional
        What the first signal's values are. A share may have its denominator in `out_of`.
    flow : str, optional
        The column of the wastewater's flow.
    with_ : path, DataFrame or a sequence of them, optional
        Other files of signals, joined by date.
    variant : sequence of str, optional
        Columns of typed cases, the reference first. `count` is all cases, and by default their sum.
    pool : bool
        Fit the regions of `region` together. Several columns of them make a hierarchy.
    covariates : DataFrame or path, optional
        Columns by date that act on log R_t.
    horizon : int, default 14
        Days to forecast. With weekly or longer periods, it reaches at least to the next report.
    previous : str or path, optional
        The folder of an earlier run. The answer then says what has changed since, and why, and
        `since_last()` has the table.
    sampler : {"nuts", "metropolis"}
    engine : {"fast", "pymc"}
        "pymc" samples the model's plain definition, which has the same posterior and takes minutes.
    chains, draws, tune : int, optional
        By default 4 chains, each of 1,000 draws after warm-up.
    cores : int, optional
        Threads for NUTS, or workers for a large pool. The result does not depend on it.
    seed : int, optional
        Makes the run repeatable. Without it, one is chosen and recorded.
    progress : bool
        Show a progress bar.
    **options
        For `read_cases`.

    Returns
    -------
    Fit, or with `pool` a PooledFit
        Check `converged`: a fit that failed its diagnostics is returned with a warning.

    Raises
    ------
    InputError
        For bad input; `NotEstimableError` if there are too few cases.
    """
    signal = first_signal(signal, kind)
    spec = signal_model(
        model,
        signal,
        kind=kind,
        generation=generation,
        delay=delay,
        rt=rt,
        likelihood=likelihood,
        renewal=renewal,
        reporting_delay=reporting_delay,
        population=population,
        ascertainment=ascertainment,
        superspreading=superspreading,
        holidays=holidays,
        priors=priors,
    )
    settings = Sampling.of(
        sampler=sampler,
        engine=engine,
        chains=chains,
        draws=draws,
        tune=tune,
        cores=cores,
        seed=seed,
        progress=progress,
    )
    if pool and settings.engine == "pymc":
        raise InputError("--pool learns what regions share by the fast engine alone.")
    if pool and covariates is not None:
        raise InputError("--pool takes no covariates: the shared course stands in for them.")
    named = signal, out_of, flow, with_, variant
    found: Fit | PooledFit
    with one_blas_thread(), ExitStack() as stack:
        with inputs_read() as inputs:
            if pool:
                signals = Signals(signal_columns(cases, spec, *named, ReadOptions.of(options)))
                series, regions = whole_series(signals), signals.main.regions
                days = sum(len(next(iter(each.values()))) for each in series.values())
                mapper = stack.enter_context(pool_workers(days, cores))
                earlier = earlier_run(previous, series)
                found = fit_pooled(signals, spec, settings, horizon, days, mapper)
            else:
                series, regions = {ALONE: read_signals(cases, spec, *named, **options)}, LONE_REGION
                layout, mapper = prepare(series[ALONE], spec, horizon, covariates), in_this_process
                require_used(one_each(priors), layout, spec)
                earlier = earlier_run(previous, series)
                found = fit_layout(layout, spec, settings)
        arguments = {"cases": cases, **ReadOptions.of(options).chosen(), "signal": signal}
        arguments |= {"out_of": out_of, "flow": flow, "with_": with_, "variant": variant}
        arguments |= {"pool": pool or None, "covariates": covariates, "horizon": horizon}
        run = run_of("estimate", {"model": spec}, arguments | settings.to_repeat(), inputs)
        is_one_series = not (pool or variant) and covariates is None and len(series[ALONE]) == 1
        remember(found, run=run, is_one_series=is_one_series)
        if earlier:
            fitting = Fitting(regions, spec, mapper, lambda _: pool, covariates=covariates)
            remember(found, since_last=changes_since(earlier, found, series, fitting).to_dict())
    return found
