"""Long, wide and line-list tables, and those with a column per date, as `Records`."""

from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from bayes_rt.core.errors import InputError, listing
from bayes_rt.core.notes import warning
from bayes_rt.data.calendars import are_month_starts, usual_step
from bayes_rt.data.limits import require_within
from bayes_rt.data.options import ReadOptions, flag
from bayes_rt.data.questions import Question
from bayes_rt.data.read import numbers, words
from bayes_rt.data.read.layout import across, columns, count_column, doubts, reporting
from bayes_rt.data.read.layout.count_cells import blanks, counts, samples, without_codes
from bayes_rt.data.read.layout.overlaps import combined, is_unique
from bayes_rt.data.read.layout.roles import rises_by_one, roles
from bayes_rt.data.read.layout.strata import Strata, require_one_kind_of_period
from bayes_rt.data.read.layout.time_columns import Timeline, of_column, of_days
from bayes_rt.data.read.layout.timeline import timeline
from bayes_rt.data.read.layout.undated import dated_rows
from bayes_rt.data.read.layout.wide import Wide, wide_columns
from bayes_rt.data.read.layout.zeros import with_zeros
from bayes_rt.data.read.tables import Table
from bayes_rt.data.read.words import fold
from bayes_rt.data.records import Records


class Unused(str):
    """The note that lists the columns that were not read."""

    columns: tuple[str, ...]

    @classmethod
    def of(cls, columns: list[str]) -> "Unused":
        """Return the note on some columns."""
        note = cls(f"Not used: {listing(columns, 8)}.")
        note.columns = tuple(columns)
        return note


def from_table(whole: Table, options: ReadOptions) -> Records:
    """Find a table's layout and return its counts."""
    by_period = across.period_columns(whole, options)
    if not by_period:
        options = _with_regions_as_columns(whole, options)
    table, kept = columns.filtered(whole, options.where)
    if by_period:
        long, options = across.lengthened(table, by_period, options)
        records = _row_per_date(long, long, replace(options, where=()), across.is_jhu(table), True)
        figures = [name for name in by_period if by_period[name][1] in ("", records.counted)]
    else:
        records = _row_per_date(table, whole, options)
        figures = [x for x in whole.header if x in (records.counted, *records.counted.split("+"))]
        figures = figures or [*records.region_columns]
    records = replace(records, kept=kept, cumulative=options.cumulative)
    if records.line_list:
        return with_zeros(records, options)
    cells = list(whole.distinct(*figures)[0]) if figures else []
    has_zeros = any(numbers.number(cell, ".") == 0 for cell in cells)
    may_omit_zeros = options.absent == "zero" or (records.omits_zeros and not has_zeros)
    if may_omit_zeros and table is not whole and not by_period:
        records = replace(records, elsewhere=_other_days(whole, records, options))
    return with_zeros(records, options, has_zeros)


def _with_regions_as_columns(table: Table, options: ReadOptions) -> ReadOptions:
    """With a column per region, --where region=NAME picks columns."""
    picks = [each.partition("=") for each in options.where]
    picked = [value for name, _, value in picks if fold(name) == "region"]
    if not picked or "region" in map(fold, table.header):
        return options
    others = tuple("".join(each) for each in picks if fold(each[0]) != "region")
    return replace(options, where=others, count="+".join(picked))


def _other_days(whole: Table, records: Records, options: ReadOptions) -> tuple[float, ...]:
    """Return the days of the whole file. A region's last rows are absent if it had no cases."""
    try:
        found = timeline(replace(whole, notes=[]), options, {records.counted, *records.levels})
    except InputError:
        return ()
    days = found.distinct()
    is_alike = records.step in (1, usual_step(days))
    return tuple(days) if is_alike and np.isin(records.days, days).all() else ()


