"""Cells of any type as a grid of codes into their distinct, tidy texts."""

import re
import unicodedata
from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray
from pandas.api.extensions import ExtensionArray

from bayes_rt.data.limits import require_within
from bayes_rt.data.read.numbers import number

# Zero-width spaces and marks of direction go, and the digits of other scripts become plain ones.
_ZEROS = "０٠۰०০๐໐၀០"
_PLAIN = dict.fromkeys((0x200B, 0x200E, 0x200F), "")
_PLAIN |= {ord(zero) + digit: str(digit) for zero in _ZEROS for digit in range(10)}
_UNTIDY = r"[^ -~]|^[ =']|  | $"
# What the cells of --missing become, so that they stay apart from empty ones.
NOT_KNOWN = "NA"


def cell_text(cell: Any) -> str:
    """Return a cell as text, without stray spaces or a spreadsheet's quoting."""
    if isinstance(cell, float):
        # Written so that no decimal mark has to be guessed: 1.234 could be a thousand and more.
        plain = f"{cell:.15g}"
        return plain + "0" if re.search(r"\.\d{3}$", plain) else plain
    cleaned = " ".join(unicodedata.normalize("NFC", str(cell)).translate(_PLAIN).split())
    cleaned = cleaned.encode(errors="replace").decode()
    return re.sub(r"""^="(.*)"$|^'(?=[-=+@\d])""", lambda found: found[1] or "", cleaned)


def encode(
    chunks: Iterable[pd.DataFrame], missing: Sequence[str] = ()
) -> tuple[NDArray, ExtensionArray]:
    """Return the codes and texts of a table that comes some rows at a time. Code 0 is empty."""
    blocks: list[NDArray] = []
    found, size = [pd.Series([""], dtype="str")], 1
    for chunk in chunks:
        cells = chunk.size + sum(block.size for block in blocks)
        require_within("cells", cells, "Keep only the rows and columns that you need.")
        codes = np.empty(chunk.shape, np.int32)
        for index, (_, column) in enumerate(chunk.items()):
            places, texts = _distinct(column)
            codes[:, index] = np.where(places < 0, 0, places + size)
            found.append(texts)
            size += len(texts)
        blocks.append(codes)
    same, texts = _tidy(pd.concat(found, ignore_index=True), missing)
    for block in blocks:
        block[:] = same[block]
    return np.concatenate(blocks), texts


def _distinct(column: pd.Series) -> tuple[NDArray, pd.Series]:
    try:
        places, cells = pd.factorize(column)
    except (TypeError, NotImplementedError):
        places, cells = pd.factorize(column.map(str))
    if cells.inferred_type not in ("string", "integer"):
        cells = [cell if isinstance(cell, str) else cell_text(cell) for cell in cells.tolist()]
    try:
        return places, pd.Series(cells, dtype="str")
    except UnicodeError:
        return places, pd.Series(map(cell_text, cells), dtype="str")


def _tidy(texts: pd.Series, missing: Sequence[str]) -> tuple[NDArray, ExtensionArray]:
    first, distinct = pd.factorize(texts)
    texts = pd.Series(distinct)
    untidy = texts.str.contains(_UNTIDY)
    if not (untidy.any() or missing):
        return first.astype(np.int32), texts.array
    texts[untidy] = [cell_text(cell) for cell in texts[untidy]]
    for given in filter(None, map(cell_text, missing)):
        same = texts.str.lower() == given.lower()
        if np.isfinite(number(given, ".")):
            same |= texts.str.fullmatch(re.escape(given.removesuffix(".0")) + r"([.,]00?)?")
        texts[same] = NOT_KNOWN
    second, distinct = pd.factorize(texts)
    return second[first].astype(np.int32), distinct.array
