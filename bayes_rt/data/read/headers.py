"""Finding the header and the body among titles, totals and footnotes."""

import re
from collections import Counter
from collections.abc import Iterable
from functools import cache
from itertools import accumulate, compress

import numpy as np
from numpy.typing import NDArray
from pandas.api.extensions import ExtensionArray

from bayes_rt.core.errors import InputError, listing
from bayes_rt.data.options import ReadOptions
from bayes_rt.data.read import words
from bayes_rt.data.read.dates import by_pattern, is_compact
from bayes_rt.data.read.links import header_of_links
from bayes_rt.data.read.tables import Table, kind_of, usual_kind

# The header is looked for in this many rows, and rows are judged by this many cells.
_SAMPLE, _WIDTH = 200, 60


def distinct_names(names: Iterable[str]) -> list[str]:
    """Return a header in which every column has a name of its own."""
    header, seen = [], Counter[str]()
    for place, given in enumerate(names, 1):
        name = given or f"column {place}"
        seen[name] += 1
        header.append(name if seen[name] == 1 else f"{name} ({seen[name]})")
    return header


def under_header(
    codes: NDArray, texts: ExtensionArray, notes: list[str], options: ReadOptions
) -> Table:
    """Return the table in a grid of cells."""
    filled = np.count_nonzero(codes, axis=1)
    used = np.flatnonzero(filled)
    if not used.size:
        raise InputError("The file is empty.")

    def text(block: NDArray) -> NDArray:
        return np.asarray(texts.take(block.ravel()), object).reshape(block.shape)

    @cache
    def kind(cell: str) -> str:
        fits = options.date_format and np.isfinite(by_pattern(cell, options.date_format))
        return "date" if fits else kind_of(cell)

    cells = text(codes[used[:_SAMPLE], :_WIDTH])
    sample = [[kind(cell) for cell in row] for row in cells]
    if _lacks_row_names(codes[used[0]], text(codes[used[1:6]])):
        # The first row is then the header, even if its names are numbers.
        sample[0] = ["text" if cell else "" for cell in cells[0]]
    below = 1
    for place, row in enumerate(cells[: min(8, len(cells) - 1)]):
        pairs = list(zip(sample[place], sample[place + 1], strict=True))
        if pairs.count(("date", "number")) > max(2, len(row) / 3) or _numbers_the_columns(
            list(row)
        ):
            # Years are often followed by a second row of names: their weeks or months.
            has_periods = _heads_years(row) and _numbers_the_columns(list(cells[place + 1]))
            below = place + 1 + (has_periods and place + 2 < len(cells))
            sample[place:below] = [["text" if x else "" for x in y] for y in cells[place:below]]
            break
    usual = [usual_kind(column) for column in zip(*sample[below:] or sample, strict=True)]
    links = header_of_links(cells, usual, used)
    top, first = links or _header_and_first_row(sample, usual, used, filled)
    last = len(used)
    # A last row of totals is data where it is asked for, or is needed to check a sum.
    asked = {each.partition("=")[2].casefold() for each in options.where}
    while last > first + 1:
        rows = text(codes[used[first:last][-50:], :_WIDTH])
        is_wanted = rows[-1, 0].casefold() in asked or (options.sum and _is_total(rows))
        if (is_wanted and usual[0] == "text") or not _is_footer(rows, usual):
            break
        last -= 1

    body, heading = used[first:last], []
    names = [""] * codes.shape[1]
    halves: dict[str, tuple[str, str]] = {}
    if top is not None:
        body = body[(codes[body] != codes[top]).any(axis=1)]
        if _lacks_row_names(codes[top], text(codes[body[:5]])):
            codes[top] = np.roll(codes[top], 1)
        heading = _rows_of_header(codes, top, used[:first], codes[body[:_SAMPLE]].any(axis=0))
        if top - 1 in used[:first] and _heads_years(text(codes[top - 1])):
            heading = [top - 1, top]
        names, halves = _names(text(codes[heading]))
        _require_no_stray_cells(codes, body, codes[heading].any(axis=0))
    if not body.size:
        raise InputError("The table has no rows.")
    if skipped := [row + 1 for row in (*used[:first], *used[last:]) if row not in heading]:
        notes.append(f"Rows left out as titles, totals or footnotes: {listing(skipped, 6)}.")
    inside = codes[body]
    columns = inside.any(axis=0) | codes[heading].any(axis=0)
    if np.count_nonzero(columns) == 1 and "number" in usual:
        # In a bare column of counts, an empty line is a day with no report.
        inner = np.arange(body[0], body[-1] + 1)
        body = inner if len(inner) < 2 * len(body) - 1 else body
        inside = codes[body]
    header = list(compress(distinct_names(names), columns))
    title = " ".join(text(codes[[row for row in used[:first] if row not in heading]]).ravel())
    inside = inside if columns.all() else inside[:, columns]
    return Table(header, inside, texts, body + 1, options.decimal, "", notes, title, halves)


