"""A specification and its series, joined into the arrays that the model reads."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property, partial
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray
from scipy import linalg, ndimage

from bayes_rt.compartments.dynamics.equations import GROWTH, Equations, evaluate
from bayes_rt.compartments.model.series import Series, lay_out
from bayes_rt.compartments.spec import CompartmentalModel
from bayes_rt.core.errors import InputError
from bayes_rt.core.priors import Prior
from bayes_rt.data.cases import Cases, extend, weekdays
from bayes_rt.data.extent import first_modelled_day
from bayes_rt.engine.compile.problem import Problem
from bayes_rt.intervals.distributions import moments
from bayes_rt.renewal.model.signals.calendar import WEEKDAYS
from bayes_rt.renewal.model.signals.effects import walk_waves
from bayes_rt.renewal.signal_spec import CountingSpec

MOST_DAYS = 1500
# A rate that drifts has an unknown for so many days.
_DRIFT_DAYS = 10
NOISE = ("overdispersion", "inverse_phi")


@dataclass(frozen=True)
class Setup:
    """The modelled days. The main series, "cases", comes first.

    `arrivals` are the infectious who come from elsewhere, by day.
    """

    model: CompartmentalModel
    dates: pd.Index
    series: dict[str, Series]
    arrivals: NDArray
    notes: tuple[str, ...]

    @property
    def equations(self) -> Equations:
        """The model's equations."""
        return self.model.compartments.equations

    @cached_property
    def priors(self) -> dict[str, Prior]:
        """Every parameter's prior, by its name in the posterior."""
        initial = {f"initial_{state}": prior for state, prior in self.model.initial.items()}
        course = self.model.rt.hyperpriors() if self.model.rt else {}
        return (
            self.model.rate_priors()
            | initial
            | {"reporting_fraction": self.model.reporting_fraction}
            | course
        )

    @cached_property
    def moved(self) -> list[str]:
        """The parameters that are sampled as multiples of the guide's values."""
        names = ["r0", "beta", *(f"initial_{state}" for state in self.equations.infected)]
        found = (name for name in names if name in self.priors)
        return [name for name in found if self.priors[name].distribution not in ("fixed", "beta")]

    @property
    def outliers(self) -> float:
        """The prior chance of an outlier. Head counts and Poisson counts have none."""
        has_flow = any(each.is_flow for each in self.series.values())
        return CountingSpec().outliers * (has_flow and self.model.likelihood != "poisson")

    @cached_property
    def parts(self) -> dict[str, slice]:
        """Each series' place among all the counts."""
        edges = np.cumsum([0, *(len(each.counts) for each in self.series.values())])
        return {name: slice(*edges[i : i + 2]) for i, name in enumerate(self.series)}

    @cached_property
    def usual_rates(self) -> dict[str, Any]:
        """The population, and each rate at the median of its prior."""
        values = {name: prior.quantile(0.5) for name, prior in self.model.rate_priors().items()}
        values |= {name: evaluate(each, values) for name, each in self.model.formulas().items()}
        return {name: values[name] for name in self.equations.rates} | {"N": self.model.population}

    @cached_property
    def chance(self) -> dict[str, float]:
        """The usual generation time, and how chance is spread over it as in the renewal model."""
        days = evaluate(self.equations.generation_time, self.usual_rates | {GROWTH.name: 0.0})
        overlap = min(0.5 / days, 1)
        lasting = (1 - overlap) / (1 + overlap)
        return {
            "usual_generation": days,
            "clumping": overlap,
            "lasting": lasting,
            "pooling": min(1 / days, 1),
        }

    def arrivals_until(self, ahead: int) -> NDArray:
        """Return the arrivals, which go on at their recent rate."""
        return np.append(self.arrivals, np.full(ahead, self.arrivals[-14:].mean()))

    def _rate_design(self, ahead: int) -> NDArray:
        """Return the logs of the factors on the rates, by rate, day and unknown."""
        days, varying = len(self.dates), self.model.varying
        waves = walk_waves(days, _DRIFT_DAYS, ahead).T
        own = [varying[x] * waves if x in varying else waves[:, :0] for x in self.equations.rates]
        return _side_by_side(own)

    def problem(self, guide: dict[str, Any], substeps: int) -> Problem:
        """Return the posterior to sample, on as many days as the guide has."""
        model, every = self.model, list(self.series.values())
        ahead = len(guide["growth"]) - len(self.dates)
        dates = extend(self.dates, after=ahead)
        span = max(len(each.delay) for each in every)
        sizes = [len(each.counts) for each in every]
        period = [
            np.where(each.period < 0, -1, each.period + part.start)
            for each, part in zip(every, self.parts.values(), strict=True)
        ]
        data: dict[str, Any] = guide | {
            "N": float(model.population or 0),
            "counted": np.array([each.columns for each in every]),
            "period": np.pad(period, ((0, 0), (0, ahead)), constant_values=-1),
            "counts": np.concatenate([each.counts for each in every]),
            "widths": np.concatenate([each.widths for each in every]),
            "outliers": self.outliers,
            "series_of_count": np.repeat(np.arange(len(every)), sizes),
            "partly_reported": np.repeat([name != "deaths" for name in self.series], sizes),
            "substeps": substeps,
            "delays": np.array([np.pad(each.delay, (0, span - len(each.delay))) for each in every]),
            "exposure": np.pad([each.share for each in every], ((0, 0), (0, ahead))),
            "share_variance": np.concatenate([each.share_variance for each in every]),
            "day_of_week": weekdays(dates),
            "weekday_design": _side_by_side([each.weekday for each in every]),
            "rate_design": self._rate_design(ahead),
            "arrivals": self.arrivals_until(ahead),
            **self.chance,
        }
        coords = {"date": dates, "count": range(sum(sizes)), "series": list(self.series)}
        coords |= {"weekday": WEEKDAYS, "rate": self.equations.rates}
        coords |= {f"{x}_wave": range(data[f"{x}_design"].shape[-1]) for x in ("rate", "weekday")}
        coords["chance_step"] = range(len(guide["guide_smallness"]))
        priors = {name + "_raw" * (name in self.moved): each for name, each in self.priors.items()}
        dims = {name: "series" for name in NOISE if name in priors}
        family, sources = None, ()
        if course := model.course():
            family, sources = type(course), course.sources()
            data |= course.data(dates, len(self.dates))
            coords |= course.dimensions(dates, len(self.dates)) | {"shock": range(len(dates) + 1)}
            data |= {f"{x}_top": y.quantile(0.95) for x, y in course.hyperpriors().items()}
            dims |= course.dims
        formulas, equations = model.formulas(), self.equations
        graph = partial(_graph, equations, formulas, family)
        derived = (equations.duration, equations.r_of_growth, equations.leaving, formulas)
        structure = f"{equations.text} {derived} {family and family.build.__qualname__}"
        return Problem(graph, structure, data, coords, priors, dims, sources)


