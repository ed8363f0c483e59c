"""When each row is, once the columns that say so are known."""

import re
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from bayes_rt.core.errors import InputError
from bayes_rt.data import calendars
from bayes_rt.data.options import ReadOptions
from bayes_rt.data.questions import Choice, Question
from bayes_rt.data.read import clocks, dates, periods, serials, spans, words
from bayes_rt.data.read.numbers import number
from bayes_rt.data.read.tables import Table

_PER_YEAR = {"week": 53, "month": 12}
_WEEK_STARTING = re.compile(r"week (starting|beginning|commencing)", re.I)
_DAY_NUMBER = re.compile(r"(?:day|d[ií]a|jour|tag|giorno|[dj]) ?(\d{1,4})", re.I)


@dataclass(frozen=True)
class Timeline:
    """Each row's day, NaN if it has none, and the columns that give it.

    With a `length`, the day is the last of a period of that many days. `dated` is false where
    days are only numbered, and `by_start` is true where a date is the first of its period.
    """

    day: NDArray
    columns: tuple[str, ...]
    dated: bool = True
    length: NDArray | None = None
    by_start: bool = False
    notes: tuple[str, ...] = ()

    def keep(self, chosen: NDArray) -> "Timeline":
        """Return some of the rows."""
        length = None if self.length is None else self.length[chosen]
        return replace(self, day=self.day[chosen], length=length)

    def distinct(self) -> NDArray:
        """Return the days that occur, in order."""
        return np.sort(pd.unique(self.day[np.isfinite(self.day)]))


def of_column(table: Table, name: str, options: ReadOptions) -> Timeline:
    """Read one column of days, spans of days, weeks or months."""
    cells = table.sample(name)
    if not cells:
        return Timeline(np.full(len(table), np.nan), (name,))
    is_number = table.kinds[name] == "number"
    if is_number and not options.date_format and not any(map(dates.is_compact, cells)):
        _require_no_short_dates(name, cells)
        found = periods.numbered(cells)
        if np.isfinite(found.years).any() or periods.unit_in(name):
            return of_periods(table, name, "", options)
        return _of_numbers(table, name, options)
    if all(_DAY_NUMBER.fullmatch(cell) for cell in cells):
        return _of_numbers(table, name, options)
    if not options.date_format and np.mean([bool(spans.ends_of(x)) for x in cells]) > 0.5:
        found_spans = _of_spans(table, name, options)
        if np.isfinite(found_spans.day).any():
            return found_spans
    if options.year and not any(len(x) > 2 for x in dates.parts(max(cells, key=len)).numbers):
        return _with_years(table, name, options)
    if not options.date_format:
        found = periods.numbered(cells)
        if found.unit != "other" and np.isfinite(found.numbers).mean() > 0.5:
            return of_periods(table, name, "", options)
    if options.utc_offset is None and clocks.could_be_midnights(clocks.hours_of(cells)[0]):
        clocks.require_no_midnights(*clocks.hours_of(list(table.distinct(name)[0])), name)
    return of_days(table, name, options)


def _require_no_short_dates(name: str, cells: list[str]) -> None:
    """200315 is a day of March 2020 as well as a week of 2003."""
    fit = (len(x) == 6 and np.isfinite(dates.by_pattern(x, "%y%m%d")) for x in cells)
    if not periods.unit_in(name) and all(fit) and any(cell[4:] > "12" for cell in cells):
        choices = [Choice({"date_format": "%y%m%d"}, "it is a day"), as_periods(name)[0]]
        raise Question(f"{cells[0]} in '{name}' has two readings.", choices)


def as_periods(name: str) -> list[Choice]:
    """Return the choices of a column as the weeks, and as the months."""
    return [Choice({unit: name}, f"'{name}' numbers {unit}s") for unit in ("week", "month")]


