"""A specification and a series, joined into the arrays that the model reads."""

import math
from dataclasses import dataclass, replace
from functools import cached_property, partial
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray
from scipy import linalg

from bayes_rt.data.cases import Cases, extend, weekdays
from bayes_rt.engine.compile.problem import Problem
from bayes_rt.intervals.distributions import convolve
from bayes_rt.intervals.renewal_equation import days_without_a_past, infectiousness
from bayes_rt.renewal.spec import RenewalModel
from bayes_rt.transmission.base import RtPrior
from bayes_rt.transmission.families import Windows

# Lags beyond this share of an interval cost time and change nothing that can be seen.
TAIL = 1e-3
SEED_SD = 2.0
NO_EXPOSURE = 1e-3
WEEKDAYS = ("Mon", "Tue", "Wed", "Thu", "Fri", "Sat", "Sun")


@dataclass(frozen=True)
class Setup:
    """The modelled days. Kernels run from the longest lag; `outside` includes the horizon.

    From the position `ended` on, there have been no cases for so long that the outbreak is over.
    """

    model: RenewalModel
    cases: Cases
    horizon: int
    generation: NDArray
    delay: NDArray
    outside: NDArray
    share: NDArray
    day_of_week: NDArray
    weekday_basis: NDArray
    seed_prior: tuple[float, float]
    covariates: pd.DataFrame | None
    ended: float = math.inf

    @cached_property
    def period(self) -> NDArray:
        """The count that holds each day, or -1 for none."""
        return self.cases.period()

    @cached_property
    def counts(self) -> NDArray:
        """The counts that are scored."""
        return self.cases.totals()

    @property
    def history(self) -> int:
        """The number of seeded days before the first."""
        return max(len(self.generation), len(self.delay), 2)

    @property
    def overdispersed(self) -> bool:
        """Whether the likelihood is negative binomial."""
        return self.model.likelihood == "negative-binomial"

    @property
    def fixed_overdispersion(self) -> float:
        """The overdispersion where it is not a parameter."""
        return (self.model.overdispersion.mean or 0.0) if self.overdispersed else 0.0

    @property
    def share_variance(self) -> NDArray:
        """The variance of the log of the share of each count that has arrived."""
        if self.cases.share_error is None:
            return np.zeros(len(self.counts))
        return self.cases.share_error[self.cases.days > 0] ** 2 + 1e-6

    def log_ongoing(self, days: int) -> NDArray:
        """Return the log of a factor on transmission, which stops once the outbreak has ended.

        Otherwise a drifting R_t revives it from a fraction of a case, and NUTS diverges.
        """
        return np.where(np.arange(days) < self.ended, 0.0, -200.0)

    def dates(self, ahead: int) -> pd.Index:
        """Return the modelled dates, and some more."""
        return extend(self.cases.dates, after=ahead)

    def problem(self, guide: dict[str, Any]) -> Problem:
        """Return the posterior to sample, on as many days as the guide has."""
        model, days = self.model, len(guide["guide"])
        ahead = days - len(self.cases)
        dates = self.dates(ahead)
        data = guide | model.rt.data(dates, len(self.cases))
        data |= {
            "generation": self.generation,
            "delay": self.delay,
            "history": self.history,
            "outside": self.outside[:days],
            "depletion": np.array([1 / (model.population or math.inf), 1.0 - model.immune]),
            "weekday_basis": self.weekday_basis,
            "day_of_week": self.day_of_week[:days],
            "share": np.pad(self.share, (0, ahead)),
            "period": np.pad(self.period, (0, ahead), constant_values=-1),
            "counts": self.counts,
            "log_ongoing": self.log_ongoing(days),
        }
        coords = model.rt.dimensions(dates, len(self.cases)) | {
            "date": dates,
            "report_date": self.cases.dates[self.cases.days > 0],
            "seed_day": range(-self.history, 0),
            "shock": range(days + 1),
            "weekday": WEEKDAYS,
            "contrast": range(self.weekday_basis.shape[1]),
        }
        priors, dims = model.rt.hyperpriors(), dict(model.rt.dims)
        if self.overdispersed:
            priors["overdispersion"] = model.overdispersion
        if self.covariates is not None:
            data["covariates"] = self.covariates.to_numpy(float)[:days]
            coords["covariate"] = self.covariates.columns
            priors["effect"], dims["effect"] = model.covariate_effect, "covariate"
        if self.cases.share_error is not None:
            data["share_variance"] = self.share_variance
        family = type(model.rt)
        graph, structure = partial(_graph, family), f"renewal {family.build.__qualname__}"
        return Problem(graph, structure, data, coords, priors, dims, model.rt.sources())


