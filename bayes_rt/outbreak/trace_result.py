"""The result of `trace` for one scenario."""

from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray

from bayes_rt.outbreak.control import Chance, Needed
from bayes_rt.outbreak.process import Process
from bayes_rt.outbreak.result import Result

if TYPE_CHECKING:
    import pandas as pd
    from matplotlib.figure import Figure

# The weekly table ends once more than this share of runs has been stopped at max_cases.
_MOST_STOPPED = 0.01
# Fewer runs than this cannot place a 90% range.
_LEAST_RUNS = 40
_PEAKS = ("peak_cases", "peak_interviews", "peak_traced")


@dataclass(frozen=True, repr=False, eq=False)
class Trace(Result):
    """Simulated outbreaks under isolation and tracing.

    Attributes
    ----------
    extinct, extinct_low, extinct_high : float
        The chance that the outbreak ends within the caps, and its 95% Monte Carlo interval.
    effective_r : float
        Cases caused per case under control, after the first few generations.
    effective_r_low, effective_r_high : float or None
        Its 90% interval, where R_0 or a delay is uncertain.
    needed : Needed or None
        With a `target`: the share to trace, as `traced`, `low` and `high`.
    """

    extinct: float
    extinct_low: float
    extinct_high: float
    effective_r: float
    effective_r_low: float | None
    effective_r_high: float | None
    needed: Needed | None
    _process: Process
    _runs: NDArray
    _weekly: NDArray

    @property
    def warning(self) -> str:
        return self._process.r0.warning

    def runs(self) -> "pd.DataFrame":
        """Return a row for each run. The counts of runs that are not extinct are lower bounds."""
        import pandas as pd

        table = pd.DataFrame(
            {name: self._runs[name] for name in ("r0", "extinct", "cases", *_PEAKS)}
        )
        return self._marked(table.astype({"extinct": bool}).rename_axis("run"))

    def weekly(self, controlled: bool = False) -> "pd.DataFrame":
        """Return cases by week of onset, counting those with no symptoms. Week 1 is days 0 to 7.

        A run that was stopped at `max_cases` has no later counts. It ranks as the largest,
        `stopped` gives the share of such runs, and the table ends before that passes 1%.

        Parameters
        ----------
        controlled : bool
            Use only the runs that died out.
        """
        import pandas as pd

        from bayes_rt.core.summaries import summarise

        chosen = self._runs["extinct"] >= controlled
        counts, whole = self._weekly[chosen], self._runs["whole_weeks"][chosen]
        stopped = np.arange(counts.shape[1]) >= whole[:, None]
        shares = stopped.mean(axis=0) if len(counts) > 1 else np.zeros(0)
        weeks = pd.RangeIndex(1, 1 + (shares <= _MOST_STOPPED).sum(), name="week")
        table = summarise(np.where(stopped, np.inf, counts)[:, : len(weeks)], weeks)
        return self._marked(table.replace(np.inf, np.nan).assign(stopped=shares[: len(weeks)]))

    def load(self) -> "pd.DataFrame":
        """Return the busiest week of the outbreaks that died out; empty if under 40 did.

        The rows are new cases, cases with symptoms who are isolated and so interviewed,
        and infected contacts who are traced.
        """
        import pandas as pd

        table = pd.DataFrame.from_dict(self._peaks(), "index", columns=["q05", "median", "q95"])
        return self._marked(table.rename_axis("load"))

    def plot(self) -> "Figure":
        """Return a figure of weekly cases, in all runs and in those that died out."""
        from bayes_rt.outbreak.plots import plot_trace

        weekly, name = self.weekly(), "All runs"
        if len(weekly) < self._process.settings.weeks:
            name += f", until 1% of them have {self._process.settings.max_cases:,} cases"
        tables = {name: weekly}
        if self._runs["extinct"].sum() >= _LEAST_RUNS:
            tables["Runs that died out"] = self.weekly(controlled=True)
        return plot_trace(tables, f"Chance of control: {self._chance().describe()}", self.converged)

    def _chance(self) -> Chance:
        return Chance(self.extinct, self.extinct_low, self.extinct_high)

    def _peaks(self) -> dict[str, dict[str, int]]:
        ended = self._runs[self._runs["extinct"] == 1]
        if len(ended) < _LEAST_RUNS:
            return {}
        return {
            name: {
                key: int(np.quantile(ended[name], level, method="inverted_cdf"))
                for key, level in (("q05", 0.05), ("median", 0.5), ("q95", 0.95))
            }
            for name in _PEAKS
        }

    def _data(self) -> dict[str, Any]:
        data = {name: value for name, value in vars(self).items() if name[0] != "_"}
        if needed := data.pop("needed"):
            data |= {"target": needed.target, "traced_needed": needed.traced}
            data |= {"traced_needed_low": needed.low, "traced_needed_high": needed.high}
        data |= dict.fromkeys(_PEAKS) | self._peaks()
        return data | {"settings": self._process.to_dict(), "notes": self._cautions()}

    def _main_table(self) -> "pd.DataFrame":
        return self.load()

    def _tables(self) -> dict[str, "pd.DataFrame"]:
        weekly = {"weekly": self.weekly(), "weekly_controlled": self.weekly(True)}
        return weekly | {"load": self.load(), "runs": self.runs()}

    def _sentences(self) -> list[str]:
        process, s = self._process, self._process.settings
        spread = ""
        if self.effective_r_low is not None:
            spread = f" (90% interval {self.effective_r_low:.2f} to {self.effective_r_high:.2f})"
        return [
            f"With {100 * s.traced:g}% of contacts traced, the chance that the outbreak dies out "
            f"is {self._chance().describe()}.",
            self._by_r0(),
            self.needed.describe() if self.needed else "",
            f"The effective R under control is {self.effective_r:.2f}{spread}.",
            self._busiest_week(),
            *self._cautions(),
            "\nAssumed:",
            f"  R_0 {process.r0.describe()}, dispersion {s.describe_dispersion()}; "
            f"{s.r0_isolated:g} once isolated",
            f"  first cases: {s.initial_cases:,}; quarantine: {'yes' if s.quarantine else 'no'}",
            f"  {100 * s.asymptomatic:g}% of cases have no symptoms; "
            f"{100 * s.presymptomatic:g}% of transmission is before symptoms",
            f"  incubation: {process.incubation.description}",
            f"  onset to isolation: {process.delay.description}",
            f"  dying out means ending before {s.max_cases:,} cases and {s.max_days} days "
            f"({s.runs:,} runs, seed {s.seed})",
        ]

    def _by_r0(self) -> str:
        fifth = len(self._runs) // 5
        if not self._process.r0.uncertain or fifth < _LEAST_RUNS:
            return ""
        from bayes_rt.core.summaries import percent

        ranked = self._runs["extinct"][np.argsort(self._runs["r0"], kind="stable")]
        return (
            f"That is an average over R_0: {percent(ranked[:fifth].mean())} of runs die out in "
            f"its lowest fifth, and {percent(ranked[-fifth:].mean())} in its highest."
        )

    def _busiest_week(self) -> str:
        if not (peaks := self._peaks()):
            return "Too few runs died out to give the peak load on tracers."
        interviews, traced = (
            "{median:,} ({q05:,} to {q95:,})".format(**peaks[name]) for name in _PEAKS[1:]
        )
        return (
            f"Where it dies out, tracers face a weekly peak of {interviews} cases to interview "
            f"and {traced} infected contacts to reach (medians and 90% ranges)."
        )

    def _cautions(self) -> list[str]:
        process, cautions = self._process, self._process.notes()
        if self.effective_r < 1 and self.effective_r_low is None and self.extinct < 0.99:
            cautions.append(
                "With an effective R below 1 it would end in time, but some runs first reached "
                f"{process.settings.max_cases:,} cases or {process.settings.max_days} days."
            )
        return cautions
