"""Dates as people write them. Each becomes a whole number of days since 1970."""

import datetime
import re
import unicodedata
from collections.abc import Callable, Iterator, Sequence
from functools import lru_cache
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from bayes_rt.core.errors import InputError
from bayes_rt.core.notes import warning
from bayes_rt.data.calendars import ROMAN_MONTHS, day_number, full_year, short_year, without_era
from bayes_rt.data.cases import Day, as_date, label
from bayes_rt.data.options import ReadOptions
from bayes_rt.data.questions import Choice, Question
from bayes_rt.data.read.languages import Language, languages, letters
from bayes_rt.data.read.words import END, OF, START, WEEK

_CLOCK = re.compile(
    r"(?:(?<=\d)T)?(?<!\d)\d\d?:\d\d(?::\d\d(?:[.,]\d+)?)?(?: ?(?i:[ap]\.? ?m\b\.?))?"
    r"(?: ?(?:z|Uhr|[A-Z]{1,5})\b)?(?: ?[+-]\d\d(?::?\d\d)?)?"
    r"|(?<=\d{8})T\d{4,6}Z?$|\d\d?[時时시](?: ?\d\d?[分분])?(?: ?\d\d?[秒초])?$"
)
_DOTTED_CLOCK = re.compile(r"(?<=\d\d)[T ]\d\d?\.\d\d(?:\.\d\d)?$")
_ASIDE = re.compile(r"\(.*\)")
_ISO = re.compile(r"(\d{4})-(\d\d)-(\d\d)", re.A)
_COMPACT = re.compile(r"((?:19|20|25)\d\d|1[0-4]\d)([01]\d)([0-3]\d)")
_ENGLISH_SHORT = re.compile(r"\d\d?(st|nd|rd|th|\.)? \w{3,9}\.?,? \d\d|\w{3,9}\.? \d\d?, \d\d")
YEARLESS = re.compile(r"\d\d?[/.月] ?\d\d?[.日]?|\d\d?\.?[- ]?[^\W\d]{3,}\.?|[^\W\d]{3}[- ]\d\d?")
_TWO_WORDS = re.compile(r"([^\W\d]+)[ /]([^\W\d]+):? ")
_WEEK_DATE = re.compile(r"(?<=\d{4}-W\d\d)-[17]$")
_THAI = re.compile(r"[\u0e00-\u0e7f]")
_ROMAN_MONTH = re.compile(
    r"^(\d\d?|\d{4})[-./ ]+([IVX]{1,4})[-./ ]+(?=\d{4}\b|\d\d?\b)", re.I | re.A
)
_LONGEST = 70
# The days within which a date is next to others.
_NEXT_TO = 21


class Parts(NamedTuple):
    """A cell's numbers, and the letters before, between and after them."""

    numbers: tuple[str, ...]
    words: tuple[str, ...]
    text: str


def week_label(cell: str) -> str:
    """Return the words that make a date stand for its week, as in "Week ending 7 Jan 2024"."""
    found = _TWO_WORDS.match(cell)
    if not found or len(re.findall(r"\d+", cell)) < 2:
        return ""
    is_week = WEEK.within(found[1]) and any(x.within(found[2]) for x in (START, END, OF))
    return found[0] if is_week or found[0].lower().startswith(("w/c", "w/b", "w/e")) else ""


@lru_cache(100_000)
def parts(cell: str) -> Parts:
    """Take a cell apart, leaving out its time of day and anything in brackets."""
    if found := _ISO.fullmatch(cell):
        return Parts(found.groups(), ("",) * 4, cell)
    text = cell if len(cell) < _LONGEST else "?"
    if not text.isascii():
        text = re.sub(r"\d", lambda digit: str(int(digit[0])), unicodedata.normalize("NFKC", text))
    if (found := _ROMAN_MONTH.match(text)) and (month := ROMAN_MONTHS.get(found[2].upper())):
        text = f"{found[1]}-{month}-{text[found.end() :]}"
    text = _WEEK_DATE.sub("", text.removeprefix(week_label(text)))
    text = _ASIDE.sub("", _CLOCK.sub("", without_era(text))).strip(" ,:")
    if len(re.findall(r"\d+", text)) > 3:
        text = _DOTTED_CLOCK.sub("", text)
    if found := _COMPACT.fullmatch(text):
        return Parts(found.groups(), ("",) * 4, text)
    pieces = re.split(r"(\d+)", re.sub(r"(?<=\d)Z$", "", text))
    return Parts(tuple(pieces[1::2]), tuple(map(letters, pieces[::2])), text)


