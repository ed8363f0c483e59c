"""CSV, JSON, workbooks, Parquet and DataFrames, each as a `Table`."""

import io
from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from bayes_rt.core.errors import InputError
from bayes_rt.data.arguments import TableSource
from bayes_rt.data.limits import require_within
from bayes_rt.data.options import ReadOptions
from bayes_rt.data.questions import which_sheet
from bayes_rt.data.read import text, words
from bayes_rt.data.read.grids import cell_text, encode
from bayes_rt.data.read.headers import distinct_names, under_header
from bayes_rt.data.read.json_tables import is_json, json_frame
from bayes_rt.data.read.sources import fetch, table_in_archive
from bayes_rt.data.read.tables import Table, match
from bayes_rt.data.read.words import fold

_FOR_PARSING = ("sheet", "encoding", "missing", "date_format", "decimal", "sum")


class Opened:
    """A source that may be read under one set of options after another, and is parsed seldom.

    `again` gives the source afresh. `cells` is the size of the last table that was read.
    """

    def __init__(self, again: Callable[[], TableSource | pd.Series]) -> None:
        self.again, self.cells = again, 0
        self._tables: dict[ReadOptions, Table] = {}

    def table(self, options: ReadOptions) -> Table:
        """Return the source as a table, with notes of its own."""
        # A last row of totals is part of the table only if it is asked for.
        totals = tuple(filter(words.TOTAL.within, options.where))
        parsing = {name: getattr(options, name) for name in _FOR_PARSING}
        key = ReadOptions(where=totals, **parsing)
        if key not in self._tables:
            source = self.again()
            if isinstance(source, pd.Series):
                source = source.rename_axis("date") if source.index.names == [None] else source
                source = source.to_frame(source.name or "cases")
            self._tables = dict([*self._tables.items()][:1]) | {key: read_table(source, options)}
        table = self._tables[key]
        self.cells = table.codes.size
        return replace(table, notes=list(table.notes))


def read_table(source: Any, options: ReadOptions | None = None) -> Table:
    """Read any table, leaving out titles, blank rows and footnotes."""
    options = options or ReadOptions()
    if isinstance(source, pd.DataFrame):
        return _from_frame(source, options, [])
    content, sheet, notes = table_in_archive(fetch(source), options.sheet)
    options = replace(options, sheet=sheet)
    if content.startswith((b"PK\x03\x04", b"\xd0\xcf\x11\xe0")):
        return _from_workbook(content, options, notes)
    if content.startswith(b"PAR1") and not sheet:
        return _from_frame(_parquet(content), options, notes)
    content, decoding = text.as_utf8(content, options.encoding)
    notes += decoding
    if is_json(content[:1000].decode(errors="ignore")):
        frame, more = json_frame(content.decode(), options)
        return _from_frame(frame, options, notes + more)
    if sheet:
        raise InputError("--sheet is for workbooks and archives, and this file is neither.")
    chunks, separator = text.split(content)
    del content
    table = under_header(*encode(chunks, options.missing), notes, options)
    return replace(table, separator=separator)


def _from_frame(frame: pd.DataFrame, options: ReadOptions, notes: list[str]) -> Table:
    if frame.index.names != [None] or not pd.api.types.is_integer_dtype(frame.index):
        frame = frame.reset_index(allow_duplicates=True)
    if frame.empty:
        raise InputError("The table has no rows.")
    header, rows = distinct_names(map(cell_text, frame.columns)), np.arange(1, len(frame) + 1)
    return Table(header, *encode([frame], options.missing), rows, options.decimal, notes=notes)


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


def _from_workbook(content: bytes, options: ReadOptions, notes: list[str]) -> Table:
    import python_calamine as calamine

    def sheet(name: str) -> Table:
        found = book.get_sheet_by_name(name)
        rows, columns = found.end or (0, 0)
        require_within("cells", rows * columns, "Keep only the rows and columns that you need.")
        cells = pd.DataFrame(found.to_python(skip_empty_area=False), dtype=object)
        own = [f"Sheet '{name}'."] if len(book.sheet_names) > 1 else []
        return under_header(*encode([cells], options.missing), notes + own, options)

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
        raise which_sheet("The workbook has several sheets.", fitting or book.sheet_names)
    return tables[fitting[0]]
