"""The tables and projections of a compartmental fit, from its DataTree."""

from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from bayes_rt.ahead.what_if.measures import Change
from bayes_rt.compartments.model.outbreaks import Outbreaks
from bayes_rt.compartments.result.projection import (
    expected_reports,
    reports_ahead,
    stored_outbreaks,
)
from bayes_rt.compartments.spec import CompartmentalModel
from bayes_rt.compartments.specifying import named_priors
from bayes_rt.core.errors import InputError, require_between, require_choice
from bayes_rt.core.priors import Prior
from bayes_rt.core.summaries import FEW_CASES, flagged, join_flags, summarise, summarise_r
from bayes_rt.data.cases import extend
from bayes_rt.intervals.distributions import moments
from bayes_rt.results.movement import movement
from bayes_rt.results.stored import StoredFit
from bayes_rt.transmission.parse import with_saved_prior

MOST_FACTOR = 5
# What fits assumed before these could be chosen.
_FIRST_FORMAT = {"weekday": False, "chance": False, "introductions": 0}


class CompartmentalTables(StoredFit):
    """The numbers of a `CompartmentalFit`, from which its words, figures and files are made."""

    @cached_property
    def model(self) -> CompartmentalModel:
        """The specification that was fitted."""
        saved = with_saved_prior(self.about["model"])
        return CompartmentalModel(**saved if "weekday" in saved else _FIRST_FORMAT | saved)

    @property
    def dates(self) -> pd.Index:
        """The modelled days. Day 0 of `peak_day` is the day before the first."""
        return self.tree["posterior"]["date"].to_index()

    @property
    def weighted_r0(self) -> dict[str, Any] | None:
        """E[R_0] from weighted prior draws: `mean`, `error`, `effective_size` and `draws`."""
        return self.about.get("weighted_r0")

    def parameters(self, level: float | None = None, interval: str = "eti") -> pd.DataFrame:
        """Return the rates, R_0, the peak and the final size, with a `flag`.

        Where beta varies, `beta`, `r0` and `growth_rate` are those of the first day. Another
        rate that varies is given as its geometric mean over the days.
        """
        table = super().parameters(level, interval)
        own = self._movement["flag"].reindex(table.index, fill_value="")
        return table.assign(flag=_joined(table["flag"], own))

    def movement(self) -> pd.DataFrame:
        """Return how far each posterior moved from its prior, on a scale that makes that normal.

        `sd_ratio` is the posterior's sd over the prior's: near 1, the data said nothing.
        `shift` is the change in the mean, in prior sds.
        """
        return self._marked(self._movement)

    @cached_property
    def _movement(self) -> pd.DataFrame:
        return movement(self._scalars("prior"), self._scalars("posterior"), self._priors)

    def _priors_of_model(self) -> dict[str, Prior]:
        return {name: prior for name, prior in named_priors(self.model).items() if prior}

    def summary(self, level: float | None = None, interval: str = "eti") -> pd.DataFrame:
        """Return R_e at the end of each day, with `p_above_1` and `flag`.

        Parameters
        ----------
        level : float, optional
            Adds `lower`, `upper` and `interval`: a credible interval with this probability.
        interval : {"eti", "hdi"}
            Equal-tailed or highest-density.
        """
        cases = self.cases
        table = summarise_r(self.tree["posterior"]["rt"], self.dates, "", level, interval)
        week = np.convolve(np.pad(cases.daily(fill=True), 3, "symmetric"), np.ones(7), "valid")
        # At first, more transmission and more infectious people look the same.
        period = float(self.tree["posterior"]["infectious_period"].median())
        flags = join_flags(
            len(cases),
            not_estimable=~cases.dates.isin(self.dates),
            few_cases=(week < FEW_CASES) & bool(self.model.rt),
            early=cases.dates.isin(self.dates[: round(period) * bool(self.model.rt)]),
            partial=(np.arange(len(cases))[::-1] < moments(self.model.delay("cases"))[0])
            & bool(self.model.rt),
            prior="prior" in self._movement["flag"].get("gamma", ""),
        )
        return self._marked(flagged(table.reindex(cases.dates), flags))

    def rates(self, level: float | None = None, interval: str = "eti") -> pd.DataFrame:
        """Return each rate that varies, beta among them, by rate and date."""
        names = ["beta"] * bool(self.model.rt) + [*self.model.varying]
        posterior = self.tree["posterior"]
        tables = {x: summarise(posterior[f"{x}_t"], self.dates, level, interval) for x in names}
        return self._marked(pd.concat(tables, names=["rate"])) if tables else pd.DataFrame()

    def compartments(self, level: float | None = None, interval: str = "eti") -> pd.DataFrame:
        """Return the people in each compartment, by compartment and date, projection included."""
        outbreaks = self._solved(self._horizon(None))
        dates = extend(self.dates, after=self._horizon(None))
        states = self.model.compartments.equations.states
        tables = [
            summarise(each.T, dates, level, interval) for each in outbreaks.table[: len(states)]
        ]
        return self._marked(pd.concat(tables, keys=states, names=["compartment"]))

    def forecast(
        self,
        level: float | None = None,
        interval: str = "eti",
        *,
        series: str = "cases",
        beta_factor: float = 1.0,
        days: int | None = None,
    ) -> pd.DataFrame:
        """Return the counts on the days ahead, observation noise included.

        Parameters
        ----------
        level, interval
            As for `summary`.
        series : str
            "cases", or another series that was fitted.
        beta_factor : float
            Multiplies beta from the first day ahead: 0.7 is a cut of 30%.
        days : int, optional
            By default the fit's horizon. Past that, a beta that varies stays where it then is.
        """
        require_choice("series", series, self.signals)
        return self._ahead(series, beta_factor, self._horizon(days), 1, level, interval)

    def _ahead(
        self,
        series: str,
        beta_factor: float,
        days: int,
        period: int,
        level: float | None = None,
        interval: str = "eti",
    ) -> pd.DataFrame:
        """Return the mean count a day over each whole period ahead, or over less if none is."""
        dates = extend(self.dates, after=days)[len(self.dates) :]
        if beta_factor == 1 and days <= self._horizon(None):
            draws = self.tree["predictions"][series].to_numpy()[..., :days]
        else:
            rng = np.random.default_rng(self.about["sampling"]["seed"])
            means = expected_reports(self, self._solved(days, beta_factor), series)
            draws = reports_ahead(self, self.model, series, means[:, len(self.dates) :], rng)
        period = min(period, days) or 1
        ends = dates[period - 1 :: period]
        means = draws[..., : len(ends) * period].reshape(*draws.shape[:-1], len(ends), period)
        return self._marked(summarise(means.mean(axis=-1), ends, level, interval))

    def outcomes(
        self, level: float | None = None, interval: str = "eti", *, beta_factor: float = 1.0
    ) -> pd.DataFrame:
        """Return `peak_day`, `peak_size` and `final_size`, if beta stays as on the last day.

        The peak is that of the infectious; the final size is everyone ever infected, counted or
        not. A model in which people can be infected again has no final size.

        Parameters
        ----------
        level, interval
            As for `summary`.
        beta_factor : float
            Multiplies that beta from the first day ahead.
        """
        names = ("peak_day", "peak_size", "final_size")
        found = {k: v for k, v in self._scalars("posterior").items() if k in names}
        if beta_factor != 1:
            found = self._solved(1, beta_factor, held=True).outcomes(len(self.dates) + 1)[0]
        draws = np.array(list(found.values())).T
        index = pd.Index(list(found), name="parameter")
        return self._marked(summarise(draws, index, level, interval))

    def _horizon(self, days: int | None) -> int:
        if days is None:
            return int(self.tree["predictions"].sizes["date"])
        require_between("days", days, 0, 3650)
        return int(days)

    def _solved(self, days: int, beta_factor: float = 1, held: bool = False) -> Outbreaks:
        """Solve every draw again, and on for some days; `held` keeps beta as on the last day."""
        require_beta_factor(beta_factor)
        outbreaks = stored_outbreaks(self, self.model, days, held)
        return outbreaks.under(Change.from_now(beta_factor, len(self.dates), days))

    def _marked(self, table: pd.DataFrame) -> pd.DataFrame:
        poor = ["poor_fit" * bool(self.about["misfits"])] * len(table)
        own = table["flag"] if "flag" in table else [""] * len(table)
        return super()._marked(table.assign(flag=_joined(poor, own)))


def require_beta_factor(factor: float) -> None:
    """Refuse a change in beta that is negative or absurd."""
    if not 0 <= factor <= MOST_FACTOR:
        raise InputError(
            f"The beta factor must be between 0 and {MOST_FACTOR}, but it is {factor:g}. "
            "A cut of 30% is 0.7."
        )


def _joined(first: Any, second: Any) -> list[str]:
    return [f"{a};{b}".strip(";") for a, b in zip(first, second, strict=True)]
