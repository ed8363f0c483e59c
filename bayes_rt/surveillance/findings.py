"""What `monitor` finds of one disease: a row for each region, and what has changed."""

from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pandas as pd

from bayes_rt.core.notes import gathered, stored_notes
from bayes_rt.core.summaries import NOT_CONVERGED, QUANTILES
from bayes_rt.data.cases import Day, label
from bayes_rt.data.reader import SEPARATOR
from bayes_rt.data.regions import Region, folder_name
from bayes_rt.regions.changes.causes import Fitting
from bayes_rt.regions.changes.comparing import Now, since_last
from bayes_rt.regions.changes.previous import Previous
from bayes_rt.regions.changes.published import Published
from bayes_rt.regions.workers import Mapper
from bayes_rt.renewal.result.wording import TAKEN_AS_COMPLETE
from bayes_rt.results.earlier import REGIONS
from bayes_rt.results.since_last import SinceLast
from bayes_rt.signals.weeks import WEEK, YEAR, Weeks
from bayes_rt.surveillance import store
from bayes_rt.surveillance.disease import Disease
from bayes_rt.surveillance.risk import FACTS, risk_level
from bayes_rt.surveillance.rules import LEVELS, Rules
from bayes_rt.surveillance.run import Run

_COLUMNS = [
    *("status", "reason", "parent", "tier", "date", "trend"),
    *("mean", "sd", *QUANTILES, "p_above_1", "flag", "borrowed"),
    *("weekly_cases", "weekly_cases_q05", "weekly_cases_q95", "weekly_cases_per_100k"),
    *("level", "icu_level", "icu_percent"),
    *(f"p_{level}" for level in LEVELS),
    *("level_reason", *FACTS, "folder", "departs", "name", "trend_in_words"),
    *("latest_date", "latest_days", "latest", "week_before", "four_weeks_before", "year_before"),
    *("earlier_weeks_below", "earlier_peak"),
    *("forecast_date", "forecast_days", "forecast", "forecast_q05", "forecast_q95"),
]


@dataclass(frozen=True)
class Findings:
    """One disease's results, whose regions' folders are in `out`. `table` is regions.csv."""

    disease: Disease
    out: Path
    table: pd.DataFrame
    summaries: Mapping[str, Mapping]
    published: Mapping[str, Published]
    weeks: Mapping[str, Weeks]
    since: SinceLast | None
    notes: list[str]
    fitted: list[str]

    def files(self) -> dict[str, pd.DataFrame]:
        """Return its tables by the names of their files."""
        return (self.since.files() if self.since else {}) | {REGIONS: self.table}


def find(
    disease: Disease, out: Path, mapper: Mapper, previous: Previous | None, today: Day | None
) -> Findings:
    """Fit every region, and set the results beside any earlier ones. `today` is the bulletin's."""
    run, regions = Run(out, disease), disease.signals.main.regions
    run.fit_all(mapper)
    published = {x: own for x in regions if (own := store.published(out, x, run.summaries[x]))}
    fitting = Fitting(regions, disease.model, mapper, run.borrows, disease.options.time_limit)
    now = Now(today, published, disease.series, fitting)
    weeks = {name: reports for name in regions if (reports := now.weeks(name))}
    rows = {
        name: _of_fit(region, run.summaries[name], disease.facts.loc[name], disease.rules)
        | (_of_weeks(weeks[name]) if name in weeks else {})
        | (_of_published(published[name]) if name in published else {})
        for name, region in regions.items()
    }
    table = pd.DataFrame.from_dict(rows, "index").reindex(columns=_COLUMNS).rename_axis("region")
    notes = [*disease.notes, *disease.history.notes]
    notes += gathered({known_as(table, x): stored_notes(own) for x, own in run.summaries.items()})
    first = disease.model.signal(next(iter(disease.signals.columns)))
    is_revised = "reported" in disease.signals.main.records.rows
    if first.kind == "count" and not (first.reporting_delay or is_revised):
        notes.append(TAKEN_AS_COMPLETE)
    since = since_last(previous, now) if previous else None
    return Findings(disease, out, table, run.summaries, published, weeks, since, notes, run.fitted)


def known_as(table: pd.DataFrame, region: str) -> str:
    """Return the name that people know a region of regions.csv by."""
    if region not in table.index:
        return region
    parent = region.rpartition(SEPARATOR)[0]
    own = str(table.loc[region, "name"])
    return f"{own} ({known_as(table, parent)})" if parent else own


def _of_fit(region: Region, summary: Mapping, facts: pd.Series, rules: Rules) -> dict[str, object]:
    row = {key: summary.get(key) for key in ("status", "reason", "date", "trend", "borrowed")}
    if summary["status"] == "not_converged":
        row["trend"] = NOT_CONVERGED
    row |= {"parent": region.parent, "tier": region.tier, "folder": folder_name(region.name)}
    row |= {"weekly_cases": summary.get("weekly_cases"), **summary.get("rt", {}), **facts}
    row["departs"] = (summary.get("departure") or {}).get("side", "")
    if "weekly_quantiles" in summary:
        low, high = np.quantile(summary["weekly_quantiles"], [0.05, 0.95], method="hazen")
        row |= {"weekly_cases_q05": low, "weekly_cases_q95": high}
    return row | risk_level(summary, facts, rules)


def _of_weeks(weeks: Weeks) -> dict[str, object]:
    row: dict[str, object] = {"latest_date": label(weeks.reports.index[-1])}
    if not len(weeks.table) or weeks.table.index[-1] != weeks.reports.index[-1]:
        return row
    latest = weeks.table.iloc[-1]
    row |= {"latest_days": latest["days"], "latest": latest["value"]}
    row |= {"week_before": weeks.before(WEEK), "four_weeks_before": weeks.before(4 * WEEK)}
    if len(earlier := weeks.earlier_seasons()):
        row |= {"year_before": weeks.before(YEAR), "earlier_peak": earlier.max()}
        row["earlier_weeks_below"] = (earlier < latest["value"]).mean()
    return row


def _of_published(published: Published) -> dict[str, object]:
    row: dict[str, object] = {"trend_in_words": published.said}
    for _, first in published.by_week()[:1].iterrows():
        row |= {"forecast_date": label(first["date"]), "forecast_days": first["days"]}
        row |= {
            "forecast": first["median"],
            "forecast_q05": first["q05"],
            "forecast_q95": first["q95"],
        }
    return row
