"""Finding days on which nothing was reported, and reports that hold a backlog.

The counts stay as they are. Only the periods over which they are scored change.
"""

from dataclasses import replace

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray

from bayes_rt.core.errors import listing
from bayes_rt.core.notes import Caution
from bayes_rt.data.cases import Cases, label, spans

# A run of zeros is no chance when even very noisy counts give it a probability under e^-7.
_NOISY_DISPERSION, _SURPRISE = 3.0, 7.0
_BACKLOG_RATIO = 2.5
# Below this many cases a day, one odd count or a last run of zeros may well be real.
_CLEAR_LEVEL = 10
_UNDO = "Give --reporting as-given to score each count as it is."


def detect_patterns(cases: Cases, line_list: bool = False) -> Cases:
    """Join unreported days to the report that catches up, and leave out lone backlogs."""
    found = _hold_back_the_newest(_leave_out_backlogs(_join_silent_days(cases, line_list)))
    return found.noting(_UNDO) if len(found.notes) > len(cases.notes) else cases


def _join_silent_days(cases: Cases, line_list: bool) -> Cases:
    counts, days, size = cases.counts, cases.days.copy(), len(cases)
    if (counts > 0.02 * counts.max()).all():
        return cases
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

    # An outbreak can end, so a run is judged by the counts next to it and by its first days.
    just_before = np.where(weekly, before, np.fmin(before, mean(start - 3, start)))
    level = np.where(at_end, just_before, np.fmin(just_before, mean(start, stop + 8)))
    level = np.where((start == 0) & ~weekly, 0, np.nan_to_num(level))
    surprise = np.minimum(length, 6) * _NOISY_DISPERSION * np.log1p(level / _NOISY_DISPERSION)
    unreported = ~is_gap & (surprise * np.where(weekly, 2, 1) > _SURPRISE)
    unreported &= level >= np.where(at_end & ~weekly, _CLEAR_LEVEL, 2)
    unreported &= weekly | (not line_list)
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
    rates = totals / lengths
    around = np.sort(np.delete(sliding_window_view(np.pad(rates, 7), 15), 7, axis=1), axis=1)
    # The second highest, so that two backlogs cannot hide each other. The newest reports have
    # too little after them for that: they could be the start of a real surge.
    highest = np.where(np.arange(len(ends)) < len(ends) - 3, around[:, -2], around[:, -1]) * lengths
    backlog = totals > _BACKLOG_RATIO * highest + 6 * np.sqrt(highest) + 10
    backlog &= around[:, -5] * lengths >= 3
    days, notes = cases.days.copy(), []
    for report in np.flatnonzero(backlog):
        first, usual = report, around[report, -5]
        while first > 0 and report - first < 6 and rates[first - 1] < usual / 2:
            first -= 1
        covered = ends[report] - ends[first] + lengths[first]
        days[ends[first] : ends[report] + 1] = 0
        whole = covered == lengths[first : report + 1].sum()
        if first < report and whole and totals[first : report + 1].sum() < 1.5 * usual * covered:
            days[ends[report]], backlog[report] = covered, False
            notes.append(
                f"The count of {label(cases.dates[ends[report]])} makes up for low ones, so the "
                f"{covered} days to then are scored as one sum."
            )
        else:
            days[ends[first:report]] = cases.days[ends[first:report]]
    if backlog.any():
        pairs = zip(totals[backlog], cases.dates[ends[backlog]], strict=True)
        named = listing(f"{total:,.0f} on {label(date)}" for total, date in pairs)
        notes.append(f"Far above the reports around it, so left out as a backlog: {named}.")
    return replace(cases, days=days).noting(*notes) if notes else cases


def _hold_back_the_newest(cases: Cases) -> Cases:
    """Leave out a last count far from all before it: alone, it would set the headline."""
    ends = np.flatnonzero(cases.days)[-36:]
    rates = cases.totals()[-36:] / cases.days[ends]
    if len(ends) < 15 or ends[-1] < len(cases) - 1 or np.median(rates[-8:-1]) < _CLEAR_LEVEL:
        return cases
    logs = np.log(rates + 0.5)
    series = [logs]
    if len(ends) > 28 and ends[-1] - ends[0] == len(ends) - 1:
        series.append(logs[7:] - logs[:-7])  # Free of the weekday.
    for values in series:
        jumps = values[5:] - np.median(sliding_window_view(values[:-1], 5), axis=1)
        jumps = np.abs(jumps - np.median(jumps[:-1]))
        if jumps[-1] > max(1.5 * jumps[:-1].max() + np.median(rates[-8:-1]) ** -0.5, 0.3):
            return replace(cases, days=np.append(cases.days[:-1], 0)).noting(
                Caution(
                    f"The newest count, {cases.totals()[-1]:,.0f}, is far from those before it. It "
                    "may be a backlog, a part of a day or a real turn, and is left out until more "
                    "is known. Last days that are always incomplete need a --reporting-delay.",
                    "newest_left_out",
                    "The newest count is far from those before it, and left out.",
                )
            )
    return cases
