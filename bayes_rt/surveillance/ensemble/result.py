"""The result of `forecast`: its paths, and the tables, words and files made from them."""

import os
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from bayes_rt.ahead.averaging import relative_scores
from bayes_rt.ahead.growth_model.panel import WEEK
from bayes_rt.ahead.hub import hub_table
from bayes_rt.core.files import csv_text
from bayes_rt.core.notes import kind_of
from bayes_rt.core.shown import Shown
from bayes_rt.core.summaries import amount, percent, summarise
from bayes_rt.core.version import __version__
from bayes_rt.data.cases import day_label, label
from bayes_rt.data.wording import last_total, rests_on
from bayes_rt.results.writer import as_csv, write_results
from bayes_rt.surveillance.ensemble.members import DESCRIPTIONS
from bayes_rt.surveillance.ensemble.rounds import Round

if TYPE_CHECKING:
    from matplotlib.figure import Figure

AVERAGE, BASELINE = "average", "no change"
_TOLD_REGIONS, _DRAWN_REGIONS, _IN_A_FIGURE = 5, 60, 12
# With fewer of its 90% intervals holding the truth, the answer warns.
_POOR_COVERAGE = 0.8
_LIKELY = 0.75


@dataclass(frozen=True, repr=False)
class Forecast(Shown):
    """The result of `forecast`.

    Attributes
    ----------
    draws : numpy.ndarray
        Counts by path, region and period. A path is joint over regions and periods.
    ends : numpy.ndarray
        The days ahead on which those periods end; `dates` has their dates.
    weights : dict
        Each model's part in the average.
    past : DataFrame
        The forecasts of past rounds from which the weights come, with their scores.
    """

    known: Round
    draws: NDArray
    ends: NDArray
    reference_date: Any
    target: str
    weights: dict[str, float]
    past: pd.DataFrame
    notes: tuple[str, ...]

    def _in_words(self) -> str:
        return self.answer()

    def _main_table(self) -> pd.DataFrame:
        return self.outlook().filter(regex="^(last|p_increase|next|total)")

    @property
    def regions(self) -> list[str]:
        """The regions, in the order of `draws`."""
        return list(self.known.series)

    @property
    def dates(self) -> pd.Index:
        """The last day of each period."""
        return self.known.dates(self.ends)

    def summary(self, level: float | None = None, interval: str = "eti") -> pd.DataFrame:
        """Return the forecast by region and period, with the period's length in `days`.

        Parameters
        ----------
        level, interval
            As for `Fit.summary`.
        """
        index = pd.MultiIndex.from_product([self.regions, self.dates], names=["region", "date"])
        table = summarise(self.draws.reshape(len(self.draws), -1), index, level, interval)
        return table.assign(days=np.tile(np.diff(self.ends, prepend=0), len(self.regions)))

    def outlook(self) -> pd.DataFrame:
        """Return by region the last week and the next, the total, and the highest week ahead.

        Periods that are longer take the place of weeks. Each has its median and 90% interval.
        """
        weeks, dates, days = self._weeks()
        last = np.rint(
            [days * x.completed(x.midpoints)[-days:].mean() for x in self.known.cases.values()]
        )
        columns: dict[str, Any] = {"last": last, "p_increase": (weeks[..., 0] > last).mean(axis=0)}
        quantities = {"next": weeks[..., 0], "total": self.draws.sum(-1), "peak": weeks.max(-1)}
        for name, values in (quantities | {"peak_date": weeks.argmax(-1)}).items():
            found = np.quantile(values, [0.5, 0.05, 0.95], axis=0, method="nearest")
            for end, each in zip(("", "_q05", "_q95"), found, strict=True):
                columns[name + end] = dates[each] if name == "peak_date" else each.astype(float)
        return pd.DataFrame(columns, pd.Index(self.regions, name="region"))

    def _weeks(self) -> tuple[NDArray, pd.Index, int]:
        """Return the draws by week, since a single day may be a Sunday."""
        ends = self.ends
        is_end = ends % WEEK == 0 if ends[0] < WEEK <= ends[-1] else np.ones(len(ends), bool)
        is_end = is_end if is_end.any() else ends == ends[-1]
        sums = np.diff(self.draws.cumsum(-1, float)[..., is_end], prepend=0)
        return sums, self.dates[is_end], int(ends[is_end][0])

    def scores(self) -> pd.DataFrame:
        """Return each model's weight, and how it scored on past rounds.

        `relative_wis` is the WIS of log counts over that of no change: under 1 is better.
        """
        table = pd.DataFrame({"weight": self.weights}).rename_axis("model")
        if self.past.empty:
            return table
        groups, relative = self.past.groupby("model"), relative_scores(self.past)
        found = groups[["covered_50", "covered_90"]].mean()
        found.insert(0, "relative_wis", relative / relative[BASELINE])
        found = found.assign(rounds=groups["origin"].nunique(), forecasts=groups.size())
        return table.join(found, how="outer").reindex([AVERAGE, *self.weights, BASELINE])

    def hub(self) -> pd.DataFrame:
        """Return the forecast as a hubverse model-output table."""
        return hub_table(self.draws, self.regions, self.dates, self.reference_date, self.target)

    def answer(self) -> str:
        """Return the next period beside the last for the largest regions, and the past record."""
        table, (weeks, dates, days) = self.outlook(), self._weeks()
        when = f"In the {days} days to {day_label(dates[0])}"
        told = {
            region: f"about {amount(row['next'])} {self.known.signal} (90% interval "
            f"{amount(row['next_q05'])} to {amount(row['next_q95'])}), after "
            f"{last_total(self.known.cases[str(region)], days, row['last'])}; "
            f"the probability of a rise is {percent(row['p_increase'])}."
            for region, row in table.nlargest(_TOLD_REGIONS, "next").iterrows()
        }
        doubts = [note for note in self.notes if kind_of(note)][:_TOLD_REGIONS]
        ending = [*doubts, rests_on(self.known.cases, are_regions=True), self._record()]
        if len(table) == 1:
            return "\n".join([f"{when}, expect {told[table.index[0]]}", *ending])
        falling = (weeks[..., 0] < table["last"].to_numpy()).mean(axis=0)
        up, down = ((each > _LIKELY).sum() for each in (table["p_increase"], falling))
        lines = [f"{when}, {up} of {len(table)} regions are likely to rise, and {down} to fall."]
        lines += [f"{region}: {text}" for region, text in told.items()]
        return "\n".join([*lines, *ending])

    def _record(self) -> str:
        if self.past.empty:
            return "The history is too short to score this forecast, so trust it less."
        own = self.scores().loc[AVERAGE]
        text = (
            f"On {own['rounds']:.0f} past rounds its error was {own['relative_wis']:.2f} times "
            f"that of no change, and {own['covered_90']:.0%} of its 90% intervals held the truth."
        )
        return text + " Take them as too narrow." * bool(own["covered_90"] < _POOR_COVERAGE)

    def plot(self, regions: list[str] | None = None) -> "Figure":
        """Return a figure of some regions' counts and forecasts; by default the 12 largest."""
        from bayes_rt.surveillance.ensemble.plots import plot_forecast

        chosen = regions or self._largest()[:_IN_A_FIGURE]
        table, cases = self.summary(), self.known.cases
        return plot_forecast({x: (cases[x], table.loc[x]) for x in chosen}, self.known.signal)

    def _largest(self) -> list[str]:
        return [self.regions[x] for x in np.argsort(-np.median(self.draws[..., 0], 0), stable=True)]

    def write(self, out: str | os.PathLike[str], command: str = "") -> None:
        """Write forecast.csv, hub.csv, outlook.csv, scores.csv and report.html to a folder.

        Parameters
        ----------
        out : str or path
            The folder.
        command : str, optional
            How the forecast was made, for the report.
        """
        from bayes_rt.results.pages import render
        from bayes_rt.results.style import png

        tables = {"forecast": self.summary(), "outlook": self.outlook(), "scores": self.scores()}
        drawn = self._largest()[:_DRAWN_REGIONS]
        groups = [drawn[x : x + _IN_A_FIGURE] for x in range(0, len(drawn), _IN_A_FIGURE)]
        page = render(
            "forecast.html",
            title="What comes next?",
            subtitle=f"From {self.known.signal} up to {label(self.known.schedule.dates[-1])}",
            warning="",
            answer=self.answer().splitlines(),
            images=[png(self.plot(each)) for each in groups],
            outlook=_readable(tables["outlook"]),
            scores=tables["scores"],
            by_horizon=self._by_horizon(),
            models={name: DESCRIPTIONS[name] for name in self.weights},
            notes=self.notes,
            command=command,
            version=__version__,
        )
        write_results(out, as_csv(tables) | {"hub.csv": csv_text(self.hub()), "report.html": page})

    def _by_horizon(self) -> pd.DataFrame:
        if self.past.empty:
            return self.past
        own = self.past[self.past["model"] == AVERAGE]
        groups = own.groupby((-(-own["horizon"] // WEEK)).rename("weeks ahead"))
        return groups.agg({"percent_error": "median", "covered_50": "mean", "covered_90": "mean"})


def _readable(outlook: pd.DataFrame) -> pd.DataFrame:
    def ranged(name: str) -> list[str]:
        text = label if name == "peak_date" else amount
        rows = outlook[[name, f"{name}_q05", f"{name}_q95"]].itertuples(index=False)
        return ["{} ({} to {})".format(*map(text, row)) for row in rows]

    table = pd.DataFrame({"last": outlook["last"], "next": ranged("next")})
    table["P(rise)"] = outlook["p_increase"].map(percent)
    return table.assign(**{name: ranged(name) for name in ("total", "peak", "peak_date")})
