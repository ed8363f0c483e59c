"""Long, wide, JHU and line-list tables, all brought to one long form."""

import re
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from bayes_rt.core.errors import InputError, listing
from bayes_rt.data.limits import require_within
from bayes_rt.data.options import ReadOptions
from bayes_rt.data.read import columns, dates
from bayes_rt.data.read.numbers import is_missing
from bayes_rt.data.read.tables import Table, fold

_JHU_LEVELS = ("country region", "province state", "admin2")


@dataclass(frozen=True)
class Records:
    """Counts by day and region. Records that share both are added up.

    `rows` has the columns `day` and `count`, and where they apply `region` (a place in
    `regions`), `imported`, `length` (of the period) and `reported` (the day of the report).
    `kept` has the values that `--where` chose.
    """

    rows: pd.DataFrame
    dated: bool
    regions: list[tuple[str, ...]] = field(default_factory=lambda: [("",)])
    notes: list[str] = field(default_factory=list)
    cumulative: bool = False
    line_list: bool = False
    dated_by_start: bool = False
    named_as_total: bool = False
    levels: tuple[str, ...] = ()
    kept: tuple[str, ...] = ()


class RepeatedDateError(InputError):
    """A date occurs twice. `columns` are those that tell its rows apart."""

    def __init__(self, message: str, columns: tuple[str, ...] = ()) -> None:
        super().__init__(message)
        self.columns = columns


def from_table(table: Table, options: ReadOptions) -> Records:
    """Find a table's layout and return its counts."""
    by_date = [name for name in table.header if dates.is_date(name)]
    picks = [each.partition("=") for each in options.where]
    picked = [value for name, _, value in picks if fold(name) == "region"]
    if picked and "region" not in map(fold, table.header) and len(by_date) < 2:
        # With a column per region, --where region=NAME picks columns.
        others = tuple("".join(each) for each in picks if fold(each[0]) != "region")
        options = replace(options, where=others, count="+".join(picked))
    table, kept = columns.filtered(table, options.where)
    if len(by_date) >= 2:
        if options.count or options.date or options.imported:
            raise InputError(
                "Each column is a date, so --count, --date and --imported do not apply. "
                "Pick rows with --where COLUMN=VALUE."
            )
        records = _column_per_date(table, by_date, options)
    else:
        records = _row_per_date(table, options)
    return replace(records, kept=kept)


def _regions(table: Table, names: list[str]) -> tuple[NDArray, list[tuple[str, ...]]]:
    if not names:
        return np.zeros(len(table), int), [("",)]
    places, keys = pd.MultiIndex.from_arrays([table.cells(name) for name in names]).factorize()
    require_within("regions", len(keys), "Pick some with --where.")
    return places, [tuple(part or "(none)" for part in key) for key in keys]


def _column_per_date(table: Table, by_date: list[str], options: ReadOptions) -> Records:
    days, dated, note = dates.read_dates(
        by_date, options, lambda odd: f"the columns {listing(np.array(by_date)[odd])}"
    )
    if np.isnan(days).any():
        raise InputError(f"Cannot read the date {by_date[int(np.isnan(days).argmax())]}.")
    again = [name[:-4] for name in table.header if name.endswith(" (2)") and name[:-4] in by_date]
    if again or len(set(days)) < len(days):
        twice = again or np.array(by_date)[pd.Index(days).duplicated()]
        raise InputError(f"A date heads more than one column: {listing(twice)}.")
    labels = [name for name in table.header if name not in by_date]
    country = [name for name in labels if fold(name) == "country region"]
    names = [table.column(name) for name in options.region] or _jhu_levels(table, options)
    names = names or [name for name in labels if table.kinds[name] == "text"]
    region, regions = _regions(table, names)
    counts = table.matrix(by_date)
    notes = [*table.notes, "Each column is a date.", *filter(None, [note])]
    if country:
        notes.append("A JHU table: the counts are running totals.")
    if len(regions) < len(table):
        same = " and ".join(names) or "date"
        notes.append(f"Rows with the same {same} are added up; --region keeps them apart.")
    rows = {"day": np.tile(days, len(table)), "count": counts.ravel()}
    frame = pd.DataFrame(rows | {"region": np.repeat(region, len(days))})
    return Records(frame, dated, regions, notes, bool(country), levels=tuple(names))