def _numbers_the_columns(cells: list[str]) -> bool:
    """Whether a row is a header of years, weeks or dates, although it is made of numbers."""
    digits = [cell for cell in cells if cell.isdigit() and cell.isascii()]
    if len(digits) < 2 or kind_of(cells[0]) in ("date", "number") or len(digits[0]) > 8:
        return False
    steps = np.diff([float(cell) for cell in dict.fromkeys(digits)])
    is_year = all(len(cell) == 4 and cell[:2] in ("19", "20") for cell in digits)
    is_run = len(steps) >= (1 if is_year else 5) and np.mean(steps == 1) > 0.8
    are_weeks = len(digits) > 3 and all(re.fullmatch(r"20[0-4]\d[0-5]\d", cell) for cell in digits)
    return bool(is_run) or are_weeks or all(map(is_compact, digits))


def _lacks_row_names(header: NDArray, rows: NDArray) -> bool:
    """R numbers the rows of a table, and leaves that column out of the header altogether."""
    width = np.count_nonzero(header)
    is_short = width < rows.shape[1] and header[:width].all() and all(rows[:, width])
    return bool(
        is_short
        and list(rows[:, 0]) == ["1", "2", "3", "4", "5"]
        and not any(rows[:, width + 1 :].flat)
    )


def _rows_of_header(codes: NDArray, top: int, above_data: NDArray, has_data: NDArray) -> list[int]:
    """A header takes in the row next to it where its own names are repeated or left empty."""
    own = codes[top][has_data]
    if own.all() and len(set(own)) == len(own):
        return [top]
    is_repeated = len(set(own[own > 0])) < np.count_nonzero(own)
    for other in (top + 1, top - 1):
        if other in above_data and np.count_nonzero(codes[other]) > 1:
            fills = codes[other][has_data][own == 0].any()
            if fills or (is_repeated and codes[other, 1:].any()):
                return sorted([top, other])
    return [top]


def _names(rows: NDArray) -> tuple[list[str], dict[str, tuple[str, str]]]:
    """Return the names in a header of one row or two, and the halves of those that have both."""
    upper, lower = rows[0], rows[-1]
    given = [name for name in lower if name]
    if len(rows) == 1 or (len(set(given)) == len(given) and not any(map(_is_year, upper))):
        return [below or above for above, below in zip(upper, lower, strict=True)], {}
    # A merged cell is written once, at its left.
    spread: Iterable[str] = accumulate(upper, lambda left, own: own or left)
    pairs = [
        (merged, below) if below else (above, "")
        for above, merged, below in zip(upper, spread, lower, strict=True)
    ]
    names = [" ".join(filter(None, pair)) for pair in pairs]
    return names, {name: pair for name, pair in zip(names, pairs, strict=True) if all(pair)}


def _is_year(cell: str) -> bool:
    return bool(re.fullmatch(r"(19|20)\d\d年?", cell))


