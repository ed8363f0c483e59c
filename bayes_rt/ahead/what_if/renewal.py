"""The renewal equation run again under a change, beside the baseline's own infections."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from bayes_rt.ahead.laid_out import LaidOut
from bayes_rt.ahead.people import offspring_dispersion, people_behind
from bayes_rt.ahead.predictions import Future
from bayes_rt.ahead.simulate import AsExpected, Course, Outbreak, simulate
from bayes_rt.ahead.what_if.coupling import amounts_beside, infectiousness_beside, people_beside
from bayes_rt.ahead.what_if.measures import Change
from bayes_rt.ahead.what_if.projection import Epidemic


@dataclass(frozen=True)
class _Baseline(AsExpected):
    """The baseline's people by step. A run gives them back, and notes how many it `expected`.

    `infectiousness` includes that of the `imported`.
    """

    people: NDArray
    infectiousness: NDArray
    imported: NDArray
    expected: NDArray

    def infected(self, step: int, expected: NDArray) -> NDArray:
        self.expected[:, step] = expected
        return self.people[:, step]

    def infectious(self, step: int, infected: NDArray) -> NDArray:
        return self.infectiousness[:, step]


@dataclass(frozen=True)
class _Beside(AsExpected):
    """From the `first` changed step on, infections are coupled to the baseline's.

    With an offspring dispersion `k` they are whole people.
    """

    baseline: _Baseline
    first: int
    k: NDArray | None
    rng: np.random.Generator

    def infected(self, step: int, expected: NDArray) -> NDArray:
        people, mean = self.baseline.people[:, step], self.baseline.expected[:, step]
        if step < self.first:
            return people
        if self.k is None:
            return amounts_beside(people, mean, expected)
        return people_beside(people, mean, expected, self.rng)

    def infectious(self, step: int, infected: NDArray) -> NDArray:
        own, imported = self.baseline.infectiousness[:, step], self.baseline.imported[:, step]
        if step < self.first:
            return own
        if self.k is None:
            return infected + imported
        people = self.baseline.people[:, step] + imported
        return infectiousness_beside(own, people, infected + imported, self.k, self.rng)


class Rerun:
    """Draws of one layout, a row each, whose future has been drawn."""

    def __init__(self, layout: LaidOut, future: Future) -> None:
        part, values = layout.infections, future.values
        self.layout, self.future, past = layout, future, part.history
        self.many = people_behind(part, values) if future.people else np.ones(1)
        self.k = offspring_dispersion(part, values) if future.people else None
        people, infectious, imported = self._by_step()
        self.seeded = people[:, :past]
        self.as_it_is = _Baseline(
            *(x[:, past:] for x in (people, infectious, imported, 0 * people))
        )
        self.outbreak = Outbreak(
            part.weights[:0:-1],
            infectious[:, :past],
            np.zeros(people.shape[1] - past),
            part.drawn("introductions", values) * part.step_weight * self.many[..., 0],
            part.spec.population and part.spec.population * self.many[..., 0],
            1 - part.spec.immune,
        )
        r = part.basic_r(values)
        self.baseline = self._epidemic(simulate(self.outbreak, r, self.as_it_is), r)

    def under(self, change: Change, rng: np.random.Generator) -> Epidemic:
        """Return the draws under a change."""
        clock, part = self.layout.clock, self.layout.infections
        step = clock.step(clock.horizon)
        starts, days = np.unique(step, return_index=True, return_counts=True)[1:]
        by_day = change.applied(part.basic_r(self.future.values)[:, step])
        r = np.add.reduceat(by_day, starts, axis=1) / days
        outbreak = self.outbreak
        if part.spec.population:
            protected = np.add.reduceat(change.protected, starts, axis=1)
            outbreak = replace(outbreak, protected=protected / part.spec.population)
        way = _Beside(self.as_it_is, change.first_day // clock.step_days, self.k, rng)
        return self._epidemic(simulate(outbreak, r, way), r)

    def _by_step(self) -> tuple[NDArray, NDArray, NDArray]:
        """Return the infected, their infectiousness with that of the imported, and the imported."""
        part, future = self.layout.infections, self.future
        if future.people:
            people, infectious = future.people.infected, future.people.infectious
            return people, infectious, np.broadcast_to(part.imported * self.many, people.shape)
        people, imported = part.by_step(future.values), part.imported
        if part.spec.renewal == "observed":
            # The counts themselves are the infections, and `imported` has all that are known.
            signal = self.layout.reference_signal
            local = np.pad(signal.completed()[0], (part.history, 0))
            ahead = future.daily[signal.names.observed]
            people = np.hstack([np.tile(local, (len(ahead), 1)), ahead])
            imported = np.maximum(imported - np.pad(local, (0, ahead.shape[1])), 0)
        return people, people + imported, np.broadcast_to(imported, people.shape)

    def _epidemic(self, course: Course, r: NDArray) -> Epidemic:
        clock, values = self.layout.clock, self.future.values
        step = clock.step(clock.horizon)
        infections = np.hstack([self.seeded, course.infections]) / self.many
        means = {
            signal.names.observed: gain * signal.delayed(infections, values)
            for signal, gain in zip(self.layout.signals, self._gains, strict=True)
        }
        by_day = (course.infections / self.many)[:, step] / clock.step_days
        return Epidemic(by_day, (r * course.susceptible)[:, step], means)

    @cached_property
    def _gains(self) -> list[NDArray | float]:
        """What turns each signal's delayed infections into its mean, by draw and day."""
        part, values, days = (
            self.layout.infections,
            self.future.values,
            len(self.layout.clock.fitted),
        )
        if part.spec.renewal == "observed":
            return [1.0]
        gains: list[NDArray | float] = []
        for signal in self.layout.signals:
            mean = values[signal.names.expected]
            ahead = values.get(signal.names.form("tempered"), mean[:, days:])
            delayed = signal.delayed(part.by_step(values), values)
            gains.append(np.hstack([mean[:, :days], ahead]) / np.maximum(delayed, 1e-100))
        return gains
