"""The files that `compare` writes."""

import os
from typing import Any

import pandas as pd

from bayes_rt.core.files import csv_text, json_text, write_files
from bayes_rt.core.summaries import interval_name
from bayes_rt.results.pages import render
from bayes_rt.results.plots import plot_prior_and_posterior
from bayes_rt.results.report import brief, predictive_coverage, predictive_ranks, subtitle
from bayes_rt.results.style import png

_SCORES = ["rank", "elpd_diff", "elpd_diff_se", "pareto_k_high", "weight", "elpd_lfo"]
_SENSITIVITIES = ["prior_sensitivity", "likelihood_sensitivity"]


def write_comparison(
    comparison: Any, out: str | os.PathLike[str], level: float | None, interval: str, command: str
) -> None:
    """Write every file of a comparison."""
    fits, table = comparison.fits, comparison.table(level, interval)
    by_model = {name: fit.summary(level, interval) for name, fit in fits.items()}
    tables = {"comparison.csv": table, "rt.csv": pd.concat(by_model, names=["model"])}
    latest = brief(table, "p_above_1", "trend")
    if len(comparison.scores):
        pooled = comparison.pooled(level, interval)
        tables["pooled.csv"] = pooled.assign(models_disagree=comparison.disagreement())
        latest.loc["pooled"] = brief(pooled, "p_above_1").iloc[-1]
    image, first = png(comparison.plot()), next(iter(fits.values()))
    checks = {
        name: {
            "converged": fit.converged,
            "largest R-hat": f"{fit.diagnostics.max_rhat:.3f}",
            "least ESS": round(min(fit.diagnostics.min_ess_bulk, fit.diagnostics.min_ess_tail), 0),
            "divergences": fit.diagnostics.divergences,
            "counts in the 90% band": f"{predictive_coverage(predictive_ranks(fit))[2]:.0%}",
        }
        for name, fit in fits.items()
    }
    page = render(
        "comparison.html",
        warning=comparison.warning,
        title="Does the conclusion depend on the prior?",
        subtitle=subtitle(first),
        answer=[comparison.conclusion(), *comparison.findings()],
        image=image,
        interval=interval_name(level, interval),
        latest=latest,
        priors=png(plot_prior_and_posterior(_prior_and_posterior(fits))),
        scores=table.filter(_SCORES).dropna(axis=1, how="all"),
        sensitivities=table.filter(_SENSITIVITIES),
        notes=comparison.notes,
        assumptions=_assumptions(fits),
        checks=pd.DataFrame(checks).T.rename_axis("model"),
        about=first.about,
        command=command,
    )
    summary = {
        "converged": comparison.converged,
        "warning": comparison.warning,
        "conclusion": comparison.conclusion(),
        "clearly_worse": comparison.clearly_worse(),
        "models": {name: fit.about for name, fit in fits.items()},
    }
    files = {name: csv_text(content, digits=8) for name, content in tables.items()}
    files |= {"summary.json": json_text(summary), "report.html": page}
    write_files(out, {**files, "comparison.png": image}, optional=["pooled.csv"])


def _prior_and_posterior(fits: dict[str, Any]) -> dict[str, tuple]:
    draws = {}
    for name, fit in fits.items():
        prior, posterior = fit.tree["prior"], fit.tree["posterior"]
        draws[f"{name[:28]}\nlatest R"] = (prior["rt"][..., -1], posterior["rt"][..., -1])
        for parameter, values in posterior.data_vars.items():
            if values.ndim == 2 and parameter in fit.tree["log_prior"]:
                draws[f"{name[:28]}\n{parameter}"] = (prior[parameter], values)
    return draws


def _assumptions(fits: dict[str, Any]) -> dict[str, dict[str, str]]:
    """Return what all models assume, then what each does alone."""
    each = {name: fit.about["assumptions"] for name, fit in fits.items()}
    first = next(iter(each.values()))
    shared = {k: text for k, text in first.items() if all(x.get(k) == text for x in each.values())}
    own = {name: {k: text for k, text in x.items() if k not in shared} for name, x in each.items()}
    return {"All models": shared} | own
