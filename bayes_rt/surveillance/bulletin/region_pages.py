"""The page in each region's folder."""

import pandas as pd

from bayes_rt.core.files import write_text
from bayes_rt.data.cases import CASES, as_day
from bayes_rt.results.pages import render
from bayes_rt.results.report import brief
from bayes_rt.surveillance.bulletin.charts import Chart, chart
from bayes_rt.surveillance.bulletin.page import PAGE, Section
from bayes_rt.surveillance.bulletin.rows import recent_weeks
from bayes_rt.surveillance.findings import Findings

_WEEKS_SHOWN = 26
_OTHER_FORECASTS = {
    "icu": "ICU occupancy",
    "admissions": "Admissions a day",
    "deaths": "Deaths a day",
    "forecast_seir": "Reported cases a day, by the SEIR projection",
    "forecast_growth": "Reported cases a day, if growth goes on as it is",
}


def write_region_pages(found: Findings) -> None:
    """Write each region's page."""
    section, children = Section(found), found.table.groupby("parent").groups
    records = found.table.astype(object).where(found.table.notna(), None).to_dict("index")
    for name, row in records.items():
        folder, summary = found.out / row["folder"], found.summaries[name]
        tables = {
            file.removesuffix(".csv"): pd.read_csv(folder / file, index_col=0)
            for file in summary["files"]
            if file.endswith(".csv")
        }
        related = (x for x in (row["parent"], *children.get(name, ())) if x)
        is_doubted = row["status"] == "not_converged"
        page = render(
            "region.html",
            title=section.name(name),
            subtitle=section.heading,
            warning=row["reason"] if is_doubted else "",
            answer=summary.get("answer", "").splitlines()[is_doubted:] or [row["reason"]],
            changes=found.since.findings.get(name) if found.since else None,
            has_levels=found.disease.facts["icu_capacity"].notna().any(),
            row=row,
            summary=summary,
            charts=_charts(found, name, tables),
            forecasts=_forecasts(found, name, tables),
            links={records[x]["folder"]: section.name(x) for x in related},
        )
        write_text(folder / PAGE, page)


def _charts(found: Findings, name: str, tables: dict[str, pd.DataFrame]) -> dict[str, Chart | None]:
    charts, weeks = {}, found.weeks.get(name)
    if weeks:
        table = recent_weeks(weeks, found.published.get(name), _WEEKS_SHOWN)
        charts[f"Reports of {weeks.noun}, and their forecast"] = chart(table)
    for key, caption in ("rt", "Rₜ, by date of infection"), ("shared", "The Rₜ that regions share"):
        if key in tables:
            charts[caption] = chart(tables[key].rename(as_day), is_r=True)
    for key, table in tables.items():
        signal = key.removeprefix("signals/")
        if signal != key and signal != (weeks.signal if weeks else CASES):
            charts[f"Each report of {signal}, and the forecast"] = chart(table.rename(as_day))
    return charts


def _forecasts(
    found: Findings, name: str, tables: dict[str, pd.DataFrame]
) -> dict[str, pd.DataFrame]:
    forecasts = {}
    if name in found.published and len(ahead := found.published[name].by_week()):
        noun = found.weeks[name].noun
        forecasts[f"Reports of {noun}, over the days up to each date"] = brief(
            ahead.set_index("date"), "days"
        )
    for key, caption in _OTHER_FORECASTS.items():
        if key in tables:
            table = brief(tables[key])
            forecasts[caption] = table.iloc[6::7].round() if len(table) > 6 else table
    return forecasts
