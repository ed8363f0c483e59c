"""A table of text cells under a header, and how names are matched."""

import re
import unicodedata
from collections import Counter
from collections.abc import Callable, Iterable
from dataclasses import dataclass, field, replace
from functools import cached_property, lru_cache

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from bayes_rt.core.errors import InputError, listing, unknown
from bayes_rt.data.questions import Choice, Question
from bayes_rt.data.read import numbers
from bayes_rt.data.read.dates import is_date
from bayes_rt.data.read.spans import ends_of
from bayes_rt.data.read.words import fold

_SAMPLE = 60


def same_name(name: str) -> str:
    """Return what names have in common when they differ only in case or in width."""
    return unicodedata.normalize("NFKC", name).casefold()


def _loosely(name: str) -> tuple[str, list[str]]:
    """Signs stay, since 65+ is not <65, and PCR+ is not PCR-."""
    return fold(name), re.findall(r"[<>≤≥+]|-$|^-", name)


def match(name: object, names: Iterable[str], kind: str) -> str:
    """Return the one of `names` that is meant: the same, or the same when folded."""
    known, wanted = list(names), unicodedata.normalize("NFC", str(name).strip())
    close = [each for each in known if each == wanted]
    close = close or [each for each in known if same_name(each) == same_name(wanted)]
    close = close or [each for each in known if _loosely(each) == _loosely(wanted)]
    if len(close) > 1:
        raise InputError(f"'{name}' could mean any of: {listing(close)}.")
    if not close:
        raise unknown(kind, name, known)
    return close[0]


@lru_cache(4096)
def kind_of(cell: str) -> str:
    """Return "date", "number" or "text"; nothing for a cell with no exact value."""
    if numbers.is_missing(cell) or numbers.hidden_range(cell):
        return ""
    if numbers.is_number(cell):
        return "number"
    return "date" if is_date(cell) or ends_of(cell) else "text"


def usual_kind(kinds: Iterable[str]) -> str:
    """Return the commonest kind."""
    counts = Counter(filter(None, kinds))
    return max(sorted(counts), key=counts.__getitem__, default="")


