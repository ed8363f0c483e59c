"""Pools of 2, 4, 16 and 50 regions with a known R_t, which are unlike the model that fits them.

The shared course is a sum of waves, perhaps with a step. Each region follows it early or late, and
adds an offset and waves of its own, whose size differs sixfold between pools. In every other pool,
the first region has a local outbreak in the last five weeks, which is drawn again if it dies out.
Every third pool reports by week.

usage: pools.py [SEED] [SIZE ...]. The priors were chosen on seed 0.
"""

import sys
from dataclasses import dataclass

import numpy as np
import pandas as pd
from common import quick_draws, scorer, show
from scipy import stats

import bayes_rt as br
from bayes_rt.core.summaries import summarise
from bayes_rt.engine.sample.settings import Sampling
from bayes_rt.regions.borrowing import learn_sharing
from bayes_rt.regions.task import Task
from bayes_rt.regions.workers import in_this_process
from bayes_rt.renewal.prepare import prepare

POOLS = {2: 96, 4: 72, 16: 24, 50: 18}
# The mean and sd of the generation time, and the mean delay.
DISEASES = (3, 1.6, 3), (4, 2.2, 6), (5, 2.6, 7), (7.5, 3, 5)
DAYS, BEFORE, OUTBREAK_DAYS, LAST_DAYS, COUNTED = 84, 40, 35, 28, 0.4
DATES = pd.date_range("2024-01-01", periods=DAYS)


@dataclass
class Pool:
    series: dict
    rt: pd.DataFrame
    model: br.RenewalModel
    outbreak: str | None

    @property
    def smallest(self):
        others = self.series.keys() - {self.outbreak}
        return min(sorted(others), key=lambda name: self.series[name]["cases"].totals().sum())


def waves(days, sd, rng):
    periods, phases = rng.uniform(25, 120, (3, 1)), rng.uniform(0, 1, (3, 1))
    return sd * (2 / 3) ** 0.5 * np.sin(2 * np.pi * (days / periods + phases)).sum(axis=0)


def by_day(mean, sd):
    return np.diff(stats.gamma.cdf(np.arange(-0.5, BEFORE), (mean / sd) ** 2, scale=sd**2 / mean))


def infections(rt, level, weights, k, rng):
    infected = rng.poisson(level, BEFORE + len(rt)).astype(float)
    infectious = infected.copy()
    for day, r in enumerate(rt, BEFORE):
        force = weights[:0:-1] @ infectious[day + 1 - BEFORE : day] / weights[1:].sum()
        infected[day] = rng.poisson(min(r * force + 0.05, 1e7))
        infectious[day] = rng.gamma(k * infected[day] + 1e-9, 1 / k)
    return infected


def simulate(size, number, seed=0, levels=(1, 300)):
    rng = np.random.default_rng([seed, size, number])
    mean, sd, delay = DISEASES[number // 2 % 4]
    days, around = np.arange(-20, DAYS), np.arange(-60, DAYS + 40)
    step = rng.choice([0, 0, 1, -1]) * rng.uniform(0.1, 0.35) * (around >= rng.uniform(15, 70))
    course = waves(around, rng.uniform(0.05, 0.16), rng) + step - step[60:-40].mean() + 0.02
    apart, lag = np.exp(rng.uniform(*np.log([0.02, 0.12]))), rng.choice([0, 1, 4])
    k, noise = rng.choice([0.3, 1, 10]), rng.uniform(0.05, 0.2)
    weekdays = np.exp(rng.normal(0, 0.2, 7))
    outbreak, series, truths = "r00" if number % 2 == 0 else None, {}, {}
    while len(series) < size:
        name = f"r{len(series):02}"
        log_r = np.interp(days + rng.normal(0, lag), around, course)
        log_r += rng.normal(0, 0.6 * apart) + waves(days, 0.8 * apart, rng)
        if name == outbreak:
            rise = (days - DAYS + OUTBREAK_DAYS + 1) / rng.choice([1, 7])
            log_r += np.log(rng.uniform(1.25, 1.6)) * np.clip(rise, 0, 1)
        level = np.exp(rng.uniform(*np.log((3, 50) if name == outbreak else levels)))
        infected = infections(np.exp(log_r), level / COUNTED, by_day(mean, sd), k, rng)
        due = np.convolve(infected, by_day(delay, delay / 2))[: len(infected)][-DAYS:]
        due *= COUNTED * np.resize(weekdays / weekdays.mean(), DAYS)
        counts = pd.Series(rng.poisson(due * rng.gamma(noise**-2, noise**2, DAYS)), DATES)
        # A region must have cases from the start, and an outbreak must not have died out.
        is_seen = name != outbreak or counts[-LAST_DAYS:].sum() >= 30
        if is_seen and counts[:28].sum() >= 10 * min(1, levels[0]):
            counts = counts.resample("W").sum() if number % 3 == 2 else counts
            series[name] = {"cases": br.read_cases(counts, reporting="as-given")}
            truths[name] = np.exp(log_r[-DAYS:])
    model = br.RenewalModel(
        generation=br.Gamma(mean=mean, sd=sd), delays=br.Gamma(mean=delay, sd=delay / 2)
    )
    return Pool(series, pd.DataFrame(truths, DATES), model, outbreak)


def scored(pool, name, prior=None):
    """Return a region's scores from a brief fit: alone, or under the prior from the others."""
    model, shift = (prior.model, prior.shift) if prior else (pool.model, None)
    layout = prepare(pool.series[name], model, shift=shift)
    drawn, divergences = quick_draws(layout, 1, 200)
    table = summarise(drawn["posterior"]["rt"], layout.clock.fitted).to_dict("index")
    truth = pool.rt[name][DATES[14] :].filter(table)
    wis, _, _, covered = scorer["scores"](table, truth.to_dict())
    late = scorer["scores"](table, truth[-LAST_DAYS:].to_dict())[3]
    return {"wis": wis, "coverage": covered, "late": late, "divergences": divergences}


def sharing_of(pool):
    briefly = {"model": pool.model, "settings": Sampling.of(seed=0), "horizon": 0}
    tasks = {name: Task(series=each, **briefly) for name, each in pool.series.items()}
    return learn_sharing({"": tasks}, in_this_process)[""].sharing


def measured(size, seed):
    smallest, outbreaks, together, alone = [], [], [], []
    for number in range(POOLS[size]):
        pool = simulate(size, number, seed)
        sharing = sharing_of(pool)
        names = pool.series if size == 16 else {pool.smallest, pool.outbreak} - {None}
        rows = {name: scored(pool, name, sharing.prior_for(name)) for name in names}
        smallest.append(rows[pool.smallest]["coverage"])
        outbreaks += [rows[pool.outbreak]["late"]] if pool.outbreak else []
        if size == 16:
            together += [each["wis"] for each in rows.values()]
            alone += [scored(pool, name)["wis"] for name in names]
    return {
        "pools": POOLS[size],
        "coverage, smallest": np.mean(smallest),
        "its standard error": stats.sem(smallest),
        "coverage, local outbreak": np.mean(outbreaks),
        "WIS over separate fits": np.sum(together) / np.sum(alone) if alone else np.nan,
    }


if __name__ == "__main__":
    seed, *sizes = map(int, sys.argv[1:] or [1])
    for size in sizes or POOLS:
        show(pd.DataFrame({size: measured(size, seed)}).T)
