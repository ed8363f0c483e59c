"""What a file says, in one long form, before any repair."""

from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from bayes_rt.data.calendars import are_month_starts, usual_step


@dataclass(frozen=True)
class Records:
    """Counts by day and region. Records that share both are added up.

    `rows` has the columns `day` and `count`, and where they apply `region` (a place in
    `regions`), `imported`, `length` (of the period), `reported` (the day of the report) and
    `upper` (the most that a hidden count can be, `count` being the least). They may also have
    `units` or their share as `coverage`, and `site` (a place in `sites`).

    `counted` names the column of counts, and `kept` has the values that `--where` chose.
    `elsewhere` has the days of the rows that it left out, where a date with no row means zero.
    `report_days` are those of a triangle's reports, up to the day on which it is read. A table
    with a column per region has those in `region_columns`, and may have a `total_column`.
    """

    rows: pd.DataFrame
    dated: bool
    regions: list[tuple[str, ...]] = field(default_factory=lambda: [("",)])
    notes: list[str] = field(default_factory=list)
    counted: str = ""
    cumulative: bool = False
    snapshots: bool = False
    line_list: bool = False
    absent_is_zero: bool = False
    dated_by_start: bool = False
    dated_by_end: bool = False
    levels: tuple[str, ...] = ()
    kept: tuple[str, ...] = ()
    elsewhere: tuple[float, ...] = ()
    report_days: tuple[int, ...] = ()
    region_columns: tuple[str, ...] = ()
    total_column: str = ""
    sites: tuple[str, ...] = ()

    @cached_property
    def columns(self) -> dict[str, NDArray]:
        """The rows as arrays, from which a region's are taken quickly."""
        return {name: values.to_numpy() for name, values in self.rows.items()}

    @cached_property
    def days(self) -> NDArray:
        """The days on which any region has a row, in order."""
        return np.union1d(pd.unique(self.rows["day"]), self.elsewhere).astype(int)

    @cached_property
    def omits_zeros(self) -> bool:
        """Whether the counts have ones but never a zero."""
        return bool((self.columns["count"] == 1).any() and not (self.columns["count"] == 0).any())

    @cached_property
    def step(self) -> int:
        """The days from one row to the next where none is absent; 31 for calendar months."""
        if "length" not in self.rows:
            return usual_step(self.days)
        length = int(self.rows["length"].mode().iloc[0])
        return 31 if length >= 28 and are_month_starts(self.days + 1) else max(length, 1)

    def noting(self, *notes: str) -> "Records":
        """Return the same records with more notes."""
        return replace(self, notes=[*self.notes, *notes])
