"""The figure of regions that were fitted together."""

import pandas as pd
from matplotlib.dates import AutoDateLocator, ConciseDateFormatter
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from bayes_rt.results import style
from bayes_rt.results.panels import Look

_MOST_PANELS, _COLUMNS = 64, 4


@style.styled
def plot_regions(rt: pd.DataFrame, shared: pd.DataFrame, converged: bool, look: Look) -> Figure:
    """Draw each region's R_t with the shared course's median."""
    regions = {str(name): table for name, table in rt.groupby("region", sort=False)}
    shown = look.chosen(regions, [*regions][:_MOST_PANELS])
    columns = min(_COLUMNS, len(shown))
    rows = -(-len(shown) // columns)
    grid = look.axes or [
        *style.panels(rows, columns, height=1.9 + 1.4 * rows, sharex=True, sharey=True)[1]
    ]
    for place, (axes, name) in enumerate(zip(grid, shown, strict=False)):
        table = regions[name]
        if look.axes or place % columns == 0:
            axes.set_ylabel("Rₜ")
        if look.axes or place >= len(shown) - columns:
            axes.set_xlabel("Date" if isinstance(rt.index, pd.DatetimeIndex) else "Day")
        style.bands(axes, table, style.BLUE)
        own = shared
        if "region" in shared:
            own = shared[shared["region"] == str(name).rpartition(" / ")[0]]
        axes.plot(own.index, own["median"], color=style.RED, lw=1, ls="--")
        style.r_axis(axes, rt)
        axes.set_title(str(name)[-24:], fontsize=9, parse_math=False)
        axes.tick_params(labelsize=8)
        if isinstance(rt.index, pd.DatetimeIndex):
            axes.xaxis.set_major_locator(locator := AutoDateLocator(minticks=2, maxticks=5))
            axes.xaxis.set_major_formatter(ConciseDateFormatter(locator, show_offset=False))
    for axes in grid[len(shown) :]:
        axes.set_axis_off()
    lines = (style.BLUE, "-", "Median"), (style.RED, "--", "The shared course")
    entries = [Line2D([], [], color=x, ls=dashes, label=text) for x, dashes, text in lines]
    is_cut = look.panels is None and len(shown) < len(regions)
    title = "The reproduction number by region" + f": {len(shown)} of {len(regions)}" * is_cut
    return look.finish(grid, [*entries, *look.band_entries()], title, style.warning(converged))
