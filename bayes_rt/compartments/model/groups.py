"""From sampled positions to the groups of a fit: rates, outcomes and projections."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from bayes_rt.compartments.dynamics.equations import evaluate
from bayes_rt.compartments.model.guide import Guide, lengthen_guide, no_guide
from bayes_rt.compartments.model.layout import NOISE, Setup
from bayes_rt.compartments.model.outbreaks import Outbreaks
from bayes_rt.compartments.spec import PERIODS
from bayes_rt.core.errors import InputError
from bayes_rt.data.cases import extend, weekdays
from bayes_rt.engine.compile.cache import compiled
from bayes_rt.engine.sample.trace import dataset, lengthen, noisy_counts, prior_draws
from bayes_rt.renewal.model.signals.calendar import WEEKDAYS

PRIOR_DRAWS, PRIOR_SUBSTEPS = 1000, 12
Values = Mapping[str, NDArray]


def of_series(name: str, series: str) -> str:
    """Return the name of a series' own variable; the main series' has no suffix."""
    return name if series == "cases" else f"{name}_{series}"


def outbreaks_at(setup: Setup, reported: Values, substeps: int) -> Outbreaks:
    """Return the outbreaks of the compiled model's values, whose first axis is the draws."""
    size, model = len(reported["expected"]), setup.model
    values = {
        name: np.full(size, prior.mean) if prior.fixed else reported[name]
        for name, prior in setup.priors.items()
    }
    values |= {name: evaluate(formula, values) for name, formula in model.formulas().items()}
    beta, rates = reported["beta_t"].T, setup.equations.rates
    ahead = len(beta) - len(setup.dates)
    factors = {name: reported["rate_factors"][:, rates.index(name)].T for name in model.varying}
    first = {name: values[name] * x[0] for name, x in factors.items()}
    duration = evaluate(setup.equations.duration, values | first | {"N": model.population})
    values |= {"beta": beta[0], "r0": beta[0] * duration}
    factors["beta"], weekday = (
        reported["chance_factor"].T,
        weekdays(extend(setup.dates, after=ahead)),
    )
    for place, name in enumerate(setup.series):
        factors[f"series {name}"] = reported["weekday_effect"][:, place, weekday].T
    return Outbreaks(model, values, beta, substeps, setup.arrivals_until(ahead), factors)


def spreads(setup: Setup, values: Values) -> NDArray:
    """Return 1/phi by draw and series; 0 for Poisson counts."""
    size = len(values["r0"])
    spread = values.get("inverse_phi", values.get("overdispersion", np.zeros(size)) ** 2)
    return np.broadcast_to(spread.reshape(size, -1), (size, len(setup.series)))


def _parameters(setup: Setup, outbreaks: Outbreaks) -> dict[str, NDArray]:
    """Return what a user reads: the rates, R_0, and all else that was not fixed."""
    equations, values, rates = setup.equations, outbreaks.values, outbreaks.rates
    shown = {name: values[name] for name in ("beta", *equations.rates, "r0")}
    shown["infectious_period"] = evaluate(equations.duration, rates) + 0 * values["r0"]
    shown |= {PERIODS[rate]: 1 / rates[rate] for rate in ("sigma", "omega") if rate in rates}
    first = equations.reproduction(outbreaks.start, rates | {"beta": values["beta"]})
    shown["growth_rate"] = equations.growth(first, rates)
    free = [name for name, prior in setup.priors.items() if not prior.fixed]
    shown |= {name: values[name] for name in free if name not in NOISE}
    for noise in set(NOISE) & set(free):
        for series, spread in zip(setup.series, spreads(setup, values).T, strict=True):
            shown[of_series("overdispersion", series)] = np.sqrt(spread)
            if noise == "inverse_phi":
                shown[of_series(noise, series)] = spread
    return shown


class _Labels:
    """Turns flat draws into groups with chains, and with each series' own dates."""

    def __init__(self, setup: Setup, chains: int) -> None:
        self.chains, course = chains, setup.model.rt
        daily: tuple[str, ...] = ("rt", "beta_t", "chance_factor", "chance_shock")
        daily += tuple(f"{x}_t" for x in setup.model.varying)
        self.dims: dict[str, tuple[str, ...]] = dict.fromkeys(daily, ("date",))
        self.dims |= {name: (dim,) for name, dim in (course.dims if course else {}).items()}
        self.coords = {"date": setup.dates, "weekday": WEEKDAYS}
        for name, series in setup.series.items():
            self.dims[name] = (of_series("report_date", name),)
            self.dims[of_series("p_outlier", name)] = self.dims[name]
            self.dims[of_series("weekday_effect", name)] = ("weekday",)
            self.coords[self.dims[name][0]] = series.dates

    def split(self, arrays: Values) -> dict[str, NDArray]:
        return {name: np.array(np.split(x, self.chains)) for name, x in arrays.items()}

    def __call__(self, arrays: Values) -> xr.Dataset:
        return dataset(self.split(arrays), self.dims, self.coords)


