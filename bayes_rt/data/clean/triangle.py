"""Reporting triangles: how much of each recent day's count has arrived."""

from dataclasses import replace

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from bayes_rt.core.errors import InputError
from bayes_rt.data.cases import Cases
from bayes_rt.data.options import ReadOptions
from bayes_rt.data.read.dates import one_date
from bayes_rt.data.records import Records

MAX_DELAY = 120
# Delays drift, so only recent days teach; the weekday's own pattern counts for more.
_RECENT_DAYS, _WEEKDAY_WEIGHT, _REPLAYS = 42, 0.9, 42


def as_additions(records: Records, options: ReadOptions) -> Records:
    """Return what each report added, up to `--as-of`; `now` is the last day of reporting."""
    if "reported" not in records.rows:
        if options.as_of or options.snapshots:
            raise InputError("--as-of and --snapshots need --report-date, the column of reports.")
        return records
    rows = records.rows.dropna(subset="count").sort_values("reported", kind="stable")
    if not (rows["reported"] >= rows["day"]).all():
        raise InputError("Each row needs a report date, on or after the date of its count.")
    if options.as_of:
        rows = rows[rows["reported"] <= one_date(options.as_of, records.dated, "--as-of")]
    if rows.empty:
        raise InputError("Nothing had been reported by then. Give a later --as-of.")
    notes = ["A reporting triangle: each date's reports so far are added up."]
    if "upper" in rows:
        notes.append("Hidden counts in a triangle are taken as not reported.")
        rows = rows[rows["upper"].isna()].drop(columns="upper")
    if records.snapshots:
        # Parts that are added up are versions of one count only together.
        added = {name: "sum" if name in ("count", "imported") else "first" for name in rows}
        rows = rows.groupby(["reported", "region", "day"]).agg(added).reset_index(drop=True)
        counts = rows[[name for name, how in added.items() if how == "sum"]]
        rows[counts.columns] = counts.groupby([rows["region"], rows["day"]]).diff().fillna(counts)
    # Days before the first report arrived all at once, which says nothing of the delay.
    rows = rows.assign(now=rows["reported"].max(), watched=rows["day"] >= rows["reported"].min())
    return replace(records, rows=rows, notes=[*records.notes, *notes])


def with_completeness(cases: Cases, rows: pd.DataFrame, last_day: int) -> Cases:
    """Estimate each day's share so far by the chain ladder, and its error by replaying the past."""
    now, rows = int(rows["now"].iloc[0]), rows[rows["watched"]]
    delays = (rows["reported"] - rows["day"]).to_numpy(int)
    if rows["day"].nunique() < 14:
        raise InputError("A reporting delay needs reports on at least 14 days to be estimated.")
    longest, first = min(delays.max(), MAX_DELAY), int(rows["day"].min())
    added = np.zeros((now - first + 1, longest + 1))
    np.add.at(added, (rows["day"].to_numpy(int) - first, delays.clip(max=longest)), rows["count"])
    arrived = np.cumsum(added, axis=1)

    ages = now - last_day + np.arange(len(cases))[::-1]
    recent = ages < longest
    share, error = np.ones(len(cases)), np.zeros(len(cases))
    share[recent] = _shares(arrived)[ages[recent]]
    error[recent] = _errors(arrived)[ages[recent]]
    note = f"The last days are provisional: {share[-1]:.0%} of the newest count has arrived."
    return replace(cases, share=share, share_error=error).noting(note) if recent.any() else cases


def _growth(arrived: NDArray) -> NDArray:
    """Return, for the day of each age, the factor by which each further day of delay adds."""
    days, longest = arrived.shape[0], arrived.shape[1] - 1
    factors = np.ones((longest, longest))
    for delay in range(min(longest, days - 1)):
        taught = np.arange(max(0, days - 1 - delay - _RECENT_DAYS), days - 1 - delay)
        same_weekday = (days - 1 - np.arange(longest)[:, None] - taught) % 7 == 0
        weights = np.where(same_weekday, _WEEKDAY_WEIGHT, (1 - _WEEKDAY_WEIGHT) / 6)
        before, after = (weights @ arrived[taught, lag] + 0.1 for lag in (delay, delay + 1))
        factors[:, delay] = np.maximum(after, 0.1) / np.maximum(before, 0.1)
    return factors


def _shares(arrived: NDArray) -> NDArray:
    to_come = np.triu(np.log(_growth(arrived))).sum(axis=1)
    return np.minimum(np.exp(-to_come), 1)


def _errors(arrived: NDArray) -> NDArray:
    """Return, by age, the sd of the log error that this method made on past dates."""
    days, longest = arrived.shape[0], arrived.shape[1] - 1
    ages, squares = np.arange(longest), []
    for back in range(7, min(7 + _REPLAYS, days - 7)):
        day = days - 1 - back - ages
        log_growth = np.triu(np.log(_growth(arrived[: days - back])))
        until = np.minimum(ages + back, longest)
        expected = np.where(ages < until[:, None], log_growth, 0).sum(axis=1)
        start, end = (np.maximum(arrived[day, lag], 0) + 0.5 for lag in (ages, until))
        # What has not arrived yet is taken to err in proportion.
        whole = np.clip(log_growth.sum(axis=1) / np.maximum(expected, 1e-9), 1, 3)
        chance = np.abs(1 / start - 1 / end)
        square = ((np.log(end / start) - expected) ** 2 - chance) * whole**2
        squares.append(np.where(day >= 0, square, np.nan))
    known = np.isfinite(squares).sum(axis=0) if squares else np.zeros(longest)
    unknown = (0.3 * np.log(_shares(arrived))) ** 2
    total = np.nansum(squares, axis=0) if squares else 0
    return np.sqrt(np.maximum((total + unknown) / (known + 1), 0))
