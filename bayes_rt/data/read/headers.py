"""Finding the header and the body among titles, totals and footnotes."""

import re
from collections import Counter
from collections.abc import Iterable

import numpy as np
from numpy.typing import NDArray

from bayes_rt.core.errors import InputError, listing
from bayes_rt.data.read.tables import Table, fold, kind_of, usual_kind

_TOTAL = re.compile(
    r"(grand )?(totals?|sum|summe|summa|gesamt|insgesamt|totale|totalt|tong( cong)?)\b.{0,12}"
)
_SAMPLE = 200


def distinct_names(names: Iterable[str]) -> list[str]:
    """Return a header in which every column has a name of its own."""
    header, seen = [], Counter[str]()
    for place, given in enumerate(names, 1):
        name = given or f"column {place}"
        seen[name] += 1
        header.append(name if seen[name] == 1 else f"{name} ({seen[name]})")
    return header


def under_header(codes: NDArray, texts: NDArray, notes: list[str]) -> Table:
    """Return the table in a grid of cells."""
    filled = np.count_nonzero(codes, axis=1)
    used = np.flatnonzero(filled)
    if not used.size:
        raise InputError("The file is empty.")
    sample = [[kind_of(cell) for cell in texts[row[:60]]] for row in codes[used[:_SAMPLE]]]
    usual = [usual_kind(column) for column in zip(*sample[1:] or sample, strict=True)]
    top, first = _header_and_first_row(sample, usual, used, filled)
    last = len(used)
    while last > first + 1 and _is_footer(texts[codes[used[last - 1], :60]], usual):
        last -= 1
    if skipped := [row + 1 for row in (*used[:first], *used[last:]) if row != top]:
        notes.append(f"Rows left out as titles, totals or footnotes: {listing(skipped, 6)}.")

    body, heading = used[first:last], np.zeros_like(codes[0])
    if top is not None:
        heading = codes[top]
        body = body[(codes[body] != heading).any(axis=1)]
        _require_no_stray_cells(codes, body, heading)
    columns = codes[body].any(axis=0) | (heading > 0)
    if np.count_nonzero(columns) == 1 and usual[int(columns.argmax())] == "number":
        # In a bare column of counts, an empty line is a day with no report.
        inner = np.arange(body[0], body[-1] + 1)
        body = inner if len(inner) < 2 * len(body) - 1 else body
    names = distinct_names(texts[heading])
    header = [name for name, kept in zip(names, columns, strict=True) if kept]
    return Table(header, codes[body][:, columns], texts, body + 1, notes=notes)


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


def _is_footer(cells: NDArray, usual: list[str]) -> bool:
    kinds = [kind_of(cell) for cell in cells]
    if any(kind == "date" == wanted for kind, wanted in zip(kinds, usual, strict=True)):
        return False
    if any(_TOTAL.fullmatch(fold(cell)) for cell in cells[:3]):
        return True
    words = any(re.search(r"[^\W\d]{3}", cell) for cell in cells) and "text" in kinds
    alone = sum(map(bool, kinds)) <= max(1, usual.count("text") // 2)
    return words and bool(kinds[0]) and "number" not in kinds and (alone or "text" not in usual)
