"""A region's records laid on consecutive days, each count with the period that it covers."""

import numpy as np
from numpy.typing import NDArray

from bayes_rt.core.errors import InputError
from bayes_rt.core.notes import warning
from bayes_rt.data import calendars
from bayes_rt.data.cases import Cases, as_date, daily_index, label
from bayes_rt.data.options import ReadOptions
from bayes_rt.data.records import Records

_MONTH, _LONGEST_PERIOD = 30.44, 300
# A region with fewer reports than this has the periods of the rest of the file.
_SHOW_A_SCHEDULE = 6
_EACH_COVER = "counts each cover"


def on_days(
    rows: dict[str, NDArray], low: int, high: int, records: Records, options: ReadOptions
) -> Cases:
    """Return the sums of some records from day `low` to day `high`, with their periods."""
    size, place = high - low + 1, rows["day"].astype(int) - low
    parts = np.bincount(place, minlength=size)
    due = _due(records, low, high) if records.absent_is_zero else np.zeros(0, int)
    present = parts > 0
    present[due - low] = True
    notes: list[str] = []
    known = present & ~_short_of_parts(parts, records, options, notes)

    def summed(values: NDArray) -> NDArray:
        return np.where(known, np.bincount(place, values, size), np.nan)

    daily = {"counts": summed(rows["count"])}
    has_count = np.isfinite(daily["counts"])
    if "imported" in rows:
        imported = summed(rows["imported"])
        if (blank := np.isnan(imported) & has_count).any():
            notes.append(f"Imported cases are empty on {blank.sum()} dates, and taken as none.")
        daily["imported"] = np.where(blank, 0, imported)
    if "units" in rows:
        daily["coverage"] = summed(rows["units"])
    elif "coverage" in rows:
        # Shares do not add up: each part weighs as its whole count would. Where one reported
        # nothing, that weight is not known, and the sum has no coverage.
        weight = rows["count"] + 1e-9
        with np.errstate(divide="ignore"):
            daily["coverage"] = summed(weight) / summed(weight / rows["coverage"])
    if "upper" in rows and (hidden := summed(np.isfinite(rows["upper"])) * has_count > 0).any():
        daily["upper"] = np.where(hidden, summed(np.fmax(rows["count"], rows["upper"])), np.nan)
        notes.append(f"{hidden.sum()} counts are hidden, and known only as ranges.")

    lengths, by_start = np.zeros(size, int), False
    if "length" in rows:
        lengths[due - low] = _calendar_lengths(due) if _is_monthly(records) else records.step
        lengths[place] = rows["length"]
    else:
        ends = _reporting_days(low, present, has_count)
        if records.line_list and records.step == 1:
            lengths[ends] = 1
        else:
            by_start = _is_dated_by_start(_judged_by(low + ends, records), records, options)
            lengths[ends] = _lengths_in_file(low + ends, by_start, records)
    cases = _dated_by_ends(daily, np.where(has_count, lengths, 0), lengths, low, by_start, records)
    if (cases.days > 1).any():
        sizes = " or ".join(map(str, np.unique(cases.days[cases.days > 1])[:6]))
        note = f"{np.sum(cases.days > 1)} {_EACH_COVER} {sizes} days, dated by the last."
        if by_start:
            note += " The file dates them by the first, so each date is moved."
        elif not (options.dated or "length" in rows or records.dated_by_end):
            note += " If the file dates them by the first, give --dated start."
            if records.dated and records.step == 7 and calendars.is_monday(records.days).all():
                note = warning("mondays", f"{note} They are Mondays, on which few weeks end.")
        notes.insert(0, note)
    return cases.noting(*notes) if notes else cases


def _reporting_days(low: int, present: NDArray, has_count: NDArray) -> NDArray:
    """Return the days on which a count was due: those of the rows, unless it has its own schedule.

    Rows may be daily with a value only once a week, or be there for another column's samples.
    """
    rows, counted = np.flatnonzero(present), np.flatnonzero(has_count)
    has_own = calendars.usual_step(low + counted) > calendars.usual_step(low + rows)
    return counted if present.all() or has_own else rows


def is_about_periods(note: str) -> bool:
    """Whether a note is the one that says which days the counts add up."""
    return _EACH_COVER in note


def _is_monthly(records: Records) -> bool:
    return records.step == 31


def _due(records: Records, low: int, high: int) -> NDArray:
    """Return the days on which the file would have a row, if it wrote its zeros."""
    days, first = np.arange(low, high + 1), records.days[0]
    if _is_monthly(records):
        after = days + (not calendars.are_month_starts(records.days))
        return days[calendars.month_start(calendars.month_of(after)) == after]
    return days[(days - first) % records.step == 0]


