"""The figures of a comparison: each panel has every model."""

from collections.abc import Iterator, Mapping
from functools import partial

import numpy as np
import pandas as pd
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.patches import Patch
from matplotlib.ticker import LogLocator
from numpy.typing import NDArray
from scipy import ndimage

from bayes_rt.checks.comparison_tables import ComparisonTables
from bayes_rt.checks.comparison_wording import what_differs
from bayes_rt.checks.quantities import prior_and_posterior
from bayes_rt.results import style
from bayes_rt.results.panels import Draw, Look
from bayes_rt.results.paper import labelled
from bayes_rt.results.report import titled

# By model: its draws of one quantity before the data, if it has any, and after.
type Densities = Mapping[str, tuple[NDArray | None, NDArray]]

_BY_DATE = {"rt": 3.4, "p_above_1": 1.9, "forecast": 2.8}
_USUAL = ("rt", "p_above_1", "r0", "gamma", "joint")
_SMALL_HEIGHT, _COLUMNS, _BINS, _MOST_DOTS = 2.3, 3, 120, 600
# An axis reaches at most this factor beyond the posteriors, however wide a prior is.
_MOST_BEYOND = 20


@style.styled
def plot_comparison(found: ComparisonTables, look: Look) -> Figure:
    """Draw the chosen panels. Those by date have a row each, and the others share rows."""
    drawers, names = _drawers(found, look), _shown(found)
    chosen = look.chosen(drawers, [name for name in _USUAL if name in drawers])
    grid = look.axes or _grid(chosen)
    entries: list[Artist] = [Line2D([], [], label=name, **line) for name, line in _lines(names)]
    entries += [x for axes, name in zip(grid, chosen, strict=True) for x in drawers[name](axes)]
    title = titled(f"Sensitivity to the {what_differs(found)}", found._first)
    is_poor = any(found.fits[name].about.get("misfits") for name in names)
    warning = "Left out, since they did not converge: some models" * (not found.converged)
    warning = style.POOR_FIT if is_poor else warning
    return look.finish(grid, entries, title, style.warning(not found.scores.empty) or warning)


def _shown(found: ComparisonTables) -> list[str]:
    return list(found.scores.index) or list(found.fits)


def _lines(names: list[str]) -> Iterator[tuple[str, dict]]:
    for place, name in enumerate(names):
        yield name, {"color": style.SERIES[place % 7], "ls": style.DASHES[place % 4], "lw": 1.6}


def _alpha(models: list[str]) -> float:
    """Where all models' bands overlap, the lines must still show."""
    return min(0.15, 0.35 / len(models))


def _drawers(found: ComparisonTables, look: Look) -> dict[str, Draw]:
    fits = {name: found.fits[name] for name in _shown(found)}
    rt = {name: fit.summary(look.level, look.interval) for name, fit in fits.items()}
    drawers: dict[str, Draw] = {
        "rt": partial(_draw_rt, tables=rt, look=look),
        "p_above_1": partial(_draw_chances, tables=rt, disagree=found.disagreement()),
    }
    if found._first.tree["predictions"].sizes["date"]:
        drawers["forecast"] = partial(_draw_forecasts, found=found, look=look)
    drawn = {name: prior_and_posterior(fit) for name, fit in fits.items()}
    for quantity in dict.fromkeys(x for _, after in drawn.values() for x in after):
        own = {
            x: (before.get(quantity), after[quantity])
            for x, (before, after) in drawn.items()
            if quantity in after
        }
        drawers.setdefault(
            quantity, partial(_draw_densities, name=quantity, drawn=own, models=[*fits])
        )
    rates = {x: after for x, (_, after) in drawn.items() if {"beta", "gamma"} <= after.keys()}
    return drawers | ({"joint": partial(_draw_joint, drawn=rates, models=[*fits])} if rates else {})


def _grid(names: list[str]) -> list[Axes]:
    small = [name for name in names if name not in _BY_DATE]
    columns = min(_COLUMNS, len(small)) or 1
    rows = [[name] * columns for name in names if name in _BY_DATE]
    heights = [_BY_DATE[row[0]] for row in rows]
    for start in range(0, len(small), columns):
        rows.append([*small[start : start + columns], *"." * columns][:columns])
        heights.append(_SMALL_HEIGHT)
    figure = style.Plot(figsize=(8.5, 1.5 + sum(heights)), layout="constrained")
    grid = figure.subplot_mosaic(rows, height_ratios=heights)  # type: ignore[arg-type]
    return [grid[name] for name in names]


def _draw_bands(axes: Axes, tables: Mapping[str, pd.DataFrame], models: list[str]) -> None:
    for name, line in _lines(models):
        if (table := tables.get(name)) is not None:
            axes.fill_between(
                table.index, *style.ends(table), color=line["color"], alpha=_alpha(models), lw=0
            )
            axes.plot(table.index, table["median"], **line)
            style.time_axis(axes, table.index)


