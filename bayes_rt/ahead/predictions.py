"""The `predictions` of a fit: each draw run on to the horizon, and counts drawn from it."""

from dataclasses import dataclass, field

import numpy as np
import pandas as pd
import xarray as xr
from numpy.typing import NDArray

from bayes_rt.ahead.joining import joined, with_moved_infections, with_moved_people
from bayes_rt.ahead.laid_out import LaidOut
from bayes_rt.ahead.onward import follows_growth_model, run_on
from bayes_rt.ahead.people import People, counted, people_behind, simulate_people
from bayes_rt.ahead.simulate import AsExpected, Outbreak, simulate
from bayes_rt.data.cases import CASES
from bayes_rt.engine.sample.drawn import Draws
from bayes_rt.engine.sample.trace import dataset, noisy_counts, noisy_rates
from bayes_rt.infections.renewal import Infections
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
    is_averaged
        Whether the first signal's forecast is joined with that of the models of counts.
    """

    values: Draws
    daily: Draws
    ending: Draws = field(default_factory=dict)
    people: People | None = None
    is_averaged: bool = False


def predictions(
    layout: LaidOut, values: Draws, rng: np.random.Generator, batch: int
) -> tuple[xr.Dataset, Draws]:
    """Return the group, and draws of the outbreak's end. `values` reach to the horizon."""
    future = draw_future(layout, values, follows_growth_model(layout), rng, batch)
    return period_totals(layout, values, future.daily, rng, future.is_averaged), future.ending


def draw_future(
    layout: LaidOut, values: Draws, is_open: bool, rng: np.random.Generator, batch: int
) -> Future:
    """Run draws on: by the growth model if R_t ahead `is_open`, and otherwise as they have it."""
    if layout.infections.spec.renewal == "observed":
        return _observed(layout, values, rng)
    return _latent(layout, values, run_on(layout, values, rng, batch) if is_open else values, rng)


def period_totals(
    layout: LaidOut,
    values: Draws,
    daily: Draws,
    rng: np.random.Generator,
    is_averaged: bool = False,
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
            totals = _by_period(signal, periods, values, arrays, rng)
            if is_averaged and signal is layout.signals[0] and not signal.is_count:
                own = [
                    daily[names.observed][..., max(x.start - days, 0) : x.stop - days]
                    for x in periods
                ]
                totals = np.stack([each.mean(axis=-1) for each in own], axis=-1)
            arrays[names.form("period")] = totals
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
    days, is_open, future = len(clock.fitted), own is not values, Future(own, {})
    if part.spec.by_chance and main.names.observed == CASES and main.is_count:
        future.people = simulate_people(part, main, own, rng)
        p_none = np.prod((1 - _usually_counted(layout, own)) ** future.people.due, -1)
        future.ending = {"p_over": future.people.p_over, "p_none": p_none}
    moved = None
    for signal in layout.signals:
        names, expected = signal.names, values[signal.names.expected][..., days:]
        future.daily[names.expected] = expected
        if signal.shows_detection:
            future.daily[names("detection")] = values[names("detection")][..., days:]
        mean = own.get(names.form("tempered"), expected)
        if moved:
            mean = mean * _following(signal, own, part.by_step(own) * moved.of_infections, part)
        reports = _reports(layout, signal, future, mean, rng)
        if is_open and signal is layout.signals[0] and (others := layout.count_forecast()):
            moved = joined(layout, others, reports, mean, rng)
            reports, mean, future.is_averaged = moved.reports, mean * moved.of_mean, True
        future.daily[names.observed] = reports
        if is_open:
            future.daily[names.form("tempered")] = own[names.form("tempered")] = mean
            future.daily[names.form("renewal")] = _reports(layout, signal, future, expected, rng)
    if moved:
        future.values = own = with_moved_infections(layout, own, moved.of_infections)
        future.people = future.people and with_moved_people(future.people, moved.of_infections, rng)
    shown = ["rt", "infections", *["susceptible"] * bool(part.spec.population)]
    future.daily = {name: own[name][..., days:] for name in shown} | future.daily
    if future.people:
        steps = part.history + clock.step(clock.horizon)[days:]
        future.daily["infections"] = future.people.infections[..., steps] / clock.step_days
    return future


def _following(signal: Signal, values: Draws, infections: NDArray, part: Infections) -> NDArray:
    """Return the factor on a signal's mean ahead, were the infections by step these."""
    days = len(signal.clock.fitted)
    changed, usual = (signal.delayed(x, values, days) for x in (infections, part.by_step(values)))
    return changed / np.maximum(usual, 1e-100)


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
        mean = mean * _following(signal, own, people.infections, layout.infections)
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
