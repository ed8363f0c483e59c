"""The block ratio: recent cases over those one interval before. It needs no generation time."""

from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from bayes_rt.classical.daily import (
    dating_note,
    mean_delay,
    region_index,
    reported_part,
    window_sums,
    with_notes,
)
from bayes_rt.classical.spreading import day_factors
from bayes_rt.core.errors import require_between, require_choice
from bayes_rt.core.model_files import ModelLike
from bayes_rt.core.summaries import FEW_CASES, LEAST_CASES, join_flags
from bayes_rt.data.arguments import CountSource
from bayes_rt.data.cases import Cases, exact_regions
from bayes_rt.data.reader import read_regions
from bayes_rt.intervals.parse import IntervalsLike

# Waves shorter than this many days are damped by half or more.
_SMOOTHING_DAYS = 21


def ratio(
    cases: CountSource,
    *,
    interval: int = 4,
    window: int | None = None,
    dating: str = "end",
    smooth: bool = False,
    active: bool = False,
    model: ModelLike | None = None,
    delay: IntervalsLike | None = None,
    shift: bool = False,
    **options: Any,
) -> pd.DataFrame:
    """Return the cases of a window over those of the window `interval` days earlier.

    With imports, local cases are above the line and all cases below it. Rates and smoothed
    values are accepted. There is no credible interval.

    Parameters
    ----------
    cases : Cases, a dict of them, or anything that `read_regions` takes
    interval : int, default 4
        T, the days from one generation to the next.
    window : int, optional
        The days in each sum; by default T. 4 and 7 give RKI's R4 and R7.
    dating : {"end", "start", "rki"}
        Date a ratio at the end of its later window, at the end of its earlier one, or as RKI
        does, which is a day before the end for a window of 7.
    smooth : bool
        Add `smoothed`, a cubic smoothing spline through the ratios.
    active : bool
        Add `active`, the cases of each ratio's later window, and `active_before`, those of its
        earlier one. With a window of T, they are the cases that are infectious.
    model, delay, shift
        `shift` moves the dates back by the mean delay, from `delay` or from `model`.
    **options
        For `read_cases`.

    Returns
    -------
    DataFrame
        `ratio` and `flag` by date. The ratio is empty where its denominator is.
    """
    window = interval if window is None else window
    require_between("interval", interval, 1, 1000)
    require_between("window", window, 1, 1000)
    earlier = {"end": 0, "start": interval, "rki": int(window == 7)}
    require_choice("dating", dating, earlier)
    regions = exact_regions(read_regions(cases, **options))
    lag = mean_delay(model, delay) if shift else 0
    tables = [_ratios(each, interval, window, earlier[dating], smooth) for each in regions.values()]
    dates = {name: series.dates for name, series in regions.items()}
    index = region_index(dates, len(regions) > 1 or bool(options.get("region")), lag)
    table = pd.concat(tables).drop(columns=[] if active else ["active", "active_before"])
    return with_notes(table.set_axis(index), regions, dating_note(shift, lag))


def _ratios(cases: Cases, interval: int, window: int, earlier: int, smooth: bool) -> pd.DataFrame:
    share = np.where((share := reported_part(cases)) > 0, share, np.nan)
    scale = day_factors(cases) / share
    local = cases.daily() * scale
    every = local if cases.imported is None else local + cases.daily(cases.imported) * scale
    ends = np.arange(len(cases)) + earlier
    outside = (ends >= len(cases)) | (ends - interval - window + 1 < 0)
    ends = np.where(outside, len(cases) - 1, ends)
    above = window_sums(local, ends - window + 1, ends)
    below = window_sums(every, ends - interval - window + 1, (ends - interval).clip(min=0))
    missing = np.isnan(above + below) & ~outside
    are_counts = not (cases.counts % 1 > 0).any()
    empty = outside | missing | (below == 0) | (are_counts and np.nansum(every) < LEAST_CASES)
    in_sum = (cases.period() >= 0) & (cases.days != 1)
    spread = window_sums(in_sum * 1.0, ends - interval - window + 1, ends) > 0
    table = pd.DataFrame({"ratio": np.where(empty, np.nan, above / np.where(empty, 1, below))})
    if smooth:
        table["smoothed"] = _smoothed(table["ratio"].to_numpy())
    table["active"], table["active_before"] = (np.where(outside, np.nan, x) for x in (above, below))
    table["flag"] = join_flags(
        len(cases),
        not_estimable=empty,
        empty_denominator=(below == 0) & ~outside,
        few_cases=are_counts & ~empty & (np.minimum(above, below) < FEW_CASES),
        missing_data=missing,
        spread=spread & ~empty,
        partial=share[ends] < 0.95,
    )
    return table


def _smoothed(ratios: NDArray) -> NDArray:
    """Smooth square roots, so that the result cannot be negative."""
    from scipy.interpolate import make_smoothing_spline

    days, result = np.flatnonzero(np.isfinite(ratios)), np.full(len(ratios), np.nan)
    if len(days) >= 5:
        # Overlapping windows share their noise, which would fool cross-validation.
        stiffness = (_SMOOTHING_DAYS / (2 * np.pi)) ** 4
        spline = make_smoothing_spline(days, np.sqrt(ratios[days]), lam=stiffness)
        result[days] = np.maximum(spline(days), 0) ** 2
    return result
