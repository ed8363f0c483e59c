"""The result of `compare`: tables, a pooled estimate, and a conclusion."""

import os
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from bayes_rt.core.errors import InputError, listing
from bayes_rt.core.summaries import interval_name, percent, summarise_r, trend_label
from bayes_rt.data.cases import label, spans

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_POOLED_DRAWS = 4000
# A model predicts clearly worse when it trails by this much, and by two standard errors.
_LEAST_DIFFERENCE = 4
# Models disagree when their trend labels point different ways and P(R > 1) is this far apart.
_LEAST_DISAGREEMENT = 0.2
_CHOICES = {
    "rt": "prior",
    "generation": "generation time",
    "superspreading": "superspreading",
    "fitted": "choice of signals",
}
_NOT_RANKED = (
    "The models are not ranked, and are pooled equally: leave-one-out prediction needs a signal "
    "that all share, and is not valid under observed renewal, where a count stays in the "
    "infectiousness of later days."
)


@dataclass(frozen=True)
class Comparison:
    """The result of `compare`.

    Attributes
    ----------
    fits : dict of str to Fit
        Every model's fit, converged or not.
    scores : DataFrame
        The predictive scores and sensitivities of the models that converged.
    notes : tuple of str
    """

    fits: dict[str, Any]
    scores: pd.DataFrame
    notes: tuple[str, ...]

    @property
    def converged(self) -> bool:
        """Whether every fit passed its diagnostics."""
        return len(self.scores) == len(self.fits)

    @property
    def warning(self) -> str:
        """What to say first if a fit failed; otherwise empty."""
        failed = [name for name, fit in self.fits.items() if not fit.converged]
        if not failed:
            return ""
        advice = self.fits[failed[0]].diagnostics.advice
        return f"NOT CONVERGED, and so not ranked or pooled: {listing(failed)}. {advice}"

    def table(self, level: float | None = None, interval: str = "eti") -> pd.DataFrame:
        """Return a row per model: its latest R_t, and its scores if it converged.

        Parameters
        ----------
        level, interval
            As for `Fit.summary`.
        """
        rows = {}
        for name, fit in self.fits.items():
            latest = fit.summary(level, interval).iloc[-1]
            trend = trend_label(latest["p_above_1"]) if fit.converged else "not converged"
            rows[name] = {"converged": fit.converged, "date": latest.name, "trend": trend, **latest}
        return pd.DataFrame.from_dict(rows, "index").join(self.scores).rename_axis("model")

    def disagreement(self) -> pd.Series:
        """Return, for each day, whether the converged models disagree about growth."""
        dates = next(iter(self.fits.values())).cases.dates
        chances = {name: self.fits[name].summary()["p_above_1"] for name in self.scores.index}
        table = pd.DataFrame(chances, dates, dtype=float)
        low, high = table.min(axis=1), table.max(axis=1)
        differs = ((high > 0.75) & (low <= 0.75)) | ((high > 0.25) & (low <= 0.25))
        return differs & (high - low > _LEAST_DISAGREEMENT)

    def pooled(self, level: float | None = None, interval: str = "eti") -> pd.DataFrame:
        """Return R_t from the converged models' draws, mixed by their stacking weights.

        Parameters
        ----------
        level, interval
            As for `Fit.summary`.
        """
        if self.scores.empty:
            raise InputError("No model converged, so there is nothing to pool.")
        best = self.fits[self.scores["weight"].idxmax()]
        dates, parts = best.cases.dates, []
        for name, weight in self.scores["weight"].items():
            rt = self.fits[name].tree["posterior"]["rt"].reindex(date=dates)
            draws = rt.to_numpy().reshape(-1, len(dates))
            parts.append(
                draws[np.linspace(0, len(draws) - 1, round(weight * _POOLED_DRAWS), dtype=int)]
            )
        return summarise_r(np.concatenate(parts), dates, best.summary()["flag"], level, interval)

    def clearly_worse(self) -> list[str]:
        """Return the models that predict left-out counts clearly worse than the best one."""
        if self.scores.empty:
            return []
        behind, error = -self.scores["elpd_diff"], self.scores["elpd_diff_se"]
        return list(self.scores.index[(behind > _LEAST_DIFFERENCE) & (behind > 2 * error)])

    def conclusion(self) -> str:
        """Return one sentence: does the conclusion depend on the prior?"""
        if len(self.scores) < 2:
            return "Too few models converged to say whether the conclusion depends on the prior."
        choice = self._what_differs()
        table = self.table().loc[self.scores.index]
        if table["p_above_1"].isna().any():
            return f"R_t is not estimable on the last day, whatever the {choice}."
        low, high = table["p_above_1"].min(), table["p_above_1"].max()
        ends = " to ".join(dict.fromkeys(map(percent, (low, high))))
        chance = f"the probability of growth is {ends}"
        if self.disagreement().iloc[-1]:
            least, most = table["p_above_1"].idxmin(), table["p_above_1"].idxmax()
            return (
                f"The conclusion depends on the {choice}: the outbreak is {trend_label(high)} "
                f"under {most} but {trend_label(low)} under {least} ({chance})."
            )
        trends = " or ".join(table["trend"].unique())
        return (
            f"The conclusion does not depend on the {choice}: under each, the outbreak is "
            f"{trends} ({chance})."
        )

    def _what_differs(self) -> str:
        fits = [self.fits[name] for name in self.scores.index]
        specs = [
            fit.about["model"] | {"fitted": fit.signals, "name": "", "description": ""}
            for fit in fits
        ]
        keys = {
            key for spec in specs for key in spec if any(spec[key] != x.get(key) for x in specs)
        }
        told = [words for key, words in _CHOICES.items() if key in keys]
        return "prior or model" if keys - _CHOICES.keys() else " or ".join(told) or "prior"

    def answer(self, level: float | None = None, interval: str = "eti") -> str:
        """Return the result in a few lines, which end with the conclusion."""
        table, lines = self.table(level or 0.9, interval), [self.warning]
        lines.append(
            f"R_t on {label(table['date'].iloc[0])} ({interval_name(level, interval)} interval):"
        )
        for name, row in table.iterrows():
            numbers = f"{row['median']:.2f} ({row['lower']:.2f} to {row['upper']:.2f}), "
            shown = row["converged"] and np.isfinite(row["median"])
            lines.append(f"  {name}: {numbers if shown else ''}{row['trend']}")
        return "\n".join(filter(None, [*lines, *self.findings(), self.conclusion()]))

    def findings(self) -> list[str]:
        """Return what the scores show, in sentences."""
        if len(self.scores) < 2:
            return []
        scores, disagree = self.scores, self.disagreement()
        lines = ["By leave-one-out prediction there is nothing to choose between them."]
        if scores["rank"].isna().all():
            lines = [_NOT_RANKED]
        elif worse := self.clearly_worse():
            lines = [
                f"By leave-one-out prediction, {scores['rank'].idxmin()} is best. "
                f"Clearly worse: {listing(worse)}."
            ]
        if (doubtful := scores["pareto_k_high"] > 0).any():
            lines[0] += f" Pareto's k is high for: {listing(scores.index[doubtful])}."
        if "elpd_lfo" in scores and scores["lfo_weeks"].iloc[0]:
            unit = "periods" if self.fits[scores.index[0]].cases.usual_days > 7 else "weeks"
            lines.append(
                f"On the last {scores['lfo_weeks'].iloc[0]} {unit}, each forecast from the days "
                f"before it, {scores['elpd_lfo'].idxmax()} did best, which is weak evidence."
            )
        if disagree.any():
            lines.append(f"They disagree about growth on {spans(disagree.index, disagree)}.")
        return lines

    def plot(self) -> "Figure":
        """Return each converged model's R_t and probability of growth, overlaid."""
        from bayes_rt.checks.plots import plot_comparison

        names = list(self.scores.index) or list(self.fits)
        tables = {name: self.fits[name].summary() for name in names}
        title = self.warning or self.fits[names[0]].cases.name
        return plot_comparison(tables, self.disagreement(), title, not self.scores.empty)

    def write(
        self,
        out: str | os.PathLike[str],
        level: float | None = None,
        interval: str = "eti",
        command: str = "",
    ) -> None:
        """Write the tables, the figure and the report. The arguments are those of `Fit.write`."""
        from bayes_rt.checks.comparison_files import write_comparison

        write_comparison(self, out, level, interval, command)
