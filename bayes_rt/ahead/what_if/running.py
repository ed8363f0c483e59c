"""Each scenario's paths, from a fit's projection and its data."""

from collections.abc import Mapping

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from bayes_rt.ahead.what_if.measures import BASELINE, Change
from bayes_rt.ahead.what_if.outcomes import Paths, Timeline
from bayes_rt.ahead.what_if.projection import Epidemic, Projection
from bayes_rt.ahead.what_if.reports import INFECTIONS, Reports
from bayes_rt.data.cases import Cases
from bayes_rt.engine.sample.trace import whole_numbers
from bayes_rt.results.stored import StoredFit
from bayes_rt.signals.signal import arrived
from bayes_rt.signals.spec import SignalSpec
from bayes_rt.signals.tables import names_of, series_of, stored_rows


def run_scenarios(
    projection: Projection,
    baseline: dict[str, Reports],
    changes: Mapping[str, Change],
    time: Timeline,
    seed: int,
) -> dict[str, Paths]:
    """Return the baseline's paths, and those of each change beside them."""
    usual = projection.baseline
    found = {BASELINE: Paths(baseline | _infections(usual), usual.rt)}
    for name, change in changes.items():
        # A scenario's result does not hang on which others there are.
        rng = np.random.default_rng([seed, 1])
        own = projection.under(change, rng)
        signals = {
            x: each.beside(usual.means[x], own.means[x], rng) for x, each in baseline.items()
        }
        deepest = change.factor[:, : time.stop].min(axis=1)
        found[name] = Paths(signals | _infections(own), own.rt, deepest)
    return found


def _infections(epidemic: Epidemic) -> dict[str, Reports]:
    return {INFECTIONS: Reports.by_day("count", epidemic.infections)}


def baseline_reports(
    fit: StoredFit,
    name: str,
    kind: str,
    spec: SignalSpec,
    projection: Projection,
    time: Timeline,
    rng: np.random.Generator,
) -> Reports:
    """Return a signal so far, and then its forecast. What is no count is as it was fitted."""
    means, ahead = projection.baseline.means[name][:, : time.fitted], projection.forecast[name]
    if kind != "count":
        return Reports.of_readings(kind, series_of(fit, name), means, ahead)
    dates = projection.dates[: time.fitted]
    cases = series_of(fit, name).on(dates)
    so_far = _completed(fit, name, cases, means, arrived(spec, cases), dates, rng)
    return Reports.of_counts(cases, np.hstack([so_far, ahead]), time.horizon)


def _completed(
    fit: StoredFit,
    name: str,
    cases: Cases,
    means: NDArray,
    share: NDArray,
    dates: pd.Index,
    rng: np.random.Generator,
) -> NDArray:
    """Return counts by day as reported, with draws of those that are missing, late or hidden."""
    missing = np.maximum(1 - np.nan_to_num(cases.daily(share)), 0)
    daily = np.nan_to_num(cases.daily()) + whole_numbers(means * missing, rng)
    least, period = cases.totals(), cases.period()
    room = cases.upper_totals() - least
    for hidden in np.flatnonzero(room):
        days = period == hidden
        expected = (means[:, days] * (1 - missing[days])).sum(axis=1)
        beyond = whole_numbers(expected, rng) - least[hidden]
        daily[:, days] += beyond.clip(0, room[hidden])[:, None] / days.sum()
    names = names_of(fit, name)
    if (nowcast := stored_rows(fit, "fitted", names("nowcast"))) is not None:
        daily[:, dates.get_indexer(fit.tree["fitted"][names("nowcast_date")].to_index())] = nowcast
    return daily
