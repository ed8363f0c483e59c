"""The files that `estimate` writes."""

from bayes_rt.core.summaries import interval_name
from bayes_rt.renewal.forecast.simple import is_faded
from bayes_rt.renewal.result.tables import RenewalTables
from bayes_rt.renewal.result.wording import in_words
from bayes_rt.results.report import brief, common_files, explained, fit_page

OPTIONAL = (
    "changes.csv",
    "nowcast.csv",
    "nowcast_periods.csv",
    "forecast_periods.csv",
    "forecast_renewal.csv",
)


def fit_files(
    fit: RenewalTables, image: bytes, level: float | None, interval: str, command: str
) -> dict[str, str | bytes]:
    """Return every file of a renewal fit, by name."""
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

    name, rt = interval_name(level, interval), brief(tables["rt.csv"], "p_above_1", "flag")
    on_page = {f"Rₜ on the last 14 days, with its {name} interval.": rt[-14:]}
    for file, caption, extra in (
        ("changes.csv", "The change in R on each given date, in percent", ["p_decrease"]),
        ("nowcast.csv", "Final counts of the last days", ["reported"]),
        ("nowcast_periods.csv", "Final counts of the last periods", ["reported", "days"]),
        ("forecast.csv", "Forecast of reported cases", []),
        ("forecast_periods.csv", "The forecast over the data's own periods", ["days"]),
    ):
        if len(tables.get(file, ())):
            on_page[f"{caption}, with {name} intervals."] = brief(tables[file], *extra)[-21:]
    page = fit_page(
        fit,
        title="Is the outbreak growing?",
        answer=in_words(fit, level, interval),
        figures={"Counts, infections and Rₜ. Above the line at 1, the outbreak grows.": image},
        tables=on_page,
        glossary=explained(tables["rt.csv"]["flag"]),
        command=command,
    )
    return common_files(fit, tables, page, fit.latest(level, interval)) | {"rt.png": image}
