"""The page and the files that every kind of fit has."""

import os
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import pandas as pd

from bayes_rt.core.errors import without_secrets
from bayes_rt.data.cases import day_label
from bayes_rt.data.read.words import CASES, FILLER, NEW, PLAIN, fold
from bayes_rt.engine.sample.diagnostics import MAX_RHAT, MIN_ESS
from bayes_rt.results.pages import render
from bayes_rt.results.plots import plot_check
from bayes_rt.results.repeating import Run, inputs_against_earlier
from bayes_rt.results.stored import StoredFit, netcdf
from bayes_rt.results.style import png
from bayes_rt.results.writer import Content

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
) -> dict[str, Content]:
    """Return the tables, the summary, the page and the fit itself, by file name."""
    summary = {"warning": fit.diagnostics.warning} if not fit.converged else {}
    summary |= headline | {"seed": fit.about["sampling"]["seed"]}
    kept = ("diagnostics", "notes", "assumptions", "model", "sampling", "versions")
    return {
        **tables,
        "summary.json": summary | {key: fit.about[key] for key in kept},
        "report.html": page,
        "fit.nc": netcdf(fit.tree),
    }


def with_inputs(
    files: dict[str, Content], out: str | os.PathLike[str], run: Run | None, command: str
) -> dict[str, Content]:
    """Return the files of a run, with its inputs and its command in the summary."""
    summary = files["summary.json"]
    assert isinstance(summary, Mapping)
    added = {"inputs": inputs_against_earlier(out, run), "command": without_secrets(command)}
    return files | {"summary.json": {**summary, **added}}


def _named_signals(fit: StoredFit) -> list[str]:
    """A compartmental fit is always named after its cases."""
    return ["cases"] if fit.kind == "compartmental" else [*fit.about.get("signals", ["cases"])]


def place_of(fit: StoredFit) -> str:
    """Return the name of a fit's data, without a column's that only says what the counts are."""
    place, _, column = fit.cases.name.rpartition(", ")
    says_nothing = (
        fold(column) in fit.signals or PLAIN.make_up(column) or CASES.make_up(column, NEW, FILLER)
    )
    return place if len(_named_signals(fit)) > 1 or says_nothing else fit.cases.name


def titled(what: str, fit: StoredFit) -> str:
    """Return the title of a figure of a fit: what it shows, of where, and from when to when."""
    first, last = map(day_label, fit.cases.dates[[0, -1]])
    return f"{what}: {', '.join(filter(None, [place_of(fit), f'{first} to {last}']))}"


def subtitle(fit: StoredFit) -> str:
    """Describe a fit's data. Head counts of the ill do not add up to a number of cases."""
    if _named_signals(fit) != ["cases"]:
        return f"{', '.join(fit.signals)}; {replace(fit.cases, name=place_of(fit)).describe(False)}"
    return fit.cases.describe(total=fit.about["model"].get("observed") != "prevalence")


def predictive_ranks(fit: StoredFit) -> dict[str, pd.Series]:
    """Return where each count lies among its predictions, by signal."""
    return {name: fit.predictive(name)["rank"] for name in fit.signals}


def predictive_coverage(ranks: dict[str, pd.Series]) -> tuple[int, float, float]:
    """Return the number of counts, and the shares in their 50% and 90% predictive intervals."""
    every = pd.concat(ranks.values())
    return len(every), every.between(0.25, 0.75).mean(), every.between(0.05, 0.95).mean()


def fit_page(fit: StoredFit, answer: str, methods: str, **content: Any) -> str:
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
        methods=methods,
        check=check,
        check_image=png(plot_check(ranks)),
        diagnostics=pd.DataFrame(checks, ["found", "needed"]).T.rename_axis("check"),
        **content,
    )
