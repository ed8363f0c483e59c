"""One region's records as a series: cut to the dates asked for, laid on days, and repaired."""

from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from bayes_rt.core.errors import InputError
from bayes_rt.core.notes import kind_of, warning
from bayes_rt.data.cases import ROWS, Cases, as_date, daily_index, label, spans
from bayes_rt.data.clean.patterns import detect_patterns
from bayes_rt.data.clean.repairs import from_totals, warn_if_cumulative, without_negatives
from bayes_rt.data.clean.samples import as_samples
from bayes_rt.data.clean.scales import with_coverage_by_day, with_scale_changed
from bayes_rt.data.clean.schedule import on_days
from bayes_rt.data.clean.triangle import as_known
from bayes_rt.data.limits import LIMITS, require_within
from bayes_rt.data.options import ReadOptions
from bayes_rt.data.questions import Choice, Question
from bayes_rt.data.read.dates import one_date
from bayes_rt.data.read.words import is_daily_mean
from bayes_rt.data.records import Records

# The share is above that of weekends.
_RECENT_DAYS, _MANY_ABSENT = 28, 1 / 3


def make_series(rows: NDArray, records: Records, name: str, options: ReadOptions) -> Cases:
    """Return the counts in some rows of the records, repaired, with a note of each repair."""
    column = records.counted or (name if name in records.region_columns else "")
    if records.line_list and not column:
        column = ROWS
    cases = with_coverage_by_day(_repaired(rows, records, name, column, options))
    return with_scale_changed(cases, options.scale_change, records.dated)


def require_absent_rows_settled(cases: Cases, records: Records) -> None:
    """Ask what a date with no row means, if it is open and much of the last weeks hangs on it."""
    if records.absent_is_zero or not any(kind_of(note) == "absent" for note in cases.notes):
        return
    recent = int(max(_RECENT_DAYS, 4 * cases.usual_days))
    if (lacking := cases.period()[-recent:] < 0).mean() > _MANY_ABSENT:
        choices = [
            Choice({"absent": "zero"}, "those dates had no cases"),
            Choice({"absent": "missing"}, "their cases are not known"),
        ]
        raise Question(
            f"The file has ones but never a zero, and {lacking.sum()} of its last {len(lacking)} "
            "days have no count. The answer depends on whether those are zeros.",
            choices,
        )


def _repaired(
    rows: NDArray, records: Records, name: str, column: str, options: ReadOptions
) -> Cases:
    if records.line_list and records.cumulative:
        raise InputError("Each row is a case, so --cumulative cannot apply. Give --count instead.")
    if options.are_samples:
        kept, low, high = _within(rows, records, *_bounds(records, options))
        own = {key: values[kept] for key, values in records.columns.items()}
        cases = as_samples(own, low, high, records.dated)
        return replace(cases, name=name, column=column, notes=(*records.notes, *cases.notes))
    if _is_plain(rows, records, options):
        dates = daily_index(as_date(records.days[0], records.dated), len(rows))
        counts, days = records.columns["count"][rows], np.ones(len(rows), int)
        cases = Cases(dates, counts, days, name=name, notes=tuple(records.notes), column=column)
        _require_countable(cases)
        cases = warn_if_cumulative(cases, records.counted)
    else:
        cases = replace(_laid_out(rows, records, name, options), column=column)
    if is_daily_mean(records.counted) and cases.usual_days > 1:
        cases = _as_totals(cases, records.counted)
    cases = without_negatives(cases, options.negatives)
    if options.reporting == "detect" and "reported" not in records.columns:
        cases = _with_patterns(cases, records.line_list)
    if (missing := np.isnan(cases.counts)).any() and (
        missing := missing & (cases.period() < 0)
    ).any():
        cases = cases.noting(f"Missing, and left out: {spans(cases.dates, missing)}.")
    return cases


def _as_totals(cases: Cases, name: str) -> Cases:
    arrays = {x: getattr(cases, x) for x in ("counts", "imported", "upper")}
    totals: dict = {x: np.rint(own * cases.days) for x, own in arrays.items() if own is not None}
    note = f"'{name}' is named as a mean per day, so each is multiplied by the days of its period."
    return replace(cases, **totals).noting(note)


