"""The tables of a renewal fit, from its DataTree."""

import math
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from bayes_rt.ahead.simple import forecast_draws
from bayes_rt.core.errors import InputError
from bayes_rt.core.priors import Prior
from bayes_rt.core.summaries import flagged, summarise, summarise_r, trend_label
from bayes_rt.data.cases import CASES, label
from bayes_rt.intervals.distributions import moments
from bayes_rt.renewal.named_priors import named_priors
from bayes_rt.renewal.result import variants
from bayes_rt.renewal.result.changes import chance_in_changes
from bayes_rt.renewal.spec import AS_FIRST_RELEASED, RenewalModel
from bayes_rt.results.stored import StoredFit
from bayes_rt.signals import tables as signals
from bayes_rt.signals.nowcast import by_period
from bayes_rt.signals.tables import names_of, reports_of, series_of
from bayes_rt.transmission.base import RtPrior
from bayes_rt.transmission.clock import TAIL
from bayes_rt.transmission.parse import with_saved_prior


class RenewalTables(StoredFit):
    """The numbers of a `Fit`, from which its words, figure and files are made."""

    @cached_property
    def model(self) -> RenewalModel:
        """The specification that was fitted."""
        return RenewalModel(**AS_FIRST_RELEASED | with_saved_prior(self.about["model"]))

    @cached_property
    def _course(self) -> RtPrior:
        """The prior on R_t, at the pace of the disease."""
        assert self.model.generation is not None
        if "course" in self.about:
            return with_saved_prior({"rt": self.about["course"]})["rt"]
        return self.model.rt.paced(moments(self.model.generation.weights(TAIL))[0], 1)

    def _priors_of_model(self) -> dict[str, Prior]:
        known = named_priors(self.model, self.signals).items()
        fitted = {name: x for name, x in known if x and (x.fixed or name in self.tree["posterior"])}
        return fitted | self._course.settable_priors()

    def summary(self, level: float | None = None, interval: str = "eti") -> pd.DataFrame:
        """Return R_t by date of infection, with `p_above_1` and `flag`.

        Parameters
        ----------
        level : float, optional
            Adds `lower`, `upper` and `interval`: a credible interval with this probability.
        interval : {"eti", "hdi"}
            Equal-tailed or highest-density.
        """
        draws = self.tree["posterior"]["rt"]
        table = summarise_r(draws, draws["date"].to_index(), "", level, interval)
        return self._on_every_day(table)

    def infections(self, level: float | None = None, interval: str = "eti") -> pd.DataFrame:
        """Return local infections by date; only those ever counted, unless ascertainment is set."""
        return self._on_every_day(_table(self.tree["posterior"]["infections"], level, interval))

    def forecast(
        self,
        level: float | None = None,
        interval: str = "eti",
        periods: bool = False,
        method: str = "model",
        signal: str | None = None,
    ) -> pd.DataFrame:
        """Return reported cases on the days ahead, observation noise included.

        Parameters
        ----------
        level, interval
            As for `summary`.
        periods : bool
            Give totals over the data's own reporting periods, with their lengths in `days`.
        method : {"model", "renewal", "seir", "seir-r", "growth"}
            The model's own forecast, in which a fast trend is likely to fade; the renewal equation
            run on, with nothing to check it; the SEIR projection, with β matched to today's
            growth rate or to today's R; or today's growth rate carried on.
        signal : str, optional
            One of `signals`; by default the first. A share is forecast as a part of 1.
        """
        ahead, names = self.tree["predictions"], names_of(self, signal)
        signal = names.observed
        if method != "model":
            if periods or names.suffix:
                raise InputError("Only the model's own forecast comes in periods, or by signal.")
            dates = ahead["date"].to_index()
            return self._marked(summarise(forecast_draws(self, method), dates, level, interval))
        if periods and f"period_{signal}" in ahead:
            table = _table(ahead[f"period_{signal}"], level, interval)
            return self._marked(table.assign(days=ahead[names("days")].to_numpy()))
        table = _table(ahead[signal], level, interval)
        return self._marked(table.assign(days=1) if periods else table)

    def nowcast(
        self,
        level: float | None = None,
        interval: str = "eti",
        periods: bool = False,
        signal: str | None = None,
    ) -> pd.DataFrame:
        """Return the final counts of the days that are still incomplete, and `reported` so far.

        Parameters
        ----------
        level, interval
            As for `summary`.
        periods : bool
            Give totals over the data's own reporting periods, with their lengths in `days`.
            Otherwise a period's counts are spread evenly over its days.
        signal : str, optional
            One of `signals`; by default the first.
        """
        cases, names = series_of(self, signal), names_of(self, signal)
        if names("nowcast") in self.tree["fitted"]:
            draws = self.tree["fitted"][names("nowcast")]
            dates, final = draws[names("nowcast_date")].to_index(), draws.to_numpy()
        elif cases.share is not None or self.model.signal(names.observed).reporting_delay:
            dates, final = cases.dates[:0], np.zeros((2, 0))
        else:
            raise InputError("A nowcast needs a reporting delay or a reporting triangle.")
        places = cases.dates.get_indexer(dates)
        own = {"reported": cases.daily()[places]}
        if periods:
            places, final, own = by_period(cases, places, final)
        table = summarise(final, cases.dates[places], level, interval)
        return self._marked(table.assign(**own, flag="provisional"))

    def outliers(self, signal: str | None = None) -> pd.DataFrame:
        """Return the counts that are more likely outliers than not, with `p_outlier`.

        Parameters
        ----------
        signal : str, optional
            One of `signals`; by default the first.
        """
        names, fitted = names_of(self, signal), self.tree["fitted"]
        observed = self.tree["observed_data"][names.observed]
        table = pd.DataFrame({"reported": observed.to_series(), "p_outlier": 0.0})
        if names("p_outlier") in fitted:
            table["p_outlier"] = fitted[names("p_outlier")].mean(["chain", "draw"])
        return table[table["p_outlier"] > 0.5].rename_axis("date")

    def signal(
        self, name: str | None = None, level: float | None = None, interval: str = "eti"
    ) -> pd.DataFrame:
        """Return one signal's fit and then its forecast, over its own periods of `days`.

        `observed` is the report, and empty where it is hidden or below the limit. `flag` says that,
        "outlier" or "forecast". A share is a part of 1, and a concentration is at the usual flow.

        Parameters
        ----------
        name : str, optional
            One of `signals`; by default the first.
        level, interval
            As for `summary`.
        """
        reports, draws = reports_of(self, name)
        hidden, doubted = reports["most"] > reports["least"], self.outliers(name).index
        flags = np.where(reports.index.isin(doubted), "outlier", np.where(hidden, "hidden", ""))
        fitted = summarise(draws, reports.index, level, interval).assign(
            days=reports["days"], observed=reports["least"].mask(hidden), flag=flags
        )
        ahead = self.forecast(level, interval, periods=True, signal=name).assign(flag="forecast")
        return self._marked(pd.concat([fitted, ahead]) if len(ahead) else fitted)

    def detection(self, level: float | None = None, interval: str = "eti") -> pd.DataFrame:
        """Return how each `signal` that is not steady has changed in scale: 1 is its own mean."""
        return self._marked(signals.detection(self, level, interval))

    def ratios(self, level: float | None = None, interval: str = "eti") -> pd.DataFrame:
        """Return each `ratio` of two signals, such as deaths / cases, by date of infection."""
        return self._marked(signals.ratios(self, level, interval))

    def sites(self, level: float | None = None, interval: str = "eti") -> pd.DataFrame:
        """Return each site's scale over that of its `signal`'s first site.

        `noise` is its relative noise, `first` and `last` are the dates of its `reports`, and `name`
        is that of its own tables.
        """
        return self._marked(signals.sites(self, level, interval))

    def alone(self) -> pd.DataFrame:
        """Return R_t from each `signal` alone, from a brief fit, on the days that it shows."""
        return signals.alone(self)

    def advantage(self, level: float | None = None, interval: str = "eti") -> pd.DataFrame:
        """Return each variant's R over the reference's.

        `growth_` columns give its growth rate less the reference's, per day, and `half_` ones the
        date on which it passes half of the infections. That is empty if it is not in sight.
        """
        return self._marked(variants.advantage(self, level, interval))

    def variants(self, level: float | None = None, interval: str = "eti") -> pd.DataFrame:
        """Return each `variant`'s R_t by date."""
        return self._marked(variants.by_variant(self, "rt", level, interval))

    def shares(self, level: float | None = None, interval: str = "eti") -> pd.DataFrame:
        """Return each `variant`'s share of the infections by date, the days ahead included."""
        return self._marked(variants.by_variant(self, "share", level, interval))

    def changes(self, level: float | None = None, interval: str = "eti") -> pd.DataFrame:
        """Return the change in R, in percent, on each date of a piecewise prior."""
        if not self.model.rt.named_changes():
            raise InputError("Changes in R are reported for the piecewise prior only.")
        posterior = self.tree["posterior"]
        dates, rt = posterior["date"].to_index(), posterior["rt"].to_numpy()
        if "susceptible" in posterior:
            rt = rt / posterior["susceptible"].to_numpy()
        if "effect" in posterior:
            values = self.tree["constant_data"]["covariates"].to_numpy()[: len(dates)]
            rt = rt / np.exp(posterior["effect"].to_numpy() @ values.T)
        days = np.asarray(self.model.rt.moves_on(dates, len(dates)))
        noise = float(np.median(self.overdispersion()))
        # A piece's last day has its level, even if the model's steps are longer than days.
        ratio = rt[..., np.append(days[1:], len(dates)) - 1] / rt[..., days - 1]
        if not self.model.by_chance:
            ratio = ratio * chance_in_changes(posterior["infections"].to_numpy(), noise, days)
        change = 100 * (ratio - 1)
        table = summarise(change, dates[days], level, interval)
        return self._marked(table.assign(p_decrease=(change < 0).mean(axis=(0, 1))))

    def latest(self, level: float | None = None, interval: str = "eti") -> dict[str, Any]:
        """Return the last day's R_t, trend, growth rate and doubling time.

        A negative doubling time is a halving time. Its `slowest` and `fastest` are at the
        ends of the growth rate's interval, and `slowest` is None where that includes zero.
        `p_over` is the probability that nobody infected so far will be reported or infect another,
        in a model with chance. `p_no_further_case` is that of no case within the horizon.
        `departure` is a pooled region's R_t over the shared course, in the last two weeks.
        """
        last, fitted, ahead = self.cases.dates[-1:], self.tree["fitted"], self.tree["predictions"]
        none = fitted.get("p_none")
        if none is None and CASES in ahead:
            none = ahead[CASES].sum("date") == 0
        flag = str(self.tree["constant_data"]["flag"].to_numpy()[-1])
        draws = self.tree["posterior"]["rt"][..., -1]
        rt = self._marked(summarise_r(draws, last, flag, level or 0.9, interval)).iloc[0]
        rates = summarise(self.tree["fitted"]["growth_rate"], last, level or 0.9, interval)
        growth = flagged(rates, flag).drop(columns="flag").iloc[0]
        slow, fast = sorted(growth[["lower", "upper"]], key=abs)
        if not slow * fast > 0:
            slow, fast = None, growth["upper" if growth["median"] > 0 else "lower"]
        speeds = {"median": growth["median"], "fastest": fast, "slowest": slow}
        return {
            "date": label(last[0]),
            "rt": rt.to_dict(),
            "trend": trend_label(rt["p_above_1"]),
            "growth_rate": growth.to_dict(),
            "doubling_time": {k: math.log(2) / v if v else None for k, v in speeds.items()},
            "departure": _departure(fitted["departure"]) if "departure" in fitted else None,
            "p_over": float(fitted["p_over"].mean()) if "p_over" in fitted else None,
            "p_no_further_case": float(none.mean())
            if none is not None and ahead.sizes["date"]
            else None,
        }

    def _on_every_day(self, table: pd.DataFrame) -> pd.DataFrame:
        flags = self.tree["constant_data"]["flag"].to_numpy()
        return self._marked(flagged(table.reindex(self.cases.dates), flags))


def _departure(draws: xr.DataArray) -> dict[str, Any]:
    low, median, high = np.quantile(draws, [0.05, 0.5, 0.95])
    side = "above" if low > 1 else "below" if high < 1 else ""
    return {"median": median, "q05": low, "q95": high, "side": side}


def _table(draws: xr.DataArray, level: float | None, interval: str) -> pd.DataFrame:
    return summarise(draws, draws[draws.dims[-1]].to_index().rename("date"), level, interval)
