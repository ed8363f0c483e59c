"""The tables and projections of a compartmental fit, from its DataTree."""

from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from bayes_rt.compartments.model.outbreaks import Outbreaks
from bayes_rt.compartments.spec import CompartmentalModel
from bayes_rt.compartments.specifying import named_priors
from bayes_rt.core.errors import InputError, require_between, require_choice
from bayes_rt.core.priors import Prior
from bayes_rt.core.summaries import FEW_CASES, flagged, join_flags, summarise, summarise_r
from bayes_rt.data.cases import extend, weekdays
from bayes_rt.data.holidays import are_holidays
from bayes_rt.intervals.distributions import moments
from bayes_rt.results.movement import movement
from bayes_rt.results.stored import StoredFit
from bayes_rt.signals.kinds import KINDS, LastReport
from bayes_rt.signals.names import Names
from bayes_rt.signals.tables import facts_of, names_of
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
        outbreaks = self._outbreaks(1, self._horizon(None))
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
            draws = self._drawn_again(series, beta_factor, days)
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
            found = self._outbreaks(beta_factor, 1, held=True).outcomes(len(self.dates) + 1)[0]
        draws = np.array(list(found.values())).T
        index = pd.Index(list(found), name="parameter")
        return self._marked(summarise(draws, index, level, interval))

    def _horizon(self, days: int | None) -> int:
        if days is None:
            return int(self.tree["predictions"].sizes["date"])
        require_between("days", days, 0, 3650)
        return int(days)

    def _drawn_again(self, series: str, beta_factor: float, days: int) -> NDArray:
        """Return a series' reports on some days ahead, with a row for each draw."""
        names, facts = names_of(self, series), facts_of(self, series)
        # Fits of releases 0.1 and 0.2 have no kernel, and know only counts.
        kernel = self._rows("fitted", names("kernel"))
        kernel = self.model.delay(series)[::-1] if kernel is None else kernel
        detection = self._detection(names, extend(self.dates, after=days))
        expected = self._outbreaks(beta_factor, days).expected(series, kernel, detection)
        noise = self._rows("posterior", names("overdispersion"))
        noise = np.array(self.model.signal(series).fixed_overdispersion) if noise is None else noise
        if facts["kind"] == "count":
            # The days of a usual period add up to the noise that was fitted.
            noise = noise * np.median(self.tree["observed_data"][names("days")]) ** 0.5
        rng = np.random.default_rng(self.about["sampling"]["seed"])
        last = LastReport()
        if (error := self._rows("fitted", names("last_error"))) is not None:
            last = LastReport(facts["usual_detail"], facts["days_since_report"], error[:, 0])
        return KINDS[facts["kind"]].draw_ahead(expected[:, len(self.dates) :], noise, last, rng)

    def _detection(self, names: Names, dates: pd.Index) -> NDArray:
        """Return a series' factor by draw and day. Past the horizon, only the weekday moves it."""
        effect = self._rows("posterior", names("weekday_effect"))
        weekday = (np.ones((1, 7)) if effect is None else effect)[:, weekdays(dates)]
        parts = [self._rows(group, names("detection")) for group in ("fitted", "predictions")]
        if parts[0] is None:
            return weekday
        stored = np.hstack([each for each in parts if each is not None])[:, : len(dates)]
        known = stored.shape[1]
        is_holiday = are_holidays(self.model.signal(names.observed).holidays, dates[:known])
        usual = (stored / weekday[:, :known])[:, ~is_holiday | is_holiday.all()]
        return np.hstack([stored, np.median(usual[:, -7:], axis=1)[:, None] * weekday[:, known:]])

    def _rows(self, group: str, name: str) -> NDArray | None:
        """Return a stored variable with a row for each draw, if the fit has it."""
        if group not in self.tree or name not in self.tree[group].data_vars:
            return None
        draws = self.tree[group][name].to_numpy()
        return draws.reshape(draws.shape[0] * draws.shape[1], -1)

    def _outbreaks(self, factor: float, days: int, held: bool = False) -> Outbreaks:
        """Solve every draw again, and on for some days; `held` keeps beta as on the last day."""
        require_beta_factor(factor)
        values, fitted = self._scalars("posterior"), len(self.dates)
        beta = values["beta"][None]
        later = np.minimum(
            np.arange(fitted + days), fitted - 1 + (0 if held else self._horizon(None))
        )

        def by_day(name: str, group: str = "posterior") -> NDArray:
            whole = np.concatenate([self.tree[x][name] for x in (group, "predictions")], axis=-1)
            return whole.reshape(len(values["beta"]), -1).T[later]

        beta = by_day("beta_t") if self.model.rt else beta[0 * later]
        beta[fitted:] *= factor
        factors = {name: by_day(f"{name}_t") / values[name] for name in self.model.varying}
        if self.model.by_chance:
            factors["beta"] = by_day("chance_factor", "fitted")
            factors["beta"][later[-1] + 1 :] = 1
        arrivals = np.asarray(self.tree["constant_data"].get("arrivals", np.zeros(later[-1] + 1)))
        substeps = int(self.about["substeps"] * max(2, factor))
        return Outbreaks(self.model, values, beta, substeps, arrivals[later], factors)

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
