"""The result of `fit`: its tables, and the words, figure and files made from them."""

import os
from typing import TYPE_CHECKING

from bayes_rt.compartments.result import wording
from bayes_rt.compartments.result.tables import CompartmentalTables
from bayes_rt.core.files import write_files

if TYPE_CHECKING:
    from matplotlib.figure import Figure


class CompartmentalFit(CompartmentalTables):
    """A fitted compartmental model. `fit` and `load` make one.

    Every table has the columns `mean`, `sd` and equal-tailed quantiles from `q025` to `q975`.
    Each method that returns one also takes `level` and `interval`, as `summary` does.
    """

    kind = "compartmental"

    def __repr__(self) -> str:
        kind = self.model.compartments.name
        return f"<CompartmentalFit: {kind}, {len(self.dates)} days>\n{self.answer()}"

    def answer(
        self, level: float | None = None, interval: str = "eti", beta_factor: float = 1.0
    ) -> str:
        """Return the result in a few sentences. A failure to converge or to fit comes first."""
        return wording.answer(self, level or 0.9, interval, beta_factor)

    def plot(self, beta_factor: float = 1.0) -> "Figure":
        """Return one figure of each series with its projection, and R_e.

        Parameters
        ----------
        beta_factor : float
            Also draw the projection with beta multiplied by this.
        """
        from bayes_rt.compartments.result.plots import plot_fit

        equations, panels = self.model.compartments.equations, {}
        for name in self.signals:
            is_stock = equations.counted(self.model.counted(name))[: len(equations.states)].any()
            ahead = {x: self.forecast(series=name, beta_factor=x) for x in (beta_factor, 1)}
            panels[f"{'Current' if is_stock else 'Daily'} {name}"] = self.predictive(name), ahead
        return plot_fit(panels, self.summary(), wording.title(self), self.converged)

    def write(
        self,
        out: str | os.PathLike[str],
        level: float | None = None,
        interval: str = "eti",
        command: str = "",
        beta_factor: float = 1.0,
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
        beta_factor : float
            Adds the projection with beta multiplied by this.
        """
        from bayes_rt.compartments.result.files import OPTIONAL, fit_files
        from bayes_rt.results.style import png

        image = png(self.plot(beta_factor))
        write_files(out, fit_files(self, image, level, interval, command, beta_factor), OPTIONAL)
