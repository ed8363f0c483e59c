"""Which column holds what. A choice is made only where the table leaves one reading."""

import re

import numpy as np
from numpy.typing import NDArray

from bayes_rt.core.errors import InputError, listing
from bayes_rt.data.options import ReadOptions
from bayes_rt.data.read import dates
from bayes_rt.data.read.numbers import number
from bayes_rt.data.read.tables import Table, fold, match

_TIME = re.compile(r"t|time|timestamp|days?|index|.*\b(dates?|datum|data|fecha|ngay)\b.*")
_YEAR = re.compile(r"(iso|mmwr|epi)? ?(year|ar|jahr|anno|annee|ano|nam)")
_WEEK = re.compile(
    r"(year|iso|mmwr|epi)? ?(week|wk|vecka|veckonummer|kw|woche|settimana|semaine|semana|tuan)"
    r"( number| num| nr| no)?"
)
_COUNT = re.compile(
    r"((new|daily|local) )?(cases?|counts?|case counts?|incidence|confirm(ed)?)|local|i|n|value"
)
_NO_COUNT = re.compile(
    r"(.* )?(id|uid|code|fips|nr|no)|lat|long?|latitude|longitude|age|month|days?|infector|index"
    r"|delay|unnamed 0|population|weight|height"
)
_MEASURE = re.compile(
    r"\d|case|count\b|death|total|cum|test|hosp|new\b|rate|fall|faelle|wert|recover|confirm|"
    r"infect|activ|icu|positiv|neuerkrank|admis|incid|import|local|number"
)
_YES, _NO = {"1", "true", "yes", "y", "t"}, {"0", "false", "no", "n", "f", ""}


def filtered(table: Table, conditions: tuple[str, ...]) -> tuple[Table, tuple[str, ...]]:
    """Return the rows that meet `--where`, and the values that it found.

    Several values for one column are alternatives.
    """
    wanted: dict[str, list[str]] = {}
    for condition in conditions:
        name, equals, value = condition.partition("=")
        if not equals:
            raise InputError(f"--where takes COLUMN=VALUE, but it is '{condition}'.")
        wanted.setdefault(table.column(name), []).append(value)
    kept = []
    for name, values in wanted.items():
        cells, places = table.distinct(name)
        found = [match(value, cells, f"'{name}' called") for value in values]
        table = table.keep(np.isin(cells, found)[places[:, 0]])
        table.notes.append(f"Kept the rows where {name} is {' or '.join(found) or 'empty'}.")
        kept.append("+".join(found))
    return table, tuple(filter(None, kept))


def read_days(table: Table, name: str, options: ReadOptions) -> tuple[NDArray, bool]:
    """Return a column as days, and whether they are real dates."""
    cells, places = table.distinct(name)
    days, dated, note = dates.read_dates(
        list(cells), options, lambda odd: table.place(odd[places[:, 0]], name)
    )
    if note and note not in table.notes:
        table.notes.append(note)
    return days[places[:, 0]], dated


def timeline(
    table: Table, options: ReadOptions, taken: set[str]
) -> tuple[NDArray, bool, int, list[str]]:
    """Return each row's day, whether days are real dates, the period if known, and the columns."""
    header = [name for name in table.header if name not in taken]
    names = [name for name in header if table.kinds[name] == "date"]
    names = [name for name in names if fold(name) == "date"] or names
    if options.date:
        names = [table.column(options.date)]
    elif len(names) > 1:
        raise InputError(f"Several columns hold dates. Give --date, one of: {listing(names)}.")
    weeks = [name for name in names or header if _WEEK.fullmatch(fold(name))]
    if names and any(map(dates.is_week, table.cells(names[0])[:20])):
        return _weeks(table, names[0], options)
    if weeks and table.kinds[weeks[0]] != "date":
        return _weeks(table, weeks[0], options)
    # "days" with repeats is the length of each period, as `read` prints it.
    header = [n for n in header if fold(n) != "days" or len(table.distinct(n)[0]) == len(table)]
    names = names or [name for name in header if _TIME.fullmatch(fold(name))][:1]
    names = names or [name for name in header if _holds_days(table, name)][:1]
    if not names:
        _require_no_hidden_dates(table, header)
        table.notes.append("There are no dates: the rows are taken as days 1, 2, 3 and so on.")
        return np.arange(1.0, len(table) + 1), False, 0, []
    parts = {fold(name): name for name in header}
    if fold(names[0]) == "day" and {"year", "month"} <= parts.keys():
        used = [parts[part] for part in ("year", "month", "day")]
        cells = ["-".join(row) for row in zip(*map(table.cells, used), strict=True)]
        return dates.read_dates(cells, options, str)[0], True, 0, used
    days, dated = read_days(table, names[0], options)
    if np.isnan(days).all():
        where = table.place(np.arange(len(table)) < 2, names[0])
        raise InputError(f"Cannot read the dates in '{names[0]}': {where}. Write YYYY-MM-DD.")
    if not dated:
        table.notes.append(f"There are no dates: '{names[0]}' numbers the days.")
        if (first := np.nanmin(days)) < 1:
            table.notes.append(f"Day {first:.0f} of the file is day 1 here.")
            days = days - first + 1
    return days, dated, 0, names


