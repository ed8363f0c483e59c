"""A specification and its series, joined into the arrays that the model reads."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property, partial
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray
from scipy import linalg, ndimage

from bayes_rt.compartments.model.series import checked, lay_out_series
from bayes_rt.compartments.spec import CompartmentalModel
from bayes_rt.core.errors import InputError
from bayes_rt.core.notes import under
from bayes_rt.core.priors import Prior
from bayes_rt.data.cases import Cases, extend
from bayes_rt.data.extent import first_modelled_day
from bayes_rt.data.signals import on_shared_dates
from bayes_rt.engine.compile.inputs import Inputs
from bayes_rt.engine.compile.problem import Problem
from bayes_rt.infections.compartments import CompartmentalProcess, Series
from bayes_rt.infections.equations import Equations
from bayes_rt.intervals.distributions import moments
from bayes_rt.signals.stack import Stack
from bayes_rt.transmission.clock import Clock
from bayes_rt.transmission.course import Transmission
from bayes_rt.transmission.slowness import step_limits

MOST_DAYS = 1500
NOISE = ("overdispersion", "inverse_phi")


@dataclass(frozen=True)
class Setup:
    """A model on its days. The main series, "cases", comes first."""

    model: CompartmentalModel
    process: CompartmentalProcess
    series: dict[str, Series]
    notes: tuple[str, ...]

    @property
    def dates(self) -> pd.Index:
        """The modelled days."""
        return self.process.clock.fitted

    @property
    def equations(self) -> Equations:
        """The model's equations."""
        return self.process.equations

    @cached_property
    def stack(self) -> Stack:
        """The signals, as the fast path takes them."""
        sharing = np.flatnonzero([*map(self.model.shares_noise_prior, self.series)])
        return Stack(tuple(each.signal for each in self.series.values()), tuple(sharing))

    @cached_property
    def priors(self) -> dict[str, Prior]:
        """Every parameter's prior, by its name in the posterior."""
        course = prior.hyperpriors() if (prior := self.model.course()) else {}
        return self.model.rate_priors() | dict(self.process.priors) | course

    @cached_property
    def moved(self) -> list[str]:
        """The parameters that are sampled as multiples of the guide's values, so have no bound."""
        names = ["r0", "beta", *(f"initial_{state}" for state in self.equations.infected)]
        found = (name for name in names if name in self.priors)
        return [name for name in found if self.priors[name].ends == (0, np.inf)]

    def problem(self, guide: dict[str, Any], substeps: int, named: bool = False) -> Problem:
        """Return the posterior to sample, on as many days as the guide has.

        If `named`, the reports have the names that people read: that model is not compiled.
        """
        ahead, equations = len(guide["growth"]) - len(self.dates), self.equations
        inputs = self._outbreak(guide, substeps, ahead) | self.stack.inputs(ahead)
        family, sources = None, tuple[type, ...]()
        if course := self.model.course():
            family, sources = type(course), course.sources()
            dates, fitted = self.process.clock.dates(ahead), len(self.dates)
            coords = course.dimensions(dates, fitted) | {"shock": range(len(dates) + 1)}
            inputs |= Inputs(
                course.data(dates, fitted) | step_limits(course), coords, {}, course.dims
            )
        are_counts = all(each.is_count for each in self.stack.signals)
        graph = partial(
            _graph, equations, self.process.formulas, family, named, named and are_counts
        )
        derived = (
            equations.duration,
            equations.r_of_growth,
            equations.leaving,
            self.process.formulas,
        )
        structure = f"{equations.text} {derived} {family and family.build.__qualname__} {named}"
        return Problem(graph, structure, **vars(inputs), sources=sources)

    def _outbreak(self, guide: dict[str, Any], substeps: int, ahead: int) -> Inputs:
        process, every, rates = self.process, self.series.values(), self.equations.rates
        rate_design = _side_by_side([process.drift_waves(name, ahead) for name in rates])
        data = guide | {
            "N": process.population,
            "counted": np.array([each.columns for each in every]),
            "partly_reported": np.array([each.is_partly_counted for each in every]),
            "is_survey": np.array([each.is_survey for each in every]),
            "substeps": substeps,
            "rate_design": rate_design,
            "arrivals": process.arrivals_until(ahead),
            "usual_generation": process.usual_generation,
            "clumping": process.clumping,
            "lasting": process.lasting,
            "step_weight": process.step_weight,
        }
        coords = {
            "date": process.clock.dates(ahead),
            "count": range(self.stack.reports[-1].stop),
            "series": [*filter(self.model.shares_noise_prior, self.series)],
            "rate": rates,
            "rate_wave": range(rate_design.shape[-1]),
            "chance_step": range(len(guide["guide_smallness"])),
        }
        priors = {name + "_raw" * (name in self.moved): each for name, each in self.priors.items()}
        return Inputs(data, coords, priors, {name: "series" for name in NOISE if name in priors})


def _side_by_side(designs: list[NDArray]) -> NDArray:
    """Stack designs of equal rows, so that each has unknowns of its own."""
    whole = linalg.block_diag(*designs)
    return whole.reshape(len(designs), len(designs[0]), whole.shape[1])


def _graph(*arguments: Any) -> None:
    from bayes_rt.compartments.graph.model import add_compartmental_model

    add_compartmental_model(*arguments)


def set_up(series: Mapping[str, Cases], model: CompartmentalModel, horizon: int = 0) -> Setup:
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
    for name, each in on_shared_dates(series).items():
        if later := np.count_nonzero(each.days[each.dates > dates[-1]]):
            notes.append(under(name, f"{later} reports after the last day of cases are left out."))
    series = {name: checked(name, each, model).on(dates) for name, each in series.items()}
    lag, sd = moments(model.delay("cases"))
    clock = Clock(extend(dates, before=0 if is_seeded else round(lag + sd)), horizon)
    laid = lay_out_series(series, clock, model)
    arrivals = _arrivals(cases, clock.fitted, lag) + model.introductions * bool(model.rt)
    if not is_seeded:
        prior = _first_infections(laid["cases"], model)
        model = model.replace(initial=dict.fromkeys(equations.infected, prior) | model.initial)
        notes.append("The prior on the first infections is set from the first counts.")
    if sum(prior.quantile(0.5) for prior in model.initial.values()) >= (model.population or 0):
        raise InputError("The compartments on day 0 leave nobody susceptible. Check --initial.")
    setup = Setup(model, _process(model, clock, arrivals), laid, tuple(notes))
    if not model.rt and all(x.fixed for name, x in setup.priors.items() if name != "chance_size"):
        raise InputError("Every parameter is fixed, so there is nothing to fit. Use `simulate`.")
    return setup


def _process(model: CompartmentalModel, clock: Clock, arrivals: NDArray) -> CompartmentalProcess:
    rates = {name: prior for name, prior in model.rate_priors().items() if name not in NOISE}
    initial = {f"initial_{state}": prior for state, prior in model.initial.items()}
    course = model.course()
    return CompartmentalProcess(
        clock,
        model.compartments.equations,
        float(model.population or 0),
        rates | initial | {"reporting_fraction": model.reporting_fraction},
        model.formulas(),
        Transmission(clock, course) if course else None,
        model.varying,
        model.by_chance,
        arrivals,
    )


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
    signal, days = cases.signal, cases.signal.cases.days
    level = (signal.counts / days[days > 0])[:3].mean() / model.reporting_fraction.quantile(0.5)
    level = min(max(level * (3 if cases.is_flow else 1), 1), (model.population or 0) / 4)
    return Prior(
        between=(level / 30 / (1 + signal.lag), min(level * 30, (model.population or 0) / 2))
    )
