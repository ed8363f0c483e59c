"""What the results of `cluster`, `trace` and `offspring` share."""

import os
from typing import TYPE_CHECKING, Any

from bayes_rt.core.files import csv_text, json_text, write_files

if TYPE_CHECKING:
    import pandas as pd
    from matplotlib.figure import Figure


class Result:
    """An answer in words, as data, as tables and as a figure."""

    def __repr__(self) -> str:
        return self.answer()

    @property
    def warning(self) -> str:
        """What to say first if R_0 is from a fit that did not converge; otherwise empty."""
        raise NotImplementedError

    @property
    def converged(self) -> bool:
        """False if R_0 is from a fit that failed its diagnostics."""
        return not self.warning

    def answer(self) -> str:
        """Return the result in a few sentences. A failure to converge comes first."""
        return "\n".join(filter(None, [self.warning, *self._sentences()]))

    def to_dict(self) -> dict[str, Any]:
        """Return the result as plain data, as `--json` prints it."""
        first = {"warning": self.warning} if self.warning else {}
        return first | self._data() | {"converged": self.converged}

    def plot(self) -> "Figure":
        """Return the result as one figure."""
        raise NotImplementedError

    def write(self, out: str | os.PathLike[str]) -> None:
        """Write `summary.json`, the tables as CSV and the figure, as `--out` does.

        Parameters
        ----------
        out : str or path
            The folder. Earlier results stay whole unless every new file has been made.
        """
        from bayes_rt.results.style import png

        files = {f"{name}.csv": csv_text(table, 6) for name, table in self._tables().items()}
        figure = {f"{type(self).__name__.lower()}.png": png(self.plot())}
        write_files(out, {**files, **figure, "summary.json": json_text(self.to_dict())})

    def _marked(self, table: "pd.DataFrame") -> "pd.DataFrame":
        return table if self.converged else table.assign(flag="not_converged")

    def _sentences(self) -> list[str]:
        raise NotImplementedError

    def _data(self) -> dict[str, Any]:
        raise NotImplementedError

    def _tables(self) -> dict[str, "pd.DataFrame"]:
        raise NotImplementedError
