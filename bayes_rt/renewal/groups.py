"""From sampled positions to the groups of a fit's DataTree."""

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from bayes_rt.engine.compile.cache import compiled
from bayes_rt.engine.compile.program import Density
from bayes_rt.engine.sample.trace import dataset, dims_of, lengthen, prior_draws
from bayes_rt.intervals.renewal_equation import growth_rates
from bayes_rt.renewal.forecast.ahead import Draws, predictions, shows_detection
from bayes_rt.renewal.forecast.nowcast import incomplete_days, nowcast
from bayes_rt.renewal.model.guide import Guide, lengthen_guide, no_guide
from bayes_rt.renewal.model.layout import Layout
from bayes_rt.renewal.model.signals.stack import STACKED

PRIOR_DRAWS = 500
_RECENT_DAYS = 14
_WORKING = {"susceptible", "seed", "seeded", "first_level"}


def posterior_groups(
    layout: Layout, guide: Guide, positions: NDArray, rng: np.random.Generator
) -> dict[str, xr.Dataset]:
    """Run each draw through the data's days and on to the horizon."""
    clock, part = layout.clock, layout.infections
    density = compiled(layout.problem(lengthen_guide(layout, guide), clock.horizon))
    positions = lengthen(positions, compiled(layout.problem(guide)), density, rng)
    reported = density.report(positions, _unreported(density))
    shown, values = _named(layout, reported["posterior"])
    dims = dims_of(density) | layout.stack.labels()[0]
    values["shift_noise"] = next(
        positions[..., at] for x, at in density.slices.items() if x.name == "shift_noise"
    )
    ahead, ending = predictions(layout, values, rng)
    days, coords = len(clock.fitted), {**density.problem.coords, "date": clock.fitted}
    values = {
        name: x[..., :days] if dims.get(name) == ("date",) else x for name, x in values.items()
    }

    # In some draws of a small population nobody is left to infect, and R_t is 0.
    rates = growth_rates(np.maximum(values["rt"][..., -1], 1e-9), part.weights) / clock.step_days
    fitted = ending | {"growth_rate": rates}
    for signal in layout.signals:
        names, expected = signal.names, values[signal.names.expected]
        fitted |= {names.expected: expected, names("p_outlier"): values[names("p_outlier")]}
        if names("scale") in values:
            fitted[names("scale")] = values[names("scale")]
        if shows_detection(signal):
            fitted[names("detection")] = values[names("detection")]
        if signal.is_count and (incomplete := incomplete_days(signal)).any():
            fitted[names("nowcast")] = nowcast(signal, values, rng)
            dims[names("nowcast")] = (names("nowcast_date"),)
            coords[names("nowcast_date")] = clock.fitted[incomplete]
    if layout.is_pooled:
        fitted |= _pooled(layout, values)
        dims["shift_noise"] = ("shift_wave",)
    groups = {
        "posterior": {name: values[name] for name in shown},
        "log_likelihood": layout.stack.split(reported["log_likelihood"]["reports"]),
        "log_prior": reported.get("log_prior", {}) | _log_prior_of_start(layout, values),
        "posterior_predictive": _reports(layout, values, rng),
        "fitted": fitted,
    }
    return {name: dataset(x, dims, coords) for name, x in groups.items()} | {"predictions": ahead}


def prior_groups(layout: Layout, rng: np.random.Generator) -> dict[str, xr.Dataset]:
    """Draw from the priors, and counts from those draws."""
    density = compiled(layout.problem(no_guide(layout)))
    reported = density.report(prior_draws(density, rng, 1, PRIOR_DRAWS), _unreported(density))
    shown, values = _named(layout, reported["posterior"])
    dims, coords = dims_of(density) | layout.stack.labels()[0], density.problem.coords
    return {
        "prior": dataset({name: values[name] for name in shown}, dims, coords),
        "prior_predictive": dataset(_reports(layout, values, rng), dims, coords),
    }


def observed_group(layout: Layout) -> xr.Dataset:
    """Return the counts that are scored. A hidden one is the least that it can be."""
    group = xr.Dataset()
    for signal in layout.signals:
        ends, dim = signal.cases.days > 0, signal.names("report_date")
        group[signal.names.observed] = xr.DataArray(
            signal.counts, [(dim, signal.cases.dates[ends])]
        )
        if signal.names.suffix:
            group.coords[signal.names("days")] = (dim, signal.cases.days[ends])
    return group


def _pooled(layout: Layout, values: Draws) -> Draws:
    """Return the shared course's noise, and R_t over that course in the last two weeks."""
    assert layout.transmission.shift is not None
    shift = layout.transmission.shift.on(layout.clock.fitted[-_RECENT_DAYS:])
    noise = values["shift_noise"]
    logs = np.log(values["rt"] / values["susceptible"])[..., -_RECENT_DAYS:]
    departure = (logs - shift.mean - noise @ shift.basis).mean(axis=-1)
    return {"shift_noise": noise, "departure": np.exp(departure)}


def _unreported(density: Density) -> set[str]:
    """The whitened noise, and what only the guide reads, mean nothing to a user."""
    noise = {each.name for each in density.program.free} - set(density.problem.priors)
    return noise | {"chance_factor", "slopes"}


def _named(layout: Layout, reported: Draws) -> tuple[list[str], Draws]:
    """Return the names of the parameters and estimates, and every value with the signals' apart."""
    parameters, working = layout.stack.unstack(reported)
    values = {name: x for name, x in reported.items() if name not in STACKED} | parameters
    hidden = _WORKING - {"susceptible" if layout.infections.spec.population else ""}
    return [name for name in values if name not in hidden], values | working


def _log_prior_of_start(layout: Layout, values: Draws) -> Draws:
    """The start is a top-level prior, which power scaling should vary, but is drawn as noise."""
    prior = layout.transmission.prior
    if prior.start.fixed or not prior.has_start:
        return {}
    mean, sd = prior.start.parameters()
    score = (values["first_level"] - mean) / sd
    return {"start": -0.5 * score**2 - np.log(sd * np.sqrt(2 * np.pi))}


def _reports(layout: Layout, values: Draws, rng: np.random.Generator) -> Draws:
    return {
        each.names.observed: each.kind.draw(
            values[each.names("expected_reports")],
            np.sqrt(each.overdispersion(values) ** 2 + each.share_variance),
            each.details,
            rng,
        )
        for each in layout.signals
    }
