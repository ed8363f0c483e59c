"""The result of `compare`: its tables, and the words, figure and files made from them."""

import os
from collections.abc import Sequence
from typing import TYPE_CHECKING

import pandas as pd

from bayes_rt.checks import comparison_paper, comparison_wording
from bayes_rt.checks.comparison_tables import ComparisonTables
from bayes_rt.results.paper import ForAPaper

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure


class Comparison(ComparisonTables, ForAPaper):
    """The result of `compare`.

    Attributes
    ----------
    fits : dict of str to Fit
        Every model's fit, converged or not.
    scores : DataFrame
        The predictive scores and sensitivities of the models that converged.
    notes : tuple of str
    """

    def conclusion(self) -> str:
        """Return one sentence: does the conclusion depend on the prior?"""
        return comparison_wording.conclusion(self)

    def answer(self, level: float | None = None, interval: str = "eti") -> str:
        """Return the result in a few lines: what depends on the prior, and last the conclusion."""
        return "\n".join(comparison_wording.answer(self, level or 0.9, interval))

    def findings(self) -> list[str]:
        """Return what the scores show, in sentences."""
        return comparison_wording.findings(self)

    def plot(
        self,
        *,
        level: float | None = None,
        interval: str = "eti",
        panels: str | Sequence[str] | None = None,
        ax: "Axes | Sequence[Axes] | None" = None,
        title: str | None = None,
    ) -> "Figure":
        """Return the converged models overlaid: R_t, the probability of growth, and any rates.

        Parameters
        ----------
        level, interval, ax, title
            As for `Fit.plot`.
        panels : str or sequence of str, optional
            Some of: "rt", "p_above_1", "forecast", "joint" for β with γ, and any of `parameters`,
            whose priors are then drawn with its posteriors.
        """
        from bayes_rt.checks.comparison_plots import plot_comparison
        from bayes_rt.results.panels import Look

        return plot_comparison(self, Look(level, interval, panels, ax, title))

    def write(
        self,
        out: str | os.PathLike[str],
        level: float | None = None,
        interval: str = "eti",
        command: str = "",
        figure: str = "png",
    ) -> None:
        """Write the tables, the figure and the report. The arguments are those of `Fit.write`."""
        from bayes_rt.checks.comparison_files import write_comparison

        write_comparison(
            self, self._paper_files(level, interval), out, level, interval, command, figure
        )

    def _in_words(self) -> str:
        return self.answer()

    def _methods(self, level: float | None, interval: str) -> list[str]:
        return comparison_paper.methods(self, level, interval)

    def _paper_table(self, level: float, interval: str) -> tuple[pd.DataFrame, str]:
        return comparison_paper.table(self, level, interval)
