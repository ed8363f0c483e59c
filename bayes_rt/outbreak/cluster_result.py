"""The result of `cluster`."""

import math
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, Self

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from bayes_rt.core.summaries import QUANTILES, percent
from bayes_rt.outbreak import generations
from bayes_rt.outbreak.cluster_sizes import (
    LEAST_FOUND,
    ClusterSettings,
    at_random,
    on_average,
    quantiles,
    size_quantiles,
)
from bayes_rt.outbreak.generations import Found, around, total_cases
from bayes_rt.outbreak.reproduction import Reproduction
from bayes_rt.outbreak.result import Result

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_MOST_ROWS, _R0_POINTS, _UNREAL = 400, 2000, 1_000_000


@dataclass(frozen=True, repr=False, eq=False)
class Cluster(Result):
    """A cluster's size when it is found.

    The days and sizes are for average growth at the median R_0. They are None if such
    a cluster never has enough cases.

    Attributes
    ----------
    cases_needed : int
        The least size at which a case has been detected, with the stated confidence.
    days_to_reach, detection_day : float or None
        The day on which it has that size, and the day on which it is found.
    size_low, size_high : int or None
        The totals of the generations before and after that day.
    projected_low, projected_high : int or None
        The same, `horizon` days later.
    dies_out : float
        The exact chance that a cluster with random offspring ends with no control.
    """

    cases_needed: int
    days_to_reach: float | None
    detection_day: float | None
    size_low: int | None
    size_high: int | None
    projected_low: int | None
    projected_high: int | None
    dies_out: float
    _r0: Reproduction
    _settings: ClusterSettings
    _found: Found

    @classmethod
    def of(cls, r0: Reproduction, s: ClusterSettings) -> Self:
        """Work out both versions."""
        figures: dict[str, Any] = {k: _plain(v) for k, v in on_average(r0.median, s).items()}
        extinct = generations.extinction(r0.spread(_R0_POINTS), s.dispersions(_R0_POINTS))
        return cls(
            generations.cases_needed(s.detection, s.confidence),
            **figures,
            dies_out=float(extinct.mean()),
            _r0=r0,
            _settings=s,
            _found=at_random(r0, s),
        )

    @property
    def warning(self) -> str:
        return self._r0.warning

    def growth(self) -> pd.DataFrame:
        """Return the average total by generation, with quantiles where R_0 is uncertain."""
        s = self._settings
        last = round((self.days_to_reach or 0) / s.interval) + max(s.later, 1)
        steps = np.unique(np.linspace(0, last, _MOST_ROWS).round().astype(int))
        table = {"day": steps * s.interval, "total": total_cases(self._r0.median, steps)}
        if self._r0.uncertain:
            table |= {
                k: total_cases(self._r0.quantile(np.array(p)), steps) for k, p in QUANTILES.items()
            }
        return self._marked(pd.DataFrame(table, pd.Index(steps, name="generation")))

    def uncertainty(self) -> pd.DataFrame:
        """Return quantiles of the days and sizes over R_0, where the cluster has enough cases."""
        figures = pd.DataFrame(on_average(self._r0.spread(_R0_POINTS), self._settings))
        return self._marked(quantiles(figures.dropna(), "quantity", 1))

    def sizes(self) -> pd.DataFrame:
        """Return quantiles of the day and size, over the simulated clusters that are found."""
        return self._marked(size_quantiles(self._found, self._settings))

    def projection(self) -> pd.DataFrame:
        """Return quantiles of those clusters' totals, by days since they were found."""
        s = self._settings
        days = np.arange(s.later + 1) * s.interval - s.delay
        totals = pd.DataFrame(self._found.totals, columns=days)
        return self._marked(quantiles(totals, "days_after").iloc[around(s.delay, s.interval)[0] :])

    def better_detection(self) -> pd.DataFrame:
        """Return the size at 2 and 4 times the detection, and at half and none of the delay.

        `random_median` and `random_q95` are of the simulated clusters' `size_high`.
        """
        s, rows = self._settings, {}
        for detection in dict.fromkeys(min(1.0, s.detection * times) for times in (1, 2, 4)):
            found = at_random(self._r0, s.replace(detection=detection))
            for delay in dict.fromkeys((s.delay, s.delay / 2, 0.0)):
                better = s.replace(detection=detection, delay=delay)
                average, high = on_average(self._r0.median, better), size_quantiles(found, better)
                rows[detection, delay] = {
                    **{k: float(average[k]) for k in ("detection_day", "size_low", "size_high")},
                    **{f"random_{k}": high.loc["size_high", k] for k in ("median", "q95")},
                }
        table = pd.DataFrame.from_dict(rows, "index").rename_axis(["detection", "delay"])
        return self._marked(table)

    def plot(self) -> "Figure":
        """Return a figure of the growth, the random sizes, and the effect of better detection."""
        from bayes_rt.outbreak.plots import plot_cluster

        s = self._settings
        sizes = self._found.totals[:, around(s.delay, s.interval)[1]]
        growth, better = self.growth().set_index("day"), self.better_detection()
        return plot_cluster(
            growth, sizes, better, self.cases_needed, self.detection_day, self.converged
        )

    def _data(self) -> dict[str, Any]:
        def plain(table: pd.DataFrame) -> dict[str, Any]:
            return {k: row.to_dict() for k, row in table[list(QUANTILES)].iterrows()}

        data = {name: value for name, value in vars(self).items() if name[0] != "_"}
        if self._r0.uncertain:
            data["uncertainty"] = {"reached": self._reached(), **plain(self.uncertainty())}
        return data | {
            "stochastic": {"found": self._share_found(), **plain(self.sizes())},
            "settings": {"r0": self._r0.plain(), **self._settings.to_dict()},
            "notes": self._cautions(),
        }

    def _tables(self) -> dict[str, pd.DataFrame]:
        tables = (self.growth, self.uncertainty, self.sizes, self.projection, self.better_detection)
        return {each.__name__: each() for each in tables}

    def _reached(self) -> float:
        steps = generations.generations_to(self._r0.spread(_R0_POINTS), self.cases_needed)
        return float(np.isfinite(steps).mean())

    def _share_found(self) -> float:
        return len(self._found.generation) / self._settings.runs

    def _sentences(self) -> list[str]:
        s = self._settings
        return [
            f"A cluster is found with a {100 * s.confidence:g}% chance once it has "
            f"{self.cases_needed:,} case{'s' * (self.cases_needed > 1)}.",
            *self._average_sentences(),
            *self._random_sentences(),
            *self._detection_sentences(),
            *(f"\n{caution}" for caution in self._cautions()),
            f"\nAssumed: R_0 {self._r0.describe()}; generations {s.interval:g} days apart; "
            f"{100 * s.detection:g}% of cases detected, {s.delay:g} days later; "
            f"dispersion {s.describe_dispersion()} ({s.runs:,} runs, seed {s.seed}).",
        ]

    def _average_sentences(self) -> list[str]:
        how = "At the median R_0" if self._r0.uncertain else "Growing at the average rate"
        lines = [f"{how}, it never has that many."]
        if self.detection_day is not None:
            lines = [
                f"{how}, it has that many on day {self.days_to_reach:g} and is found on day "
                f"{self.detection_day:g}, with {_span(self.size_low, self.size_high)} cases."
            ]
            if horizon := self._settings.horizon:
                projected = _span(self.projected_low, self.projected_high)
                lines.append(f"With no control, it has {projected} cases {horizon} days later.")
        if self._r0.uncertain and (reached := self._reached()):
            where = "" if reached == 1 else f" where it has that many (chance: {percent(reached)})"
            lines.append(f"Over the values of R_0{where}, it is {_ranges(self.uncertainty())}.")
        return lines

    def _random_sentences(self) -> list[str]:
        chance = percent(self.dies_out)
        lines = [f"\nWith random offspring, the chance that it dies out alone is {chance}."]
        if len(self._found.generation) < LEAST_FOUND:
            return [
                *lines,
                "Too few simulated clusters were found to give their size. Use more runs.",
            ]
        sizes = self.sizes()
        median = _span(*sizes.loc[["size_low", "size_high"], "median"])
        return [
            *lines,
            f"With random detection too, {percent(self._share_found())} of clusters are ever "
            f"found, with a median size of {median}.",
            f"They are {_ranges(sizes)}, counting any that have ended.",
        ]

    def _detection_sentences(self) -> list[str]:
        table = self.better_detection()
        if self.detection_day is None or len(table) == 1:
            return []
        spans = table.apply(lambda row: _span(row["size_low"], row["size_high"]), axis=1)
        grid = spans.unstack().sort_index(axis=1, ascending=False).rename_axis(None)
        grid = grid.rename(index=lambda p: f"{100 * p:g}% detected", columns="{:g} days".format)
        heading = "\nIts size at the average rate, with better or faster detection:"
        return [heading, grid.rename_axis(columns="delay").to_string(col_space=16)]

    def _cautions(self) -> list[str]:
        cautions = list(self._r0.notes)
        if (self.projected_high or 0) > _UNREAL:
            cautions.append("This growth ignores immunity, so sizes in the millions are too high.")
        return cautions


def _plain(value: NDArray) -> float | None:
    number = float(value)
    if math.isnan(number):
        return None
    return int(number) if number.is_integer() else round(number, 9)


def _span(low: Any, high: Any) -> str:
    ends = (f"{end:,.0f}" if end < 1e12 else f"{end:.1e}" for end in (low, high))
    return " to ".join(dict.fromkeys(ends))


def _ranges(table: pd.DataFrame) -> str:
    first, last = table.loc["detection_day", ["q05", "q95"]]
    days = f"on day {first:g}" if first == last else f"between days {first:g} and {last:g}"
    size = _span(table.loc["size_low", "q05"], table.loc["size_high", "q95"])
    return f"found {days}, with {size} cases (90% ranges)"