def _row_per_date(
    table: Table,
    whole: Table,
    options: ReadOptions,
    parts_add_up: bool = False,
    is_grid: bool = False,
) -> Records:
    by_fold = {fold(name): name for name in table.header}
    levels = [table.column(name) for name in options.region]
    options = _with_onset_and_report(table, options)
    reported = _report_date_column(table, by_fold, options)
    counted = columns.summed(table, options.count) if options.count else []
    marker, _, marker_value = (options.imported or by_fold.get("imported", "")).partition("=")
    imported = [x for x in columns.summed(table, marker) if x not in counted] if marker else []
    covering = [table.column(name) for name in options.coverage]
    taken = {*levels, *counted, *imported, *covering, reported, *columns.RANGE_COLUMNS}

    when = timeline(table, options, taken)
    taken |= {*when.columns, *columns.conditions_by_column(table, options.where)}
    regional = None
    if not counted and not options.line_list:
        counted, regional = _unnamed_counts(table, when, taken, options)
    wide = regional is not None
    has_counts = bool(counted) and not options.line_list
    dated = dated_rows(table, when, has_counts, options, bool(reported) and not has_counts)
    table, when = table.keep(dated), when.keep(dated)

    region, regions = _regions(table, levels)
    day = when.day if when.columns else pd.Series(region).groupby(region).cumcount().values + 1.0
    are_samples = options.are_samples and len(counted) == 1
    if has_counts and len(counted) == 1:
        reporting.require_logs_settled(table, counted[0], options)
    if (options.logged in ("e", "10") and not are_samples) or (
        covering and (wide or not has_counts)
    ):
        raise InputError("--logged and --coverage are for one column of values: give --count.")
    least, most = (
        samples(table, counted[0], options.logged) if are_samples else counts(table, counted, wide)
    )
    if len(counted) == 1 and not (options.absent or options.cumulative):
        least[columns.zeros_by_total(table, least[:, 0], day, region)] = 0
    rows: dict[str, Any] = {"day": day, "region": region, "count": least.sum(axis=1)}
    keys = [day, region]
    for name in covering:
        rows |= reporting.coverage_of(table, name, rows["count"])
    if np.isfinite(most).any():
        rows["upper"] = np.where(np.isfinite(most).any(1), np.fmax(least, most).sum(1), np.nan)
    if when.length is not None:
        rows["length"] = when.length
    elif by_fold.get("days", reported) not in taken | set(counted):
        rows |= _given_lengths(table, by_fold["days"], day)
        taken |= {by_fold["days"]} if "length" in rows else set()
    if imported and counted and not marker_value and table.kinds[imported[0]] != "text":
        rows["imported"] = sum(map(table.numbers, imported))
        table.note(f"Imported cases: '{marker}'. The counts are taken as the local ones.")
    elif imported:
        keys.append(marked := columns.imported_rows(table, imported[0], marker_value))
        rows["imported"], rows["count"] = (np.where(m, rows["count"], 0) for m in (marked, ~marked))
        rows |= {"upper": np.where(marked, np.nan, rows["upper"])} if "upper" in rows else {}
    key = combined(*keys)
    is_line_list = options.line_list or not counted
    if not (is_line_list or wide or options.cumulative) and _are_single_cases(least.sum(1), key):
        is_line_list = True
        table.note("Nearly every row counts one case, so the rows of each date are added up.")
    if is_line_list or not is_unique(key):
        doubts.require_only_cases(table, [x for x in table.header if x not in taken], options)
    doubts.doubt_the_column(table, [] if options.line_list else counted, day)
    if is_line_list:
        doubts.doubt_repeated_people(table)
    else:
        doubts.doubt_what_is_kept(whole, when.columns, day[np.isfinite(least).any(axis=1)])
    if not (reported or is_line_list or is_unique(key)):
        reported = _as_of_column(table, key, taken)
    if reported:
        rows["reported"] = (of_days if when.dated else of_column)(table, reported, options).day
        key = combined(key, rows["reported"])
    used = np.ones(len(table), bool)
    if not (is_line_list or parts_add_up or is_unique(key)):
        figure = np.nansum(least, axis=1) if wide else least.sum(axis=1)
        used = Strata(table, key, day, figure, when.columns, counted, options).rows_to_add()
        _require_one_length(table, key[used], rows.get("length", np.zeros(len(key)))[used])
    elif not (is_line_list or parts_add_up or reported):
        require_one_kind_of_period(table, day, region, taken)
    elif parts_add_up and not is_unique(key):
        table.note(
            f"Rows with the same {' and '.join(levels)} are added up; --region keeps them apart."
        )

    blank = blanks(table, counted, is_grid or wide)
    frame = pd.DataFrame(rows | {"blank": blank.all(axis=1) & bool(counted)}, copy=False)
    frame = frame if used.all() else frame[used]
    if wide:
        frame = _stacked(frame, count=least[used], upper=most[used], blank=blank[used])
        regions, levels = [(name,) for name in counted], ["region"]
        if options.sum and is_unique(key):
            frame, regions, levels = frame.assign(region=0), [("",)], []
            table.note(f"The {len(counted)} regions are added up.")
    elif not levels:
        regions = [("+".join(counted) if options.count else "",)]
    notes = _how_it_was_read(table, when, counted, wide, {*taken, reported}, options)
    if not (is_line_list or reported or wide or options.sum):
        unused = [x for note in notes if isinstance(note, Unused) for x in note.columns]
        notes += reporting.hints(table, unused, np.isfinite(rows["count"]), region, options)
    return Records(
        frame,
        when.dated,
        regions,
        table.notes if is_grid and counted == ["count"] else notes,
        counted="" if wide else "+".join(counted),
        snapshots=options.snapshots or words.AS_OF.within(reported),
        line_list=is_line_list,
        dated_by_start=when.by_start,
        dated_by_end=_is_dated_by_end(when),
        levels=tuple(levels),
        region_columns=tuple(counted) if wide else (),
        total_column=regional.total if regional else "",
    )


