"""Numbers as people write them."""

import re
from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from bayes_rt.core.errors import InputError

MISSING = frozenset(
    {"", ".", "..", "...", "-", "--", "–", "—", ":", "?", "*", "x", "na", "n/a", "n.a.", "#n/a"}
    | {"nan", "nat", "null", "none", "missing", "unknown", "<na>", "\\n"}
)
_SUPPRESSED = re.compile(r"[<≤]=? ?\d+")
_SPACED = re.compile(r"(?<=\d)[ '’_](?=\d{3}(?!\d))")


def _pattern(point: str, group: str) -> re.Pattern[str]:
    whole = rf"[1-9]\d{{0,2}}(?:\{group}\d{{2,3}})*\{group}\d{{3}}|\d+"
    return re.compile(rf"[+-]?(?:(?:{whole})(?:\{point}\d*)?|\{point}\d+)(?:[eE][+-]?\d+)?", re.A)


_PATTERNS = {".": _pattern(".", ","), ",": _pattern(",", ".")}


def is_missing(cell: str) -> bool:
    """Whether a cell says that there is no value."""
    return cell.lower() in MISSING or is_suppressed(cell)


def is_suppressed(cell: str) -> bool:
    """Whether a cell withholds a small count, as "<5" does."""
    return bool(_SUPPRESSED.fullmatch(cell))


def number(cell: str, decimal: str) -> float:
    """Return a cell's value under one decimal mark, or NaN."""
    if cell.isdigit() and cell.isascii():
        return float(cell)
    cell = _SPACED.sub("", cell.replace("−", "-"))
    if not _PATTERNS[decimal].fullmatch(cell):
        return np.nan
    return float(cell.replace("," if decimal == "." else ".", "").replace(",", "."))


def is_number(cell: str) -> bool:
    """Whether a cell is a number under either decimal mark."""
    return not (np.isnan(number(cell, ".")) and np.isnan(number(cell, ",")))


def numbers(
    cells: Sequence[str], decimal: str | None, separator: str, measured: bool = False
) -> tuple[NDArray, str]:
    """Return the values of a column's distinct cells, and a note if a mark had to be inferred.

    A `measured` column holds rates or shares, in which 1.234 has decimals.
    """
    readings = {mark: np.array([number(cell, mark) for cell in cells]) for mark in decimal or ".,"}
    unread = {mark: np.isnan(values).sum() for mark, values in readings.items()}
    if decimal or unread["."] != unread[","]:
        return readings[min(unread, key=unread.__getitem__)], ""
    differing = np.flatnonzero(
        (readings["."] != readings[","]) & ~np.isnan(readings["."] + readings[","])
    )
    if not differing.size:
        return readings["."], ""
    example = cells[differing[0]]
    if measured and not ("," in example and separator == ","):
        return readings["." if "." in example else ","], ""
    grouped = readings["," if "." in example else "."]
    plain = np.delete(grouped, differing)
    # Beside 987, a cell such as 1.234 can only be the next few hundred up.
    beside_hundreds = (plain >= 100).any() and not (plain >= 1000).any()
    if beside_hundreds or ("," in example and separator == ","):
        return grouped, f"Numbers such as {example} are read as {grouped[differing[0]]:.0f}."
    raise InputError(
        f"The number {example} has two readings. Write thousands without a mark; or, for the file "
        "of counts, give the decimal mark: --decimal . or --decimal ,"
    )
