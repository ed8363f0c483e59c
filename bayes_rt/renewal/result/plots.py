"""Figures of a renewal fit."""

from dataclasses import dataclass, replace
from functools import partial

import numpy as np
import pandas as pd
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.ticker import LogLocator

from bayes_rt.core.summaries import summarise
from bayes_rt.results import style
from bayes_rt.results.panels import Draw, Look
from bayes_rt.results.plots import draw_counts
from bayes_rt.results.units import Unit
from bayes_rt.signals.plots import label_signal

_WEAK = "partial|few_cases|after_gap|missing_data"
_HIDDEN = ("Hidden: a range", "Below the limit")
# A series of more days than this has a second column, with so many of its last days or reports.
_LONG_DAYS, _RECENT_DAYS, _RECENT_REPORTS = 400, 70, 16
_WIDE = 11.5


@dataclass(frozen=True)
class Counts:
    """A signal's tables, per `unit`, so that periods of any length share one scale."""

    signal: str
    kind: str
    unit: Unit
    is_averaged: bool
    reported: pd.Series
    hidden: pd.DataFrame
    left_out: pd.Series
    fitted: pd.DataFrame
    ahead: pd.DataFrame
    truth: pd.Series | None
    unchecked: pd.Series | None
    nowcast: pd.DataFrame | None
    changes: pd.Series
    sites: str = ""


@dataclass(frozen=True)
class Lines:
    """A panel with a band for each of `names`, which the table has in its first column."""

    title: str
    label: str
    table: pd.DataFrame
    names: list[str]
    is_r: bool = False
    dots: pd.DataFrame | None = None


@dataclass(frozen=True)
class Course:
    """Infections per `unit`, or R_t, with their flags, and the `truth` where it is known."""

    table: pd.DataFrame
    flags: pd.Series
    truth: pd.Series | None
    unit: Unit | None = None
    is_index: bool = False


type Panel = Counts | Course | Lines


@style.styled
def plot_fit(
    panels: dict[str, Panel], dates: pd.Index, unit: Unit, title: str, converged: bool, look: Look
) -> Figure:
    """Draw the chosen panels. A long series has its last weeks in a second column."""
    chosen = [panels[name] for name in look.chosen(panels)]
    is_long = len(dates) > _LONG_DAYS and not look.axes
    if not (grid := look.axes):
        layout = {"sharex": "col", "width_ratios": [2, 1][: 1 + is_long]}
        rows = len(chosen)
        figure, grid = style.panels(
            rows, 1 + is_long, height=min(3, 1.2 + rows) + 2 * rows, **layout
        )
    whole = grid[:: 1 + is_long]
    entries = [x for axes, panel in zip(whole, chosen, strict=True) for x in _drawer(panel)(axes)]
    for axes in look.axes or whole[-1:]:
        style.time_axis(axes, dates)
    if is_long:
        figure.set_figwidth(_WIDE)
        since = dates[-max(_RECENT_DAYS, round(_RECENT_REPORTS * unit.days)) :][0]
        for axes, panel in zip(grid[1::2], chosen, strict=True):
            _drawer(_since(panel, since))(axes)
            axes.set(title="", ylabel="")
            if legend := axes.get_legend():
                legend.remove()
        grid[1].set_title("Lately, and ahead" if isinstance(chosen[0], Counts) else "Lately")
        style.time_axis(grid[-1], dates, most_ticks=6)
    return look.finish(whole, entries + look.band_entries(), title, style.warning(converged))


def _drawer(panel: Panel) -> Draw:
    match panel:
        case Counts():
            return partial(_draw_signal, counts=panel)
        case Course():
            return partial(_draw_course, course=panel)
    return partial(_draw_lines, lines=panel)


def _since(panel: Panel, first: pd.Timestamp | int) -> Panel:
    tables = {x: y for x, y in vars(panel).items() if isinstance(y, pd.Series | pd.DataFrame)}
    return replace(panel, **{name: x[x.index >= first] for name, x in tables.items()})


def _draw_course(axes: Axes, course: Course) -> list[Artist]:
    table, weak = course.table, course.flags.str.contains(_WEAK).astype(bool)
    # The weak stretches take in a day on either side, so that the bands meet.
    joined = weak | weak.shift(1, fill_value=False) | weak.shift(-1, fill_value=False)
    style.bands(axes, table.mask(weak, axis=0), style.BLUE)
    style.bands(axes, table.where(joined, axis=0), style.ORANGE, "--")
    if course.unit:
        what = "Infections" + (", as an index" if course.is_index else f" per {course.unit.name}")
        axes.set(title=f"{what}, by date of infection", ylabel="Index" if course.is_index else what)
        top = min(style.ends(table)[1].max(), 2 * table["median"].max())
        style.count_axis(axes, 1.05 * np.nan_to_num(top, nan=1))
    else:
        axes.set(title="Rₜ: people infected by each case", ylabel="Rₜ")
        style.r_axis(axes, table)
    entries: list[Artist] = [Line2D([], [], color=style.BLUE, label="Median")]
    if weak.any():
        entries.append(Line2D([], [], color=style.ORANGE, ls="--", label="Partial or few data"))
    if course.truth is not None:
        entries += axes.plot(course.truth, color=style.INK, ls=":", lw=1.6, label="Truth")
    return entries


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
        style.bands(axes, nowcast, style.PINK, marker="o" if len(nowcast) < 4 else "")
        handles.append(Line2D([], [], color=style.PINK, label="Nowcast"))
    if counts.truth is not None:
        axes.plot(counts.truth, "o", ms=3, mfc="none", color=style.INK)
    lines = [
        axes.axvline(date, color=style.GREY, ls=":", label="New scale")
        for date in counts.changes.index
    ]
    averaged = ", averaged over each report's period" * counts.is_averaged
    label_signal(axes, counts.kind, counts.signal, counts.unit, averaged)
    if counts.sites:
        axes.set_title(f"{counts.signal}: {counts.sites}")
    return handles + lines[:1]


def _draw_lines(axes: Axes, lines: Lines) -> list[Artist]:
    table, names = lines.table, lines.names
    for name, own in table.groupby(table.columns[0], sort=False):
        place = names.index(str(name))
        colour, dashes = (
            style.SERIES[place % len(style.SERIES)],
            style.DASHES[place % len(style.DASHES)],
        )
        # A gap in what a signal shows stays a gap.
        own = own.reindex(table.index.unique().sort_values())
        axes.fill_between(own.index, *style.ends(own), color=colour, alpha=0.15, lw=0)
        axes.plot(own.index, own["median"], color=colour, ls=dashes, label=name)
        if lines.dots is not None:
            axes.plot(lines.dots[name], ".", ms=2, color=colour)
    if lines.is_r:
        style.r_axis(axes, table)
    elif lines.dots is None:
        axes.axhline(1, color=style.INK, lw=0.8)
    axes.legend(ncols=6, fontsize=9, loc="lower right", bbox_to_anchor=(1, 0.96), borderaxespad=0)
    axes.set_title(lines.title, pad=18)
    axes.set_ylabel(lines.label)
    return []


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
    top.set_ylabel("Rₜ")
    bottom.set_ylabel("Counts + 1")
    style.time_axis(bottom, counts.index)
    return figure
