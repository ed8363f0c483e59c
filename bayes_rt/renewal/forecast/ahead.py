"""The `predictions` of a fit: each draw run on to the horizon, and counts drawn from it."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from bayes_rt.engine.sample.trace import dataset, noisy_counts, noisy_rates
from bayes_rt.renewal.forecast.people import counted, simulate_people
from bayes_rt.renewal.forecast.periods import future_periods
from bayes_rt.renewal.forecast.tempering import is_tempered, recent_surprise, tempered_course
from bayes_rt.renewal.model.layout import Layout
from bayes_rt.renewal.model.signal import Signal

Draws = dict[str, NDArray]


@dataclass
class Future:
    """Draws by day ahead, and draws of how the outbreak ends."""

    daily: Draws
    ending: Draws = field(default_factory=dict)


def predictions(
    layout: Layout, values: Draws, rng: np.random.Generator
) -> tuple[xr.Dataset, Draws]:
    """Return the group, and draws of the outbreak's end. `values` reach to the horizon."""
    clock = layout.clock
    days, dates = len(clock.fitted), clock.dates(clock.horizon)
    run_on = _observed if layout.infections.spec.renewal == "observed" else _latent
    future = run_on(layout, values, rng)
    arrays, dims = future.daily, dict.fromkeys(future.daily, ("date",))
    coords: dict[str, Any] = {"date": dates[days:]}
    lengths = {}
    for signal in layout.signals:
        if periods := future_periods(signal.cases, clock.horizon):
            names, end = signal.names, signal.names("period_end")
            # A period under way has days that are behind us and in no count yet.
            begun = values[names.expected][..., periods[0].start : days]
            begun = noisy_counts(begun, signal.daily_overdispersion(values), rng)
            sums = np.cumsum(np.concatenate([begun, arrays[names.observed]], -1), -1)
            sums = sums[..., [each.stop - 1 - min(periods[0].start, days) for each in periods]]
            arrays[names.form("period")] = np.maximum(np.diff(sums, prepend=0), 0)
            dims[names.form("period")], coords[end] = (end,), dates[[x.stop - 1 for x in periods]]
            lengths[names("days")] = (end, [each.stop - each.start for each in periods])
    return dataset(arrays, dims, coords).assign_coords(lengths), future.ending


def _latent(layout: Layout, values: Draws, rng: np.random.Generator) -> Future:
    days, main = len(layout.clock.fitted), layout.signals[0]
    future = Future({name: values[name][..., days:] for name in ("rt", "infections")})
    for signal in layout.signals:
        names, noise = signal.names, signal.daily_overdispersion(values)
        expected = future.daily[names.expected] = values[names.expected][..., days:]
        if signal.is_holiday.any():
            future.daily[names("detection")] = values[names("detection")][..., days:]
        forms = {names.observed: (expected, noise)}
        if is_tempered(layout):
            tempered, more_noise = _tempered(layout, signal, values, rng)
            future.daily[names.form("tempered")] = tempered
            forms = {names.observed: (tempered, noise * more_noise)}
            forms[names.form("renewal")] = (expected, noise)
        if not (layout.infections.spec.by_chance and signal is main):
            future.daily |= {name: noisy_counts(*form, rng) for name, form in forms.items()}
            continue
        people = simulate_people(layout.infections, signal, values, rng)
        usual = signal.spec.ascertainment / layout.clock.step_days
        rate = usual * values[names("detection")][..., days:] / np.maximum(expected, 1e-100)
        for name, (mean, spread) in forms.items():
            future.daily[name] = counted(people.due, noisy_rates(rate * mean, spread, rng), rng)
        future.daily["infections"] = people.infected
        future.ending = {"p_over": people.p_over, "p_none": np.prod((1 - usual) ** people.due, -1)}
    return future


def _tempered(
    layout: Layout, signal: Signal, values: Draws, rng: np.random.Generator
) -> tuple[NDArray, float]:
    """Return the expected counts ahead, and a factor on their overdispersion."""
    last, own = len(layout.clock.fitted) - 1, signal.names.own(values)
    usual, calendar = float(np.median(signal.overdispersion(values))), own["detection"][..., last:]
    level = values[signal.names.expected][..., last:] / calendar
    fitted = np.median(own["expected_reports"], axis=(0, 1))
    carried, noise = recent_surprise(signal, fitted, usual, 1 - own["p_outlier"].mean(axis=(0, 1)))
    return tempered_course(layout, level, usual, rng) * calendar[..., 1:] * carried, noise


def _observed(layout: Layout, values: Draws, rng: np.random.Generator) -> Future:
    """Simulate day by day, since each drawn count is infectious in its turn."""
    part, signal, days = layout.infections, layout.signals[0], len(layout.clock.fitted)
    rt, noise = values["rt"][..., days:], signal.daily_overdispersion(values)
    weights = np.pad(part.weights, (0, layout.clock.horizon))
    expected, counts = np.zeros(rt.shape), np.zeros(rt.shape)
    for day in range(layout.clock.horizon):
        pressure = part.outside[days + day] + counts[..., :day] @ weights[day:0:-1]
        expected[..., day] = np.minimum(rt[..., day] * pressure, 1e100)
        counts[..., day : day + 1] = noisy_counts(expected[..., day : day + 1], noise, rng)
    own = {signal.names.expected: expected, signal.names.observed: counts}
    return Future({"rt": rt, "infections": expected} | own)
