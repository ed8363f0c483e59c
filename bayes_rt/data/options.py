"""The options for reading a file, the same in Python and on every command."""

import re
import shlex
from collections.abc import Iterable
from dataclasses import dataclass, fields, replace
from typing import Any, Literal

from bayes_rt.core.errors import InputError, require_choice

_CHOICES = {
    "decimal": (None, ".", ","),
    "weeks": (None, "iso", "mmwr"),
    "epoch": (None, "excel", "stata", "unix"),
    "dated": (None, "start", "end"),
    "absent": (None, "zero", "missing"),
    "negatives": ("spread", "missing", "refuse"),
    "reporting": ("detect", "as-given", "samples"),
    "logged": (None, "e", "10", "no"),
}
# These may be given as SIGNAL=VALUE.
_BY_SIGNAL = ("coverage", "scale_change")


@dataclass(frozen=True, kw_only=True)
class ReadOptions:
    """How to read a file. None is needed where the file leaves one reading.

    Parameters
    ----------
    date
        The column of dates.
    year
        The column of years, or the year of the first row.
    week
        The column of numbered weeks.
    month
        The column of months.
    date_format
        A strptime pattern, for dates that nothing else reads.
    epoch
        The program whose first day numeric dates count from. SAS is as Stata, and R as Unix.
    utc_offset
        The hours that local time is ahead of times written in UTC.
    count
        The column of counts. A+B adds columns.
    imported
        The column of imported cases. In a line list, the column that marks them, or COL=VALUE.
    region
        The column of regions. Repeat it for a hierarchy, from the top down.
    where
        Keep the rows with COL=VALUE. Repeatable.
    sum
        Add up the rows that share a date and a region.
    absent
        What a date with no row means.
    missing
        A cell that means "not known". Repeatable.
    cumulative
        The counts are running totals.
    start
        The first date to keep, as YYYY-MM-DD.
    end
        The last date to keep.
    day_first
        01/02/2021 is 1 February.
    month_first
        01/02/2021 is 2 January.
    sheet
        The sheet of a workbook, or the file of an archive.
    line_list
        Each row is one case.
    wide
        Each column of numbers is a region.
    encoding
        The text encoding, such as cp1258.
    decimal
        The decimal mark, a point or a comma.
    weeks
        The calendar of numbered weeks.
    dated
        Whether a weekly count carries the date of its start or of its end.
    negatives
        Take a negative count out of the days before it, treat it as missing, or refuse it.
    reporting
        Detect catch-up reports and schedules, or score each count as it is given. Or the values
        are samples, each of its own date, with replicates and non-detects.
    report_date
        The column that says when each row was reported: a reporting triangle.
    snapshots
        Each row of the triangle is the total known on its report date, not an addition.
    as_of
        Use only what a triangle held on this date. For any other file, the day it was made.
    coverage
        [SIGNAL=]COLUMN: the number or share of hospitals or laboratories that reported.
    scale_change
        [SIGNAL=]DATE: from then on the reports are on another scale, whose size is learnt, as with
        a new laboratory or case definition. Repeatable.
    site
        The column of plants or laboratories that see the same infections, each on its own scale.
    logged
        The values are logarithms to this base, or "no" if they only look so.
    """

    date: str | None = None
    year: str | None = None
    week: str | None = None
    month: str | None = None
    date_format: str | None = None
    epoch: Literal["excel", "stata", "unix"] | None = None
    utc_offset: float | None = None
    count: str | None = None
    imported: str | None = None
    region: tuple[str, ...] = ()
    where: tuple[str, ...] = ()
    sum: bool = False
    absent: Literal["zero", "missing"] | None = None
    missing: tuple[str, ...] = ()
    cumulative: bool = False
    start: str | None = None
    end: str | None = None
    day_first: bool = False
    month_first: bool = False
    sheet: str | None = None
    line_list: bool = False
    wide: bool = False
    encoding: str | None = None
    decimal: str | None = None
    weeks: Literal["iso", "mmwr"] | None = None
    dated: Literal["start", "end"] | None = None
    negatives: Literal["spread", "missing", "refuse"] = "spread"
    reporting: Literal["detect", "as-given", "samples"] = "detect"
    report_date: str | None = None
    snapshots: bool = False
    as_of: str | None = None
    coverage: tuple[str, ...] = ()
    scale_change: tuple[str, ...] = ()
    site: str | None = None
    logged: Literal["e", "10", "no"] | None = None

    @classmethod
    def of(cls, given: dict[str, Any]) -> "ReadOptions":
        """Check options that were given as keywords."""
        given = {name: value for name, value in given.items() if value is not None}
        if "logged" in given:
            given["logged"] = str(given["logged"])
        for name, value in given.items():
            require_choice("option", name, [field.name for field in fields(cls)])
            if name in _CHOICES:
                require_choice(f"setting of {name}", value, [x for x in _CHOICES[name] if x])
        if isinstance(given.get("where"), dict):
            given["where"] = [f"{column}={value}" for column, value in given["where"].items()]
        for name in (x for x in _BY_SIGNAL if isinstance(given.get(x), dict)):
            given[name] = [f"{x}={y}" for x, own in given[name].items() for y in _texts(own)]
        for name in ("region", "where", "missing", *_BY_SIGNAL):
            given[name] = _texts(given.get(name, ()))
        if "year" in given:
            given["year"] = str(given["year"])
        if "utc_offset" in given:
            given["utc_offset"] = _hours(given["utc_offset"])
        for pair in (("day_first", "month_first"), ("week", "month")):
            if all(map(given.get, pair)):
                raise InputError(f"Give only one of {' and '.join(map(flag, pair))}.")
        if "date_format" in given:
            _require_a_pattern(given["date_format"], "year" in given)
        return cls(**given)

    def of_signal(self, name: str, main: str, signals: Iterable[str]) -> "ReadOptions":
        """Return the options of one of some signals. What names none is the `main` one's."""
        own: dict[str, Any] = {}
        for option in _BY_SIGNAL:
            pairs = [each.rpartition("=") for each in getattr(self, option)]
            for signal, _, _ in pairs:
                require_choice("fitted signal", signal or main, [*signals])
            own[option] = tuple(value for signal, _, value in pairs if (signal or main) == name)
        if len(own["coverage"]) > 1:
            raise InputError(f"--coverage is given twice for {name}.")
        return replace(self, **own)

    @property
    def are_samples(self) -> bool:
        """Whether each value is a measurement of its own date, as a logarithm must be."""
        return self.reporting == "samples" or self.logged in ("e", "10")

    def of_another_column(self, **changes: Any) -> "ReadOptions":
        """Return the options without those that describe the counts alone."""
        plain = replace(self, imported=None, coverage=(), scale_change=(), logged="no")
        return replace(plain, **changes)

    def chosen(self) -> dict[str, Any]:
        """Return the options that differ from their defaults."""
        values = {field.name: (getattr(self, field.name), field.default) for field in fields(self)}
        return {name: value for name, (value, default) in values.items() if value != default}


