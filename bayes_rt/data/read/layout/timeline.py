"""Which columns date a row. The rules are tried in turn, and the first that applies decides."""

import re
from dataclasses import replace
from itertools import product

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from bayes_rt.core.errors import InputError, listing
from bayes_rt.data import calendars
from bayes_rt.data.options import ReadOptions, flag
from bayes_rt.data.questions import Choice, Question
from bayes_rt.data.read import dates, periods, words
from bayes_rt.data.read.layout import other_calendars
from bayes_rt.data.read.layout import time_columns as read
from bayes_rt.data.read.layout.time_columns import Timeline
from bayes_rt.data.read.numbers import number
from bayes_rt.data.read.tables import Table

# A column is taken for a time by its values alone if this share of its steps are one period.
_STEADY = 0.7
_ROMAN = re.compile(rf"\b(?:{'|'.join(calendars.ROMAN_MONTHS)})\b")
_INDEX = re.compile(r"column 1|unnamed 0|(.* )?(id|no|nr|row|case)|")


def timeline(table: Table, options: ReadOptions, taken: set[str]) -> Timeline:
    """Return when each row is. The columns `taken` are known to hold something else."""
    free = [name for name in table.header if name not in taken and table.kinds[name]]
    other_calendars.require_no_persian_or_hijri(table, free)
    table = _with_roman_months_named(table, options, free)
    for rule in (_as_told, _by_dates, _by_year_and_number, _by_another_column):
        if found := rule(table, options, free):
            break
    else:
        _require_no_time(table, free)
        note = "There are no dates: the rows are taken as days 1, 2, 3 and so on."
        found = Timeline(np.arange(1.0, len(table) + 1), (), False, notes=(note,))
    if np.isnan(found.day).all():
        raise _unreadable(table, found.columns[-1], options)
    if found.dated:
        other_calendars.require_no_nepali(found.day, found.columns[0])
    table.notes.extend(filter(None, found.notes))
    return replace(found, by_start=found.by_start or _starts_weeks(table, found, free))


def _with_roman_months_named(table: Table, options: ReadOptions, free: list[str]) -> Table:
    """Quarters and regions have Roman numerals too, so a column must be called one of months."""
    told = options.month and table.column(options.month)
    for name in (x for x in free if x == told or periods.unit_in(x) == "month"):
        if table.kinds[name] != "number" and any(map(_ROMAN.search, table.sample(name))):
            table = table.rewritten(name, lambda cell: _ROMAN.sub(_month_name, cell))
    return table


def _month_name(numeral: re.Match[str]) -> str:
    return calendars.ROMAN_MONTHS[numeral[0]]


def _as_told(table: Table, options: ReadOptions, free: list[str]) -> Timeline | None:
    if options.week:
        return read.of_periods(table, table.column(options.week), "week", options)
    if options.month:
        month = table.column(options.month)
        days = [table.column(options.date)] if options.date else _named(table, free, words.DAY, 31)
        if days and (year := options.year or read.year_column(table, month)):
            return read.of_day_month_and_year(table, days[0], month, year)
        return read.of_periods(table, month, "month", options)
    if options.date:
        name = table.column(options.date)
        if _named(table, [name], words.DAY, 31):
            return _by_year_and_number(table, options, free) or read.of_column(table, name, options)
        return read.of_column(table, name, options)
    return None


def _by_dates(table: Table, options: ReadOptions, free: list[str]) -> Timeline | None:
    """A column of dates decides. Of several, one must be plainly the rows' own."""
    if pattern := options.date_format:
        pattern += "" if re.search("%[YyGxc]", pattern) else "|%Y"
        suffix = "|2000" * pattern.endswith("|%Y")
        fits = {x: [dates.by_pattern(c + suffix, pattern) for c in table.sample(x)] for x in free}
        names = [name for name in free if np.isfinite(fits[name]).any()]
        if not names:
            raise InputError(f"No column has dates of the form {options.date_format}.")
    else:
        names = [x for x in free if table.kinds[x] == "date" and not read.is_season(table, x)]
    # The date of the download is on every row, and an as-of date says only when a row was known.
    varying = [name for name in names if len(table.sample(name)) > 1]
    if not varying and (other := _by_year_and_number(table, options, free)):
        return other
    names = [name for name in varying if words.fold(name) == "date"] or varying or names
    own = [name for name in names if not words.AS_OF.within(name)]
    if names and not own and (other := _by_year_and_number(table, options, free)):
        return other
    names = own or names
    if len(names) < 2:
        return read.of_column(table, names[0], options) if names else None
    return _one_of_several(table, options, names)


