"""One region's records, laid on consecutive days with their reporting periods."""

from dataclasses import replace

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from bayes_rt.core.errors import InputError
from bayes_rt.core.notes import warning
from bayes_rt.data.cases import Cases, daily_index, label, spans
from bayes_rt.data.clean.patterns import detect_patterns
from bayes_rt.data.clean.repairs import from_totals, warn_if_cumulative, without_negatives
from bayes_rt.data.clean.triangle import with_completeness
from bayes_rt.data.limits import require_within
from bayes_rt.data.options import ReadOptions
from bayes_rt.data.read.dates import one_date
from bayes_rt.data.read.layouts import Records


def as_date(day: float, dated: bool) -> pd.Timestamp | int:
    """Return the date or day number of a day since 1970."""
    return pd.Timestamp(int(day), unit="D") if dated else int(day)


def make_series(rows: pd.DataFrame, records: Records, name: str, options: ReadOptions) -> Cases:
    """Return a region's counts, repaired, with a note of each repair."""
    first, last = (
        default if given is None else one_date(given, records.dated, f"--{option}")
        for option, given, default in (
            ("start", options.start, -np.inf),
            ("end", options.end, np.inf),
        )
    )
    whole = records.rows["day"] if records.line_list else rows["day"]
    low, high = int(whole.min()), int(min(whole.max(), last))
    cumulative = options.cumulative or records.cumulative
    if records.line_list and cumulative:
        raise InputError("Each row is a case, so --cumulative cannot apply. Give --count instead.")
    kept = rows[(rows["day"] <= last) & (cumulative | (rows["day"] >= first))]
    if first > high or (kept.empty and not records.line_list) or high < low:
        extent = " to ".join(label(as_date(day, records.dated)) for day in (low, whole.max()))
        raise InputError(f"No days are left between --start and --end. The data run from {extent}.")
    if not records.line_list:
        low, high = int(kept["day"].min()), int(kept["day"].max())
    elif "length" not in rows:
        # In a line list, a date with no row had no cases, up to the dates that were asked for.
        low, high = (int(x if np.isfinite(x) else own) for x, own in ((first, low), (last, high)))
    low = low if cumulative else int(max(low, first))
    ends = " to ".join(label(as_date(day, records.dated)) for day in (low, high))
    require_within("days", high - low + 1, f"It runs from {ends}: check, or give --start.")

    cases = _on_days(kept, low, high, records, options)
    cases = replace(cases, name=name, notes=(*records.notes, *cases.notes))
    require_within("cases in one count", np.nanmax(np.abs(cases.counts), initial=0), "Check it.")
    days = np.unique(kept["day"])
    for gap in np.flatnonzero(np.diff(days) > 300):
        if min(gap + 1, len(days) - gap - 1) <= 2 < len(days) / 2:
            ends = " and ".join(label(as_date(day, records.dated)) for day in days[gap : gap + 2])
            cases = cases.noting(
                warning("stray_date", f"there is no row between {ends}. Is a year mistyped?")
            )
    if cumulative:
        cases = from_totals(cases)
        cases = cases.cut(int(max(0, len(cases) - (high - first + 1))))
    else:
        cases = warn_if_cumulative(cases, records.named_as_total)
    if "reported" in rows:
        cases = with_completeness(cases, kept, high)
    cases = without_negatives(cases, options.negatives)
    if options.reporting == "detect" and "reported" not in rows:
        cases = detect_patterns(cases, records.line_list)
    if (missing := np.isnan(cases.counts) & (cases.period() < 0)).any():
        cases = cases.noting(f"Missing, and left out: {spans(cases.dates, missing)}.")
    return cases


def _on_days(
    rows: pd.DataFrame, low: int, high: int, records: Records, options: ReadOptions
) -> Cases:
    size, place = high - low + 1, rows["day"].to_numpy(int) - low
    present = np.bincount(place, minlength=size) > 0

    def summed(column: str) -> NDArray:
        values = rows[column].to_numpy(float)
        totals = np.bincount(place, values, size).astype(float)
        return totals if records.line_list else np.where(present, totals, np.nan)

    counts = summed("count")
    imported = summed("imported") if "imported" in rows else None
    lengths = np.zeros(size, int)
    by_start = (options.dated or ("start" if records.dated_by_start else "end")) == "start"
    if "length" in rows:
        lengths[place] = rows["length"]
        by_start = False
        if records.line_list:
            lengths[:: lengths.max()] = lengths.max()
    elif records.line_list:
        lengths[:] = 1
    else:
        # Rows may be weekly, or daily with a value only once a week.
        ends = np.flatnonzero(np.isfinite(counts) if present.all() else present)
        lengths[ends] = _lengths(ends[::-1] * -1)[::-1] if by_start else _lengths(ends)
        if records.dated and len(ends) > 2:
            dates = pd.to_datetime(low + ends, unit="D")
            if (dates.is_month_start if by_start else dates.is_month_end).all():
                lengths[ends] = np.where(lengths[ends] < 32, dates.days_in_month, lengths[ends])

    if "length" not in rows and lengths.max() > 300:
        raise InputError("The dates are a year apart. If they are not, write them as YYYY-MM-DD.")
    source = np.flatnonzero(np.isfinite(counts) if by_start else np.ones(size, bool))
    target = source + (np.maximum(lengths[source], 1) - 1) * by_start
    before = int(max(0, (lengths[source] - 1 - target).max(initial=0)))
    total = before + int(max(size - 1, target.max(initial=0))) + 1

    def moved(values: NDArray, blank: float) -> NDArray:
        laid = np.full(total, blank)
        laid[before + target] = values[source]
        return laid

    days = moved(np.where(np.isfinite(counts), lengths, 0), 0).astype(int)
    dates = daily_index(as_date(low - before, records.dated) if records.dated else 1, total)
    if not records.dated and not before:
        dates = daily_index(low, total)
    ends = np.flatnonzero(days)
    if (overlap := days[ends[1:]] > np.diff(ends)).any():
        date = label(dates[ends[1:][overlap][0]])
        raise InputError(f"The period that ends on {date} overlaps the one before it.")
    notes = []
    if (days > 1).any():
        sizes = " or ".join(map(str, np.unique(days[days > 1])[:6]))
        notes.append(f"{np.sum(days > 1)} counts each cover {sizes} days, dated by the last.")
        if by_start:
            notes[0] += " The file dates them by the first, so each date is moved."
        elif not (options.dated or "length" in rows):
            notes[0] += " If the file dates them by the first, give --dated start."
    if imported is not None:
        if (blank := np.isnan(imported) & np.isfinite(counts)).any():
            notes.append(f"Imported cases are empty on {blank.sum()} dates, and taken as none.")
        imported = moved(np.where(blank, 0, imported), np.nan)
    return Cases(dates, moved(counts, np.nan), days, imported, notes=tuple(notes))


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
