"""What a measure averts: in outbreaks simulated person by person, and in Europe in 2020.

Usage: what_ifs.py averted [OUTBREAKS] | europe | seconds.
"""

import sys
import tempfile
import time
from concurrent.futures import ProcessPoolExecutor
from itertools import product
from pathlib import Path

import numpy as np
import pandas as pd
from branching import DISEASES, SHAPES, K, course
from common import SHARED, show

import bayes_rt as br

SHORT = {"chains": 2, "draws": 400, "cores": 1, "horizon": 0}
STUDIES = ("a cut ahead, constant R", "a cut ahead, any course", "a past step", "the same, undated")
EUROPE = SHARED / "data/europe_2020"


def twin_outbreaks(rt, factor, index_cases, mean, sd, k, rng):
    """Return everyone's time of infection, and who is infected under a factor on R too."""
    newest, in_both = rng.uniform(0, mean, index_cases), np.ones(index_cases, bool)
    everyone = [(newest, in_both)]
    while 0 < len(newest) < 100_000:
        tries = rng.poisson(rt.max() * rng.gamma(k, 1 / k, len(newest)))
        times = np.repeat(newest, tries) + rng.gamma((mean / sd) ** 2, sd**2 / mean, tries.sum())
        day, luck = times.astype(int).clip(max=len(rt) - 1), rng.uniform(0, rt.max(), len(times))
        is_infected = (luck < rt[day]) & (times < len(rt))
        in_both = (np.repeat(in_both, tries) & (luck < (rt * factor)[day]))[is_infected]
        everyone.append((newest := times[is_infected], in_both))
    return None if len(newest) else [*map(np.concatenate, zip(*everyone, strict=True))]


def averted_row(task):
    study, number = task
    rng = np.random.default_rng([min(STUDIES.index(study), 2), number])
    mean, sd, delay = [*DISEASES.values()][number % len(DISEASES)]
    is_past, days = study in STUDIES[2:], round(9 * mean + delay)
    ahead = 0 if is_past else round(4 * mean)
    while True:
        rt, cut = np.full(days + ahead, rng.uniform(1.1, 1.6)), rng.uniform(0.2, 0.6)
        if study == STUDIES[1]:
            rt = course(SHAPES[number // 5 % 5], days + ahead, mean, rng)
        start = round(5 * mean) if is_past else days
        factor = np.where(np.arange(len(rt)) < start, 1, 1 - cut)
        if twins := twin_outbreaks(rt, factor, 20, mean, sd, K[number % 4], rng):
            reports = twins[0] + rng.gamma(4, delay / 4, len(twins[0]))
            without, with_it = (
                np.bincount(x.astype(int), minlength=len(rt))[: len(rt)]
                for x in (reports, reports[twins[1]])
            )
            if with_it[:days].sum() >= 100 and with_it[days - round(2 * mean) : days].sum() >= 5:
                break
    model = br.RenewalModel(
        generation=br.Gamma(mean=mean, sd=sd), delays=br.Gamma(mean=delay, sd=delay / 2)
    )
    cases = pd.Series(with_it[:days], pd.date_range("2024-01-01", periods=days))
    date = cases.index[min(start, days - 1)].date()
    prior = {STUDIES[0]: "constant", STUDIES[2]: f"piecewise:dates={date}"}.get(study)
    fit = br.estimate(cases, model, rt=prior, seed=number, **SHORT)
    if is_past:
        draws = -br.what_if(fit, without=date, horizon=0).draws("averted", "changed")
    else:
        draws = br.what_if(fit, reduce=cut, horizon=ahead).draws("averted", "changed")
    truth = (without - with_it).sum()
    low, middle, high = np.quantile(draws, [0.05, 0.5, 0.95])
    return {
        "study": study,
        "90%": low <= truth <= high,
        "above": truth > high,
        "log of median over truth": np.log((max(middle, 0) + 1) / (truth + 1)),
    }


def averted(outbreaks=100):
    with ProcessPoolExecutor(2) as pool:
        rows = pool.map(averted_row, product(STUDIES, range(int(outbreaks))))
        show(pd.DataFrame(rows).groupby("study", sort=False).mean())


def europe_row(country):
    """Fit deaths with a step at lockdown. Sweden had none, and the paper takes its last measure."""
    facts = pd.read_csv(EUROPE / "countries.csv", index_col=0).loc[country]
    measures = pd.read_csv(EUROPE / "measures.csv", index_col=0).loc[country]
    step = measures["public_events" if country == "Sweden" else "lockdown"]
    counts = pd.read_csv(EUROPE / "counts.csv", index_col="date", parse_dates=True)
    deaths = counts.query("country == @country")["deaths"][:"2020-05-04"]
    first = deaths.index[deaths.cumsum() >= 10][0] - pd.Timedelta(days=30)
    fit = br.estimate(
        deaths[first:],
        generation=EUROPE / "generation.csv",
        delay=["gamma:mean=5.1,sd=4.4", "gamma:mean=17.8,sd=8"],
        rt=f"piecewise:dates={step}",
        population=facts["popt"],
        ascertainment=facts["ifr"],
        horizon=0,
        seed=1,
        cores=1,
    )
    posterior = fit.tree["posterior"]
    r = (posterior["rt"] / posterior["susceptible"]).to_numpy()
    found = {
        "cut": 1 - r[..., -1] / r[..., 0],
        "averted": -br.what_if(fit, without=step, horizon=0).draws("averted", "changed"),
    }
    paper = pd.read_csv(SHARED / "reference/flaxman.csv", index_col=[0, 1])[["q025", "q975"]]
    theirs = {
        "cut": paper.loc["all", "reduction_lockdown"].to_numpy(),
        "averted": paper.loc[country, "deaths_averted"].to_numpy(),
    }
    row = {"country": country, "converged": fit.converged, "first R": np.median(r[..., 0])}
    for name, draws in found.items():
        low, high = np.quantile(draws, [0.025, 0.975])
        row[name] = f"{low:.3g} to {high:.3g}"
        row[f"paper's {name}"] = "{:.3g} to {:.3g}".format(*theirs[name])
        row[f"{name} overlaps"] = low <= theirs[name][1] and theirs[name][0] <= high
    return row


def europe():
    with ProcessPoolExecutor(2) as pool:
        countries = pd.read_csv(EUROPE / "measures.csv")["Country"]
        table = pd.DataFrame(pool.map(europe_row, countries)).set_index("country")
    show(table)
    print(table.filter(like="overlaps").sum(), table.filter(like="overlaps").all(axis=1).sum())


def seconds():
    """Time each in a process that has already run it once."""
    with tempfile.TemporaryDirectory() as folder:
        cases, path = br.demo_outbreak()[0], Path(folder) / "fit.nc"
        fit = br.demo(seed=1)
        fit.save(path)
        yambuku = SHARED / "data/outbreaks/ebola_yambuku_1976.csv"
        jobs = {
            "estimate": lambda: br.estimate(cases, fit.model, seed=1).answer(),
            "what_if": lambda: br.what_if(fit, reduce="0.2..0.4").answer(),
            "what_if, from the file": lambda: br.what_if(path, reduce="0.2..0.4").answer(),
            "severity": lambda: br.severity(yambuku, count="cases", delay="gamma:mean=8,sd=5"),
        }
        for name, job in jobs.items():
            job()
            start = time.perf_counter()
            job()
            print(f"{name}: {time.perf_counter() - start:.2f} s")


if __name__ == "__main__":
    {"averted": averted, "europe": europe, "seconds": seconds}[sys.argv[1]](*sys.argv[2:])
