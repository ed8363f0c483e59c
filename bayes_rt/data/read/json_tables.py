"""JSON and JSON Lines, flattened to a table."""

import json
import math
import re
from itertools import product
from typing import Any

import pandas as pd

from bayes_rt.core.errors import InputError, listing
from bayes_rt.core.notes import warning
from bayes_rt.data.limits import require_within
from bayes_rt.data.read.dates import is_date
from bayes_rt.data.read.tables import match

Row = dict[str, Any]


def is_json(text: str) -> bool:
    """Whether text starts as JSON does."""
    return bool(re.match(r'\s*(\{\s*["}]|\[\s*([\[{"\]\d-]|null))', text[:1000]))


def json_frame(text: str, part: str | None) -> tuple[pd.DataFrame, list[str]]:
    """Return the table in some JSON, and notes. `part` picks one of several tables."""
    try:
        try:
            content = json.loads(text)
        except json.JSONDecodeError as error:
            if not error.msg.startswith("Extra data"):
                raise
            content = [json.loads(line) for line in text.split("\n") if line.strip()]
        frame = pd.DataFrame(_rows(content, part), dtype=object)
    except InputError:
        raise
    except (ValueError, RecursionError) as error:
        raise InputError(f"The file is not valid JSON: {error}.") from None
    except (KeyError, TypeError, AttributeError):
        raise InputError("The JSON holds no table that can be read. Give it as CSV.") from None
    notes: list[str] = []
    if isinstance(content, dict) and (content.get("next") or content.get("exceededTransferLimit")):
        notes.append(warning("one_page", "this JSON is one page of several, so rows are absent."))
    return frame, notes


def _rows(content: Any, part: str | None) -> list[Row]:
    if isinstance(content, list):
        if content and all(isinstance(each, list) for each in content):
            return _from_grid(content)
        return [row for each in content for row in _rows(each, part)]
    if not isinstance(content, dict):
        return [{"value": content}]
    if isinstance(content.get("dimension"), dict) and "value" in content:
        return _from_json_stat(content)
    nested = {key: each for key, each in content.items() if isinstance(each, list | dict)}
    if not nested and not is_date(next(iter(content), "")):
        return [content]
    if all(map(is_date, content)):
        return [{"date": key} | row for key, each in content.items() for row in _rows(each, part)]
    if isinstance(content.get("columns"), list) and isinstance(content.get("data"), list):
        return _from_grid([content["columns"], *content["data"]])
    if _are_columns(content):
        return [
            {key: each[row] for key, each in content.items()}
            for row in next(iter(content.values()))
        ]
    own = {key: each for key, each in content.items() if key not in nested}
    inner = {key: _rows(each, part) or [{}] for key, each in nested.items() if each}
    tables = {key: rows for key, rows in inner.items() if len(rows) > 1}
    if not tables and any(isinstance(each, int) for each in own.values()):
        tables = {k: x for k, x in inner.items() if isinstance(content[k], list) and len(x[0]) > 1}
    for key in (key for key in inner if key not in tables):
        own |= _named(key, inner[key][0], own)
    if not tables:
        return [own]
    # What stands beside a table describes it. A number there, such as its size, is no count.
    about = {key: each for key, each in own.items() if isinstance(each, str)}
    return [about | row for row in _one_table(tables, part)]


def _from_json_stat(content: Row) -> list[Row]:
    """Return the cells of a JSON-stat cube, in which the last dimension changes fastest."""
    dimensions, values = content["dimension"], content["value"]
    names, labels = content.get("id") or dimensions["id"], []
    for name in names:
        category = dimensions[name]["category"]
        index = category.get("index") or list(category["label"])
        codes = sorted(index, key=index.__getitem__) if isinstance(index, dict) else index
        labels.append([category.get("label", {}).get(code, code) for code in codes])
    size = math.prod(map(len, labels))
    require_within("cells", size * (len(names) + 1), "Ask for fewer dimensions.")
    if isinstance(values, dict):
        values = [values.get(str(place)) for place in range(size)]
    cells = zip(product(*labels), values, strict=True)
    return [dict(zip(names, key, strict=True), value=value) for key, value in cells]


def _are_columns(content: Row) -> bool:
    """Whether each value maps the same numbered rows to cells, as pandas writes a table."""
    rows = {tuple(each) if isinstance(each, dict) else () for each in content.values()}
    return len(rows) == 1 and () not in rows and all(map(str.isdigit, rows.pop()))


def _named(key: str, row: Row, beside: Row) -> Row:
    if list(row) == ["value"]:
        return {key: row["value"]}
    return {f"{key} {name}" if name in beside else name: each for name, each in row.items()}


def _one_table(tables: dict[str, list[Row]], part: str | None) -> list[Row]:
    """Join lists that are the columns of one table, or its regions; else one must be chosen."""
    fields = {tuple(rows[0]) for rows in tables.values()}
    if fields == {("value",)} and len({len(rows) for rows in tables.values()}) == 1:
        columns = ([row.get("value") for row in rows] for rows in tables.values())
        return [dict(zip(tables, row, strict=True)) for row in zip(*columns, strict=True)]
    if part and part in tables:
        return tables[part]
    if len(fields) == 1 and len(tables) > 1:
        return [{"key": key} | row for key, rows in tables.items() for row in rows]
    longest = max(map(len, tables.values()))
    timed = [
        key
        for key, rows in tables.items()
        if any(is_date(str(each)) for each in rows[0].values())
        or (len(rows) == longest and len(rows[0]) > 1)
    ]
    if len(tables) == 1 or (len(timed) == 1 and not part):
        return tables[(timed or list(tables))[0]]
    if part:
        return tables[match(part, tables, "table")]
    raise InputError(
        f"The JSON has several tables. Give --sheet, one of: {listing(timed or tables)}."
    )


def _from_grid(grid: list[list[Any]]) -> list[Row]:
    names = [f"column {place + 1}" for place in range(max(map(len, grid)))]
    if all(isinstance(cell, str) and not re.match(r"\d", cell) for cell in grid[0]):
        names, grid = grid[0], grid[1:]
    return [dict(zip(names, row, strict=False)) for row in grid]
