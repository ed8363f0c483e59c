"""How soon growth is called, beside how often a steady outbreak raises a false alarm.

Outbreaks are simulated person by person at R = 1, with noisy reports. Some then grow at R = 1.3.
A call is a probability above 0.9 that the last day's R_t is above 1.
Usage: growth_calls.py [OUTBREAKS] [KEY=VALUE ...].
"""

import sys
import tomllib

import numpy as np
import pandas as pd
from branching import infection_times
from common import quick_draws, show

import bayes_rt as br
from bayes_rt.renewal.prepare import prepare

GENERATION, DELAY = br.Gamma(mean=5, sd=2.6), br.Gamma(mean=5, sd=2.2)
DAYS, SETTLING, GROWING = 70, 30, 1.3
DAYS_OF_GROWTH = (0, 10, 14, 21)


def simulate(number):
    """Return the counts, and the days since growth began."""
    rng, grown = np.random.default_rng([2, number]), DAYS_OF_GROWTH[number % 4]
    rt = np.where(np.arange(DAYS + SETTLING)[::-1] < grown, GROWING, 1.0)
    while True:
        index_cases = int(np.exp(rng.uniform(np.log(100), np.log(5000))))
        times = infection_times(rt, index_cases, GENERATION.mean, GENERATION.sd, 0.5, rng)
        if times is not None and (times > len(rt) - 28).sum() > 100:
            break
    times = times + rng.gamma((DELAY.mean / DELAY.sd) ** 2, DELAY.sd**2 / DELAY.mean, len(times))
    due = np.bincount(times.astype(int), minlength=len(rt))[SETTLING : len(rt)]
    weekday = np.resize(rng.normal(0, 0.15, 7), DAYS)
    found = 0.4 * np.exp(weekday + rng.normal(0, rng.uniform(0.03, 0.2), DAYS))
    return rng.binomial(due, np.minimum(found, 1)), grown


def score(number, changes):
    counts, grown = simulate(number)
    model = br.RenewalModel(generation=GENERATION, delays=DELAY).replace(**changes)
    draws, _ = quick_draws(prepare(br.read_cases(counts), model), number, 200)
    return {"days of growth": grown, "p": (draws["posterior"]["rt"][..., -1] > 1).mean()}


if __name__ == "__main__":
    given = tomllib.loads("\n".join(sys.argv[2:]))
    results = pd.DataFrame(
        score(x, given) for x in range(int(sys.argv[1]) if sys.argv[1:] else 400)
    )
    show((results["p"] > 0.9).groupby(results["days of growth"]).mean().to_frame("called"))