def _holds_days(table: Table, name: str) -> bool:
    """Whether a column of numbers is a time axis, whatever it is called."""
    cells = table.distinct(name)[0][:200]
    values = np.array([number(cell, ".") for cell in cells])
    steps = np.abs(np.diff(values[np.isfinite(values)]))
    if table.kinds[name] != "number" or len(steps) < 2:
        return False
    is_serial = np.nanmin(values) > 20_000 or "day" in fold(name)
    steady = np.isin(steps, (1, 7)).mean() > 0.7
    return all(map(dates.is_compact, filter(None, cells))) or bool(is_serial and steady)


def _require_no_hidden_dates(table: Table, header: list[str]) -> None:
    for name in header:
        if re.search(r"\b(week|month|quarter|year)s?\b", fold(name)) or _YEAR.fullmatch(fold(name)):
            raise InputError(
                f"'{name}' suggests that the rows are not days. Give each period's last date, or "
                "columns called year and week."
            )
        cell = table.cells(name)[0]
        if table.kinds[name] == "text" and re.search(r"\d[-/. ]\w|\w[-/.]\d", cell):
            raise InputError(f"Cannot read '{cell}' in '{name}' as a date. Write YYYY-MM-DD.")


def _weeks(table: Table, name: str, options: ReadOptions) -> tuple[NDArray, bool, int, list[str]]:
    used = [name, *(each for each in table.header if _YEAR.fullmatch(fold(each)))][:2]
    cells, places = table.distinct(name)
    years, weeks = np.array([dates.year_and_week(cell) for cell in cells])[places[:, 0]].T
    if np.isnan(years).all():
        weeks = np.array([number(cell.lstrip("Ww"), ".") for cell in cells])[places[:, 0]]
        if np.isnan(weeks).all():
            raise InputError(f"Cannot read the weeks in '{name}'. Write them as 2021-W05.")
        if len(used) == 1:
            if (np.nanmin(weeks), np.nanmax(weeks)) in ((1, 52), (1, 53)) and 1 < weeks[0] < 52:
                raise InputError(f"The weeks in '{name}' run over New Year. Add a column, year.")
            table.notes.append(f"There are no dates: '{name}' numbers weeks of 7 days.")
            return 7 * (np.floor(weeks) - np.nanmin(np.floor(weeks)) + 1), False, 7, used
        years = np.array([number(cell, ".") for cell in table.cells(used[1])])
    is_cdc = re.search(r"mmwr|epi ?week|ilitotal", fold(" ".join(table.header)))
    days, note = dates.week_ends(years, weeks, options.weeks, "mmwr" if is_cdc else "iso")
    table.notes.append(note)
    return days, True, 7, used


def count_candidates(table: Table, taken: set[str]) -> list[str]:
    """Return the columns that could hold counts."""
    return [
        name
        for name in table.header
        if name not in taken
        and (table.kinds[name] == "number" or (_COUNT.fullmatch(fold(name)) and len(name) > 1))
        and not (_NO_COUNT.fullmatch(fold(name)) or _YEAR.fullmatch(fold(name)))
        and not _numbers_the_rows(table, name)
    ]


def _numbers_the_rows(table: Table, name: str) -> bool:
    is_count = _COUNT.fullmatch(fold(name)) and fold(name) != "case"
    if is_count or len(table.header) == 1 or (len(table) < 5 and name != "column 1"):
        return False
    return bool((np.diff([number(cell, ".") for cell in table.cells(name)[:50]]) == 1).all())


def require_no_unread_counts(table: Table, taken: set[str], dated: bool, found: list[str]) -> None:
    """Refuse to settle for a column with no telling name while another may be the one meant."""
    if any(_COUNT.fullmatch(fold(name)) for name in found):
        return
    for name in (x for x in table.header if x not in taken and table.kinds[x] == "text"):
        marked = [cell for cell in table.cells(name)[:30] if re.fullmatch(r"\d+ ?[*†#^(]+.*", cell)]
        if marked:
            raise InputError(f"'{name}' looks like counts, but holds '{marked[0]}'. Correct it.")
        if found and not dated:
            raise InputError(f"There are no dates. If the rows are days, give --count {found[0]}.")


def are_regions(names: list[str]) -> bool:
    """Whether headers are proper names, and so places and not measures."""
    places = sum(name[0].isupper() and not _MEASURE.search(fold(name)) for name in names)
    return places >= max(3, 0.8 * len(names))


def count_column(candidates: list[str]) -> str:
    """Return the one column of counts, or ask which."""
    named = [name for name in candidates if _COUNT.fullmatch(fold(name))]
    for names in (candidates, named):
        if len(names) == 1:
            return names[0]
    raise InputError(
        f"Several columns could hold the counts. Give --count, one of: {listing(candidates, 30)}. "
        "If each is a region, give --wide; if each row is a case, give --line-list."
    )


def summed(table: Table, expression: str) -> list[str]:
    """Return the columns that NAME or A+B means."""
    is_one = fold(expression) in map(fold, table.header)
    return [table.column(name) for name in ([expression] if is_one else expression.split("+"))]


def imported_rows(table: Table, name: str, value: str) -> NDArray:
    """Return which rows are imported cases, by a column's labels."""
    cells, places = table.distinct(name)
    if value:
        marked = cells == match(value, cells, f"'{name}' called")
    else:
        marked = np.array([fold(c) in _YES or fold(c).startswith("imported") for c in cells])
        if not marked.any() and not set(map(fold, cells)) <= _NO:
            raise InputError(
                f"Which of {listing(cells)} are imported? Give --imported '{name}=VALUE'."
            )
    local = listing(cell or "(empty)" for cell in cells[~marked])
    table.notes.append(f"Imported: {listing(cells[marked]) or 'none'}. Local: {local or 'none'}.")
    return marked[places[:, 0]]
