"""Any source as a table of text cells under a header."""

import io
import re
import unicodedata
from collections import Counter
from collections.abc import Iterable
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from bayes_rt.data import numbers, text
from bayes_rt.data.dates import is_date
from bayes_rt.data.limits import require_within
from bayes_rt.data.options import ReadOptions
from bayes_rt.data.sources import fetch
from bayes_rt.errors import InputError, listing, unknown

_TOTAL = re.compile(
    r"(grand )?(totals?|sum|summe|summa|gesamt|insgesamt|totale|totalt|tong( cong)?)\b.{0,12}"
)
_SAMPLE = 200
# Zero-width spaces go, and full-width digits become plain ones.
_PLAIN = {0x200B: None} | {0xFF10 + digit: str(digit) for digit in range(10)}


def fold(name: object) -> str:
    """Return a name without case, accents or punctuation, for matching."""
    plain = unicodedata.normalize("NFKD", str(name).casefold().replace("đ", "d"))
    return " ".join(
        re.findall(r"[^\W_]+", "".join(c for c in plain if not unicodedata.combining(c)))
    )


def _loosely(name: str) -> tuple[str, list[str]]:
    """Signs stay, since 65+ is not <65, and PCR+ is not PCR-."""
    return fold(name), re.findall(r"[<>≤≥+]|-$|^-", name)


def match(name: object, names: Iterable[str], kind: str) -> str:
    """Return the one of `names` that is meant: the same, or the same when folded."""
    known, wanted = list(names), unicodedata.normalize("NFC", str(name).strip())
    close = [each for each in known if each == wanted] or [
        each for each in known if _loosely(each) == _loosely(wanted)
    ]
    if len(close) > 1:
        raise InputError(f"'{name}' could mean any of: {listing(close)}.")
    if not close:
        raise unknown(kind, name, known)
    return close[0]


def _kind(cell: str) -> str:
    if numbers.is_missing(cell):
        return ""
    return "date" if is_date(cell) else "number" if numbers.is_number(cell) else "text"


def _usual_kind(kinds: Iterable[str]) -> str:
    counts = Counter(filter(None, kinds))
    return max(sorted(counts), key=counts.__getitem__, default="")


