"""What the results of `cluster`, `trace`, `offspring` and `severity` share."""

import os
from typing import TYPE_CHECKING, Any

from bayes_rt.core.shown import Shown

if TYPE_CHECKING:
    import pandas as pd
    from matplotlib.figure import Figure


class Result(Shown):
    """An answer in words, as data, as tables and as a figure."""

    def _in_words(self) -> str:
        return self.answer()

    def _main_table(self) -> "pd.DataFrame | None":
        return next(iter(self._tables().values()))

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
        from bayes_rt.results.writer import as_csv, write_results

        figure = {f"{type(self).__name__.lower()}.png": self.plot()}
        write_results(out, {**as_csv(self._tables()), **figure, "summary.json": self.to_dict()})

    def _marked(self, table: "pd.DataFrame") -> "pd.DataFrame":
        return table if self.converged else table.assign(flag="not_converged")

    def _sentences(self) -> list[str]:
        raise NotImplementedError

    def _data(self) -> dict[str, Any]:
        raise NotImplementedError

    def _tables(self) -> dict[str, "pd.DataFrame"]:
        raise NotImplementedError
