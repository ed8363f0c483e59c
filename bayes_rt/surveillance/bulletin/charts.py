"""Small charts as SVG paths in a box of 100 by 100, with their ticks. Thousands are cheap."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
from matplotlib.ticker import MaxNLocator
from numpy.typing import NDArray

from bayes_rt.data.cases import days_between

# An interval is cut off above this many times the highest median or report.
_HEADROOM = 1.6
type Ticks = list[tuple[float, str]]


@dataclass(frozen=True)
class Chart:
    """Paths, the height of any `line` at R = 1, and where the days with `partial` reports begin."""

    band: str
    median: str
    dots: str
    year_before: str
    line: float | None
    partial: float | None
    x_ticks: Ticks
    y_ticks: Ticks


def chart(table: pd.DataFrame, is_r: bool = False, ticks: int = 4) -> Chart | None:
    """Draw any `q05`, `median`, `q95`, `observed` and `year_before` of a table by day."""
    columns = ["q05", "median", "q95", "observed", "year_before"]
    low, middle, high, seen, before = table.reindex(columns=columns).to_numpy(float).T
    if not np.isfinite([middle, seen]).any():
        return None
    central = np.nanmax([*middle, *seen, *before, 1.05 * is_r]) or 1
    highest = max(central, min(np.nanmax([*high, 0]), _HEADROOM * central))
    # Counts start at zero, and R_t where its band does.
    lowest = min(np.nanmin(low), 0.95) if is_r else 0
    locator = MaxNLocator(ticks, steps=[1, 2, 5, 10], integer=not is_r and highest > 1)
    levels = np.asarray(locator.tick_values(lowest, highest))
    bottom, top = levels[0], 1.05 * highest
    day = np.array([days_between(table.index[0], each) for each in table.index])
    x = 100 * day / (day[-1] or 1)

    def height(values: NDArray | float) -> NDArray:
        return np.round(100 - 100 * np.minimum((values - bottom) / (top - bottom), 1), 1)

    def points(days: NDArray, values: NDArray) -> list[str]:
        return [f"{a:.1f} {b:g}" for a, b in zip(x[days], height(values[days]), strict=True)]

    def lines(values: NDArray) -> str:
        return "".join("M" + "L".join(points(run, values)) for run in _runs(values))

    flags = table["flag"].astype(str) if is_r and "flag" in table else pd.Series([], dtype=str)
    partial = np.flatnonzero(flags.str.contains("partial"))
    named = np.unique(np.abs(x[:, None] - np.linspace(0, 100, min(ticks, 4))).argmin(axis=0))
    return Chart(
        "".join(
            "M" + "L".join(points(r, high) + points(r[::-1], low)) + "Z" for r in _runs(middle)
        ),
        lines(middle),
        "".join(f"M{point}h0" for point in points(np.isfinite(seen), seen)),
        lines(before),
        float(height(1)) if is_r else None,
        round(x[partial[0]], 1) if len(partial) else None,
        [(round(x[place], 1), _day(table.index[place], day[-1] > 300)) for place in named],
        [(float(height(each)), _number(each)) for each in levels[levels <= top]],
    )


def _runs(values: NDArray) -> list[NDArray]:
    known = np.flatnonzero(np.isfinite(values))
    return np.split(known, np.flatnonzero(np.diff(known) > 1) + 1) if len(known) else []


def _day(day: pd.Timestamp | int, is_long: bool) -> str:
    if not isinstance(day, pd.Timestamp):
        return f"day {day}"
    return f"{day:%b %Y}" if is_long else f"{day.day} {day:%b}"


def _number(value: float) -> str:
    for size, suffix in (1e9, "bn"), (1e6, "m"), (1e3, "k"):
        if value >= size:
            return f"{value / size:.3g}{suffix}"
    return f"{round(value, 9):g}"
