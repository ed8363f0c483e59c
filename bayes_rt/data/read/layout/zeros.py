"""What it means that a date has no row: no cases, or no report."""

from dataclasses import replace

import numpy as np
import pandas as pd

from bayes_rt.core.notes import warning
from bayes_rt.data.options import ReadOptions
from bayes_rt.data.records import Records

# A zero is likely next to a count this small, and most gaps must lie next to one.
_SMALL, _MOST = 3, 0.7


def with_zeros(records: Records, options: ReadOptions, has_zeros: bool = True) -> Records:
    """Settle the dates with no row, and the cells in `blank`, which stand for no row.

    A file that has ones but never a zero most likely leaves its zeros out.
    """
    blank, rows = records.rows["blank"].to_numpy(), records.rows.drop(columns="blank")
    records, note = replace(records, rows=rows), ""
    is_zero = options.absent == "zero" or (records.line_list and options.absent is None)
    if is_zero:
        note = "A date with no row has no cases."
    elif not (options.absent or has_zeros or records.cumulative or "reported" in rows):
        share = _gaps_beside_small_counts(records, blank)
        is_zero, cause = share >= _MOST, "the counts have ones but never a zero"
        if is_zero:
            advice = "If they are not known, give --absent missing."
            note = warning("absent", f"{cause}, so dates with no count are taken as zero. {advice}")
        elif share > 0:
            advice = "If they had no cases, give --absent zero."
            note = warning("absent", f"{cause}. Dates with no count are taken as missing. {advice}")
    if is_zero and not records.cumulative:
        rows = rows.assign(count=np.where(blank, 0, rows["count"]))
        records = replace(records, rows=rows, absent_is_zero=True)
    else:
        records = replace(records, elsewhere=())
    return records.noting(note) if note and not records.cumulative else records


def _gaps_beside_small_counts(records: Records, blank: np.ndarray) -> float:
    """Return the share of the gaps in the rows that could well be zeros."""
    rows = records.rows[~blank]
    if not (rows["count"] == 1).any() or (rows["count"] % 1 > 0).any():
        return 0
    step, days = records.step, records.days
    # Reports that are never a day apart keep a schedule, such as twice a week.
    if step == 1 and not (np.diff(days) == 1).any():
        return 0
    sums = rows.groupby(["region", "day"])["count"].sum(min_count=1)
    region, day = (sums.index.get_level_values(x).to_numpy() for x in (0, 1))
    count, is_last = sums.to_numpy(), np.append(np.diff(region) != 0, True)
    gap = np.append(np.diff(day), 0) * ~is_last
    # Nor is a run of weekly reports in a daily file a row of gaps.
    is_steady = (gap > 2 * step) & (gap == np.roll(gap, 1)) & (gap == np.roll(gap, -1))
    beside = np.fmin(count, np.roll(count, -1))
    beside = np.where(is_steady, np.inf, beside)[gap > step]
    is_first = np.roll(is_last, 1)
    edges = count[(is_first & (day > days[0])) | (is_last & (day < days[-1]))]
    beside = pd.Series(np.concatenate([beside, edges]))
    return float((beside <= _SMALL).mean()) if len(beside) else 0
