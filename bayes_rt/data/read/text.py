"""Delimited text: finding its encoding and its separator."""

import codecs
import csv
import io
import re
from collections import Counter
from collections.abc import Iterator
from contextlib import contextmanager
from operator import methodcaller

import pandas as pd

from bayes_rt.core.errors import InputError
from bayes_rt.data.limits import require_within
from bayes_rt.data.read.words import unspaced_words

_CELLS_AT_A_TIME = 400_000
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
# Code page 1258 writes a tone as a separate byte after its vowel.
_VIETNAMESE_TONE = re.compile(rb"[aeiouyAEIOUY\xe2\xea\xf4\xe3\xf5\xfd][\xcc\xec\xde\xd2\xf2]")


def as_utf8(content: bytes, encoding: str | None) -> tuple[bytes, list[str]]:
    """Return the text in UTF-8, with a note if its encoding had to be inferred."""
    notes = []
    if not encoding:
        encoding, certain = _encoding(content)
        if not certain:
            notes.append(f"Not UTF-8: read as {encoding}. If names look wrong, give --encoding.")
    try:
        if not (encoding == "utf-8" and content.isascii()):
            content = content.decode(encoding).lstrip("\ufeff").encode(errors="replace")
    except LookupError:
        raise InputError(f"There is no encoding '{encoding}'. Try utf-8 or cp1252.") from None
    except UnicodeError:
        raise InputError(f"The file is not {encoding} text. Give its --encoding.") from None
    content = content.rstrip(b"\x1a\x00")
    if b"\x00" in content:
        raise InputError("The file is not a table: give CSV, JSON, Excel or Parquet.")
    return content, notes


def _encoding(content: bytes) -> tuple[str, bool]:
    for mark, name in _MARKS:
        if content.startswith(mark):
            return name, True
    head = content[:2000]
    if head.count(0) > len(head) / 4:
        return ("utf-16-le" if head[1::2].count(0) > head[::2].count(0) else "utf-16-be"), False
    try:
        if not content.isascii():
            content.decode("utf-8")
    except UnicodeDecodeError as error:
        if known := _by_known_words(content):
            return known, False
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


def _by_known_words(content: bytes) -> str:
    """Return the code page under which the top of the file has the words of a header."""

    def score(name: str) -> int:
        try:
            top = content.decode(name)[:2000]
        except UnicodeError:
            return 0
        return sum(len(word) for word in unspaced_words() if word in top)

    scores = {name: score(name) for name in ("cp932", "cp950", "gb18030", "cp949", "cp874")}
    best = max(scores, key=scores.__getitem__)
    return best if scores[best] > 1 else ""


def split(content: bytes) -> tuple[Iterator[pd.DataFrame], str]:
    """Return the cells, a row per line and some rows at a time, and the separator."""
    content = content.replace(b"\r\n", b"\n").replace(b"\r", b"\n")
    if content[:1000].lstrip().lower().startswith((b"<!doctype", b"<html", b"<?xml")):
        raise InputError("The file is a web page or XML. Give CSV, JSON, Excel or Parquet.")
    if content.startswith(b"#") or b"\n#" in content:
        # Emptying a comment keeps the numbers of the lines after it.
        content = re.sub(rb"(?m)^#(?: (?!of )|#|$).*$", b"", content)
    if declared := re.match(rb"sep=([\t -~])\n", content):
        content = content[declared.end() - 1 :]
    top = content[:2_000_000].decode(errors="ignore").split("\n", 300)[:300]
    if not (lines := [line for line in top if line.strip()]):
        raise InputError("The file is empty.")
    with _as_csv():
        separator = declared[1].decode() if declared else _separator(lines)
    if _is_aligned(lines, separator):
        content, separator = content.replace(b"\t", b" "), " "
    width = 1 + max(map(methodcaller("count", separator.encode()), io.BytesIO(content)))
    require_within("cells", width * content.count(b"\n"), "Keep only the columns that you need.")
    return _chunks(content, separator, width), separator


def _chunks(content: bytes, separator: str, width: int) -> Iterator[pd.DataFrame]:
    with _as_csv():
        yield from pd.read_csv(
            io.BytesIO(content),
            sep=separator,
            names=range(width),
            header=None,
            index_col=False,
            dtype=object,
            na_filter=False,
            skip_blank_lines=False,
            skipinitialspace=separator != "\t",
            chunksize=max(_CELLS_AT_A_TIME // width, 5000),
        )


@contextmanager
def _as_csv() -> Iterator[None]:
    try:
        yield
    except (ValueError, csv.Error) as error:
        raise InputError(f"The file is not valid CSV; look for a stray quote. {error}") from None


def _is_aligned(lines: list[str], separator: str) -> bool:
    """Whether numbers stand in columns under their names, with any mix of spaces and tabs."""
    widths = {len(line.split()) for line in lines[1:]}
    is_numbers = all(re.fullmatch(r'[-\d./"\sW]+', line) for line in lines[1:])
    fits = len(widths) == 1 and len(lines[0].split()) - min(widths) in (0, -1) and min(widths) > 1
    return fits and is_numbers and separator not in lines[0]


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