def _graph(family: type[RtPrior], parts: dict[str, Any]) -> None:
    from bayes_rt.renewal.graph.model import add_renewal_model

    add_renewal_model(family, parts)


def set_up(
    cases: Cases, model: RenewalModel, horizon: int = 0, covariates: pd.DataFrame | None = None
) -> Setup:
    """Lay out a series that starts on its first modelled day."""
    assert model.generation is not None
    days, unseen = len(cases), 0
    share = np.ones(days) if cases.share is None else cases.share.copy()
    if model.reporting_delay:
        arrived = np.cumsum(model.reporting_delay.probabilities(TAIL))[:days]
        share[days - len(arrived) :] = arrived[::-1]
    local = cases.daily(fill=True) / np.maximum(share, TAIL)
    imported = np.zeros(days) if cases.imported is None else cases.daily(cases.imported, fill=True)
    imported = imported / np.maximum(share, TAIL)

    if model.renewal == "observed":
        generation, delay = np.zeros(0), np.ones(1)
        known = np.append(local + imported, np.full(horizon, imported[-14:].mean()))
        outside = infectiousness(known, model.generation.weights())
        if not isinstance(model.rt, Windows):
            # Cori's model scores these days, and shows a false early peak for it.
            unseen = days_without_a_past(known, model.generation.weights())
        exposure = cases.totals(outside[:days] * share) * (
            cases.totals(np.arange(days) < unseen) == 0
        )
    else:
        weights = model.generation.weights(TAIL)
        delay = convolve(model.delays, TAIL)
        outside = _imported_infectiousness(imported, weights, delay, horizon) / model.ascertainment
        generation, delay = weights[:0:-1], delay[::-1] * model.ascertainment
        exposure = cases.totals(share)

    # A count that nothing could have caused, or of which nothing has arrived, cannot be scored.
    lengths = cases.days.copy()
    lengths[np.flatnonzero(lengths)[exposure <= NO_EXPOSURE]] = 0
    cases = replace(cases, days=lengths)
    first_week = local[:7].mean() / model.ascertainment
    return Setup(
        model=model,
        cases=cases,
        horizon=horizon,
        generation=generation,
        delay=delay,
        outside=outside,
        share=share,
        day_of_week=weekdays(extend(cases.dates, after=horizon)),
        weekday_basis=_weekday_basis(cases, model),
        seed_prior=(math.log(first_week + 0.1), SEED_SD),
        covariates=covariates,
    )


def _imported_infectiousness(
    imported: NDArray, weights: NDArray, delay: NDArray, horizon: int
) -> NDArray:
    """Date imports back to their infection; they go on arriving at the last fortnight's rate."""
    lead = len(delay) - 1
    coming = np.full(horizon + lead, imported[-14:].mean())
    infected = np.correlate(np.concatenate([np.zeros(lead), imported, coming]), delay, "valid")
    return infectiousness(infected, weights)[lead:]


def _weekday_basis(cases: Cases, model: RenewalModel) -> NDArray:
    """Return zero-sum contrasts. Weekdays that are hardly ever reported apart share an effect."""
    if not model.weekday or model.renewal == "observed":
        return np.zeros((7, 0))
    day = weekdays(cases.dates)
    ends = np.bincount(day[cases.days > 0], minlength=7)
    covered = np.bincount(day[cases.period() >= 0], minlength=7)
    is_end = ends >= 0.1 * covered
    group = (np.cumsum(is_end) - is_end) % is_end.sum()
    members = np.eye(is_end.sum())[group]
    return model.weekday_sd * members @ linalg.null_space(members.sum(axis=0, keepdims=True))