def is_date(cell: str) -> bool:
    """Whether a cell has the shape of a day, a week or a month with its year, and is no number."""
    numbers, words, text = parts(cell)
    long = [each for each in numbers if len(each) > 2]
    if text.isdigit() or len(long) > 1 or not all(len(x) < 5 and full_year(x) for x in long):
        return False
    if len(numbers) == 3:
        is_marked = re.fullmatch(r"\D*\d+ ?[-/.] ?\d+ ?[-/.] ?\d+\D*", text)
        has_year = max(len(numbers[0]), len(numbers[2])) > 1 and len(numbers[1]) < 3
        return has_year and bool(is_marked or (long and (any(words) or " " in text)))
    if len(numbers) != 2:
        return False
    if long:
        return len(long[0]) == 4 and bool(any(words) or re.fullmatch(r"\d+[-/_]\d+", text))
    is_joined = re.fullmatch(r"\d\d?[-/]?[^\W\d]{3,}\.?[-/]?\d\d|\w{3,9}[-/]\d\d?[-/]\d\d", text)
    is_spaced = _ENGLISH_SHORT.fullmatch(text) and text.isascii() and "to" not in words
    return bool(is_joined or is_spaced)


def is_compact(cell: str) -> bool:
    """Whether a cell is a date written as YYYYMMDD."""
    return cell.isdigit() and not np.isnan(_day(parts(cell), Language({}, frozenset()), "ymd"))


def _day(cell: Parts, language: Language, order: str, thai: bool = False) -> float:
    """Read one cell; `order` settles what the size of its numbers leaves open."""
    numbers, words, _ = cell
    if len(numbers) == 3 and all(not word or language.is_other(word) for word in words):
        # Next to 年, two digits could as well be a year of Taiwan or of a Japanese era.
        if len(numbers[0]) < 3 and words[1] in ("年", letters("년")):
            return np.nan
        order = "ymd" if len(numbers[0]) > 2 else order
        year, month, day = (numbers[order.index(part)] for part in "ymd")
    elif len(numbers) == 2 and (named := _named_month(words, language)):
        day, year = numbers[::-1] if len(numbers[0]) > 2 or order == "ymd" else numbers
        month = str(named)
    else:
        return np.nan
    if len(year) > 4 or len(year) == 1 or len(month) > 2 or len(day) > 2:
        return np.nan
    full = short_year(year, thai) if len(year) == 2 else full_year(year)
    return day_number(full, int(month), int(day))


def _named_month(words: tuple[str, ...], language: Language) -> int:
    # The middle first: in "mar 5 abr 2024", the first word is a Tuesday.
    for place in (1, 0, 2):
        others = words[:place] + words[place + 1 :]
        if (month := language.month(words[place])) and all(map(language.is_other, others)):
            return month
    return 0


def _readings(cells: Sequence[str], header: str) -> dict[str, NDArray]:
    """Return the days under each order of the fields, in the language that reads the most."""
    split = list(map(parts, cells))
    thai = bool(_THAI.search(header + "".join(cells[:20])))
    worded = {word for x in split if len(x.numbers) in (2, 3) for word in x.words}
    # With no language for every cell, English shows which of them cannot be read.
    known = (list(languages(worded)) if len(worded) < 200 else []) or list(languages(["may"]))
    meanings = {tuple((x.month(word), x.is_other(word)) for word in worded): x for x in known}

    def read(language: Language, order: str) -> NDArray:
        return np.array([_day(each, language, order, thai) for each in split])

    found = [(read(language, "dmy"), language) for language in meanings.values()]
    most = max(np.isfinite(days).sum() for days, _ in found)
    found = [each for each in found if np.isfinite(each[0]).sum() == most]
    days, language = found[0]
    for other, _ in found[1:]:
        if (differ := np.abs(other - days) > 0).any():
            raise InputError(
                f"The month in {cells[int(differ.argmax())]} is not the same one in every "
                "language. Write the dates as YYYY-MM-DD."
            )
    if all(len(each.numbers[0]) > 2 for each in split if each.numbers):
        return dict.fromkeys(("dmy", "mdy", "ymd"), days)
    return {"dmy": days, "mdy": read(language, "mdy"), "ymd": read(language, "ymd")}


