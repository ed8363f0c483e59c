"""The one table of estimates: quantiles, credible intervals and the trend in words."""

from collections.abc import Callable, Mapping
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from bayes_rt.core.errors import require_between, require_choice

QUANTILES = {
    "q025": 0.025,
    "q05": 0.05,
    "q25": 0.25,
    "median": 0.5,
    "q75": 0.75,
    "q95": 0.95,
    "q975": 0.975,
}
INTERVALS = {"eti": "equal-tailed", "hdi": "highest-density"}
# With fewer cases than this in a whole series, any estimate would be the prior.
LEAST_CASES = 10
# Cori's rule: with fewer cases in a window, R's coefficient of variation is above 0.3.
FEW_CASES = 12
_TRENDS = ((0.9, "growing"), (0.75, "likely growing"), (0.25, "not changing"))
STEADY, CANNOT_TELL, NOT_CONVERGED = "steady", "cannot tell", "not converged"
TRENDS_IN_WORDS = (
    "growing",
    "likely growing",
    CANNOT_TELL,
    STEADY,
    "likely declining",
    "declining",
)
# An outbreak is called steady only if R_t's 90% interval lies within this factor of 1.
_STEADY = 1.15


def check_interval(level: float | None, interval: str) -> None:
    """Refuse a credible level or a kind of interval that does not exist."""
    require_choice("kind of interval", interval, INTERVALS)
    if level is not None:
        require_between("level", level, 0, 1, strict=True)


def interval_name(level: float | None, interval: str) -> str:
    """Return a label such as "90% equal-tailed"."""
    return f"{100 * (level or 0.9):g}% {INTERVALS[interval]}"


def quantile_table(
    mean: NDArray,
    sd: NDArray,
    quantile: Callable[[NDArray], NDArray],
    level: float | None = None,
    interval: str = "eti",
) -> dict[str, Any]:
    """Return the standard columns. `quantile` gives a row for each probability.

    With a `level`, or for a highest-density interval, `lower`, `upper` and `interval` are added.
    """
    check_interval(level, interval)
    rows = quantile(np.array(list(QUANTILES.values())))
    columns: dict[str, Any] = {"mean": mean, "sd": sd, **dict(zip(QUANTILES, rows, strict=True))}
    if level is not None or interval == "hdi":
        inside = level or 0.9
        # The highest-density interval is the narrowest one of its probability.
        below = (1 - inside) * (
            np.linspace(0, 1, 101)[:-1] if interval == "hdi" else np.full(1, 0.5)
        )
        lower, upper = quantile(below), quantile(below + inside)
        best = np.nan_to_num(upper - lower).argmin(axis=0)[None]
        for name, ends in (("lower", lower), ("upper", upper)):
            columns[name] = np.take_along_axis(ends, best, 0)[0]
        columns["interval"] = interval_name(level, interval)
    return columns


def summarise(
    draws: Any, index: pd.Index, level: float | None = None, interval: str = "eti"
) -> pd.DataFrame:
    """Summarise draws whose last axis runs along `index`."""
    values = np.asarray(draws)
    by_place = values.reshape(-1, len(index)).T if len(index) else np.zeros((0, 2))
    ordered = np.array(by_place, float, order="C")
    ordered.sort()

    def quantile(probabilities: NDArray) -> NDArray:
        place = probabilities * (ordered.shape[1] - 1)
        low, high = (ordered[:, side(place).astype(int)] for side in (np.floor, np.ceil))
        return (low + (high - low) * (place % 1)).T

    with np.errstate(over="ignore", invalid="ignore"):
        moments = ordered.mean(axis=1), ordered.std(axis=1, ddof=1)
        return pd.DataFrame(quantile_table(*moments, quantile, level, interval), index)


def summarise_r(
    draws: Any, index: pd.Index, flags: Any, level: float | None = None, interval: str = "eti"
) -> pd.DataFrame:
    """Summarise reproduction numbers, with `p_above_1` and `flag`."""
    table = summarise(draws, index, level, interval)
    table["p_above_1"] = (np.asarray(draws).reshape(-1, len(index)) > 1).mean(axis=0)
    return flagged(table, flags)


def flagged(table: pd.DataFrame, flags: Any) -> pd.DataFrame:
    """Add the `flag` column, and empty the numbers of days that cannot be estimated."""
    table = table.assign(flag=flags)
    empty = np.array(["not_estimable" in flag for flag in table["flag"].tolist()], bool)
    if empty.any():
        table.loc[empty, table.select_dtypes("float").columns] = np.nan
    return table


def join_flags(size: int, **conditions: Any) -> NDArray:
    """Return, for each day, the names of the conditions that hold, joined by semicolons."""
    holds = np.array([np.broadcast_to(each, size) for each in conditions.values()])
    _, examples, places = np.unique(2 ** np.arange(len(holds)) @ holds, True, True)
    names = np.array(list(conditions))
    return np.array([";".join(names[holds[:, day]]) for day in examples], object)[places]


def trend_label(p_above_1: float) -> str:
    """Return the trend as files hold it, from the probability that R is above 1."""
    if np.isnan(p_above_1):
        return "not estimable"
    fallback = "likely declining" if p_above_1 > 0.1 else "declining"
    return next((name for threshold, name in _TRENDS if p_above_1 > threshold), fallback)


def trend_in_words(rt: Mapping[str, float]) -> str:
    """Return the trend as people read it, from `p_above_1`, `q05` and `q95`.

    A probability near a half may mean that R is near 1, or that nothing is known of it.
    """
    trend, low, high = trend_label(rt["p_above_1"]), rt["q05"], rt["q95"]
    if trend == "not changing":
        return STEADY if 1 / _STEADY < low < high < _STEADY else CANNOT_TELL
    is_open = trend.startswith("likely") and low < 1 / _STEADY < _STEADY < high
    return CANNOT_TELL if is_open else trend


def trends_in_words(latest: pd.DataFrame) -> pd.Series:
    """Return a table's column `trend` as people read it."""
    is_unsound = latest["trend"] == NOT_CONVERGED
    return latest["trend"].where(is_unsound, latest.apply(trend_in_words, axis=1))


def percent(probability: float) -> str:
    """Return a probability in words that never claim certainty."""
    if probability > 0.99 or probability < 0.01:
        return "over 99%" if probability > 0.5 else "under 1%"
    return f"{probability:.0%}"


def amount(value: float, measured: bool = False) -> str:
    """Return a number of people, or a measurement of any size, as text."""
    return f"{value:.3g}" if measured and not 100 <= value < 1e10 else f"{value:,.0f}"
