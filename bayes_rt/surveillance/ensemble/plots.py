"""The figure of `forecast`."""

import textwrap
from collections.abc import Mapping

import matplotlib.dates as mdates
import numpy as np
import pandas as pd
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from bayes_rt.data.cases import Day, extend
from bayes_rt.results import style
from bayes_rt.results.panels import Look

_SHOWN_PERIODS, _SHOWN_DAYS = 20, 70
_TITLE_WIDTH = 90
_YEAR, _MOST_SEASONS = pd.Timedelta(weeks=52), 6


@style.styled
def plot_forecast(
    regions: Mapping[str, tuple[pd.Series, pd.DataFrame]], noun: str, period_days: float
) -> Figure:
    """Draw each region's last reports and its forecast, with earlier seasons behind them."""
    columns = min(3, len(regions))
    rows = -(-len(regions) // columns)
    _, grid = style.panels(rows, columns, height=1.2 + (2 if columns > 1 else 3) * rows)
    days, entries = round(max(_SHOWN_PERIODS * period_days, _SHOWN_DAYS)), []
    for axes, (region, (reports, ahead)) in zip(grid, regions.items(), strict=False):
        dates = extend(ahead.index[:1], before=days)
        counts, seasons = (
            reports.loc[dates[0] :],
            _earlier_seasons(reports, dates[0], ahead.index[-1]),
        )
        for each in seasons:
            entries += axes.plot(each, color=style.GREY, alpha=0.5, lw=1, label="Earlier seasons")
        axes.plot(counts, "o", ms=2.5, color=style.INK)
        style.bands(axes, ahead, style.BLUE, marker="." * (len(ahead) < 9))
        highest = max(np.max(counts.to_numpy(), initial=0), ahead["median"].max()) or 1
        wanted = max([ahead["q95"].max(), *(each.max() for each in seasons)])
        style.count_axis(axes, 1.05 * np.clip(wanted, highest, 3 * highest))
        style.time_axis(axes, dates)
        if columns > 1 and isinstance(dates, pd.DatetimeIndex):
            locator = mdates.AutoDateLocator(minticks=2, maxticks=6)
            axes.xaxis.set(
                major_locator=locator, major_formatter=mdates.ConciseDateFormatter(locator)
            )
        # Matplotlib's own wrapping would read dollar signs as mathematics.
        axes.set_title(textwrap.fill(region, _TITLE_WIDTH // columns), fontsize=10)
        axes.tick_params(labelsize=8)
    for axes in grid[len(regions) :]:
        axes.set_visible(False)
    reported = Line2D([], [], color=style.INK, marker="o", ms=3, ls="", label="Reported")
    look = Look()
    return look.finish(grid, [reported, *entries, *look.band_entries()], f"Forecast of {noun}", "")


def _earlier_seasons(reports: pd.Series, first: Day, last: Day) -> list[pd.Series]:
    """Return the reports of the same dates in earlier years, moved to these, by the week."""
    if not isinstance(reports.index, pd.DatetimeIndex):
        return []
    smooth = reports.rolling("7D").mean()
    moved = (
        smooth.shift(freq=years * _YEAR).loc[first:last] for years in range(1, _MOST_SEASONS + 1)
    )
    return [each for each in moved if len(each) > 1]
