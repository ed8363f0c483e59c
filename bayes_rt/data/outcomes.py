"""Cases with their deaths or admissions, by group: from counts, or from a row for each case."""

import os
from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from bayes_rt.core.errors import InputError, listing
from bayes_rt.data.arguments import CountSource
from bayes_rt.data.cases import ROWS, Cases, as_date, daily_index, label, region_notes
from bayes_rt.data.limits import require_within
from bayes_rt.data.options import ReadOptions, flag
from bayes_rt.data.questions import under
from bayes_rt.data.read import words
from bayes_rt.data.read.dates import one_date
from bayes_rt.data.read.formats import read_table
from bayes_rt.data.read.layout.columns import filtered
from bayes_rt.data.read.layout.doubts import require_only_cases
from bayes_rt.data.read.layout.rows import Unused
from bayes_rt.data.read.layout.time_columns import of_days
from bayes_rt.data.read.layout.timeline import timeline
from bayes_rt.data.read.tables import Table, match
from bayes_rt.data.reader import SEPARATOR, as_pandas, read_cases, reusable
from bayes_rt.data.regions import read_source
from bayes_rt.data.signals import on_shared_dates


@dataclass(frozen=True)
class Group:
    """A group's cases and outcomes on the same dates.

    If they are `linked`, each outcome is dated by its case, and otherwise by its own date.
    """

    cases: Cases
    outcomes: Cases
    linked: bool = False


@dataclass(frozen=True)
class Outcomes:
    """Every group by name. `pairs` has the day of each case and of its dated outcome."""

    groups: dict[str, Group]
    notes: tuple[str, ...]
    pairs: NDArray | None = None


def read_outcomes(
    source: CountSource,
    kind: str,
    given: CountSource | None,
    date: str | None,
    options: ReadOptions,
) -> Outcomes:
    """Read cases and one `kind` of outcome, which is `given` as a column or as another source."""
    again = reusable(source)
    if given is not None and not (isinstance(given, str) and not os.path.isfile(given)):  # noqa: PTH113
        outcomes = _each_group(reusable(given), options.of_another_column(count=None))
        return _side_by_side(_each_group(again, options), outcomes)
    opened = again()
    table = read_table(opened if hasattr(opened, "read") else _as_table(opened), options)
    name, _, value = (given or _likely_column(table, kind)).partition("=")
    name = table.column(name) if "+" not in name else name
    is_by_row = options.line_list or value or date or table.kinds.get(name, "number") != "number"
    if not is_by_row and not _marks_rows(table, name, options):
        outcomes = _each_group(again, options.of_another_column(count=name))
        return _side_by_side(_each_group(again, options), outcomes)
    return _of_line_list(table, kind, name, value, date, options)


def _as_table(source: CountSource) -> pd.DataFrame:
    if isinstance(source, Cases) or (table := as_pandas(source)).ndim == 1:
        raise InputError("That is one series. Give the outcomes too, as `deaths` or `admissions`.")
    return table


def _likely_column(table: Table, kind: str) -> str:
    named = [
        x for x in table.header if words.OUTCOME_WORDS[kind].within(x) and not words.RATE.within(x)
    ]
    marked = [
        f"{name}={cell}"
        for name in table.header
        if table.kinds[name] == "text" and not words.DATE.within(name)
        for cell in table.sample(name)
        if words.OUTCOME_WORDS[kind].make_up(cell)
    ]
    if len(found := named or marked) != 1:
        among = listing(found or table.header)
        raise InputError(f"Name the column of {kind} with {flag(kind)}. It may be one of: {among}.")
    return found[0]


def _marks_rows(table: Table, name: str, options: ReadOptions) -> bool:
    """Whether a column of numbers is 1 or 0 for each case, and no other column counts cases."""
    has_counts = options.count or any(
        table.kinds[x] == "number" and words.names_cases(x) and not words.CODE.within(x)
        for x in table.header
        if x != name
    )
    return (
        not has_counts
        and name in table.header
        and {*table.sample(name)} <= {"0", "1", "0.0", "1.0"}
    )


def _each_group(again: Callable[[], CountSource], options: ReadOptions) -> dict[str, Cases]:
    """Return the groups that hold no others, under "" if there is one alone."""
    if isinstance(given := again(), Cases):
        return {"": read_cases(given, **options.chosen())}
    source = read_source(again, options)
    parents = {each.parent for each in source.regions.values()}
    names, found = [x for x in source.regions if x not in parents], {}
    for name in names:
        try:
            cases = source.cases(name)
        except InputError as error:
            raise (under(name, error) if len(names) > 1 else error) from None
        notes = tuple(x for x in cases.notes if not isinstance(x, Unused))
        found[name if len(names) > 1 else ""] = replace(cases, notes=notes)
    return found


