"""The signals' part in the groups of a fit's DataTree, under either process of infection."""

from collections.abc import Iterable, Mapping

import numpy as np
import xarray as xr

from bayes_rt.data.cases import Cases
from bayes_rt.engine.sample.drawn import Draws
from bayes_rt.results.stored import cases_dataset
from bayes_rt.signals.kinds import LastReport
from bayes_rt.signals.names import Names
from bayes_rt.signals.signal import Signal


def observed_group(signals: Iterable[Signal]) -> xr.Dataset:
    """Return the reports that are scored. A hidden one is the least that it can be."""
    group = xr.Dataset()
    for signal in signals:
        dim, days = signal.names("report_date"), signal.cases.days
        group[signal.names.observed] = xr.DataArray(signal.counts, [(dim, signal.report_dates)])
        group.coords[signal.names("days")] = (dim, days[days > 0])
    return group


def constant_group(series: Mapping[str, Cases]) -> xr.Dataset:
    """Return the data of signals that share their dates."""
    group = xr.Dataset()
    for names, cases in zip(Names.of(series), series.values(), strict=True):
        group = group.assign(names.named(cases_dataset(cases).data_vars))
    return group


def facts_to_store(signal: Signal, cases: Cases) -> dict[str, object]:
    """Return what a saved fit needs to know of a signal, beside its arrays."""
    return {
        "kind": signal.spec.kind,
        "lag": signal.entry_lag,
        "scale": signal.scale,
        "usual_detail": signal.usual_detail,
        "days_since_report": signal.days_since_report,
        **cases.facts(),
    }


def replicated_reports(signals: Iterable[Signal], values: Draws, rng: np.random.Generator) -> Draws:
    """Draw each scored report afresh."""
    drawn = {}
    for signal in signals:
        noise = values[signal.names("noise_by_epoch")][..., signal.epoch]
        doubted = np.sqrt(noise**2 + signal.share_variance)
        mean = values[signal.names("expected_reports")]
        drawn[signal.names.observed] = signal.kind.draw(mean, doubted, signal.details, rng)
    return drawn


def last_report(signal: Signal, values: Draws) -> LastReport:
    """Return what a signal's reports ahead go on from."""
    own, last = signal.names.own(values), signal.counts[-1] + signal.widths[-1] / 2
    error = np.sqrt(last + 0.5) - np.sqrt(own["expected_reports"][..., -1] + 0.5)
    error = error * (1 - own["p_outlier"][..., -1])
    return LastReport(signal.usual_detail, signal.days_since_report, error, signal.given.per)
