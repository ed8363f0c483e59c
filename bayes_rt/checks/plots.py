"""The figure of a validation."""

import pandas as pd
from matplotlib.figure import Figure
from matplotlib.patches import Patch

from bayes_rt.results import style


@style.styled
def plot_validation(table: pd.DataFrame, limit: float, passed: bool) -> Figure:
    """Draw each sampler's median and 95% interval over the exact ones, and the differences."""
    figure, (top, bottom) = style.panels(2, height=6.5, sharex=True, height_ratios=[2, 1])
    style.title(figure, f"Samplers against the closed form: {'passed' if passed else 'FAILED'}")
    for place, (sampler, rows) in enumerate(table.groupby("sampler", sort=False)):
        both = rows.pivot(index="date", columns="statistic", values=["exact", "sampled"])
        exact, sampled, dates = both["exact"], both["sampled"], both.index
        step = (dates[1] - dates[0] if len(dates) > 1 else dates[0] - dates[0]) * 0.15
        if place == 0:
            low, high = exact["q025"], exact["q975"]
            top.vlines(
                dates, low, high, color="#cfcfcf", lw=min(22, 300 / len(dates)), label="Exact"
            )
            top.plot(dates, exact["median"], "_", color=style.INK, ms=min(22, 300 / len(dates)))
        at, colour, marker = dates + step * (2 * place - 1), style.SERIES[place], "os"[place]
        top.vlines(at, sampled["q025"], sampled["q975"], color=colour, lw=1)
        top.plot(at, sampled["median"], marker, ms=3, color=colour, label=sampler)
        bottom.plot(rows["date"] + step * (2 * place - 1), rows["z"], marker, ms=3, color=colour)
    top.set(
        yscale="log", title="R in each window: median and 95% equal-tailed interval", ylabel="R"
    )
    top.yaxis.set_major_formatter(lambda value, _: f"{value:g}")
    top.axhline(1, color=style.INK, lw=0.8)
    legend = [Patch(color="#cfcfcf", label="Closed form"), *top.get_legend_handles_labels()[0][1:]]
    figure.legend(handles=legend, loc="outside lower center", ncols=3)
    bottom.axhspan(-limit, limit, color=style.GREEN, alpha=0.12, lw=0)
    bottom.set_ylabel("z")
    bottom.set_title("Differences in Monte Carlo errors; the band passes")
    style.time_axis(bottom, dates)
    return figure
