"""A table of text cells under a header, and how names are matched."""

import re
import unicodedata
from collections import Counter
from collections.abc import Iterable
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from bayes_rt.core.errors import InputError, listing, unknown
from bayes_rt.data.read import numbers
from bayes_rt.data.read.dates import is_date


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


def kind_of(cell: str) -> str:
    """Return "date", "number" or "text"; nothing for a cell with no value."""
    if numbers.is_missing(cell):
        return ""
    return "date" if is_date(cell) else "number" if numbers.is_number(cell) else "text"


def usual_kind(kinds: Iterable[str]) -> str:
    """Return the commonest kind."""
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
            kinds[name] = usual_kind(map(kind_of, cells))
        return kinds

    def keep(self, chosen: NDArray) -> "Table":
        """Return some of the rows."""
        return replace(self, codes=self.codes[chosen], rows=self.rows[chosen])

    def place(self, chosen: NDArray, name: str) -> str:
        """Name some rows, with what they hold in one column."""
        pairs = zip(self.rows[chosen], self.cells(name)[chosen], strict=True)
        word = "rows" if len(self.rows[chosen]) > 1 else "row"
        return f"{word} {listing((f'{row} ({cell[:40]})' for row, cell in pairs), 15)}"

    def numbers(self, name: str, measured: bool = False) -> NDArray:
        """Return a column's numbers, NaN where they are missing. `measured` ones are not counts."""
        return self.matrix([self.column(name)], measured)[:, 0]

    def matrix(self, names: list[str], measured: bool = False) -> NDArray:
        """Return the numbers of several columns, refusing any cell that is not one."""
        cells, places = self.distinct(*names)
        values, note = numbers.numbers(list(cells), self.decimal, self.separator, measured)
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
