"""Does `compare` report each large shift, and nothing between two seeds? And what does it cost?

Half of the outbreaks are of people, for the renewal model, and half are stochastic SIR ones. A
large shift is judged in another way: medians over one sd apart, of either posterior, with no logs.
Usage: sensitivity.py [OUTBREAKS].
"""

import sys
import tempfile

import branching
import numpy as np
import pandas as pd
import speed
from common import intervals, scenarios
from resuming import results_of

import bayes_rt as br
from bayes_rt.checks.comparison import Comparison

FRESH, PEOPLE = 20_000, 20_000
# Each is set against the default. The first of each pair should matter, and the second not.
RENEWAL = {"start": "0.5..0.6", "trend_sd": "0.0005..0.001"}, {"overdispersion": "0.02..1"}
SIR = {"infectious_period": "8..10"}, {"overdispersion": "0.02..1"}
THREE = ("--rt=adaptive", "--rt=random-walk", "--rt=heavy-tailed")


def renewal_outbreak(number):
    outbreak = branching.simulate(number)
    counts, model = outbreak.counts, outbreak.model
    return lambda priors, seed: br.estimate(counts, model, priors=priors, seed=seed, cores=1)


def sir_outbreak(number):
    rng = np.random.default_rng(number)
    gamma, days = 1 / rng.uniform(3, 7), int(rng.integers(25, 70))
    known = {"beta": gamma * rng.uniform(1.5, 3), "gamma": gamma, "infectious": 20}
    how = {"days": days, "method": "stochastic", "seed": number, "details": True}
    counts = rng.poisson(br.simulate("sir", population=PEOPLE, **known, **how)["incidence"][1:])
    given = {"population": PEOPLE, "weighted_draws": 0, "cores": 1}
    return lambda priors, seed: br.fit("sir", counts, priors=priors, seed=seed, **given)


def large_shifts(one, other):
    tables = [
        {x: fit.parameters().loc[[x]] for x in fit.parameters().index if "[" not in x}
        | {"rt": fit.summary(), "forecast": fit.forecast()}
        for fit in (one, other)
    ]
    found = []
    for name in tables[0].keys() & tables[1].keys():
        first, second = (each[name] for each in tables)
        apart = (first["median"] - second["median"]).abs()
        # The median of a small count can only move by a whole person.
        least = np.minimum(first["sd"], second["sd"]).clip(lower=1 if name == "forecast" else 1e-9)
        found += [name] * bool((apart > least).any())
    return found


def score(number):
    fit, others = (sir_outbreak(number), SIR) if number % 2 else (renewal_outbreak(number), RENEWAL)
    try:
        usual = fit({}, 1)
    except br.NotEstimableError:
        return []
    rows = []
    for pair, priors in zip(("two seeds", "matters", "matters little"), ({}, *others), strict=True):
        fits = {"usual": usual, "other": fit(priors, 2)}
        if all(each.converged for each in fits.values()):
            found = Comparison(fits, pd.DataFrame(index=[*fits]), ())
            large, table = large_shifts(*fits.values()), found.dependence()
            rows.append(
                {
                    "model": "SIR" if number % 2 else "renewal",
                    "pair": pair,
                    "pairs": 1,
                    "reported": bool(found.depends_on_prior),
                    "large shifts": len(large),
                    "missed": len({*large} - {*found.depends_on_prior}),
                    "largest shift": table["shift"].max(),
                    "largest widening": table["width_ratio"].max(),
                }
            )
    return rows


def units(folder, origins):
    """Return the CPU of a warm comparison of three priors, over that of a warm `estimate`."""
    given = [f"--{name}={path}" for name, path in intervals(folder).items()]
    with tempfile.TemporaryDirectory() as out:
        own = (*THREE, "--origins", origins, "--seed", 1, "--out", out)
        cpu = speed.command("compare", folder / "cases.csv", *given, *own)["cpu"]
    return cpu / speed.scenario(folder)["cpu"]


if __name__ == "__main__":
    numbers = range(FRESH, FRESH + (int(sys.argv[1]) if sys.argv[1:] else 40))
    table = pd.DataFrame(x for rows in results_of([(score, x) for x in numbers]) for x in rows)
    how = {x: "max" if x.startswith("largest") else "sum" for x in table.columns[2:]}
    print(table.groupby(["model", "pair"]).agg(how).round(2).to_string())
    folders = scenarios("simulated")[::3]
    units(folders[0], 0)  # This one compiles.
    for origins in (0, 3):
        print(f"Units with --origins {origins}:", np.round([units(x, origins) for x in folders], 1))
