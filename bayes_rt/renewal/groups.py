"""From the model's variables to the groups of a fit's DataTree."""

import numpy as np
import xarray as xr

from bayes_rt.ahead.predictions import predictions
from bayes_rt.data.sites import by_signal, without_site
from bayes_rt.engine.sample.drawn import Drawn, Draws
from bayes_rt.engine.sample.trace import dataset
from bayes_rt.intervals.renewal_equation import growth_rates
from bayes_rt.renewal.layout import Layout
from bayes_rt.results.compact import compact
from bayes_rt.signals.groups import replicated_reports
from bayes_rt.signals.nowcast import incomplete_days, nowcast

_RECENT_DAYS = 14


def posterior_groups(
    layout: Layout, drawn: Drawn, rng: np.random.Generator, batch: int = 0
) -> dict[str, xr.Dataset]:
    """Return the groups of some draws that reach to the horizon.

    A fit's draws may come in several batches, which are numbered.
    """
    clock, part, values, dims = layout.clock, layout.infections, drawn.values, dict(drawn.dims)
    if layout.split:
        values = values | {"gain_from_variants": layout.split.gain_ahead(clock, values)}
    ahead, ending = predictions(layout, values, rng, batch)
    days, coords = len(clock.fitted), {**drawn.coords, "date": clock.fitted}
    values = {
        name: x[..., :days] if dims.get(name) == ("date",) else x for name, x in values.items()
    }

    # In some draws of a small population nobody is left to infect, and R_t is 0.
    rates = growth_rates(np.maximum(values["rt"][..., -1], 1e-9), part.weights) / clock.step_days
    fitted = ending | {"growth_rate": rates}
    sites = by_signal(layout.series)
    for signal in layout.signals:
        names, expected = signal.names, values[signal.names.expected]
        fitted |= {names.expected: expected, names("p_outlier"): values[names("p_outlier")]}
        # Dozens of sites would fill the memory, so only each signal's first has its scale kept.
        is_first = names.observed == sites[without_site(names.observed)][0]
        if is_first and names("scale") in values:
            fitted[names("scale")] = values[names("scale")]
        if is_first and signal.shows_detection:
            fitted[names("detection")] = values[names("detection")]
        if signal.is_count and (incomplete := incomplete_days(signal)).any():
            fitted[names("nowcast")] = nowcast(signal, values, rng)
            dims[names("nowcast")] = (names("nowcast_date"),)
            coords[names("nowcast_date")] = clock.fitted[incomplete]
    if layout.is_pooled:
        fitted |= _pooled(layout, values)
        dims["shift_noise"] = ("shift_wave",)
    groups = {
        "posterior": {name: values[name] for name in drawn.estimates},
        "log_likelihood": drawn.log_likelihood,
        "log_prior": drawn.log_prior | _log_prior_of_start(layout, values),
        "posterior_predictive": replicated_reports(layout.signals, values, rng),
        "fitted": fitted,
    }
    if part.spec.renewal == "latent":
        groups["shocks"] = _shocks(layout, values)
        dims["chance_shocks"] = ("knot",)
        coords["knot"] = clock.dates_to_last_knot()[clock.knots()[1:]]
    return {name: dataset(x, dims, coords) for name, x in groups.items()} | {"predictions": ahead}


def prior_groups(layout: Layout, drawn: Drawn, rng: np.random.Generator) -> dict[str, xr.Dataset]:
    """Return draws from the priors, and reports from those draws."""
    groups = {
        "prior": {name: drawn.values[name] for name in drawn.estimates},
        "prior_predictive": replicated_reports(layout.signals, drawn.values, rng),
    }
    return {name: compact(dataset(x, drawn.dims, drawn.coords)) for name, x in groups.items()}


def _shocks(layout: Layout, values: Draws) -> Draws:
    """Return what gives a draw's infections again, beside the posterior."""
    shocks = {"seed": values["seed"], "index_share": values.get("index_share", 0 * values["seed"])}
    if layout.infections.spec.by_chance:
        shocks["chance_shocks"] = values["chance_shocks"]
    return shocks


def _pooled(layout: Layout, values: Draws) -> Draws:
    """Return the shared course's noise, and R_t over that course in the last two weeks."""
    assert layout.transmission.shift is not None
    shift = layout.transmission.shift.on(layout.clock.fitted[-_RECENT_DAYS:])
    noise = values["shift_noise"]
    logs = np.log(values["rt"] / values["susceptible"])[..., -_RECENT_DAYS:]
    departure = (logs - shift.mean - noise @ shift.basis).mean(axis=-1)
    return {"shift_noise": noise, "departure": np.exp(departure)}


def _log_prior_of_start(layout: Layout, values: Draws) -> Draws:
    """The start is a top-level prior, which power scaling should vary, but is drawn as noise."""
    prior = layout.transmission.prior
    if not (prior.start.is_lognormal and prior.has_start):
        return {}
    mean, sd = prior.start.parameters()
    score = (values["first_level"] - mean) / sd
    return {"start": -0.5 * score**2 - np.log(sd * np.sqrt(2 * np.pi))}