def _jhu_levels(table: Table, options: ReadOptions) -> list[str]:
    """Return the country, or the levels down to the one chosen: counties' names recur."""
    by_fold = {fold(name): name for name in table.header}
    if _JHU_LEVELS[0] not in by_fold:
        return []
    levels = [by_fold[name] for name in _JHU_LEVELS if name in by_fold]
    chosen = {table.column(each.partition("=")[0]) for each in options.where}
    return levels[1:] if by_fold.get("admin2") in chosen else levels[:1]


def _row_per_date(table: Table, options: ReadOptions) -> Records:
    by_fold = {fold(name): name for name in table.header}
    names = [table.column(name) for name in options.region]
    reported = _report_date_column(table, by_fold, options)
    counted = columns.summed(table, options.count) if options.count else []
    marker, _, marker_value = (options.imported or by_fold.get("imported", "")).partition("=")
    imported = (
        [name for name in columns.summed(table, marker) if name not in counted] if marker else []
    )
    taken = {*names, *counted, *imported, reported}

    day, dated, length, time_columns = columns.timeline(table, options, taken)
    taken |= {*time_columns, *(each.partition("=")[0] for each in options.where)}
    wide = False
    if not counted and not options.line_list:
        counted, wide = _unnamed_counts(table, day, dated, taken, options)
    if time_columns:
        table, day = _without_undated(table, day, time_columns[0], counted)

    rows: dict[str, Any] = {"day": day}
    rows["region"], regions = _regions(table, names)
    counts = table.matrix(counted) if counted else np.ones((len(table), 1))
    rows["count"] = counts.sum(axis=1)
    if not wide:
        _require_all_or_none(table, counts, counted)
    if length:
        rows["length"] = length
    elif "days" in by_fold and by_fold["days"] not in taken | set(counted):
        rows |= _given_lengths(table, by_fold["days"], day)
    keys = {"day": day, "region": rows["region"]}
    if imported and counted and not marker_value and table.kinds[imported[0]] != "text":
        rows["imported"] = table.matrix(imported).sum(axis=1)
        table.notes.append(f"Imported cases: '{marker}'. The counts are taken as the local ones.")
    elif imported:
        keys["imported"] = marked = columns.imported_rows(table, imported[0], marker_value)
        rows["imported"], rows["count"] = (np.where(m, rows["count"], 0) for m in (marked, ~marked))
    if reported:
        keys["reported"] = rows["reported"] = columns.read_days(table, reported, options)[0]
    if counted and not options.line_list:
        _require_one_row_a_date(table, pd.DataFrame(keys), time_columns, set(counted))

    frame = pd.DataFrame(rows)
    if wide:
        require_within("regions", len(counted), "Pick one with --count.")
        frame = pd.concat([frame.drop(columns="imported", errors="ignore")] * len(counted))
        frame["count"] = counts.ravel(order="F")
        frame["region"] = np.repeat(np.arange(len(counted)), len(table))
        regions = [(name,) for name in counted]
    elif not names:
        regions = [("+".join(counted) if options.count else "",)]
    what = "each column is a region" if wide else f"counts: '{'+'.join(counted)}'"
    if not counted:
        what = "each row is a case, so a date with no row has none"
    when = f"Dates: '{', '.join(time_columns)}'; {what}" if time_columns else what.capitalize()
    by_start = bool(re.search(r"start|begin|commenc", fold(" ".join(time_columns))))
    return Records(
        frame,
        dated,
        regions,
        [f"{when}.", *table.notes],
        line_list=options.line_list or not counted,
        dated_by_start=by_start,
        named_as_total=bool(re.search(r"\b[ck]um|\btot", fold(" ".join(counted)))),
        levels=tuple(names) or ("region",) * wide,
    )


def _report_date_column(table: Table, by_fold: dict[str, str], options: ReadOptions) -> str:
    if options.report_date:
        return table.column(options.report_date)
    is_triangle = {"reference date", "report date"} <= by_fold.keys()
    return by_fold["report date"] if is_triangle and fold(options.date) != "report date" else ""


def _unnamed_counts(
    table: Table, day: NDArray, dated: bool, taken: set[str], options: ReadOptions
) -> tuple[list[str], bool]:
    """Return the columns of counts, none for a line list, and whether each is a region."""
    candidates = columns.count_candidates(table, taken)
    wide = not options.region and (options.wide or columns.are_regions(candidates))
    if candidates:
        columns.require_no_unread_counts(table, taken, dated, candidates)
        return (candidates if wide else [columns.count_column(candidates)]), wide
    if not dated:
        raise InputError(f"No column holds counts. The columns are: {listing(table.header)}.")
    _require_a_line_list(table, day, taken)
    return [], False


