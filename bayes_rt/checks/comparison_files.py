"""The files that `compare` writes."""

import os
from collections.abc import Mapping
from pathlib import Path

import pandas as pd

from bayes_rt.checks import comparison_paper, comparison_wording
from bayes_rt.checks.comparison_plots import plot_comparison
from bayes_rt.checks.comparison_tables import ComparisonTables
from bayes_rt.checks.predictive import AnyFit
from bayes_rt.core.summaries import interval_name, trends_in_words
from bayes_rt.results.pages import render
from bayes_rt.results.panels import Look
from bayes_rt.results.repeating import model_file, script
from bayes_rt.results.report import (
    brief,
    predictive_coverage,
    predictive_ranks,
    subtitle,
    with_inputs,
)
from bayes_rt.results.style import png
from bayes_rt.results.writer import Content, figure_files, write_results

_OPTIONAL = ["pooled.csv", "scan.csv", "comparison.svg", "comparison.pdf", "repeat.py"]
_SCORES = ["rank", "elpd_diff", "elpd_diff_se", "pareto_k_high", "weight", "elpd_lfo"]
_SENSITIVITIES = ["prior_sensitivity", "likelihood_sensitivity"]


def write_comparison(
    found: ComparisonTables,
    for_a_paper: Mapping[str, str],
    out: str | os.PathLike[str],
    level: float | None,
    interval: str,
    command: str,
    figure: str,
) -> None:
    """Write every file of a comparison."""
    tables = _tables(found, level, interval)
    images = figure_files("comparison", plot_comparison(found, Look(level, interval)), figure)
    page = _page(found, tables, images["comparison.png"], level, interval, command)
    summary = {
        "converged": found.converged,
        "warning": found.warning,
        "conclusion": comparison_wording.conclusion(found),
        "depends_on_prior": found.depends_on_prior,
        "checked": [*found.dependence().index],
        "doubts": comparison_wording.doubts(found),
        "clearly_worse": found.clearly_worse(),
        "seed": found._first.about["sampling"]["seed"],
        "models": {name: fit.about for name, fit in found.fits.items()},
    }
    files: dict[str, Content] = {**tables, **images, **for_a_paper, "summary.json": summary}
    files |= {"report.html": page, **_to_repeat(found, level, interval, figure)}
    earlier = [f"models/{path.name}" for path in Path(out).glob("models/*.toml")]
    write_results(out, with_inputs(files, out, found._run, command), [*_OPTIONAL, *earlier])


def _tables(found: ComparisonTables, level: float | None, interval: str) -> dict[str, pd.DataFrame]:
    fits = found.fits.items()
    tables = {
        "comparison.csv": found.table(level, interval),
        "parameters.csv": found.parameters(level, interval),
        "dependence.csv": found.dependence(),
        "rt.csv": pd.concat({x: fit.summary(level, interval) for x, fit in fits}, names=["model"]),
        "forecast.csv": pd.concat(
            {x: fit.forecast(level, interval) for x, fit in fits}, names=["model"]
        ),
    }
    if len(found.scores):
        pooled = found.pooled(level, interval)
        tables["pooled.csv"] = pooled.assign(models_disagree=found.disagreement())
    return tables | ({"scan.csv": found.scanned()} if found._scan else {})


def _to_repeat(
    found: ComparisonTables, level: float | None, interval: str, figure: str
) -> dict[str, str]:
    """Return each model's file, and the script. A name may be any text, so files are numbered."""
    if not (run := found._run):
        return {}
    paths = {name: f"models/{number}.toml" for number, name in enumerate(run["models"], 1)}
    files = {paths[name]: model_file(model) for name, model in run["models"].items()}
    code = {"model": "{" + ", ".join(f"{x!r}: HERE / {path!r}" for x, path in paths.items()) + "}"}
    shown = {"level": level, "interval": interval, "figure": figure}
    return files | {"repeat.py": script(run, code, found._first.about["versions"], shown)}


def _page(
    found: ComparisonTables,
    tables: Mapping[str, pd.DataFrame],
    image: bytes,
    level: float | None,
    interval: str,
    command: str,
) -> str:
    table, estimates = tables["comparison.csv"], tables["parameters.csv"]
    latest = brief(table.assign(trend=trends_in_words), "p_above_1", "trend")
    if "pooled.csv" in tables:
        latest.loc["pooled"] = brief(tables["pooled.csv"], "p_above_1").iloc[-1]
    checks = {
        name: {
            "converged": fit.converged,
            "largest R-hat": f"{fit.diagnostics.max_rhat:.3f}",
            "least ESS": round(min(fit.diagnostics.min_ess_bulk, fit.diagnostics.min_ess_tail), 0),
            "divergences": fit.diagnostics.divergences,
            "counts in the 90% band": f"{predictive_coverage(predictive_ranks(fit))[2]:.0%}",
        }
        for name, fit in found.fits.items()
    }
    estimates = estimates[
        ~estimates.index.get_level_values("parameter").str.contains("[", regex=False)
        | estimates.index.get_level_values("parameter").str.startswith("effect")
    ]
    drawn = estimates.loc[list(found.scores.index) or list(found.fits)].index.unique("parameter")
    more = ["forecast"] * bool(found._first.tree["predictions"].sizes["date"])
    answer = comparison_wording.answer(found, level or 0.9, interval)
    return render(
        "comparison.html",
        warning=found.warning,
        title=f"Does the conclusion depend on the {comparison_wording.what_differs(found)}?",
        subtitle=subtitle(found._first),
        answer=[answer[-1], *(line for line in answer[:-1] if line != found.warning)],
        image=image,
        interval=interval_name(level, interval),
        latest=latest,
        main=comparison_paper.table(found, level or 0.9, interval),
        dependence=found.dependence().filter(["depends", "shift", "width_ratio", "part", "models"]),
        scan=tables["scan.csv"].assign(trend=latest["trend"]) if found._scan else None,
        priors=png(
            plot_comparison(
                found,
                Look(
                    level,
                    interval,
                    [*more, *drawn],
                    title="The forecast, and each prior under its posterior",
                ),
            )
        ),
        learnt=estimates["learnt"].unstack("model", sort=False).fillna(""),
        scores=table.filter(_SCORES).dropna(axis=1, how="all"),
        sensitivities=table.filter(_SENSITIVITIES),
        notes=found.notes,
        assumptions=_assumptions(found.fits),
        checks=pd.DataFrame(checks).T.rename_axis("model"),
        methods=" ".join(filter(None, comparison_paper.methods(found, level, interval))),
        about=found._first.about | ({"run": found._run} if found._run else {}),
        command=command,
    )


def _assumptions(fits: dict[str, AnyFit]) -> dict[str, dict[str, str]]:
    """Return what all models assume, then what each does alone."""
    each = {name: fit.about["assumptions"] for name, fit in fits.items()}
    first = next(iter(each.values()))
    shared = {k: text for k, text in first.items() if all(x.get(k) == text for x in each.values())}
    own = {name: {k: text for k, text in x.items() if k not in shared} for name, x in each.items()}
    return {"All models": shared} | own
