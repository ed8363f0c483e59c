"""The regions of a file, and their parents."""

import hashlib
import math
import re
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from bayes_rt.core.errors import InputError
from bayes_rt.data.cases import Cases
from bayes_rt.data.clean.series import make_series
from bayes_rt.data.options import ReadOptions
from bayes_rt.data.read.layout.strata import RepeatedDateError
from bayes_rt.data.read.words import fold
from bayes_rt.data.reader import SEPARATOR, counted_once, read_records, split_regions
from bayes_rt.data.records import Records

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
        if name not in self.regions:
            raise InputError(f"There are no counts for {name}.")
        rows = self.regions[name].rows
        return make_series(rows, self.records, name, replace(self.options, **changes))

    def named_like(self, other: "Source") -> "Source":
        """Return the source under another's names, where a lone series has its column's name."""
        if self.records.levels or len(self.regions) != len(other.regions):
            return self
        return replace(self, regions=dict(zip(other.regions, self.regions.values(), strict=True)))


def read_source(opened: Any, options: ReadOptions, total: str | None = None) -> Source:
    """Read every region. A long table's column of regions is found if it is not given."""
    try:
        records = read_records(opened(), options)
    except RepeatedDateError as error:
        if options.region or not error.columns:
            raise
        options = replace(options, region=error.columns[:1])
        records = read_records(opened(), options)
        records.notes.append(f"Regions: '{error.columns[0]}'.")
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


def recent(cases: Cases, days: int) -> Cases:
    """Return the last days of a series, or more of them if they would hold too few reports."""
    days = max(days, math.ceil(_LEAST_PERIODS * cases.usual_days))
    if len(cases) <= days:
        return cases
    return cases.cut(len(cases) - days).noting(f"Only the last {days} days are fitted (--days).")


def is_sparse(cases: Cases, cases_per_day: float) -> bool:
    """Whether the last four weeks have too few cases to show a trend alone."""
    return bool(np.nan_to_num(cases.daily(fill=True)[-28:]).mean() < cases_per_day)
