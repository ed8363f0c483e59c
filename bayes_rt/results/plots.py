"""The figures, and parts of figures, that every kind of fit has."""

from collections.abc import Mapping

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.patches import Patch
from numpy.typing import NDArray

from bayes_rt.results import style

# A report this many times as high as any band would flatten all the others.
_FAR = 3


def draw_counts(axes: Axes, reported: pd.Series, fitted: pd.DataFrame, *more: pd.DataFrame) -> list:
    """Draw counts over their band, with room for `more` bands; return legend entries."""
    style.bands(axes, fitted, style.BLUE)
    size = 3 if len(reported) < 200 else 1.5
    axes.plot(reported.index, reported, "o", ms=size, color=style.INK, zorder=3)
    both = pd.concat([fitted, *more])
    is_far = reported > _FAR * (style.ends(both)[1].max() + 1)
    highest = reported[~is_far].to_numpy().max(initial=0)
    top = max(highest, min(style.ends(both)[1].max(), 2 * max(highest, both["median"].max()))) or 1
    style.count_axis(axes, 1.05 * top)
    entries = [
        Line2D([], [], color=style.INK, marker="o", ms=3, ls="", label="Reported"),
        Line2D([], [], color=style.BLUE, label="Median"),
    ]
    if is_far.any():
        far = reported[is_far].clip(upper=1.02 * top)
        entries += axes.plot(far, "^", ms=4, color=style.INK, label="Off the scale")
    return entries


@style.styled
def plot_check(ranks: Mapping[str, pd.Series]) -> Figure:
    """Draw each count's place among its predictions, which should show no pattern."""
    figure, (axes,) = style.panels(height=2.8)
    axes.axhspan(0.05, 0.95, color=style.BLUE, alpha=0.12, lw=0)
    for place, (name, each) in enumerate(ranks.items()):
        axes.plot(each.index, each, "os^vD"[place % 5], ms=3, label=name)
    if len(ranks) > 1:
        figure.legend(loc="outside lower center", ncols=4)
    axes.set(ylim=(-0.03, 1.03), title="Share of the model's predictions that lie below each count")
    style.time_axis(axes, each.index)
    return figure


@style.styled
def plot_prior_and_posterior(draws: Mapping[str, tuple[NDArray, NDArray]]) -> Figure:
    """Draw the prior and the posterior of each named quantity; on a log scale where positive."""
    columns = min(3, len(draws))
    rows = -(-len(draws) // columns)
    figure, grid = style.panels(rows, columns, height=0.7 + 1.9 * rows)
    for axes, (name, pair) in zip(grid, draws.items(), strict=False):
        ends = np.array([np.quantile(each, [0.005, 0.995]) for each in pair])
        low, high = ends.min(), ends.max()
        is_wide = low > 0 and high / low > 20
        edges = (np.geomspace if is_wide else np.linspace)(low, high * 1.0001 + 1e-12, 41)
        prior, posterior = (np.histogram(each, edges)[0] + 1e-9 for each in pair)
        axes.stairs(prior / prior.max(), edges, color="#bdbdbd", fill=True)
        axes.stairs(posterior / posterior.max(), edges, color=style.BLUE, lw=1.6)
        axes.set(xscale="log" if is_wide else "linear", yticks=[])
        axes.xaxis.set_major_formatter(lambda value, _: f"{value:g}")
        axes.xaxis.set_minor_formatter("")
        axes.set_title(name, fontsize=9)
        axes.tick_params(labelsize=9)
    for axes in grid[len(draws) :]:
        axes.set_visible(False)
    handles = [
        Patch(color="#bdbdbd", label="Prior"),
        Line2D([], [], color=style.BLUE, label="Posterior"),
    ]
    figure.legend(handles=handles, loc="outside lower center", ncols=2)
    return figure
