"""CSV, workbooks, Parquet and DataFrames, each as a `Table`."""

import io
import re
import unicodedata
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from bayes_rt.core.errors import InputError, listing
from bayes_rt.data.limits import require_within
from bayes_rt.data.options import ReadOptions
from bayes_rt.data.read import text
from bayes_rt.data.read.headers import distinct_names, under_header
from bayes_rt.data.read.sources import fetch
from bayes_rt.data.read.tables import Table, fold, match

# Zero-width spaces go, and full-width digits become plain ones.
_PLAIN = {0x200B: None} | {0xFF10 + digit: str(digit) for digit in range(10)}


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
    table = under_header(*_encode(cells), notes)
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


def _from_frame(frame: pd.DataFrame, options: ReadOptions) -> Table:
    if frame.index.names != [None] or not pd.api.types.is_integer_dtype(frame.index):
        frame = frame.reset_index(allow_duplicates=True)
    if frame.empty:
        raise InputError("The table has no rows.")
    rows = np.arange(1, len(frame) + 1)
    return Table(
        distinct_names(map(_cell_text, frame.columns)), *_encode(frame), rows, options.decimal
    )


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
        return replace(under_header(*_encode(cells), notes), decimal=options.decimal)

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
