"""Figures of a renewal fit."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.ticker import LogLocator, MaxNLocator

from bayes_rt.core.summaries import summarise
from bayes_rt.results import style
from bayes_rt.results.plots import band_legend, draw_counts

_WEAK = "partial|few_cases|after_gap|missing_data"
_HIDDEN = ("Hidden: a range", "Below the limit")
_TITLES = {
    "count": "Reported {} per day",
    "occupancy": "{}: the number on each date",
    "share": "{}: the share that is positive",
    "concentration": "{}: each sample, allowing for any flow",
}


@dataclass(frozen=True)
class Counts:
    """A signal's tables, per day, so that periods of any length share one scale."""

    signal: str
    kind: str
    reported: pd.Series
    hidden: pd.DataFrame
    left_out: pd.Series
    fitted: pd.DataFrame
    ahead: pd.DataFrame
    days_ahead: pd.Index
    unchecked: pd.Series | None
    nowcast: pd.DataFrame | None


@dataclass(frozen=True)
class Lines:
    """A panel with a band for each of `names`, which the table has in its first column."""

    title: str
    table: pd.DataFrame
    names: list[str]
    is_r: bool = False
    dots: pd.DataFrame | None = None


@style.styled
def plot_fit(
    signals: list[Counts],
    infections: pd.DataFrame,
    rt: pd.DataFrame,
    more: list[Lines],
    truth: pd.DataFrame | None,
    title: str,
    converged: bool,
    is_index: bool,
) -> Figure:
    """Draw each signal with its band and forecast, infections, R_t, and any more panels."""
    rows = len(signals) + 2 + len(more)
    figure, grid = style.panels(rows, height=3 + 2 * rows, sharex=True)
    style.title(figure, title, converged)
    drawn = [each for pair in zip(grid, signals, strict=False) for each in _draw_signal(*pair)]
    handles = [*{each.get_label(): each for each in drawn}.values()]
    (middle, bottom, *rest), top, counts = grid[len(signals) :], grid[0], signals[0]
    for axes, lines in zip(rest, more, strict=True):
        _draw_lines(axes, lines)

    weak = rt["flag"].str.contains(_WEAK).to_numpy(bool)
    for axes, table in ((middle, infections), (bottom, rt)):
        # The weak stretches take in a day on either side, so that the bands meet.
        joined = np.convolve(weak, np.ones(3), "same") > 0
        numbers = table.select_dtypes("float")
        style.bands(axes, numbers.mask(pd.Series(weak, table.index), axis=0), style.BLUE)
        style.bands(axes, numbers.where(pd.Series(joined, table.index), axis=0), style.ORANGE, "--")
    middle.set_title(
        f"Infections{', as an index' if is_index else ' per day'}, by date of infection"
    )
    style.count_axis(middle, 1.05 * min(infections["q95"].max(), 2 * infections["median"].max()))
    bottom.set_title("Rₜ: people infected by each case")
    style.r_axis(bottom, rt)
    style.time_axis(grid[-1], rt.index)
    if weak.any():
        handles.append(Line2D([], [], color=style.ORANGE, ls="--", label="Partial or few data"))
    if truth is not None:
        for axes, name in ((middle, "infections"), (bottom, "rt")):
            if name in truth:
                known = truth[name].reindex(rt.index)
                axes.plot(known.index, known, color=style.INK, ls=":", lw=1.6)
        if counts.signal in truth:
            later = truth[counts.signal].reindex(counts.days_ahead)
            top.plot(later.index, later, "o", ms=3, mfc="none", color=style.INK)
        handles.append(Line2D([], [], color=style.INK, ls=":", label="Truth"))
    band_legend(figure, handles)
    return figure


