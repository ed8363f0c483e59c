"""Outbreaks whose reporting changes near their end, and the same with nothing amiss.

usage: reporting_changes.py [SITUATION ...]. `sharp_fall` gives how soon a true fall is called.
"""

import sys
from concurrent.futures import ProcessPoolExecutor
from itertools import product

import numpy as np
import pandas as pd
from common import show
from nowcasts import LEVELS, SCORED, wis
from scipy import stats

import bayes_rt as br

MODEL = br.renewal_model("covid19-omicron")
DAYS, BEFORE, LAST_DAYS, SEEDS = 91, 40, 21, range(100, 120)
DATES = pd.date_range("2024-03-03", periods=DAYS)


def infections(rt, rng):
    weights = MODEL.generation.weights()[: BEFORE + 1]
    found = [*np.full(BEFORE, np.exp(rng.uniform(np.log(100), np.log(2000))))]
    for r in rt:
        found.append(rng.poisson(r * weights[:0:-1] @ found[1 - len(weights) :]))
    return np.array(found)


def course(rng):
    """R turns once or twice, over up to three weeks, and not within the last 12 days."""
    log_r, sign = np.full(DAYS, 0.0), rng.choice([-1, 1])
    log_r += sign * rng.uniform(0.02, 0.1)
    for day in np.sort(rng.uniform(20, DAYS - 22, rng.integers(1, 3))):
        sign = -sign
        ramp = np.clip((np.arange(DAYS) - day) / rng.uniform(1, 20) + 0.5, 0, 1)
        log_r += sign * rng.uniform(0.08, 0.22) * ramp
    return np.exp(log_r)


def seen(infected, signal="cases"):
    for delay in MODEL.signal(signal).delays:
        infected = np.convolve(infected, delay.probabilities())[: len(infected)]
    return infected[BEFORE:]


def counts(mean, rng):
    """Noise that is lognormal, where the model's is gamma, and a weekly pattern."""
    weekday = np.exp(rng.normal(0, 0.1, 7))[np.arange(len(mean)) % 7]
    return rng.poisson(mean * weekday * rng.lognormal(0, rng.uniform(0.04, 0.12), len(mean)))


def delayed(final, rng, mean=None):
    """Return what each day gains at each age."""
    ages = stats.lognorm(0.7, scale=mean or rng.uniform(1.5, 4)).cdf(np.arange(31))
    return rng.multinomial(final, np.diff(ages) / ages[-1])


