"""The result of `fit`: its tables, and the words, figure and files made from them."""

import os
from collections.abc import Sequence
from typing import TYPE_CHECKING

import pandas as pd

from bayes_rt.compartments.result import paper, wording
from bayes_rt.compartments.result.tables import CompartmentalTables
from bayes_rt.core.summaries import summarise
from bayes_rt.data.sites import by_signal
from bayes_rt.results.methods import of_reporting, of_sampling
from bayes_rt.results.report import titled, with_inputs
from bayes_rt.results.units import Unit
from bayes_rt.results.writer import figure_files, write_results
from bayes_rt.signals.methods import of_data
from bayes_rt.signals.tables import facts_of, reports_of

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

    from bayes_rt.compartments.result.plots import Panel


class CompartmentalFit(CompartmentalTables):
    """A fitted compartmental model. `fit` and `load` make one.

    Every table has the columns `mean`, `sd` and equal-tailed quantiles from `q025` to `q975`.
    Each method that returns one also takes `level` and `interval`, as `summary` does.
    """

    kind = "compartmental"

    def answer(
        self, level: float | None = None, interval: str = "eti", beta_factor: float = 1.0
    ) -> str:
        """Return the result in a few sentences. A failure to converge or to fit comes first."""
        return wording.answer(self, level or 0.9, interval, beta_factor)

    def plot(
        self,
        beta_factor: float = 1.0,
        *,
        level: float | None = None,
        interval: str = "eti",
        panels: str | Sequence[str] | None = None,
        ax: "Axes | Sequence[Axes] | None" = None,
        title: str | None = None,
    ) -> "Figure":
        """Return one figure of each series with its projection, and R_e.

        Parameters
        ----------
        beta_factor : float
            Also draw the projection with beta multiplied by this.
        level : float, optional
            The probability of the outer band; by default 0.9.
        interval : {"eti", "hdi"}
        panels : str or sequence of str, optional
            Some of the series' names, and "rt".
        ax : Axes or a sequence of them, optional
            Your own axes, one for each panel. One alone gets R_t, unless `panels` names another.
        title : str, optional
        """
        from bayes_rt.compartments.result.plots import plot_fit
        from bayes_rt.results.panels import Look

        look = Look(level, interval, panels, ax, title)
        firsts = (sites[0] for sites in by_signal(self.signals).values())
        series = [self._panel(name, beta_factor, level, interval) for name in firsts]
        return plot_fit(series, self.summary(level, interval), *wording.heading(self), look)

    def _panel(self, name: str, beta_factor: float, level: float | None, interval: str) -> "Panel":
        from bayes_rt.compartments.result.plots import Panel

        kind, fitted = facts_of(self, name)["kind"], self.predictive(name, level, interval)
        is_new_count = kind == "count" and self.model.is_flow(name)
        unit = Unit.of(fitted["days"]) if is_new_count else Unit()
        if kind == "count":
            by_report = fitted["days"] * unit.factor(fitted["days"]) if is_new_count else 1
            fitted = fitted.select_dtypes("float").mul(by_report, axis=0)
        else:
            reports, draws = reports_of(self, name)
            observed = reports[["least", "most"]].mean(axis=1)
            fitted = summarise(draws, reports.index, level, interval).assign(observed=observed)
        days, period = self._horizon(None), round(unit.days)
        ahead = {x: self._ahead(name, x, days, period, level, interval) for x in (beta_factor, 1)}
        ahead = {x: table.select_dtypes("float") * unit.days for x, table in ahead.items()}
        return Panel(
            name, facts_of(self, name).get("unit") or self.model.kind_of(name), unit, fitted, ahead
        )

    def write(
        self,
        out: str | os.PathLike[str],
        level: float | None = None,
        interval: str = "eti",
        command: str = "",
        beta_factor: float = 1.0,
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
        beta_factor : float
            Adds the projection with beta multiplied by this.
        figure : {"png", "svg", "pdf"}
            The figure is also written in this form.
        """
        from bayes_rt.compartments.result.files import OPTIONAL, fit_files

        images = figure_files("fit", self.plot(beta_factor, level=level, interval=interval), figure)
        files = fit_files(self, images["fit.png"], level, interval, command, beta_factor)
        files |= images | self._folder_files(
            level, interval, beta_factor=beta_factor, figure=figure
        )
        write_results(out, with_inputs(files, out, self.about.get("run"), command), OPTIONAL)

    def _in_words(self) -> str:
        kind = self.model.compartments.name
        return f"<CompartmentalFit: {kind}, {len(self.dates)} days>\n{self.answer()}"

    def _methods(self, level: float | None, interval: str) -> list[str]:
        return [
            of_data(self),
            *paper.of_model(self),
            of_sampling(self.about, self.diagnostics, self.about["sampling"]["seed"]),
            paper.of_misfit(self),
            of_reporting(self.about, level, interval),
        ]

    def _paper_table(self, level: float, interval: str) -> tuple[pd.DataFrame, str]:
        rows = self.parameters(level, interval)
        what = titled(f"The {self.model.compartments.name.upper()} model", self)
        table, caption = self._with_priors(rows[~rows.index.str.match("weekday_effect")], what)
        return table, f"{paper.of_misfit(self)} {caption}".strip()
