"""JSON and JSON Lines, flattened to a table."""

import json
import re
from typing import Any

import pandas as pd

from bayes_rt.core.errors import InputError
from bayes_rt.core.notes import warning
from bayes_rt.data.options import ReadOptions
from bayes_rt.data.questions import which_sheet
from bayes_rt.data.read import json_stat, words
from bayes_rt.data.read.dates import is_date
from bayes_rt.data.read.tables import match

Row = dict[str, Any]
# An index of numbers from here up holds times, and one of smaller numbers only counts the rows.
_LEAST_TIME = 100_000
# pandas writes an index of several levels as Python would print it.
_LEVELS, _LEVEL = re.compile(r"\(.+, .+\)"), re.compile(r"'([^']*)'|\"([^\"]*)\"|(-?\d+)")


def is_json(text: str) -> bool:
    """Whether text starts as JSON does."""
    return bool(re.match(r'\s*(\{\s*["}]|\[\s*([\[{"\]\d-]|null))', text[:1000]))


def json_frame(text: str, options: ReadOptions) -> tuple[pd.DataFrame, list[str]]:
    """Return the table in some JSON, and notes. `sheet` picks one of several tables."""
    notes: list[str] = []
    try:
        try:
            content = json.loads(text)
        except json.JSONDecodeError as error:
            if not error.msg.startswith("Extra data"):
                raise
            content = [json.loads(line) for line in text.split("\n") if line.strip()]
        if cube := json_stat.cube_in(content):
            frame = json_stat.cells_of(cube)
        else:
            frame = pd.DataFrame(_rows(content, options, notes), dtype=object)
    except InputError:
        raise
    except (ValueError, RecursionError) as error:
        raise InputError(f"The file is not valid JSON: {error}.") from None
    except (LookupError, TypeError, AttributeError):
        raise InputError("The JSON holds no table that can be read. Give it as CSV.") from None
    if isinstance(content, dict) and (content.get("next") or content.get("exceededTransferLimit")):
        notes.append(warning("one_page", "this JSON is one page of several, so rows are absent."))
    return frame, notes


def _rows(
    content: object, options: ReadOptions, notes: list[str], listed: bool = False
) -> list[Row]:
    """Return the rows in some JSON, which is `listed` if it is one item of a list."""
    if isinstance(content, list):
        if content and all(isinstance(each, list) for each in content):
            return _from_grid(content)
        return [row for each in content for row in _rows(each, options, notes, True)]
    if not isinstance(content, dict):
        return [{"value": content}]
    nested = {key: each for key, each in content.items() if isinstance(each, list | dict)}
    first = next(iter(content), "")
    if not (nested or first[:1].isdigit() or first[:1] == "(" or is_date(first)):
        return [content]
    if json_stat.is_cube(content):
        return [
            {str(x): y for x, y in row.items()}
            for row in json_stat.cells_of(content).to_dict("records")
        ]
    if content.get("type") == "Feature" and isinstance(content.get("properties"), dict):
        return _rows(content["properties"], options, notes, listed)
    if any(all(map(test, content)) for test in (is_date, str.isdigit, _LEVELS.fullmatch)):
        return [
            _indexed(x, row) for x, each in content.items() for row in _rows(each, options, notes)
        ]
    if rows := _as_pandas_writes(content, options):
        return rows
    own = {key: each for key, each in content.items() if key not in nested}
    inner = {key: _rows(each, options, notes) or [{}] for key, each in nested.items() if each}
    if listed and _is_a_row(own, inner, options):
        lists = [key for key in inner if isinstance(content[key], list)]
        for key in lists:
            note = f"The lists under '{key}' are not used. To read them, give --sheet '{key}'."
            notes.extend([note] * (note not in notes))
        inner = {key: rows[:1] for key, rows in inner.items() if key not in lists}
    tables = {key: rows for key, rows in inner.items() if len(rows) > 1}
    if not tables and any(isinstance(each, int) for each in own.values()):
        tables = {k: x for k, x in inner.items() if isinstance(content[k], list) and len(x[0]) > 1}
    # A region with one row is still a region.
    fields = {frozenset(rows[0]) for rows in tables.values() if len(rows[0]) > 1}
    tables = {k: rows for k, rows in inner.items() if k in tables or frozenset(rows[0]) in fields}
    for key in (key for key in inner if key not in tables):
        own |= _named(key, inner[key][0], own)
    if not tables:
        return [own]
    # What stands beside a table describes it. A number there, such as its size, is no count.
    about = {key: each for key, each in own.items() if isinstance(each, str)}
    about = {key: each for key, each in about.items() if each != "FeatureCollection"}
    return [about | row for row in _one_table(tables, options.sheet)]


