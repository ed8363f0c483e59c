"""Counts that are really totals: of all days so far, or of all reports of a day so far."""

from dataclasses import replace

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from bayes_rt.core.notes import warning
from bayes_rt.data.options import ReadOptions
from bayes_rt.data.questions import Choice, Question
from bayes_rt.data.read import words
from bayes_rt.data.records import Records

# Revisions can undo this share of a running total's changes, and keep it this far under its high.
_REVISED, _SMALL_REVISION = 0.3, 0.03
# A total that grows by this much at each report is not undone by a revision.
_FAST = 1.1
# With fewer dates than this seen from their first report, versions say nothing of the delay.
_LEAST_WATCHED = 14
# Fewer reports than this may all rise by chance, and get a warning only.
_LEAST_TO_ASK = 25
NEVER_FALLS = warning(
    "never_falls", "the counts hardly ever fall. If they are running totals, give --cumulative."
)


def hardly_falls(values: NDArray, least_rises: int = 8) -> bool:
    """Whether some values behave as a running total does, in spite of gaps and revisions."""
    values = values[values > 0]
    steps = values[1:] - values[:-1]
    rises, falls = np.count_nonzero(steps > 0), np.count_nonzero(steps < 0)
    if rises < least_rises or falls > _REVISED * (rises + falls):
        return False
    # A total that is named as one may start again each year.
    if falls <= (0.02 if least_rises > 2 else 0.15) * len(steps):
        return True
    # The lower of each two neighbours, so that one mistyped total does not outdo all the rest.
    highest = np.maximum.accumulate(np.minimum(values, np.append(values[:1], values[:-1])))
    is_high = (values[1:] >= (1 - _SMALL_REVISION) * highest[:-1])[steps != 0]
    late = values[-max(3, len(values) // 3) :]
    is_fast = least_rises > 2 and np.median(late[2:] / late[:-2]) >= _FAST**2
    return bool(is_high.mean() >= 0.85 and not is_fast)


def climbs_in_steps(values: NDArray) -> bool:
    """Whether values stand still, rise now and then and never fall, as a small total does."""
    steps = np.diff(values[np.isfinite(values) & (np.fmax.accumulate(values) > 0)])
    rises = np.count_nonzero(steps)
    return bool(len(steps) >= 12 and 3 <= rises <= 0.7 * len(steps) and (steps >= 0).all())


def with_totals_known(records: Records, options: ReadOptions) -> Records:
    """Recognise running totals by their name and their values together, and snapshots."""
    if "reported" in records.rows:
        return _with_snapshots_known(records, options)
    is_named = words.CUMULATIVE.within(records.counted)
    if records.cumulative or records.line_list or options.reporting == "as-given":
        return records
    is_hinted = is_named or words.TOTAL.within(records.counted)
    is_one = len(records.regions) == 1 and bool(records.counted)
    is_plain = is_one and not is_hinted and _levels_off_unevenly(records)
    if not (is_hinted or is_plain or len(records.regions) > 1):
        return records
    if not _most_hardly_fall(records, 2 if is_named else 8):
        return records
    if not (is_hinted or is_plain):
        # A small region shows too little by itself, so the warning is the whole file's.
        return records.noting(NEVER_FALLS)
    if not is_named:
        choices = [
            Choice({"cumulative": True}, "it is a running total"),
            Choice({"reporting": "as-given"}, "it holds new cases"),
        ]
        raise Question(f"'{records.counted}' hardly ever falls.", choices)
    return replace(records, cumulative=True, absent_is_zero=False).noting(
        f"'{records.counted}' is named as a running total and behaves as one, so it is read as "
        "with --cumulative."
    )


def _levels_off_unevenly(records: Records) -> bool:
    """Whether the counts' growth slows, in uneven steps. New cases would then fall now and then."""
    counts = records.columns["count"]
    own = counts > 0
    values = pd.Series(counts[own]).groupby(records.columns["day"][own]).sum().to_numpy()
    if len(values) < _LEAST_TO_ASK:
        return False
    early, _, late = np.array_split(np.diff(np.log(values)), 3)
    if (rises := late[late > 0]).size < 0.95 * len(late):
        return False
    is_uneven = np.median(np.abs(np.diff(np.log(rises), 2))) > 0.2
    return bool(is_uneven and rises.mean() < early.mean() / 3)


def _most_hardly_fall(records: Records, least_rises: int) -> bool:
    """Whether most of the largest regions behave as running totals."""
    largest = records.rows.groupby("region")["count"].sum().nlargest(5).index
    rows = records.rows[records.rows["region"].isin(largest)]
    sums = rows.groupby(["region", "day"])["count"].sum(min_count=1)
    each = (sums[region].to_numpy() for region in largest)
    return bool(np.mean([hardly_falls(x, least_rises) or climbs_in_steps(x) for x in each]) > 0.5)


def _with_snapshots_known(records: Records, options: ReadOptions) -> Records:
    """What reports add dies away, while snapshots of a count settle at its final value."""
    if options.snapshots or records.line_list:
        return records
    rows = records.rows.groupby(["region", "day", "reported"])["count"].sum(min_count=1).dropna()
    by_day = rows.groupby(["region", "day"])
    days = by_day.agg(["last", "max", "size"]).assign(
        before=by_day.shift().groupby(level=[0, 1]).last()
    )
    days = days[(days["size"] > 1) & (days["max"] > 0)]
    settled = np.fmin(days["last"], days["before"]) >= 0.7 * days["max"]
    telling = (days["size"] >= 3) & (days["max"] >= 5)
    if records.snapshots:
        # A column that is named as-of needs only values that do not contradict it.
        is_sure = days.empty or np.mean(days["last"] >= 0.5 * days["max"]) > 0.7
    else:
        is_sure = telling.any() and settled[telling].mean() > 0.7 and days["size"].max() > 6
    watched = records.days >= records.rows["reported"].min()
    if is_sure and watched.sum() < _LEAST_WATCHED and not (options.report_date or options.as_of):
        every = records.rows
        newest = every["reported"] == every.groupby(["region", "day"])["reported"].transform("max")
        return replace(
            records, rows=every[newest].drop(columns="reported"), snapshots=False
        ).noting("Where a count has several versions, the newest is used.")
    if is_sure:
        return replace(records, snapshots=True).noting(
            "Each row is the count as it stood on its report date, as with --snapshots."
        )
    records = replace(records, snapshots=False)
    never_falls = (by_day.diff().dropna() >= 0).mean() > 0.95
    if options.sum or not (never_falls or settled.mean() > 0.7):
        return records
    if days["max"].median() >= 5:
        choices = [
            Choice({"snapshots": True}, "each is the count as it then stood"),
            Choice({"sum": True}, "each is what a report added"),
        ]
        raise Question("A date's rows hardly fall from one report to the next.", choices)
    text = "a date's rows hardly ever fall. If they are totals, give --snapshots."
    return records.noting(warning("snapshots", text))
