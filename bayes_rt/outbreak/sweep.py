"""The result of `trace` over a grid of one or two settings."""

import math
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np

from bayes_rt.core.errors import InputError, require_choice
from bayes_rt.outbreak.durations import number_or_text
from bayes_rt.outbreak.result import Result

if TYPE_CHECKING:
    import pandas as pd
    from matplotlib.figure import Figure

MOST_CELLS = 1000
_FORMS = "Write it as traced=0.2,0.5,0.8 or traced=0:1:0.2, with ; between distributions."


@dataclass(frozen=True, repr=False, eq=False)
class Sweep(Result):
    """The chance of control for each combination of some settings.

    Attributes
    ----------
    names : tuple of str
        The settings that were swept.
    notes : tuple of str
        The seed, and what to know about R_0.
    """

    names: tuple[str, ...]
    notes: tuple[str, ...]
    _rows: tuple[dict[str, Any], ...]
    _settings: dict[str, Any]
    _warning: str

    @property
    def warning(self) -> str:
        return self._warning

    def table(self) -> "pd.DataFrame":
        """Return a row for each combination, with the figures that `Trace` describes."""
        import pandas as pd

        table = pd.DataFrame(list(self._rows)).set_index(list(self.names))
        return self._marked(table.astype(float))

    def plot(self) -> "Figure":
        """Return a figure of the chance of control along one setting, a line for the other."""
        from bayes_rt.outbreak.plots import plot_sweep

        return plot_sweep(self.table(), self.converged)

    def _in_words(self) -> str:
        return "\n".join(filter(None, [self.warning, *self.notes]))

    def _sentences(self) -> list[str]:
        table = self.table().dropna(axis=1, how="all")
        return [table.to_string(float_format="{:.3g}".format, na_rep=""), *self.notes]

    def _data(self) -> dict[str, Any]:
        return {"sweep": list(self._rows), "settings": self._settings, "notes": list(self.notes)}

    def _tables(self) -> dict[str, "pd.DataFrame"]:
        return {"sweep": self.table()}


def read_sweep(given: object, known: Iterable[str]) -> dict[str, list[Any]]:
    """Return values by setting, from a mapping or from texts such as `traced=0:1:0.2`."""
    if isinstance(given, Mapping):
        pairs = list(given.items())
    else:
        texts = given if isinstance(given, list | tuple) else [given]
        pairs = [str(text).partition("=")[::2] for text in texts]
    grid = {}
    for name, values in pairs:
        name = str(name).strip().replace("-", "_")
        require_choice("setting to sweep", name, known)
        if name in grid:
            raise InputError(f"sweep names {name} twice.")
        grid[name] = _values(name, values)
    if len(grid) not in (1, 2):
        raise InputError(f"sweep takes one or two settings, not {len(grid)}.")
    if math.prod(map(len, grid.values())) > MOST_CELLS:
        raise InputError(f"sweep can have at most {MOST_CELLS} combinations.")
    return grid


def _values(name: str, given: object) -> list[Any]:
    if isinstance(given, str):
        parts = given.split(";" if "=" in given or ";" in given else ",")
        if len(parts) == 1 and given.count(":") == 2 and "=" not in given:
            return _steps(name, given)
        read = str if name == "date" else number_or_text
        given = [read(part.strip()) for part in parts if part.strip()]
    if not (np.iterable(given) and (values := list(given))):
        raise InputError(f"sweep needs a list of values for {name}. {_FORMS}")
    return values


def _steps(name: str, text: str) -> list[float]:
    try:
        first, last, step = map(float, text.split(":"))
        count = math.floor((last - first) / step + 1e-9) + 1
    except (ValueError, ArithmeticError):
        count = 0
    if not 1 <= count <= MOST_CELLS:
        raise InputError(f"sweep: {name}={text} must give 1 to {MOST_CELLS} values. {_FORMS}")
    return [round(first + step * place, 12) for place in range(count)]
