"""From a fit to the tables that its figure draws."""

from dataclasses import replace

import numpy as np
import pandas as pd
from matplotlib.figure import Figure
from scipy import special

from bayes_rt.ahead.simple import forecasts_apart
from bayes_rt.core.summaries import QUANTILES, quantile_table
from bayes_rt.data.cases import label
from bayes_rt.data.sites import by_signal
from bayes_rt.data.wording import noun
from bayes_rt.renewal.result.plots import Counts, Course, Lines, Panel, plot_fit
from bayes_rt.renewal.result.tables import RenewalTables
from bayes_rt.results.panels import Look
from bayes_rt.results.report import titled
from bayes_rt.results.units import Unit
from bayes_rt.signals.tables import facts_of, names_of, reports_of, series_of

_ENOUGH_TYPED = 10


def fit_figure(fit: RenewalTables, truth: pd.DataFrame | None, look: Look) -> Figure:
    """Return the figure of `Fit.plot`."""
    signals = {
        name: _on_one_scale(fit, [_counts(fit, site, truth, look) for site in sites], name)
        for name, sites in by_signal(fit.signals).items()
    }
    unit, rt = next(iter(signals.values())).unit, fit.summary(look.level, look.interval)
    known = pd.DataFrame() if truth is None else truth.reindex(rt.index)
    infections = Course(
        fit.infections(look.level, look.interval).select_dtypes("float") * unit.days,
        rt["flag"],
        known["infections"] * unit.days if "infections" in known else None,
        unit,
        not any(facts_of(fit, name).get("in_people", True) for name in fit.signals),
    )
    panels: dict[str, Panel] = {**signals, "infections": infections}
    panels["rt"] = Course(rt.select_dtypes("float"), rt["flag"], known.get("rt"))
    panels |= {name: x for name, x in _more_panels(fit, look).items() if name not in signals}
    title = titled("The reproduction number over time", fit)
    return plot_fit(panels, rt.index, unit, title, fit.converged, look)


def _more_panels(fit: RenewalTables, look: Look) -> dict[str, Lines]:
    asked, names = (look.level, look.interval), [*by_signal(fit.signals)]
    detection = fit.detection(*asked)
    # One site's drift says little of its signal.
    detection = detection[detection["signal"].isin(names)]
    panels = {
        "alone": Lines("Rₜ from each signal alone", "Rₜ", _alone(fit, look), names, is_r=True),
        "detection": Lines("What each signal detects", "Over its own mean", detection, names),
    }
    if "variants" in fit.tree:
        typed = fit.tree["variants"]["typed"].to_pandas()
        # A case is typed some days after its infection.
        lag = round(facts_of(fit)["lag"])
        dots = typed.div(typed.sum(axis=1), axis=0)[typed.sum(axis=1) >= _ENOUGH_TYPED]
        dots.index -= pd.Timedelta(days=lag) if isinstance(dots.index, pd.DatetimeIndex) else lag
        panels["variants"] = Lines("Each variant's Rₜ", "Rₜ", fit.variants(*asked), [*typed], True)
        panels["shares"] = Lines(
            "Each variant's share of infections", "Share", fit.shares(*asked), [*typed], dots=dots
        )
    return {name: each for name, each in panels.items() if len(each.table)}


def _alone(fit: RenewalTables, look: Look) -> pd.DataFrame:
    """Only some quantiles of these brief fits are kept, so other levels lie between or beyond."""
    if (table := fit.alone()).empty:
        return table
    from scipy.interpolate import make_interp_spline

    logs = np.log(table[[*QUANTILES]].to_numpy(float).T + 1e-9)
    by_score = make_interp_spline(special.ndtri([*QUANTILES.values()]), logs, k=1)
    columns = quantile_table(
        table["mean"].to_numpy(),
        table["sd"].to_numpy(),
        lambda p: np.exp(by_score(special.ndtri(np.clip(p, 1e-4, 1 - 1e-4)))),
        look.level,
        look.interval,
    )
    return table.assign(**columns)


def _on_one_scale(fit: RenewalTables, sites: list[Counts], name: str) -> Counts:
    """Join a signal's sites on the scale of the first. The others' bands fill where it has none."""
    first, *others = sites
    if not others:
        return first
    scales = fit.sites().set_index("name")["median"]
    fitted = first.fitted
    for each in others:
        is_outside = (each.fitted.index < fitted.index[0]) | (each.fitted.index > fitted.index[-1])
        fitted = pd.concat([fitted, each.fitted[is_outside] / scales[each.signal]]).sort_index()

    def joined(field: str) -> pd.Series | pd.DataFrame:
        return pd.concat([getattr(x, field) / scales[x.signal] for x in sites]).sort_index()

    return replace(
        first,
        signal=name,
        sites=f"{len(sites)} sites, on the scale of {series_of(fit, name).site}",
        fitted=fitted,
        **{field: joined(field) for field in ("reported", "hidden", "left_out")},
    )


def _counts(fit: RenewalTables, name: str, truth: pd.DataFrame | None, look: Look) -> Counts:
    cases, names, kind = series_of(fit, name), names_of(fit, name), facts_of(fit, name)["kind"]
    table, reports = fit.signal(name, look.level, look.interval), reports_of(fit, name)[0]
    if kind == "count":
        ends = cases.days > 0
        every = {"least": cases.totals(), "most": cases.upper_totals(), "days": cases.days[ends]}
        reports = pd.DataFrame(every, cases.dates[ends])
    is_count, is_ahead = kind == "count", table["flag"].str.contains("forecast")
    unit = Unit.of(reports["days"]) if is_count else Unit()

    def in_unit(counts: pd.DataFrame) -> pd.DataFrame:
        factor = unit.factor(counts["days"]) if is_count else 1
        return counts.drop(columns="days").select_dtypes("number").mul(factor, axis=0)

    ranges, table = in_unit(reports[["least", "most", "days"]]), in_unit(table)
    hidden, doubted = ranges["most"] > ranges["least"], ranges.index.isin(fit.outliers(name).index)
    left_out = (cases.period() < 0) & np.isfinite(cases.counts) & is_count
    apart = is_ahead.any() and not names.suffix and is_count and forecasts_apart(fit)
    has_nowcast = names("nowcast") in fit.tree["fitted"]
    later = fit.tree["predictions"]["date"].to_index()
    changes = fit.tree["posterior"].coords.get(names("change_from"), ())
    is_change = np.isin([*map(label, cases.dates)], changes)
    return Counts(
        signal=name if cases.site else noun(name, cases),
        kind=cases.unit or kind,
        unit=unit,
        is_averaged=is_count and bool((unit.factor(reports["days"]) != 1).any()),
        reported=ranges["least"][~hidden & ~doubted],
        hidden=ranges[hidden & ~doubted],
        left_out=pd.concat(
            [pd.Series(cases.counts, cases.dates)[left_out], ranges["least"][doubted]]
        ),
        fitted=table[~is_ahead],
        ahead=table[is_ahead],
        truth=unit.days * truth[name].reindex(later)
        if truth is not None and name in truth
        else None,
        unchecked=unit.days * fit.forecast(method="renewal")["median"] if apart else None,
        nowcast=in_unit(fit.nowcast(look.level, look.interval, True, name))
        if has_nowcast
        else None,
        changes=pd.Series(0, cases.dates[is_change]),
    )
