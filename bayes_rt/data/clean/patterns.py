"""Finding days on which nothing was reported, and the reports that make up for them.

The counts stay as they are. Only the periods over which they are scored change.
"""

from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from bayes_rt.data.cases import Cases, label, spans
from bayes_rt.data.clean.unusual import CLEAR_LEVEL, spikes
from bayes_rt.data.clean.weekdays import scheduled_periods

# A run of zeros is no chance when even very noisy counts give it a probability under e^-7.
_NOISY_DISPERSION, _SURPRISE = 3.0, 7.0
_UNDO = "Give --reporting as-given to score each count as it is."


def detect_patterns(cases: Cases, line_list: bool = False) -> Cases:
    """Join unreported days, and low ones, to the report that catches up."""
    found = _join_low_days(_join_silent_days(cases, line_list))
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
    unreported &= level >= np.where(at_end & ~weekly, CLEAR_LEVEL, 2)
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

    for i in np.flatnonzero(joined | unreported):
        days[start[i] : stop[i]] = 0
    days[stop[joined]] = length[joined] + 1
    found = _on_schedule(cases, replace(cases, days=days), silent)
    is_scored = found.period() >= 0
    in_sum = is_scored & (found.days == 0) & (silent | (cases.days > 0))
    left_out = ~is_scored & (cases.period() >= 0)
    notes = []
    if in_sum.any():
        notes.append(
            f"Next to nothing was reported on {in_sum.sum()} days, so they are scored in one sum "
            f"with the report after them: {spans(cases.dates, in_sum)}."
        )
    if left_out.any():
        notes.append(f"Taken as not reported, and left out: {spans(cases.dates, left_out)}.")
    return found.noting(*notes)


def _on_schedule(given: Cases, found: Cases, silent: NDArray) -> Cases:
    """Give every week of a plain schedule its periods, unless its report was found to be lost."""
    is_day = given.days == 1
    if not (silent & is_day).any():
        return found
    days, size = found.days.copy(), len(given)
    for period in scheduled_periods(is_day & ~silent):
        inside, end = slice(max(period.start, 0), period.stop), period.stop - 1
        covered = period.stop - inside.start
        if not is_day[inside].all() or (end < size and not 0 < found.days[end] <= covered):
            continue
        days[inside] = 0
        # A first report that is mostly of days before the series cannot be scored.
        if end < size and covered > -period.start:
            days[end] = covered
    return replace(found, days=days)


def _join_low_days(cases: Cases) -> Cases:
    """Score a spike in one sum with the low reports just before it, if it makes up for them."""
    is_spike, usual = spikes(cases)
    if not is_spike.any():
        return cases
    ends, totals = np.flatnonzero(cases.days), cases.totals()
    lengths, days, notes = cases.days[ends], cases.days.copy(), []
    for report in np.flatnonzero(is_spike):
        first, is_low = report, totals / lengths < usual[report] / 2
        while first > 0 and report - first < 6 and is_low[first - 1]:
            first -= 1
        covered, joined = ends[report] - ends[first] + lengths[first], slice(first, report + 1)
        is_whole = first < report and covered == lengths[joined].sum()
        if is_whole and totals[joined].sum() < 1.5 * usual[report] * covered:
            days[ends[first] : ends[report]], days[ends[report]] = 0, covered
            notes.append(
                f"The count of {label(cases.dates[ends[report]])} makes up for low ones, so the "
                f"{covered} days to then are scored as one sum."
            )
    return replace(cases, days=days).noting(*notes)
