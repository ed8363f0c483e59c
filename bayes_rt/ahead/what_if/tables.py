"""The tables of a what-if."""

from dataclasses import dataclass
from functools import cached_property

import pandas as pd
from numpy.typing import NDArray

from bayes_rt.ahead.what_if.measures import BASELINE, Scenario
from bayes_rt.ahead.what_if.outcomes import Paths, Quantities, Timeline, outcomes_of
from bayes_rt.ahead.what_if.projection import Assumed
from bayes_rt.core.errors import require_choice
from bayes_rt.core.summaries import summarise


@dataclass(frozen=True, repr=False)
class WhatIfTables:
    """The numbers of a `WhatIf`, from which its words, figure and files are made.

    `nouns` are what the signals are called, `flag` is that of every row, and
    `data` says what the fit rests on.
    """

    scenarios: dict[str, Scenario]
    assumed: Assumed
    dates: pd.Index
    time: Timeline
    by_scenario: dict[str, Paths]
    thresholds: dict[str, float]
    nouns: dict[str, str]
    flag: str
    data: str
    notes: tuple[str, ...]

    @property
    def converged(self) -> bool:
        """Whether the fit passed its diagnostics."""
        return "not_converged" not in self.flag

    @property
    def signals(self) -> list[str]:
        """The names of the fit's signals, and then "infections"."""
        return [*self.by_scenario[BASELINE].signals]

    @cached_property
    def _quantities(self) -> dict[str, dict[str, Quantities]]:
        baseline = self.by_scenario[BASELINE]
        return {
            name: outcomes_of(own, baseline, self.time, self.thresholds)
            for name, own in self.by_scenario.items()
        }

    def draws(self, quantity: str, scenario: str = BASELINE, signal: str | None = None) -> NDArray:
        """Return the draws behind a row of `outcomes`. A place is the same path in each scenario.

        Parameters
        ----------
        quantity, scenario : str
        signal : str, optional
            By default the fit's first.
        """
        require_choice("scenario", scenario, self._quantities)
        require_choice("signal", signal := signal or self.signals[0], self.signals)
        require_choice("quantity", quantity, self._quantities[scenario][signal])
        return self._quantities[scenario][signal][quantity]

    def outcomes(self, level: float | None = None, interval: str = "eti") -> pd.DataFrame:
        """Return each `quantity` by `scenario` and `signal`. A probability is its row's `mean`.

        Parameters
        ----------
        level, interval
            As for `Fit.summary`.
        """
        columns = {
            (scenario, signal, quantity): draws
            for scenario, signals in self._quantities.items()
            for signal, quantities in signals.items()
            for quantity, draws in quantities.items()
        }
        index = pd.MultiIndex.from_tuples(columns, names=["scenario", "signal", "quantity"])
        draws = pd.DataFrame(dict(enumerate(columns.values())), dtype=float)
        return self._marked(summarise(draws, index, level, interval))

    def paths(self, level: float | None = None, interval: str = "eti") -> pd.DataFrame:
        """Return each `signal` by `scenario` and `date`, over its own periods of `days`.

        Parameters
        ----------
        level, interval
            As for `Fit.summary`.
        """
        tables = {}
        for scenario, own in self.by_scenario.items():
            for signal, whole in own.signals.items():
                reports = whole.between(0, self.time.stop)
                table = summarise(reports.values, self.dates[reports.last_days], level, interval)
                tables[scenario, signal] = table.assign(days=reports.days)
        return self._marked(pd.concat(tables, names=["scenario", "signal"]))

    def _marked(self, table: pd.DataFrame) -> pd.DataFrame:
        return table.assign(flag=self.flag) if self.flag else table