def _one_of_several(table: Table, options: ReadOptions, names: list[str]) -> Timeline:
    likeliest = sorted(names, key=lambda name: _lateness(table, name))
    question = _which("date", "Several columns hold dates.", likeliest)
    try:
        found = [read.of_column(table, name, options) for name in names]
    except InputError:
        raise question from None
    found = [each for each in found if np.isfinite(each.day).any()] or found[:1]
    days = [each for each in found if each.length is None]
    starts = [each for each in days if each.by_start]
    ends = [each for each in days if words.END.within(each.columns[0])]
    if len(days) == 2 and (np.abs(days[1].day - days[0].day) == 6).all():
        starts, ends = ([each] for each in sorted(days, key=lambda each: each.day[0]))
    if len(days) == 2 and len(starts) == len(ends) == 1 and starts[0] is not ends[0]:
        if _are_stays(starts[0].day, ends[0].day):
            raise question
        both = read.between(starts[0].day, ends[0])
        return replace(both, columns=(*starts[0].columns, *both.columns))
    # A week or a month beside the date that falls in it says nothing more.
    finest = max(days or found, key=lambda each: len(each.distinct()))
    for other in found:
        reach = 1 if other.length is None else other.length + 1
        if (np.abs(other.day - finest.day) >= reach).any():
            raise question
        if len(other.distinct()) > len(finest.distinct()):
            raise question
    return finest


def _lateness(table: Table, name: str) -> tuple[bool, bool]:
    """A column that most rows fill is the likelier to date them, unless it dates something else."""
    return words.AS_OF.within(name) or words.OTHER_EVENT.within(name), bool(
        np.mean(table.coded(name) > 0) < 0.8
    )


def _which(option: str, cause: str, names: list[str]) -> Question:
    choices = (Choice({option: name}) for name in names)
    return Question(cause, choices, f"Give {flag(option)}, one of: {listing(names)}.")


def _are_stays(first: NDArray, last: NDArray) -> bool:
    """Patients' stays overlap and have any length, which periods of reporting do not."""
    spans = pd.DataFrame({"first": first, "last": last}).dropna().drop_duplicates()
    starts, ends = spans.sort_values(["first", "last"]).to_numpy().T
    return len(set(ends - starts)) > 5 and bool(np.mean(starts[1:] < ends[:-1]) > 0.5)


def _by_year_and_number(table: Table, options: ReadOptions, free: list[str]) -> Timeline | None:
    """A year goes with a day and a month, a week or a month: by their names, or their values."""
    years = [name for name in read.year_columns(table) if name in free]
    free = [name for name in free if name not in years]
    year = options.year or "".join(years[:1])
    days, weeks, months = (
        _named(table, free, each, most)
        for each, most in ((words.DAY, 31), (words.WEEK, 99), (words.MONTH, 12))
    )
    if year and days and months:
        return read.of_day_month_and_year(table, days[0], months[0], year)
    for unit, names in (("week", weeks), ("month", months)):
        if len(names) > 1:
            raise _which(unit, f"Several columns hold {unit}s.", names)
    if weeks:
        return read.of_periods(table, weeks[0], "week", options)
    if not year:
        return None
    others = [
        name
        for name in free
        if not (_INDEX.fullmatch(words.fold(name)) or words.NO_COUNT.within(name))
        and not (words.CASES.within(name) or words.PLAIN.make_up(name))
        and not (_is_named_as_days(name) or name in months)
    ]
    could_be_months = months or [name for name in others if _highest(table, name) <= 12]
    could_be_days = days or [name for name in others if _highest(table, name) <= 31]
    for day, month in product(could_be_days[:4], could_be_months[:4]):
        is_plain = months or len(table.sample(month)) > 1
        found = read.of_day_month_and_year(table, day, month, year)
        if day != month and is_plain and _runs_day_by_day(found):
            return found
    if months:
        return read.of_periods(table, months[0], "month", options)
    unnamed = [name for name in others if _counts_up(table, name)]
    # A version counts up too, but not nearly as far as weeks or months do.
    most = max((len(table.sample(name)) for name in unnamed), default=0)
    unnamed = [name for name in unnamed if 3 * len(table.sample(name)) > most]
    if year in table.header and len(table.sample(year)) > 1:
        could_be_months = [name for name in could_be_months if len(table.sample(name)) > 2]
    unsure = [x for x in [*days, *unnamed] if x in could_be_days and {*could_be_months} - {x}]
    if unsure:
        name = unsure[0]
        as_days = [
            Choice({"date": name, "month": each}, "it is the day")
            for each in could_be_months[:4]
            if each != name
        ]
        choices = [*as_days[:1], *read.as_periods(name)]
        raise Question(f"'{name}' could be the day of a month.", choices)
    if len(unnamed) > 1:
        raise Question(
            f"Any of {listing(unnamed)} could number the periods of the year.",
            (choice for name in unnamed for choice in read.as_periods(name)),
        )
    if not unnamed:
        return None
    found = read.of_periods(table, unnamed[0], "", options)
    return found if np.diff(found.distinct()).max(initial=0) <= 31 else None


