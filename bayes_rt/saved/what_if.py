"""`what_if`: from a fit of any kind to its outbreak with and without some measures."""

import math
import os
from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np
import pandas as pd

from bayes_rt.ahead.what_if.measures import (
    CHANGED,
    Change,
    Measure,
    Scenario,
    ScenariosLike,
    read_scenarios,
)
from bayes_rt.ahead.what_if.outcomes import QUIET_GENERATIONS, Timeline
from bayes_rt.ahead.what_if.projection import Assumed, Projection
from bayes_rt.ahead.what_if.reports import INFECTIONS
from bayes_rt.ahead.what_if.result import WhatIf
from bayes_rt.ahead.what_if.running import baseline_reports, run_scenarios
from bayes_rt.compartments.result import wording as compartmental_wording
from bayes_rt.compartments.result.fit import CompartmentalFit
from bayes_rt.compartments.result.projection import CompartmentalProjection
from bayes_rt.core.errors import InputError, listing, require_between, require_choice
from bayes_rt.core.priors import PriorLike
from bayes_rt.data.arguments import DateLike
from bayes_rt.data.cases import day_label, extend
from bayes_rt.data.sites import by_signal
from bayes_rt.data.wording import noun
from bayes_rt.engine.sample.threads import one_blas_thread
from bayes_rt.regions.pooled.fit import PooledFit
from bayes_rt.renewal.projection import RenewalProjection, assumed_by
from bayes_rt.renewal.result.fit import Fit
from bayes_rt.results.stored import StoredFit
from bayes_rt.saved.loading import load
from bayes_rt.signals.tables import data_of, series_of

# One for the first signal, [SIGNAL=]NUMBER or several of those, or numbers by signal.
type Thresholds = float | str | Sequence[float | str] | Mapping[str, float]
_MOST_DAYS = 3650


def what_if(
    fit: StoredFit | PooledFit | str | os.PathLike[str],
    *,
    reduce: PriorLike | None = None,
    vaccinate: PriorLike | None = None,
    efficacy: PriorLike | None = None,
    from_: DateLike | None = None,
    until: DateLike | None = None,
    without: DateLike | None = None,
    scenarios: ScenariosLike | None = None,
    horizon: int = 84,
    threshold: Thresholds | None = None,
    region: str | None = None,
    seed: int | None = None,
) -> WhatIf:
    """Run a fit on, or again, with and without a change in transmission. Nothing is sampled anew.

    With no change, this says how many cases are still to come, and when the outbreak may be over.

    Parameters
    ----------
    fit : Fit, CompartmentalFit, PooledFit or path
        From `estimate` or `fit`, or its saved file.
    reduce : float or Prior, optional
        The share by which transmission is cut: 0.3, or a 90% range such as "0.2..0.4".
    vaccinate, efficacy : float or Prior, optional
        The susceptible people who are vaccinated a day, and the share of them who are protected;
        by default all. The fit must have a population.
    from_, until : date or int, optional
        The first and the last day of the cut or the vaccination, by date of infection. By default
        it starts on the day after the data, and goes on. An earlier date runs the past again.
    without : date or int, optional
        Keep transmission as it was just before this date, as if a measure had not been taken.
    scenarios : path or dict, optional
        A TOML file with a table `[scenarios.NAME]` of those keys for each, or the tables by name.
        The key `combine` adds the measures of earlier ones.
    horizon : int, default 84
        The days after the data.
    threshold : float, str or dict, optional
        A report of the first signal, or by signal, for the probability of passing it.
    region : str, optional
        One of the regions of a pooled fit.
    seed : int, optional
        By default the fit's own.

    Returns
    -------
    WhatIf
        Read `answer()`: it says what the numbers assume.
    """
    require_between("horizon", horizon, 0, _MOST_DAYS)
    given = read_scenarios(scenarios)
    keys = {"reduce": reduce, "vaccinate": vaccinate, "efficacy": efficacy}
    dated = {"from_": from_, "until": until, "without": without}
    if measure := Measure.of(keys | dated):
        if CHANGED in given:
            raise InputError(f"The other options make the scenario '{CHANGED}'. Rename the file's.")
        given = {CHANGED: {CHANGED: measure}} | given
    fit = _one_fit(fit, region)
    seed = fit.about["sampling"]["seed"] if seed is None else seed
    require_between("seed", seed, 0, math.inf)
    assumed, thresholds = _assumed(fit), _thresholds(threshold, fit.signals)
    fitted = fit.tree["posterior"]["date"].to_index()
    quiet = round(QUIET_GENERATIONS * assumed.generation_days)
    time = Timeline(len(fitted), int(horizon), quiet, len(fitted))
    # Whether a case is the last shows only after a quiet spell, in whole periods.
    days = time.horizon + quiet + 2 * math.ceil(fit.cases.usual_days - 1)
    dates, draws = extend(fitted, after=days), fit.overdispersion().size
    for scenario in given.values():
        _require_possible(scenario, assumed, dates, time)
    changes = {name: Change.of(x, dates, time.fitted, draws, seed) for name, x in given.items()}
    time = replace(time, first_changed=min([time.fitted, *(x.first_day for x in changes.values())]))

    rng = np.random.default_rng([seed, 0])
    with one_blas_thread():
        projection = _projection(fit, days, rng)
        baseline = {
            name: baseline_reports(fit, name, kind, fit.model.signal(name), projection, time, rng)
            for name, kind in assumed.kinds.items()
        }
        paths = run_scenarios(projection, baseline, changes, time, seed)
    flags = ["not_converged"] * (not fit.converged) + ["poor_fit"] * bool(fit.about.get("misfits"))
    return WhatIf(
        given,
        assumed,
        dates,
        time,
        paths,
        thresholds,
        {x: noun(x, series_of(fit, x)) for x in fit.signals} | {INFECTIONS: INFECTIONS},
        ";".join(flags),
        data_of(fit),
        tuple(fit.notes),
    )


