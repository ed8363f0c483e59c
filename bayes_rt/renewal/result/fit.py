"""The result of `estimate`: its tables, and the words, figure and files made from them."""

import os
from pathlib import Path
from typing import TYPE_CHECKING

import pandas as pd

from bayes_rt.core.files import write_files
from bayes_rt.renewal.result.tables import RenewalTables
from bayes_rt.renewal.result.wording import in_words
from bayes_rt.results.report import subtitle

if TYPE_CHECKING:
    from matplotlib.figure import Figure


class Fit(RenewalTables):
    """A fitted renewal model. `estimate` and `load` make one.

    Every table has the columns `mean`, `sd` and equal-tailed quantiles from `q025` to `q975`.
    Each method that returns one also takes `level` and `interval`, as `summary` does.
    """

    kind = "renewal"

    def __repr__(self) -> str:
        return f"<Fit: {subtitle(self)}>\n{self.answer()}"

    def answer(self, level: float | None = None, interval: str = "eti") -> str:
        """Return the result in a few sentences. A failure to converge comes first."""
        return in_words(self, level, interval)

    def plot(self, truth: pd.DataFrame | None = None) -> "Figure":
        """Return one figure of each signal with its forecast, infections, and R_t.

        Parameters
        ----------
        truth : DataFrame, optional
            Known `rt` and `infections` by date, to draw in.
        """
        from bayes_rt.renewal.result.figure import fit_figure

        if truth is None and "truth" in self.tree:
            truth = self.tree["truth"].to_dataset().to_dataframe()
        return fit_figure(self, truth)

    def write(
        self,
        out: str | os.PathLike[str],
        level: float | None = None,
        interval: str = "eti",
        command: str = "",
    ) -> None:
        """Write the tables, the figure, the report and the fit, as the command does.

        Parameters
        ----------
        out : str or path
            The folder. Earlier results stay whole unless every new file has been made.
        level, interval
            As for `summary`.
        command : str, optional
            How the fit was made, for the report.
        """
        from bayes_rt.renewal.result.files import fit_files, optional_files
        from bayes_rt.results.style import png

        files = fit_files(self, png(self.plot()), level, interval, command)
        write_files(out, files, optional_files(Path(out)))
