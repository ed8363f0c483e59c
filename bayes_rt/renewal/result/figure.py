"""From a fit to the tables that its figure draws."""

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from bayes_rt.renewal.forecast.simple import forecasts_apart
from bayes_rt.renewal.result.plots import Counts, plot_fit
from bayes_rt.renewal.result.signals import facts_of, names_of, reports_of, series_of
from bayes_rt.renewal.result.tables import RenewalTables
from bayes_rt.results.report import place_of


def fit_figure(fit: RenewalTables, truth: pd.DataFrame | None) -> Figure:
    """Return the figure of `Fit.plot`."""
    signals = [_counts(fit, name) for name in fit.signals]
    title = place_of(fit) or "Estimate of Rₜ"
    estimates = fit.infections(), fit.summary(), fit.alone(), fit.detection()
    return plot_fit(signals, *estimates, truth, title, fit.converged)


def _counts(fit: RenewalTables, name: str) -> Counts:
    cases, names, kind = series_of(fit, name), names_of(fit, name), facts_of(fit, name)["kind"]
    table, reports = fit.signal(name), reports_of(fit, name)[0]
    if kind == "count":
        ends = cases.days > 0
        every = {"least": cases.totals(), "most": cases.upper_totals(), "days": cases.days[ends]}
        reports = pd.DataFrame(every, cases.dates[ends])
    is_ahead, days = table["flag"].str.contains("forecast"), table["days"]
    table = (
        table.select_dtypes("float").div(days if kind == "count" else 1, axis=0).assign(days=days)
    )
    ranges = reports[["least", "most"]].div(reports["days"] if kind == "count" else 1, axis=0)
    hidden, doubted = ranges["most"] > ranges["least"], ranges.index.isin(fit.outliers(name).index)
    left_out = (cases.period() < 0) & np.isfinite(cases.counts) & (kind == "count")
    apart = is_ahead.any() and not names.suffix and kind == "count" and forecasts_apart(fit)
    return Counts(
        signal=name,
        kind=kind,
        reported=ranges["least"][~hidden & ~doubted],
        hidden=ranges[hidden & ~doubted],
        left_out=pd.concat(
            [pd.Series(cases.counts, cases.dates)[left_out], ranges["least"][doubted]]
        ),
        fitted=table[~is_ahead],
        ahead=table[is_ahead],
        days_ahead=fit.tree["predictions"]["date"].to_index(),
        unchecked=fit.forecast(method="renewal")["median"] if apart else None,
        nowcast=fit.nowcast(signal=name) if names("nowcast") in fit.tree["fitted"] else None,
    )
