"""The chance of control, and the share that must be traced to reach a given one."""

import math
from bisect import bisect_left
from dataclasses import dataclass
from functools import cache
from statistics import NormalDist
from typing import NamedTuple

from numpy.typing import NDArray

from bayes_rt.outbreak.process import Process

_Z = NormalDist().inv_cdf(0.975)


class Chance(NamedTuple):
    """A share of runs, with its 95% Monte Carlo interval."""

    value: float
    low: float
    high: float

    def describe(self) -> str:
        # The ends are rounded outwards, and a simulation never shows certainty.
        low, high = math.floor(1000 * self.low) / 10, math.ceil(1000 * self.high) / 10
        value = f"{self.value:.1%}"
        value = {"0.0%": f"under {high:.1f}%", "100.0%": f"over {low:.1f}%"}.get(value, value)
        return f"{value} (95% Monte Carlo interval {low:.1f}% to {high:.1f}%)"


def chance_of(happened: NDArray) -> Chance:
    """Return the share of runs with Wilson's interval, which keeps a width at 0 and 1."""
    runs, share = len(happened), float(happened.mean())
    centre = (runs * share + _Z**2 / 2) / (runs + _Z**2)
    half = _Z * math.sqrt(runs * share * (1 - share) + _Z**2 / 4) / (runs + _Z**2)
    return Chance(share, centre - half if share else 0.0, centre + half if share < 1 else 1.0)


@dataclass(frozen=True)
class Needed:
    """The least share traced, in whole percent, that gives the `target` chance of control.

    Attributes
    ----------
    traced, low, high : float or None
        The share and its 95% Monte Carlo interval. None where tracing everyone falls short.
    best : Chance
        The chance of control when everyone is traced.
    """

    target: float
    traced: float | None
    low: float | None
    high: float | None
    best: Chance

    def describe(self) -> str:
        goal = f"a {100 * self.target:g}% chance of control"
        if self.traced is None or self.high is None:
            verdict = "No share traced gives"
            if self.low is not None:
                verdict = "More runs are needed to tell whether any share traced gives"
            return f"{verdict} {goal}: tracing every contact gives {self.best.describe()}."
        if self.high == 0:
            return f"Isolation alone, with no tracing, gives {goal}."
        return (
            f"For {goal}, {self.traced:.0%} of contacts must be traced "
            f"(95% Monte Carlo interval {self.low:.0%} to {self.high:.0%})."
        )


def share_needed(process: Process, target: float) -> Needed:
    """Find by bisection where the chance, and each end of its interval, reaches the target."""

    @cache
    def chance(percent: int) -> Chance:
        return chance_of(process.tracing(percent / 100).outbreaks()[0]["extinct"])

    def least(end: str) -> float | None:
        if getattr(chance(100), end) < target:
            return None
        return bisect_left(range(100), target, key=lambda at: getattr(chance(at), end)) / 100

    low = least("high")
    # The crossing lies somewhere in the step below the first share that could reach the target.
    low = round(low - 0.01, 2) if low else low
    return Needed(target, least("value"), low, least("low"), chance(100))
