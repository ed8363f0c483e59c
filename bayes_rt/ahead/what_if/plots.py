"""The figure of a what-if."""

from collections.abc import Mapping
from dataclasses import dataclass
from itertools import cycle

import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.patches import Patch

from bayes_rt.data.cases import Day
from bayes_rt.results import style
from bayes_rt.results.panels import Look

# A panel whose scenarios' medians are further apart than this has a logarithmic axis.
_FAR_APART = 30


@dataclass(frozen=True)
class Panel:
    """Each scenario's table by date, with the baseline first."""

    title: str
    tables: Mapping[str, pd.DataFrame]
    threshold: float | None = None


@style.styled
def plot_what_if(counts: list[Panel], rt: Panel, today: Day, title: str, warning: str) -> Figure:
    """Draw each scenario's total and signals, and its R_t, before and after today."""
    _, grid = style.panels(len(counts) + 1, height=1.6 + 2.2 * (len(counts) + 1), sharex=True)
    looks = dict(zip(rt.tables, zip(cycle(style.SERIES), cycle(style.DASHES)), strict=False))
    for axes, panel in zip(grid, [*counts, rt], strict=True):
        for name, table in reversed([*panel.tables.items()]):
            style.bands(axes, table, *looks[name], inner=len(looks) < 3)
        axes.axvline(today, color=style.GREY, lw=1)
        axes.set_title(panel.title)
    for axes, panel in zip(grid, counts, strict=False):
        _count_axis(axes, panel)
    style.r_axis(grid[-1], *rt.tables.values())
    style.time_axis(grid[-1], next(iter(rt.tables.values())).index)
    entries = [Line2D([], [], color=x, ls=y, label=name) for name, (x, y) in looks.items()]
    marks = [Line2D([], [], color=style.GREY, lw=1, label="The last day of data")]
    if any(panel.threshold is not None for panel in counts):
        marks.append(Line2D([], [], color=style.INK, ls=":", label="Threshold"))
    band = Patch(
        color=style.GREY, alpha=0.25, lw=0, label="50% and " * (len(looks) < 3) + "90% interval"
    )
    return Look().finish(grid, [*entries, *marks, band], title, warning)


def _count_axis(axes: Axes, panel: Panel) -> None:
    highest = [table["median"].max() for table in panel.tables.values()]
    widest = max(table["q95"].max() for table in panel.tables.values())
    top = max(min(widest, 3 * max(highest)), panel.threshold or 0) or max(widest, 1)
    style.count_axis(axes, 1.05 * top)
    if panel.threshold is not None:
        axes.axhline(panel.threshold, color=style.INK, ls=":")
    if max(highest) > _FAR_APART * highest[0] > 0:
        axes.set_ylim(min(1, highest[0] / 100), 2 * top)
        axes.set_yscale("log")
        axes.set_title(f"{panel.title}, on a logarithmic scale")
