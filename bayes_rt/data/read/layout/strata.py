"""Dates that have several rows: what tells the rows apart, and whether they may be added up."""

import re
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from bayes_rt.core.errors import listing
from bayes_rt.core.notes import warning
from bayes_rt.data.options import ReadOptions, flag
from bayes_rt.data.questions import Choice, Question, Setting, keeping
from bayes_rt.data.read import periods, words
from bayes_rt.data.read.languages import is_country
from bayes_rt.data.read.layout import columns
from bayes_rt.data.read.layout.count_column import EACH_ROW_A_CASE
from bayes_rt.data.read.layout.overlaps import (
    Overlap,
    Split,
    by_likeliness,
    combined,
    is_unique,
    mixed_periods,
    overlaps,
)
from bayes_rt.data.read.layout.roles import is_fractional
from bayes_rt.data.read.tables import Table

# Repeats on fewer than this share of the dates, with nothing to tell them apart, are mistakes.
_RARE = 0.3
# A label is still that of a series if it makes no more than this many times as many series.
_RELABELLED = 1.2
_MOST_CHOICES = 4
_REPLICATE = re.compile(r"repli[ck]|repeat|duplicate|aliquot|\b(rep|well)\b")


class RepeatedDateError(Question):
    """A date occurs twice. `regions` are the columns that could name regions, the likeliest first.

    `alone` are those that can each tell a date's rows apart.
    """

    regions: tuple[str, ...] = ()
    alone: tuple[str, ...] = ()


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
        split = self._without_remarks(Split(self.key, self.day, self.count, self._labels()))
        if self.options.are_samples and self._are_replicates(split):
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
            if self._is_measured(split):
                text = f"'{self.counted[0]}' holds rates or measurements, whose sum means little."
                self.table.note(warning("sum_of_rates", text))
        return np.isin(np.arange(len(self.table)), rows)

    def _labels(self) -> dict[str, tuple[NDArray, list[str]]]:
        """Return the columns whose values recur, as names and codes do. Names come first."""
        table, rows_a_date = self.table, np.bincount(self.key).max()
        found = []
        for name in (x for x in table.header if x not in {*self.time_columns, *self.counted}):
            size = len(pd.unique(table.coded(name)))
            is_label = size > 1 and (size < 0.8 * len(table) or size <= rows_a_date)
            if table.kinds[name] == "number":
                is_label &= size <= 3 * rows_a_date and not words.names_a_measure(name)
                is_label &= not is_fractional(table, name)
            found += [name] if is_label else []
        found.sort(key=lambda name: (table.kinds[name] != "text", words.NO_COUNT.within(name)))
        return {name: table.labels(name) for name in found[:20]}

    def _without_remarks(self, split: Split) -> Split:
        """Keep the labels that belong to a series. One such as "rising" changes within it."""
        regions = [self.table.coded(self.table.column(name)) for name in self.options.region]
        while self._is_measured(split) and (grades := _grades(split)):
            split = replace(
                split, labels={x: y for x, y in split.labels.items() if x not in grades}
            )
        telling = split.telling() if len(split.labels) > 1 else []
        if not telling or len(telling) == len(split.labels):
            return split
        series = combined(*regions, *(split.labels[name][0] for name in telling))
        most = _RELABELLED * (series.max() + 1)
        labels = {x: y for x, y in split.labels.items() if combined(series, y[0]).max() < most}
        return replace(split, labels=labels)

    def _is_measured(self, split: Split) -> bool:
        """Whether the values are rates or concentrations, which do not add up."""
        known = split.count[split.count > 0]
        is_named = any(map(words.CONCENTRATION.within, self.counted))
        return is_named or bool(known.size and np.mean(known % 1 > 0) > 0.5)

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
        choices, advice = self._choices(split, against, rest)
        if not self.options.site and (sites := [*filter(words.names_a_site, telling)]):
            # Whoever fits the values as a concentration most likely wants all the sites.
            by_site = Choice({"site": sites[0]}, "they see the same infections")
            choices.insert(0 if self.options.are_samples else 1, by_site)
        is_told_apart = is_unique(split.by(telling))
        places = [name for name in telling if is_told_apart and table.kinds[name] != "date"]
        advice += " For a series each, name the columns with --region." * bool(places)
        question = RepeatedDateError(" ".join(said), choices, advice.strip())
        question.regions = tuple(sorted(places, key=lambda name: -len(split.values(name))))
        question.alone = tuple(
            x for x in split.labels if is_told_apart and is_unique(split.by([x]))
        )
        return question

    def _choices(
        self, split: Split, against: list[Overlap], rest: Split
    ) -> tuple[list[Choice], str]:
        """Return the options that would count each case once, and advice on any others."""
        kept = Choice({})
        for each in against:
            kept = kept if each.keep is None else kept.then(keeping(each.column, each.keep))
        telling = rest.telling()
        if against and against[-1].keep is None:
            name = against[-1].column
            if self.table.kinds[name] == "date":
                return [kept.then(self._as_snapshots(rest, name))], ""
            return [kept.then(each) for each in self._parts(rest, name)], _one_of(rest, name)
        if is_unique(rest.key):
            name = against[-1].column
            sure = all(each.is_total for each in against)
            advice = "" if sure else "If the rows do add up, list each value to add with --where."
            return [kept, *self._parts(split, name)], advice
        if times := [x for x in telling if periods.unit_in(x) or words.YEAR.make_up(x)]:
            units = (Choice({unit: times[0]}) for unit in ("week", "month"))
            return [*units], f"'{times[0]}' is part of the date. Name it with --week or --month."
        is_told_apart = is_unique(rest.by(telling))
        is_counted = self.options.count or any(
            words.names_counts(name) or words.CASES.within(name) for name in self.counted
        )
        parts = [kept.then(each) for name in telling[:1] for each in self._parts(rest, name)]
        advice = _one_of(rest, telling[0]) if telling else ""
        # People come in uneven numbers, and no label tells them apart.
        listed = [EACH_ROW_A_CASE] * bool(not is_told_apart and np.bincount(rest.key).std() >= 1)
        if self._is_measured(rest):
            samples = Choice({"reporting": "samples"}, "a date's rows are replicates")
            is_sample = self.options.count or any(map(words.CONCENTRATION.within, self.counted))
            return [*([] if is_sample else listed), *(parts or [kept.then(samples)])], advice
        is_rare = not is_told_apart and np.mean(np.bincount(rest.by(telling)) > 1) < _RARE
        if is_rare and is_counted and np.mean(self.count == 1) <= 0.8:
            add = Choice({"sum": True}, "even the rows with the same labels are separate cases")
            choices = [kept.then(add), *parts] if len(telling) > 1 else parts
            return choices, "Nothing tells some of them apart. Remove the row that is wrong."
        add = kept.then(Choice({"sum": True}, "the rows are separate cases"))
        if not (is_told_apart or is_counted):
            return [EACH_ROW_A_CASE, Choice({"count": self.counted[0]}).then(add)], ""
        if apart := [name for name in telling if _are_seldom_added(rest, name)]:
            parts = [kept.then(each) for each in self._parts(rest, apart[0])]
            return [*parts[:1], add, *parts[1:]], _one_of(rest, apart[0])
        # A column called "case" numbers them.
        is_numbered = words.fold(self.counted[0]) == "case"
        return [*listed, add] if is_numbered else [add, *listed, *parts], advice

    def _parts(self, split: Split, name: str) -> list[Choice]:
        """Return a choice of each of the likeliest labels: a total, cases, a long series."""
        if name in columns.conditions_by_column(self.table, self.options.where):
            return []
        places, labels = split.labels[name]
        dates = pd.Series(split.day[split.count > 0]).groupby(places[split.count > 0]).nunique()

        last = pd.Series(split.day).groupby(places).max()
        lately = last.max() - 0.1 * np.ptp(split.day)

        def rank(place: int) -> tuple[bool, ...]:
            share = dates.get(place, 0) / max(dates.max(), 1)
            return (share < 0.5, *by_likeliness(labels[place]), last[place] < lately, share < 0.8)

        likeliest = sorted(pd.unique(places), key=rank)[:_MOST_CHOICES]
        return [keeping(name, labels[place]) for place in likeliest]

    def _as_snapshots(self, split: Split, name: str) -> Choice:
        date, report = self.time_columns[-1], name
        # Old dates are in every version, and new ones in few.
        if np.corrcoef(split.day, np.bincount(split.key)[split.key])[0, 1] > 0:
            date, report = report, date
        options: dict[str, Setting] = {"date": date, "report_date": report, "snapshots": True}
        return Choice(options, "the rows are versions of one count")


