"""The `predictions` of a fit: each draw run on to the horizon, and counts drawn from it."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from bayes_rt.data.signals import CASES
from bayes_rt.engine.sample.trace import dataset, noisy_counts, noisy_rates
from bayes_rt.renewal.forecast.onward import Draws, follows_outlook, run_on
from bayes_rt.renewal.forecast.people import counted, people_behind, simulate_people
from bayes_rt.renewal.forecast.periods import future_periods
from bayes_rt.renewal.model.layout import Layout
from bayes_rt.renewal.model.signals.kinds import Occupancy, Share
from bayes_rt.renewal.model.signals.signal import Signal


@dataclass
class Future:
    """Draws by day ahead, and draws of how the outbreak ends."""

    daily: Draws
    ending: Draws = field(default_factory=dict)


def predictions(
    layout: Layout, values: Draws, rng: np.random.Generator
) -> tuple[xr.Dataset, Draws]:
    """Return the group, and draws of the outbreak's end. `values` reach to the horizon."""
    simulate = _observed if layout.infections.spec.renewal == "observed" else _latent
    future = simulate(layout, values, rng)
    return period_totals(layout, values, future.daily, rng), future.ending


def period_totals(
    layout: Layout, values: Draws, daily: Draws, rng: np.random.Generator
) -> xr.Dataset:
    """Return draws by day ahead as a group, with each signal's reports where those are longer."""
    clock = layout.clock
    days, dates = len(clock.fitted), clock.dates(clock.horizon)
    arrays, dims = dict(daily), dict.fromkeys(daily, ("date",))
    coords: dict[str, Any] = {"date": dates[days:]}
    lengths = {}
    for signal in layout.signals:
        if periods := future_periods(signal.cases, clock.horizon):
            names, end = signal.names, signal.names("period_end")
            arrays[names.form("period")] = _by_period(signal, periods, values, arrays, rng)
            dims[names.form("period")], coords[end] = (end,), dates[[x.stop - 1 for x in periods]]
            lengths[names("days")] = (end, [each.stop - each.start for each in periods])
    return dataset(arrays, dims, coords).assign_coords(lengths)


def shows_detection(signal: Signal) -> bool:
    """Whether more than the weekday moves what a signal detects from day to day."""
    return bool(signal.is_holiday.any() or signal.drift or signal.given.out_of is not None)


def _by_period(
    signal: Signal, periods: list[slice], values: Draws, ahead: Draws, rng: np.random.Generator
) -> NDArray:
    """A period under way has days that are behind us and in no report yet."""
    names, days, first = signal.names, len(signal.given), periods[0].start
    begun = values[names.expected][..., first:days]
    if signal.is_count:
        begun = noisy_counts(begun, signal.daily_overdispersion(values), rng)
    later = names.observed if signal.is_count else names.form("tempered")
    sums = np.cumsum(np.concatenate([begun, ahead.get(later, ahead[names.expected])], -1), -1)
    sums = sums[..., [each.stop - 1 - min(first, days) for each in periods]]
    totals = np.maximum(np.diff(sums, prepend=0), 0)
    if signal.is_count:
        return totals
    means = totals / [each.stop - each.start for each in periods]
    return _reports(signal, means, signal.overdispersion(values), values, rng)


def _reports(
    signal: Signal, mean: NDArray, noise: NDArray, values: Draws, rng: np.random.Generator
) -> NDArray:
    """Draw reports ahead. A share's are parts of its usual denominator."""
    kind, details = signal.kind, np.full(mean.shape[-1], np.median(signal.details[-8:]))
    if not isinstance(kind, Occupancy):
        return kind.draw(mean, noise, details, rng) / (
            np.floor(details) if isinstance(kind, Share) else 1
        )
    own, since = signal.names.own(values), len(signal.cases) - np.flatnonzero(signal.cases.days)[-1]
    last = signal.counts[-1] + signal.widths[-1] / 2
    error = np.sqrt(last + 0.5) - np.sqrt(own["expected_reports"][..., -1] + 0.5)
    lasting = kind.lasting(signal.spec) ** np.where(np.arange(len(details)), 1, since)
    return kind.draw(mean, noise, lasting, rng, error * (1 - own["p_outlier"][..., -1]))


def _latent(layout: Layout, values: Draws, rng: np.random.Generator) -> Future:
    """`values` are the what-if in which R_t goes on under the prior that it was fitted with."""
    days, is_open = len(layout.clock.fitted), follows_outlook(layout)
    own = run_on(layout, values, rng) if is_open else values
    future = Future({name: own[name][..., days:] for name in ("rt", "infections")})
    for signal in layout.signals:
        names, noise = signal.names, signal.daily_overdispersion(values)
        future.daily[names.expected] = values[names.expected][..., days:]
        if shows_detection(signal):
            future.daily[names("detection")] = values[names("detection")][..., days:]
        means = {names.observed: own.get(names.form("tempered"), future.daily[names.expected])}
        if is_open:
            future.daily[names.form("tempered")] = means[names.observed]
            means[names.form("renewal")] = future.daily[names.expected]
        is_people = signal is layout.ruler and names.observed == CASES and signal.is_count
        if not (layout.infections.spec.by_chance and is_people):
            future.daily |= {x: _reports(signal, means[x], noise, values, rng) for x in means}
            continue
        people = simulate_people(layout.infections, signal, own, rng)
        usual = (
            signal.spec.ascertainment
            / layout.clock.step_days
            / people_behind(layout.infections, own)
        )
        behind = own[names.expected][..., days:]
        rate = usual * values[names("detection")][..., days:] / np.maximum(behind, 1e-100)
        for name, mean in means.items():
            future.daily[name] = counted(people.due, noisy_rates(rate * mean, noise, rng), rng)
        future.daily["infections"] = people.infected
        future.ending = {"p_over": people.p_over, "p_none": np.prod((1 - usual) ** people.due, -1)}
    return future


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
