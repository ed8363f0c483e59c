"""Figures of a compartmental fit."""

import numpy as np
import pandas as pd
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from numpy.typing import NDArray

from bayes_rt.results import style
from bayes_rt.results.plots import band_legend, draw_counts

_MOST_DOTS = 2000


@style.styled
def plot_fit(
    panels: dict[str, tuple[pd.DataFrame, dict[float, pd.DataFrame]]],
    rt: pd.DataFrame,
    title: str,
    converged: bool,
) -> Figure:
    """Draw each series, from its fitted table and its projections by factor on beta, and R_e."""
    figure, grid = style.panels(len(panels) + 1, height=3.6 + 2.4 * len(panels), sharex=True)
    style.title(figure, title, converged)
    for axes, (heading, (fitted, ahead)) in zip(grid, panels.items(), strict=False):
        axes.set_title(heading)
        handles = draw_counts(axes, fitted["observed"], fitted, *ahead.values())
        for factor, table in ahead.items():
            colour, dashes = (style.GREEN, "-.") if factor == 1 else (style.ORANGE, "--")
            label = "Projection" if factor == 1 else f"β × {factor:g}"
            handles.insert(2, Line2D([], [], color=colour, ls=dashes, label=label))
            style.bands(axes, table, colour, dashes)
    style.bands(grid[-1], rt, style.BLUE)
    grid[-1].set_title("Effective R: people infected by each case")
    style.r_axis(grid[-1], rt)
    style.time_axis(grid[-1], rt.index)
    band_legend(figure, handles)
    return figure


@style.styled
def plot_compartments(table: pd.DataFrame, dates: pd.Index, title: str, converged: bool) -> Figure:
    """Draw each compartment on its own scale; a line marks the last of the fitted `dates`."""
    states = table.index.unique("compartment")
    rows = -(-len(states) // 2)
    figure, grid = style.panels(rows, 2, height=0.6 + 2.3 * rows)
    style.title(figure, title, converged)
    for axes, state in zip(grid, states, strict=False):
        style.bands(axes, table.loc[state], style.BLUE)
        axes.axvline(dates[-1], color=style.GREY, ls=":")
        axes.set_title(state)
        axes.tick_params(labelsize=8)
        style.count_axis(axes, 1.05 * table.loc[state]["q95"].max() + 1)
        style.time_axis(axes, dates)
    for axes in grid[len(states) :]:
        axes.set_visible(False)
    return figure


@style.styled
def plot_joint(beta: NDArray, gamma: NDArray, title: str, converged: bool) -> Figure:
    """Draw the joint posterior of beta and gamma, whose ridge is what the counts cannot tell."""
    figure, (axes,) = style.panels(height=4.5)
    style.title(figure, title, converged)
    every = max(1, len(beta) // _MOST_DOTS)
    axes.plot(gamma[::every], beta[::every], ".", ms=3, alpha=0.3, color=style.BLUE)
    axes.plot(np.median(gamma), np.median(beta), "+", ms=12, mew=2, color=style.INK)
    axes.set(xlabel="γ, per day", ylabel="β, per day", title="Draws of β and γ, and their medians")
    return figure
