"""What a what-if reports of each scenario, path by path."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from bayes_rt.ahead.what_if.reports import INFECTIONS, Reports

# An outbreak is over after so many generation times with no case. That is 43 days for Ebola.
QUIET_GENERATIONS = 3

# Draws by the name of a quantity.
type Quantities = dict[str, NDArray]


@dataclass(frozen=True)
class Timeline:
    """Numbers of days: fitted, up to the horizon, and without a case before an outbreak is over.

    `first_changed` is the place of the first day that lies ahead, or that any scenario changes.
    """

    fitted: int
    horizon: int
    quiet: int
    first_changed: int

    @property
    def stop(self) -> int:
        """The place of the day after the horizon."""
        return self.fitted + self.horizon

    @property
    def changes_the_past(self) -> bool:
        """Whether any scenario does."""
        return self.first_changed < self.fitted


@dataclass(frozen=True)
class Paths:
    """One scenario: each signal, with the infections last, and R by day.

    `deepest_cut` is each draw's least factor on transmission.
    """

    signals: dict[str, Reports]
    rt: NDArray
    deepest_cut: NDArray | float = 1.0


def outcomes_of(
    own: Paths, baseline: Paths, time: Timeline, thresholds: Mapping[str, float]
) -> dict[str, Quantities]:
    """Return a scenario's quantities by signal. Days are counted from the last of the data."""
    found = {name: _size(x, time) for name, x in own.signals.items()}
    for name, reports in own.signals.items():
        if own is not baseline and reports.adds_up:
            usual = _size(baseline.signals[name], time)
            found[name]["averted"] = usual["total"] - found[name]["total"]
            if time.changes_the_past:
                found[name]["averted_so_far"] = usual["so_far"] - found[name]["so_far"]
        if name in thresholds:
            levels = reports.between(time.first_changed, time.stop).levels
            found[name]["p_above_threshold"] = (levels > thresholds[name]).any(axis=1)
    first, reports = next(iter(own.signals.items()))
    if reports.kind == "count":
        found[first] |= _end(reports, time)
    today = baseline.rt[:, time.fitted - 1]
    found[INFECTIONS]["rt_at_horizon"] = own.rt[:, time.stop - 1]
    if own is baseline:
        found[INFECTIONS]["cut_needed"] = 1 - 1 / np.maximum(today, 1)
    if own is baseline or np.any(own.deepest_cut < 1):
        found[INFECTIONS]["p_rt_below_1"] = today * own.deepest_cut < 1
    return found


def _size(reports: Reports, time: Timeline) -> Quantities:
    whole, ahead = reports.between(0, time.stop), reports.between(time.fitted, time.stop)
    found = {}
    if reports.adds_up:
        so_far, to_come = (x.values.sum(axis=1) for x in (reports.between(0, time.fitted), ahead))
        found = {"total": so_far + to_come, "so_far": so_far, "to_come": to_come}
    for name, part in (("peak", whole), ("peak_to_come", ahead)):
        if part.values.size:
            found[name] = part.levels.max(axis=1)
            found[f"{name}_day"] = part.last_days[part.levels.argmax(axis=1)] - time.fitted + 1
    return found


def _end(reports: Reports, time: Timeline) -> Quantities:
    """The end is the last case before the first quiet spell that is not behind us already."""
    has_case, day = reports.values >= 0.5, reports.last_days
    latest = np.maximum.accumulate(np.where(has_case, day, -1), axis=1)
    is_quiet = (day - latest >= time.quiet) & (day >= time.fitted - 1)
    end = latest[np.arange(len(latest)), is_quiet.argmax(axis=1)]
    is_over = is_quiet.any(axis=1) & (end < time.stop)
    return {"p_over": is_over, "end_day": np.where(is_over, end - time.fitted + 1, time.horizon)}
