"""Tables with a column for each period, turned into a row for each."""

import re
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from bayes_rt.core.errors import InputError, listing
from bayes_rt.data.options import ReadOptions
from bayes_rt.data.questions import Choice, Question
from bayes_rt.data.read import dates, periods, words
from bayes_rt.data.read.layout.columns import conditions_by_column
from bayes_rt.data.read.layout.overlaps import combined, is_unique
from bayes_rt.data.read.layout.time_columns import year_columns
from bayes_rt.data.read.tables import Table, kind_of
from bayes_rt.data.read.words import fold

PERIOD = "the header"
_JHU_LEVELS = ("country region", "province state", "admin2")
# What R puts before a name that starts with a digit, and what we put after a repeated one.
_COPY = re.compile(r"^X(?=\d)| \(\d+\)$")


def period_columns(table: Table, options: ReadOptions) -> dict[str, tuple[str, str]]:
    """Return the columns that are periods, each with its period and what it measures."""
    halves = [table.halves.get(name, (name, "")) for name in table.header]
    readings = [[_period_and_measure(name) for name in table.header]]
    if table.halves:
        readings = [halves, [half[::-1] for half in halves], *readings]
    found: dict[str, tuple[str, str]] = {}
    for pairs in readings:
        chosen = _are_periods(table, [period for period, _ in pairs], options)
        own = {name: pair for name, pair, x in zip(table.header, pairs, chosen, strict=True) if x}
        # Under 2024, a 5 is part of the period and not a measure.
        is_whole = not any(re.fullmatch(r"\D{0,9}\d+\D?", measure) for _, measure in own.values())
        measures = {measure for _, measure in own.values()}
        if len({period for period, _ in own.values()}) >= 2 and is_whole and len(measures) < 12:
            found = found or own
    return found


def _period_and_measure(name: str) -> tuple[str, str]:
    """Take apart a name such as cases_2024_03_14."""
    name = _COPY.sub("", name)
    found = re.fullmatch(r"([^\W\d]*)_(\d+_\d+_\d+|\d{8}|\d{4}-\d\d-\d\d)", name)
    return (found[2].replace("_", "-"), found[1]) if found else (name, "")


def _are_periods(table: Table, names: list[str], options: ReadOptions) -> NDArray:
    pattern = options.date_format
    whole = np.array(
        [np.isfinite(dates.by_pattern(x, pattern)) if pattern else _is_period(x) for x in names]
    )
    if whole.sum() >= 2 or ("date" in table.kinds.values() and not any(map(str.isdigit, names))):
        return whole
    # With no year of their own, or with a month's name, periods must make up most of the header.
    figures = np.array([table.kinds[name] != "text" for name in table.header])
    figures &= [not (words.TOTAL.within(x) or words.YEAR.make_up(x)) for x in names]
    figures[0] &= names[0] != "column 1"
    named = [name for name, kept in zip(names, figures, strict=True) if kept]
    years = np.array([bool(re.fullmatch(r"(19|20)\d\d", name)) for name in names])
    if years.sum() >= 2 or len(named) < 4 or any(map(words.CASES.make_up, named)):
        return years
    if "t" in named or any(
        x.make_up(y) for y in named for x in (words.DAY, words.WEEK, words.DATE)
    ):
        return whole
    days = np.array([bool(dates.YEARLESS.fullmatch(name)) for name in names])
    if days.sum() > 0.7 * len(named):
        return days
    tail = named[-min(len(named), 12) :]
    if (found := periods.numbered(tail)).unit == "other" or np.isnan(found.numbers).any():
        return whole
    runs = ((x, periods.numbered(named[x:])) for x in range(len(named)))
    start = next(x for x, run in runs if run.unit == found.unit and np.isfinite(run.numbers[0]))
    return np.isin(names, named[start:]) & figures


def _is_period(name: str) -> bool:
    is_number = dates.is_compact(name) or re.fullmatch(r"20\d{4}", name)
    return bool(is_number or kind_of(name) == "date")


