"""`validate` on EpiEstim's six data sets, and on 20 seeds of the built-in series."""

from common import SHARED

import bayes_rt as br

DATA = SHARED / "data/epiestim"
for name in ("Flu1918", "Flu2009", "Measles1861", "SARS2003", "Smallpox1972", "mers_2014_15"):
    serial = "shifted-gamma:mean=6.8,sd=4.1" if "mers" in name else DATA / f"{name}_si.csv"
    result = br.validate(DATA / f"{name}.csv", generation=serial, seed=1)
    print(name, result.verdict(), flush=True)
print(sum(br.validate(seed=seed).passed for seed in range(20)), "of 20 seeds pass.")
