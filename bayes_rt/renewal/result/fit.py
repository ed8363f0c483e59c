"""The result of `estimate`: its tables, and the words, figure and files made from them."""

import os
from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING

import pandas as pd

from bayes_rt.core.errors import InputError
from bayes_rt.renewal.result import paper
from bayes_rt.renewal.result.tables import RenewalTables
from bayes_rt.renewal.result.wording import in_words
from bayes_rt.results.methods import of_reporting, of_sampling
from bayes_rt.results.report import subtitle, titled, with_inputs
from bayes_rt.results.since_last import SinceLast, table_in
from bayes_rt.results.writer import figure_files
from bayes_rt.signals.methods import of_data

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure


class Fit(RenewalTables):
    """A fitted renewal model. `estimate` and `load` make one.

    Every table has the columns `mean`, `sd` and equal-tailed quantiles from `q025` to `q975`.
    Each method that returns one also takes `level` and `interval`, as `summary` does.
    """

    kind = "renewal"

    def answer(self, level: float | None = None, interval: str = "eti") -> str:
        """Return the result in a few sentences. A failure to converge comes first."""
        return in_words(self, level, interval)

    def since_last(self) -> pd.DataFrame:
        """Return what has changed since the run that was given as `previous`, and why."""
        return table_in(self.about)

    def plot(
        self,
        truth: pd.DataFrame | None = None,
        *,
        level: float | None = None,
        interval: str = "eti",
        panels: str | Sequence[str] | None = None,
        ax: "Axes | Sequence[Axes] | None" = None,
        title: str | None = None,
    ) -> "Figure":
        """Return one figure of each signal with its forecast, infections, and R_t.

        Parameters
        ----------
        truth : DataFrame, optional
            Known `rt` and `infections` by date, to draw in.
        level : float, optional
            The probability of the outer band; by default 0.9.
        interval : {"eti", "hdi"}
        panels : str or sequence of str, optional
            Some of: each signal's name, "infections", "rt" and, where the fit has them, "alone",
            "detection", "variants" and "shares".
        ax : Axes or a sequence of them, optional
            Your own axes, one for each panel. One alone gets R_t, unless `panels` names another.
        title : str, optional
        """
        from bayes_rt.renewal.result.figure import fit_figure
        from bayes_rt.results.panels import Look

        if truth is None and "truth" in self.tree:
            truth = self.tree["truth"].to_dataset().to_dataframe()
        return fit_figure(self, truth, Look(level, interval, panels, ax, title))

    def write(
        self,
        out: str | os.PathLike[str],
        level: float | None = None,
        interval: str = "eti",
        command: str = "",
        figure: str = "png",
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
        figure : {"png", "svg", "pdf"}
            The figure is also written in this form.
        """
        from bayes_rt.renewal.result.files import fit_files, write_fit

        images = figure_files("rt", self.plot(level=level, interval=interval), figure)
        files = fit_files(self, images["rt.png"], level, interval, command)
        files |= images | self._folder_files(level, interval, figure=figure)
        files = with_inputs(files, out, self.about.get("run"), command)
        write_fit(Path(out), files, SinceLast.in_fit(self.about), self.cases.dates[-1])

    def _in_words(self) -> str:
        return f"<Fit: {subtitle(self)}>\n{self.answer()}"

    def _methods(self, level: float | None, interval: str) -> list[str]:
        return [
            of_data(self),
            *paper.of_model(self),
            of_sampling(self.about, self.diagnostics, self.about["sampling"]["seed"]),
            of_reporting(self.about, level, interval),
        ]

    def _paper_table(self, level: float, interval: str) -> tuple[pd.DataFrame, str]:
        rows = paper.main_rows(self, level, interval)
        return self._with_priors(rows, titled("The renewal model", self))


def one_renewal_fit(fit: object) -> Fit:
    """Return a fit of one region by `estimate`, and refuse any other."""
    if isinstance(fit, Fit):
        return fit
    if hasattr(fit, "fits"):
        raise InputError("That fit has several regions. Give one of its `fits`, or use monitor.")
    raise InputError("That is no fit of the renewal model. Make one with `estimate`.")