def _is_dated_by_end(when: Timeline) -> bool:
    ends_months = when.dated and are_month_starts(when.distinct() + 1)
    return not when.by_start and (ends_months or any(map(words.END.within, when.columns)))


def _are_single_cases(count: NDArray, key: NDArray) -> bool:
    """Whether rows are cases, or now and then a few alike. A date's total would be far larger."""
    rows_a_date = np.bincount(key)
    is_uneven = rows_a_date.mean() >= 3 and rows_a_date.std() >= 1
    return bool(is_uneven and np.mean(count == 1) > 0.98 and count.max() < rows_a_date.mean())


def _how_it_was_read(
    table: Table,
    when: Timeline,
    counted: list[str],
    wide: bool,
    taken: set[str],
    options: ReadOptions,
) -> list[str]:
    what = "each column is a region" if wide else f"counts: '{'+'.join(counted)}'"
    what = what if counted else "each row is a case"
    dates = ", ".join(when.columns)
    notes = [f"Dates: '{dates}'; {what}." if dates else f"{what[0].upper()}{what[1:]}."]
    said = " ".join(table.notes)
    unused = [x for x in table.header if x not in {*taken, *counted} and f"'{x}'" not in said]
    if unused := [name for name in unused if name != "column 1" and table.kinds[name]]:
        notes.append(Unused.of(unused))
    figures = [x for x in unused if words.names_cases(x) and table.kinds[x] == "number"]
    if not counted and (figures := [name for name in figures if not rises_by_one(table, name)]):
        advice = f"{flag('count', figures[0])} --sum"
        text = f"each row counts as one case. If '{figures[0]}' has the cases, give {advice}."
        notes.append(warning("rows_counted", text))
    if any(map(words.is_rolling, counted)) and (np.diff(when.distinct()) == 1).any():
        text = f"'{counted[0]}' is named as a rolling figure, which counts each case on many days."
        notes.append(warning("rolling", f"{text} R_t from it is late, and too sure."))
    return notes + table.notes


def _regions(table: Table, names: list[str]) -> tuple[NDArray, list[tuple[str, ...]]]:
    if not names:
        return np.zeros(len(table), int), [("",)]
    levels = [table.labels(name) for name in names]
    region = combined(*(places for places, _ in levels))
    require_within("regions", region.max() + 1, "Pick some with --where.")
    first = np.flatnonzero(~pd.Series(region).duplicated())
    return region, [tuple(x[places[row]] or "(none)" for places, x in levels) for row in first]


def _with_onset_and_report(table: Table, options: ReadOptions) -> ReadOptions:
    """Dates of onset and of report make a triangle, unless --date asks for one of them alone."""
    dates = [name for name in table.header if table.kinds[name] == "date"]
    onsets = [name for name in dates if words.ONSET.within(name)]
    reports = [name for name in dates if words.REPORT.within(name) and name not in onsets]
    if options.report_date or len(onsets) != 1 or len(reports) != 1:
        return options
    if not options.date and "date" in map(fold, dates):
        return options
    if not options.date or options.as_of:
        is_onset = table.column(options.date or onsets[0]) == onsets[0]
        return replace(options, date=onsets[0], report_date=reports[0]) if is_onset else options
    if table.column(options.date) == onsets[0]:
        advice = f"To allow for that, give {flag('report_date', reports[0])}."
        table.note(warning("onsets", f"the last onsets may not all be reported yet. {advice}"))
    return options


def _report_date_column(table: Table, by_fold: dict[str, str], options: ReadOptions) -> str:
    if options.report_date:
        return table.column(options.report_date)
    is_triangle = {"reference date", "report date"} <= by_fold.keys()
    return by_fold["report date"] if is_triangle and fold(options.date) != "report date" else ""


def _as_of_column(table: Table, key: NDArray, taken: set[str]) -> str:
    """Return the column, if there is one, that says which version of a count each row is."""
    for name in (x for x in table.header if x not in taken and table.kinds[x] == "date"):
        if words.AS_OF.within(name) and is_unique(combined(key, table.coded(name))):
            return name
    return ""


