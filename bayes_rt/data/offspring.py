"""How many people each case infected, from counts or from who infected whom."""

import graphlib
import os
from collections import Counter
from collections.abc import Iterable
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from bayes_rt.core.errors import InputError, listing
from bayes_rt.data.arguments import DateLike
from bayes_rt.data.cases import label
from bayes_rt.data.options import ReadOptions
from bayes_rt.data.read.dates import one_date
from bayes_rt.data.read.formats import read_table
from bayes_rt.data.read.layout.columns import filtered
from bayes_rt.data.read.layout.time_columns import of_days
from bayes_rt.data.read.links import CASE, INFECTEE, INFECTOR
from bayes_rt.data.read.numbers import is_missing
from bayes_rt.data.read.tables import Table
from bayes_rt.data.read.words import fold

_OFFSPRING = ("offspring", "secondary cases", "secondary infections", "secondary")
_FREQUENCY = ("cases", "frequency", "freq", "count", "n")


def read_offspring(
    source: Any, options: ReadOptions, timed: bool, until: DateLike | None
) -> tuple[pd.DataFrame, list[str]]:
    """Return groups of cases, and notes.

    The columns are `offspring`; `cases`; `as_infector`, for those who would not be in the data
    had they infected nobody; and `days` from onset to the end of observation, NaN if not `timed`.
    """
    if not (isinstance(source, str | os.PathLike | pd.DataFrame) or hasattr(source, "read")):
        source = _as_frame(source)
    table, _ = filtered(read_table(source, options), options.where)
    count = table.column(options.count) if options.count else _named(table, _OFFSPRING)
    infector, case = _named(table, INFECTOR), _named(table, CASE)
    clock = _Clock(table, options, until) if timed else None
    if count or len(table.header) == 1:
        groups = _counted(table, count or table.header[0], clock)
    elif infector and case:
        groups = _linked(table, infector, case, clock)
    else:
        raise InputError(
            "Give a column `offspring` (or name it with --count), with `cases` if a row stands "
            "for several; or `id` and `infector`; or `infector` and `infectee`. "
            f"The columns are: {listing(table.header)}."
        )
    if timed and (undated := groups["cases"][groups["days"].isna()].sum()):
        table.notes.append(f"Cases with no onset, taken to have finished infecting: {undated:.0f}.")
    return groups[groups["cases"] > 0], table.notes


def _as_frame(source: Any) -> pd.DataFrame:
    if isinstance(source, dict) and all(np.ndim(each) == 1 for each in source.values()):
        return pd.DataFrame(source)
    # What value_counts gives is a table, though it has one dimension.
    is_table = isinstance(source, pd.Series) and (
        source.name == "count" or fold(source.index.name) in _OFFSPRING
    )
    if is_table or isinstance(source, dict):
        return pd.Series(source).rename_axis("offspring").rename("cases").reset_index()
    if np.ndim(source) != 1:
        raise InputError("Give a file, a table, or a list with each case's number of offspring.")
    return pd.DataFrame({"offspring": np.asarray(source)})


def _named(table: Table, names: Iterable[str]) -> str | None:
    header = {fold(name): name for name in table.header}
    return next((header[name] for name in names if name in header), None)


class _Clock:
    """Days from each row's onsets to the end of observation."""

    def __init__(self, table: Table, options: ReadOptions, until: DateLike | None) -> None:
        names = [n for n in table.header if table.kinds[n] == "date" or "onset" in fold(n)]
        theirs = [name for name in names if "infector" in fold(name)][:1]
        own = [table.column(options.date)] if options.date else sorted({*names} - {*theirs})
        if len(own) != 1:
            raise InputError(
                "--interval needs one column of the cases' onsets. "
                f"Give --date, one of: {listing(own or table.header)}."
            )
        dated = table.kinds[own[0]] != "number"

        def read(name: str) -> NDArray:
            if not dated:
                return table.numbers(name)
            found = of_days(table, name, options)
            for note in found.notes:
                table.note(note)
            return found.day

        onsets = read(own[0])
        if np.isnan(onsets).all():
            raise InputError(f"Column '{own[0]}' holds no dates.")
        end = np.nanmax(onsets) if until is None else one_date(label(until), dated, "--until")
        if until is None:
            table.notes.append(
                "Observation is taken to end at the last onset. If not, give --until."
            )
        self.days, self.infector_days = end - onsets, np.full(len(table), np.nan)
        if theirs:
            self.infector_days = end - read(theirs[0])


