"""The result of `forecast`: its paths, and the tables, words and files made from them."""

import os
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property
from typing import TYPE_CHECKING, Any, Self

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from bayes_rt.ahead.count_models import AVERAGE, DESCRIPTIONS
from bayes_rt.ahead.growth_model.panel import WEEK
from bayes_rt.ahead.hubs.submission import Submission, usual_table
from bayes_rt.ahead.paths import Paths
from bayes_rt.ahead.rounds import Round
from bayes_rt.ahead.scores import relative_scores
from bayes_rt.core.files import csv_text
from bayes_rt.core.notes import kind_of
from bayes_rt.core.shown import Shown
from bayes_rt.core.summaries import percent, summarise
from bayes_rt.core.version import __version__
from bayes_rt.data.cases import Cases, day_label, label
from bayes_rt.data.shares import as_given
from bayes_rt.data.wording import in_unit, rests_on
from bayes_rt.results.writer import as_csv, write_results
from bayes_rt.surveillance.ensemble.latest import Latest, latest_of

if TYPE_CHECKING:
    from matplotlib.figure import Figure

BASELINE = "no change"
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
        Values by path, region and period. A path is joint over regions and periods.
    ends : numpy.ndarray
        The days ahead on which those periods end; `dates` has their dates.
    weights : dict
        Each model's part in the average.
    past : DataFrame
        The forecasts of past rounds with their scores.
    """

    known: Round
    draws: NDArray
    ends: NDArray
    reference_date: Any
    target: str
    weights: dict[str, float]
    past: pd.DataFrame
    notes: tuple[str, ...]
    noun: str = "cases"
    submission: Submission | None = None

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

    def until(self, days: int) -> Self:
        """Return the forecast of the periods that end within some days, or of the first alone.

        Parameters
        ----------
        days : int
        """
        kept = max(np.count_nonzero(self.ends <= days), 1)
        return replace(self, draws=self.draws[..., :kept], ends=self.ends[:kept])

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

        Periods that are longer take the place of weeks. Each has its median and 90% interval. A
        share or a rate has no total.
        """
        weeks, dates, _ = self._weeks()
        last = [each.value for each in self._latest.values()]
        columns: dict[str, Any] = {"last": last, "p_increase": (self._changes() > 0).mean(axis=0)}
        total = self.draws.sum(-1) * (1 if self.known.is_count else np.nan)
        quantities = {"next": weeks[..., 0], "total": total, "peak": weeks.max(-1)}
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
        weights = 1 if self.known.is_count else np.diff(ends, prepend=0)
        sums = np.diff((self.draws * weights).cumsum(-1, float)[..., is_end], prepend=0)
        sums = sums if self.known.is_count else sums / np.diff(ends[is_end], prepend=0)
        return sums, self.dates[is_end], int(ends[is_end][0])

    @cached_property
    def _latest(self) -> dict[str, Latest]:
        return {name: latest_of(self.known, name, self._weeks()[2]) for name in self.regions}

    def _changes(self) -> NDArray:
        """Return the next week less each region's latest. Months are compared day for day."""
        weeks, _, days = self._weeks()
        before = [
            x.value * (days / x.days if self.known.is_count else 1) for x in self._latest.values()
        ]
        return weeks[..., 0] - before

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
        if self.submission:
            return self.submission.table
        return usual_table(
            Paths(self.known, self.draws, self.ends), self.reference_date, self.target
        )

    def answer(self) -> str:
        """Return the next period beside the last for the largest regions, and the past record."""
        table, (_, dates, days) = self.outlook(), self._weeks()
        when = f"In the {days} days to {day_label(dates[0])}"
        told = {
            region: f"{self._about(row['next'])} (90% interval {self._text(row['next_q05'])} to "
            f"{self._text(row['next_q95'])}), after {self._latest[str(region)].told}; "
            f"the probability of a rise is {percent(row['p_increase'])}."
            for region, row in table.nlargest(_TOLD_REGIONS, "next").iterrows()
        }
        doubts = [note for note in self.notes if kind_of(note)][:_TOLD_REGIONS]
        ending = [*doubts, rests_on(self.known.cases, are_regions=True), self._record()]
        if len(table) == 1:
            return "\n".join([f"{when}, expect {told[table.index[0]]}", *ending])
        falling = (self._changes() < 0).mean(axis=0)
        up, down = ((each > _LIKELY).sum() for each in (table["p_increase"], falling))
        lines = [f"{when}, {up} of {len(table)} regions are likely to rise, and {down} to fall."]
        lines += [f"{region}: {text}" for region, text in told.items()]
        return "\n".join([*lines, *ending])

    def _text(self, value: float) -> str:
        return in_unit(
            value, "count" if self.known.is_count else self.known.schedule.unit or "share"
        )

    def _about(self, value: float) -> str:
        if self.known.is_count:
            return f"about {self._text(value)} {self.noun}"
        return f"{self.noun} at about {self._text(value)}"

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
        shown = {x: (_reports(cases[x], self.known.is_count), table.loc[x]) for x in chosen}
        return plot_forecast(shown, self.noun, self.known.schedule.usual_days)

    def _largest(self) -> list[str]:
        return [self.regions[x] for x in np.argsort(-np.median(self.draws[..., 0], 0), stable=True)]

    def write(self, out: str | os.PathLike[str], command: str = "") -> None:
        """Write forecast.csv, hub.csv, outlook.csv, scores.csv and report.html to a folder.

        For a hub, hub.csv is also written under the name that it asks for, in `model-output`.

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
            subtitle=f"From {self.noun} up to {label(self.known.schedule.dates[-1])}",
            warning="",
            answer=self.answer().splitlines(),
            images=[png(self.plot(each)) for each in groups],
            outlook=_readable(tables["outlook"], self._text),
            scores=tables["scores"],
            by_horizon=self._by_horizon(),
            models={name: DESCRIPTIONS[name] for name in self.weights},
            notes=self.notes,
            command=command,
            version=__version__,
        )
        for_hub = dict.fromkeys(
            ["hub.csv", *([self.submission.path] if self.submission else [])], csv_text(self.hub())
        )
        write_results(out, as_csv(tables) | for_hub | {"report.html": page})

    def _by_horizon(self) -> pd.DataFrame:
        if self.past.empty:
            return self.past
        own = self.past[self.past["model"] == AVERAGE]
        groups = own.groupby((-(-own["horizon"] // WEEK)).rename("weeks ahead"))
        return groups.agg({"percent_error": "median", "covered_50": "mean", "covered_90": "mean"})


def _reports(cases: Cases, is_count: bool) -> pd.Series:
    return pd.Series(cases.totals() if is_count else as_given(cases), cases.dates[cases.days > 0])


def _readable(outlook: pd.DataFrame, as_text: Callable[[float], str]) -> pd.DataFrame:
    def ranged(name: str) -> list[str]:
        text = label if name == "peak_date" else as_text
        rows = outlook[[name, f"{name}_q05", f"{name}_q95"]].itertuples(index=False)
        return ["{} ({} to {})".format(*map(text, row)) for row in rows]

    table = pd.DataFrame({"last": outlook["last"].map(as_text), "next": ranged("next")})
    table["P(rise)"] = outlook["p_increase"].map(percent)
    later = [x for x in ("total", "peak", "peak_date") if outlook[x].notna().any()]
    return table.assign(**{name: ranged(name) for name in later})
