"""Figures of the classical estimators."""

from collections.abc import Mapping

import matplotlib as mpl
import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from bayes_rt.results import style


@style.styled
def plot_generations(counts: pd.DataFrame, infected_by: pd.DataFrame) -> Figure:
    """Draw the epidemic curve by generation, and the days to which each day's cases are owed."""
    figure, (top, bottom) = style.panels(2, height=7.5, sharex=True)
    number = counts.shape[1]
    scale = mpl.cm.ScalarMappable(mpl.colors.Normalize(0, max(1, number - 1)), "viridis")
    colours = scale.to_rgba(np.arange(number))
    top.stackplot(counts.index, counts.T, colors=colours, step="mid", ec="white", lw=0.2)
    figure.colorbar(scale, ax=top, label="Generation", ticks=mpl.ticker.MaxNLocator(integer=True))
    top.set_title("Cases per day, by generation")
    style.count_axis(top)

    matrix, days = infected_by.to_numpy(), len(counts)
    by_lag = np.array([np.pad(np.diagonal(matrix, lag), (lag, 0)) for lag in range(days)])
    reach = max(3, int(np.searchsorted(np.cumsum(by_lag.sum(axis=1)), 0.995 * matrix.sum())) + 1)
    mesh = bottom.pcolormesh(counts.index, range(days)[:reach], by_lag[:reach], cmap="Blues")
    figure.colorbar(mesh, ax=bottom, label="Cases")
    bottom.set(title="Who infected them", ylabel="Days since the infectors' cases")
    style.time_axis(bottom, counts.index)
    return figure


@style.styled
def plot_estimators(rt: pd.DataFrame, others: Mapping[str, pd.Series], converged: bool) -> Figure:
    """Draw other estimates of R, already moved to the date of infection, over a fit's."""
    figure, (axes,) = style.panels(height=4.8)
    style.title(figure, "Estimates of R, by date of infection", style.warning(converged))
    style.bands(axes, rt, style.BLUE, label="The fit: median, 50% and 90% equal-tailed bands")
    for place, (name, values) in enumerate(others.items(), 1):
        colour, dashes = style.SERIES[place % 7], style.DASHES[place % 4]
        axes.plot(values.index, values, color=colour, ls=dashes, lw=1.3, label=name)
    style.r_axis(axes, rt)
    low, high = axes.get_ylim()
    axes.set_ylim(0.8 * low, 1.15 * high)
    style.time_axis(axes, rt.index)
    figure.legend(loc="outside lower center", ncols=2)
    return figure