def lengthened(
    table: Table, found: dict[str, tuple[str, str]], options: ReadOptions
) -> tuple[Table, ReadOptions]:
    """Return the table with a row for each row and period, and the options that read it."""
    measures = list(dict.fromkeys(measure for _, measure in found.values()))
    if (
        options.date not in (None, PERIOD)
        or options.imported
        or (options.count and len(measures) == 1)
    ):
        raise InputError(
            "Each column is a date, so --count, --date and --imported do not apply. "
            "Pick rows with --where COLUMN=VALUE."
        )
    twice = pd.Index(list(found.values())).duplicated()
    if twice.any():
        again = [period for (period, _), x in zip(found.values(), twice, strict=True) if x]
        raise InputError(f"A date heads more than one column: {listing(again)}.")
    labels = [name for name in table.header if name not in found]
    _require_no_period_among(table, labels, found)
    in_order = list(dict.fromkeys(period for period, _ in found.values()))
    are_years = all(re.fullmatch(r"\d{4}", x) or periods.season_in(x) > 0 for x in in_order)
    beside = replace(table, header=labels, codes=table.codes[:, np.isin(table.header, labels)])
    times = year_columns(beside)
    if are_years:
        times = [name for name in labels if periods.unit_in(name)] or labels[:1]
    told = [table.column(x) for x in (options.year, options.week, options.month) if x in labels]
    times = told or times
    options = _with_regions(beside, [name for name in labels if name not in times], options)

    kept = [*times, *(x for x in labels if x not in times and _is_label(beside, x, options))]
    if ignored := [name for name in labels if name not in kept]:
        table.note(f"Not used: {listing(ignored, 8)}.")
    cells = np.zeros((len(table), len(in_order), len(measures)), np.int32)
    place = {period: index for index, period in enumerate(in_order)}
    for name, (period, measure) in found.items():
        cells[:, place[period], measures.index(measure)] = table.coded(name)
    codes = np.column_stack(
        [
            *(np.repeat(table.coded(name), len(in_order)) for name in kept),
            np.tile(np.arange(len(in_order), dtype=np.int32) + len(table.texts), len(table)),
            cells.reshape(-1, len(measures)),
        ]
    )
    texts = pd.concat([pd.Series(table.texts), pd.Series(in_order, dtype="str")]).array
    header = [*kept, "year" if are_years else PERIOD, *(x or "count" for x in measures)]
    long = replace(table, header=header, codes=codes, texts=texts, halves={})
    long = replace(long, rows=np.repeat(table.rows, len(in_order)))
    table.note("Each column is a year." if are_years else "Each column is a date.")
    is_date = kind_of(in_order[0]) == "date"
    unit = "" if is_date else periods.numbered(in_order).unit.replace("other", "")
    if not unit and all(len(period) < 4 and period.isdigit() for period in in_order):
        unit = periods.unit_in(" ".join([table.title, *labels]))
        if not (unit or options.date or options.week or options.month or times):
            units = {"date": "days", "week": "weeks", "month": "months"}
            choices = (Choice({x: PERIOD}, f"they are {unit}") for x, unit in units.items())
            raise Question("The columns are numbered.", choices)
    if not (options.week or options.month or are_years) and (unit or not times):
        told_by: dict[str, Any] = {unit or "date": PERIOD}
        options = replace(options, **told_by)
    if times:
        # A grid of years by weeks has cells for weeks that do not exist, or are still to come.
        return long.keep(cells.any(axis=2).ravel()), options
    filled = np.flatnonzero(cells.any(axis=(0, 2)))
    inside = np.arange(len(in_order)) <= filled.max(initial=0)
    return long.keep(np.tile(inside, len(table))), options


def _require_no_period_among(table: Table, labels: list[str], found: dict) -> None:
    """A column among the periods whose own cannot be read must not be dropped in silence."""
    first = table.header.index(next(iter(found)))
    for name in (x for x in labels if table.header.index(x) > first):
        is_timed = len(dates.parts(name).numbers) > 1 and not words.TOTAL.within(name)
        if is_timed and not re.search(r"[^\W\d]{5}", name) and table.kinds[name] == "number":
            raise InputError(f"Cannot read the date {name}.")


def _is_label(table: Table, name: str, options: ReadOptions) -> bool:
    if is_jhu(table):
        return name in options.region
    return table.kinds[name] == "text" or name in options.region or words.NO_COUNT.within(name)


def _with_regions(table: Table, labels: list[str], options: ReadOptions) -> ReadOptions:
    """By default, each row is a region. Rows within a region that was named are added up."""
    names = [table.column(name) for name in options.region]
    if is_jhu(table):
        table.note("A JHU table: the counts are running totals.")
        names, options = names or _jhu_levels(table, options), replace(options, cumulative=True)
    if not (names or options.sum):
        names = [name for name in labels if table.kinds[name] == "text"]
        names = names or [x for x in labels[:1] if len(table.distinct(x)[0]) == len(table) > 1]
        # Two places of one name are not one place, if each has its own code.
        if names and not is_unique(combined(*map(table.coded, names))):
            codes = (x for x in labels if x not in names and words.CODE.within(x))
            names += [x for x in codes if len(table.distinct(x)[0]) == len(table)][:1]
    return replace(options, region=tuple(names), sum=True)


def is_jhu(table: Table) -> bool:
    """Whether a table is laid out as those of JHU CSSE are."""
    return _JHU_LEVELS[0] in map(fold, table.header[:20])


def _jhu_levels(table: Table, options: ReadOptions) -> list[str]:
    """Return the country, or the levels down to the one chosen: counties' names recur."""
    by_fold = {fold(name): name for name in table.header[:20]}
    levels = [by_fold[name] for name in _JHU_LEVELS if name in by_fold]
    chosen = conditions_by_column(table, options.where)
    return levels[1:] if by_fold.get("admin2") in chosen else levels[:1]
