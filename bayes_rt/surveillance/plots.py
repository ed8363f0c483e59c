"""The figure of a backtest."""

from itertools import product

import pandas as pd
from matplotlib.figure import Figure

from bayes_rt.results import style


@style.styled
def plot_backtest(scores: pd.DataFrame) -> Figure:
    """Draw each forecaster's scores by horizon, a column for each target."""
    targets = sorted(scores.index.unique("target"), reverse=True)
    measures = {
        "wis": "Weighted interval score, log scale",
        "covered_90": "Coverage of the 90% interval",
        "percent_error": "Median error, percent",
    }
    figure, grid = style.panels(len(measures), len(targets), height=8, sharex=True)
    for axes, (measure, target) in zip(grid, product(measures, targets), strict=True):
        by_horizon = scores.loc[target, measure].unstack("forecaster")
        for place, (name, values) in enumerate(by_horizon.items()):
            axes.plot(values.index, values, ls=style.DASHES[place % 4], marker=".", label=name)
        axes.set_title(f"{target.capitalize()} reports\n{measures[measure]}", fontsize=10)
        axes.set_ylim(0, 1.02 if measure == "covered_90" else None)
        if measure == "covered_90":
            axes.axhline(0.9, color=style.INK, lw=0.8)
    figure.supxlabel("Days ahead", fontsize=11)
    figure.legend(*axes.get_legend_handles_labels(), loc="outside upper center", ncols=4)
    return figure