def _is_plain(rows: NDArray, records: Records, options: ReadOptions) -> bool:
    """Whether some rows are already a count for every day, as those of most regions are."""
    days, columns = records.days, records.columns
    is_cut = any(date is not None for date in (options.start, options.end, options.as_of))
    if is_cut or records.cumulative or columns.keys() != {"day", "region", "count"}:
        return False
    is_daily = len(rows) == len(days) == days[-1] - days[0] + 1 <= LIMITS["days"]
    return bool(
        is_daily
        and (columns["day"][rows] == days).all()
        and not np.isnan(columns["count"][rows]).any()
    )


def _require_countable(cases: Cases) -> None:
    require_within("cases in one count", np.fmax.reduce(np.abs(cases.counts)), "Check it.")


def _bounds(records: Records, options: ReadOptions) -> tuple[float, float]:
    first, last = (
        default if given is None else one_date(given, records.dated, f"--{option}")
        for option, given, default in (
            ("start", options.start, -np.inf),
            ("end", options.end, np.inf),
        )
    )
    return first, last


def _laid_out(rows: NDArray, records: Records, name: str, options: ReadOptions) -> Cases:
    """Return the new cases between --start and --end, each count with its period."""
    first, last = _bounds(records, options)
    kept, low, high = _within(rows, records, first, last)
    own = {column: values[kept] for column, values in records.columns.items()}
    cases = on_days(own, low, high, records, options)
    notes = (*records.notes, *cases.notes, *_stray_dates(own["day"], records.dated))
    cases = replace(cases, name=name, notes=notes)
    _require_countable(cases)
    if records.cumulative:
        cases = from_totals(cases.exact())
        cases = cases.cut(int(max(0, len(cases) - (high - first + 1))))
    else:
        cases = warn_if_cumulative(cases, records.counted)
    return as_known(cases, records, rows, high, options)


def _within(rows: NDArray, records: Records, first: float, last: float) -> tuple[NDArray, int, int]:
    """Return the rows between --start and --end, and the first and last day of the series."""

    def named(*days: float) -> str:
        return " to ".join(label(as_date(day, records.dated)) for day in days)

    day = records.columns["day"][rows]
    # Nothing is known of the days after a triangle's newest.
    last = min(last, records.days[-1]) if records.report_days else last
    spans_the_file = records.line_list or records.absent_is_zero
    start, stop = records.days[[0, -1]] if spans_the_file else (day.min(), day.max())
    # A running total needs the one before the first that is kept.
    kept = (day <= last) & (records.cumulative | (day >= first))
    if first > min(stop, last) or last < start or not (kept.any() or spans_the_file):
        extent = named(start, stop)
        raise InputError(f"No days are left between --start and --end. The data run from {extent}.")
    if not spans_the_file:
        low, high = day[kept].min(), day[kept].max()
    elif records.step == 1 and "length" not in records.columns:
        # A date with no row had no cases, up to the dates that were asked for.
        low, high = (x if np.isfinite(x) else own for x, own in ((first, start), (last, stop)))
    else:
        inside = records.days[(records.days >= first) & (records.days <= last)]
        low, high = inside[[0, -1]] if inside.size else (max(first, start), min(last, stop))
    if high - low >= LIMITS["days"]:
        hint = f"It runs from {named(low, high)}: check, or give --start."
        require_within("days", high - low + 1, hint)
    return rows[kept], int(low), int(high)


def _stray_dates(day: NDArray, dated: bool) -> list[str]:
    """Warn of a date or two that lie most of a year from all the rest."""
    if not len(day) or np.ptp(day) <= 300:
        return []
    days, notes = np.unique(day), []
    for gap in np.flatnonzero(np.diff(days) > 300):
        if min(gap + 1, len(days) - gap - 1) <= 2 < len(days) / 2:
            ends = " and ".join(label(as_date(each, dated)) for each in days[gap : gap + 2])
            notes.append(
                warning("stray_date", f"there is no row between {ends}. Is a year mistyped?")
            )
    return list(notes)


def _with_patterns(cases: Cases, line_list: bool) -> Cases:
    """Detect reporting patterns. A hidden count is judged by its most, so it is never a zero."""
    if cases.upper is None:
        return detect_patterns(cases, line_list)
    found = detect_patterns(replace(cases, counts=np.fmax(cases.counts, cases.upper)), line_list)
    return replace(found, counts=cases.counts)
