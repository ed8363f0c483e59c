"""The regions of a file, and their parents."""

import hashlib
import math
import re
from collections.abc import Callable, Iterator
from contextlib import suppress
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from bayes_rt.core.errors import InputError
from bayes_rt.data.arguments import CountSource
from bayes_rt.data.asking import idle_options, whole_question
from bayes_rt.data.cases import Cases
from bayes_rt.data.options import ReadOptions
from bayes_rt.data.questions import Choice, Question
from bayes_rt.data.read.formats import Opened
from bayes_rt.data.read.layout.strata import RepeatedDateError
from bayes_rt.data.read.words import fold
from bayes_rt.data.reader import SEPARATOR, counted_once, opened, read_records, split_regions
from bayes_rt.data.records import Records
from bayes_rt.data.shares import DO_NOT_ADD_UP, UNITS
from bayes_rt.data.signals import Column, Columns, on_shared_dates
from bayes_rt.data.sites import series_by_site

_LEAST_PERIODS = 8


@dataclass(frozen=True)
class Region:
    """A place at some level of a hierarchy. `rows` are its records' places, its children's too."""

    name: str
    parent: str
    tier: str
    depth: int
    rows: NDArray


@dataclass(frozen=True)
class Source:
    """A file that has been read once, from which any region's series can be made."""

    records: Records
    options: ReadOptions
    regions: dict[str, Region]

    def cases(self, name: str, **changes: Any) -> Cases:
        """Return a region's series; `changes` are to the options, such as an earlier `end`."""
        return next(iter(self.sites(name, **changes).values()))

    def sites(self, name: str, **changes: Any) -> dict[str, Cases]:
        """Return a region's series by site, or under "" if there are no sites."""
        if name not in self.regions:
            raise InputError(f"There are no counts for {name}.")
        rows = self.regions[name].rows
        return series_by_site(rows, self.records, name, replace(self.options, **changes))

    def named_like(self, other: "Source") -> "Source":
        """Return the source under another's names, where a lone series has its column's name."""
        if self.records.levels or len(self.regions) != len(other.regions):
            return self
        return replace(self, regions=dict(zip(other.regions, self.regions.values(), strict=True)))


class Signals:
    """The columns of some signals, read once. The regions are those of the first."""

    def __init__(self, columns: dict[str, Columns], total: str | None = None) -> None:
        every = [x for own in columns.values() for x in (own.values, own.out_of, own.flow) if x]
        self.columns, self.main = columns, read_source(every[0].opened, every[0].options, total)
        self._sources = {every[0]: self.main} | {
            each: read_source(each.opened, each.options, total).named_like(self.main)
            for each in every[1:]
        }
        has_sums = any(each.parent for each in self.main.regions.values())
        for own in (x for x in columns.values() if x.kind in UNITS and has_sums):
            if not own.out_of or (self._sources[own.values].records.columns["count"] % 1 > 0).any():
                raise InputError(DO_NOT_ADD_UP)

    def series(self, region: str, **changes: Any) -> dict[str, Cases]:
        """Return a region's signals. Any but the first may be lacking, with a note."""
        found: dict[str, Cases] = {}
        for name, columns in self.columns.items():
            try:
                found |= columns.series(name, lambda x: self._sources[x].sites(region, **changes))
            except InputError as error:
                if not found:
                    raise
                first = next(iter(found))
                found[first] = found[first].noting(f"{name} is left out. {error}")
        return found

    def require_one_first_series(self, command: str) -> None:
        """Refuse sites for the first signal, where that is scored or forecast as one series."""
        if self.main.records.sites:
            raise InputError(
                f"`{command}` is of one series in each region, and --site splits the first signal. "
                "Name another signal first, or give the sites' column as --region."
            )

    def as_of(self, date: str) -> "Signals":
        """Return the signals as they stood on a date, if any is a reporting triangle."""
        if not any(each.records.report_days for each in self._sources.values()):
            return self

        def then(column: Column | None) -> Any:
            is_revised = column and self._sources[column].records.report_days
            return (
                replace(column, options=replace(column.options, as_of=date))
                if column and is_revised
                else column
            )

        return Signals(
            {
                name: replace(own, values=then(own.values), out_of=then(own.out_of))
                for name, own in self.columns.items()
            }
        )