def _one_fit(given: object, region: str | None) -> Fit | CompartmentalFit:
    fit = load(given) if isinstance(given, str | os.PathLike) else given
    if isinstance(fit, PooledFit):
        if region is None:
            raise InputError(
                f"That fit has several regions. Give --region: {listing(fit.fits, 30)}."
            )
        require_choice("region", region, fit.fits)
        fit = fit.fits[region]
    elif region is not None:
        raise InputError("That fit is of one region, so leave out --region.")
    if not isinstance(fit, Fit | CompartmentalFit):
        raise InputError("A what-if starts from a fit by `estimate` or `fit`, or from its fit.nc.")
    if "log_likelihood" not in fit.tree:
        raise InputError(
            "That region is the sum of others, with no model of its own. Give one of those."
        )
    return fit


def _assumed(fit: Fit | CompartmentalFit) -> Assumed:
    return assumed_by(fit) if isinstance(fit, Fit) else compartmental_wording.assumed_by(fit)


def _projection(fit: Fit | CompartmentalFit, days: int, rng: np.random.Generator) -> Projection:
    if isinstance(fit, Fit):
        return RenewalProjection(fit, days, rng)
    return CompartmentalProjection(fit, fit.model, days, rng)


def _require_possible(
    scenario: Scenario, assumed: Assumed, dates: pd.Index, time: Timeline
) -> None:
    for measure in scenario.values():
        if measure.vaccinate and not assumed.population:
            raise InputError(
                "Vaccination takes people out of the susceptible, and this fit has no population. "
                "Fit again with --population and --ascertainment, or give its effect as --reduce."
            )
        if measure.without and assumed.is_constant:
            raise InputError(
                f"In this fit transmission is constant, so nothing changed on {measure.without}. "
                f"Fit again with --rt piecewise:dates={measure.without}."
            )
        first = measure.days(dates, time.fitted)[0]
        if (measure.reduce or measure.vaccinate) and first >= time.stop:
            raise InputError(
                f"The measure starts after the horizon, {day_label(dates[time.stop - 1])}. Give a "
                "longer --horizon, or an earlier --from."
            )


def _thresholds(given: Thresholds | None, signals: list[str]) -> dict[str, float]:
    if isinstance(given, Mapping):
        given = [f"{name}={value}" for name, value in given.items()]
    known, found = by_signal([*signals, INFECTIONS]), {}
    for text in given if isinstance(given, list | tuple) else [given] * (given is not None):
        name, _, number = str(text).rpartition("=")
        require_choice("signal", name := name or next(iter(known)), known)
        try:
            found[known[name][0]] = float(number)
        except ValueError:
            raise InputError(f"A threshold is a number, or SIGNAL=NUMBER, not '{text}'.") from None
        require_between("A threshold", float(number), 0, math.inf)
    return found