def _is_a_row(own: Row, inner: dict[str, list[Row]], options: ReadOptions) -> bool:
    """Whether some plain fields are a dated count or a case, and the lists beside them details."""

    def is_dated(row: Row) -> bool:
        return any(isinstance(each, str) and is_date(each) for each in row.values())

    def figures(row: Row) -> list[str]:
        names = (key for key, each in row.items() if isinstance(each, int | float | None))
        return [x for x in names if not (words.names_no_count(x) or words.names_a_time(x))]

    details = {key: rows[0] for key, rows in inner.items()}
    fields = [name for row in details.values() for name in row]
    if options.sheet in inner or (options.count not in own and options.count in fields):
        return False
    if (
        not is_dated(own)
        or any(map(is_dated, details.values()))
        or any(map(words.names_a_time, fields))
    ):
        return False
    theirs = [f"{key} {name}" for key, row in details.items() for name in figures(row)]
    if not theirs or options.count in own or any(map(words.CASES.within, figures(own))):
        return True
    others = (words.OTHER_MEASURE, words.SAMPLES)
    could_count = [x for x in figures(own) if not any(each.within(x) for each in others)]
    return bool(could_count) and not any(map(words.CASES.within, theirs))


def _indexed(key: str, row: Row) -> Row:
    """Return a row with its key, unless that only numbers it."""
    if _LEVELS.fullmatch(key):
        levels = map("".join, _LEVEL.findall(key))
        return {f"index {chr(ord('a') + x)}": level for x, level in enumerate(levels)} | row
    if key.isdigit():
        return ({"index": key} if int(key) >= _LEAST_TIME else {}) | row
    return {"date" if is_date(key) else "index": key} | row


def _as_key(label: object) -> str:
    return str(tuple(label) if isinstance(label, list) else label)


def _with_index(index: list[str], rows: list[Row]) -> list[Row]:
    """Beside one column, numbers that start later than a count of rows would may be weeks."""
    pairs = zip(index, rows, strict=True)
    if len(rows[0]) == 1 and index[0].isdigit() and 1 < int(index[0]) < _LEAST_TIME:
        return [{"key": key} | row for key, row in pairs]
    return [_indexed(key, row) for key, row in pairs]


def _as_pandas_writes(content: Row, options: ReadOptions) -> list[Row]:
    """Return the rows of pandas' orientations "split" and "columns"; none for anything else."""
    index, data = content.get("index"), content.get("data")
    if isinstance(data, list) and (isinstance(content.get("columns"), list) or "name" in content):
        if "columns" in content:
            rows = _from_grid([[*map(str, content["columns"])], *data])
        else:
            rows = [{content["name"] or "value": each} for each in data] if index else []
        if not (rows and isinstance(index, list)):
            return rows
        return _with_index([*map(_as_key, index)], rows)
    keys = {tuple(each) if isinstance(each, dict) else () for each in content.values()}
    if len(keys) != 1 or not (index := keys.pop()):
        return []
    if not (all(map(str.isdigit, index)) or all(map(_LEVELS.fullmatch, index))):
        # Series by date under the names of places are rows with a "key", as is any that asks so.
        named = (*options.region, *(x.partition("=")[0] for x in options.where), options.count)
        are_measures = len(content) == 1 or any(map(words.names_a_measure, content))
        if not all(map(is_date, index)) or not are_measures or {"key", "value"} & {*named}:
            return []
    if any(isinstance(each[index[0]], list | dict) for each in content.values()):
        return []
    return _with_index([*index], [{key: each[x] for key, each in content.items()} for x in index])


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
    raise which_sheet("The JSON has several tables.", timed or list(tables))


def _from_grid(grid: list[list[Any]]) -> list[Row]:
    names = [f"column {place + 1}" for place in range(max(map(len, grid)))]
    if all(isinstance(cell, str) and not re.match(r"\d", cell) for cell in grid[0]):
        names, grid = grid[0], grid[1:]
    return [dict(zip(names, row, strict=False)) for row in grid]