def _side_by_side(cases: dict[str, Cases], outcomes: dict[str, Cases]) -> Outcomes:
    if not (names := [x for x in cases if x in outcomes]):
        raise InputError("The cases and the outcomes have no group in common.")
    groups = {}
    for name in names:
        pair = on_shared_dates({"cases": cases[name], "outcomes": outcomes[name]})
        _require_two_series(*pair.values())
        for each in pair.values():
            each.require_whole_numbers()
        groups[name] = Group(pair["cases"], pair["outcomes"])
    apart = sorted(cases.keys() ^ outcomes.keys())
    notes = [*region_notes(cases), *region_notes(outcomes)]
    notes += [f"Left out, since only one of the files has them: {listing(apart)}."] * bool(apart)
    return Outcomes(groups, tuple(dict.fromkeys(notes)))


def _require_two_series(cases: Cases, outcomes: Cases) -> None:
    is_same = np.array_equal(cases.counts, outcomes.counts, equal_nan=True)
    if is_same and cases.column == outcomes.column and np.nansum(cases.counts):
        raise InputError(
            f"'{cases.column}' would be both cases and outcomes. Name the cases with --count."
        )


def _of_line_list(
    whole: Table, kind: str, name: str, value: str, date: str | None, options: ReadOptions
) -> Outcomes:
    table = filtered(whole, options.where)[0]
    date = date and table.column(date)
    if table.kinds[name] == "date":
        date = name
    elif not date:
        dated = (x for x in table.header if table.kinds[x] == "date" and x != options.date)
        date = next(
            (x for x in dated if words.OUTCOME_WORDS[kind].within(x) or words.OUTCOME.within(x)),
            None,
        )
    regions = [table.column(x) for x in options.region]
    require_only_cases(table, [x for x in table.header if x != name], options)
    when = timeline(table, options, {name, date or name, *regions})
    if not when.columns:
        raise InputError("A line list needs the date of each case. Name its column with --date.")
    later = np.full(len(table), np.nan)
    if date:
        later = of_days(table, date, options).day if when.dated else table.numbers(date)
    has_outcome = np.isfinite(later) if date == name else _marked(table, kind, name, value)
    later[~has_outcome] = np.nan

    first, last = _span(when.day, later, when.dated, options)
    kept = (first <= when.day) & (when.day <= last)
    if options.end:
        kept &= when.day <= one_date(options.end, when.dated, "--end")
    has_outcome &= kept & ~(later > last)
    dates = daily_index(as_date(first, when.dated), last - first + 1)
    notes = [
        *table.notes,
        f"Each row is a case, dated by '{when.columns[0]}', as known on {label(dates[-1])}.",
    ]
    if undated := np.isnan(when.day).sum():
        notes.append(f"{undated} rows with no date are left out.")

    def counts(rows: NDArray, column: str) -> Cases:
        by_day = np.bincount((when.day[rows] - first).astype(int), minlength=len(dates))
        return Cases(dates, by_day, np.ones(len(dates)), column=column)

    member = _group_names(table, regions)
    groups = {
        x: Group(
            counts(kept & (member == x), ROWS), counts(has_outcome & (member == x), name), True
        )
        for x in pd.unique(member[kept])
    }
    pairs = np.column_stack([when.day, later])[has_outcome & np.isfinite(later)] - last
    return Outcomes(groups, tuple(notes), pairs)


def _marked(table: Table, kind: str, name: str, value: str) -> NDArray:
    """Return the rows that a column of words or of 1 and 0 marks as having the outcome."""
    places, labels = table.labels(name)
    if value:
        chosen = [match(value, labels, f"'{name}' called")]
    else:
        chosen = [
            x
            for x in labels
            if x in ("1", "1.0") or words.YES.make_up(x) or words.OUTCOME_WORDS[kind].make_up(x)
        ]
    if not chosen and not words.OUTCOME_WORDS[kind].within(name):
        example = flag(kind, f"{name}={next(filter(None, labels), 'VALUE')}")
        raise InputError(
            f"Say which of {listing(filter(None, labels))} marks the {kind}, as in {example}."
        )
    table.note(f"The {kind} are the rows where '{name}' is {' or '.join(chosen) or 'yes'}.")
    return np.isin(places, [labels.index(x) for x in chosen])


def _span(day: NDArray, later: NDArray, dated: bool, options: ReadOptions) -> tuple[int, int]:
    """Return the first day of cases, and the last of observation."""
    first = one_date(options.start, dated, "--start") if options.start else np.nanmin(day)
    until = options.as_of or options.end
    last = (
        one_date(until, dated, "--as-of" if options.as_of else "--end")
        if until
        else np.nanmax([day, later])
    )
    if not ((first <= day) & (day <= last)).any():
        raise InputError("No case is dated within --start and --end.")
    require_within("cells", last - first, "Give --start or --end.")
    return int(first), int(last)


def _group_names(table: Table, columns: list[str]) -> NDArray:
    levels = []
    for name in columns:
        places, labels = table.labels(name)
        levels.append(np.array([x or "(none)" for x in labels], object)[places])
    return np.array(
        [SEPARATOR.join(x) for x in zip(*levels, strict=True)] or [""] * len(table), object
    )
