"""Figures of a compartmental fit."""

import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.patches import Patch

from bayes_rt.compartments.model.groups import of_series
from bayes_rt.compartments.result.fit import CompartmentalFit
from bayes_rt.core.summaries import summarise
from bayes_rt.results import style


def _title(figure: Figure, fit: CompartmentalFit) -> None:
    kind, poor = fit.model.compartments.name.upper(), "POOR FIT: " * bool(fit.about["misfits"])
    name = f" of {fit.cases.name}" if fit.cases.name else ""
    style.title(figure, f"{poor}{kind} model{name}", fit.converged)


@style.styled
def plot_fit(fit: CompartmentalFit, beta_factor: float) -> Figure:
    """Draw each series with the model's band and projection, and R_e."""
    names, rt = [str(name) for name in fit._tree["observed_data"].data_vars], fit.summary()
    figure, grid = style.panels(len(names) + 1, height=3.6 + 2.4 * len(names), sharex=True)
    _title(figure, fit)
    for axes, name in zip(grid, names, strict=False):
        _draw_series(axes, fit, name, beta_factor)
    style.bands(grid[-1], rt, style.BLUE)
    grid[-1].set_title("Effective R: people infected by each case")
    style.r_axis(grid[-1], rt)
    style.time_axis(grid[-1], rt.index)
    handles: list = [
        Line2D([], [], color=style.INK, marker="o", ms=3, ls="", label="Reported"),
        Line2D([], [], color=style.BLUE, label="Median"),
        Line2D([], [], color=style.GREEN, ls="-.", label="Projection"),
    ]
    if beta_factor != 1:
        handles.append(Line2D([], [], color=style.ORANGE, ls="--", label=f"β × {beta_factor:g}"))
    for alpha, width in ((0.45, 50), (0.18, 90)):
        label = f"{width}% equal-tailed interval"
        handles.append(Patch(color=style.BLUE, alpha=alpha, lw=0, label=label))
    figure.legend(handles=handles, loc="outside lower center", ncols=3)
    return figure


def _draw_series(axes: Axes, fit: CompartmentalFit, name: str, beta_factor: float) -> None:
    """Draw counts per day, so that periods of any length share one scale."""
    observed = fit._tree["observed_data"][name]
    dates, days = (
        observed[of_series("report_date", name)].to_index(),
        observed[of_series("days", name)].to_numpy(),
    )
    tables = [summarise(fit._tree["posterior_predictive"][name].to_numpy() / days, dates)]
    style.bands(axes, tables[0], style.BLUE)
    looks = {beta_factor: (style.ORANGE, "--"), 1: (style.GREEN, "-.")}
    for factor, (colour, dashes) in looks.items():
        if len(ahead := fit.forecast(series=name, beta_factor=factor)):
            tables.append(ahead)
            style.bands(axes, ahead, colour, dashes)
    rates = observed.to_numpy() / days
    axes.plot(dates, rates, "o", ms=3 if len(dates) < 200 else 1.5, color=style.INK, zorder=3)
    both = pd.concat(tables)
    top = max(rates.max(), min(both["q95"].max(), 2 * max(rates.max(), both["median"].max())), 1)
    style.count_axis(axes, 1.05 * top)
    equations = fit.model.compartments.equations
    is_stock = equations.counted(fit.model.counted(name))[: len(equations.states)].any()
    axes.set_title(f"{'Current' if is_stock else 'Daily'} {name}")


@style.styled
def plot_compartments(fit: CompartmentalFit, table: pd.DataFrame) -> Figure:
    """Draw each compartment on its own scale; a line marks the end of the data."""
    states = fit.model.compartments.equations.states
    rows = -(-len(states) // 2)
    figure, grid = style.panels(rows, 2, height=0.6 + 2.3 * rows)
    _title(figure, fit)
    for axes, state in zip(grid, states, strict=False):
        style.bands(axes, table.loc[state], style.BLUE)
        axes.axvline(fit.dates[-1], color=style.GREY, ls=":")
        axes.set_title(state)
        axes.tick_params(labelsize=8)
        style.count_axis(axes, 1.05 * table.loc[state]["q95"].max() + 1)
        style.time_axis(axes, fit.dates)
    for axes in grid[len(states) :]:
        axes.set_visible(False)
    return figure
