"""The look that all figures share. The colours are Okabe and Ito's, safe for colour blindness."""

import functools
import io
import textwrap
from collections.abc import Callable
from typing import Any

import matplotlib as mpl
import matplotlib.dates as mdates
import numpy as np
import pandas as pd
from cycler import cycler
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter

from bayes_rt.results.fonts import in_any_script

BLUE, ORANGE, GREEN, PINK, SKY, RED = (
    "#0072B2",
    "#E69F00",
    "#009E73",
    "#CC79A7",
    "#56B4E9",
    "#D55E00",
)
GREY, INK = "#8a8a8a", "#222222"
SERIES = (BLUE, RED, GREEN, PINK, ORANGE, SKY, INK)
DASHES = ("-", "--", "-.", ":")
_TITLE_WIDTH = 70
_STYLE: dict[Any, Any] = {
    "font.size": 11,
    "axes.titlesize": 12,
    "axes.titlelocation": "left",
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.grid": True,
    "axes.axisbelow": True,
    "axes.prop_cycle": cycler(color=SERIES),
    "grid.color": "#e8e8e8",
    "legend.frameon": False,
    "legend.fontsize": 10,
    # A region's name may hold dollar signs.
    "text.parse_math": False,
}


def styled[**P](draw: Callable[P, Figure]) -> Callable[P, Figure]:
    """Draw in the house style, without touching the user's settings."""

    @functools.wraps(draw)
    def wrapper(*args: P.args, **kwargs: P.kwargs) -> Figure:
        with mpl.rc_context(_STYLE):
            return draw(*args, **kwargs)

    return wrapper


class Plot(Figure):
    """A figure that shows itself in a notebook although pyplot does not know it."""

    def draw(self, renderer: Any) -> None:
        with in_any_script(self):
            super().draw(renderer)

    def get_tightbbox(self, *args: Any, **kwargs: Any) -> Any:
        with in_any_script(self):
            return super().get_tightbbox(*args, **kwargs)

    def _repr_png_(self) -> bytes:
        return png(self)


def panels(rows: int = 1, columns: int = 1, height: float = 4, **shared: Any) -> tuple[Figure, Any]:
    """Return a figure and a flat array of its axes."""
    figure = Plot(figsize=(8.5, height), layout="constrained")
    return figure, figure.subplots(rows, columns, squeeze=False, **shared).ravel()


def png(figure: Figure) -> bytes:
    """Return a figure as a PNG."""
    buffer = io.BytesIO()
    figure.savefig(buffer, format="png", dpi=150, pil_kwargs={"compress_level": 3})
    return buffer.getvalue()


def bands(
    axes: Axes, table: pd.DataFrame, colour: str, dashes: str = "-", inner: bool = True, **line: Any
) -> None:
    """Draw a table's median, with its 90% band and its 50% one."""
    for low, high, alpha in (("q05", "q95", 0.18), ("q25", "q75", 0.3))[: 1 + inner]:
        axes.fill_between(table.index, table[low], table[high], color=colour, alpha=alpha, lw=0)
    axes.plot(table.index, table["median"], color=colour, linestyle=dashes, lw=1.6, **line)


def time_axis(axes: Axes, dates: pd.Index) -> None:
    """Label an axis of dates or of day numbers."""
    if isinstance(dates, pd.DatetimeIndex):
        locator = mdates.AutoDateLocator(minticks=4, maxticks=9)
        axes.xaxis.set_major_locator(locator)
        axes.xaxis.set_major_formatter(mdates.ConciseDateFormatter(locator))
    else:
        axes.set_xlabel("Day")
    axes.margins(x=0.01)


def count_axis(axes: Axes, top: float | None = None) -> None:
    """Start an axis of counts at zero, with thousands marked."""
    axes.set_ylim(0, top)
    axes.yaxis.set_major_formatter(FuncFormatter(lambda value, _: f"{value:,.10g}"))


def r_axis(axes: Axes, *tables: pd.DataFrame) -> None:
    """Draw the line at 1, and keep the widest bands from flattening the rest."""
    axes.axhline(1, color=INK, lw=1)
    both = pd.concat(tables)
    high = min(both["q95"].max(), 1.7 * max(both["median"].max(), 1))
    low, high = np.nanmin([both["q05"].min(), 0.9]), np.nanmax([high, 1.1])
    axes.set_ylim(max(0, low - 0.05 * (high - low)), high + 0.05 * (high - low))


def title(figure: Figure, text: str, converged: bool = True) -> None:
    """Head a figure; one from a failed fit says so first."""
    warning = "" if converged else "NOT CONVERGED: do not rely on this figure\n"
    colour = INK if converged else RED
    lines = textwrap.fill(text, _TITLE_WIDTH)
    figure.suptitle(warning + lines, x=0.01, ha="left", weight="bold", color=colour)
