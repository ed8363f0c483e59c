"""One region's work, as a worker does it."""

import io
import time
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from bayes_rt.core.errors import InputError, NotEstimableError
from bayes_rt.core.notes import cautions, under, warning
from bayes_rt.data.cases import CASES, Cases
from bayes_rt.engine.sample.deadline import TimeLimitError
from bayes_rt.regions.changes.previous import PUBLISHED
from bayes_rt.regions.changes.published import Published, Settings
from bayes_rt.regions.task import Task, digest, reason, series_digest
from bayes_rt.renewal.result.fit import Fit
from bayes_rt.results.writer import as_csv, encoded
from bayes_rt.surveillance.outcomes import Known, Outcome, learn, of_signal, outcome

OUTCOMES = {"icu": "occupancy", "admissions": "admissions", "deaths": "deaths"}
# Enough quantiles to give any level's probability later, without a refit.
_QUANTILES = np.arange(0.5, 200) / 200
FORMAT_VERSION = 1
PART = "part.npz"
# A region's summary, and its files by name.
Written = tuple[dict[str, Any], dict[str, str | bytes]]


@dataclass(frozen=True, kw_only=True)
class Monitoring(Task):
    """A region's task, with its outcomes, and any table of the R_t that its siblings share.

    `learnt_from` is a digest of its whole series and of any history, which its forecast rests on.
    """

    outcomes: dict[str, Cases]
    assumed_icu: dict[str, float]
    all_pooled: bool
    published_settings: Settings
    learnt_from: str = ""
    shared: pd.DataFrame | None = None

    def fingerprint(self) -> str:
        own = FORMAT_VERSION, series_digest(self.outcomes), self.assumed_icu, self.all_pooled
        return digest((super().fingerprint(), own, self.learnt_from, self.published_settings))


def without_estimate(error: BaseException) -> dict[str, str]:
    """Return the result of a region that has none, with the reason."""
    status = "not_estimable" if isinstance(error, NotEstimableError) else "failed"
    return {"status": status, "reason": reason(error)}


def with_cautions(notes: Sequence[str]) -> dict[str, Any]:
    """Return notes as the plain data of a summary."""
    return {"notes": list(map(str, notes)), "cautions": cautions(notes)}


def fit_region(task: Monitoring) -> Written:
    """Return a region's summary, and its tables by file name."""
    began, first = time.process_time(), task.cases
    try:
        fit = task.fit()
    except (InputError, TimeLimitError) as error:
        known = {"has_cases": bool(first.upper_totals().any()), **with_cautions(first.notes)}
        return without_estimate(error) | known, {}
    tables = {"rt": fit.summary(), "infections": fit.infections(), "forecast": fit.forecast()}
    if CASES in fit.signals:
        tables |= {f"forecast_{x}": fit.forecast(method=x) for x in ("seir", "growth")}
        tables["cases"] = pd.DataFrame({"cases_per_day": first.exact().daily()}, first.dates)
    tables |= {f"signals/{name}": fit.signal(name) for name in fit.signals if name != CASES}
    if f"period_{fit.signals[0]}" in fit.tree["predictions"]:
        tables["forecast_periods"] = fit.forecast(periods=True)
    if task.shared is not None:
        tables["shared"] = task.shared
    if "variants" in fit.tree:
        tables |= {"advantage": fit.advantage(), "variants": fit.variants(), "shares": fit.shares()}
    summary: dict[str, Any] = {"status": "ok", "reason": "", **fit.latest(), "answer": fit.answer()}
    if not fit.converged:
        summary |= {"status": "not_converged", "reason": fit.diagnostics.warning}
    elif summary["trend"] == "not estimable":
        summary |= {"status": "not_estimable", "reason": "There are too few recent cases."}

    # Levels look equally far ahead, although long periods lengthen the forecast.
    notes, horizon = fit.notes, task.horizon
    for name, found in _outcomes(fit, task, notes).items():
        tables[name] = found.forecast()
        summary[name] = {"learnt": found.learnt, **found.parameters["median"].to_dict()}
        summary[name]["peak"] = np.quantile(found.draws[:, :horizon].max(axis=1), _QUANTILES)
        summary[name]["caveat"] = found.caveat

    tree = fit.tree
    log_rt = np.log(np.concatenate([tree["posterior"]["rt"], tree["predictions"]["rt"]], axis=-1))
    if CASES in fit.signals:
        weekly = 7 * tree["predictions"][CASES].to_numpy()[..., :horizon].mean(axis=-1)
        summary["weekly_cases"] = np.median(weekly)
        summary["weekly_quantiles"] = np.quantile(weekly, _QUANTILES)
    summary |= {
        "borrowed": bool(task.from_others)
        and (not task.all_pooled or "borrowed" in summary["rt"]["flag"]),
        "course": {
            "log_mean": log_rt.mean(axis=(0, 1)),
            "log_sd": log_rt.std(axis=(0, 1)),
            "ahead": tree["predictions"].sizes["date"],
        },
        **with_cautions(notes),
        **{key: fit.about[key] for key in ("assumptions", "diagnostics", "sampling", "versions")},
    }
    # Thousands of regions take less room with fewer digits.
    files = {name: encoded(table, digits=6) for name, table in as_csv(tables).items()}
    files[PUBLISHED] = Published.of(fit, task.published_settings).to_json()
    if part := task.part(fit):
        np.savez(buffer := io.BytesIO(), allow_pickle=False, **part)
        files[PART] = buffer.getvalue()
    return summary | {"cpu_seconds": time.process_time() - began}, files


def _outcomes(fit: Fit, task: Monitoring, notes: list[str]) -> dict[str, Outcome]:
    """Return the outcomes that are signals or can be learnt, and ICU use in any case."""
    horizon, known = fit.tree["predictions"].sizes["date"], {}
    found = {x: of_signal(fit, x, horizon) for x in OUTCOMES if x in fit.signals[1:]}
    for name in (x for x in task.outcomes if x not in found):
        try:
            known[name] = Known(OUTCOMES[name], task.outcomes[name].on(fit.cases.dates))
        except NotEstimableError as error:
            notes.append(f"{name}: {error}")
    # They are fitted apart from R_t, which a wrong column of outcomes would otherwise spoil.
    try:
        with task.limits():
            shift = task.from_others.shift if task.from_others else None
            learnt = learn(fit, known, 1, shift) if known else {}
    except (InputError, TimeLimitError) as error:
        notes.append(warning("outcomes", f"the outcomes could not be learnt. {error}"))
        learnt = {}
    for name, each in learnt.items():
        for note in each.notes:
            notes.append(under(name, note, note.replace("--cumulative", "--cumulative-outcomes")))
        if each.converged or not fit.converged:
            found[name] = each
        else:
            notes.append(
                warning("outcomes", f"the fit of {name} did not converge, and is not used.")
            )
    if "icu" not in found and CASES in fit.signals:
        given: dict[str, Any] = {x: task.assumed_icu[x] for x in ("fraction", "delay", "stay")}
        found["icu"] = outcome(fit, **given)
    return found