def posterior_groups(
    setup: Setup,
    guide: Guide,
    substeps: int,
    positions: NDArray,
    horizon: int,
    rng: np.random.Generator,
) -> tuple[dict[str, xr.Dataset], float, float]:
    """Return the groups, the solver's error in the counts' sds, and the share left unfinished."""
    days, labels = len(setup.dates), _Labels(setup, len(positions))
    density = compiled(setup.problem(lengthen_guide(guide, horizon), substeps))
    positions = lengthen(positions, compiled(setup.problem(guide, substeps)), density, rng)
    reported = density.report(positions.reshape(-1, density.size))
    found = reported["posterior"]
    whole = outbreaks_at(setup, found, 2 * substeps)
    spread, rt = spreads(setup, whole.values), whole.reproduction()

    predicted, future, squares = {}, {"rt": rt[:, days:]}, np.zeros(len(rt))
    for place, (name, series) in enumerate(setup.series.items()):
        daily, noise = whole.expected(name), np.sqrt(spread[:, place, None])
        mean = found["expected"][:, setup.parts[name]]
        squares += ((series.reports(daily) - mean) ** 2 / (0.1 + mean + (noise * mean) ** 2)).sum(1)
        doubted = np.sqrt(noise**2 + series.share_variance)
        predicted[name] = noisy_counts(np.maximum(mean, 0), doubted, rng)
        future[f"expected_{name}"] = daily[:, days:]
        # The days of a usual period add up to the noise that was fitted.
        future[name] = noisy_counts(daily[:, days:], noise * np.median(series.lengths) ** 0.5, rng)

    outcomes, unfinished = whole.outcomes(days)
    values = _parameters(setup, whole) | outcomes | {"rt": rt[:, :days]}
    if setup.model.rt:
        values["beta_t"], future["beta_t"] = np.split(whole.beta.T, [days], axis=1)
    for name in setup.model.varying:
        values[f"{name}_t"], future[f"{name}_t"] = np.split(
            whole.daily_rates[name].T, [days], axis=1
        )
    fitted = {of_series("p_outlier", x): found["p_outlier"][:, at] for x, at in setup.parts.items()}
    if setup.model.by_chance:
        fitted["chance_factor"], future["chance_factor"] = np.split(
            found["chance_factor"], [days], axis=1
        )
        fitted["chance_shock"] = np.pad(found["chance_shock"], ((0, 0), (1, 0)))[:, :days]
    for place, (name, series) in enumerate(setup.series.items()):
        if series.weekday.size:
            values[of_series("weekday_effect", name)] = found["weekday_effect"][:, place]
    scores = reported["log_likelihood"]["cases"]
    later = {"date": extend(setup.dates, after=horizon)[days:]}
    groups = {
        "posterior": labels(values),
        "log_likelihood": labels({name: scores[:, part] for name, part in setup.parts.items()}),
        "log_prior": labels(_log_prior(setup, reported, values)),
        "posterior_predictive": labels(predicted),
        "fitted": labels(fitted),
        "predictions": dataset(labels.split(future), dict.fromkeys(future, ("date",)), later),
    }
    return groups, float(np.sqrt(np.quantile(squares, 0.95))), unfinished


def _log_prior(setup: Setup, reported: dict, values: Values) -> dict[str, NDArray]:
    terms = {}
    for name, prior in setup.priors.items():
        if name in setup.moved:
            terms[name] = reported["posterior"][f"{name}_log_prior"]
        elif not prior.fixed and name in NOISE:
            names = (of_series(name, series) for series in setup.series)
            terms |= dict(zip(names, reported["log_prior"][name].T, strict=True))
        elif not prior.fixed:
            terms[name] = reported["log_prior"][name]
    course = setup.model.course()
    if course and course.has_start and not course.start.fixed:
        mean, sd = course.start.parameters()
        score = (np.log(values["r0"]) - mean) / sd
        terms["r0"] = -0.5 * score**2 - np.log(sd * np.sqrt(2 * np.pi))
    return terms


def prior_groups(setup: Setup, rng: np.random.Generator) -> dict[str, xr.Dataset]:
    """Draw from the priors, and counts from those draws."""
    density, labels = compiled(setup.problem(no_guide(setup), 4)), _Labels(setup, 1)
    found = density.report(prior_draws(density, rng, PRIOR_DRAWS))["posterior"]
    with np.errstate(all="ignore"):
        # The model itself gives no probability to more infected than there are people.
        possible = outbreaks_at(setup, found, 1).start[0] > 0
        found = {name: draws[possible] for name, draws in found.items()}
        outbreaks = outbreaks_at(setup, found, PRIOR_SUBSTEPS)
        values = _parameters(setup, outbreaks) | {"rt": outbreaks.reproduction()}
        if possible.mean() < 0.2:
            raise InputError("The priors on day 0 leave nobody susceptible. Check --initial.")
        noises = np.sqrt(spreads(setup, outbreaks.values)).T[..., None]
        counts = {
            name: noisy_counts(
                np.minimum(series.reports(outbreaks.expected(name)), 1e15), noise, rng
            )
            for (name, series), noise in zip(setup.series.items(), noises, strict=True)
        }
    return {"prior": labels(values), "prior_predictive": labels(counts)}


def observed_group(setup: Setup) -> xr.Dataset:
    """Return the counts that were scored, with the days that each adds up."""
    variables: dict[str, Any] = {}
    coords: dict[str, Any] = {}
    for name, series in setup.series.items():
        dim = of_series("report_date", name)
        variables[name] = (dim, series.counts)
        coords |= {dim: series.dates.to_numpy(), of_series("days", name): (dim, series.lengths)}
    return xr.Dataset(variables, coords)