def _whole_numbers(table: Table, name: str) -> NDArray:
    values, most = (each[:, 0] for each in table.ranges([name]))
    # Leaving out a row such as "10+" would leave out the superspreaders.
    if (odd := ~np.isnan(most) | (values < 0) | (values % 1 > 0) | (values > 1e9)).any():
        raise InputError(f"'{name}' must be a count of people, but see {table.place(odd, name)}.")
    return values


def _counted(table: Table, count: str, clock: _Clock | None) -> pd.DataFrame:
    offspring = _whole_numbers(table, count)
    others = [name for name in table.header if name != count]
    frequency = next((name for name in others if fold(name) in _FREQUENCY), None)
    numeric = [name for name in others if table.kinds[name] == "number"]
    if frequency:
        if not clock and pd.Series(offspring).dropna().duplicated().any():
            raise InputError(
                f"A value of '{count}' has several rows, as if outbreaks were mixed. Choose one "
                f"with --where COLUMN=VALUE, or add the rows up. {_choices(table)}".strip()
            )
    elif numeric and len(table) > 3 and (np.diff(offspring) > 0).all() and not _named(table, CASE):
        raise InputError(f"Call '{numeric[0]}' `cases` if it counts them, or else `id`.")
    cases = _whole_numbers(table, frequency) if frequency else np.ones(len(table))
    days = clock.days if clock else np.full(len(table), np.nan)
    if (days < 0).any():
        raise InputError("Some onsets are after --until, and counts cannot be taken back to it.")
    if (unknown := np.isnan(offspring + cases)).any():
        table.notes.append(f"Left out for want of a number: row {listing(table.rows[unknown])}.")
    groups = {"offspring": offspring, "cases": cases, "as_infector": False, "days": days}
    return pd.DataFrame(groups)[~unknown]


def _choices(table: Table) -> str:
    texts = (name for name in table.header if table.kinds[name] == "text")
    return " ".join(f"'{name}' has: {listing(table.distinct(name)[0])}." for name in texts)


def _linked(table: Table, infector: str, case: str, clock: _Clock | None) -> pd.DataFrame:
    def people(name: str) -> list[str]:
        # X marks a missing number, but it can be somebody's name.
        return ["" if is_missing(cell) and cell != "X" else cell for cell in table.ids(name)]

    never = np.full(len(table), np.nan)
    times = (clock.days, clock.infector_days) if clock else (never, never)
    every = zip(people(case), people(infector), *times, strict=True)
    rows = [row for row in every if not (row[2] < 0 or row[3] < 0)]
    if later := len(table) - len(rows):
        table.notes.append(f"Rows left out, with an onset after --until: {later}.")
    are_pairs = fold(case) in INFECTEE
    days: dict[str, float] = {}
    infectors: dict[str, str] = {}
    doubted = set()
    for who, by, own_days, their_days in rows:
        for person, value in ((who, own_days), (by * are_pairs, their_days)):
            if person and np.isnan(days.get(person, np.nan)):
                days[person] = value
        if who and by and infectors.setdefault(who, by) != by:
            doubted.add(who)
    if unnamed := sum(not who and bool(by) for who, by, *_ in rows):
        table.notes.append(f"Rows with no '{case}', which count as no infection: {unnamed}.")
    if doubted:
        table.notes.append(
            f"The first of several infectors is used for: {listing(sorted(doubted))}."
        )
    spellings = Counter(map(fold, days))
    if alike := sorted(who for who in days if spellings[fold(who)] > 1):
        table.notes.append(f"These are taken as different people: {listing(alike)}.")
    try:
        graphlib.TopologicalSorter({who: [by] for who, by in infectors.items()}).prepare()
    except graphlib.CycleError as error:
        raise InputError(f"Infection goes in a circle: {' to '.join(error.args[1])}.") from None

    offspring = Counter(infectors.values())
    if outside := sorted(offspring.keys() - days.keys()):
        table.notes.append(f"Left out as infectors who have no row: {listing(outside)}.")
    listed = {who or by for who, by, *_ in rows}
    _note_links(table, [who for who in days if infectors.get(who) not in days], offspring, clock)
    return pd.DataFrame(
        [(offspring[who], 1, who not in listed and offspring[who] > 0, days[who]) for who in days],
        columns=["offspring", "cases", "as_infector", "days"],
    )


def _note_links(table: Table, first: list[str], offspring: Counter, clock: _Clock | None) -> None:
    for who, most in offspring.most_common(1):
        table.notes.append(
            f"The most infections, {most:,}, are put down to '{who}'. Cases with no known "
            f"infector: {len(first):,}. Any link that was missed makes R too low."
        )
    if not clock:
        table.notes.append(
            "Everyone who was infected counts as a case, so links alone cannot show an R above 1. "
            "If the outbreak is still going on, give the serial interval with --interval."
        )
