"""What the benchmarks share: the scenarios, the peers' figures and the scorer."""

import json
import runpy
import sys
import warnings
from pathlib import Path

import numpy as np
import pandas as pd
from threadpoolctl import threadpool_limits

import bayes_rt as br
from bayes_rt.engine.compile.cache import compiled
from bayes_rt.engine.sample.driver import run
from bayes_rt.engine.sample.settings import Sampling
from bayes_rt.renewal.engines.fast_draws import run_on
from bayes_rt.renewal.groups import posterior_groups
from bayes_rt.renewal.guide.whitening import whiten

ROOT = Path(__file__).resolve().parent.parent
SHARED, RESULTS = ROOT.parent / "shared", ROOT / "benchmarks" / "results"
JHU = SHARED / "data/jhu/time_series_covid19_confirmed_global.csv"
EPINOW2 = SHARED / "reference/epinow2"
# A fit that takes longer than this is stopped, and counts as failed.
LONGEST_SECONDS = 150
if not SHARED.is_dir():
    sys.exit(f"The benchmarks need the folder of shared data at {SHARED}.")

scorer = runpy.run_path(str(SHARED / "tools/score.py"))
yardstick = runpy.run_path(str(SHARED / "tools/yardstick.py"))["factor"]
threadpool_limits(1)
warnings.simplefilter("ignore", br.ConvergenceWarning)


def scenarios(kind):
    return sorted((SHARED / "scenarios" / kind).iterdir())


def intervals(folder):
    return {"generation": folder / "generation.csv", "delay": folder / "delay.csv"}


def fit_scenario(folder, **changes):
    return br.estimate(folder / "cases.csv", **intervals(folder), seed=1, cores=1, **changes)


def scores(folder, fit, label):
    """Score a fit with the shared scorer, from the files that it reads."""
    out = RESULTS / label
    out.mkdir(parents=True, exist_ok=True)
    fit.summary().to_csv(out / f"{folder.name}.rt.csv")
    fit.forecast().to_csv(out / f"{folder.name}.forecast.csv")
    return scorer["score"](folder, out)


def epinow2_costs(folders):
    return pd.DataFrame(json.loads((EPINOW2 / f"{f.name}.json").read_text()) for f in folders)


def geometric_mean(values):
    return float(np.exp(np.log(np.asarray(values, float)).mean()))


def quick_draws(layout, seed, draws):
    """Sample two chains by the fast path, with none of a fit's tables or diagnostics."""
    guide, mode = whiten(layout)
    settings = Sampling.of(seed=seed, chains=2, draws=draws, tune=150, cores=1)
    result = run(compiled(layout.problem(guide)), mode, settings)
    rng = np.random.default_rng(seed)
    groups = posterior_groups(layout, run_on(layout, guide, result.positions, rng), rng)
    arrays = {name: {k: x.to_numpy() for k, x in group.items()} for name, group in groups.items()}
    return arrays, int(result.statistics["diverging"].sum())


def show(table, digits=3):
    print(table.to_string(float_format=lambda value: f"{value:.{digits}g}"), end="\n\n", flush=True)
