"""What a cell says: a number as people write it, a range, or that nothing is known."""

import re
from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from bayes_rt.data.questions import Choice, Question

DASHES = frozenset({"-", "–", "—", "－", "ー"})
# A count that is withheld is a small one, but these marks do not say how small.
WITHHELD = frozenset(
    {"*", "**", "***", "[c]", "(c)", "[s]", "(s)", "np", "n.p.", "suppressed", "supp", "censored"}
    | {"masked", "redacted", "withheld", "confidential"}
)
_MISSING = (
    DASHES
    | WITHHELD
    | {"", ".", "..", "...", "…", "--", ":", "?", "x", "[x]", "[z]", "na", "n/a", "n.a.", "#n/a"}
    | {"nan", "nat", "null", "none", "missing", "unknown", "<na>", "\\n", "not available"}
)
_UNDER = re.compile(r"(?:[<＜]|(?:less|fewer) than|under) ?(\d{1,4})\*?|(\d{1,4})未満", re.I | re.A)
_AT_MOST = re.compile(r"(?:≤|≦|<=) ?(\d{1,4})\*?|(\d{1,4})(?:以下| or (?:less|fewer))", re.A)
_BETWEEN = re.compile(r"\[?(\d{1,3})(?: ?[-–~～] ?| to )(\d{1,3})\]?", re.A)
_NON_DETECT = re.compile(
    r"n\.?d\.?|neg(ative)?|(non?|not|un)[ -]?detect(ed|able)?"
    r"|(?:[<＜≤]|b|below) ?(?:l?lo?[dq]|m?dl)"
    r"|below (the )?(detection )?limit.*|(?:[<＜≤]|<=) ?(?P<limit>\d.*)",
    re.I,
)
_SPACED = re.compile(r"(?<=\d)[ '’_](?=\d{3}(?!\d))")


def _pattern(point: str, group: str) -> re.Pattern[str]:
    grouped = rf"[1-9]\d{{0,2}}(?:\{group}\d{{2,3}})*\{group}\d{{3}}(?:\{point}\d*)?"
    plain = rf"(?:\d+(?:\{point}\d*)?|\{point}\d+)(?:[eE][+-]?\d+)?"
    return re.compile(rf"[+-]?(?:{grouped}|{plain})", re.A)


_PATTERNS = {".": _pattern(".", ","), ",": _pattern(",", ".")}


def is_missing(cell: str) -> bool:
    """Whether a cell says that there is no value."""
    return cell.lower() in _MISSING


def hidden_range(cell: str) -> tuple[int, int] | None:
    """Return the least and the most of a count that is hidden, as in "<5" or "1-4"."""
    if found := _UNDER.fullmatch(cell):
        return 0, max(int(found[1] or found[2]) - 1, 0)
    if found := _AT_MOST.fullmatch(cell):
        return 0, int(found[1] or found[2])
    if (found := _BETWEEN.fullmatch(cell)) and int(found[1]) < int(found[2]):
        return int(found[1]), int(found[2])
    return None


def limit_of_non_detect(cell: str) -> str | None:
    """Return the limit of a sample such as "<0.5"; nothing for "ND"; None if it is no such cell."""
    return (found["limit"] or "") if (found := _NON_DETECT.fullmatch(cell)) else None


def codes_for_missing(values: NDArray) -> list[float]:
    """Return the values, such as -9999, that stand for "not known" and are no counts."""
    negative, uses = np.unique(values[values < 0], return_counts=True)
    is_code = np.array(
        [bool(re.fullmatch(r"-(9+|999+\d|888+|777+)", f"{x:.15g}")) for x in negative], bool
    )
    # Among other negative values, or once, -9 is an ordinary correction.
    is_code &= (negative < -9000) | (is_code.all() & ((negative < -9) | (uses > 1)))
    if len(negative) == 1 and uses[0] >= 3 and np.nanmedian(values) >= 10:
        is_code[0] = True  # Corrections do not cancel a day's many cases to the same figure.
    codes, highest = negative[is_code].tolist(), np.nanmax(values, initial=0)
    if re.fullmatch("999+", f"{highest:.15g}"):
        others = values[values < highest]
        codes += [highest] if len(others) > 5 and highest > 5 * others.max() else []
    return codes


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
    mark, other = (".", ",") if "." in example else (",", ".")
    choices = [
        Choice({"decimal": other}, "the mark sets off thousands"),
        Choice({"decimal": mark}, "it is a decimal mark"),
    ]
    advice = "In a file other than that of the counts, write thousands without a mark."
    raise Question(f"The number {example} has two readings.", choices, advice)
