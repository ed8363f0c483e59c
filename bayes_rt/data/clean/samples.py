"""Measurements, such as concentrations in wastewater. Each stands for its own date alone."""

import numpy as np
from numpy.typing import NDArray

from bayes_rt.core.errors import InputError
from bayes_rt.data.cases import Cases, as_date, daily_index, label


def as_samples(rows: dict[str, NDArray], low: int, high: int, dated: bool) -> Cases:
    """Return the mean of each day's replicates, with their number in `out_of`.

    A non-detect is 0, and has its limit in `upper` if the file gives that.
    """
    dates, known = daily_index(as_date(low, dated), high - low + 1), np.isfinite(rows["count"])
    place, values = rows["day"][known].astype(int) - low, rows["count"][known]
    if (values < 0).any():
        raise InputError(
            f"The measurement on {label(dates[place[values.argmin()]])} is {values.min():g}, and "
            "none can be negative. Give the values themselves, not their logs."
        )
    limits = np.nan_to_num(rows["upper"][known]) if "upper" in rows else np.zeros(len(values))
    replicates = np.bincount(place, minlength=len(dates))
    replicates = np.where(replicates, replicates, np.nan)
    found, limit = (np.bincount(place, x, len(dates)) / replicates for x in (values, limits))
    # Beside a replicate that detects something, one below its limit is taken at half of it.
    mean = np.where(found > 0, found + limit / 2, found)
    upper = np.where((found == 0) & (limit > 0), limit, np.nan)
    note = f"{np.isfinite(mean).sum()} dates have a sample"
    if repeated := (replicates > 1).sum():
        note += f"; on {repeated}, replicates are averaged"
    if none := (found == 0).sum():
        note += f"; on {none}, nothing was detected"
    return Cases(
        dates,
        mean,
        np.isfinite(mean),
        notes=(f"{note}.",),
        upper=upper if np.isfinite(upper).any() else None,
        out_of=replicates,
    )
