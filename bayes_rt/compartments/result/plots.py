"""Figures of a compartmental fit."""

from dataclasses import dataclass
from functools import partial

import numpy as np
import pandas as pd
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from numpy.typing import NDArray

from bayes_rt.results import style
from bayes_rt.results.panels import Draw, Look
from bayes_rt.results.plots import draw_counts
from bayes_rt.results.units import Unit
from bayes_rt.signals.plots import label_signal

_MOST_DOTS = 2000


@dataclass(frozen=True)
class Panel:
    """One series: its fitted table, and its projections by the factor on beta."""

    name: str
    kind: str
    unit: Unit
    fitted: pd.DataFrame
    ahead: dict[float, pd.DataFrame]


@style.styled
def plot_fit(panels: list[Panel], rt: pd.DataFrame, title: str, warning: str, look: Look) -> Figure:
    """Draw each series with its projections, and R_e."""
    drawers: dict[str, Draw] = {each.name: partial(_draw_series, panel=each) for each in panels}
    drawers["rt"] = partial(_draw_r, rt=rt)
    names = look.chosen(drawers)
    grid = look.axes or [*style.panels(len(names), height=1.2 + 2.4 * len(names), sharex=True)[1]]
    entries = [x for axes, name in zip(grid, names, strict=True) for x in drawers[name](axes)]
    for axes in look.axes or grid[-1:]:
        style.time_axis(axes, rt.index)
    return look.finish(grid, entries + look.band_entries(), title, warning)


def _draw_series(axes: Axes, panel: Panel) -> list[Artist]:
    entries = draw_counts(axes, panel.fitted["observed"], panel.fitted, *panel.ahead.values())
    label_signal(axes, panel.kind, panel.name, panel.unit)
    for factor, table in panel.ahead.items():
        colour, dashes = (style.GREEN, "-.") if factor == 1 else (style.ORANGE, "--")
        label = "Projection" if factor == 1 else f"β × {factor:g}"
        entries.insert(2, Line2D([], [], color=colour, ls=dashes, label=label))
        style.bands(axes, table, colour, dashes)
    return entries


def _draw_r(axes: Axes, rt: pd.DataFrame) -> list[Artist]:
    style.bands(axes, rt, style.BLUE)
    axes.set(title="Effective R: people infected by each case", ylabel="Rₑ")
    style.r_axis(axes, rt)
    return [Line2D([], [], color=style.BLUE, label="Median")]


@style.styled
def plot_compartments(table: pd.DataFrame, dates: pd.Index, title: str, warning: str) -> Figure:
    """Draw each compartment on its own scale; a line marks the last of the fitted `dates`."""
    states = table.index.unique("compartment")
    rows = -(-len(states) // 2)
    figure, grid = style.panels(rows, 2, height=0.6 + 2.3 * rows)
    style.title(figure, title, warning)
    for axes, state in zip(grid, states, strict=False):
        style.bands(axes, table.loc[state], style.BLUE)
        axes.axvline(dates[-1], color=style.GREY, ls=":")
        axes.set(title=state, ylabel="People")
        axes.tick_params(labelsize=8)
        style.count_axis(axes, 1.05 * style.ends(table.loc[state])[1].max() + 1)
        style.time_axis(axes, dates)
    for axes in grid[len(states) :]:
        axes.set_visible(False)
    return figure


@style.styled
def plot_joint(beta: NDArray, gamma: NDArray, title: str, warning: str) -> Figure:
    """Draw the joint posterior of beta and gamma, whose ridge is what the counts cannot tell."""
    figure, (axes,) = style.panels(height=4.5)
    style.title(figure, title, warning)
    every = max(1, len(beta) // _MOST_DOTS)
    axes.plot(gamma[::every], beta[::every], ".", ms=3, alpha=0.3, color=style.BLUE)
    axes.plot(np.median(gamma), np.median(beta), "+", ms=12, mew=2, color=style.INK)
    axes.set(xlabel="γ, per day", ylabel="β, per day", title="Draws of β and γ, and their medians")
    return figure
