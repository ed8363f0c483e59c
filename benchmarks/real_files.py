"""Default fits of awkward real files. Each figure is saved, to be looked at."""

import pandas as pd
from common import JHU, RESULTS, SHARED, show

import bayes_rt as br

DATA = SHARED / "data"
ITALY = {"cases": DATA / "italy/dpc-covid19-ita-andamento-nazionale.csv", "count": "nuovi_positivi"}
# The intervals of dengue and Zika are rough values that take in the time in the mosquito.
FILES = {
    "italy-spring": ITALY | {"model": "covid19", "end": "2020-05-31"},
    "italy": ITALY | {"model": "covid19"},
    "ho-chi-minh-city": {
        "cases": DATA / "vietnam/timeseries-vietnam-provinces-confirmed.csv",
        "model": "covid19",
        "count": "Hồ Chí Minh city",
    },
    "flu-1918": {
        "cases": DATA / "epiestim/Flu1918.csv",
        "generation": DATA / "epiestim/Flu1918_si.csv",
    },
    "sweden": {
        "cases": DATA / "agency/fhm_Folkhalsomyndigheten_Covid19.xlsx",
        "model": "covid19",
        "sheet": "Antal per dag region",
        "count": "Totalt_antal_fall",
    },
    "ebola": {
        "cases": DATA / "outbreaks/ebola_sierraleone_2014.csv",
        "model": "ebola",
        "date": "date_of_onset",
    },
    "zika": {
        "cases": DATA / "outbreaks/zika_yap_2007.csv",
        "generation": "gamma:mean=16,sd=4",
        "delay": "lognormal:mean=6,sd=2",
    },
    "dengue": {"cases": DATA / "outbreaks/dengue_yap_2011.csv", "generation": "gamma:mean=18,sd=5"},
    "mers": {
        "cases": DATA / "epiestim/mers_2014_15.csv",
        "generation": "shifted-gamma:mean=6.8,sd=4.1",
    },
} | {
    name.lower(): {
        "cases": JHU,
        "model": "covid19",
        "where": {"Country/Region": name},
        "end": "2022-12-31",
    }
    for name in ("Spain", "Germany")
}

RESULTS.mkdir(exist_ok=True)
rows = {}
for name, arguments in FILES.items():
    fit = br.estimate(**arguments, seed=1, cores=1)
    fit.plot().savefig(RESULTS / f"{name}.png", dpi=80)
    rows[name] = {"days": len(fit.cases), **fit.diagnostics.to_dict()}
kept = ["days", "converged", "attempts", "max_rhat", "min_ess", "sampling_cpu_seconds"]
show(pd.DataFrame.from_dict(rows, "index")[kept], 4)
