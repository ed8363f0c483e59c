"""Coverage of R_t in outbreaks simulated person by person, on which the defaults were chosen.

Times are continuous, each person has a gamma infectiousness, and the outbreak starts from index
cases. Half of the series are joined midway. Usage: branching.py [OUTBREAKS] [KEY=VALUE ...].
"""

import sys
import tomllib
from dataclasses import dataclass

import numpy as np
import pandas as pd
from common import quick_draws, scorer, show

import bayes_rt as br
from bayes_rt.core.summaries import summarise
from bayes_rt.renewal.prepare import prepare

# The mean and sd of the generation time, and the mean delay.
DISEASES = {
    "influenza": (2.8, 1.4, 2),
    "covid": (5, 2.6, 6),
    "sars": (8.4, 3.8, 5),
    "measles": (12, 2.5, 12),
    "ebola": (15, 9, 10),
}
SHAPES = ("level", "turn", "control", "wave", "drift")
K = (0.1, 0.3, 1, 10)


@dataclass
class Outbreak:
    counts: np.ndarray
    rt: np.ndarray
    model: br.RenewalModel
    about: dict


def course(shape, days, generation, rng):
    """Return the expected R by day."""
    time = np.arange(days)
    if shape == "level":
        return np.full(days, rng.uniform(0.85, 1.3))
    if shape == "wave":
        turns = time / days * rng.uniform(0.7, 1.8) + rng.uniform(-0.1, 0.3)
        return 1.05 * np.exp(rng.uniform(0.2, 0.6) * np.sin(2 * np.pi * turns))
    if shape == "drift":
        return np.geomspace(rng.uniform(1.2, 2.5), rng.uniform(0.5, 1), days)
    # Control comes within a few generations of the start, and a turn at any time.
    early = shape == "control"
    before = rng.uniform(1.8, 3.5) if early else rng.uniform(1.15, 1.6)
    when = generation * rng.uniform(1.5, 4) if early else days * rng.uniform(0.3, 0.7)
    done = 1 / (1 + np.exp(np.clip((when - time) / generation * rng.uniform(2, 12), -50, 50)))
    return before * (rng.uniform(0.5, 0.95) / before) ** done


def infection_times(rt, index_cases, mean, sd, k, rng):
    """Return when each person was infected, or None if there were too many."""
    everyone = [newest := rng.uniform(0, 1, index_cases)]
    while len(newest):
        tries = rng.poisson(rt.max() * rng.gamma(k, 1 / k, len(newest)))
        times = np.repeat(newest, tries) + rng.gamma((mean / sd) ** 2, sd**2 / mean, tries.sum())
        times = times[times < len(rt)]
        everyone.append(
            newest := times[rng.uniform(0, rt.max(), len(times)) < rt[times.astype(int)]]
        )
        if len(newest) > 30_000:
            return None
    return np.concatenate(everyone)


def shape_of(number):
    return SHAPES[number // 5 % 5]


def simulate(number):
    rng = np.random.default_rng([1, number])
    disease, shape = list(DISEASES)[number % 5], shape_of(number)
    (mean, sd, delay), k, counted = DISEASES[disease], K[number % 4], rng.choice([0.2, 0.5, 1, 1])
    delay, midway = delay * (rng.uniform() < 0.7), rng.uniform() < 0.5 and shape != "control"
    days = int(np.clip(mean * np.exp(rng.uniform(np.log(4), np.log(20))), 30, 160))
    skipped = int(3 * mean) * midway
    while True:
        rt = course(shape, days, mean, rng)
        rt = np.append(np.full(skipped, min(rt[0], 1.5)), rt)
        times = infection_times(rt, int(np.exp(rng.uniform(0.7, 4.5))), mean, sd, k, rng)
        if times is None:
            continue
        times = times[rng.uniform(size=len(times)) < counted]
        times = times + rng.gamma(5, delay / 5, len(times))
        counts = np.bincount(times.astype(int), minlength=len(rt))[skipped : len(rt)]
        if counts.sum() >= 40 and counts[-days // 3 :].sum() >= 3:
            break
    delays = [br.Gamma(mean=delay, sd=delay / 5**0.5)] if delay else []
    model = br.RenewalModel(generation=br.Gamma(mean=mean, sd=sd), delays=delays)
    size = ("under 200", "200 to 1,000", "over 1,000")[np.digitize(counts.sum(), [200, 1000])]
    about = {"disease": disease, "shape": shape, "k": k, "counted": counted, "cases": size}
    return Outbreak(counts, rt[skipped:], model, about | {"midway": midway})


def score(number, changes):
    outbreak = simulate(number)
    layout = prepare(br.read_cases(outbreak.counts), outbreak.model.replace(**changes))
    draws, divergences = quick_draws(layout, number, 200)
    dates = layout.clock.fitted
    table = summarise(draws["posterior"]["rt"], dates)
    truth = dict(zip(dates, outbreak.rt[-len(dates) :], strict=True))
    wis, _, half, most = scorer["scores"](table.to_dict("index"), truth)
    last = table.iloc[-1]
    found = {"WIS": wis, "50%": half, "90%": most, "diverged": divergences > 0}
    return outbreak.about | found | {"90%, last day": last["q05"] < truth[dates[-1]] < last["q95"]}


def study(outbreaks, changes):
    return pd.DataFrame(score(number, changes) for number in range(outbreaks))


if __name__ == "__main__":
    results = study(
        int(sys.argv[1]) if sys.argv[1:] else 300, tomllib.loads("\n".join(sys.argv[2:]))
    )
    measures = ["WIS", "50%", "90%", "90%, last day", "diverged"]
    show(results[measures].mean().to_frame("all").T)
    for factor in ("disease", "shape", "k", "counted", "cases", "midway"):
        show(results.groupby(factor)[measures].mean())