def _unnamed_counts(
    table: Table, when: Timeline, taken: set[str], options: ReadOptions
) -> tuple[list[str], Wide | None]:
    """Return the columns of counts, none for a line list, and their layout if each is a region."""
    found = {name: role for name, role in roles(table).items() if name not in taken}
    # A table whose counts cannot be read must not turn into one case a row.
    rows_a_day = pd.Series(when.day).value_counts().to_numpy()
    is_uneven = rows_a_day.max() > 1 and (len(rows_a_day) <= 3 or np.ptp(rows_a_day) > 0)
    figures = {
        x: role for x, role in found.items() if table.kinds[x] == "number" or role == "count"
    }
    candidates = count_column.count_candidates(figures, is_uneven)
    is_dated = when.dated or bool(when.columns)
    count_column.require_no_unread_counts(table, [*found], is_dated, candidates)
    # A line list's columns of ages and codes are no regions, whatever their capitals.
    is_list = is_uneven and rows_a_day.std() > 0.3 * rows_a_day.mean()
    may_be_wide = candidates and not options.region and (options.wide or not is_list)
    if may_be_wide and (wide := wide_columns(table, figures, when.day, options.wide)):
        if wide.total and options.sum and rows_a_day.max() == 1:
            return [wide.total], None
        return wide.regions, wide
    if candidates:
        could_list_cases = is_uneven and rows_a_day.mean() > 1.2
        name = count_column.count_column(table, found, candidates, when.day, could_list_cases)
        if not options.cumulative:
            name = count_column.increments_of(table, name, candidates, when.day)
        return [name], None
    if not when.dated:
        raise InputError(f"No column holds counts. The columns are: {listing(table.header)}.")
    if not is_uneven:
        choices = [count_column.EACH_ROW_A_CASE]
        raise Question("No column holds counts.", choices, "If one does, name it with --count.")
    return [], None


def _stacked(frame: pd.DataFrame, **by_region: NDArray) -> pd.DataFrame:
    """Return the rows of a table with a column per region, one region after another."""
    rows, regions = by_region["count"].shape
    require_within("regions", regions, "Pick one with --count.")
    shared = {x: np.tile(frame[x], regions) for x in ("day", "length", "reported") if x in frame}
    own = {name: values.ravel(order="F") for name, values in by_region.items() if name in frame}
    return pd.DataFrame(shared | own | {"region": np.repeat(np.arange(regions), rows)}, copy=False)


def _given_lengths(table: Table, name: str, day: NDArray) -> dict[str, NDArray]:
    if table.kinds[name] != "number":
        return {}
    lengths = np.nan_to_num(table.numbers(name))
    numbers_the_days = len(day) > 2 and np.ptp(lengths - day) == 0
    if numbers_the_days or (lengths % 1).any() or lengths.min() < 0 or lengths.max() > 366:
        return {}
    table.note(f"'{name}' gives the number of days that each count covers.")
    return {"length": lengths}


def _require_one_length(table: Table, key: NDArray, length: NDArray) -> None:
    if np.ptp(length) and combined(key, length).max() > combined(key).max():
        raise InputError(
            "Rows that end on one date cover periods of different lengths, so they cannot be added "
            "up. Keep one length of period with --where."
        )


def from_series(series: pd.Series, options: ReadOptions) -> Records | None:
    """Return plain numbers on dates or day numbers; None where the table reader is needed."""
    for_tables = (options.where, options.region, options.imported, options.missing, options.epoch)
    if options.coverage or options.logged in ("e", "10"):
        return None
    if any(for_tables) or options.week or options.month or options.year or options.date_format:
        return None
    if not pd.api.types.is_numeric_dtype(series) or not series.index.is_unique:
        return None
    index, notes = series.index, []
    if isinstance(index, pd.DatetimeIndex) and not index.hasnans and index.is_normalized:
        day = index.tz_localize(None).to_numpy().astype("datetime64[D]").astype(int)
    elif pd.api.types.is_integer_dtype(index) and len(index) and np.abs(index).max() <= 20_000:
        day = np.asarray(index - index.min() + 1)
        notes = ["There are no dates: the days are numbered from 1."]
    else:
        return None
    if len(np.unique(day)) < len(day):
        return None
    dated, name = not notes, str(series.name or "")
    values = without_codes(series.to_numpy(float, na_value=np.nan), notes)
    rows = pd.DataFrame({"day": day, "count": values, "region": 0, "blank": False})
    records = Records(rows, dated, [(name,)], notes, counted=name, cumulative=options.cumulative)
    return with_zeros(records, options, bool((values == 0).any()))
