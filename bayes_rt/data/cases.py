"""One validated series of counts."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import lru_cache
from typing import Any, Self

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from bayes_rt.core.errors import InputError, listing
from bayes_rt.core.notes import under, warning

DAILY_FIELDS = (
    *("counts", "days", "imported", "share", "share_error", "upper", "out_of", "flow"),
    *("overdue", "coverage", "scale_changed"),
)
# What a saved fit keeps of a series, beside those arrays.
FACTS = ("name", "column", "as_of", "can_fall", "usual_coverage", "site", "unit", "per")
# A count of which less than this part has arrived says nothing of its final size.
NOTHING_YET = 1e-3
# The signal that is fitted when none is named.
CASES = "cases"
# The `column` of a line list.
ROWS = "(rows)"

# A date, or the number of an undated day.
type Day = pd.Timestamp | int


def label(date: Day) -> str:
    """Return a date, or the number of an undated day, as text."""
    return date.strftime("%Y-%m-%d") if hasattr(date, "strftime") else str(date)


def as_day(text: str) -> Day:
    """Undo `label`."""
    return pd.Timestamp(text) if "-" in str(text)[1:] else int(text)


def day_label(date: Day) -> str:
    """Return a date, or "day" and its number, for a sentence."""
    text = label(date)
    return text if "-" in text else f"day {text}"


def as_date(day: float, dated: bool) -> pd.Timestamp | int:
    """Return the date or day number of a day since 1970."""
    return pd.Timestamp(int(day), unit="D") if dated else int(day)


@lru_cache(64, typed=True)
def _daily_index(first: Day, length: int) -> pd.Index:
    if isinstance(first, int | np.integer):
        return pd.Index(np.arange(first, first + length), name="date")
    return pd.date_range(first, periods=length, name="date", unit="ns")


def daily_index(first: Day, length: int) -> pd.Index:
    """Return consecutive dates, or day numbers, from `first`."""
    # Regions mostly share their dates, and a view costs far less than a new index.
    return _daily_index(first, length).view()


def extend(dates: pd.Index, before: int = 0, after: int = 0) -> pd.Index:
    """Return consecutive dates with more days at either end."""
    step = pd.Timedelta(days=before) if isinstance(dates, pd.DatetimeIndex) else before
    return daily_index(dates[0] - step, before + len(dates) + after)


def days_between(first: Day, last: Day) -> int:
    """Return the days from one date, or day number, to another."""
    return int(getattr(last - first, "days", last - first))


def weekdays(dates: pd.Index) -> NDArray:
    """Return each day's place in the week; Monday is 0 where there are real dates."""
    return np.asarray(dates.day_of_week if isinstance(dates, pd.DatetimeIndex) else (dates - 1) % 7)


def spans(dates: pd.Index, chosen: NDArray) -> str:
    """Name the chosen days in words, joining runs of them."""
    edges = np.flatnonzero(np.diff(np.concatenate([[0], np.asarray(chosen, int), [0]])))
    runs = edges.reshape(-1, 2)
    named = [
        label(dates[start]) + (f" to {label(dates[stop - 1])}" if stop - start > 1 else "")
        for start, stop in runs[:12]
    ]
    return listing(named + [""] * (len(runs) - len(named)))


