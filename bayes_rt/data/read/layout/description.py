"""A table's columns as a question shows them."""

import numpy as np

from bayes_rt.core.errors import listing
from bayes_rt.data.read import dates, periods
from bayes_rt.data.read.layout.roles import roles
from bayes_rt.data.read.layout.wide import wide_columns
from bayes_rt.data.read.tables import Table

_SHOWN_COLUMNS, _SHOWN_VALUES, _WIDEST = 30, 3, 32


def described(table: Table) -> list[str]:
    """Return a line for each column: its name, what it seems to hold, and a few of its values."""
    found = roles(table)
    names, figures = table.header, {x: found[x] for x in found if table.kinds[x] == "number"}
    if "time" in map(found.get, found.keys() - figures.keys()):
        wide = wide_columns(table, figures, np.arange(len(table)), is_told=False)
        found |= dict.fromkeys(wide.regions if wide else (), "count")
    if len(names) > _SHOWN_COLUMNS:
        later_periods = {*[name for name in names if dates.is_date(name)][_SHOWN_VALUES:]}
        names = [name for name in names if name not in later_periods]
        names = sorted(names, key=lambda name: found[name] in ("constant", "empty"))
        names = sorted(names[:_SHOWN_COLUMNS], key=table.header.index)
    width = max(len(_short(name)) for name in names)
    lines = []
    for name in names:
        cells = table.sample(name)
        role = (
            "time"
            if found[name] in ("count", "row number") and _holds_periods(cells)
            else found[name]
        )
        shown = listing(map(_short, cells[:_SHOWN_VALUES])) + ", …" * (len(cells) > _SHOWN_VALUES)
        lines.append(f"{_short(name):{width}}  {role:11}  {shown}".rstrip())
    more = len(table.header) - len(names)
    return lines + [f"and {more} more"] * bool(more)


def _holds_periods(cells: list[str]) -> bool:
    is_week = len(cells) > 2 and np.isfinite(periods.numbered(cells).years).all()
    return bool(is_week or (cells and all(map(dates.is_compact, cells))))


def _short(text: str) -> str:
    text = "".join(filter(str.isprintable, text))
    return text if len(text) <= _WIDEST else f"{text[: _WIDEST - 1]}…"
