"""A specification and its series, joined into the arrays that the model reads."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property, partial
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from bayes_rt.compartments.dynamics.equations import Equations
from bayes_rt.compartments.spec import CompartmentalModel
from bayes_rt.core.errors import InputError
from bayes_rt.core.priors import Prior
from bayes_rt.data.cases import Cases, extend
from bayes_rt.data.clean.unusual import spikes
from bayes_rt.data.extent import first_modelled_day
from bayes_rt.engine.compile.problem import Problem

MOST_DAYS = 1500
# The prior chance that a count has nothing to do with the outbreak, as a backlog has not.
OUTLIERS = 0.002
NOISE = ("overdispersion", "inverse_phi")


@dataclass(frozen=True)
class Series:
    """One series on the modelled days. `period` is the count that holds each day, or -1.

    A hidden count is the least that it can be, and its width is how much more.
    """

    columns: NDArray
    period: NDArray
    counts: NDArray
    widths: NDArray
    dates: pd.Index
    is_flow: bool

    @property
    def lengths(self) -> NDArray:
        """The days that each count adds up."""
        return np.bincount(self.period[self.period >= 0])

    def totals(self, daily: NDArray) -> NDArray:
        """Add up daily values, along the last axis, as the counts do."""
        seen = np.flatnonzero(self.period >= 0)
        return np.add.reduceat(daily[..., seen], np.cumsum(self.lengths) - self.lengths, axis=-1)


@dataclass(frozen=True)
class Setup:
    """The modelled days. The main series, "cases", comes first."""

    model: CompartmentalModel
    dates: pd.Index
    series: dict[str, Series]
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
        return OUTLIERS * (has_flow and self.model.likelihood != "poisson")

    @cached_property
    def parts(self) -> dict[str, slice]:
        """Each series' place among all the counts."""
        edges = np.cumsum([0, *(len(each.counts) for each in self.series.values())])
        return {name: slice(*edges[i : i + 2]) for i, name in enumerate(self.series)}

    def problem(self, guide: dict[str, Any], substeps: int) -> Problem:
        """Return the posterior to sample, on as many days as the guide has."""
        model, every = self.model, list(self.series.values())
        ahead = len(guide["growth"]) - len(self.dates)
        dates = extend(self.dates, after=ahead)
        sizes = [len(each.counts) for each in every]
        period = [
            np.where(each.period < 0, -1, each.period + part.start)
            for each, part in zip(every, self.parts.values(), strict=True)
        ]
        data = guide | {
            "N": float(model.population or 0),
            "counted": np.array([each.columns for each in every]),
            "period": np.pad(period, ((0, 0), (0, ahead)), constant_values=-1),
            "counts": np.concatenate([each.counts for each in every]),
            "widths": np.concatenate([each.widths for each in every]),
            "outliers": self.outliers,
            "series_of_count": np.repeat(np.arange(len(every)), sizes),
            "partly_reported": np.repeat([name != "deaths" for name in self.series], sizes),
            "substeps": substeps,
        }
        coords = {"date": dates, "count": range(sum(sizes)), "series": list(self.series)}
        priors = {name + "_raw" * (name in self.moved): each for name, each in self.priors.items()}
        dims = {name: "series" for name in NOISE if name in priors}
        family, sources = None, ()
        if course := model.course():
            family, sources = type(course), course.sources()
            data |= course.data(dates, len(self.dates))
            coords |= course.dimensions(dates, len(self.dates)) | {"shock": range(len(dates) + 1)}
            dims |= course.dims
        formulas, equations = model.formulas(), self.equations
        graph = partial(_graph, equations, formulas, family)
        derived = (equations.duration, equations.r_of_growth, equations.leaving, formulas)
        structure = f"{equations.text} {derived} {family and family.build.__qualname__}"
        return Problem(graph, structure, data, coords, priors, dims, sources)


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
    laid = {name: _lay_out(name, each, dates, model) for name, each in series.items()}
    if cases.imported is not None:
        notes.append("Imported cases are left out, and infect nobody: the population is closed.")
    if not is_seeded:
        prior = _first_infections(laid["cases"], model)
        model = model.replace(initial=dict.fromkeys(equations.infected, prior) | model.initial)
        notes.append("The prior on the first infections is set from the first counts.")
    if sum(prior.quantile(0.5) for prior in model.initial.values()) >= (model.population or 0):
        raise InputError("The compartments on day 0 leave nobody susceptible. Check --initial.")
    setup = Setup(model, dates, laid, tuple(notes))
    if not model.rt and all(prior.fixed for prior in setup.priors.values()):
        raise InputError("Every parameter is fixed, so there is nothing to fit. Use `simulate`.")
    return setup


def _lay_out(name: str, cases: Cases, dates: pd.Index, model: CompartmentalModel) -> Series:
    equations = model.compartments.equations
    columns = equations.counted(model.counted(name))
    is_flow = not columns[: len(equations.states)].any()
    cases.require_whole_numbers()
    if cases.share is not None:
        raise InputError("A compartmental fit needs complete counts, not a reporting triangle.")
    inside = np.flatnonzero(cases.dates.isin(dates))
    if len(inside):
        cases = cases.cut(inside[0], inside[-1] + 1)
    if not len(inside) or not cases.days.any():
        raise InputError(f"No count of {name} falls on the days of the cases.")
    ends, counts, period = cases.days > 0, cases.totals(), np.full(len(dates), -1)
    period[dates.get_indexer(cases.dates)] = cases.period()
    # A backlog is no evidence of so many people.
    usual = counts[~spikes(cases)[0]]
    people = usual.sum() if is_flow and equations.burns_out else counts.max() * (not is_flow)
    share = 1 if name == "deaths" else model.reporting_fraction.quantile(0.999)
    # Noise can carry a total past the population, but not far.
    if people > 1.5 * share * (model.population or 0):
        raise InputError(
            f"The {name} imply {people / share:,.0f} people, in a population of "
            f"{model.population:,.0f}. Check --population, --reporting-fraction and --observed, "
            "and give --cumulative if the counts are running totals."
        )
    widths = cases.upper_totals() - cases.totals()
    return Series(columns, period, counts, widths, cases.dates[ends], is_flow)


def _first_infections(cases: Series, model: CompartmentalModel) -> Prior:
    """Return a prior so wide that the counts decide; a case is infectious for some days."""
    level = (cases.counts / cases.lengths)[:3].mean() / model.reporting_fraction.quantile(0.5)
    level = min(max(level * (3 if cases.is_flow else 1), 1), (model.population or 0) / 4)
    return Prior(between=(level / 30, min(level * 30, (model.population or 0) / 2)))
