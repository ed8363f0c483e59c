"""Figures of a renewal fit."""

from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.patches import Patch
from matplotlib.ticker import LogLocator

from bayes_rt.core.summaries import summarise
from bayes_rt.data.cases import Cases
from bayes_rt.renewal.forecast.simple import forecasts_apart
from bayes_rt.renewal.result.fit import Fit
from bayes_rt.results import style

_WEAK = "partial|few_cases|after_gap|missing_data"


@style.styled
def plot_fit(fit: Fit, truth: pd.DataFrame | None = None) -> Figure:
    """Draw counts with the model's band and forecast, infections, and R_t."""
    tree, rt = fit._tree, fit.summary()
    if truth is None and "truth" in tree:
        truth = tree["truth"].to_dataset().to_dataframe()
    figure, (top, middle, bottom) = style.panels(3, height=9, sharex=True)
    style.title(figure, fit.cases.name or "Estimate of Rₜ", fit.converged)
    handles = _draw_counts(top, fit)

    weak = rt["flag"].str.contains(_WEAK).to_numpy(bool)
    infections = fit.infections()
    for axes, table in ((middle, infections), (bottom, rt)):
        # The weak stretches take in a day on either side, so that the bands meet.
        joined = np.convolve(weak, np.ones(3), "same") > 0
        numbers = table.select_dtypes("float")
        style.bands(axes, numbers.mask(pd.Series(weak, table.index), axis=0), style.BLUE)
        style.bands(axes, numbers.where(pd.Series(joined, table.index), axis=0), style.ORANGE, "--")
    middle.set_title("Infections per day, by date of infection")
    style.count_axis(middle, 1.05 * min(infections["q95"].max(), 2 * infections["median"].max()))
    bottom.set_title("Rₜ: people infected by each case")
    style.r_axis(bottom, rt)
    style.time_axis(bottom, rt.index)
    if weak.any():
        handles.append(Line2D([], [], color=style.ORANGE, ls="--", label="Partial or few data"))
    if truth is not None:
        for axes, name in ((middle, "infections"), (bottom, "rt")):
            if name in truth:
                known = truth[name].reindex(rt.index)
                axes.plot(known.index, known, color=style.INK, ls=":", lw=1.6)
        if "cases" in truth:
            later = truth["cases"].reindex(fit.forecast().index)
            top.plot(later.index, later, "o", ms=3, mfc="none", color=style.INK)
        handles.append(Line2D([], [], color=style.INK, ls=":", label="Truth"))
    for alpha, text in ((0.45, "50% equal-tailed interval"), (0.18, "90% equal-tailed interval")):
        handles.append(Patch(color=style.BLUE, alpha=alpha, lw=0, label=text))
    figure.legend(handles=handles, loc="outside lower center", ncols=3 if len(handles) < 7 else 4)
    return figure


def _draw_counts(axes: Axes, fit: Fit) -> list:
    """Draw counts per day, so that periods of any length share one scale."""
    cases, predicted = fit.cases, fit._tree["posterior_predictive"].to_dataset()["cases"]
    dates = predicted["report_date"].to_index()
    lengths = pd.Series(cases.days, cases.dates)[dates].to_numpy()
    fitted = summarise(predicted / lengths, dates)
    style.bands(axes, fitted, style.BLUE)
    highest = _draw_data(axes, cases)
    handles = [
        Line2D([], [], color=style.INK, marker="o", ms=3, ls="", label="Reported"),
        Line2D([], [], color=style.BLUE, label="Median"),
    ]
    if (left_out := (cases.period() < 0) & np.isfinite(cases.counts)).any():
        shown = np.minimum(cases.counts[left_out], 1.02 * highest)
        handles += axes.plot(
            cases.dates[left_out], shown, "x", ms=4, color=style.RED, label="Left out"
        )
    tables = [fitted]
    if len(ahead := fit.forecast(periods=True)):
        tables.append(ahead.select_dtypes("float").div(ahead["days"], axis=0))
        style.bands(axes, tables[-1], style.GREEN, "-.", marker="o" if len(ahead) < 4 else "")
        handles.append(Line2D([], [], color=style.GREEN, ls="-.", label="Forecast"))
        if forecasts_apart(fit):
            unchecked = fit.forecast(method="renewal")["median"]
            handles += axes.plot(
                unchecked.index, unchecked, color=style.RED, lw=1.2, label="If it does not slow"
            )
    if "nowcast" in fit._tree["fitted"]:
        tables.append(fit.nowcast())
        style.bands(axes, tables[-1], style.PINK)
        handles.append(Line2D([], [], color=style.PINK, label="Nowcast"))
    both = pd.concat(tables)
    top = max(highest, min(both["q95"].max(), 2 * max(highest, both["median"].max())))
    style.count_axis(axes, 1.05 * top)
    averaged = ", averaged over each report's period" if (lengths > 1).any() else ""
    axes.set_title(f"Reported cases per day{averaged}")
    return handles