def _grades(split: Split) -> list[str]:
    """Return the labels that grade samples, as "weak positive" does, and part a few replicates.

    A site shares most of its dates with others, and a grade few.
    """
    telling, found = split.telling(), []
    firsts = np.unique(split.by(telling), return_index=True)[1]
    for name in telling:
        without = split.by([each for each in telling if each != name])
        is_parted = (np.bincount(without[firsts]) > 1)[without]
        shares = pd.Series(is_parted).groupby(split.labels[name][0]).mean()
        found += [name] if is_parted.mean() < _RARE and shares.median() < 0.5 else []
    return found


def _one_of(split: Split, name: str) -> str:
    choice = flag("where", f"{name}=VALUE")
    return f"To keep one part, give {choice}, with one of: {listing(split.values(name), 30)}."


def _are_seldom_added(split: Split, name: str) -> bool:
    """Hardly anyone wants the sum of several countries, or of positive and negative tests."""
    labels = split.values(name)[:20]
    if words.NATION.within(name) or any(map(words.NEGATIVE.make_up, labels)):
        return True
    return (
        len(labels) > 2
        and min(map(len, labels)) > 3
        and sum(map(is_country, labels)) > 0.6 * len(labels)
    )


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
                kept = sorted(table.labels(name)[1], key=found.keep.__ne__)
                choices = (keeping(name, each) for each in kept)
                raise Question(f"The periods overlap: {found.reason}.", choices)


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