def _highest(table: Table, name: str) -> float:
    """Return the highest of a column's numbers from 1 up, or NaN if it holds anything else."""
    cells = table.sample(name)
    if table.kinds[name] != "number" or not all(
        cell.isdecimal() and len(cell) < 3 for cell in cells
    ):
        return np.nan
    return max(map(int, cells)) if min(map(int, cells)) > 0 else np.nan


def _runs_day_by_day(found: Timeline) -> bool:
    """Codes of regions count up as days do, but do not run on from one month into the next."""
    days = found.distinct()
    steps = np.diff(days)
    turns = steps[np.diff(calendars.month_of(days)) > 0]
    is_daily = len(steps) > 2 and np.mean(steps == 1) > _STEADY and (turns == 1).all()
    return bool(is_daily and not np.isnan(found.day).any())


def _named(table: Table, free: list[str], named: words.Words, most: int) -> list[str]:
    """Return the columns that are named as days, weeks or months, and hold their numbers."""
    found = []
    for name in filter(table.sample, free):
        if named.within(name) and not (words.CASES.within(name) or words.RATE.within(name)):
            cells = [cell.removesuffix(".0") for cell in table.sample(name)]
            numbers = periods.numbered(cells).numbers
            is_weekday = words.DAY.within(name) and words.WEEK.within(name)
            if np.isfinite(numbers).mean() > 0.5 and np.nanmax(numbers) <= most and not is_weekday:
                found.append(name)
    return found


def _counts_up(table: Table, name: str) -> bool:
    """Whether a column's values follow one another, as those of weeks, months and days do."""
    if table.kinds[name] == "date":
        return False
    cells = table.sample(name)
    if table.kinds[name] == "text" and len(cells) > 53:
        return False
    numbers = periods.numbered(cells).numbers
    if len(numbers) < 2 or np.isnan(numbers).any() or numbers.max() > 53:
        return False
    # Every period has about as many rows as any other, which is not so of the values of a count.
    rows = np.bincount(table.distinct(name)[1][:, 0])
    is_even = numbers.min() > 0 and rows.std() < 0.5 * rows.mean()
    follows = np.diff(np.sort(numbers)) == 1
    is_over_new_year = (
        numbers.min() == 1 and numbers.max() in (12, 52, 53) and np.sum(~follows) == 1
    )
    return bool(is_even and (follows.mean() > _STEADY or is_over_new_year))


def _is_named_as_days(name: str) -> bool:
    return words.fold(name) in ("t", "index") or words.DAY.make_up(name, words.FILLER)


def _by_another_column(table: Table, options: ReadOptions, free: list[str]) -> Timeline | None:
    """A column of numbers or of text is the time if it is named so, or if its values show it."""
    # "days" with repeats is the length of each period, as `read` prints it.
    free = [x for x in free if words.fold(x) != "days" or len(table.distinct(x)[0]) == len(table)]
    free = [name for name in free if not words.CASES.within(name) or words.DATE.within(name)]
    if len(table.header) == 1 and not any(map(words.DATE.within, free)):
        free = [name for name in free if table.kinds[name] == "text"]
    shown = [name for name in free if _holds_times(table, name)]
    if len(shown) > 1:
        shown = [name for name in shown if len(table.sample(name)) > 1] or shown
        return _one_of_several(table, options, shown)
    named = [name for name in free if _is_named_as_days(name) or words.DATE.within(name)]
    named += [name for name in free if periods.unit_in(name) and not words.RATE.within(name)]
    names = shown or named
    return read.of_column(table, names[0], options) if names else None


