"""The result of `what_if`: its tables, and the words, figure and files made from them."""

import os
from typing import TYPE_CHECKING

import pandas as pd

from bayes_rt.ahead.what_if import caveats, wording
from bayes_rt.ahead.what_if.measures import BASELINE
from bayes_rt.ahead.what_if.tables import WhatIfTables
from bayes_rt.core.shown import Shown
from bayes_rt.core.summaries import interval_name, percent, summarise
from bayes_rt.core.version import __version__
from bayes_rt.data.cases import day_label
from bayes_rt.data.sites import by_signal
from bayes_rt.results.writer import figure_files, write_results

if TYPE_CHECKING:
    from matplotlib.figure import Figure

    from bayes_rt.ahead.what_if.plots import Panel

# The figure goes back so many days before the first that is ahead or changed.
_SHOWN_DAYS = 210


class WhatIf(Shown, WhatIfTables):
    """An outbreak as it is, and under some scenarios. `what_if` makes one."""

    def answer(self) -> str:
        """Return the result in a few sentences. Any doubt of the fit comes first."""
        return "\n".join(
            [*caveats.doubts(self), *wording.findings(self), *caveats.assumptions(self), self.data]
        )

    def plot(self) -> "Figure":
        """Return one figure of the running total, each signal and R_t, in every scenario."""
        from bayes_rt.ahead.what_if.plots import Panel, plot_what_if
        from bayes_rt.results import style

        first, stop = max(self.time.first_changed - _SHOWN_DAYS, 0), self.time.stop
        firsts = [sites[0] for sites in by_signal(self.signals[:-1]).values()]
        counts = [name for name in firsts if self.assumed.kinds[name] == "count"]
        panels = [self._panel(name, first, running=True) for name in counts[:1]]
        panels += [self._panel(name, first) for name in dict.fromkeys([*firsts, *self.thresholds])]
        rt = {
            name: summarise(own.rt[:, first:stop], self.dates[first:stop])
            for name, own in self.by_scenario.items()
        }
        warning = style.warning(self.converged) or style.POOR_FIT * ("poor_fit" in self.flag)
        today = self.dates[self.time.fitted - 1]
        return plot_what_if(panels, Panel("Rₜ", rt), today, self._title, warning)

    def _panel(self, signal: str, first: int, running: bool = False) -> "Panel":
        from bayes_rt.ahead.what_if.plots import Panel

        tables = {}
        for name, own in self.by_scenario.items():
            reports = own.signals[signal].between(0, self.time.stop)
            values = reports.values * reports.usual_days / reports.days
            values = reports.values.cumsum(axis=1) if running else values
            shown = reports.last_days >= first
            tables[name] = summarise(values[:, shown], self.dates[reports.last_days[shown]])
        what = self.nouns[signal]
        if running:
            return Panel(f"Total {what}", tables)
        title = f"{what[:1].upper()}{what[1:]} {wording.per_period(reports)}".strip()
        return Panel(title, tables, self.thresholds.get(signal))

    def write(
        self,
        out: str | os.PathLike[str],
        level: float | None = None,
        interval: str = "eti",
        command: str = "",
        figure: str = "png",
    ) -> None:
        """Write outcomes.csv, paths.csv, the figure and report.html to a folder.

        Parameters
        ----------
        out, level, interval, command, figure
            As for `Fit.write`.
        """
        from bayes_rt.results.pages import render

        outcomes, images = (
            self.outcomes(level, interval),
            figure_files("what_if", self.plot(), figure),
        )
        page = render(
            "what_if.html",
            title=self._title,
            subtitle=self.data,
            warning=" ".join(caveats.doubts(self)),
            answer=wording.findings(self),
            assumed=caveats.assumptions(self),
            image=images["what_if.png"],
            tables={x: _side_by_side(outcomes.xs(x, level="signal")) for x in self.signals},
            interval=interval_name(level, interval),
            glossary=caveats.terms(self),
            notes=self.notes,
            command=command,
            version=__version__,
        )
        files = {"outcomes.csv": outcomes, "paths.csv": self.paths(level, interval)}
        write_results(out, {**files, **images, "report.html": page}, ["what_if.svg", "what_if.pdf"])

    @property
    def _title(self) -> str:
        question = "What if?" if self.scenarios else "How big will it get?"
        return f"{question} From the data up to {day_label(self.dates[self.time.fitted - 1])}"

    def _in_words(self) -> str:
        return self.answer()


def _side_by_side(rows: pd.DataFrame) -> pd.DataFrame:
    """Return one signal's outcomes as text, with a column for each scenario."""
    from bayes_rt.results.pages import cell

    ends = ("lower", "upper") if "lower" in rows else ("q05", "q95")
    columns: dict[str, dict[str, str]] = {BASELINE: {}}
    for (scenario, quantity), row in rows.iterrows():
        text = "{} ({} to {})".format(*(cell(float(row[x])) for x in ("median", *ends)))
        text = percent(row["mean"]) if quantity.startswith("p_") else text
        columns.setdefault(scenario, {})[quantity.replace("_", " ")] = text
    return pd.DataFrame(columns).rename_axis("").fillna("")
