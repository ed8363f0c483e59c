"""The figure of `forecast`."""

from collections.abc import Mapping

import matplotlib.dates as mdates
import numpy as np
import pandas as pd
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from bayes_rt.data.cases import Cases
from bayes_rt.results import style
from bayes_rt.results.panels import Look

_SHOWN_PERIODS, _SHOWN_DAYS = 20, 70


@style.styled
def plot_forecast(regions: Mapping[str, tuple[Cases, pd.DataFrame]], signal: str) -> Figure:
    """Draw each region's last counts, and its forecast."""
    columns = min(3, len(regions))
    rows = -(-len(regions) // columns)
    _, grid = style.panels(rows, columns, height=1.2 + (2 if columns > 1 else 3) * rows)
    for axes, (region, (cases, ahead)) in zip(grid, regions.items(), strict=False):
        shown = cases.cut(
            max(len(cases) - round(max(_SHOWN_PERIODS * cases.usual_days, _SHOWN_DAYS)), 0)
        )
        counts = shown.totals()
        axes.plot(shown.dates[shown.days > 0], counts, "o", ms=2.5, color=style.INK)
        style.bands(axes, ahead, style.BLUE, marker="." * (len(ahead) < 9))
        highest = max(np.max(counts, initial=1), ahead["median"].max())
        style.count_axis(axes, 1.05 * np.clip(ahead["q95"].max(), highest, 3 * highest))
        style.time_axis(axes, shown.dates)
        if columns > 1 and isinstance(shown.dates, pd.DatetimeIndex):
            locator = mdates.AutoDateLocator(minticks=2, maxticks=6)
            axes.xaxis.set(
                major_locator=locator, major_formatter=mdates.ConciseDateFormatter(locator)
            )
        axes.set_title(region, fontsize=10, wrap=True)
        axes.tick_params(labelsize=8)
    for axes in grid[len(regions) :]:
        axes.set_visible(False)
    reported = Line2D([], [], color=style.INK, marker="o", ms=3, ls="", label="Reported")
    look = Look()
    return look.finish(grid, [reported, *look.band_entries()], f"Forecast of {signal}", "")
