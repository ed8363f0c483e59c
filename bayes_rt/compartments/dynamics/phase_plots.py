"""The phase plane and the bifurcation diagram of a compartmental model."""

from dataclasses import replace

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from bayes_rt.compartments.dynamics.equilibria import branch, endemic_curve
from bayes_rt.compartments.dynamics.long_run import ending, is_cyclic, with_beta
from bayes_rt.compartments.dynamics.scenario import Scenario
from bayes_rt.compartments.dynamics.solvers import integrated
from bayes_rt.infections.equations import evaluate
from bayes_rt.results import style


@style.styled
def plot_analysis(scenario: Scenario, table: pd.DataFrame, r0: float, final_size: float) -> Figure:
    """Draw the paths that outbreaks take, with a table's equilibria, and their ends by R_0."""
    figure, (left, right) = style.panels(1, 2, height=4.6)
    style.title(figure, f"R₀ = {r0:.3g}")
    if len(scenario.start) == 2:
        _draw_line(left, scenario, table)
    else:
        _draw_plane(left, scenario, table, r0)
    if is_cyclic(scenario):
        _draw_bifurcation(right, scenario, r0)
    elif scenario.equations.burns_out:
        _draw_final_sizes(right, scenario, r0, final_size)
    else:
        right.set_visible(False)
    handles = [
        Line2D([], [], color=style.INK, marker="o", label="Stable"),
        Line2D([], [], color=style.INK, marker="o", mfc="white", ls="--", label="Not stable"),
        Line2D([], [], color=style.RED, marker="s", label="This outbreak"),
    ]
    figure.legend(handles=handles, loc="outside lower center", ncols=3)
    return figure


def _mark(axes: Axes, across: float, up: float, stability: str) -> None:
    face = style.INK if stability == "stable" else "white"
    axes.plot(across, up, "o", color=style.INK, mfc=face, zorder=4, clip_on=False)


def _draw_line(axes: Axes, scenario: Scenario, table: pd.DataFrame) -> None:
    """With two compartments the plane is a line, so draw the speed along it."""
    equations, people, first = scenario.equations, scenario.start.sum(), scenario.start[1]
    levels = table[equations.states[1]]
    sick = np.linspace(0, min(people, 1.15 * max(levels.max(), first) or people), 400)
    speed = equations.slope(np.array([people - sick, sick]), scenario.at(0))[1]
    axes.axhline(0, color=style.INK, lw=0.8)
    axes.plot(sick, speed, color=style.BLUE)
    axes.plot(first, np.interp(first, sick, speed), "s", color=style.RED)
    for level, stability in zip(levels, table["stability"], strict=True):
        _mark(axes, level, 0, stability)
    axes.set(title="Phase line", xlabel="Infectious", ylabel="Change per day")


def _draw_plane(axes: Axes, scenario: Scenario, table: pd.DataFrame, r0: float) -> None:
    equations, people = scenario.equations, scenario.start.sum()
    infectious = equations.among(equations.infectious)
    for share in np.linspace(0.2, 0.9, 6):
        start = people * (1 - share) * infectious / infectious.sum()
        start[0] = people * share
        _draw_path(axes, replace(scenario, start=start), style.GREY)
    _draw_path(axes, scenario, style.RED)
    axes.plot(scenario.start[0], scenario.start @ infectious, "s", color=style.RED)
    for _, row in table.iterrows():
        _mark(axes, row.iloc[0], row[list(equations.infectious)].sum(), row["stability"])
    if r0 > 1:
        axes.axvline(people / r0, color=style.BLUE, ls=":")
    title = "Phase plane" + "; dotted where R = 1" * (r0 > 1)
    axes.set(title=title, xlabel="Susceptible", ylabel="Infectious", xlim=(0, None))
    style.count_axis(axes)


def _draw_path(axes: Axes, scenario: Scenario, colour: str) -> None:
    equations = scenario.equations
    slowest = min(evaluate(each, scenario.at(0)) for each in equations.leaving.values())
    y = integrated(scenario, 0, 400 / slowest, scenario.columns()).y[: len(scenario.start)]
    path = np.array([y[0], equations.among(equations.infectious) @ y])
    axes.plot(*path, color=colour, lw=1.6 if colour == style.RED else 0.8)
    travelled = np.cumsum(np.hypot(*np.diff(path)))
    at = min(int(np.searchsorted(travelled, travelled[-1] / 3)), len(travelled) - 1)
    arrow = {"arrowstyle": "-|>", "color": colour, "shrinkA": 0, "shrinkB": 0}
    axes.annotate("", tuple(path[:, at + 1]), tuple(path[:, at]), arrowprops=arrow)


def _r0_per_beta(scenario: Scenario) -> float:
    equations = scenario.equations
    naive = scenario.start.sum() * equations.among(equations.states[:1])
    return float(equations.reproduction(naive, scenario.at(0) | {"beta": 1.0}))


def _draw_bifurcation(axes: Axes, scenario: Scenario, r0: float) -> None:
    equations, rates, widest = scenario.equations, scenario.at(0), max(2, 1.5 * r0)
    table = branch(equations, rates, endemic_curve(equations, rates))
    along, stable = table["beta"] * _r0_per_beta(scenario), table["stability"] == "stable"
    for chosen, dashes, free in ((stable, "-", (0, 1)), (~stable, "--", (1, widest))):
        axes.plot(along.where(chosen), table.index, dashes, color=style.INK)
        axes.plot(free, (0, 0), dashes, color=style.INK)
    axes.axvline(r0, color=style.RED, lw=1)
    top = table.index[along <= widest].max()
    axes.set(title="Equilibria", xlabel="R₀", ylabel="Infectious")
    axes.set(xlim=(0, widest), ylim=(-0.03 * top, 1.05 * top))


def _draw_final_sizes(axes: Axes, scenario: Scenario, r0: float, final_size: float) -> None:
    along = np.linspace(0, max(3, 1.5 * r0), 50)
    betas = along / _r0_per_beta(scenario)
    sizes = [ending(with_beta(scenario, beta))["final_size"] for beta in betas]
    axes.plot(along, sizes, color=style.INK)
    axes.plot([r0], [final_size], "s", color=style.RED)
    axes.set(title="Final size", xlabel="R₀", ylabel="Ever infected")
    style.count_axis(axes)