def read_dates(
    cells: Sequence[str], options: ReadOptions, place: Callable[[NDArray], str], header: str = ""
) -> tuple[NDArray, str]:
    """Read a column's distinct cells; `place` names where some of them stand.

    Returns the days, NaN where a cell is not a date, and a note.
    """
    if options.date_format:
        return np.array([by_pattern(cell, options.date_format) for cell in cells]), ""
    found = _readings(cells, header)
    if not (options.day_first or options.month_first):
        _require_year_last(cells, found)
    days, note = _day_or_month_first(cells, found["dmy"], found["mdy"], options, place)
    read = np.flatnonzero(np.isfinite(days))
    if read.size:
        date = str(days[read[0]].astype(int).astype("datetime64[D]"))
        written = re.findall(r"\d+", cells[read[0]])
        if not any(date[:4] in each or date[2:4] == each for each in written):
            note = f"{note} The years are not Gregorian: {cells[read[0]]} is {date}.".strip()
    return days, note


def _require_year_last(cells: Sequence[str], found: dict[str, NDArray]) -> None:
    """21-03-10 may start with its year, if the dates then lie far closer together."""
    read = np.isfinite(found["ymd"])
    others = [found[order] for order in ("dmy", "mdy") if np.isfinite(found[order]).any()]
    if read.sum() < 2 or any((np.isfinite(days) & ~read).any() for days in others):
        return
    if others and all(np.nanmax(x) - np.nanmin(x) > 5 * np.ptp(found["ymd"][read]) for x in others):
        first = cells[int(read.argmax())]
        fields = iter(("%y", "%m", "%d") if len(parts(first).numbers) == 3 else ("%y", "%d"))
        pattern = re.sub(r"\d+", lambda _: next(fields, "%H"), re.sub("[A-Za-z]{3}", "%b", first))
        raise Question(
            f"With the year last, the dates from {first} on would be a year apart.",
            [Choice({"date_format": pattern}, "the year is first")],
        )


def _day_or_month_first(
    cells: Sequence[str],
    as_day: NDArray,
    as_month: NDArray,
    options: ReadOptions,
    place: Callable[[NDArray], str],
) -> tuple[NDArray, str]:
    only_day = np.isfinite(as_day) & np.isnan(as_month)
    only_month = np.isfinite(as_month) & np.isnan(as_day)
    day_first = options.day_first or (not options.month_first and only_day.sum() > only_month.sum())
    chosen, other, odd = (
        (as_day, as_month, only_month) if day_first else (as_month, as_day, only_day)
    )
    order, opposite = ("day", "month") if day_first else ("month", "day")
    told, note = options.day_first or options.month_first, ""
    ambiguous = np.flatnonzero(np.abs(as_day - as_month) > 0)
    if odd.any():
        if not (only_day.any() and only_month.any()):
            raise InputError(f"The dates are not {order} first: see {place(odd)}.")
        if not told:
            raise Question(
                f"Day-first and month-first dates are mixed. Most are {order} first, but not "
                f"those of {place(odd)}.",
                [Choice({f"{order}_first": True}, f"no other date is {opposite} first")],
                "Otherwise, correct them.",
            )
        note = f"Read {opposite} first, since no other reading is possible: {place(odd)}."
        chosen = np.where(odd, other, chosen)
    elif ambiguous.size:
        if not (told or only_day.any() or only_month.any()):
            # The wrong order scatters the days of a month over a year.
            spread = {"day": np.nanstd(as_day), "month": np.nanstd(as_month)}
            orders = sorted(spread, key=spread.__getitem__)
            choices = (Choice({f"{x}_first": True}, f"the {x} is first") for x in orders)
            raise Question(f"The date {cells[ambiguous[0]]} has two readings.", choices)
        note = f"Dates are {order} first."
    if (turned := _turned(cells, chosen, other)).any():
        text = (
            f"{place(turned)}: read {opposite} first, unlike the rest, since that puts them next "
            "to the other dates and not months away. Check them."
        )
        return np.where(turned, other, chosen), warning("turned_dates", text)
    if (only_day | only_month).any():
        _require_none_swapped(chosen, place)
    return chosen, note