def of_days(table: Table, name: str, options: ReadOptions) -> Timeline:
    """Read one column of dates."""
    cells, places = table.distinct(name, clock=bool(options.date_format or options.utc_offset))
    pattern = options.date_format or ""
    days, note = dates.read_dates(
        list(cells), options, lambda odd: table.place(odd[places[:, 0]], name), name
    )
    zone = ""
    if options.utc_offset:
        later = clocks.days_later(clocks.hours_of(list(cells))[0], options.utc_offset)
        days = days + later
        zone = f"Dates are those of UTC{options.utc_offset:+g}." * bool(later.any())
    day = days[places[:, 0]]
    if pattern and not re.search(r"%[djaAuwxc]", pattern):
        months = calendars.month_of(np.nan_to_num(day)) + day * 0
        day, length = periods.month_ends(1970 + months // 12, months % 12 + 1)
        return Timeline(day, (name,), length=length)
    said = dates.week_label("".join(table.sample(name)[:1])) or name
    in_title = _WEEK_STARTING.search(table.title) and not words.END.within(said)
    return Timeline(
        day, (name,), by_start=names_a_start(said) or bool(in_title), notes=(note, zone)
    )


def names_a_start(name: str) -> bool:
    """Whether a header says that its dates start their periods. The start of symptoms does not."""
    *before, last = words.fold(name).split() or [""]
    is_week_of = words.WEEK.within(" ".join(before)) and words.OF.within(last)
    is_start = words.START.within(name) and not words.ONSET.within(name)
    return is_week_of or is_start or "".join([*before, last]) in ("wc", "wb")


def _of_numbers(table: Table, name: str, options: ReadOptions) -> Timeline:
    cells, places = table.distinct(name)
    values = np.array([number(_DAY_NUMBER.sub(r"\1", cell), ".") for cell in cells])
    days, note = serials.from_numbers(values, name, options)
    day = days[places[:, 0]]
    if note or np.isnan(days).all():
        return Timeline(day, (name,), by_start=names_a_start(name), notes=(note,))
    first = np.nanmin(days)
    if words.YEAR.make_up(name) or (first >= 1900 and np.nanmax(days) <= 2100):
        raise InputError(
            f"'{name}' holds years, so the rows are not days. Name the column of weeks with "
            "--week, or that of months with --month."
        )
    notes = [f"There are no dates: '{name}' numbers the days."]
    if first < 1:
        notes.append(f"Day {first:.0f} of the file is day 1 here.")
    return Timeline(day - min(first - 1, 0), (name,), False, notes=tuple(notes))


def _of_spans(table: Table, name: str, options: ReadOptions) -> Timeline:
    cells, places = table.distinct(name)
    ends = [end for cell in cells for end in spans.ends_of(cell) or ("", "")]
    days, note = dates.read_dates(
        ends, options, lambda odd: table.place(odd.reshape(-1, 2).any(1)[places[:, 0]], name)
    )
    first, last = spans.completed(ends, days).reshape(-1, 2)[places[:, 0]].T
    return between(first, Timeline(last, (name,), notes=(note,)))


def between(first: NDArray, last: Timeline) -> Timeline:
    """Return periods that run from some days to others."""
    length = last.day - first + 1
    if (length < 1).any():
        raise InputError(f"Some periods in '{last.columns[-1]}' end before they start.")
    # Where each period ends on the day that starts the next, that day belongs to the next.
    starts, ends = np.unique(first[length > 1]), np.unique(last.day[length > 1])
    shared = int(len(starts) > 1 and np.isin(starts, ends).mean() >= 0.5)
    day = np.where(np.isnan(length), np.nan, last.day - shared)
    return replace(last, day=day, length=np.nan_to_num(length - shared), by_start=False)


def _with_years(table: Table, name: str, options: ReadOptions) -> Timeline:
    """Read dates that carry no year, such as "25 Jan", with that of --year."""
    cells, places = table.distinct(name)
    found = periods.numbered(table.sample(name))
    if (
        found.unit != "other"
        and np.isfinite(found.numbers).mean() > 0.5
        and not options.date_format
    ):
        return of_periods(table, name, "", options)
    pattern = options.date_format and f"{options.date_format}/%Y"

    def read(chosen: NDArray, years: NDArray) -> NDArray:
        pairs = zip(cells[chosen], np.nan_to_num(years).astype(int), strict=True)
        whole = [
            f"{year}年{cell}" if "月" in cell and not pattern else f"{cell}/{year}"
            for cell, year in pairs
        ]
        order = replace(options, date_format=pattern)
        return dates.read_dates(whole, order, lambda odd: str(cells[chosen][odd][0]))[0]

    leap = read(np.arange(len(cells)), np.full(len(cells), 2000))
    years, used = _years(table, options.year or "", leap[places[:, 0]], 366)
    pairs, position = np.unique(
        np.nan_to_num(years) * len(cells) + places[:, 0], return_inverse=True
    )
    years, chosen = np.divmod(pairs.astype(int), len(cells))
    return Timeline(read(chosen, years)[position], (*used, name))


def of_periods(table: Table, name: str, unit: str, options: ReadOptions) -> Timeline:
    """Read a column of weeks or months, with a column of years unless its cells have them."""
    cells, places = table.distinct(name)
    found = periods.numbered([cell.removesuffix(".0") for cell in cells])
    years, numbers = found.years[places[:, 0]], found.numbers[places[:, 0]]
    unit = unit or found.unit.replace("other", "") or periods.unit_in(name)
    if np.isnan(numbers).all() or found.unit not in ("", "other", unit):
        where = table.place(np.arange(len(table)) < 2, name)
        raise InputError(f"Cannot read the {unit or 'date'}s in '{name}': {where}.")
    if not unit and np.isnan(years).all() and (given := options.year or year_column(table, name)):
        unit = _unit_by_values(name, _years(table, given, numbers, 53)[0], numbers)
    unit = unit or _unit_by_values(name, years, numbers)
    used: tuple[str, ...] = ()
    notes = []
    if np.isnan(years).all():
        given = options.year or year_column(table, name)
        wraps = calendars.years_passed(_in_order(numbers), _PER_YEAR[unit]).any()
        if not given and not wraps and (given := _year_in_title(table)):
            notes.append(f"The year, {given}, is from the title. If it is another, give --year.")
        if not given:
            return _without_years(name, unit, numbers, bool(wraps and np.nanmax(numbers) <= 53))
        years, used = _years(table, given, numbers, _PER_YEAR[unit])
        _require_calendar_years(name, unit, years, numbers)
    if unit == "month":
        day, length = periods.month_ends(years, numbers)
        return Timeline(day, (*used, name), length=length, notes=tuple(notes))
    day, note = periods.week_ends(years, numbers, options.weeks, _likely_weeks(table, name))
    return Timeline(day, (*used, name), length=np.full(len(day), 7), notes=(*notes, note))


def _likely_weeks(table: Table, name: str) -> str:
    """Return the calendar that a table's words point to; nothing if they point both ways."""
    said = [*table.header[:60], *table.sample(name)[:1], table.title]
    if any(words.MMWR.within(x) or words.AMERICAS.within(x) for x in said):
        return "mmwr"
    is_unsure = any(map(words.SEMANA.within, said)) and not any(map(words.ISO.within, said))
    return "" if is_unsure else "iso"


def of_day_month_and_year(table: Table, day: str, month: str, year: str) -> Timeline:
    """Read dates whose three parts have a column each."""
    days, months = (_numbers(table, name) for name in (day, month))
    years, used = _years(table, year, months, 12)
    last, length = periods.month_ends(years, np.where((months > 0) & (months < 13), months, np.nan))
    found = np.where((days > 0) & (days <= length), last - length + days, np.nan)
    return Timeline(found, (*used, month, day))


def _require_calendar_years(name: str, unit: str, years: NDArray, numbers: NDArray) -> None:
    """Rows that run in order over New Year under one year have a fiscal year, or a season's."""
    years, numbers = np.divmod(_in_order(100 * years + numbers), 100)
    steps = np.diff(numbers)[np.diff(years) == 0]
    for way in (1, -1):
        wraps = way * steps <= 2 - _PER_YEAR[unit]
        if wraps.any() and (wraps | (way * steps == 1)).mean() > 0.9 and len(steps) > 2:
            raise InputError(
                f"The {unit}s in '{name}' run over New Year while the year stays the same. Write "
                "each row's own year, or the season as 2023/24."
            )


def _numbers(table: Table, name: str) -> NDArray:
    cells, places = table.distinct(name)
    return periods.numbered([cell.removesuffix(".0") for cell in cells]).numbers[places[:, 0]]


def _in_order(numbers: NDArray) -> NDArray:
    return pd.unique(numbers[np.isfinite(numbers)])


def _unit_by_values(name: str, years: NDArray, numbers: NDArray) -> str:
    if np.nanmax(numbers) > 12:
        return "week"
    if np.nanmax(numbers) == 12 and np.nanmax(years, initial=0) > np.nanmin(years, initial=3000):
        return "month"
    raise Question(f"'{name}' could number weeks or months.", as_periods(name))


def _without_years(name: str, unit: str, numbers: NDArray, wraps: bool) -> Timeline:
    if wraps or unit == "month":
        cause = "run over New Year, and have" if wraps else "have"
        raise InputError(
            f"The {unit}s in '{name}' {cause} no year. Give --year, with the column of years or "
            "the year of the first row."
        )
    note = f"There are no dates: '{name}' numbers weeks of 7 days."
    day = 7 * (numbers - np.nanmin(numbers) + 1)
    return Timeline(day, (name,), False, np.full(len(day), 7), notes=(note,))


def _year_in_title(table: Table) -> str:
    found = set(re.findall(r"(?<!\d)(?:19|20|25)\d\d(?!\d)", table.title))
    return found.pop() if len(found) == 1 else ""


def year_columns(table: Table) -> list[str]:
    """Return the columns of years or seasons: those named so, or else those that look it."""

    def holds_years(name: str, named: bool) -> bool:
        cells = [cell for cell in table.sample(name) if re.search(r"\d|元", cell)]
        years = np.array([np.fmax(periods.year_in(x), periods.season_in(x)) for x in cells])
        # A stray cell is refused later, with its row. Ages in years have two digits at most.
        long = np.isfinite(years) & np.array([len(cell) > 3 for cell in cells], bool)
        if not cells or (np.isnan(years).any() and not (named and long.mean() >= 0.5)):
            return False
        if named:
            return words.YEAR.within(name) or words.SEASON.within(name)
        # Years follow one another, and each has several rows.
        is_run = np.ptp(years) == len(years) - 1 and 2 * len(years) <= len(table)
        return bool(is_run and min(map(len, cells)) > 3 and not words.CASES.within(name))

    names = [name for name in table.header[:60] if table.kinds[name]]
    found = [name for name in names if holds_years(name, True)]
    found = found or [name for name in names if holds_years(name, False)]
    return sorted(found, key=lambda name: (is_season(table, name), not periods.unit_in(name)))


def year_column(table: Table, beside: str) -> str:
    """Return the column of years that goes with a column of weeks or months, if there is one."""
    found = [name for name in year_columns(table) if name != beside]
    numbers = _numbers(table, beside)

    def breaks(name: str) -> int:
        count = np.unique((52 * _years(table, name, numbers, 53)[0] + numbers)[numbers > 0])
        return int((np.diff(count) > 2).sum())

    if len(found) > 1:
        found = [name for name in found if not is_season(table, name)] or found
    return min(found, key=breaks) if len(found) > 1 else "".join(found)


def is_season(table: Table, name: str) -> bool:
    """Whether a column holds seasons, such as 2023/24."""
    cells = table.sample(name)
    return len(cells) > 0 and bool(np.isfinite([*map(periods.season_in, cells)]).all())


def _years(table: Table, given: str, places: NDArray, per_year: int) -> tuple[NDArray, tuple]:
    """Return each row's year, from a column of years or of seasons, or from that of the first row.

    `places` are the rows' weeks, months or days within the year.
    """

    def passed(chosen: NDArray) -> NDArray:
        order = _in_order(chosen)
        return pd.Series(calendars.years_passed(order, per_year), order).reindex(chosen).to_numpy()

    if given not in table.header and given.isdigit() and np.isfinite(periods.year_in(given)):
        return periods.year_in(given) + passed(places), ()
    name = table.column(given)
    cells, position = table.distinct(name)
    if not is_season(table, name):
        years = np.array([periods.year_in(cell) for cell in cells], float)[position[:, 0]]
        # A year is often written once, in a merged cell beside its weeks.
        blank = (cells == "")[position[:, 0]]
        if blank.mean() > 0.5:
            years = np.where(blank, pd.Series(years).ffill(), years)
        return years, (name,)
    years = np.array([periods.season_in(cell) for cell in cells], float)[position[:, 0]]
    seasons = pd.Series(years).groupby(years).indices
    later = {season: passed(places[rows]) for season, rows in seasons.items()}
    whole = {season for season in seasons if np.nanmax(np.abs(later[season])) > 0}
    for season, rows in seasons.items():
        first, last = np.nanmin(places[rows]) / per_year, np.nanmax(places[rows]) / per_year
        if season in whole:
            years[rows] += later[season] - np.nanmin(later[season])
        # Next to a season that runs over New Year, one that does not is cut off by the file's end.
        elif season + 1 in whole and last < 0.9:
            years[rows] += 1
        elif not (season - 1 in whole and first > 0.2):
            if first <= 0.5 and last > 0.75:
                raise InputError(f"It is not clear in which week the seasons of '{name}' start.")
            years[rows] += first <= 0.5
    return years, (name,)
