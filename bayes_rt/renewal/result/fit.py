"""The result of `estimate`: its tables, and the words, figure and files made from them."""

import os
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from bayes_rt.core.files import write_files
from bayes_rt.renewal.forecast.simple import forecasts_apart
from bayes_rt.renewal.result.tables import RenewalTables
from bayes_rt.renewal.result.wording import in_words

if TYPE_CHECKING:
    from matplotlib.figure import Figure


class Fit(RenewalTables):
    """A fitted renewal model. `estimate` and `load` make one.

    Every table has the columns `mean`, `sd` and equal-tailed quantiles from `q025` to `q975`.
    Each method that returns one also takes `level` and `interval`, as `summary` does.
    """

    kind = "renewal"

    def __repr__(self) -> str:
        return f"<Fit: {self.cases.describe()}>\n{self.answer()}"

    def answer(self, level: float | None = None, interval: str = "eti") -> str:
        """Return the result in a few sentences. A failure to converge comes first."""
        return in_words(self, level, interval)

    def plot(self, truth: pd.DataFrame | None = None) -> "Figure":
        """Return one figure of counts with their forecast, infections, and R_t.

        Parameters
        ----------
        truth : DataFrame, optional
            Known `rt` and `infections` by date, to draw in.
        """
        from bayes_rt.renewal.result.plots import Counts, plot_fit

        if truth is None and "truth" in self.tree:
            truth = self.tree["truth"].to_dataset().to_dataframe()
        cases, ahead = self.cases, self.forecast(periods=True)
        ends, left_out = cases.days > 0, (cases.period() < 0) & np.isfinite(cases.counts)
        ranges = pd.DataFrame(
            {"least": cases.totals(), "most": cases.upper_totals()}, cases.dates[ends]
        )
        ranges = ranges.div(cases.days[ends], axis=0)
        hidden, doubted = ranges["most"] > ranges["least"], ranges.index.isin(self.outliers().index)
        apart = len(ahead) and forecasts_apart(self)
        counts = Counts(
            signal=self.signals[0],
            reported=ranges["least"][~hidden & ~doubted],
            hidden=ranges[hidden & ~doubted],
            left_out=pd.concat(
                [pd.Series(cases.counts, cases.dates)[left_out], ranges["least"][doubted]]
            ),
            fitted=self.predictive(),
            ahead=ahead.select_dtypes("float").div(ahead["days"], axis=0),
            days_ahead=self.tree["predictions"]["date"].to_index(),
            unchecked=self.forecast(method="renewal")["median"] if apart else None,
            nowcast=self.nowcast() if "nowcast" in self.tree["fitted"] else None,
        )
        title = cases.name or "Estimate of Rₜ"
        return plot_fit(counts, self.infections(), self.summary(), truth, title, self.converged)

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
        from bayes_rt.renewal.result.files import OPTIONAL, fit_files
        from bayes_rt.results.style import png

        write_files(out, fit_files(self, png(self.plot()), level, interval, command), OPTIONAL)
