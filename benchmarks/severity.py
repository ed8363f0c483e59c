"""Coverage of the risk of death, in growing and falling outbreaks simulated person by person.

Usage: severity.py [OUTBREAKS].
"""

import sys
from concurrent.futures import ProcessPoolExecutor
from itertools import product

import numpy as np
import pandas as pd
from common import show

import bayes_rt as br

FORMS = ("daily", "weekly", "a delay that is off", "line list, learnt delay")
GROWTH = {"growing": (0.03, 0.15), "falling": (-0.08, -0.01)}
START = pd.Timestamp("2024-01-01")


def row(task):
    phase, form, number = task
    rng = np.random.default_rng([FORMS.index(form), phase == "growing", number])
    days, mean, risk = 7 * rng.integers(4, 11), rng.uniform(5, 18), np.exp(rng.uniform(-3.9, -0.2))
    weights = np.exp(rng.uniform(*GROWTH[phase]) * np.arange(days))
    size = round(np.exp(rng.uniform(3, 7)) / risk)
    onset = rng.choice(days, size, p=weights / weights.sum())
    death = np.floor(onset + rng.random(size) + rng.gamma(3, mean / 3, size))
    death[(rng.random(size) > risk) | (death >= days)] = np.nan
    dates = pd.date_range(START, periods=days)
    counts = {"cases": onset, "deaths": death[np.isfinite(death)].astype(int)}
    table = pd.DataFrame({x: np.bincount(y, minlength=days) for x, y in counts.items()}, dates)
    options = {"delay": br.Gamma(mean=mean, sd=mean / 3**0.5)}
    if form == "weekly":
        table = table.resample("W").sum()
    elif form == "a delay that is off":
        told = mean * rng.normal(1, 0.15)
        options = {"delay": br.Gamma(mean=told, sd=told / 3**0.5, mean_sd=0.15 * told)}
    elif form != "daily":
        pairs = {"onset": onset, "date_of_death": death}
        table = pd.DataFrame({x: START + pd.to_timedelta(y, "D") for x, y in pairs.items()})
        options = {"date": "onset", "as_of": dates[-1]}
    about = {"phase": phase, "form": form}
    try:
        found = br.severity(table, **options)
    except br.InputError:
        return about | {"refused": 1}
    return about | {
        "refused": 0,
        "95%": float(found.risk["q025"] <= risk <= found.risk["q975"]),
        "median over truth": found.risk["median"] / risk,
        "naive over truth": found.naive / risk,
    }


def main(outbreaks=150):
    with ProcessPoolExecutor(2) as pool:
        tasks = product(GROWTH, FORMS, range(int(outbreaks)))
        table = pd.DataFrame(pool.map(row, tasks, chunksize=10))
    how = {"refused": "mean", "95%": "mean", "median over truth": "median"}
    show(table.groupby(["phase", "form"]).agg(how | {"naive over truth": "median"}))


if __name__ == "__main__":
    main(*sys.argv[1:])
