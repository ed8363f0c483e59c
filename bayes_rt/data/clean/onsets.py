"""A line list's cases that lack a date of onset, or of report."""

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from bayes_rt.core.errors import InputError
from bayes_rt.data.calendars import usual_step

# A case that was reported this many days apart counts half as much for another's delay.
_HALF_LIFE = 3
# Multiples of this, less their whole parts, cover 0 to 1 evenly, however few are taken.
_GOLDEN = (5**0.5 - 1) / 2


def with_both_dates(rows: pd.DataFrame, as_of: float, notes: list[str]) -> pd.DataFrame:
    """Return the cases that were known on a date, each with both dates, and add the notes."""
    if (undated := rows["day"].isna() & rows["reported"].isna()).any():
        notes.append(f"Left out {undated.sum():,} of the cases, with neither date.")
    rows = rows[~undated & ~(rows["reported"] > as_of) & ~(rows["day"] > as_of)]
    day, reported = (rows[name].to_numpy(float, copy=True) for name in ("day", "reported"))
    if (early := reported < day).any():
        notes.append(f"{early.sum():,} cases were reported before their date, and count from it.")
        reported[early] = day[early]
    both = np.isfinite(day + reported)
    if len(rows) and not both.any():
        raise InputError("No case has both dates, so the delay between them cannot be learnt.")
    delays = (reported - day)[both]
    if (unreported := np.isnan(reported)).any():
        usual = int(np.median(delays))
        notes.append(f"{unreported.sum():,} cases have no report date: {usual} days on is taken.")
        latest = np.maximum(day, np.nanmax(reported))
        reported[unreported] = np.minimum(day + usual, latest)[unreported]
    if (missing := np.isnan(day)).any():
        notes.append(
            f"{missing.sum():,} of the {len(rows):,} cases have only a report date. Their dates "
            "are imputed, with the delays of the cases that were reported around the same time."
        )
        imputed = reported[missing] - _delays_like(reported[missing], reported[both], delays)
        day[missing] = _among(np.unique(day[both]), imputed, reported[missing])
    return rows.assign(day=day, reported=reported)


def _delays_like(reported: NDArray, known_reports: NDArray, known_delays: NDArray) -> NDArray:
    """Share out delays in the proportions seen around each report date, with no randomness.

    Looking back from a report, no delay is cut short, as it is looking on from an onset.
    """
    delays, which = np.unique(known_delays, return_inverse=True)
    levels = (0.5 + _GOLDEN * np.argsort(np.argsort(reported, kind="stable"))) % 1
    found = np.empty(len(reported))
    for day in np.unique(reported):
        apart = np.abs(known_reports - day)
        shares = np.cumsum(np.bincount(which, 0.5 ** ((apart - apart.min()) / _HALF_LIFE)))
        own = reported == day
        found[own] = delays[np.searchsorted(shares, levels[own] * shares[-1])]
    return found


def _among(days: NDArray, imputed: NDArray, reported: NDArray) -> NDArray:
    """Keep imputed dates from starting the outbreak earlier, and on the file's own periods."""
    if usual_step(days) > 1:
        imputed = days[np.maximum(np.searchsorted(days, imputed, "right") - 1, 0)]
    return np.minimum(np.maximum(imputed, days[0]), reported)
