"""The one writer of results: each kind of content to its file, and all of them or none."""

import os
from collections.abc import Iterable, Mapping
from typing import TYPE_CHECKING

import pandas as pd

from bayes_rt.core.errors import require_choice
from bayes_rt.core.files import csv_text, json_text, write_files

if TYPE_CHECKING:
    from matplotlib.figure import Figure

type Content = pd.DataFrame | Mapping[str, object] | Figure | str | bytes
FIGURE_FORMS = ("png", "svg", "pdf")
_DIGITS = 8


def write_results(
    out: str | os.PathLike[str], files: Mapping[str, Content], optional: Iterable[str] = ()
) -> None:
    """Write some content by the name of its file, once all of it has been made.

    Those of `optional` that this run lacks are removed: an earlier run's would pass for its own.
    """
    write_files(out, {name: encoded(content) for name, content in files.items()}, optional)


def encoded(content: Content, digits: int = _DIGITS) -> str | bytes:
    """Return a table as CSV, a summary as JSON and a figure as PNG. A page is text already."""
    match content:
        case str() | bytes():
            return content
        case pd.DataFrame():
            return csv_text(content, digits)
        case Mapping():
            return json_text(dict(content))
    from bayes_rt.results.style import png

    return png(content)


def figure_files(name: str, figure: "Figure", form: str) -> dict[str, bytes]:
    """Return a figure by the names of its files: a PNG, and any other form that is asked for."""
    from bayes_rt.results.style import as_file

    require_choice("figure format", form, FIGURE_FORMS)
    return {f"{name}.{each}": as_file(figure, each) for each in dict.fromkeys(["png", form])}


def as_csv(tables: Mapping[str, pd.DataFrame]) -> dict[str, Content]:
    """Return tables by the names of their files."""
    return {f"{name}.csv": table for name, table in tables.items()}
