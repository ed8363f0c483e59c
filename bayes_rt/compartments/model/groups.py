"""From a model's variables to the groups of a fit: rates, outcomes and projections."""

from dataclasses import dataclass

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from bayes_rt.compartments.model.draws import CompartmentalDraws
from bayes_rt.compartments.model.layout import NOISE, Setup
from bayes_rt.compartments.model.outbreaks import Outbreaks
from bayes_rt.compartments.spec import PERIODS
from bayes_rt.core.errors import InputError
from bayes_rt.engine.sample.drawn import Draws
from bayes_rt.engine.sample.trace import dataset
from bayes_rt.infections.equations import evaluate
from bayes_rt.signals.groups import last_report, replicated_reports
from bayes_rt.signals.signal import Signal

PRIOR_DRAWS, PRIOR_SUBSTEPS = 1000, 12


@dataclass(frozen=True)
class Solved:
    """A fit's groups, the solver's error in the reports' sds, and the share left unfinished."""

    groups: dict[str, xr.Dataset]
    step_error: float
    unfinished: float


def outbreaks_at(setup: Setup, drawn: Draws, substeps: int) -> Outbreaks:
    """Return the outbreaks of some draws of the process."""
    model, beta = setup.model, drawn["beta_t"].T
    values = {
        name: np.full(beta.shape[1], prior.mean) if prior.fixed else drawn[name]
        for name, prior in setup.priors.items()
        if name not in NOISE
    }
    values |= {name: evaluate(formula, values) for name, formula in model.formulas().items()}
    factors = {name: drawn[f"{name}_drift"].T for name in model.varying}
    first = {name: values[name] * x[0] for name, x in factors.items()}
    duration = evaluate(setup.equations.duration, values | first | {"N": model.population})
    values |= {"beta": beta[0], "r0": beta[0] * duration}
    factors["beta"] = drawn["chance_factor"].T
    arrivals = setup.process.arrivals_until(len(beta) - len(setup.dates))
    return Outbreaks(model, values, beta, substeps, arrivals, factors)


def posterior_groups(
    setup: Setup, drawn: CompartmentalDraws, chains: int, substeps: int, rng: np.random.Generator
) -> Solved:
    """Solve each draw again with half the step, out to the horizon, and return the groups."""
    model, days, own = setup.model, len(setup.dates), drawn.signals
    outbreaks = outbreaks_at(setup, drawn.process, 2 * substeps)
    outcomes, unfinished = outbreaks.outcomes(days)
    estimates = _parameters(setup, outbreaks) | {x: own[x] for x in drawn.signal_estimates}

    courses = {"rt": outbreaks.reproduction()} | ({"beta_t": outbreaks.beta.T} if model.rt else {})
    courses |= {f"{name}_t": outbreaks.daily_rates[name].T for name in model.varying}
    working, fitted, ahead, squares = dict[str, NDArray](), {}, {}, np.zeros(len(courses["rt"]))
    if model.by_chance:
        working["chance_factor"] = drawn.process["chance_factor"]
        fitted["chance_shock"] = np.pad(drawn.process["chance_shocks"], ((0, 0), (1, 0)))[:, :days]
    for signal in setup.stack.signals:
        names, daily = signal.names, _expected(signal, outbreaks, own)
        squares += _squared_error(signal, signal.by_report(daily, own), own)
        fitted |= {names(x): own[names(x)] for x in ("p_outlier", "kernel")}
        if signal.shows_detection or signal.scale_sd or signal.spec.weekday_change_sd:
            working[names("detection")] = own[names("detection")]
        # The days of a count's usual period add up to the noise that was fitted.
        summed_days = signal.cases.usual_days if signal.is_count else 1
        noise = own[names("noise_by_epoch")][:, :1] * summed_days**0.5
        ahead[names.expected] = daily[:, days:]
        last = last_report(signal, own)
        ahead[names.observed] = signal.kind.draw_ahead(daily[:, days:], noise, last, rng)
        fitted[names("last_error")] = np.asarray(last.error)

    groups = {
        "posterior": estimates | outcomes | {name: x[:, :days] for name, x in courses.items()},
        "log_likelihood": drawn.log_likelihood,
        "log_prior": drawn.log_prior | _log_prior_of_start(setup, estimates["r0"]),
        "posterior_predictive": replicated_reports(setup.stack.signals, own, rng),
        "fitted": fitted | {name: x[:, :days] for name, x in working.items()},
    }
    labelled = {name: _labelled(setup, x, chains) for name, x in groups.items()}
    ahead |= {name: x[:, days:] for name, x in (courses | working).items()}
    later = {"date": setup.process.clock.dates(setup.process.clock.horizon)[days:]}
    labelled["predictions"] = dataset(_split(ahead, chains), dict.fromkeys(ahead, ("date",)), later)
    return Solved(labelled, float(np.sqrt(np.quantile(squares, 0.95))), unfinished)