@dataclass(frozen=True, eq=False, repr=False)
class Cases:
    """Counts on consecutive days, as `read_cases` returns them.

    Attributes
    ----------
    dates : pandas.Index
        Every day from the first to the last; day numbers if the input had no dates.
    counts : numpy.ndarray
        Local cases reported on each date, NaN where there was no report.
    days : numpy.ndarray
        The length of the reporting period that ends on each date, or 0 where none does. A
        period's counts are scored as one sum. A day in no period is left out.
    imported : numpy.ndarray or None
        Imported cases, which are not part of `counts`.
    name : str
        The region or column.
    notes : tuple of str
        How the input was understood, and every repair.
    share, share_error : numpy.ndarray or None
        From a reporting triangle: the part of each day's final count that has arrived, and
        the scale of the error in its log. It is above 1 while cases are still to be struck off.
    upper : numpy.ndarray or None
        Where a count is hidden, as "<5" is, the most that it can be; `counts` then holds the
        least. NaN where the count is exact.
    as_of : date, day number or None
        The day on which the counts stood as they are. None is the last of `dates`.
    can_fall : bool
        Whether a triangle's reports take cases away too, so that a count may end up lower.
    out_of : numpy.ndarray or None
        On the date of each report: the tests or people behind it, or a sample's replicates.
    flow : numpy.ndarray or None
        The flow that diluted each sample.
    column : str
        The column that was read, if there was one.
    overdue : numpy.ndarray or None
        After an interruption of reporting: the part of what was due of each day that has not come.
    coverage : numpy.ndarray or None
        The number or share of units that reported for each day.
    usual_coverage : float
        The coverage that infections and forecasts are for.
    scale_changed : numpy.ndarray or None
        1 on each date from which the reports are on another scale, and otherwise 0.
    site : str
        The plant or laboratory, if the series is one of several that see the same infections.
    unit, per : str, float
        If the values were a "share", "percent" or "rate": that, and what all of `out_of` would be.
    """

    dates: pd.Index
    counts: NDArray
    days: NDArray
    imported: NDArray | None = None
    name: str = ""
    notes: tuple[str, ...] = ()
    share: NDArray | None = None
    share_error: NDArray | None = None
    upper: NDArray | None = None
    as_of: Day | None = None
    can_fall: bool = False
    out_of: NDArray | None = None
    flow: NDArray | None = None
    column: str = ""
    overdue: NDArray | None = None
    coverage: NDArray | None = None
    usual_coverage: float = 1.0
    scale_changed: NDArray | None = None
    site: str = ""
    unit: str = ""
    per: float = 1.0

    def __post_init__(self) -> None:
        for name in DAILY_FIELDS:
            if (given := getattr(self, name)) is not None:
                array: NDArray = np.array(given, int if name == "days" else float)
                if array.shape != (len(self.dates),):
                    raise InputError(f"{name} must have one value for each date.")
                array.flags.writeable = False
                object.__setattr__(self, name, array)
        if self.as_of is not None:
            is_dated = isinstance(self.dates, pd.DatetimeIndex)
            object.__setattr__(self, "as_of", (pd.Timestamp if is_dated else int)(self.as_of))
            if len(self) and self.as_of < self.dates[-1]:
                raise InputError(f"as_of cannot be before the last date, {label(self.dates[-1])}.")

    def __len__(self) -> int:
        return len(self.dates)

    def __repr__(self) -> str:
        return f"<Cases: {self.describe()}>"

    def describe(self, total: bool = True) -> str:
        """Return the series's name, its number of cases if `total`, and its dates, in words."""
        size = f"{np.nansum(self.counts):,.0f} cases"
        if self.hidden.any():
            size = f"at least {size}"
        if self.imported is not None:
            size += f" and {np.nansum(self.imported):,.0f} imported"
        period = f"{label(self.dates[0])} to {label(self.dates[-1])} ({len(self)} days)"
        return ", ".join(filter(None, [self.name, size * total, period]))

    def to_frame(self) -> pd.DataFrame:
        """Return `cases` by date, with `imported` and `days` where they apply.

        A hidden count is empty, and its range is in `at_least` and `at_most`.
        """
        dates, columns = shown_columns(self)
        return pd.DataFrame(columns, self.dates[dates])

    @property
    def hidden(self) -> NDArray:
        """Whether each date's count is known only as a range."""
        return np.zeros(len(self), bool) if self.upper is None else np.isfinite(self.upper)

    @property
    def midpoints(self) -> NDArray:
        """The counts, with each hidden one at the middle of its range."""
        upper = self.counts if self.upper is None else np.fmax(self.counts, self.upper)
        return (self.counts + upper) / 2

    @property
    def usual_days(self) -> float:
        """The median length of a reporting period."""
        return float(np.median(self.days[self.days > 0])) if self.days.any() else 1.0

    def arrived(self, delay: NDArray | None = None) -> NDArray:
        """Return the part of each day's final count that had arrived on the as-of date.

        Parameters
        ----------
        delay : array, optional
            The probabilities of a reporting delay of 0, 1, 2... days, in place of `share`.
        """
        if delay is None:
            return np.ones(len(self)) if self.share is None else self.share
        waited = 0 if self.as_of is None else days_between(self.dates[-1], self.as_of)
        ages = waited + np.arange(len(self))[::-1]
        return np.append(np.cumsum(delay), 1)[np.minimum(ages, len(delay))]

    @property
    def covered(self) -> NDArray:
        """Each day's coverage over the usual one."""
        if self.coverage is None:
            return np.ones(len(self))
        return np.nan_to_num(self.coverage / self.usual_coverage, nan=1)

    @property
    def scale_changes(self) -> NDArray:
        """The places of the declared changes of scale that have a report on either side."""
        if self.scale_changed is None or not (seen := np.flatnonzero(self.period() >= 0)).size:
            return np.zeros(0, int)
        places = np.flatnonzero(self.scale_changed > 0)
        return places[(seen[0] < places) & (places <= seen[-1])]

    def after(self, start: int, days: int) -> Self:
        """Return the exact reports of some days from a position, up to any change of scale."""
        changes = self.scale_changes
        return self.cut(start, min([start + days, *changes[changes >= start]])).exact()

    def facts(self) -> dict[str, str | float | bool | None]:
        """Return what is known of the whole series, as plain data."""
        as_of = None if self.as_of is None else label(self.as_of)
        return {name: getattr(self, name) for name in FACTS} | {"as_of": as_of}

    def completed(self, values: NDArray | None = None, share: NDArray | None = None) -> NDArray:
        """Return counts by day, at their final size and the usual coverage, with gaps filled."""
        arrived = self.daily(self.arrived() * self.covered if share is None else share)
        position, known = np.arange(len(self)), arrived > NOTHING_YET
        if not known.any():
            return np.full(len(self), np.nan)
        return np.interp(position, position[known], self.daily(values)[known] / arrived[known])

    def upper_totals(self) -> NDArray:
        """Return the most that each reporting period can hold: its total, unless it is hidden."""
        return self.totals(None if self.upper is None else np.fmax(self.counts, self.upper))

    def exact(self) -> Self:
        """Return the series with its hidden counts as not known, for what cannot score a range."""
        if not self.hidden.any():
            return self
        days = self.days.copy()
        days[np.flatnonzero(days)[self.totals(self.hidden) > 0]] = 0
        counts = np.where(self.hidden, np.nan, self.counts)
        return replace(self, counts=counts, days=days, upper=None).noting(
            warning(
                "hidden_counts",
                f"this method cannot use a range, so {self.hidden.sum()} hidden counts are "
                "left out, and low counts go unseen.",
            )
        )

    def period(self) -> NDArray:
        """Return the number of the reporting period that holds each day, or -1 for none."""
        if (self.days == 1).all():
            return np.arange(len(self))
        ends = np.flatnonzero(self.days)
        position = np.arange(len(self))
        number = np.searchsorted(ends, position)
        starts = np.append(ends - self.days[ends] + 1, len(self))
        return np.where(position >= starts[number], number, -1)

    def totals(self, values: NDArray | None = None) -> NDArray:
        """Return each reporting period's sum of the counts, or of other daily values."""
        period = self.period()
        daily = np.asarray(self.counts if values is None else values)
        daily = daily if np.isfinite(daily).all() else np.nan_to_num(daily)
        return np.bincount(period[period >= 0], daily[period >= 0], np.count_nonzero(self.days))

    def daily(self, values: NDArray | None = None, fill: bool = False) -> NDArray:
        """Return counts spread evenly over their periods; `fill` interpolates the other days."""
        period = self.period()
        rates = np.append(self.totals(values) / self.days[self.days > 0], np.nan)[period]
        if fill and (period >= 0).any():
            position = np.arange(len(self))
            return np.interp(position, position[period >= 0], rates[period >= 0])
        return rates

    def cut(self, start: int, stop: int | None = None) -> Self:
        """Return the days from position `start` up to `stop`; a split period is left out."""
        part = slice(start, stop)
        arrays = {name: getattr(self, name) for name in DAILY_FIELDS}
        kept = {name: array[part] for name, array in arrays.items() if array is not None}
        kept["days"] = np.where(kept["days"] > np.arange(len(kept["days"])) + 1, 0, kept["days"])
        dates, as_of = self.dates[part], self.as_of
        if as_of is None and len(dates) and dates[-1] < self.dates[-1]:
            as_of = self.dates[-1]
        return replace(self, dates=dates, as_of=as_of, **kept)

    def on(self, dates: pd.Index) -> Self:
        """Return the series on other consecutive dates. Those that it lacks have no report."""
        if dates.equals(self.dates):
            return self
        places, kept = self.dates.get_indexer(dates), {}
        blanks = {"days": 0, "share": dates < self.dates[0], "share_error": 0}
        blanks |= {"overdue": 0, "scale_changed": 0}
        for name in DAILY_FIELDS:
            if (array := getattr(self, name)) is not None:
                kept[name] = np.where(places < 0, blanks.get(name, np.nan), array[places])
        kept["days"] = np.where(kept["days"] > np.arange(len(dates)) + 1, 0, kept["days"])
        as_of = max(dates[-1], self.dates[-1] if self.as_of is None else self.as_of)
        own: dict[str, Any] = {"as_of": None if as_of == dates[-1] else as_of, **kept}
        return replace(self, dates=dates, **own)

    def noting(self, *notes: str) -> Self:
        """Return the same series with more notes."""
        return replace(self, notes=(*self.notes, *notes))

    def require_whole_numbers(self) -> None:
        """Refuse rates and smoothed values, which no likelihood for counts can score."""
        for values in (self.counts, self.imported):
            if values is not None and (fractional := np.flatnonzero(values % 1 > 0)).size:
                raise InputError(
                    f"The value {values[fractional[0]]:g} on {label(self.dates[fractional[0]])} "
                    "is not a whole number. The intervals come from the noise of counts, so "
                    "rates and smoothed values would make them wrong. Give the raw counts; or "
                    "say what they are with --kind share, percent or rate; or fit a concentration "
                    "as --signal wastewater=COLUMN; or use `ratio`, which accepts any values."
                )