def _short_of_parts(
    parts: NDArray, records: Records, options: ReadOptions, notes: list[str]
) -> NDArray:
    """Return the days whose sum is not known, because a part that came earlier has no row."""
    short = (parts > 0) & (parts < np.maximum.accumulate(parts))
    if not short.any() or records.line_list or records.absent_is_zero or "reported" in records.rows:
        return np.zeros(len(parts), bool)
    if records.cumulative or options.absent == "missing":
        notes.append(
            f"On {short.sum()} dates some of the parts have no row, so the sum is not known."
        )
        return short
    # Where zeros have no row, parts are absent all the time.
    if records.omits_zeros and short.mean() > 0.25:
        return np.zeros(len(parts), bool)
    notes.append(f"On {short.sum()} dates some of its parts have no row, so the sum is short.")
    if short[-1]:
        text = (
            "some parts have no row for the newest date. If they are still to report, give --end."
        )
        notes.append(warning("parts_to_come", text))
    return np.zeros(len(parts), bool)


def _is_dated_by_start(days: NDArray, records: Records, options: ReadOptions) -> bool:
    if options.dated:
        return options.dated == "start"
    # A running total is as of its date, whatever day of the month that is.
    is_first = records.dated and len(days) > 1 and calendars.are_month_starts(days)
    return records.dated_by_start or (is_first and not (records.cumulative or records.dated_by_end))


def _calendar_lengths(days: NDArray, months: NDArray | int = 1, by_start: bool = True) -> NDArray:
    """Return the days in so many months, which start or end with the month of each day."""
    first = calendars.month_of(days) - (0 if by_start else months - 1)
    return calendars.month_start(first + months) - calendars.month_start(first)


def _judged_by(days: NDArray, records: Records) -> NDArray:
    """Return the days that show a region's schedule: the file's, unless that has every day."""
    return records.days if records.step > 1 and len(days) < _SHOW_A_SCHEDULE else days


def _lengths_in_file(days: NDArray, by_start: bool, records: Records) -> NDArray:
    schedule = np.union1d(_judged_by(days, records), days)
    return _inferred_lengths(schedule, by_start, records.dated)[schedule.searchsorted(days)]


def _inferred_lengths(days: NDArray, by_start: bool, dated: bool) -> NDArray:
    if len(days) < 2 or days[-1] - days[0] == len(days) - 1:
        return np.ones(len(days), int)
    lengths = _lengths(-days[::-1])[::-1] if by_start else _lengths(days)
    if dated and calendars.are_month_starts(days + (not by_start)):
        months = np.maximum(np.round(lengths / _MONTH), 1).astype(int)
        # Quarters differ in their days, so a few of them may show no steady gap.
        step = np.gcd.reduce(np.diff(calendars.month_of(days)))
        months = np.maximum(months, step if len(days) > 2 else 1)
        lengths = _calendar_lengths(days, months, by_start)
    if lengths.max() > _LONGEST_PERIOD:
        raise InputError("The dates are a year apart. If they are not, write them as YYYY-MM-DD.")
    return lengths


def _dated_by_ends(
    daily: dict[str, NDArray],
    days: NDArray,
    lengths: NDArray,
    low: int,
    by_start: bool,
    records: Records,
) -> Cases:
    """Put each count on the last day of its period, with room for the first period's days."""
    size = len(days)
    source = np.flatnonzero(np.isfinite(daily["counts"])) if by_start else np.arange(size)
    target = source + (np.maximum(lengths[source], 1) - 1) * by_start
    before = int(max(0, (lengths[source] - 1 - target).max(initial=0)))
    total = before + int(max(size - 1, target.max(initial=0))) + 1

    def moved(values: NDArray, blank: float) -> NDArray:
        laid = np.full(total, blank)
        laid[before + target] = values[source]
        return laid

    days = moved(days, 0)
    first = as_date(low - before, records.dated) if records.dated or not before else 1
    dates, ends = daily_index(first, total), np.flatnonzero(days)
    if (overlap := days[ends[1:]] > np.diff(ends)).any():
        date = label(dates[ends[1:][overlap][0]])
        raise InputError(
            f"The period that ends on {date} overlaps the one before it. If the file has several "
            "lengths of period, keep one with --where."
        )
    arrays: dict = {name: moved(values, np.nan) for name, values in daily.items()}
    return Cases(dates, days=days, **arrays)


def _lengths(ends: NDArray) -> NDArray:
    """Infer how many days each report covers: a steady run of gaps is a schedule, not a loss."""
    gaps = np.diff(ends)
    lengths = np.ones(len(ends), int)
    edges = np.flatnonzero(np.diff(np.concatenate([[0], gaps > 1, [0]]))).reshape(-1, 2)
    for start, stop in edges:
        run = gaps[start:stop]
        sizes, uses = np.unique(run, return_counts=True)
        usual = sizes[uses.argmax()]
        everywhere = len(run) == len(gaps) and (len(run) > 1 or usual == 7)
        if not (everywhere or (run.sum() >= 21 and uses.max() >= 3)):
            continue
        # A longer gap holds missing reports, unless it is part of the schedule.
        recurs = (uses[np.searchsorted(sizes, run)] > 1) & (run % usual > 0)
        beside = np.pad(run, 1)
        steady = (beside[:-2] == run) | (beside[2:] == run)
        is_period = (run < 1.75 * usual) | recurs | steady
        lengths[start + 1 : stop + 1] = np.where(is_period, run, usual)
        if start == 0:
            lengths[0] = usual
    return lengths