def _draw_signal(axes: Axes, counts: Counts) -> list:
    ahead, nowcast = counts.ahead, counts.nowcast
    more = [each for each in (ahead, nowcast) if each is not None and len(each)]
    handles = draw_counts(axes, counts.reported, counts.fitted, *more)
    if len(counts.left_out):
        shown = counts.left_out.clip(upper=0.97 * axes.get_ylim()[1])
        handles += axes.plot(shown, "x", ms=4, color=style.RED, label="Doubted or left out")
    if len(hidden := counts.hidden):
        ends = hidden["least"], hidden["most"]
        handles.append(
            axes.vlines(
                hidden.index, *ends, color=style.GREY, label=_HIDDEN[counts.kind == "concentration"]
            )
        )
    if len(ahead):
        style.bands(axes, ahead, style.GREEN, "-.", marker="o" if len(ahead) < 4 else "")
        handles.append(Line2D([], [], color=style.GREEN, ls="-.", label="Forecast"))
    if counts.unchecked is not None:
        handles += axes.plot(counts.unchecked, color=style.RED, lw=1.2, label="If it does not slow")
    if nowcast is not None:
        style.bands(axes, nowcast, style.PINK)
        handles.append(Line2D([], [], color=style.PINK, label="Nowcast"))
    averaged = ", averaged over each report's period" if (counts.fitted["days"] > 1).any() else ""
    title = _TITLES[counts.kind].format(counts.signal) + averaged * (counts.kind == "count")
    axes.set_title(title)
    if counts.kind == "share":
        axes.yaxis.set_major_formatter(lambda value, _: f"{100 * value:g}%")
    elif counts.kind == "concentration":
        axes.yaxis.set_major_locator(MaxNLocator(5))
        axes.yaxis.set_major_formatter(lambda value, _: f"{value:.3g}")
    return handles


def _draw_lines(axes: Axes, lines: Lines) -> None:
    table, names = lines.table, lines.names
    for name, own in table.groupby(table.columns[0], sort=False):
        place = names.index(str(name))
        colour, dashes = (
            style.SERIES[place % len(style.SERIES)],
            style.DASHES[place % len(style.DASHES)],
        )
        # A gap in what a signal shows stays a gap.
        own = own.reindex(table.index.unique().sort_values())
        axes.fill_between(own.index, own["q05"], own["q95"], color=colour, alpha=0.15, lw=0)
        axes.plot(own.index, own["median"], color=colour, ls=dashes, label=name)
        if lines.dots is not None:
            axes.plot(lines.dots[name], ".", ms=2, color=colour)
    if lines.is_r:
        style.r_axis(axes, table)
    elif lines.dots is None:
        axes.axhline(1, color=style.INK, lw=0.8)
    axes.legend(ncols=6, fontsize=9, loc="lower right", bbox_to_anchor=(1, 0.96), borderaxespad=0)
    axes.set_title(f"{lines.title}, with 90% intervals", pad=18)


@style.styled
def plot_prior(rt: pd.DataFrame, counts: pd.DataFrame) -> Figure:
    """Draw what a model believes before it sees the counts, from tables of dates by draws."""
    figure, (top, bottom) = style.panels(2, height=6, sharex=True)
    style.title(figure, "Before the data: median, 50% and 90% equal-tailed bands, and 12 draws")
    for axes, draws in ((top, rt), (bottom, counts + 1)):
        table = summarise(draws.to_numpy().T, draws.index)
        axes.plot(draws.index, draws.iloc[:, :12], color=style.GREY, lw=0.6)
        style.bands(axes, table, style.BLUE)
        axes.set(yscale="log", ylim=(table["q05"].min() / 1.5, table["q95"].max() * 1.5))
        axes.yaxis.set_major_formatter(lambda value, _: f"{value:g}")
        axes.yaxis.set_minor_formatter("")
    top.yaxis.set_major_locator(LogLocator(subs=(1, 2, 5)))
    top.axhline(1, color=style.INK, lw=1)
    top.set_title("Rₜ")
    bottom.set_title("Counts + 1")
    style.time_axis(bottom, counts.index)
    return figure