def _require_all_or_none(table: Table, counts: NDArray, counted: list[str]) -> None:
    if (partly := np.isnan(counts).any(axis=1) & np.isfinite(counts).any(axis=1)).any():
        raise InputError(
            f"Only some of {listing(counted)} have a value in rows {listing(table.rows[partly], 6)}"
            ", so they cannot be added. Write 0 where there were none."
        )


def _require_a_line_list(table: Table, day: NDArray, taken: set[str]) -> None:
    """A table whose counts cannot be read must not turn into one case a row."""
    columns.require_no_unread_counts(table, taken, True, [])
    rows_a_day = np.unique(day, return_counts=True)[1]
    if rows_a_day.max() == 1 or (len(rows_a_day) > 3 and np.ptp(rows_a_day) == 0):
        raise InputError(
            f"No column holds counts, among {listing(table.header)}. Name one with --count, "
            "or give --line-list if each row is a case."
        )


def _given_lengths(table: Table, name: str, day: NDArray) -> dict[str, NDArray]:
    lengths = np.nan_to_num(table.numbers(name))
    numbers_the_days = len(day) > 2 and np.ptp(lengths - day) == 0
    if numbers_the_days or (lengths % 1).any() or lengths.min() < 0 or lengths.max() > 366:
        return {}
    table.notes.append(f"'{name}' gives the number of days that each count covers.")
    return {"length": lengths}


def _without_undated(
    table: Table, day: NDArray, name: str, counted: list[str]
) -> tuple[Table, NDArray]:
    undated = np.isnan(day)
    if undated.any():
        cells = table.cells(name)
        garbled = undated.copy()
        garbled[undated] = [
            bool(re.search(r"\d", cell)) and not is_missing(cell) and not re.search(r"\D{5}", cell)
            for cell in cells[undated]
        ]
        if garbled.any():
            raise InputError(f"Cannot read the date in {table.place(garbled, name)}.")
        what = "rows" if counted else "cases"
        table.notes.append(
            f"Left out {undated.sum():,} of the {what}, with no date: {table.place(undated, name)}."
        )
    return table.keep(~undated), day[~undated]


def _require_one_row_a_date(
    table: Table, keys: pd.DataFrame, time_columns: list[str], counted: set[str]
) -> None:
    repeated = keys.duplicated().to_numpy()
    if not repeated.any():
        return
    same = (keys == keys.iloc[int(repeated.argmax())]).all(axis=1).to_numpy()
    others = [name for name in table.header if name not in {*time_columns, *counted}]
    others.sort(key=lambda name: table.kinds[name] != "text")
    telling = [
        name
        for name in others[:40]
        if not keys.assign(other=table.distinct(name)[1][:, 0]).duplicated().any()
    ]
    date = " ".join(table.cells(name)[same][0] for name in time_columns)
    message = f"The date {date} occurs more than once, in rows {listing(table.rows[same], 4)}. "
    if telling:
        example = f"{telling[0]}={table.cells(telling[0])[same][0]}"
        message += (
            f"The column '{telling[0]}' tells them apart: give --where '{example}', or --region "
            f"'{telling[0]}' for them all."
        )
    else:
        message += "Remove the repeats, or give --line-list if each row is a case."
    raise RepeatedDateError(message, tuple(telling))


def from_series(series: pd.Series) -> Records | None:
    """Return plain numbers on dates or day numbers; None where the table reader is needed."""
    if not pd.api.types.is_numeric_dtype(series) or not series.index.is_unique:
        return None
    index, notes = series.index, []
    if isinstance(index, pd.DatetimeIndex) and not index.hasnans:
        day = index.tz_localize(None).to_numpy().astype("datetime64[D]").astype(int)
    elif pd.api.types.is_integer_dtype(index) and len(index) and np.abs(index).max() <= 20_000:
        day = np.asarray(index - index.min() + 1)
        notes = ["There are no dates: the days are numbered from 1."]
    else:
        return None
    if len(np.unique(day)) < len(day):
        return None
    rows = pd.DataFrame({"day": day, "count": series.to_numpy(float, na_value=np.nan)})
    return Records(rows, not notes, [(str(series.name or ""),)], notes)
