"""The numbers of a comparison, from which its words, figures and files are made."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd

from bayes_rt.checks.dependence import dependence, disagreement
from bayes_rt.checks.predictive import AnyFit
from bayes_rt.checks.quantities import Quantities, parameters, quantities
from bayes_rt.checks.scan import AS_GIVEN, Scan
from bayes_rt.core.errors import InputError, listing
from bayes_rt.core.summaries import NOT_CONVERGED, summarise_r, trend_label
from bayes_rt.data.cases import label
from bayes_rt.results.repeating import Run

_POOLED_DRAWS = 4000
# A model predicts clearly worse when it trails by this much, and by two standard errors.
_LEAST_DIFFERENCE = 4


@dataclass(frozen=True, repr=False)
class ComparisonTables:
    """Fits of one series by their names, and the predictive `scores` of those that converged."""

    fits: dict[str, AnyFit]
    scores: pd.DataFrame
    notes: tuple[str, ...]
    _scan: Scan | None = None
    _run: Run | None = None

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
            trend = trend_label(latest["p_above_1"]) if fit.converged else NOT_CONVERGED
            rows[name] = {"converged": fit.converged, "date": latest.name, "trend": trend, **latest}
        return pd.DataFrame.from_dict(rows, "index").join(self.scores).rename_axis("model")

    def disagreement(self) -> pd.Series:
        """Return, for each day, whether the converged models disagree about growth."""
        return disagreement(self._chances)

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

    def parameters(self, level: float | None = None, interval: str = "eti") -> pd.DataFrame:
        """Return each model's parameters, with the first and the last R_t, beside their priors.

        `learnt` says what the data taught: "much", "little", or something in "conflict" with the
        prior. `sd_ratio` and `shift` are as in a compartmental fit's `movement`.

        Parameters
        ----------
        level, interval
            As for `Fit.summary`.
        """
        if (level, interval) not in self._parameters:
            tables = {name: parameters(fit, level, interval) for name, fit in self.fits.items()}
            self._parameters[level, interval] = pd.concat(tables, names=["model"])
        return self._parameters[level, interval].copy()

    def dependence(self) -> pd.DataFrame:
        """Return whether each quantity `depends` on the model, among those that converged.

        It does if two posteriors' means are over half an sd apart (`shift`), or if one is over
        twice as wide (`width_ratio`). Only what two or more `models` estimate has a row.
        """
        return self._dependence.copy()

    @property
    def depends_on_prior(self) -> list[str] | None:
        """The quantities on which the models disagree; None if under two of them converged."""
        table = self._dependence
        return [*table.index[table["depends"]]] if len(self.scores) > 1 else None

    def scanned(self) -> pd.DataFrame:
        """Return each step of a scan: its `factor`, prior and trend, and what has `changed`."""
        if not self._scan:
            raise InputError("This comparison is no scan. Give `scan`, or --scan.")
        latest, rows = self.table(), {}
        for factor in (x for x in self._scan.factors if self._scan.name(x) in self.fits):
            name = self._scan.name(factor)
            pair = dict.fromkeys(x for x in (AS_GIVEN, name) if x in self.scores.index)
            found = self._between([*pair])
            changed = ";".join(found.index[found["depends"] & found["main"]])
            # Where beta varies, `start` and `r0` name one prior.
            priors = self.fits[name]._priors
            prior = priors.get(self._scan.parameter) or priors.get("r0") or priors["start"]
            ends = prior.quantile(np.array([0.05, 0.5, 0.95]))
            rows[name] = {
                "factor": factor,
                **dict(zip(("prior_q05", "prior_median", "prior_q95"), ends, strict=True)),
                **latest.loc[name, ["trend", "p_above_1"]],
                "changed": changed if {AS_GIVEN, name} <= pair.keys() else "not checked",
            }
        return pd.DataFrame.from_dict(rows, "index").rename_axis("model")

    @property
    def _first(self) -> AnyFit:
        return self.fits.get(AS_GIVEN) or next(iter(self.fits.values()))

    @cached_property
    def _parameters(self) -> dict[tuple[float | None, str], pd.DataFrame]:
        """The tables that `parameters` has made, since words, page and files all ask for them."""
        return {}

    @cached_property
    def _drawn(self) -> dict[str, Quantities]:
        return {name: quantities(fit, self._first.signals[0]) for name, fit in self.fits.items()}

    @cached_property
    def _chances(self) -> pd.DataFrame:
        """The converged models' P(R > 1), by day."""
        chances = {name: self.fits[name].summary()["p_above_1"] for name in self.scores.index}
        return pd.DataFrame(chances, self._first.cases.dates, dtype=float)

    @cached_property
    def _dependence(self) -> pd.DataFrame:
        return self._between([*self.scores.index])

    def _between(self, names: list[str]) -> pd.DataFrame:
        """Return the dependence among some models, with a row for the last day's trend."""
        table = dependence({name: self.fits[name] for name in names}, self._drawn)
        last = self._chances[names][-1:].dropna(axis=1)
        if last.shape[1] < 2:
            return table
        differs, chances = bool(disagreement(last).iloc[0]), last.iloc[0]
        trend = {"depends": differs, "part": label(last.index[0]), "parts_differing": int(differs)}
        trend |= {"parts": 1, "low": chances.idxmin(), "high": chances.idxmax()}
        trend |= {"models": len(chances), "main": True}
        return pd.concat([table, pd.DataFrame(trend, pd.Index(["trend"], name="quantity"))])