def prior_groups(
    setup: Setup, drawn: CompartmentalDraws, rng: np.random.Generator
) -> dict[str, xr.Dataset]:
    """Return draws from the priors, and reports from those draws."""
    with np.errstate(all="ignore"):
        # The model itself gives no probability to more infected than there are people.
        possible = outbreaks_at(setup, drawn.process, 1).start[0] > 0
        if possible.mean() < 0.2:
            raise InputError("The priors on day 0 leave nobody susceptible. Check --initial.")
        process, own = (
            {k: x[possible] for k, x in y.items()} for y in (drawn.process, drawn.signals)
        )
        outbreaks = outbreaks_at(setup, process, PRIOR_SUBSTEPS)
        values = _parameters(setup, outbreaks)
        values |= {name: own[name] for name in drawn.signal_estimates if own[name].ndim == 1}
        values["rt"] = outbreaks.reproduction()[:, : len(setup.dates)]
        for signal in setup.stack.signals:
            means = signal.by_report(_expected(signal, outbreaks, own), own)
            own[signal.names("expected_reports")] = np.minimum(means, 1e15)
        reports = replicated_reports(setup.stack.signals, own, rng)
    return {"prior": _labelled(setup, values, 1), "prior_predictive": _labelled(setup, reports, 1)}


def _expected(signal: Signal, outbreaks: Outbreaks, own: Draws) -> NDArray:
    names = signal.names
    return outbreaks.expected(names.observed, own[names("kernel")], own[names("detection")])


def _squared_error(signal: Signal, finer: NDArray, own: Draws) -> NDArray:
    """Return how far a finer solution moves a signal's means, in their sds, for each draw."""
    mean, noise = own[signal.names("expected_reports")], own[signal.names("noise_by_epoch")][:, :1]
    worth, _ = signal.kind.worth(mean, signal.details)
    return (((finer / mean - 1) * worth) ** 2 / (0.1 + worth + (noise * worth) ** 2)).sum(axis=1)


def _parameters(setup: Setup, outbreaks: Outbreaks) -> Draws:
    """Return what a user reads: the rates, R_0, and all else that was not fixed."""
    equations, values, rates = setup.equations, outbreaks.values, outbreaks.rates
    shown = {name: values[name] for name in ("beta", *equations.rates, "r0")}
    shown["infectious_period"] = evaluate(equations.duration, rates) + 0 * values["r0"]
    shown |= {PERIODS[rate]: 1 / rates[rate] for rate in ("sigma", "omega") if rate in rates}
    first = equations.reproduction(outbreaks.start, rates | {"beta": values["beta"]})
    shown["growth_rate"] = equations.growth(first, rates)
    free = (name for name, prior in setup.priors.items() if not prior.fixed)
    return shown | {name: values[name] for name in free if name not in NOISE}


def _log_prior_of_start(setup: Setup, r0: NDArray) -> Draws:
    course = setup.model.course()
    if not (course and course.has_start and course.start.is_lognormal):
        return {}
    mean, sd = course.start.parameters()
    return {"r0": -0.5 * ((np.log(r0) - mean) / sd) ** 2 - np.log(sd * np.sqrt(2 * np.pi))}


def _split(arrays: Draws, chains: int) -> Draws:
    return {name: np.array(np.split(x, chains)) for name, x in arrays.items()}


def _labelled(setup: Setup, arrays: Draws, chains: int) -> xr.Dataset:
    """Return a row for each draw as a group with chains, and with each series' own dates."""
    model, (dims, coords) = setup.model, setup.stack.labels()
    daily = ("rt", "beta_t", "chance_factor", "chance_shock", *(f"{x}_t" for x in model.varying))
    dims |= dict.fromkeys(daily, ("date",))
    dims |= {name: (dim,) for name, dim in (model.rt.dims if model.rt else {}).items()}
    dims = {name: x for name, x in dims.items() if name in arrays and arrays[name].ndim > 1}
    return dataset(_split(arrays, chains), dims, coords | {"date": setup.dates})
