"""The result of `backtest`."""

import os
from dataclasses import dataclass, field
from typing import TYPE_CHECKING

import pandas as pd

from bayes_rt.core.errors import listing
from bayes_rt.core.shown import Shown
from bayes_rt.results.writer import as_csv, write_results

if TYPE_CHECKING:
    from matplotlib.figure import Figure


@dataclass(frozen=True, repr=False)
class Backtest(Shown):
    """The result of `backtest`.

    Attributes
    ----------
    forecasts : DataFrame
        A row per region, origin, forecaster, target and horizon, with the truth and the scores.
        The target "daily" is a day's count, "period" that of a longer period that ends on the
        `date`, and "cumulative" all cases up to it.
    tasks : DataFrame
        The `status` and `reason` of each region and origin. Only those that are "ok" are scored.
    against : DataFrame
        By other team and forecaster: our WIS over the team's, on the forecasts that both made.
    """

    forecasts: pd.DataFrame
    tasks: pd.DataFrame
    notes: tuple[str, ...]
    against: pd.DataFrame = field(default_factory=pd.DataFrame)

    @property
    def converged(self) -> bool:
        """Whether every fit that could be made passed its diagnostics."""
        return not self.tasks["status"].isin(["not_converged", "failed"]).any()

    def scores(self, by: tuple[str, ...] = ("target", "forecaster", "horizon")) -> pd.DataFrame:
        """Return the mean WIS on the log scale, coverage, and the median percentage error.

        Parameters
        ----------
        by : tuple of str
            The columns of `forecasts` to group by.
        """
        how = {"wis": "mean", "covered_50": "mean", "covered_90": "mean", "percent_error": "median"}
        groups = self.forecasts.groupby(list(by))
        return groups.agg(how).assign(forecasts=groups.size())

    def answer(self) -> str:
        """Return the scores of the commonest kind of count, over all horizons, in a few lines."""
        statuses = self.tasks["status"].value_counts()
        left = listing(f"{count} {status}" for status, count in statuses.drop("ok").items())
        lines = [f"{statuses['ok']} forecasts are scored{f'; left out: {left}' if left else ''}."]
        scores = self.scores(("target", "forecaster"))
        target = (
            self.forecasts["target"].value_counts().drop("cumulative", errors="ignore").idxmax()
        )
        for name, row in scores.loc[target].sort_values("wis").iterrows():
            lines.append(
                f"  {name}: {target} WIS {row['wis']:.3f}, 90% intervals cover "
                f"{row['covered_90']:.0%}, median error {row['percent_error']:.0f}%"
            )
        for (team, name), row in self.against.iterrows():
            if name in ("model", "forecast"):
                lines.append(
                    f"  {name} over {team}: {row['relative_wis']:.2f} of its WIS, on "
                    f"{row['forecasts']:.0f} forecasts"
                )
        return "\n".join(lines)

    def _in_words(self) -> str:
        return self.answer()

    def _main_table(self) -> pd.DataFrame:
        return self.scores(("target", "forecaster"))

    def plot(self) -> "Figure":
        """Return each forecaster's scores by horizon."""
        from bayes_rt.surveillance.plots import plot_backtest

        return plot_backtest(self.scores())

    def write(self, out: str | os.PathLike[str]) -> None:
        """Write scores.csv, forecasts.csv, tasks.csv, backtest.png and any against.csv."""

        tables = {"scores": self.scores(), "forecasts": self.forecasts, "tasks": self.tasks}
        tables |= {"against": self.against} if len(self.against) else {}
        write_results(out, as_csv(tables) | {"backtest.png": self.plot()}, ["against.csv"])
