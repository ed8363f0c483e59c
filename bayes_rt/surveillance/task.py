"""One region's work, as a worker does it."""

import hashlib
import io
import time
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from bayes_rt.core.errors import InputError, NotEstimableError
from bayes_rt.core.files import csv_text
from bayes_rt.core.notes import cautions, under, warning
from bayes_rt.core.version import __version__
from bayes_rt.data.cases import DAILY_FIELDS, Cases, label
from bayes_rt.data.signals import CASES
from bayes_rt.engine.sample.deadline import TimeLimitError, time_limit
from bayes_rt.engine.sample.diagnostics import Diagnostics, no_convergence_warning
from bayes_rt.engine.sample.settings import Sampling
from bayes_rt.engine.sample.threads import one_blas_thread
from bayes_rt.renewal.fitting import fit_layout
from bayes_rt.renewal.pooled.sharing import Lent
from bayes_rt.renewal.pooled.sums import Part, adds_up, part_of, sum_fit
from bayes_rt.renewal.prepare import prepare
from bayes_rt.renewal.result.fit import Fit
from bayes_rt.renewal.spec import RenewalModel
from bayes_rt.surveillance.outcomes import Known, Outcome, learn, of_signal, outcome

OUTCOMES = {"icu": "occupancy", "admissions": "admissions", "deaths": "deaths"}
# Enough quantiles to give any level's probability later, without a refit.
_QUANTILES = np.arange(0.5, 200) / 200
FORMAT_VERSION = 1
PART = "part.npz"


@dataclass(frozen=True)
class Task:
    """Everything that a region's result depends on, and its time limit.

    `is_part` asks for its part in its parent's sum. `others` is a digest of the other regions'
    data that it hangs on: as `lent` and `shared` if it `leans` on them, or as `summed`.
    """

    series: dict[str, Cases]
    model: RenewalModel
    settings: dict[str, Any]
    outcomes: dict[str, Cases]
    assumed_icu: dict[str, float]
    seconds: float
    all_pooled: bool = False
    is_part: bool = False
    others: str = ""
    leans: bool = False
    lent: Lent | None = None
    shared: pd.DataFrame | None = None
    summed: tuple[Part, list[Diagnostics]] | None = None

    def fingerprint(self) -> str:
        """Return text that changes whenever the result would."""
        parts = [__version__, FORMAT_VERSION, self.model.to_dict(), self.settings, self.assumed_icu]
        digest = hashlib.sha256(repr([*parts, self.all_pooled, self.is_part, self.others]).encode())
        for name, series in (*self.series.items(), *self.outcomes.items()):
            dates = label(series.dates[0]), label(series.as_of)
            digest.update(repr((name, dates, series.can_fall, series.notes)).encode())
            for field in DAILY_FIELDS:
                digest.update(np.asarray(getattr(series, field), float).tobytes())
        return digest.hexdigest()


def without_estimate(error: BaseException) -> dict[str, Any]:
    """Return the result of a region that has none, with the reason."""
    status = "not_estimable" if isinstance(error, NotEstimableError) else "failed"
    known = isinstance(error, InputError | TimeLimitError)
    return {"status": status, "reason": str(error) if known else f"{type(error).__name__}: {error}"}


def with_cautions(notes: Sequence[str]) -> dict[str, Any]:
    """Return notes as the plain data of a summary."""
    return {"notes": list(map(str, notes)), "cautions": cautions(notes)}


def limited_fit(
    series: dict[str, Cases],
    model: RenewalModel,
    settings: dict[str, Any],
    seconds: float,
    lent: Lent | None = None,
    probe: bool = True,
) -> Fit:
    """Fit on one core, within a time limit. The caller reports a failure to converge."""
    model, shift = (lent.model, lent.shift) if lent else (model, None)
    with time_limit(seconds), no_convergence_warning(), one_blas_thread():
        return fit_layout(
            prepare(series, model, settings["horizon"], shift=shift),
            model,
            _sampling(settings),
            probe,
        )


def _sampling(settings: dict[str, Any]) -> Sampling:
    return Sampling.of(cores=1, **{key: x for key, x in settings.items() if key != "horizon"})


def fit_region(task: Task) -> tuple[dict[str, Any], dict[str, str | bytes]]:
    """Return a region's summary, and its tables by file name."""
    began, first = time.process_time(), next(iter(task.series.values()))
    try:
        if task.summed:
            own = _sampling(task.settings)
            fit = sum_fit(
                next(iter(task.series)), first, task.model, task.summed[0], own, task.summed[1]
            )
        else:
            fit = limited_fit(task.series, task.model, task.settings, task.seconds, task.lent)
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
    notes, horizon = fit.notes, task.settings["horizon"]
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
        "borrowed": bool(task.lent)
        and (not task.all_pooled or "borrowed" in summary["rt"]["flag"]),
        "course": {
            "log_mean": log_rt.mean(axis=(0, 1)),
            "log_sd": log_rt.std(axis=(0, 1)),
            "ahead": tree["predictions"].sizes["date"],
        },
        **with_cautions(notes),
        **{key: fit.about[key] for key in ("assumptions", "diagnostics", "sampling", "versions")},
    }
    files: dict[str, str | bytes] = {
        f"{x}.csv": csv_text(table, digits=6) for x, table in tables.items()
    }
    if task.is_part and adds_up(fit):
        part: dict[str, Any] = part_of(fit, task.lent.common if task.lent else None)
        np.savez(buffer := io.BytesIO(), **part)
        files[PART] = buffer.getvalue()
    return summary | {"cpu_seconds": time.process_time() - began}, files


def _outcomes(fit: Fit, task: Task, notes: list[str]) -> dict[str, Outcome]:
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
        with time_limit(task.seconds), no_convergence_warning():
            learnt = learn(fit, known, 1, task.lent.shift if task.lent else None) if known else {}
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
