"""From a fit to the tables that its figure draws."""

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from bayes_rt.renewal.forecast.simple import forecasts_apart
from bayes_rt.renewal.result.plots import Counts, Lines, plot_fit
from bayes_rt.renewal.result.signals import facts_of, names_of, reports_of, series_of
from bayes_rt.renewal.result.tables import RenewalTables
from bayes_rt.results.report import place_of

_ENOUGH_TYPED = 10


def fit_figure(fit: RenewalTables, truth: pd.DataFrame | None) -> Figure:
    """Return the figure of `Fit.plot`."""
    signals = [_counts(fit, name) for name in fit.signals]
    title = place_of(fit) or "Estimate of Rₜ"
    estimates = fit.infections(), fit.summary(), _panels(fit)
    is_index = not any(facts_of(fit, name).get("in_people", True) for name in fit.signals)
    return plot_fit(signals, *estimates, truth, title, fit.converged, is_index)


def _panels(fit: RenewalTables) -> list[Lines]:
    panels = [
        Lines("Rₜ from each signal alone", fit.alone(), fit.signals, is_r=True),
        Lines("What each signal detects, over its own mean", fit.detection(), fit.signals),
    ]
    if "variants" in fit.tree:
        typed = fit.tree["variants"]["typed"].to_pandas()
        # A case is typed some days after its infection.
        lag = round(facts_of(fit)["lag"])
        dots = typed.div(typed.sum(axis=1), axis=0)[typed.sum(axis=1) >= _ENOUGH_TYPED]
        dots.index -= pd.Timedelta(days=lag) if isinstance(dots.index, pd.DatetimeIndex) else lag
        panels += [
            Lines("Each variant's Rₜ", fit.variants(), [*typed], is_r=True),
            Lines("Each variant's share of infections", fit.shares(), [*typed], dots=dots),
        ]
    return [each for each in panels if len(each.table)]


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
