"""The page and the files that every kind of fit has."""

from dataclasses import replace
from typing import Any

import pandas as pd

from bayes_rt.core.files import csv_text, json_text
from bayes_rt.engine.sample.diagnostics import MAX_RHAT, MIN_ESS
from bayes_rt.results.pages import render
from bayes_rt.results.plots import plot_check
from bayes_rt.results.stored import StoredFit, netcdf
from bayes_rt.results.style import png

FLAGS = {
    "not_converged": "The sampler failed its checks.",
    "not_estimable": "There are too few cases on or near this day.",
    "after_gap": "Cases follow a gap longer than the generation time, and may be imported.",
    "few_cases": "Under 12 cases in a week stand behind this value.",
    "borrowed": "This rests on the other regions.",
    "missing_data": "Most of the counts that would show this day are missing.",
    "early": "The infectors of this day are from before the first count.",
    "partial": "Some infections of this day have not been reported yet.",
    "prior": "So few of them have been reported that this is mostly an extension of the trend.",
}


def brief(table: pd.DataFrame, *extra: str) -> pd.DataFrame:
    """Return the median and one interval, for a page."""
    ends = ["lower", "upper"] if "lower" in table else ["q05", "q95"]
    return table[["median", *ends, *extra]].rename(columns={"q05": "lower", "q95": "upper"})


def explained(flags: pd.Series, meanings: dict[str, str] = FLAGS) -> dict[str, str]:
    """Return the glossary of the flags that a column holds."""
    used = set(";".join(flags).split(";"))
    return {f"Flag: {flag}": text for flag, text in meanings.items() if flag in used}


def common_files(
    fit: StoredFit, tables: dict[str, pd.DataFrame], page: str, headline: dict
) -> dict[str, str | bytes]:
    """Return the tables, the summary, the page and the fit itself, by file name."""
    summary = {"warning": fit.diagnostics.warning} if not fit.converged else {}
    summary |= headline | {"seed": fit.about["sampling"]["seed"]}
    kept = ("diagnostics", "notes", "assumptions", "model", "sampling", "versions")
    return {
        **{name: csv_text(table, digits=8) for name, table in tables.items()},
        "summary.json": json_text(summary | {key: fit.about[key] for key in kept}),
        "report.html": page,
        "fit.nc": netcdf(fit.tree),
    }


def place_of(fit: StoredFit) -> str:
    """Return the name of a fit's data, without that of a column which is one signal of several."""
    name = fit.cases.name
    return name.rpartition(", ")[0] if len(fit.about.get("signals", ())) > 1 else name


def subtitle(fit: StoredFit) -> str:
    """Describe a fit's data. Head counts of the ill do not add up to a number of cases."""
    if [*fit.about.get("signals", ["cases"])] != ["cases"]:
        return f"{', '.join(fit.signals)}; {replace(fit.cases, name=place_of(fit)).describe(False)}"
    return fit.cases.describe(total=fit.about["model"].get("observed") != "prevalence")


def predictive_ranks(fit: StoredFit) -> dict[str, pd.Series]:
    """Return where each count lies among its predictions, by signal."""
    return {name: fit.predictive(name)["rank"] for name in fit.signals}


def predictive_coverage(ranks: dict[str, pd.Series]) -> tuple[int, float, float]:
    """Return the number of counts, and the shares in their 50% and 90% predictive intervals."""
    every = pd.concat(ranks.values())
    return len(every), every.between(0.25, 0.75).mean(), every.between(0.05, 0.95).mean()


def fit_page(fit: StoredFit, answer: str, **content: Any) -> str:
    """Return the report of any kind of fit."""
    ranks, found = predictive_ranks(fit), fit.diagnostics
    counts, half, most = predictive_coverage(ranks)
    check = (
        f"Of {counts} counts, {half:.0%} lie in the model's 50% predictive interval and "
        f"{most:.0%} in its 90% interval."
    )
    if most < 0.75:
        check += " That is too few: the model misses something, and its intervals are too narrow."
    enough = f"{MIN_ESS} or more"
    checks = {
        "R-hat, the largest": (f"{found.max_rhat:.4f}", f"under {MAX_RHAT}"),
        "Bulk effective sample size, the least": (f"{found.min_ess_bulk:,.0f}", enough),
        "Tail effective sample size, the least": (f"{found.min_ess_tail:,.0f}", enough),
        "Divergences": (str(found.divergences), "none"),
    }
    return render(
        "fit.html",
        warning=found.warning,
        subtitle=subtitle(fit),
        answer=[line for line in answer.splitlines() if line != found.warning],
        about=fit.about,
        check=check,
        check_image=png(plot_check(ranks)),
        diagnostics=pd.DataFrame(checks, ["found", "needed"]).T.rename_axis("check"),
        **content,
    )