def _draw_rt(axes: Axes, tables: Mapping[str, pd.DataFrame], look: Look) -> list[Artist]:
    _draw_bands(axes, tables, [*tables])
    axes.set(title=f"Rₜ: median and {look.interval_name} interval", ylabel="Rₜ")
    style.r_axis(axes, *tables.values())
    return []


def _draw_chances(
    axes: Axes, tables: Mapping[str, pd.DataFrame], disagree: pd.Series
) -> list[Artist]:
    for name, line in _lines([*tables]):
        axes.plot(tables[name].index, tables[name]["p_above_1"], **line)
    axes.set(title="Probability that Rₜ is above 1", ylabel="Probability", ylim=(-0.03, 1.03))
    style.time_axis(axes, disagree.index)
    if not disagree.any():
        return []
    axes.bar(disagree.index[disagree], 1, width=1, color=style.GREY, alpha=0.3, lw=0)
    return [Patch(color=style.GREY, alpha=0.3, label="They disagree about growth")]


def _draw_forecasts(axes: Axes, found: ComparisonTables, look: Look) -> list[Artist]:
    signal, models = found._first.signals[0], _shown(found)
    tables = {
        name: fit.forecast(look.level, look.interval)
        for name in models
        if (fit := found.fits[name]).signals[0] == signal
    }
    _draw_bands(axes, tables, models)
    axes.set(
        title=f"Forecast: median and {look.interval_name} interval", ylabel=f"{signal}, by day"
    )
    if tables:
        both = pd.concat(tables.values())
        style.count_axis(axes, 1.05 * min(style.ends(both)[1].max(), 4 * both["median"].max()) or 1)
    return []


def _draw_densities(axes: Axes, name: str, drawn: Densities, models: list[str]) -> list[Artist]:
    """Each curve is scaled to one height, or a wide prior could not be seen."""
    ends = [np.quantile(after, [0.002, 0.998]) for _, after in drawn.values()]
    least, most = np.min(ends), np.max(ends)
    ends += [np.quantile(x, [0.03, 0.97]) for x, _ in drawn.values() if x is not None]
    low, high = np.min(ends), np.max(ends)
    if least > 0:
        low, high = max(low, least / _MOST_BEYOND), min(high, most * _MOST_BEYOND)
    is_log = low > 0 and high / low > 8
    scale, back = (np.log, np.exp) if is_log else (np.asarray, np.asarray)
    margin = 0.06 * (scale(high) - scale(low)) or 0.1
    edges = np.linspace(scale(low) - margin, scale(high) + margin, _BINS + 1)
    middles = back((edges[1:] + edges[:-1]) / 2)

    def curve(draws: NDArray) -> NDArray:
        values = scale(np.maximum(draws, 1e-300) if is_log else draws)
        spread = np.subtract(*np.quantile(values, [0.75, 0.25])) / (edges[1] - edges[0])
        heights = np.histogram(values, edges)[0].astype(float)
        heights = ndimage.gaussian_filter1d(heights, np.clip(spread / 7, 0.3, 5))
        # Smoothing must not carry a curve past the end of its prior.
        heights[(edges[1:] < values.min()) | (edges[:-1] > values.max())] = 0
        return heights / (heights.max() or 1)

    for model, line in _lines(models):
        if model in drawn:
            before, after = drawn[model]
            if before is not None:
                axes.fill_between(
                    middles, curve(before), color=line["color"], alpha=_alpha(models), lw=0
                )
            axes.plot(middles, curve(after), **line)
    axes.set(xscale="log" if is_log else "linear", yticks=[], ylim=(0, 1.05), xlabel=labelled(name))
    if is_log:
        axes.xaxis.set_major_locator(
            LogLocator(subs=(1, 2, 5) if high / low < 60 else (1,), numticks=6)
        )
        axes.xaxis.set_minor_formatter("")
    axes.xaxis.set_major_formatter(lambda value, _: f"{value:,.6g}")
    axes.set_ylabel("Density, scaled", fontsize=9)
    axes.tick_params(labelsize=9)
    return [Patch(color=style.GREY, alpha=0.3, lw=0, label="Priors; lines are posteriors")]


def _draw_joint(
    axes: Axes, drawn: Mapping[str, Mapping[str, NDArray]], models: list[str]
) -> list[Artist]:
    for model, line in _lines(models):
        if rates := drawn.get(model):
            every = max(1, len(rates["beta"]) // _MOST_DOTS)
            dots = rates["gamma"][::every], rates["beta"][::every]
            axes.plot(*dots, ".", ms=2.5, alpha=0.35, color=line["color"])
    axes.set(xlabel=labelled("gamma"), ylabel=labelled("beta"))
    axes.tick_params(labelsize=9)
    return []
