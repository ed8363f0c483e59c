"""The files that `estimate` writes."""

from pathlib import Path

import pandas as pd

from bayes_rt.ahead.simple import is_faded
from bayes_rt.core.summaries import interval_name
from bayes_rt.data.cases import Day
from bayes_rt.data.sites import by_signal
from bayes_rt.renewal.result.tables import RenewalTables
from bayes_rt.renewal.result.wording import in_words
from bayes_rt.results.earlier import keep_earlier
from bayes_rt.results.report import brief, common_files, explained, fit_page
from bayes_rt.results.since_last import FILES, SinceLast
from bayes_rt.results.writer import Content, write_results
from bayes_rt.signals.names import Names

# The files that an earlier fit may have left in a folder, and a later one lack.
_OPTIONAL = (
    "changes.csv",
    "nowcast.csv",
    "nowcast_periods.csv",
    "forecast_periods.csv",
    "forecast_renewal.csv",
    "alone.csv",
    "detection.csv",
    "ratios.csv",
    "sites.csv",
    "advantage.csv",
    "advantage_by_region.csv",
    "variants.csv",
    "shares.csv",
    "shared.csv",
    "latest.csv",
    "repeat.py",
    "rt.svg",
    "rt.pdf",
)


def write_fit(out: Path, files: dict[str, Content], since: SinceLast | None, date: Day) -> None:
    """Write a fit's files. One that follows on from an earlier run keeps the run it replaces."""
    optional = [*_OPTIONAL, *FILES, *(f"signals/{x.name}" for x in out.glob("signals/*.csv"))]
    if since:
        keep_earlier(out, date, [*files, *optional])
    write_results(out, {**(since.files() if since else {}), **files}, optional)


def fit_tables(fit: RenewalTables, level: float | None, interval: str) -> dict[str, pd.DataFrame]:
    """Return every table of a renewal fit, by the name of its file."""
    tables = {
        "rt.csv": fit.summary(level, interval),
        "infections.csv": fit.infections(level, interval),
        "forecast.csv": fit.forecast(level, interval),
        "parameters.csv": fit.parameters(level, interval),
    }
    if fit.model.rt.named_changes():
        tables["changes.csv"] = fit.changes(level, interval)
    if "nowcast" in fit.tree["fitted"]:
        tables["nowcast.csv"] = fit.nowcast(level, interval)
        if ((periods := fit.nowcast(level, interval, periods=True))["days"] > 1).any():
            tables["nowcast_periods.csv"] = periods
    if f"period_{fit.signals[0]}" in fit.tree["predictions"]:
        tables["forecast_periods.csv"] = fit.forecast(level, interval, periods=True)
    if is_faded(fit):
        tables["forecast_renewal.csv"] = fit.forecast(level, interval, method="renewal")
    related = {
        "alone.csv": fit.alone(),
        "detection.csv": fit.detection(level, interval),
        "ratios.csv": fit.ratios(level, interval),
        "sites.csv": fit.sites(level, interval),
    }
    tables |= {file: table for file, table in related.items() if len(table)}
    for names in Names.of(fit.signals):
        own = names.observed
        tables[f"signals/{own}.csv"] = fit.signal(own, level, interval)
        if names.suffix and names("nowcast") in fit.tree["fitted"]:
            tables[f"signals/{own}.nowcast.csv"] = fit.nowcast(level, interval, True, own)
    if "variants" in fit.tree:
        tables["advantage.csv"] = fit.advantage(level, interval)
        tables["variants.csv"] = fit.variants(level, interval)
        tables["shares.csv"] = fit.shares(level, interval)
    return tables


def fit_files(
    fit: RenewalTables, image: bytes, level: float | None, interval: str, command: str
) -> dict[str, Content]:
    """Return every file of a renewal fit, by name."""
    tables = fit_tables(fit, level, interval)
    name, rt = interval_name(level, interval), brief(tables["rt.csv"], "p_above_1", "flag")
    on_page = {f"Rₜ on the last 14 days, with its {name} interval.": rt[-14:]}
    for file, caption, extra in (
        ("changes.csv", "The change in R on each given date, in percent", ["p_decrease"]),
        (
            "advantage.csv",
            "Each variant's R over the reference's",
            ["growth_median", "half_median"],
        ),
        ("sites.csv", "Each site's scale over the first one's", ["signal", "noise", "reports"]),
        ("nowcast.csv", "Final counts of the last days", ["reported"]),
        ("nowcast_periods.csv", "Final counts of the last periods", ["reported", "days"]),
        ("forecast.csv", f"Forecast of {fit.signals[0]}", []),
        ("forecast_periods.csv", "The forecast over the data's own periods", ["days"]),
    ):
        if len(tables.get(file, ())):
            on_page[f"{caption}, with {name} intervals."] = brief(tables[file], *extra)[-21:]
    for own in [*by_signal(fit.signals)][1:]:
        if len(ahead := fit.forecast(level, interval, periods=True, signal=own)):
            on_page[f"Forecast of {own}, with {name} intervals."] = brief(ahead, "days")[-21:]
    if "ratios.csv" in tables:
        latest = brief(tables["ratios.csv"].groupby("ratio").tail(1), "ratio")
        on_page[f"The latest ratios, by date of infection, with {name} intervals."] = latest
    if since := SinceLast.in_fit(fit.about):
        on_page |= since.on_page()
    page = fit_page(
        fit,
        title="Is the outbreak growing?",
        answer=in_words(fit, level, interval),
        methods=fit.methods(level, interval),
        figures={"The data, infections and Rₜ. Above the line at 1, the outbreak grows.": image},
        tables=on_page,
        glossary=explained(tables["rt.csv"]["flag"]),
        command=command,
    )
    return common_files(fit, tables, page, fit.latest(level, interval))