def shown_columns(cases: Cases) -> tuple[NDArray, dict[str, NDArray]]:
    """Return which dates have a row in a table, and the columns that apply."""
    hidden, has_count = cases.hidden, np.isfinite(cases.counts)
    columns = {"cases": np.where(hidden, np.nan, cases.counts)}
    if cases.imported is not None:
        columns["imported"] = cases.imported
    if cases.out_of is not None:
        columns["out_of"] = cases.out_of
    if cases.coverage is not None:
        columns["coverage"] = cases.coverage
    if (cases.days != has_count).any():
        columns["days"] = cases.days
    if cases.upper is not None and hidden.any():
        columns |= {"at_least": np.where(hidden, cases.counts, np.nan), "at_most": cases.upper}
    shown = has_count | (cases.period() < 0)
    return shown, {name: values[shown] for name, values in columns.items()}


def exact_regions(regions: Mapping[str, Cases]) -> dict[str, Cases]:
    """Return every region with its hidden counts as not known."""
    return {name: cases.exact() for name, cases in regions.items()}


def region_notes(regions: Mapping[str, Cases]) -> list[str]:
    """Return the notes that all regions share, then each other one under its regions' names."""
    every = list(regions.values())
    shared = [note for note in every[0].notes if all(note in each.notes for each in every)]
    having: dict[str, list[str]] = {}
    for name, cases in regions.items():
        for note in (x for x in cases.notes if x not in shared):
            having.setdefault(note, []).append(name)
    return shared + [under(listing(names), note) for note, names in having.items()]