def _draw_data(axes: Axes, cases: Cases) -> float:
    ends = cases.days > 0
    rates = cases.totals() / cases.days[ends]
    size = 3 if ends.sum() < 200 else 1.5
    axes.plot(cases.dates[ends], rates, "o", ms=size, color=style.INK, zorder=3)
    return float(rates.max())


def predictive_ranks(tree: Any, name: str) -> pd.Series:
    """Return where each count lies among its predictions, from 0 to 1; ties count half."""
    predicted, observed = tree["posterior_predictive"][name], tree["observed_data"][name]
    draws, counts = predicted.to_numpy(), observed.to_numpy()
    ranks = ((draws < counts).mean(axis=(0, 1)) + (draws <= counts).mean(axis=(0, 1))) / 2
    return pd.Series(ranks, observed[observed.dims[0]].to_index())


@style.styled
def plot_check(tree: Any) -> Figure:
    """Draw each count's place among its predictions, which should show no pattern."""
    figure, (axes,) = style.panels(height=2.8)
    axes.axhspan(0.05, 0.95, color=style.BLUE, alpha=0.12, lw=0)
    names = list(tree["observed_data"].data_vars)
    for name, marker in zip(names, "os^vD" * len(names), strict=False):
        ranks = predictive_ranks(tree, str(name))
        axes.plot(ranks.index, ranks, marker, ms=3, label=name)
    if len(names) > 1:
        figure.legend(loc="outside lower center", ncols=4)
    axes.set(ylim=(-0.03, 1.03), title="Share of the model's predictions that lie below each count")
    style.time_axis(axes, ranks.index)
    return figure


@style.styled
def plot_prior(tree: Any) -> Figure:
    """Draw what a model believes before it sees the counts."""
    figure, (top, bottom) = style.panels(2, height=6, sharex=True)
    style.title(figure, "Before the data: median, 50% and 90% equal-tailed bands, and 12 draws")
    pairs = ((top, tree["prior"]["rt"]), (bottom, tree["prior_predictive"]["cases"] + 1))
    for axes, draws in pairs:
        dates = draws[draws.dims[-1]].to_index()
        table = summarise(draws, dates)
        axes.plot(dates, draws[0, :12].T, color=style.GREY, lw=0.6)
        style.bands(axes, table, style.BLUE)
        axes.set(yscale="log", ylim=(table["q05"].min() / 1.5, table["q95"].max() * 1.5))
        axes.yaxis.set_major_formatter(lambda value, _: f"{value:g}")
        axes.yaxis.set_minor_formatter("")
    top.yaxis.set_major_locator(LogLocator(subs=(1, 2, 5)))
    top.axhline(1, color=style.INK, lw=1)
    top.set_title("Rₜ")
    bottom.set_title("Counts + 1")
    style.time_axis(bottom, dates)
    return figure