def flag(name: str, value: str | None = None) -> str:
    """Return an option as a message advises it, ready to be pasted into a shell."""
    option = "--" + name.replace("_", "-")
    if value is None:
        return option
    quoted = shlex.quote(value) if "'" in value else f"'{value}'"
    return f"{option}{'=' if value.startswith('-') else ' '}{quoted}"


def _texts(given: object) -> tuple[str, ...]:
    several = given if isinstance(given, Iterable) and not isinstance(given, str) else [given]
    return tuple(map(str, several))


def _hours(given: object) -> float:
    if not re.fullmatch(r"[+-]?(1[0-4]|0?\d)(\.\d+)?", str(given)):
        raise InputError(f"--utc-offset takes hours from -14 to 14, such as 5.5, not {given}.")
    return float(str(given))


def _require_a_pattern(pattern: str, has_year: bool) -> None:
    """Refuse a pattern for which `strptime` would make up a year or a day in silence."""
    if not (has_year or re.search("%[YyGxc]", pattern)):
        raise InputError(f"--date-format {pattern} has no year. Add %Y to it, or give --year.")
    is_weekday = re.search("%[UWV]", pattern) and re.search("%[aAuw]", pattern)
    if not (is_weekday or re.search("%[mbBjxc]", pattern)):
        raise InputError(f"--date-format {pattern} names no day or month. For weeks, give --week.")
