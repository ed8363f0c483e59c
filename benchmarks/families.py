"""Every family of priors on R_t: accuracy by kind of outbreak, convergence and speed.

With no argument, on the shared scenarios. With a number, on that many outbreaks of our own.
With "compare", what `compare` prefers on the lockdowns and on steady growth.
"""

import sys
import time

import numpy as np
import outbreaks
import pandas as pd
from common import (
    RESULTS,
    epinow2_costs,
    fit_scenario,
    geometric_mean,
    intervals,
    quick_draws,
    scenarios,
    scorer,
    scores,
    show,
    yardstick,
)

import bayes_rt as br
from bayes_rt.core.summaries import summarise
from bayes_rt.renewal.prepare import prepare

FAMILIES = (
    "adaptive",
    "heavy-tailed",
    "autoregressive",
    "gaussian-process",
    "random-walk",
    "random-walk:every=7",
    "piecewise",
    "constant",
)


def prior(family, dates):
    """Piecewise changes every three weeks, since the true dates would be cheating."""
    return br.rt.Piecewise(dates=dates[21::21]) if family == "piecewise" else family


def on_shared_scenarios():
    folders, rows = scenarios("simulated"), []
    theirs = epinow2_costs(folders)
    their_speed = geometric_mean(theirs["min_ess_bulk"] / theirs["cpu_seconds"])
    for family in FAMILIES:
        factor = yardstick()
        for folder in folders:
            fit = fit_scenario(folder, rt=prior(family, br.read_cases(folder / "cases.csv").dates))
            found = fit.diagnostics
            speed = found.min_ess / found.sampling_cpu_seconds * factor / their_speed
            row = {"family": family, "kind": folder.name[2:-2], "speed": speed}
            row |= {"converged": found.converged, "retried": found.attempts > 1}
            rows.append(row | scores(folder, fit, family.replace(":", "-")))
        print(family, "done", file=sys.stderr, flush=True)
    table = pd.DataFrame(rows)
    report(table)
    costs = {"converged": "sum", "retried": "sum", "speed": [geometric_mean, "min"]}
    show(table.groupby("family", sort=False).agg(costs))


def comparisons():
    for folder in scenarios("simulated"):
        if "lockdown" in folder.name or "steady" in folder.name:
            truth = pd.read_csv(folder / "truth.csv", index_col="date")["rt"][:90]
            dates = list(truth.index[truth.diff().abs() > 0]) or [truth.index[45]]
            priors = ["constant", br.rt.Piecewise(dates=dates), "heavy-tailed", "adaptive"]
            began = time.perf_counter()
            result = br.compare(
                folder / "cases.csv", **intervals(folder), rt=priors, origins=0, seed=1
            )
            result.write(RESULTS / folder.name)
            print(
                f"{folder.name}, {time.perf_counter() - began:.0f} s: {result.findings()[0]}",
                flush=True,
            )


def on_own_outbreaks(number):
    rows = []
    for seed in range(number):
        outbreak = outbreaks.simulate(seed)
        cases = br.read_cases(outbreak.cases)
        for family in FAMILIES[:6]:
            model = br.RenewalModel(
                generation=outbreak.generation, delays=outbreak.delay, rt=family
            )
            layout = prepare(cases, model)
            draws = quick_draws(layout, seed, 150)[0]["posterior"]["rt"]
            quantiles = summarise(draws, layout.clock.fitted).to_dict("index")
            truth = dict(zip(quantiles, outbreak.rt[-len(quantiles) :], strict=True))
            wis, _, _, covered = scorer["scores"](quantiles, truth)
            last = scorer["scores"](quantiles, dict(list(truth.items())[-7:]))[0]
            rows.append((family, outbreak.kind, wis, last, covered))
    report(pd.DataFrame(rows, columns=["family", "kind", "rt_wis", "last7_wis", "rt_90"]))


def report(table):
    by_kind = table.pivot_table("rt_wis", "family", "kind", sort=False)
    overall = table.groupby("family", sort=False)[["rt_wis", "last7_wis", "rt_90"]].mean()
    show(np.round(by_kind.join(overall), 4), 4)


if __name__ == "__main__":
    if sys.argv[1:] == ["compare"]:
        comparisons()
    elif sys.argv[1:]:
        on_own_outbreaks(int(sys.argv[1]))
    else:
        on_shared_scenarios()