def _holds_times(table: Table, name: str) -> bool:
    """Whether a column's values are times, whatever it is called."""
    cells = table.sample(name)
    if table.kinds[name] == "text":
        if not all(len(dates.parts(cell).numbers) == 1 for cell in cells[:5]):
            return False
        found = periods.numbered(cells) if re.search(r"\d\d", cells[0]) else None
        return bool(found and found.unit == "month" and np.isfinite(found.years).any())
    if table.kinds[name] != "number":
        return False
    if all(map(dates.is_compact, cells)) and (len(cells) > 2 or words.DATE.within(name)):
        return True
    values = np.array([number(cell, ".") for cell in cells])
    steps = np.abs(np.diff(values[np.isfinite(values)]))
    if len(steps) < 2:
        return False
    is_serial = np.nanmin(values) > 20_000 or words.DAY.within(name)
    is_period = np.isin(steps, (1, 7)) | (steps % 86_400 == 0)
    return bool(is_serial and is_period.mean() > _STEADY)


def _require_no_time(table: Table, free: list[str]) -> None:
    """Rows are numbered as days only if no column could be a time."""
    years = [name for name in read.year_columns(table) if name in free]
    for name in years + free if len(table.header) > 1 else []:
        cells = table.sample(name)
        if name in years or words.YEAR.make_up(name) or words.fold(name).startswith("quarter"):
            raise InputError(
                f"'{name}' suggests that the rows are not days. Name the column of weeks with "
                "--week, or that of months with --month; or give each period's last date."
            )
        if _INDEX.fullmatch(words.fold(name)) and table.kinds[name] == "number":
            continue
        if table.kinds[name] != "number":
            has_digits = np.mean([bool(re.search(r"\d", cell)) for cell in cells]) > 0.5
            if len(cells) > 1 and (has_digits or periods.numbered(cells).unit == "month"):
                raise _unreadable(table, name, ReadOptions())
        elif len(cells) > 2 and not words.CASES.within(name):
            steps = np.diff(np.sort([number(cell, ".") for cell in cells]))
            in_order = np.diff([number(cell, ".") for cell in table.cells(name)[:200]])
            is_sorted = abs(np.nansum(np.sign(in_order))) > max(
                1, _STEADY * np.count_nonzero(in_order)
            )
            is_run = is_sorted or len(cells) >= min(len(table), 50)
            if is_run and np.mean(steps == np.median(steps)) > _STEADY:
                choices = [Choice({"date": name}, "it numbers days"), *read.as_periods(name)]
                raise Question(f"There are no dates, but '{name}' could be the time.", choices)


def _unreadable(table: Table, name: str, options: ReadOptions) -> InputError:
    where = table.place(np.arange(len(table)) < 2, name)
    cell = "".join(table.sample(name)[:1])
    lacks_year = not options.year and (
        dates.YEARLESS.fullmatch(cell) or periods.numbered([cell]).unit == "month"
    )
    advice = (
        f"They have no year: give {flag('date', name)} with --year, the year of the first row"
        if lacks_year
        else "Give their pattern with --date-format"
    )
    return InputError(f"Cannot read the dates in '{name}': {where}. {advice}, or write YYYY-MM-DD.")


def _starts_weeks(table: Table, found: Timeline, free: list[str]) -> bool:
    """Weekly dates start their weeks if they are Mondays called weeks, or if a number shows it."""
    days = found.distinct()
    if found.length is not None or not found.dated or len(days) < 2 or (np.diff(days) % 7).any():
        return False
    name = found.columns[-1]
    if words.END.within(name):
        return False
    weeks = [x for x in free if x != name and periods.unit_in(x) == "week"]
    if calendars.is_monday(days).all() and periods.unit_in(name) == "week":
        return True
    for other in (x for x in weeks if not words.CASES.within(x)):
        cells, places = table.distinct(other)
        if len(cells) > 2 * len(days):
            continue
        given = periods.numbered(list(cells)).numbers[places[:, 0]]
        # The days from a week's first to its fourth, which gives it its number in either calendar.
        fourth = pd.to_datetime(found.day + 3, unit="D").day_of_year
        iso = pd.to_datetime(found.day, unit="D").isocalendar()["week"].to_numpy(float, na_value=0)
        is_first = np.mean(given == (fourth - 1) // 7 + 1) > _STEADY
        if calendars.is_monday(days).all():
            return bool(is_first)
        if calendars.is_monday(days + 1).all():
            return bool(is_first and np.mean(given == iso) < _STEADY)
    return False
