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

from bayes_rt.core.process_state import process_lock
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
NOT_CONVERGED = "NOT CONVERGED: do not rely on this figure"
POOR_FIT = "POOR FIT: the intervals are too narrow"
_TITLE_WIDTH = 70
_EDITABLE: dict[Any, Any] = {"svg.fonttype": "none", "svg.hashsalt": "bayes_rt", "pdf.fonttype": 42}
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
        with process_lock, mpl.rc_context(_STYLE):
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


def as_file(figure: Figure, form: str) -> bytes:
    """Return a figure as "png", "svg" or "pdf". In the last two, its text can still be edited."""
    if form == "png":
        return png(figure)
    buffer, undated = io.BytesIO(), {"Date" if form == "svg" else "CreationDate": None}
    with process_lock, mpl.rc_context(_EDITABLE):
        figure.savefig(buffer, format=form, metadata=undated)
    return buffer.getvalue()


def ends(table: pd.DataFrame) -> tuple[pd.Series, pd.Series]:
    """Return the ends of the interval that a table was asked for, or else of its 90% one."""
    return (table["lower"], table["upper"]) if "lower" in table else (table["q05"], table["q95"])


def bands(
    axes: Axes, table: pd.DataFrame, colour: str, dashes: str = "-", inner: bool = True, **line: Any
) -> None:
    """Draw a table's median, with its interval as a band, and the 50% band if that is within it."""
    low, high = ends(table)
    axes.fill_between(table.index, low, high, color=colour, alpha=0.18, lw=0)
    if inner and (high - low).sum() > (table["q75"] - table["q25"]).sum() * (1 + 1e-9):
        axes.fill_between(table.index, table["q25"], table["q75"], color=colour, alpha=0.3, lw=0)
    axes.plot(table.index, table["median"], color=colour, linestyle=dashes, lw=1.6, **line)


def time_axis(axes: Axes, dates: pd.Index, most_ticks: int = 9) -> None:
    """Label an axis of dates or of day numbers."""
    if isinstance(dates, pd.DatetimeIndex):
        locator = mdates.AutoDateLocator(minticks=most_ticks // 2, maxticks=most_ticks)
        axes.xaxis.set_major_locator(locator)
        axes.xaxis.set_major_formatter(mdates.ConciseDateFormatter(locator))
        axes.set_xlabel("Date")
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
    lows, highs = ends(both)
    high = min(highs.max(), 1.7 * max(both["median"].max(), 1))
    low, high = np.nanmin([lows.min(), 0.9]), np.nanmax([high, 1.1])
    axes.set_ylim(max(0, low - 0.05 * (high - low)), high + 0.05 * (high - low))


def title(figure: Figure, text: str, warning: str = "") -> None:
    """Head a figure. Any warning comes first."""
    lines = "\n".join(filter(None, [warning, textwrap.fill(text, _TITLE_WIDTH)]))
    figure.suptitle(lines, x=0.01, ha="left", weight="bold", color=RED if warning else INK)


def warning(converged: bool) -> str:
    """Return what the figure of a fit must say first."""
    return "" if converged else NOT_CONVERGED