def read_source(
    again: Callable[[], CountSource], options: ReadOptions, total: str | None = None
) -> Source:
    """Read every region. A long table's column of regions is found if it is not given."""
    given = opened(again)

    def series(options: ReadOptions) -> Iterator[Cases]:
        source = _source(given, options, total)
        for name in source.regions:
            with suppress(InputError):
                yield source.cases(name)

    try:
        source = _source(given, options, total)
    except Question as question:
        raise whole_question(question, given, options, series) from None
    source.records.notes.extend(idle_options(given, options, series))
    return source


def _source(given: Opened, options: ReadOptions, total: str | None) -> Source:
    try:
        records = read_records(given, options)
    except RepeatedDateError as error:
        if options.region or not (error.regions or error.alone):
            raise
        if not error.alone:
            by_region = [Choice({"region": error.regions[:1]})]
            raise Question(error.cause, [*by_region, *error.choices], error.advice) from None
        options = replace(options, region=error.alone[:1])
        records = read_records(given, options)
        records.notes.append(f"Regions: '{error.alone[0]}'.")
    regions = {}
    if total:
        every = counted_once(records, np.arange(len(records.rows)), 0)
        regions[total] = Region(total, "", "total", 0, every)
    for depth in range(1, len(records.regions[0]) + 1):
        for key, rows in split_regions(records, depth):
            # A country with no provinces has one unnamed child, which is the country again.
            if (
                depth > 1
                and key[-1] == "(none)"
                and len(rows) == len(regions[_name(key[:-1])].rows)
            ):
                regions.setdefault(_name(key), regions[_name(key[:-1])])
                continue
            parent = regions[_name(key[:-1])].name if depth > 1 else total or ""
            if _name(key) in regions:
                raise InputError(f"Two regions are called {_name(key)}. Give another --total.")
            tier = records.levels[depth - 1] if records.levels else "region"
            own = counted_once(records, rows, depth)
            regions[_name(key)] = Region(_name(key), parent, tier, depth - (not total), own)
    return Source(records, options, {name: x for name, x in regions.items() if name == x.name})


def _name(key: tuple[str, ...]) -> str:
    return SEPARATOR.join(key) or "all"


def folder_name(region: str) -> str:
    """Return a name that is safe on any file system, and differs for every region."""
    plain = re.sub(r"[^a-z0-9]+", "-", fold(region)).strip("-")[:50]
    return f"{plain or 'region'}-{hashlib.sha256(region.encode()).hexdigest()[:8]}"


def region_seed(seed: int, *names: object) -> int:
    """Return a seed that depends on the region, and not on when or where it is fitted."""
    return int.from_bytes(hashlib.sha256(repr((seed, *names)).encode()).digest()[:6])


def recent(series: dict[str, Cases], days: int) -> dict[str, Cases]:
    """Return the last days of some signals, or more of them if they would hold too few reports."""
    (name, first), *others = on_shared_dates(series).items()
    days = max(days, math.ceil(_LEAST_PERIODS * first.usual_days))
    start = max(len(first) - days, 0)
    kept = {name: first.cut(start)}
    notes = [f"Only the last {days} days are fitted (--days)."] * bool(start)
    for other, cases in others:
        if (cases := cases.cut(start)).days.any():
            kept[other] = cases
        else:
            notes.append(f"{other} is left out, since it has no report on these days.")
    return kept | {name: kept[name].noting(*notes)}


def is_sparse(cases: Cases, cases_per_day: float) -> bool:
    """Whether the last four weeks have too few cases to show a trend alone."""
    return bool(np.nan_to_num(cases.daily(fill=True)[-28:]).mean() < cases_per_day)