def _side_by_side(designs: list[NDArray]) -> NDArray:
    """Stack designs of equal rows, so that each has unknowns of its own."""
    whole = linalg.block_diag(*designs)
    return whole.reshape(len(designs), len(designs[0]), whole.shape[1])


def _graph(*arguments: Any) -> None:
    from bayes_rt.compartments.graph.model import add_compartmental_model

    add_compartmental_model(*arguments)


def set_up(series: Mapping[str, Cases], model: CompartmentalModel) -> Setup:
    """Check that the series can be fitted, and lay them out on the main one's days."""
    if model.population is None:
        raise InputError(
            "Give --population: the number of people among whom the infection spreads."
        )
    equations, cases, notes = model.compartments.equations, series["cases"], []
    first = first_modelled_day(cases)
    # A stated start belongs to the day before the first row, so then no row is dropped.
    is_seeded = bool(model.initial.keys() & set(equations.infected))
    dates = cases.dates[0 if is_seeded else first :]
    if len(dates) > MOST_DAYS:
        raise InputError(f"One fit takes at most {MOST_DAYS:,} days. Give --start or --end.")
    for name in model.delays.keys() - series.keys() - {"cases"}:
        notes.append(f"The model has a delay for {name}, which is not among the series.")
    if model.varying and len(series) < 2:
        raise InputError("A rate can vary only if --recoveries, --deaths or --series inform it.")
    series = {name: each.on(dates) for name, each in series.items()}
    lag, sd = moments(model.delay("cases"))
    dates = extend(dates, before=0 if is_seeded else round(lag + sd))
    laid = {name: lay_out(name, each, dates, model) for name, each in series.items()}
    arrivals = _arrivals(cases, dates, lag) + model.introductions * bool(model.rt)
    if not is_seeded:
        prior = _first_infections(laid["cases"], model)
        model = model.replace(initial=dict.fromkeys(equations.infected, prior) | model.initial)
        notes.append("The prior on the first infections is set from the first counts.")
    if sum(prior.quantile(0.5) for prior in model.initial.values()) >= (model.population or 0):
        raise InputError("The compartments on day 0 leave nobody susceptible. Check --initial.")
    setup = Setup(model, dates, laid, arrivals, tuple(notes))
    if not model.rt and all(x.fixed for name, x in setup.priors.items() if name != "chance_size"):
        raise InputError("Every parameter is fixed, so there is nothing to fit. Use `simulate`.")
    return setup


def _arrivals(cases: Cases, dates: pd.Index, lag: float) -> NDArray:
    """Return the imported cases by the day on which they became infectious.

    They are a week's mean, or the noise that they share with local reports would look like
    transmission within the day.
    """
    if cases.imported is None:
        return np.zeros(len(dates))
    reported = cases.on(extend(dates, after=round(lag)))
    daily = reported.completed(reported.imported).clip(0)
    return ndimage.uniform_filter1d(daily, 7)[round(lag) :].clip(0)


def _first_infections(cases: Series, model: CompartmentalModel) -> Prior:
    """Return a prior so wide that the counts decide; a case is infectious for some days."""
    level = (cases.counts / cases.lengths)[:3].mean() / model.reporting_fraction.quantile(0.5)
    level = min(max(level * (3 if cases.is_flow else 1), 1), (model.population or 0) / 4)
    return Prior(
        between=(level / 30 / (1 + cases.lag), min(level * 30, (model.population or 0) / 2))
    )
