"""Fitting a renewal model: from cases and a specification to a `Fit`."""

from typing import Any

from bayes_rt.data.options import ReadOptions
from bayes_rt.data.regions import Signals
from bayes_rt.engine.sample.settings import Sampling
from bayes_rt.engine.sample.threads import one_blas_thread
from bayes_rt.renewal.fitting import fit_layout
from bayes_rt.renewal.pooled.fitting import fit_pooled
from bayes_rt.renewal.prepare import prepare
from bayes_rt.renewal.reading import read_signals, signal_columns
from bayes_rt.renewal.spec import signal_model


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
    superspreading: Any = None,
    holidays: Any = None,
    signal: Any = None,
    out_of: Any = None,
    flow: str | None = None,
    with_: Any = None,
    variant: Any = None,
    pool: bool = False,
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
) -> Any:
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
    signal : str, sequence or dict, optional
        The model's signals to fit, each as NAME or NAME=COLUMN. By default, one series of cases.
    out_of : str, sequence or dict, optional
        A signal's denominator, as NAME=COLUMN: tests done, all visits, people sampled.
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
    Fit, or with `pool` a PooledFit
        Check `converged`: a fit that failed its diagnostics twice is returned with a warning.

    Raises
    ------
    InputError
        For bad input; `NotEstimableError` if there are too few cases.
    """
    spec = signal_model(
        model,
        signal,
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
        if pool:
            chosen = ReadOptions.of(options)
            columns = signal_columns(cases, spec, signal, out_of, flow, with_, variant, chosen)
            return fit_pooled(Signals(columns), spec, settings, horizon, covariates)
        series = read_signals(cases, spec, signal, out_of, flow, with_, variant, **options)
        return fit_layout(prepare(series, spec, horizon, covariates), spec, settings)
