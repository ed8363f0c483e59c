"""Finding days on which nothing was reported, and reports that hold a backlog.

The counts stay as they are. Only the periods over which they are scored change.
"""

from dataclasses import replace

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray

from bayes_rt.data.cases import Cases, label, spans
from bayes_rt.errors import listing

# A run of zeros is no chance when even very noisy counts give it a probability under e^-7.
_NOISY_DISPERSION, _SURPRISE = 3.0, 7.0
_BACKLOG_RATIO = 2.5
_UNDO = "Give --reporting as-given to score each count as it is."


def detect_patterns(cases: Cases) -> Cases:
    """Join unreported days to the report that catches up, and leave out lone backlogs."""
    found = _leave_out_backlogs(_join_silent_days(cases))
    return found.noting(_UNDO) if len(found.notes) > len(cases.notes) else cases


def _join_silent_days(cases: Cases) -> Cases:
    counts, days, size = cases.counts, cases.days.copy(), len(cases)
    rate = cases.daily()
    seen, summed = (np.append(0, np.cumsum(x)) for x in (np.isfinite(rate), np.nan_to_num(rate)))

    def mean(start: NDArray, stop: NDArray) -> NDArray:
        start, stop = np.clip(start, 0, size), np.clip(stop, 0, size)
        number = seen[stop] - seen[start]
        return np.where(number > 0, (summed[stop] - summed[start]) / np.maximum(number, 1), np.nan)

    position = np.arange(size)
    around = np.fmin(mean(position - 7, position), mean(position + 1, position + 8))
    absent = np.isnan(counts) & np.isnan(rate)
    silent = absent | ((days == 1) & (counts <= 0.02 * np.nan_to_num(around)))
    if cases.imported is not None:
        silent &= ~(cases.imported > 0)
    start, stop = np.flatnonzero(np.diff(np.concatenate([[0], silent, [0]]))).reshape(-1, 2).T
    if not start.size:
        return cases
    length, at_end = stop - start, stop == size
    next_count = np.where(at_end, np.nan, counts[np.minimum(stop, size - 1)])
    is_gap = absent[start] & absent[stop - 1]
    before, after = mean(start - 7, start), mean(stop + 1, stop + 8)

    # Runs that end on the same weekday, week after week, are a schedule.
    ending = np.zeros(size + 43, bool)
    ending[21 + stop] = True
    repeats = sum(ending[21 + stop + 7 * week] for week in (-3, -2, -1, 1, 2, 3))
    weekly = (repeats >= 2) & (length <= 6)
    weekly |= at_end & (length <= 6) & silent[stop - 8] & silent[stop - 15] if size > 15 else False

    level = np.where(at_end, before, np.fmin(before, mean(start, stop + 8)))
    level = np.where((start == 0) & ~weekly, 0, np.nan_to_num(level))
    surprise = length * _NOISY_DISPERSION * np.log1p(level / _NOISY_DISPERSION)
    unreported = ~is_gap & (surprise * np.where(weekly, 2, 1) > _SURPRISE) & (level >= 2)
    joined = unreported & (weekly | (next_count >= 0.5 * (length + 1) * level))

    # After missing days, only a count that is plainly too large for one day covers them.
    usual = np.fmax(before, after)
    excess = (next_count - usual) / np.maximum(length * usual, 1e-9)
    caught_up = (excess > 0.6) & (next_count > 2.2 * usual + 5 * np.sqrt(usual) + 5)
    for weekday in np.unique(stop[is_gap & weekly] % 7):
        alike = is_gap & weekly & (stop % 7 == weekday) & np.isfinite(excess)
        caught_up[alike] = alike.any() and np.median(excess[alike]) > 0.4
    joined |= is_gap & caught_up
    joined &= ~at_end & (days[np.minimum(stop, size - 1)] == 1)

    in_sum, left_out = np.zeros(size, bool), np.zeros(size, bool)
    for i in np.flatnonzero(joined | unreported):
        days[start[i] : stop[i]] = 0
        (in_sum if joined[i] else left_out)[start[i] : stop[i]] = True
    days[stop[joined]] = length[joined] + 1
    notes = []
    if in_sum.any():
        notes.append(
            f"Next to nothing was reported on {in_sum.sum()} days, so they are scored in one sum "
            f"with the report after them: {spans(cases.dates, in_sum)}."
        )
    if left_out.any():
        notes.append(f"Taken as not reported, and left out: {spans(cases.dates, left_out)}.")
    return replace(cases, days=days).noting(*notes)


def _leave_out_backlogs(cases: Cases) -> Cases:
    ends, totals = np.flatnonzero(cases.days), cases.totals()
    if len(ends) < 8:
        return cases
    lengths = cases.days[ends]
    windows = sliding_window_view(np.pad(totals / lengths, 7), 15)
    earlier, later = windows[:, :7].max(axis=1), windows[:, 8:].max(axis=1)
    highest = np.maximum(earlier, later) * lengths
    typical = np.sort(windows, axis=1)[:, -6] * lengths
    # The newest report has nothing after it, and could be the start of a real surge.
    ratio = np.where(ends == ends[-1], 2, 1) * _BACKLOG_RATIO
    backlog = (totals > ratio * highest + 6 * np.sqrt(highest) + 10) & (typical >= 3)
    if not backlog.any():
        return cases
    days = cases.days.copy()
    days[ends[backlog]] = 0
    pairs = zip(totals[backlog], cases.dates[ends[backlog]], strict=True)
    named = listing(f"{total:,.0f} on {label(date)}" for total, date in pairs)
    return replace(cases, days=days).noting(
        f"Far above every report around it, so taken as a backlog and left out: {named}."
    )
