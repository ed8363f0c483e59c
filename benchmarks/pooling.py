"""Regions and variants: accuracy against a known truth, real files, and cost.

usage: pooling.py [regions] [variants] [simulated] [alpha] [england] [real] [vietnam] [backtests]
"""

import sys
import time

import numpy as np
import pandas as pd
from common import RESULTS, SHARED, scenarios, scorer, show

import bayes_rt as br
from bayes_rt.renewal.prepare import prepare
from bayes_rt.signals.reading import read_signals

DATA = SHARED / "data"
ITALY = {
    "cases": DATA / "italy/dpc-covid19-ita-regioni.csv",
    "model": "covid19",
    "region": "denominazione_regione",
    "count": "nuovi_positivi",
}
VIETNAM = {
    "cases": DATA / "vietnam/timeseries-vietnam-provinces-confirmed.csv",
    "model": "covid19-delta",
}


def regions():
    rows = {}
    for folder in scenarios("regions"):
        began = time.process_time()
        fit = br.estimate(folder / "data.csv", folder / "model.toml", pool=True, seed=1, cores=1)
        cost = (time.process_time() - began) / len(fit.fits)
        fit.plot().savefig(RESULTS / f"regions {folder.name}.png", dpi=90)
        truths = pd.read_csv(folder / "truth.csv", index_col="date", parse_dates=True)
        for name, own in fit.fits.items():
            table = own.summary().dropna(subset="median").to_dict("index")
            truth = truths["rt"][truths["region"] == name][[*table]]
            wis, _, _, covered = scorer["scores"](table, truth.to_dict())
            late = scorer["scores"](table, truth[-28:].to_dict())[3]
            rows[folder.name, name] = {"wis": wis, "coverage": covered, "last 4 weeks": late}
            rows[folder.name, name] |= {"days": len(table), "cpu": cost, "converged": own.converged}
            rows[folder.name, name]["attempts"] = own.diagnostics.attempts
    table = pd.DataFrame(rows).T.astype(float)
    show(pd.DataFrame({"all": table.mean(), "r00": table.xs("r00", level=1).mean()}).T)


def variants():
    rows = {}
    for folder in scenarios("variants"):
        options = {"count": "cases", "variant": ["old", "new"], "seed": 1, "cores": 1}
        fit = br.estimate(folder / "data.csv", folder / "model.toml", **options)
        truth = pd.read_csv(folder / "truth.csv")["advantage"][0]
        found = fit.advantage().loc["new", ["q05", "median", "q95"]]
        rows[folder.name] = {"truth": truth, **found, "converged": fit.converged}
    show(pd.DataFrame(rows).T, 4)


def simulated():
    """The advantage's coverage where both variants spread person by person, and few are typed."""
    rng, rows = np.random.default_rng(0), []
    model = br.RenewalModel(generation="gamma:mean=4.5,sd=2.5", delays="gamma:mean=6,sd=3")
    weights, delay = model.generation.weights(1e-4)[:0:-1], model.delays[0].probabilities()
    while len(rows) < 200:
        advantage, k, part = (
            rng.uniform(1.1, 1.8),
            rng.choice([0.2, 1, 10]),
            10 ** rng.uniform(-1.7, -0.5),
        )
        r = 0.9 * np.exp(np.cumsum(rng.normal(0, 0.015, 110)))
        infected = np.zeros((len(weights) + 110, 2))
        infected[: len(weights)] = rng.uniform(500, 4000), rng.uniform(2, 20)
        infectious = infected.copy()
        for day in range(110):
            mean = (
                r[day] * np.array([1, advantage]) * (weights @ infectious[day : day + len(weights)])
            )
            infected[day + len(weights)] = new = rng.poisson(np.minimum(mean, 1e7))
            infectious[day + len(weights)] = rng.gamma(k * new + 1e-9, 1 / k)
        days = rng.integers(50, 90)
        due = np.transpose([np.convolve(x, delay)[len(weights) + 20 :][:days] for x in infected.T])
        cases = rng.poisson(0.3 * due)
        typed = rng.binomial(cases, part)
        if typed.sum(axis=0).min() < 30:
            continue
        table = pd.DataFrame(typed, columns=["old", "new"]).assign(cases=cases.sum(axis=1))
        series = read_signals(table, model, variant=["old", "new"], count="cases")
        low, high = np.quantile(prepare(series, model).split.advantage[:, 1], [0.05, 0.95])
        rows.append({"k": k, "coverage": low < advantage < high, "width": high - low})
    table = pd.DataFrame(rows)
    show(pd.concat([table.groupby("k").mean(), table.drop(columns="k").mean().to_frame("all").T]))


def alpha():
    fit = br.estimate(
        DATA / "england/variants_alpha_epiestim.csv",
        generation="shifted-gamma:mean=5.4,sd=1.5",
        variant=["wildtype", "alpha"],
        region="region",
        pool=True,
        seed=1,
    )
    print(fit.answer(), {x: own.advantage()["median"].item() for x, own in fit.fits.items()})


def england():
    typed, daily = (
        pd.read_csv(DATA / f"england/{name}.csv")
        .drop(columns="region")
        .groupby("date")
        .sum(min_count=1)
        for name in ("variants", "regions_daily")
    )
    options = {"start": "2021-03-01", "end": "2021-12-18", "seed": 1}
    fit = br.estimate(
        daily,
        "covid19-delta",
        count="cases",
        with_=typed,
        variant=["alpha", "delta", "omicron"],
        **options,
    )
    fit.plot().savefig(RESULTS / "england variants.png", dpi=80)
    print(fit.answer(), fit.advantage().T, fit.diagnostics, sep="\n")


def measured(name, **options):
    began = time.process_time()
    fit = br.estimate(**options, pool=True, seed=1, cores=1)
    cost = (time.process_time() - began) / len(fit.fits)
    fit.plot().savefig(RESULTS / f"{name}.png", dpi=90)
    every = [each.diagnostics for each in fit.fits.values()]
    print(
        f"{name}: {len(every)} regions, {sum(x.converged for x in every)} converged, "
        f"{sum(x.attempts > 1 for x in every)} second attempts, {cost:.1f} CPU seconds a region",
        fit.answer(),
        sep="\n",
        flush=True,
    )


def real():
    measured("italy", **ITALY, start="2020-09-01", end="2020-12-29")
    measured(
        "german ages",
        cases=DATA / "revisions/germany_hosp_by_age.csv",
        model="covid19-delta",
        region="age_group",
        as_of="2021-11-15",
    )


def vietnam():
    measured("vietnam", **VIETNAM, start="2021-07-01", end="2021-09-15")


def backtests():
    """The smaller half of Italy's regions, in the summer of 2020."""
    options = ITALY | {"end": "2020-09-30", "origins": 2, "every": 28, "horizon": 14, "days": 56}
    for pool in (False, True):
        rows = br.backtest(**options, draws=500, pool=pool).forecasts
        rows = rows.query("forecaster == 'model' and target == 'daily'")
        rows.to_csv(RESULTS / f"pooled backtest {pool}.csv")
        sizes = rows.groupby("region")["truth"].mean()
        is_small = np.where(rows["region"].map(sizes) < sizes.median(), "small", "large")
        show(rows.groupby(is_small).agg({"wis": "mean", "covered_90": "mean", "truth": "size"}))


if __name__ == "__main__":
    RESULTS.mkdir(exist_ok=True)
    studies = {
        each.__name__: each
        for each in (regions, variants, simulated, alpha, england, real, vietnam, backtests)
    }
    for name in sys.argv[1:] or studies:
        studies[name]()
