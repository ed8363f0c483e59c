"""Figures of a compartmental fit."""

import pandas as pd
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from bayes_rt.results import style
from bayes_rt.results.plots import band_legend, draw_counts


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
