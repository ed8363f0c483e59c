"""How a result shows itself when it is printed, or ends a notebook's cell."""

import html
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    import pandas as pd

_MOST_ROWS = 30


def rounded(value: float) -> str:
    """Return a number to three digits, or whole if it is so or is larger."""
    if abs(value) < 1e12 and (abs(value) >= 100 or float(value).is_integer()):
        return f"{value:,.0f}"
    return f"{value:#.3g}".rstrip(".")


class Shown:
    """A result with an answer in words, and perhaps a main table."""

    def __repr__(self) -> str:
        table = self._main_table()
        if table is None:
            return self._in_words()
        cells = table.to_string(float_format=rounded, na_rep="", max_rows=_MOST_ROWS)
        return f"{self._in_words()}\n\n{cells}"

    def _repr_html_(self) -> str:
        lines = [f"<p>{html.escape(line)}</p>" for line in self._in_words().splitlines()]
        if (table := self._main_table()) is not None:
            lines.append(table.to_html(float_format=rounded, na_rep="", max_rows=_MOST_ROWS))
        # The class keeps MathJax from reading dollar signs in users' names.
        return '<div class="tex2jax_ignore mathjax_ignore">\n' + "\n".join(lines) + "\n</div>"

    def _in_words(self) -> str:
        raise NotImplementedError

    def _main_table(self) -> "pd.DataFrame | None":
        return None
