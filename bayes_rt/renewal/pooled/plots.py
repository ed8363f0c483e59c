"""The figure of regions that were fitted together."""

import pandas as pd
from matplotlib.dates import AutoDateLocator, ConciseDateFormatter
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from bayes_rt.results import style
from bayes_rt.results.plots import band_legend

_MOST_PANELS, _COLUMNS = 64, 4


@style.styled
def plot_regions(rt: pd.DataFrame, shared: pd.DataFrame, converged: bool) -> Figure:
    """Draw each region's R_t with the shared course's median."""
    regions = [*rt.groupby("region", sort=False)]
    shown, columns = regions[:_MOST_PANELS], min(_COLUMNS, len(regions))
    rows = -(-len(shown) // columns)
    figure, grid = style.panels(rows, columns, height=1.3 + 1.4 * rows, sharex=True, sharey=True)
    some = f": the first {len(shown)} of {len(regions)}" * (len(shown) < len(regions))
    style.title(figure, f"Rₜ by region{some}", converged)
    for axes, (name, table) in zip(grid, shown, strict=False):
        style.bands(axes, table, style.BLUE)
        own = shared
        if "region" in shared:
            own = shared[shared["region"] == str(name).rpartition(" / ")[0]]
        axes.plot(own.index, own["median"], color=style.RED, lw=1, ls="--")
        style.r_axis(axes, rt)
        axes.set_title(str(name)[-24:], fontsize=9)
        axes.tick_params(labelsize=8)
        if isinstance(rt.index, pd.DatetimeIndex):
            axes.xaxis.set_major_locator(locator := AutoDateLocator(minticks=2, maxticks=5))
            axes.xaxis.set_major_formatter(ConciseDateFormatter(locator, show_offset=False))
    for axes in grid[len(shown) :]:
        axes.set_axis_off()
    lines = (style.BLUE, "-", "Median"), (style.RED, "--", "The shared course")
    band_legend(
        figure, [Line2D([], [], color=x, ls=dashes, label=text) for x, dashes, text in lines]
    )
    return figure