def as_table(added, step=1):
    """Return the additions that had been reported by the last day, summed over periods."""
    day, age = np.indices(added.shape).reshape(2, -1)
    ends = [x // step * step + step - 1 for x in (day, day + age)]
    table = pd.DataFrame(
        {"reference_date": ends[0], "report_date": ends[1], "count": added.ravel()}
    )
    table = table[table["report_date"] < len(added)].groupby([*table][:2], as_index=False).sum()
    return table.assign(**{x: DATES[table[x]] for x in [*table][:2]})


def held_up(added, first, last, level, is_made_up, rng):
    """Let only a part of some days' reports through. The rest may come on the day after them."""
    day, age = np.indices(added.shape)
    held = rng.binomial(added, 1 - level) * ((first <= day + age) & (day + age <= last))
    added, rows = added - held, np.flatnonzero(held.any(axis=1))
    if is_made_up:
        added = np.pad(added, ((0, 0), (0, last + 1 - first)))
        added[rows, last + 1 - rows] += held[rows].sum(axis=1)
    return added


def outage(level, days_ago=0, is_made_up=True):
    def situation(infected, rng):
        last = DAYS - 1 - days_ago
        added = delayed(counts(seen(infected), rng), rng)
        added = held_up(added, last - rng.integers(2, 7), last, level, is_made_up, rng)
        return as_table(added), {}, added.sum(axis=1)

    return situation


def sound_triangle(infected, rng):
    final = counts(seen(infected), rng)
    return as_table(delayed(final, rng)), {}, final


def struck_off(infected, rng):
    final = counts(seen(infected), rng)
    suspected = delayed(rng.poisson(rng.uniform(0.3, 0.8) * final), rng, 1.2)
    added = np.pad(delayed(final, rng, 1.2) + suspected, ((0, 0), (0, 30)))
    for age in range(suspected.shape[1]):
        added[:, age + 1 : age + 31] -= delayed(suspected[:, age], rng, 4)
    return as_table(added), {}, final


def weekly_triangle(infected, rng):
    final = counts(seen(infected), rng)
    return as_table(delayed(final, rng, rng.uniform(3, 6)), 7), {}, final.reshape(-1, 7).sum(1)


def hospitals_drop_out(infected, rng):
    sizes, week = rng.lognormal(0, 0.8, 120), np.arange(DAYS // 7)[:, None]
    staying = np.interp(week, week[-3:, 0], [0.98, rng.uniform(0.6, 0.9), rng.uniform(0.4, 0.7)])
    reports = rng.random(120) < staying
    whole = counts(seen(infected, "admissions"), rng).reshape(-1, 7).sum(axis=1)
    table = {"admissions": rng.binomial(whole, reports @ sizes / (sizes.sum() + 1e-9))}
    table |= {"date": DATES[6::7], "hospitals": reports.sum(axis=1)}
    return pd.DataFrame(table), {"signal": "admissions", "coverage": "hospitals"}, None


def jump(rng, sizes):
    day = DAYS - rng.integers(6, 20)
    return DATES[day], (rng.uniform(*sizes) ** rng.choice([-1, 1])) ** (np.arange(DAYS) >= day)


def new_definition(is_declared, beside=()):
    def situation(infected, rng):
        date, scale = jump(rng, (1.5, 2.2))
        table = {"date": DATES, "cases": counts(seen(infected) * scale, rng)}
        table |= {x: counts(0.05 * seen(infected, x), rng) for x in beside}
        options = {"signal": ["cases", *beside]} | ({"scale_change": date} if is_declared else {})
        return pd.DataFrame(table), options, None

    return situation


def samples(infected, rng):
    noise = np.exp(rng.uniform(0.15, 0.4) * rng.standard_t(8, DAYS))
    is_sampled = np.isin(np.arange(DAYS) % 7, rng.choice(7, rng.integers(2, 4), replace=False))
    return np.where(is_sampled, seen(infected, "wastewater") * noise, np.nan)


def new_laboratory(infected, rng):
    date, scale = jump(rng, (2, 4))
    table = pd.DataFrame({"date": DATES, "wastewater": 100 * samples(infected, rng) * scale})
    return table.dropna(), {"signal": "wastewater", "scale_change": date}, None


def plants(infected, rng):
    tables = []
    for site in range(4):
        values = samples(infected, rng) * rng.lognormal(4, 1.2)
        own = pd.DataFrame({"date": DATES, "site": f"plant {site}", "wastewater": values})
        tables.append(own[rng.integers(40) * (site == 1) : DAYS - rng.integers(20) * (site > 1)])
    return pd.concat(tables).dropna(), {"signal": "wastewater", "site": "site"}, None


SITUATIONS = {
    "plain": lambda infected, rng: (pd.Series(counts(seen(infected), rng), DATES), {}, None),
    "sound_triangle": sound_triangle,
    "weekly_triangle": weekly_triangle,
    "deep_outage": outage(0.15),
    "partial_outage": outage(0.5),
    "outage_made_up": outage(0.3, days_ago=3),
    "outage_never_made_up": outage(0.3, days_ago=6, is_made_up=False),
    "struck_off": struck_off,
    "hospitals_drop_out": hospitals_drop_out,
    "new_definition": new_definition(True),
    "undeclared_definition": new_definition(False),
    "undeclared_beside_admissions": new_definition(False, ["admissions"]),
    "new_laboratory": new_laboratory,
    "plants": plants,
}


def fitted(table, seed, **options):
    return br.estimate(table, MODEL, seed=seed, draws=500, cores=1, horizon=0, **options)


def score(name, seed):
    rng = np.random.default_rng([3, seed])
    rt = course(rng)
    table, options, final = SITUATIONS[name](infections(rt, rng), rng)
    fit = fitted(table, seed, **options)
    draws = fit.tree["posterior"]["rt"][..., -LAST_DAYS:]
    truth = pd.Series(rt, DATES)[draws["date"].to_index()].to_numpy()
    found = {"situation": name, **_scores("R_t", draws.to_numpy(), truth, np.log)}
    if final is not None:
        nowcast = fit.nowcast(periods=True)[-2 if len(final) < DAYS else -7 :]
        days = fit.tree["fitted"]["nowcast"].to_numpy()[..., -nowcast["days"].sum() :]
        totals = np.rint(days.reshape(*days.shape[:2], len(nowcast), -1).sum(axis=-1))
        found |= _scores("nowcast", totals, final[-len(nowcast) :], np.log1p)
    kinds = {getattr(note, "kind", "") for note in fit.notes}
    return found | {"said": bool(kinds & {"report_gap", "jump"}), "converged": fit.converged}


def _scores(name, draws, truth, scale):
    quantiles = np.quantile(draws, LEVELS, axis=(0, 1)).T
    covered = (quantiles[:, -2] <= truth) & (truth <= quantiles[:, -1])
    return {
        f"{name}, 90%": covered.mean(),
        f"{name}, WIS": wis(quantiles[:, SCORED], truth, scale).mean(),
    }


def days_to_call(is_triangle, seed):
    """Return the days from a fall in R, from 1.15 to 0.7, until a decline is called."""
    rng, fall = np.random.default_rng([4, seed]), 50
    final = counts(seen(infections(np.where(np.arange(DAYS) < fall, 1.15, 0.7), rng)), rng)
    added = delayed(final, rng)
    for days in range(3, 21):
        known = as_table(added[: fall + days]) if is_triangle else final[: fall + days]
        if fitted(known, seed).latest()["rt"]["p_above_1"] < 0.1:
            break
    return {"triangle": is_triangle, "days": days}


def table_of(function, first):
    with ProcessPoolExecutor(2) as pool:
        return pd.DataFrame(pool.map(function, *zip(*product(first, SEEDS), strict=True)))


if __name__ == "__main__":
    chosen = sys.argv[1:] or [*SITUATIONS, "sharp_fall"]
    if names := [name for name in chosen if name in SITUATIONS]:
        show(table_of(score, names).groupby("situation", sort=False).mean())
    if "sharp_fall" in chosen:
        show(table_of(days_to_call, [False, True]).groupby("triangle")["days"].agg(["mean", "max"]))
