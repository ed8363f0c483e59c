"""Default fits of whole real files: whether they converge, and what they cost.

usage: gauntlet.py [PATTERN] [SEED ...]. It resumes if stopped. The whole takes over an hour.
"""

import re
import sys
import time

import pandas as pd
from common import JHU, LONGEST_SECONDS, SHARED, show
from resuming import results_of

import bayes_rt as br
from bayes_rt.engine.sample.deadline import TimeLimitError, time_limit

DATA = SHARED / "data"
HUBS = {"influenza": ("flusight", "influenza"), "covid": ("covidhub", "covid19-omicron")}
PATHOGENS = {"IAV-M": "influenza", "IBV-M": "influenza", "RSV-N": "rsv"}
FOUR_SIGNALS = ["cases", "admissions", "deaths", "beds=in_hospital"]


def values(path, column):
    return pd.read_csv(path, dtype=str)[column].dropna().unique().tolist()


def series():
    """Return the arguments of `estimate` for each series, by its name."""
    found = {}
    for disease, (hub, model) in HUBS.items():
        for location in values(path := DATA / "hubs" / hub / "truth.csv", "location"):
            given = {"cases": path, "model": model, "where": {"location": location}}
            found[f"{disease} {location}"] = given
    for state in values(path := DATA / "agency/dengue_brazil_states.csv", "uf"):
        found[f"dengue {state}"] = {"cases": path, "model": "dengue", "where": {"uf": state}}
    for country in sorted(values(JHU, "Country/Region"))[::5][:40]:
        given = {"cases": JHU, "model": "covid19", "where": {"Country/Region": country}}
        found[f"jhu {country}"] = given | {"sum": True}
    for region in values(path := DATA / "england/regions_daily.csv", "region"):
        given = {"cases": path, "model": "covid19", "where": {"region": region}}
        found[f"england {region}"] = given | {"signal": FOUR_SIGNALS, "out_of": "cases=tests"}
    path = DATA / "wastewater/switzerland_loads_2022_24.csv"
    for plant in values(path, "plant"):
        for target in values(path, "target"):
            found[f"wastewater {plant} {target}"] = {
                "cases": path,
                "model": PATHOGENS.get(target, "covid19-omicron"),
                "where": {"plant": plant, "target": target},
                "signal": "wastewater=load_gc_per_person_per_day",
            }
    for site in values(path := DATA / "wastewater/nz_sites_2022_24.csv", "site"):
        given = {"cases": path, "model": "covid19-omicron", "where": {"site": site}}
        found[f"wastewater {site}"] = given | {"signal": "wastewater=copies_per_day_per_person"}
    return found


def fit(name, seed):
    began, found = time.process_time(), {"name": name, "seed": seed}
    try:
        with time_limit(LONGEST_SECONDS):
            diagnostics = br.estimate(**series()[name], seed=seed, cores=1).diagnostics
        found["outcome"] = "converged" if diagnostics.converged else "not converged"
        kept = ("attempts", "divergences", "max_rhat", "min_ess_bulk", "leapfrog_steps")
        found |= {key: getattr(diagnostics, key) for key in kept}
    except TimeLimitError:
        found["outcome"] = "stopped"
    except br.NotEstimableError:
        found["outcome"] = "not estimable"
    return found | {"cpu": time.process_time() - began}


if __name__ == "__main__":
    names = [name for name in series() if re.search("".join(sys.argv[1:2]), name)]
    seeds = [int(each) for each in sys.argv[2:]] or [1]
    table = pd.DataFrame(results_of([(fit, name, seed) for name in names for seed in seeds]))
    show(table[table["outcome"] != "converged"] if len(table) > 40 else table, 4)
    kind = table["name"].str.split().str[0]
    costs = table.groupby(kind)["cpu"].agg(["median", "max"])
    show(pd.crosstab(kind, table["outcome"]).join(costs))
