"""Many draws of one model, solved side by side in NumPy.

This gives the compartments, the projections and the peak. It shares no solver with the compiled
model and takes shorter steps, so it also checks it.
"""

import math
from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, Self

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray

from bayes_rt.ahead.what_if.measures import Change
from bayes_rt.compartments.dynamics.solvers import rk4_step
from bayes_rt.compartments.spec import CompartmentalModel
from bayes_rt.infections.equations import Equations, Rates, evaluate

# How long an outbreak is followed after the data: one that ends, and one that can return.
DAYS_TO_END, DAYS_TO_PEAK = 3650, 365
_OVER, _NEAR_DAYS = 0.01, 100


@dataclass(frozen=True)
class Outbreaks:
    """`values` holds each parameter by draw. The other arrays have a row per day.

    `factors` are those of chance on "beta", and of a drift on another rate. The `protected` leave
    the susceptible, and the model, at the start of each day.
    """

    model: CompartmentalModel
    values: Mapping[str, NDArray]
    beta: NDArray
    substeps: int
    arrivals: NDArray
    factors: Mapping[str, NDArray]
    protected: NDArray | None = None

    def under(self, change: Change) -> Self:
        """Return the same draws, with the same chance, under a change."""
        beta = change.applied(self.beta.T).T
        substeps = max(self.substeps, math.ceil(self.substeps / 2 * np.max(change.factor)))
        return replace(self, beta=beta, substeps=substeps, protected=change.protected.T)

    @property
    def equations(self) -> Equations:
        """The model's equations."""
        return self.model.compartments.equations

    @cached_property
    def rates(self) -> dict[str, NDArray]:
        """The population and every rate but beta."""
        rates = {name: self.values[name] for name in self.equations.rates}
        return rates | {"N": np.full(self.beta.shape[1], self.model.population)}

    @cached_property
    def daily_rates(self) -> dict[str, NDArray]:
        """The same, by day."""
        ones = np.ones(self.beta.shape)
        return {name: x * self.factors.get(name, ones) for name, x in self.rates.items()}

    @cached_property
    def realised(self) -> NDArray:
        """The beta that came about."""
        return self.beta * self.factors.get("beta", 1)

    @cached_property
    def start(self) -> NDArray:
        """The columns on day 0."""
        y = np.zeros((len(self.equations.columns), self.beta.shape[1]))
        for state, prior in self.model.initial.items():
            y[self.equations.states.index(state)] = self.values.get(f"initial_{state}", prior.mean)
        y[0] = self.rates["N"] - y.sum(axis=0)
        return y

    @property
    def table(self) -> NDArray:
        """By column, day and draw: compartments at the day's end, and flows during it."""
        return self._solution[0]

    def expected(self, series: str, kernel: NDArray, detection: NDArray) -> NDArray:
        """Return a series' mean by draw and day of report. The kernel ends with lag 0."""
        span = kernel.shape[-1]
        earlier = np.pad(self.counted(series), ((0, 0), (span - 1, 0)), "edge")
        windows = sliding_window_view(earlier, span, axis=1)
        return np.einsum("...dk,...k->...d", windows, kernel) * detection

    def counted(self, series: str) -> NDArray:
        """Return what a series will count, by draw and the day on which it happens."""
        model = self.model
        people = np.tensordot(self.equations.counted(model.counted(series)), self.table, 1)
        if model.is_partly_counted(series):
            people = people * self.values.get("reporting_fraction", model.reporting_fraction.mean)
        if model.is_survey(series):
            people = people / (1 - people / self.rates["N"])
        return np.maximum(people, 0).T

    def infections(self) -> NDArray:
        """Return the new infections, by draw and day."""
        return self.table[len(self.equations.states) :][self.equations.infects].sum(axis=0).T

    def reproduction(self, realised: bool = False) -> NDArray:
        """Return R_e at each day's end, by draw and day: as expected, or with chance."""
        rates = self.daily_rates | {"beta": self.realised if realised else self.beta}
        return self.equations.reproduction(self.table, rates).T

    def outcomes(self, days: int) -> tuple[dict[str, NDArray], float]:
        """Hold beta after `days` days; return the peak and final size, and the share unfinished."""
        equations, (table, peaks) = self.equations, self._solution
        states, peak, y = len(equations.states), peaks[days - 1].copy(), table[:, days - 1].copy()
        y[states:] = table[states:, :days].sum(axis=1)
        held = {name: x[days - 1] for name, x in (self.daily_rates | {"beta": self.beta}).items()}
        infected, going = np.flatnonzero(equations.among(equations.infected)), np.arange(y.shape[1])
        for day in range(days, days + (DAYS_TO_END if equations.burns_out else DAYS_TO_PEAK)):
            rates = {name: value[going] for name, value in held.items()}
            # Slow outbreaks are the ones that last, and they can take long steps.
            speeds = [evaluate(each, rates) for each in equations.leaving.values()]
            fastest = max(map(np.max, speeds + [v for name, v in rates.items() if name != "N"]))
            is_far = day - days > _NEAR_DAYS
            steps = int(np.clip(np.ceil((1 if is_far else 8) * fastest), 1, self.substeps))
            y[:, going], peak[:, going] = self._day(day, y[:, going], peak[:, going], rates, steps)
            growing = equations.reproduction(y[:, going], rates) > 1
            if not len(going := going[growing | (y[infected][:, going].sum(axis=0) > _OVER)]):
                break
        found = {"peak_day": peak[1], "peak_size": peak[0]}
        if equations.burns_out:
            first = self.start[infected].sum(axis=0) + self.arrivals[:days].sum()
            total = first + y[states:][equations.infects].sum(axis=0)
            return found | {"final_size": total}, len(going) / y.shape[1]
        # A rise to a plateau has no peak.
        return (found if np.mean(self._infectious(y) < 0.99 * peak[0]) > 0.95 else {}), 0.0

    def _infectious(self, y: NDArray) -> Any:
        return sum(y[self.equations.states.index(state)] for state in self.equations.infectious)

    @cached_property
    def _solution(self) -> tuple[NDArray, NDArray]:
        y, states = self.start.copy(), len(self.equations.states)
        table, peaks = (
            np.empty((len(y), *self.beta.shape)),
            np.empty((len(self.beta), 2, y.shape[1])),
        )
        peak = np.array([self._infectious(y), np.zeros(y.shape[1])])
        for day, beta in enumerate(self.realised):
            y[states:] = 0
            y[self.equations.entry] += self.arrivals[day]
            if self.protected is not None:
                y[0] = np.maximum(y[0] - self.protected[day], 0)
            rates = {name: x[day] for name, x in self.daily_rates.items()} | {"beta": beta}
            y, peak = self._day(day, y, peak, rates, self.substeps)
            table[:, day], peaks[day] = y, peak
        return table, peaks

    def _day(
        self, day: int, y: NDArray, peak: NDArray, rates: Rates, steps: int
    ) -> tuple[NDArray, NDArray]:
        """Advance a day, keeping the size and time of the highest point so far."""
        # Only a prior or a far projection gets here, where everyone is infected within days anyway.
        rates = {**rates, "beta": np.minimum(rates["beta"], 2 * steps)}

        def slope(_: float, at: NDArray) -> NDArray:
            return self.equations.slope(at, rates)

        for step in range(1, steps + 1):
            y = rk4_step(slope, 0, y, 1 / steps)
            higher = (now := self._infectious(y)) > peak[0]
            peak[0, higher], peak[1, higher] = now[higher], day + step / steps
        return y, peak
