"""The speed of Cori's closed form, and of reading a large line list."""

import tempfile
import timeit
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd
from common import JHU, SHARED
from speed import command

import bayes_rt as br

cori = partial(br.cori, generation=br.Gamma(mean=4.8, sd=2.4))


def best(call, repeats):
    return min(timeit.repeat(call, number=1, repeat=repeats))


italy = br.read_cases(JHU, where={"Country/Region": "Italy"})
series = pd.Series(italy.counts, italy.dates)
print(f"cori, {len(series)} days: {1000 * best(partial(cori, series), 20):.1f} ms")
print(f"cori, every JHU country, reading included: {best(partial(cori, JHU), 3):.2f} s")
flu = SHARED / "data/epiestim/Flu1918"
runs = [command("cori", f"{flu}.csv", "--generation", f"{flu}_si.csv")["wall"] for _ in range(3)]
print(f"The cori command: {min(runs):.2f} s")

rng = np.random.default_rng(0)
days = pd.date_range("2020-01-01", periods=700).strftime("%d/%m/%Y").to_numpy(str)
with tempfile.TemporaryDirectory() as folder:
    for rows in (100_000, 1_000_000):
        path = Path(folder) / "cases.csv"
        with path.open("w") as file:
            file.write("id,onset,district,status\n")
            for case in range(rows):
                file.write(f"C-{case},{days[rng.integers(700)]},District {case % 60},confirmed\n")
        cost, seconds = command("read", path), best(partial(br.read_cases, path), 2)
        print(
            f"{rows:,} cases: {seconds:.2f} s; as a command "
            f"{cost['wall']:.1f} s and {cost['megabytes']:.0f} MB"
        )
