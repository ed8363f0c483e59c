"""Scores of R_t and of forecasts on the shared scenarios, for the scoreboard."""

import pandas as pd
from common import SHARED, fit_scenario, scorer, scores

import bayes_rt as br

# The peers give nothing for the first week of the outside tasks.
UNSCORED = {"branching": 0, "outside": 7}
TESTED = {"signal": "cases", "out_of": "cases=tests"}
SEWER = {"signal": "wastewater", "flow": "flow"}
SIGNALS = {
    "all four signals": TESTED
    | SEWER
    | {"signal": ["cases", "admissions", "deaths", "wastewater"]},
    "cases with tests": TESTED,
    "cases": {"signal": "cases"},
    "admissions": {"signal": "admissions"},
    "wastewater": SEWER,
}


def of_rt(fit, folder, unscored=0):
    table = fit.summary().iloc[unscored:].dropna(subset="median")
    truth = pd.read_csv(folder / "truth.csv", index_col="date", parse_dates=True)["rt"]
    wis, _, _, covered = scorer["scores"](table.to_dict("index"), truth[table.index].to_dict())
    return {"task": folder.name, "wis": wis, "coverage": covered, "converged": fit.converged}


def with_forecast(folder):
    return scores(folder, fit_scenario(folder), "default")


def small_outbreak(folder):
    return of_rt(fit_scenario(folder), folder, UNSCORED[folder.parent.name])


def signals(folder, name):
    fit = br.estimate(folder / "data.csv", folder / "model.toml", **SIGNALS[name], seed=1, cores=1)
    return of_rt(fit, folder) | {"signals": name}


def sars():
    counts = pd.read_csv(SHARED / "data/epiestim/SARS2003.csv")[:60]
    return int((br.estimate(counts, "sars", seed=1, cores=1).summary()["p_above_1"] > 0.9).sum())


def simulator_of(task):
    source, disease = task.split("_")[:2]
    if source == "epilps":
        return "EpiLPS's influenza" if disease == "flu" else "EpiLPS's SARS and MERS"
    return source