def _turned(cells: Sequence[str], chosen: NDArray, other: NDArray) -> NDArray:
    """Return the dates that lie months from the rest, and next to them if day and month are turned.

    Rows that were added by hand, or by another program, have another form or come last.
    """
    turned, read = np.zeros(len(cells), bool), np.isfinite(chosen)
    if not (np.abs(chosen - other) > 0).any():
        return turned
    forms = np.array([re.sub(r"\d{4}", "Y", re.sub(r"(?<!\d)\d\d?(?!\d)", "d", x)) for x in cells])
    kinds, uses = np.unique(forms[read], return_counts=True)
    groups = [forms == kind for kind in kinds[uses < uses.max()]]
    for own in [*groups, *_after_a_leap(chosen, other)]:
        first, last = chosen[read & ~own].min(), chosen[read & ~own].max()
        as_read, as_turned = (np.fmax(first - x[own], x[own] - last) for x in (chosen, other))
        if as_read.max() > 2 * _NEXT_TO and as_turned.max() <= _NEXT_TO:
            turned |= own & (chosen != other)
    return turned


def _after_a_leap(chosen: NDArray, other: NDArray) -> Iterator[NDArray]:
    """Yield the dates that break off from the end of a steady run, and go on with it if turned."""
    for way in (1, -1):
        days, steps = chosen[::way], np.diff(chosen[::way])
        leap = int(np.argmax(~(np.abs(steps) <= _NEXT_TO))) if len(steps) else 0
        if leap >= 5 and 0 < other[::way][leap + 1] - days[leap] <= np.median(steps[:leap]):
            yield (np.arange(len(days)) > leap)[::way]


def _require_none_swapped(days: NDArray, place: Callable[[NDArray], str]) -> None:
    """A spreadsheet in another locale swaps day and month wherever it can. The order shows it."""
    read = np.flatnonzero(np.isfinite(days))
    dates = days[read].astype(int).astype("datetime64[D]").tolist()
    swapped = np.array([day_number(date.year, date.day, date.month) for date in dates])
    given, odd = days[read], np.zeros(len(days), bool)
    # Each date that could be either is put where it is nearer to the dates that cannot.
    sure = np.isnan(swapped)
    near = np.interp(np.arange(len(read)), np.flatnonzero(sure), given[sure])
    odd[read] = np.abs(swapped - near) < np.abs(given - near)
    steps = np.diff(np.where(odd[read], swapped, given))
    in_order = [(x > 0).all() or (x < 0).all() for x in (steps, np.diff(given))]
    if len(read) >= 10 and in_order == [True, False]:
        raise InputError(
            "Day-first and month-first dates are mixed: the dates are in order only if day and "
            f"month are swapped in {place(odd)}. Correct them."
        )


def by_pattern(cell: str, pattern: str) -> float:
    """Read a cell by a `strptime` pattern; NaN if it does not fit."""
    try:
        date = datetime.datetime.strptime(cell, pattern)
    except (ValueError, re.error):
        return np.nan
    return day_number(full_year(str(date.year)), date.month, date.day)


@lru_cache(64)
def _one_day(text: str) -> float:
    found = _readings([text], "")
    first, second = found["dmy"][0], found["mdy"][0]
    return np.nan if abs(first - second) > 0 else float(np.fmax(first, second))


def parsed_date(given: object, dated: bool, name: str) -> Day:
    """Return an option's date, or its day number, from any form of it."""
    return as_date(one_date(label(given), dated, name), dated)


def one_date(given: object, dated: bool, name: str) -> int:
    """Read an option's date, or its day number for a series with no dates."""
    text = str(given).strip()
    if not dated:
        if not re.fullmatch(r"-?\d{1,9}", text, re.A):
            raise InputError(f"The series has no dates, so {name} must be a day number: {text}.")
        return int(text)
    if np.isnan(day := _one_day(text)):
        raise InputError(f"Cannot read {name} {text}. Write it as YYYY-MM-DD.")
    return int(day)
