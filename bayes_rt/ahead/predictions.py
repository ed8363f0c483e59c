"""The `predictions` of a fit: each draw run on to the horizon, and counts drawn from it."""

from dataclasses import dataclass, field

import numpy as np
import pandas as pd
import xarray as xr
from numpy.typing import NDArray

from bayes_rt.ahead.laid_out import LaidOut
from bayes_rt.ahead.onward import follows_growth_model, run_on
from bayes_rt.ahead.people import People, counted, people_behind, simulate_people
from bayes_rt.ahead.simulate import AsExpected, Outbreak, simulate
from bayes_rt.data.cases import CASES
from bayes_rt.engine.sample.drawn import Draws
from bayes_rt.engine.sample.trace import dataset, noisy_counts, noisy_rates
from bayes_rt.signals.groups import last_report
from bayes_rt.signals.periods import future_periods
from bayes_rt.signals.signal import Signal


@dataclass
class Future:
    """What lies ahead of some draws.

    Attributes
    ----------
    values
        The draws, with the R_t ahead and the expected values on which the forecast rests.
    daily, ending
        Draws by day ahead, and draws of how the outbreak ends.
    people
        The outbreak in whole people, if it is drawn so.
    """

    values: Draws
    daily: Draws
    ending: Draws = field(default_factory=dict)
    people: People | None = None


def predictions(
    layout: LaidOut, values: Draws, rng: np.random.Generator, batch: int
) -> tuple[xr.Dataset, Draws]:
    """Return the group, and draws of the outbreak's end. `values` reach to the horizon."""
    future = draw_future(layout, values, follows_growth_model(layout), rng, batch)
    return period_totals(layout, values, future.daily, rng), future.ending


def draw_future(
    layout: LaidOut, values: Draws, is_open: bool, rng: np.random.Generator, batch: int
) -> Future:
    """Run draws on: by the growth model if R_t ahead `is_open`, and otherwise as they have it."""
    if layout.infections.spec.renewal == "observed":
        return _observed(layout, values, rng)
    return _latent(layout, values, run_on(layout, values, rng, batch) if is_open else values, rng)


def period_totals(
    layout: LaidOut, values: Draws, daily: Draws, rng: np.random.Generator
) -> xr.Dataset:
    """Return draws by day ahead as a group, with each signal's reports where those are longer."""
    clock = layout.clock
    days, dates = len(clock.fitted), clock.dates(clock.horizon)
    arrays, dims = dict(daily), dict.fromkeys(daily, ("date",))
    coords: dict[str, pd.Index] = {"date": dates[days:]}
    lengths = {}
    for signal in layout.signals:
        if periods := future_periods(signal.cases, clock.horizon):
            names, end = signal.names, signal.names("period_end")
            arrays[names.form("period")] = _by_period(signal, periods, values, arrays, rng)
            dims[names.form("period")], coords[end] = (end,), dates[[x.stop - 1 for x in periods]]
            lengths[names("days")] = (end, [each.stop - each.start for each in periods])
    return dataset(arrays, dims, coords).assign_coords(lengths)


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
    return signal.kind.draw_ahead(
        means, signal.overdispersion(values), last_report(signal, values), rng
    )


def _latent(layout: LaidOut, values: Draws, own: Draws, rng: np.random.Generator) -> Future:
    """`values` have R_t go on under the prior that it was fitted with, and `own` as is forecast."""
    clock, part, main = layout.clock, layout.infections, layout.reference_signal
    days = len(clock.fitted)
    shown = ["rt", "infections", *["susceptible"] * bool(part.spec.population)]
    future = Future(own, {name: own[name][..., days:] for name in shown})
    if part.spec.by_chance and main.names.observed == CASES and main.is_count:
        future.people = simulate_people(part, main, own, rng)
        steps = part.history + clock.step(clock.horizon)[days:]
        future.daily["infections"] = future.people.infections[..., steps] / clock.step_days
        p_none = np.prod((1 - _usually_counted(layout, own)) ** future.people.due, -1)
        future.ending = {"p_over": future.people.p_over, "p_none": p_none}
    for signal in layout.signals:
        names = signal.names
        future.daily[names.expected] = values[names.expected][..., days:]
        if signal.shows_detection:
            future.daily[names("detection")] = values[names("detection")][..., days:]
        means = {names.observed: own.get(names.form("tempered"), future.daily[names.expected])}
        if own is not values:
            future.daily[names.form("tempered")] = means[names.observed]
            means[names.form("renewal")] = future.daily[names.expected]
        future.daily |= {x: _reports(layout, signal, future, means[x], rng) for x in means}
    return future


def _usually_counted(layout: LaidOut, values: Draws) -> NDArray:
    """Return the chance that a person whose report is due in a step is counted on a day of it."""
    behind = people_behind(layout.infections, values)
    return layout.reference_signal.spec.ascertainment / layout.clock.step_days / behind


def _reports(
    layout: LaidOut, signal: Signal, future: Future, mean: NDArray, rng: np.random.Generator
) -> NDArray:
    """Draw a signal by day ahead. If the outbreak is in whole people, it follows those."""
    own, people, days = future.values, future.people, len(layout.clock.fitted)
    noise = signal.daily_overdispersion(own)
    if people and signal is layout.reference_signal:
        rate = _usually_counted(layout, own) * own[signal.names("detection")][..., days:]
        rate = rate * mean / np.maximum(own[signal.names.expected][..., days:], 1e-100)
        return counted(people.due, noisy_rates(rate, noise, rng), rng)
    if people:
        drawn, expected = (
            signal.delayed(each, own, days)
            for each in (people.infections, layout.infections.by_step(own))
        )
        mean = mean * drawn / np.maximum(expected, 1e-100)
    return signal.kind.draw_ahead(mean, noise, last_report(signal, own), rng)


class _AsCounts(AsExpected):
    """Under observed renewal, each count that is drawn is infectious in its turn."""

    def __init__(self, noise: NDArray, shape: tuple[int, ...], rng: np.random.Generator) -> None:
        self.noise, self.rng, self.counts = noise, rng, np.zeros(shape)

    def infectious(self, step: int, infected: NDArray) -> NDArray:
        self.counts[..., step] = noisy_counts(infected[..., None], self.noise, self.rng)[..., 0]
        return self.counts[..., step]


def _observed(layout: LaidOut, values: Draws, rng: np.random.Generator) -> Future:
    """The counts so far are known cases, so none of them is among the outbreak's own."""
    part, signal, days = layout.infections, layout.signals[0], len(layout.clock.fitted)
    rt, generation = values["rt"][..., days:], part.weights[:0:-1]
    outbreak = Outbreak(
        generation, np.zeros((*rt.shape[:-1], len(generation))), part.outside[days:]
    )
    way = _AsCounts(signal.daily_overdispersion(values), rt.shape, rng)
    expected = simulate(outbreak, rt, way).infections
    own = {signal.names.expected: expected, signal.names.observed: way.counts}
    return Future(values, {"rt": rt, "infections": expected} | own)
