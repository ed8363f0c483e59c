"""Several signals: accuracy against others' estimates, and real files.

usage: signals.py [zurich] [england] [real[=PATTERN]]
"""

import re
import sys
import time

import pandas as pd
from accuracy import SIGNALS, TESTED
from common import RESULTS, SHARED, show

import bayes_rt as br

ENGLAND, WATER = SHARED / "data/england", SHARED / "data/wastewater"


def timed(*given, **options):
    began = time.process_time()
    fit = br.estimate(*given, seed=1, cores=1, **options)
    kept = ("converged", "attempts", "divergences", "max_rhat", "min_ess", "leapfrog_steps")
    found = fit.diagnostics.to_dict()
    return fit, {name: found[name] for name in kept} | {"cpu": time.process_time() - began}


def zurich():
    assumed = pd.read_csv(WATER / "zurich_assumptions.csv").query("pathogen == 'covid'")
    generation, *delays = (table for _, table in assumed.groupby("distribution"))
    signals = {"wastewater": {"kind": "concentration", "delays": delays}}
    data = pd.read_csv(WATER / "zurich_covid_2022.csv", parse_dates=["date"])
    fit, row = timed(
        data[data["date"].dt.day_of_week.isin([0, 3])],
        br.RenewalModel(generation=generation, signals=signals),
        signal="wastewater=concentration_gc_per_ml",
        flow="flow_ml_per_day",
    )
    theirs = pd.read_csv(WATER / "zurich_covid_2022_episewer_rt.csv", index_col=0, parse_dates=True)
    gap = (fit.summary()["median"] - theirs["median"]).abs().mean()
    show(pd.DataFrame([{"gap to EpiSewer": gap} | row]))


def england():
    daily = pd.read_csv(ENGLAND / "regions_daily.csv").drop(columns="region")
    national = daily.groupby("date").sum(min_count=7).reset_index()
    survey = pd.read_csv(ENGLAND / "inc2prev_estimates.csv", index_col="date", parse_dates=True)
    theirs, rows = survey.query("quantity == 'R'")["median"], {}
    options = {"generation": "gamma:mean=3.64,sd=3.08", "start": "2020-07-01", "end": "2021-01-31"}
    for name, chosen in {
        "together": TESTED | {"signal": ["cases", "admissions", "deaths"]},
        **{name: SIGNALS[name] for name in ("cases", "cases with tests", "admissions")},
        "deaths": {"signal": "deaths"},
    }.items():
        fit, row = timed(national, "covid19", **options, **chosen)
        fit.plot().savefig(RESULTS / f"england {name}.png", dpi=70)
        rows[name] = {"gap to the survey": (fit.summary()["median"] - theirs).abs().mean()} | row
    show(pd.DataFrame(rows).T)


def real(part=""):
    files = {
        region: {
            "cases": ENGLAND / "regions_daily.csv",
            "model": "covid19",
            "with_": ENGLAND / "surveys.csv",
            "where": {"region": region, "survey": "ONS"},
            "signal": ["cases", "admissions", "deaths", "beds=in_hospital", "survey=positives"],
            "out_of": ["cases=tests", "survey=samples"],
            "start": "2020-08-01",
            "end": "2020-12-15",
        }
        for region in pd.read_csv(ENGLAND / "surveys.csv")["region"].unique()
    }
    files["zurich influenza"] = {
        "cases": WATER / "zurich_influenza_a_2022_23.csv",
        "model": "influenza",
        "signal": "wastewater=concentration_gc_per_ml",
        "flow": "flow_ml_per_day",
    }
    for plant in pd.read_csv(WATER / "switzerland_loads_2022_24.csv")["plant"].unique():
        files[f"{plant} RSV"] = {
            "cases": WATER / "switzerland_loads_2022_24.csv",
            "model": "rsv",
            "where": {"plant": plant, "target": "RSV-N"},
            "signal": "wastewater=load_gc_per_person_per_day",
        }
    for site in pd.read_csv(WATER / "nz_sites_2022_24.csv")["site"].unique():
        files[site] = {
            "cases": WATER / "nz_sites_2022_24.csv",
            "model": "covid19-omicron",
            "with_": WATER / "nz_sites_cases_weekly.csv",
            "where": {"site": site},
            "signal": ["wastewater=copies_per_day_per_person", "cases=mean_daily_cases"],
            "start": "2023-07-01",
        }
    for model, column in (
        ("influenza", "influenza_a"),
        ("rsv", "rsv"),
        ("covid19-omicron", "sars_cov_2"),
    ):
        files[f"sentinel {column}"] = {
            "cases": SHARED / "data/agency/switzerland_sentinel_weekly.csv",
            "model": model,
            "signal": f"positivity={column}",
            "out_of": "positivity=samples",
            "start": "2023-07-01",
        }
    for name, options in files.items():
        if not re.search(part, name):
            continue
        fit, row = timed(**options)
        fit.plot().savefig(RESULTS / f"{name}.png", dpi=70)
        print(name, len(fit.cases), {key: round(x, 3) for key, x in row.items()}, flush=True)


if __name__ == "__main__":
    RESULTS.mkdir(exist_ok=True)
    studies = {"zurich": zurich, "england": england, "real": real}
    for name in sys.argv[1:] or studies:
        name, *arguments = name.split("=")
        studies[name](*arguments)
