"""14-day forecasts on real tasks. Give "tuning" for the half on which the defaults were chosen.

Give "choices" to score other settings on that half, "first weeks" for the start of each held-out
region's epidemic, or "diseases" for other pathogens.
"""

import sys
from concurrent.futures import ProcessPoolExecutor
from itertools import chain, count, repeat

import numpy as np
import pandas as pd
from common import RESULTS, intervals, quick_draws, scenarios, show
from forecast_tasks import HORIZON, first_weeks, other_diseases, tasks

import bayes_rt as br
from bayes_rt.ahead.scores import no_change_draws, scored_quantiles, with_scores
from bayes_rt.ahead.simple import forecast_draws
from bayes_rt.renewal.prepare import prepare

PHASES = ["falling", "level", "growing", "growing fast"]
CHOICES = {
    "default": {},
    "trend fades faster": {"rt": br.rt.Adaptive(persistence=br.Prior(between=(0.4, 0.8)))},
    "trend fades slower": {"rt": br.rt.Adaptive(persistence=br.Prior(between=(0.9, 0.98)))},
    "no heavy-tailed steps": {"rt": br.rt.Adaptive(tail=0)},
    "random walk": {"rt": "random-walk"},
    "wider prior on dispersion": {"overdispersion": br.Prior(between=(0.05, 2))},
    "outliers kept": {"reporting": "as-given"},
}


def scored(tasks, model):
    """Return a row per task, forecaster and horizon. Fits that fail their checks are kept."""
    with ProcessPoolExecutor(2) as pool:
        tables = pool.map(task_rows, count(), tasks, repeat(model))
        return pd.concat(chain.from_iterable(tables), ignore_index=True)


def task_rows(number, task, model):
    try:
        fit = br.estimate(task.known, task.model or model, horizon=HORIZON, seed=number, cores=1)
    except br.NotEstimableError:
        return []
    forecasts = {name: forecast_draws(fit, name) for name in ("model", "renewal")}
    forecasts["no change"] = no_change_draws(fit.cases, HORIZON)
    growth = fit.latest()["growth_rate"]["median"]
    about = {
        "task": number,
        "source": task.source,
        "converged": fit.converged,
        "phase": pd.cut([growth], [-9, -0.02, 0.02, 0.08, 9], labels=PHASES)[0],
        "horizon": np.arange(HORIZON) + 1,
        "truth": task.truth,
        "as_filed": task.raw.clip(0),
    }
    return [
        pd.DataFrame(about | {"forecaster": name} | scored_quantiles(values))
        for name, values in forecasts.items()
    ]


def choices(model):
    """Score each setting from short chains, whose noise is small beside that of the tasks."""
    for name, changes in CHOICES.items():
        reporting, tables = changes.pop("reporting", "detect"), []
        for number, task in enumerate(tasks("tuning", reporting)):
            groups, _ = quick_draws(prepare(task.known, model.replace(**changes), 14), number, 200)
            draws = groups["predictions"]["cases"].reshape(-1, 14)
            tables.append(pd.DataFrame({"truth": task.truth[:14]} | scored_quantiles(draws)))
        found = with_scores(pd.concat(tables).dropna())[["wis", "covered_90"]].mean()
        print(f"{name}: WIS {found['wis']:.3f}, coverage {found['covered_90']:.2f}", flush=True)


def summary(table, by):
    table = with_scores(table.dropna(subset="truth"))
    model = table.query("forecaster == 'model'").groupby(by)
    return table.pivot_table("wis", by, "forecaster").assign(
        covered_50=model["covered_50"].mean(),
        covered_90=model["covered_90"].mean(),
        above_90=model.apply(lambda rows: (rows["truth"] > rows["q95"]).mean()),
        tasks=model["task"].nunique(),
    )


def report(table):
    fortnight = table.query("horizon <= 14")
    print(f"{(~table.groupby('task')['converged'].first()).sum()} fits did not converge.")
    show(summary(fortnight.assign(all="all"), "all"))
    show(summary(fortnight.assign(all="every day as filed", truth=fortnight["as_filed"]), "all"))
    for by in ("source", "phase"):
        show(summary(fortnight, by))
    show(summary(table, "horizon"))


def main(study="held out"):
    model = br.renewal_model(**intervals(scenarios("real")[0]))
    if study == "choices":
        return choices(model)
    others = {"diseases": other_diseases(), "first weeks": first_weeks("held out")}
    table = scored(others.get(study) or tasks(study), model)
    RESULTS.mkdir(exist_ok=True)
    table.to_csv(RESULTS / f"forecasts {study}.csv", index=False)
    report(table)


if __name__ == "__main__":
    main(*sys.argv[1:])
