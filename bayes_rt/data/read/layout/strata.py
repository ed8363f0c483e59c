"""Dates that have several rows: what tells the rows apart, and whether they may be added up."""

import re
from dataclasses import dataclass

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from bayes_rt.core.errors import InputError, listing
from bayes_rt.data.options import ReadOptions, flag
from bayes_rt.data.read import periods, words
from bayes_rt.data.read.layout import columns
from bayes_rt.data.read.layout.overlaps import (
    Overlap,
    Split,
    combined,
    is_unique,
    mixed_periods,
    overlaps,
)
from bayes_rt.data.read.layout.totals import hardly_falls
from bayes_rt.data.read.tables import Table

# Repeats on fewer than this share of the dates, with nothing to tell them apart, are mistakes.
_RARE = 0.3
_REPLICATE = re.compile(r"repli[ck]|repeat|duplicate|aliquot|\b(rep|well)\b")


class RepeatedDateError(InputError):
    """A date occurs twice. `columns` are those that can each tell its rows apart."""

    def __init__(self, message: str, columns: tuple[str, ...] = ()) -> None:
        super().__init__(message)
        self.columns = columns


@dataclass(frozen=True)
class Strata:
    """A table whose rows share dates. `key` numbers each date and region, as `combined` does."""

    table: Table
    key: NDArray
    day: NDArray
    count: NDArray
    time_columns: tuple[str, ...]
    counted: list[str]
    options: ReadOptions

    def rows_to_add(self) -> NDArray:
        """Return the rows whose sum is each date's count, or ask what to do."""
        split = Split(self.key, self.day, self.count, self._labels())
        if self.options.reporting == "samples" and self._are_replicates(split):
            return np.ones(len(self.table), bool)
        rows = np.flatnonzero(~self._given_twice(split))
        split = split.keep(rows)
        asked = split
        against: list[Overlap] = []
        while not is_unique(split.key) and (found := self._overlap(split)):
            against.append(found)
            if found.keep is None:
                break
            places, labels = split.labels[found.column]
            chosen = places == labels.index(found.keep)
            rows, split = rows[chosen], split.keep(chosen)
        may_add = self.options.sum and all(each.is_total for each in against)
        if not (may_add or is_unique(asked.key)):
            raise self._question(asked, against, split)
        for each in against:
            self.table.note(f"Only the totals are used, since {each.reason}.")
        if not is_unique(split.key):
            by = " and ".join(f"'{name}'" for name in split.telling())
            self.table.note(f"The rows of each date are added up{f', over {by}' if by else ''}.")
        return np.isin(np.arange(len(self.table)), rows)

    def _labels(self) -> dict[str, tuple[NDArray, list[str]]]:
        """Return the columns whose values recur, as names and codes do. Names come first."""
        table, rows_a_date = self.table, np.bincount(self.key).max()
        found = []
        for name in (x for x in table.header if x not in {*self.time_columns, *self.counted}):
            size = len(pd.unique(table.coded(name)))
            is_label = size > 1 and (size < 0.8 * len(table) or size <= rows_a_date)
            if table.kinds[name] == "number":
                is_label &= size <= 3 * rows_a_date and not columns.names_a_measure(name)
                is_label &= not columns.is_fractional(table, name)
            found += [name] if is_label else []
        found.sort(key=lambda name: (table.kinds[name] != "text", words.NO_COUNT.within(name)))
        return {name: table.labels(name) for name in found[:20]}

    def _are_replicates(self, split: Split) -> bool:
        """Whether a date's samples are numbered as replicates, or differ in no label at all."""
        numbering = [name for name in split.labels if _REPLICATE.search(words.fold(name))]
        if numbering and is_unique(split.by(numbering)):
            return True
        return self.options.sum or not split.telling()

    def _given_twice(self, split: Split) -> NDArray:
        """A row that is the same in every column is a slip, if no other rows are left alike."""
        table, none = self.table, np.zeros(len(self.table), bool)
        labelled = split.by(list(split.labels))
        if is_unique(labelled) or np.mean(self.count == 1) > 0.8:
            return none
        names = [x for x in table.header if words.fold(x) not in ("column 1", "unnamed 0", "index")]
        names = [x for x in names if x not in split.labels]
        whole = combined(labelled, *map(table.coded, names))
        if whole.max() != labelled.max():
            return none
        twice = pd.Series(whole).duplicated().to_numpy()
        table.note(f"Left out as exact repeats of earlier rows: {listing(table.rows[twice], 6)}.")
        return twice

    def _overlap(self, split: Split) -> Overlap | None:
        """Return what speaks against a sum. Labels that --where lists one by one are meant."""
        listed = columns.conditions_by_column(self.table, self.options.where)
        telling = split.telling()
        for found in overlaps(split, telling):
            if found.is_total or found.column not in listed:
                return found
        for name in (x for x in telling if x not in listed and self.table.kinds[x] == "date"):
            if _are_versions(split, name):
                return Overlap(name, f"the rows look like one count as it stood on each '{name}'")
        return None

    def _question(self, split: Split, against: list[Overlap], rest: Split) -> RepeatedDateError:
        table, telling = self.table, split.telling()
        same = self.key == self.key[pd.Series(self.key).duplicated().argmax()]
        date = " ".join(table.cells(name)[same][0] for name in self.time_columns)
        said = [f"The date {date} occurs more than once, in rows {listing(table.rows[same], 4)}."]
        if telling:
            named = [f"'{name}' ({listing(split.values(name), 5)})" for name in telling[:3]]
            named += [f"{len(telling) - 3} more"] * (len(telling) > 3)
            said.append(f"They differ in {' and '.join(named)}.")
        if against:
            said.append(f"They cannot be added up: {'; '.join(x.reason for x in against)}.")
        said.append(self._advice(against, rest))
        sums = pd.Series(rest.count).groupby(rest.day).sum().to_numpy()
        is_named = self.options.cumulative or any(map(words.CUMULATIVE.within, self.counted))
        if not is_named and hardly_falls(sums):
            said.append(
                "The counts hardly ever fall: if they are running totals, add --cumulative."
            )
        is_told_apart = is_unique(split.by(telling))
        if telling and is_told_apart and table.kinds[telling[0]] != "date":
            said.append("For a series each, name the columns with --region.")
        alone = [name for name in split.labels if is_told_apart and is_unique(split.by([name]))]
        return RepeatedDateError(" ".join(said), tuple(alone))

    def _advice(self, against: list[Overlap], rest: Split) -> str:
        """Name only the options that would give the whole count once, or another question."""
        kept = [flag("where", f"{x.column}={x.keep}") for x in against if x.keep is not None]
        telling = rest.telling()
        if against and against[-1].keep is None:
            name = against[-1].column
            if self.table.kinds[name] == "date":
                return f"If so, give {' '.join([*kept, *self._as_snapshots(rest, name)])}."
            choice = " ".join([*kept, flag("where", f"{name}=VALUE")])
            return f"Give {choice}, with one of: {listing(rest.values(name), 30)}."
        if is_unique(rest.key):
            if all(each.is_total for each in against):
                return f"Give {' '.join(kept)}."
            return f"If so, give {' '.join(kept)}. If not, list each value to add with --where."
        if times := [x for x in telling if periods.unit_in(x) or words.YEAR.make_up(x)]:
            return f"'{times[0]}' is part of the date. Name it with --week or --month."
        is_told_apart = is_unique(rest.by(telling))
        is_counted = self.options.count or any(
            columns.names_counts(name) or words.CASES.within(name) for name in self.counted
        )
        is_rare = not is_told_apart and np.mean(np.bincount(rest.by(telling)) > 1) < _RARE
        if is_rare and is_counted and np.mean(self.count == 1) <= 0.8:
            return "Nothing tells some of them apart. Remove the row that is wrong."
        add = " ".join([*kept, "--sum"])
        if not (is_told_apart or is_counted):
            name = self.counted[0]
            return (
                f"If each row is a case, give --line-list; if '{name}' counts cases, give "
                f"{flag('count', name)} {add}."
            )
        one = f" To keep one part, give {flag('where', f'{telling[0]}=VALUE')}." if telling else ""
        return f"If they are separate cases, give {add}.{one}"

    def _as_snapshots(self, split: Split, name: str) -> list[str]:
        date, report = self.time_columns[-1], name
        # Old dates are in every version, and new ones in few.
        if np.corrcoef(split.day, np.bincount(split.key)[split.key])[0, 1] > 0:
            date, report = report, date
        return [flag("date", date), flag("report_date", report), "--snapshots"]


def require_one_kind_of_period(
    table: Table, day: NDArray, region: NDArray, taken: set[str]
) -> None:
    """Weeks and the months that hold them need not share a date to overlap."""
    gaps = np.diff(np.sort(pd.unique(day)))
    if region.any() or len(set(gaps)) < 3:
        return
    for name in (x for x in table.header if x not in taken and table.kinds[x] == "text"):
        if 1 < len(table.sample(name)) <= 4:
            found = mixed_periods(Split(day, day, day, {name: table.labels(name)}), name)
            if found and found.keep is not None:
                choice = flag("where", f"{name}={found.keep}")
                raise InputError(f"The periods overlap: {found.reason}. Give {choice}.")


def _are_versions(split: Split, name: str) -> bool:
    """Whether the rows that differ only in a second date hold much the same count."""
    others = [each for each in split.telling() if each != name]
    by_date = (split.by(others), combined(*(split.labels[x][0] for x in (name, *others))))
    for group in by_date:
        rows = pd.Series(split.count).groupby(group).agg(["median", "max", "count"])
        rows = rows[(rows["count"] >= 3) & (rows["max"] >= 5)]
        if len(rows) >= 3 and np.mean(rows["median"] >= 0.8 * rows["max"]) > 0.7:
            return True
    return False