@dataclass(frozen=True)
class Table:
    """Cells as codes into `texts`, so that each distinct cell is parsed once. Code 0 is empty."""

    header: list[str]
    codes: NDArray
    texts: NDArray
    rows: NDArray
    decimal: str | None = None
    separator: str = ""
    notes: list[str] = field(default_factory=list)

    def __len__(self) -> int:
        return len(self.rows)

    def column(self, name: object) -> str:
        """Return the header that a user's name for a column means."""
        return match(name, self.header, "column")

    def cells(self, name: str) -> NDArray:
        """Return a column's text."""
        return self.texts[self.codes[:, self.header.index(self.column(name))]]

    def distinct(self, *names: str) -> tuple[NDArray, NDArray]:
        """Return the distinct cells of some columns, and each cell's place among them."""
        codes = self.codes[:, [self.header.index(name) for name in names]]
        places, found = pd.factorize(codes.ravel())
        return self.texts[found], places.reshape(codes.shape)

    @cached_property
    def kinds(self) -> dict[str, str]:
        """Whether each column mostly holds a "date", a "number", "text", or nothing."""
        kinds = {}
        for name, codes in zip(self.header, self.codes.T, strict=True):
            filled = codes[codes > 0]
            cells = self.texts[filled[:: max(1, len(filled) // 30)]]
            kinds[name] = _usual_kind(map(_kind, cells))
        return kinds

    def keep(self, chosen: NDArray) -> "Table":
        """Return some of the rows."""
        return replace(self, codes=self.codes[chosen], rows=self.rows[chosen])

    def place(self, chosen: NDArray, name: str) -> str:
        """Name some rows, with what they hold in one column."""
        pairs = zip(self.rows[chosen], self.cells(name)[chosen], strict=True)
        word = "rows" if len(self.rows[chosen]) > 1 else "row"
        return f"{word} {listing((f'{row} ({cell[:40]})' for row, cell in pairs), 15)}"

    def numbers(self, name: str) -> NDArray:
        """Return a column's numbers, NaN where they are missing."""
        return self.matrix([self.column(name)])[:, 0]

    def matrix(self, names: list[str]) -> NDArray:
        """Return the numbers of several columns, refusing any cell that is not one."""
        cells, places = self.distinct(*names)
        values, note = numbers.numbers(list(cells), self.decimal, self.separator)
        unread = ~np.isfinite(values)
        unread[unread] = [not numbers.is_missing(cell) for cell in cells[unread]]
        if unread.any():
            index = int(unread[places].any(axis=0).argmax())
            where = self.place(unread[places[:, index]], names[index])
            raise InputError(f"Column '{names[index]}' must hold numbers, but see {where}.")
        if withheld := [cell for cell in cells[np.isnan(values)] if numbers.is_suppressed(cell)]:
            note += f" Cells such as {withheld[0]} are taken as missing, which hides low counts."
        if note:
            self.notes.append(note.strip())
        return values[places]


def read_table(source: Any, options: ReadOptions | None = None) -> Table:
    """Read CSV, Excel, Parquet or a DataFrame, leaving out titles, blank rows and footnotes."""
    options = options or ReadOptions()
    if isinstance(source, pd.DataFrame):
        return _from_frame(source, options)
    content = fetch(source)
    if content.startswith((b"PK\x03\x04", b"\xd0\xcf\x11\xe0")):
        return _from_workbook(content, options)
    if options.sheet:
        raise InputError("--sheet is for workbooks, and this file is not one.")
    if content.startswith(b"PAR1"):
        return _from_frame(_parquet(content), options)
    decoded, notes = text.decode(content, options.encoding)
    del content
    cells, separator = text.split(decoded)
    table = _under_header(*_encode(cells), notes)
    return replace(table, decimal=options.decimal, separator=separator)


def _cell_text(cell: Any) -> str:
    if isinstance(cell, str) and cell.isascii() and cell.isalnum():
        return cell
    if isinstance(cell, float):
        # Written so that no decimal mark has to be guessed: 1.234 could be a thousand and more.
        plain = f"{cell:.15g}"
        return plain + "0" if re.search(r"\.\d{3}$", plain) else plain
    cleaned = " ".join(unicodedata.normalize("NFC", str(cell)).translate(_PLAIN).split())
    return re.sub(r"""^="(.*)"$|^'(?=[-=+@\d])""", lambda found: found[1] or "", cleaned)


def _encode(frame: pd.DataFrame) -> tuple[NDArray, NDArray]:
    require_within("cells", frame.size, "Keep only the rows and columns that you need.")
    texts: dict[str, int] = {"": 0}
    seen: dict[str, int] = {}

    def code(cell: Any) -> int:
        if isinstance(cell, str) and cell in seen:
            return seen[cell]
        found = texts.setdefault(_cell_text(cell), len(texts))
        if isinstance(cell, str):
            seen[cell] = found
        return found

    codes = np.empty(frame.shape, np.int32)
    for index, (_, column) in enumerate(frame.items()):
        try:
            places, cells = pd.factorize(column)
        except (TypeError, NotImplementedError):
            places, cells = pd.factorize(column.map(str))
        codes[:, index] = np.array([*map(code, cells.tolist()), 0])[places]
    return codes, np.array(list(texts), object)


def _named(names: Iterable[Any]) -> list[str]:
    header, seen = [], Counter[str]()
    for place, given in enumerate(names, 1):
        name = _cell_text(given) or f"column {place}"
        seen[name] += 1
        header.append(name if seen[name] == 1 else f"{name} ({seen[name]})")
    return header


def _from_frame(frame: pd.DataFrame, options: ReadOptions) -> Table:
    if frame.index.names != [None] or not pd.api.types.is_integer_dtype(frame.index):
        frame = frame.reset_index(allow_duplicates=True)
    if frame.empty:
        raise InputError("The table has no rows.")
    rows = np.arange(1, len(frame) + 1)
    return Table(_named(frame.columns), *_encode(frame), rows, options.decimal)


def _parquet(content: bytes) -> pd.DataFrame:
    import pyarrow as pa
    import pyarrow.parquet as pq

    try:
        file = pq.ParquetFile(io.BytesIO(content))
        about, hint = file.metadata, "Keep only the rows and columns that you need."
        require_within("cells", about.num_rows * about.num_columns, hint)
        groups = map(about.row_group, range(about.num_row_groups))
        require_within("bytes", sum(group.total_byte_size for group in groups), hint)
        return file.read().to_pandas()
    except InputError:
        raise
    except (pa.ArrowException, OSError, ValueError, KeyError) as error:
        raise InputError(f"The Parquet file is damaged: {error}") from None


def _from_workbook(content: bytes, options: ReadOptions) -> Table:
    import python_calamine as calamine

    def sheet(name: str) -> Table:
        found = book.get_sheet_by_name(name)
        rows, columns = found.end or (0, 0)
        require_within("cells", rows * columns, "Keep only the rows and columns that you need.")
        cells = pd.DataFrame(found.to_python(skip_empty_area=False), dtype=object)
        notes = [f"Sheet '{name}'."] if len(book.sheet_names) > 1 else []
        return replace(_under_header(*_encode(cells), notes), decimal=options.decimal)

    try:
        book = calamine.CalamineWorkbook.from_filelike(io.BytesIO(content))
        if options.sheet or len(book.sheet_names) == 1:
            return sheet(match(options.sheet or book.sheet_names[0], book.sheet_names, "sheet"))
        tables = {}
        for name in book.sheet_names:
            try:
                tables[name] = sheet(name)
            except InputError:
                continue  # A cover or a page of notes.
    except calamine.CalamineError as error:
        raise InputError(f"Cannot open the workbook: {error}.") from None
    wanted = [fold(name) for name in (options.date, options.count) if name]
    fitting = [name for name in tables if set(wanted) <= set(map(fold, tables[name].header))]
    if len(fitting) > 1:
        fitting = [name for name in fitting if len(tables[name]) > 2] or fitting
    if len(fitting) != 1:
        names = listing(f"'{name}'" for name in fitting or book.sheet_names)
        raise InputError(f"The workbook has several sheets. Give --sheet, one of: {names}.")
    return tables[fitting[0]]


def _under_header(codes: NDArray, texts: NDArray, notes: list[str]) -> Table:
    filled = np.count_nonzero(codes, axis=1)
    used = np.flatnonzero(filled)
    if not used.size:
        raise InputError("The file is empty.")
    sample = [[_kind(cell) for cell in texts[row[:60]]] for row in codes[used[:_SAMPLE]]]
    usual = [_usual_kind(column) for column in zip(*sample[1:] or sample, strict=True)]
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

    last = len(used)
    while last > first + 1 and _is_footer(texts[codes[used[last - 1], :60]], usual):
        last -= 1
    body = used[first:last]
    if top is not None:
        body = body[(codes[body] != codes[top]).any(axis=1)]
    if skipped := [row + 1 for row in (*used[:first], *used[last:]) if row != top]:
        notes.append(f"Rows left out as titles, totals or footnotes: {listing(skipped, 6)}.")
    columns = codes[body].any(axis=0)
    names = texts[codes[top]] if top is not None else np.full(len(columns), "")
    if top is not None:
        beyond = np.flatnonzero(columns)
        beyond = beyond[beyond > np.flatnonzero(codes[top]).max()]
        if beyond.size and not codes[body][:, beyond].all():
            row = body[codes[body][:, beyond].any(axis=1).argmax()] + 1
            raise InputError(
                f"Row {row} has more cells than the header. If a number holds the separator, "
                "as 1,234 does, put it in quotes."
            )
        columns |= codes[top] > 0
    if np.count_nonzero(columns) == 1 and usual[int(columns.argmax())] == "number":
        # In a bare column of counts, an empty line is a day with no report.
        inner = np.arange(body[0], body[-1] + 1)
        body = inner if len(inner) < 2 * len(body) - 1 else body
    header = [name for name, kept in zip(_named(names), columns, strict=True) if kept]
    return Table(header, codes[body][:, columns], texts, body + 1, notes=notes)


def _is_footer(cells: NDArray, usual: list[str]) -> bool:
    kinds = [_kind(cell) for cell in cells]
    if any(kind == "date" == wanted for kind, wanted in zip(kinds, usual, strict=True)):
        return False
    if any(_TOTAL.fullmatch(fold(cell)) for cell in cells[:3]):
        return True
    words = any(re.search(r"[^\W\d]{3}", cell) for cell in cells) and "text" in kinds
    alone = sum(map(bool, kinds)) <= max(1, usual.count("text") // 2)
    return words and bool(kinds[0]) and "number" not in kinds and (alone or "text" not in usual)
