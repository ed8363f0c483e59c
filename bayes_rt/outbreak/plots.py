"""Figures of a cluster's growth, of contact tracing, of offspring and of severity."""

from collections.abc import Mapping

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter, MaxNLocator, NullFormatter, PercentFormatter
from numpy.typing import NDArray

from bayes_rt.results import style

_SHARES = ("traced", "asymptomatic", "presymptomatic")
_LABELS = {
    "r0": "R₀",
    "traced": "Contacts traced",
    "asymptomatic": "Cases with no symptoms",
    "presymptomatic": "Transmission before symptoms",
    "delay": "Days from onset to isolation",
    "incubation": "Days of incubation",
}


@style.styled
def plot_cluster(
    growth: pd.DataFrame,
    sizes: NDArray,
    table: pd.DataFrame,
    cases_needed: int,
    detection_day: float | None,
    converged: bool,
) -> Figure:
    """Draw average growth, the sizes of random clusters, and the effect of better detection."""
    figure, (top, middle, bottom) = style.panels(3, height=10)
    style.title(figure, "The size of a cluster when it is found", style.warning(converged))
    if "median" in growth:
        style.bands(top, growth, style.BLUE, marker="o", label="Median, 50% and 90% bands over R₀")
    else:
        top.plot(growth.index, growth["total"], "o-", label="Total at each generation")
    top.axhline(cases_needed, color=style.GREY, ls=":", label="Cases needed to find it")
    if detection_day is not None:
        top.axvline(detection_day, color=style.RED, ls="--", label="Found")
    top.set(title="Growing at the average rate, with no control", xlabel="Day", ylabel="Cases")
    top.legend(loc="best")
    _log_counts(top, "y")

    if len(sizes):
        edges = 2.0 ** np.arange(np.log2(sizes.max()) + 2)
        middle.hist(sizes, edges, weights=np.full(len(sizes), 1 / len(sizes)), ec="white")
    middle.set(title="With random offspring and detection", ylabel="Share of those found")
    middle.set_xlabel("Cases, to the end of the generation in which it is found")
    middle.yaxis.set_major_formatter(PercentFormatter(1, 0))
    _log_counts(middle, "x")

    shares = table.index.unique("detection")
    for place, (delay, rows) in enumerate(table.groupby("delay", sort=False)):
        low, high, at = (
            rows["size_low"],
            rows["size_high"],
            np.arange(len(rows)) + 0.1 * (place - 1),
        )
        marker, label = "osD"[place], f"Delay of {delay:g} days"
        bottom.vlines(at, low, high, color=style.SERIES[place], lw=3)
        bottom.plot([*at, *at], [*low, *high], marker, color=style.SERIES[place], label=label)
    bottom.set_xticks(range(len(shares)), [f"{100 * share:g}%" for share in shares])
    bottom.set(title="At the average rate, with better or faster detection", xlim=(-0.5, 3.2))
    bottom.set(xlabel="Cases detected", ylabel="Cases when found")
    bottom.legend(loc="upper right")
    if table["size_low"].notna().any():
        _log_counts(bottom, "y")
    return figure


@style.styled
def plot_trace(tables: dict[str, pd.DataFrame], heading: str, converged: bool) -> Figure:
    """Draw a panel for each table of weekly cases."""
    figure, panels = style.panels(len(tables), height=1 + 3 * len(tables))
    style.title(figure, heading, style.warning(converged))
    for axes, colour, (name, table) in zip(panels, style.SERIES[::2], tables.items(), strict=False):
        active = table.index[table["q975"] > 0]
        shown = table.loc[: max(active, default=0) + 2]
        style.bands(axes, shown, colour, label="Median, 50% and 90% bands")
        axes.set(title=name, xlabel="Week of onset", ylabel="Cases per week")
        axes.xaxis.set_major_locator(MaxNLocator(integer=True))
        style.count_axis(axes)
        axes.legend()
    return figure