def _heads_years(row: NDArray) -> bool:
    """Whether a row holds only years after its first cell, with several columns to each."""
    years = [cell for cell in row[1:] if cell]
    return all(map(_is_year, years)) and 1 < len(set(years)) < len(row[1:]) / 2


def _header_and_first_row(
    sample: list[list[str]], usual: list[str], used: NDArray, filled: NDArray
) -> tuple[int | None, int]:
    """Return the header's row, if there is one, and the place of the first data among `used`."""
    common = [sum(map(bool, column)) > len(sample) / 4 for column in zip(*sample, strict=True)]
    typed = [i for i, kind in enumerate(usual) if kind in ("date", "number") and common[i]]
    typed = typed or [i for i, kind in enumerate(usual) if kind in ("date", "number")]

    def is_data(kinds: list[str]) -> bool:
        agree = sum(kinds[i] == usual[i] for i in typed)
        return agree > 0 and agree >= sum(kinds[i] not in (usual[i], "") for i in typed)

    first = next((i for i, kinds in enumerate(sample) if is_data(kinds)), None)
    if first is None:
        raise InputError("The file has no rows of dates or numbers.")
    # A preamble such as "Rows, 90" looks like data, but a row of names comes after it.
    for i in range(first + 1, min(len(sample) - 1, first + 8)):
        names_only = len(typed) > 1 and all(sample[i][k] == "text" for k in typed)
        whole = any(all(kinds[k] == usual[k] for k in typed) for kinds in sample[first:i])
        if names_only and not whole and is_data(sample[i + 1]):
            first = i + 1
    named = {row: sum(map(bool, kinds)) for row, kinds in zip(used[:first], sample, strict=False)}
    top = max(reversed(named), key=named.__getitem__, default=None)
    if top is not None and filled[top] * 2 <= filled[used[first]] and filled[used[first]] > 2:
        top = None
    if top is not None and len(typed) == len(usual) - usual.count("") == 1:
        # In a bare column of counts, an NA under the header is the first day's.
        while first > 0 and used[first - 1] > top and not any(sample[first - 1]):
            first -= 1
    return top, first


def _require_no_stray_cells(codes: NDArray, body: NDArray, heading: NDArray) -> None:
    beyond = codes[body, np.flatnonzero(heading).max() + 1 :]
    beyond = beyond[:, beyond.any(axis=0)]
    if not beyond.all():
        raise InputError(
            f"Row {body[beyond.any(axis=1).argmax()] + 1} has more cells than the header. "
            "If a number holds the separator, as 1,234 does, put it in quotes."
        )


def _is_footer(rows: NDArray, usual: list[str]) -> bool:
    """Whether the last of some rows is a grand total or a footnote."""
    cells, kinds = rows[-1], [kind_of(cell) for cell in rows[-1]]
    is_alone = sum(map(bool, cells)) == 1 < sum(map(bool, rows[0]))
    for cell, above, kind, wanted in zip(cells, rows[0], kinds, usual, strict=True):
        # "Updated 5 May 2024" has the shape of a date, but more words than the dates above it.
        if kind == "date" == wanted and not (is_alone and cell.count(" ") > above.count(" ")):
            return False
    if _is_total(rows):
        return True
    # In a table of names alone, only a sentence stands out from the rows.
    if not {"date", "number"} & set(usual):
        return is_alone and bool(re.search(r": | .* ", cells[0]))
    has_words = any(re.search(r"[^\W\d]{3}", cell) for cell in cells) and {"text", "date"} & {
        *kinds
    }
    few = sum(map(bool, kinds)) <= max(1, usual.count("text") // 2)
    is_prose = ("text", "number") in zip(kinds, usual, strict=True) or "text" not in usual
    return bool(has_words and kinds[0]) and "number" not in kinds and (few or is_prose)


def _is_total(rows: NDArray) -> bool:
    """Whether the last row is a grand total. One that other dates have too is one of the groups."""
    for place, cell in enumerate(rows[-1, :2]):
        if words.TOTAL.within(cell[:20]) and len(cell) < 25 and cell not in rows[:-1, place]:
            return True
    return False