@dataclass(frozen=True)
class Table:
    """Cells as codes into `texts`, so that each distinct cell is parsed once. Code 0 is empty.

    `rows` are the rows' numbers in the file, and `title` is what stands above the header. Where
    the header has two rows, `halves` gives the two parts of each name.
    """

    header: list[str]
    codes: NDArray
    texts: pd.api.extensions.ExtensionArray
    rows: NDArray
    decimal: str | None = None
    separator: str = ""
    notes: list[str] = field(default_factory=list)
    title: str = ""
    halves: dict[str, tuple[str, str]] = field(default_factory=dict)

    def __len__(self) -> int:
        return len(self.rows)

    def column(self, name: object) -> str:
        """Return the header that a user's name for a column means."""
        return match(name, self.header, "column")

    def coded(self, name: str) -> NDArray:
        """Return a column's codes."""
        return self.codes[:, self._places[name]]

    @cached_property
    def _places(self) -> dict[str, int]:
        return {name: place for place, name in enumerate(self.header)}

    def _text(self, codes: NDArray) -> NDArray:
        return np.asarray(self.texts.take(codes), object)

    def cells(self, name: str) -> NDArray:
        """Return a column's text."""
        cells, places = self.distinct(self.column(name))
        return cells[places[:, 0]]

    def ids(self, name: str) -> list[str]:
        """Return a column of people's ids. Beside an empty cell, pandas writes 1 as 1.0."""
        return [re.sub(r"^(\d+)\.0$", r"\1", cell) for cell in self.cells(name)]

    def distinct(self, *names: str, clock: bool = True) -> tuple[NDArray, NDArray]:
        """Return the distinct cells of some columns, and each cell's place among them.

        Without `clock`, ISO times of one day are one cell.
        """
        codes = self.codes[:, [self._places[name] for name in names]]
        places, found = pd.factorize(codes.ravel())
        if clock:
            return self._text(found), places.reshape(codes.shape)
        days = pd.Series(self.texts.take(found)).str.replace(
            r"^(\d{4}-\d\d-\d\d)[T ]\d\d:\d\d.*", r"\1", regex=True
        )
        same, cells = pd.factorize(days)
        return np.asarray(cells, object), same[places].reshape(codes.shape)

    def labels(self, name: str) -> tuple[NDArray, list[str]]:
        """Return each row's place among a column's names. Case and width make no other name."""
        cells, places = self.distinct(name)
        same, _ = pd.factorize(np.array([same_name(cell) for cell in cells], object))
        names = cells[np.unique(same, return_index=True)[1]]
        if odd := [f"'{x}' as '{y}'" for x, y in zip(cells, names[same], strict=True) if x != y]:
            self.note(f"Names that differ only in case or width are one: {listing(odd, 6)}.")
        return same[places[:, 0]], list(names)

    def sample(self, name: str) -> list[str]:
        """Return a column's first distinct cells that hold something."""
        if name not in self._samples:
            found = pd.unique(self.coded(name))[: _SAMPLE + 5]
            cells = [cell for cell in self._text(found) if not numbers.is_missing(cell)]
            self._samples[name] = cells[:_SAMPLE]
        return self._samples[name]

    @cached_property
    def _samples(self) -> dict[str, list[str]]:
        return {}

    @cached_property
    def kinds(self) -> dict[str, str]:
        """Whether each column mostly holds a "date", a "number", "text", or nothing."""

        def kind(cells: list[str]) -> str:
            # A count is hidden in one or two ways. More ranges than that are groups of ages.
            ranges = sum(bool(numbers.hidden_range(cell)) for cell in cells)
            return usual_kind([*map(kind_of, cells), *["text"] * ranges * (ranges > 2)]) or (
                "" if not ranges else "text" if ranges > 1 else "number"
            )

        return {name: kind(self.sample(name)) for name in self.header}

    def keep(self, chosen: NDArray) -> "Table":
        """Return some of the rows."""
        if chosen.all():
            return self
        return replace(self, codes=self.codes[chosen], rows=self.rows[chosen])

    def rewritten(self, name: str, change: Callable[[str], str]) -> "Table":
        """Return the table with a change made to each cell of one column."""
        cells, places = self.distinct(name)
        changed = pd.Series([change(cell) for cell in cells], dtype="str")
        codes = self.codes.copy()
        codes[:, self._places[name]] = (len(self.texts) + places[:, 0]) * (self.coded(name) > 0)
        return replace(self, codes=codes, texts=pd.concat([pd.Series(self.texts), changed]).array)

    def note(self, note: str) -> None:
        """Add a note, once."""
        if note and note not in self.notes:
            self.notes.append(note)

    def place(self, chosen: NDArray, name: str) -> str:
        """Name some rows, with what they hold in one column."""
        rows, cells = self.rows[chosen], self._text(self.coded(name)[chosen][:15])
        named = [f"{row} ({cell[:40]})" for row, cell in zip(rows, cells, strict=False)]
        word = "rows" if len(rows) > 1 else "row"
        return f"{word} {listing(named + [''] * (len(rows) - len(named)), 15)}"

    def numbers(self, name: str, measured: bool = False) -> NDArray:
        """Return a column's numbers, NaN where they are missing. `measured` ones are not counts."""
        least, most = self.ranges([self.column(name)], measured)
        if (hidden := np.isfinite(most[:, 0])).any():
            where = self.place(hidden, self.column(name))
            self.note(f"Ranges in '{name}' are taken as missing: {where}.")
        return np.where(hidden, np.nan, least[:, 0])

    def ranges(self, names: list[str], measured: bool = False) -> tuple[NDArray, NDArray]:
        """Return the numbers of several columns, refusing any cell that is not one.

        For a hidden count, these are its least and its most. The most of an exact one is NaN.
        """
        cells, places = self.distinct(*names)
        least, note = numbers.numbers(list(cells), self.decimal, self.separator, measured)
        most, unread = np.full(len(cells), np.nan), np.zeros(len(cells), bool)
        for place in np.flatnonzero(~np.isfinite(least)):
            if hidden := numbers.hidden_range(cells[place]):
                least[place], most[place] = hidden
            else:
                unread[place] = not numbers.is_missing(cells[place])
        if unread.any():
            index = int(unread[places].any(axis=0).argmax())
            where = self.place(unread[places[:, index]], names[index])
            choices = as_missing(cells[unread])
            if any(numbers.limit_of_non_detect(cell) is not None for cell in cells[unread]):
                choices = [Choice({"reporting": "samples"}, "those are samples with nothing found")]
            raise Question(f"Column '{names[index]}' must hold numbers, but see {where}.", choices)
        self.note(note)
        return least[places], most[places]


def as_missing(cells: Iterable[str]) -> list[Choice]:
    """Offer --missing for a few words. A cell with digits holds something that would be lost."""
    words = list(dict.fromkeys(cells))
    if len(words) > 4 or any(re.search(r"\d", word) for word in words):
        return []
    return [Choice({"missing": tuple(words)}, "that means not known")]