@style.styled
def plot_sweep(table: pd.DataFrame, converged: bool) -> Figure:
    """Draw the chance of control along one setting, with a line for each value of the other."""
    rows = table.reset_index()
    along, *others = sorted(table.index.names, key=lambda name: -rows[name].nunique())
    figure, (axes,) = style.panels(height=4.8)
    style.title(
        figure, "Chance of control, with 95% Monte Carlo intervals", style.warning(converged)
    )
    numeric = rows[along].dtype.kind in "if"
    rows = rows.sort_values(along, kind="stable") if numeric else rows.astype({along: str})
    lines = rows.groupby(others[0], sort=False) if others else [("", rows)]
    for place, (value, line) in enumerate(lines):
        colour, dashes = style.SERIES[place % 7], style.DASHES[place % 4]
        chance = line["extinct"]
        errors = chance - line["extinct_low"], line["extinct_high"] - chance
        look = {"color": colour, "ls": dashes, "marker": "o", "ms": 4, "capsize": 3}
        axes.errorbar(line[along], chance, errors, label=str(value), **look)
    if "target" in rows:
        axes.axhline(rows["target"].iloc[0], color=style.INK, lw=1)
    axes.set(xlabel=_label(along), ylabel="Outbreaks that die out", ylim=(-0.02, 1.02))
    axes.yaxis.set_major_formatter(PercentFormatter(1))
    if along in _SHARES:
        axes.xaxis.set_major_formatter(PercentFormatter(1))
    if others:
        axes.legend(title=_label(others[0]), loc="upper left", bbox_to_anchor=(1, 1))
    return figure


@style.styled
def plot_offspring(counts: pd.DataFrame, heading: str) -> Figure:
    """Draw the cases by their number of offspring, and the numbers that are expected."""
    figure, (axes,) = style.panels(height=4.8)
    style.title(figure, heading)
    axes.bar(counts.index, counts["cases"], color=style.SKY, label="Seen")
    axes.plot(counts.index, counts["expected"], "o", ms=4, color=style.INK, label="Expected")
    axes.set(xlabel="People infected (the last point is that many or more)", ylabel="Cases")
    axes.xaxis.set_major_locator(MaxNLocator(integer=True))
    style.count_axis(axes)
    axes.legend()
    return figure


@style.styled
def plot_severity(tables: Mapping[str, pd.DataFrame], heading: str) -> Figure:
    """Draw the risk in each group beside the naive ratio, and the risk by the date of a case."""
    groups, course = tables["groups"], tables.get("over_time")
    heights = [0.9 + 0.28 * len(groups), *[3.0] * (course is not None)]
    figure, grid = style.panels(len(heights), height=1.3 + sum(heights), height_ratios=heights)
    style.title(figure, heading)
    rows, middle = np.arange(len(groups))[::-1], groups["median"]
    errors = middle - groups["q025"], groups["q975"] - middle
    grid[0].errorbar(middle, rows, xerr=errors, fmt="o", capsize=3, label="Risk, with 95% interval")
    grid[0].plot(groups["naive"], rows, "x", color=style.RED, label="Outcomes so far over cases")
    grid[0].set_yticks(rows, [*groups.index])
    grid[0].set(xlim=(0, min(1.15 * groups["q975"].max(), 1.01)), ylim=(-0.7, len(groups) - 0.3))
    grid[0].xaxis.set_major_formatter(PercentFormatter(1))
    if course is not None:
        style.bands(grid[1], course.assign(lower=course["q025"], upper=course["q975"]), style.BLUE)
        style.time_axis(grid[1], course.index)
        grid[1].set(title="By the date of the case, with 50% and 95% intervals", ylim=(0, None))
        grid[1].yaxis.set_major_formatter(PercentFormatter(1))
    figure.legend(loc="outside lower center", ncols=2)
    return figure


def _label(name: str) -> str:
    return _LABELS.get(name, name.replace("_", " ").capitalize())


def _log_counts(axes: Axes, side: str) -> None:
    axes.set(**{f"{side}scale": "log"})
    axis = axes.xaxis if side == "x" else axes.yaxis
    axis.set_major_formatter(FuncFormatter(lambda value, _: f"{value:,.10g}"))
    axis.set_minor_formatter(NullFormatter())
