"""Delimited text: finding its encoding and its separator."""

import codecs
import csv
import io
import re
from collections import Counter

import pandas as pd

from bayes_rt.core.errors import InputError
from bayes_rt.data.limits import require_within

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
# Code page 1258 writes a tone as a separate byte after its vowel.
_VIETNAMESE_TONE = re.compile(rb"[aeiouyAEIOUY\xe2\xea\xf4\xe3\xf5\xfd][\xcc\xec\xde\xd2\xf2]")


def decode(content: bytes, encoding: str | None) -> tuple[str, list[str]]:
    """Return the text, with a note if its encoding had to be inferred."""
    notes = []
    if not encoding:
        encoding, certain = _encoding(content)
        if not certain:
            notes.append(f"Not UTF-8: read as {encoding}. If names look wrong, give --encoding.")
    try:
        text = content.decode(encoding).lstrip("\ufeff").rstrip("\x1a\x00")
    except LookupError:
        raise InputError(f"There is no encoding '{encoding}'. Try utf-8 or cp1252.") from None
    except UnicodeError:
        raise InputError(f"The file is not {encoding} text. Give its --encoding.") from None
    if "\x00" in text:
        raise InputError("The file is not a table: give CSV, Excel or Parquet.")
    return text, notes


def _encoding(content: bytes) -> tuple[str, bool]:
    for mark, name in _MARKS:
        if content.startswith(mark):
            return name, True
    head = content[:2000]
    if head.count(0) > len(head) / 4:
        return ("utf-16-le" if head[1::2].count(0) > head[::2].count(0) else "utf-16-be"), False
    try:
        content.decode("utf-8")
    except UnicodeDecodeError as error:
        if len(re.findall(rb"[\xc3-\xc6][\x80-\xbf]|\xe1[\xba\xbb]", content[:1_000_000])) >= 3:
            line = content.count(b"\n", 0, error.start) + 1
            raise InputError(
                f"The file is UTF-8, but line {line} is not. Correct it, or give --encoding."
            ) from None
    else:
        return "utf-8", True
    # A table has too few words for statistical detection to tell the Latin code pages apart.
    if _VIETNAMESE_TONE.search(content):
        return "cp1258", False
    if not re.search(rb"[\x80-\xff]{4}|[\x81\x8d\x8f\x90\x9d]", content):
        return "cp1252", False
    import charset_normalizer

    best = charset_normalizer.from_bytes(content[:200_000]).best()
    return (best.encoding if best else "latin-1"), False


def split(text: str) -> tuple[pd.DataFrame, str]:
    """Return the cells, a row per line, and the separator."""
    text = text.replace("\r\n", "\n").replace("\r", "\n")
    if text.lstrip()[:15].lower().startswith(("<!doctype", "<html", "<?xml", "{", "[{")):
        raise InputError("The file is a web page, XML or JSON. Give CSV, Excel or Parquet.")
    # Emptying a comment keeps the numbers of the lines after it.
    text = re.sub(r"(?m)^#(?: (?!of )|#|$).*$", "", text)
    if declared := re.match(r"sep=(.)\n", text):
        text = text[declared.end() - 1 :]
    lines = [line for line in text[:2_000_000].split("\n")[:300] if line.strip()]
    if not lines:
        raise InputError("The file is empty.")
    try:
        separator = declared[1] if declared else _separator(lines)
        width = 1 + max(line.count(separator) for line in io.StringIO(text))
        require_within("cells", width * text.count("\n"), "Keep only the columns that you need.")
        cells = pd.read_csv(
            io.BytesIO(text.encode(errors="replace")),
            sep=separator,
            names=range(width),
            header=None,
            index_col=False,
            dtype=object,
            na_filter=False,
            skip_blank_lines=False,
            skipinitialspace=separator != "\t",
        )
    except InputError:
        raise
    except (ValueError, csv.Error) as error:
        raise InputError(f"The file is not valid CSV; look for a stray quote. {error}") from None
    return cells, separator


def _separator(lines: list[str]) -> str:
    """Choose the separator that gives most lines one width; a comma loses a tie."""

    def agreement(separator: str) -> int:
        rows = csv.reader(lines, delimiter=separator, skipinitialspace=True)
        widths = Counter(len(row) for row in rows if len(row) > 1)
        return max(widths.values(), default=0)

    best = max("\t;|,", key=agreement)
    if agreement(best) >= len(lines) / 2:
        return best
    if agreement(" ") >= 0.9 * len(lines) and re.fullmatch(r"[\d./-]{6,} +[\d.]+", lines[-1]):
        return " "
    return best if agreement(best) else ","
