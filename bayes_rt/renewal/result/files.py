"""The files that `estimate` writes."""

import os
from pathlib import Path
from typing import Any

import pandas as pd

from bayes_rt.core.files import atomic_folder, csv_text, json_text, write_text
from bayes_rt.core.summaries import interval_name
from bayes_rt.engine.sample.diagnostics import MAX_RHAT, MIN_ESS
from bayes_rt.renewal.result.fit import Fit
from bayes_rt.renewal.result.plots import plot_check, predictive_ranks
from bayes_rt.results.pages import render
from bayes_rt.results.stored import StoredFit
from bayes_rt.results.style import png

FLAGS = {
    "not_converged": "The sampler failed its checks.",
    "not_estimable": "There are too few cases on or near this day.",
    "after_gap": "Cases follow a gap longer than the generation time, and may be imported.",
    "few_cases": "Under 12 cases in a week stand behind this value.",
    "missing_data": "Most of the counts that would show this day are missing.",
    "early": "The infectors of this day are from before the first count.",
    "partial": "Some infections of this day have not been reported yet.",
    "prior": "So few of them have been reported that this is mostly an extension of the trend.",
}
_OPTIONAL = ("changes.csv", "nowcast.csv", "forecast_periods.csv", "forecast_renewal.csv")


def write_fit(
    fit: Fit, out: str | os.PathLike[str], level: float | None, interval: str, command: str = ""
) -> None:
    """Write every file of a renewal fit."""
    tables = {
        "rt.csv": fit.summary(level, interval),
        "infections.csv": fit.infections(level, interval),
        "forecast.csv": fit.forecast(level, interval),
        "parameters.csv": fit.parameters(level, interval),
    }
    if fit.about["model"]["rt"]["family"] == "piecewise":
        tables["changes.csv"] = fit.changes(level, interval)
    if "nowcast" in fit._tree["fitted"]:
        tables["nowcast.csv"] = fit.nowcast(level, interval)
    if "period_cases" in fit._tree["predictions"]:
        tables["forecast_periods.csv"] = fit.forecast(level, interval, periods=True)
    if "tempered_cases" in fit._tree["predictions"]:
        tables["forecast_renewal.csv"] = fit.forecast(level, interval, method="renewal")

    def shown(name: str, *extra: str) -> pd.DataFrame:
        return brief(tables[name], *extra)

    name = interval_name(level, interval)
    on_page = {
        f"Rₜ on the last 14 days, with its {name} interval.": shown("rt.csv", "p_above_1", "flag")[
            -14:
        ]
    }
    for file, caption, extra in (
        ("changes.csv", "The change in R on each given date, in percent", ["p_decrease"]),
        ("nowcast.csv", "Final counts of the last days", ["reported"]),
        ("forecast.csv", "Forecast of reported cases", []),
        ("forecast_periods.csv", "The forecast over the data's own periods", ["days"]),
    ):
        if len(tables.get(file, ())):
            on_page[f"{caption}, with {name} intervals."] = shown(file, *extra)[-21:]
    image = png(fit.plot())
    flags = {flag for each in tables["rt.csv"]["flag"] for flag in each.split(";")}
    page = fit_page(
        fit,
        title="Is the outbreak growing?",
        answer=fit.answer(level, interval),
        figures={"Counts, infections and Rₜ. Above the line at 1, the outbreak grows.": image},
        tables=on_page,
        glossary={f"Flag: {flag}": text for flag, text in FLAGS.items() if flag in flags},
        command=command,
    )
    with atomic_folder(out) as folder:
        write_common(fit, folder, tables, page, fit.latest(level, interval))
        (folder / "rt.png").write_bytes(image)
    for file in set(_OPTIONAL) - set(tables):
        # An earlier run's extra tables would pass for this one's.
        (Path(out) / file).unlink(missing_ok=True)


def brief(table: pd.DataFrame, *extra: str) -> pd.DataFrame:
    """Return the median and one interval, for a page."""
    ends = ["lower", "upper"] if "lower" in table else ["q05", "q95"]
    return table[["median", *ends, *extra]].rename(columns={"q05": "lower", "q95": "upper"})


def write_common(
    fit: StoredFit, folder: Path, tables: dict[str, pd.DataFrame], page: str, headline: dict
) -> None:
    """Write what every kind of fit has: tables, the summary, the page and the fit itself."""
    for name, table in tables.items():
        write_text(folder / name, csv_text(table, digits=8))
    about = fit.about
    summary = {"warning": fit.diagnostics.warning} if not fit.converged else {}
    summary |= headline | {"seed": about["sampling"]["seed"]}
    kept = ("diagnostics", "notes", "assumptions", "model", "sampling", "versions")
    write_text(folder / "summary.json", json_text(summary | {key: about[key] for key in kept}))
    write_text(folder / "report.html", page)
    fit.save(folder / "fit.nc")


def subtitle(fit: StoredFit) -> str:
    """Describe a fit's data. Head counts of the ill do not add up to a number of cases."""
    return fit.cases.describe(total=fit.about["model"].get("observed") != "prevalence")


def predictive_coverage(tree: Any) -> tuple[int, float, float]:
    """Return the number of counts, and the shares in their 50% and 90% predictive intervals."""
    ranks = pd.concat([predictive_ranks(tree, name) for name in tree["observed_data"].data_vars])
    return len(ranks), ranks.between(0.25, 0.75).mean(), ranks.between(0.05, 0.95).mean()


def fit_page(fit: StoredFit, answer: str, **content: Any) -> str:
    """Return the report of any kind of fit."""
    tree, found = fit._tree, fit.diagnostics
    counts, half, most = predictive_coverage(tree)
    check = (
        f"Of {counts} counts, {half:.0%} lie in the model's 50% predictive interval and "
        f"{most:.0%} in its 90% interval."
    )
    if most < 0.75:
        check += " That is too few: the model misses something, and its intervals are too narrow."
    checks = {
        "R-hat, the largest": (f"{found.max_rhat:.4f}", f"under {MAX_RHAT}"),
        "Bulk effective sample size, the least": (
            f"{found.min_ess_bulk:,.0f}",
            f"{MIN_ESS} or more",
        ),
        "Tail effective sample size, the least": (
            f"{found.min_ess_tail:,.0f}",
            f"{MIN_ESS} or more",
        ),
        "Divergences": (str(found.divergences), "none"),
    }
    return render(
        "fit.html",
        warning=found.warning,
        subtitle=subtitle(fit),
        answer=[line for line in answer.splitlines() if line != found.warning],
        about=fit.about,
        check=check,
        check_image=png(plot_check(tree)),
        diagnostics=pd.DataFrame(checks, ["found", "needed"]).T.rename_axis("check"),
        **content,
    )
