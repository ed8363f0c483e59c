"""Cases in the next 12 weeks, and the end, from several origins in each real outbreak.

Usage: outbreak_sizes.py [tuning]. The growth model's priors were set on the tuning outbreaks alone.
Fits are kept in the folder of results, so that a change to the forecast needs no new ones.
"""

import sys
import zlib
from concurrent.futures import ProcessPoolExecutor
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd
from common import JHU, RESULTS, SHARED, show
from forecast_tasks import SOURCES, part_of

import bayes_rt as br
from bayes_rt.ahead.scores import scored_quantiles, with_scores

HORIZON, ORIGINS, LEAST_CASES = 84, 5, 20
DATA = SHARED / "data"
ZIKA = br.renewal_model("dengue", generation="gamma:mean=16,sd=4")
SMALLPOX = br.renewal_model(generation=DATA / "epiestim/Smallpox1972_si.csv")
MERS = br.renewal_model(generation="gamma:mean=6.8,sd=4.1")
CANADA = "cases_travel+cases_household+cases_healthcare+cases_other"
# The file, its options, its model and its part. Each but MERS ends with its outbreak.
SINGLE = {
    "measles, Hagelloch": ("epiestim/Measles1861.csv", {}, "measles", "tuning"),
    "SARS, Canada": ("outbreaks/sars_canada_2003.csv", {"count": CANADA}, "sars", "tuning"),
    "Zika, Yap": ("outbreaks/zika_yap_2007.csv", {"count": "value"}, ZIKA, "tuning"),
    "influenza, 1918": ("epiestim/Flu1918.csv", {}, "influenza", "tuning"),
    "Ebola, Yambuku": ("outbreaks/ebola_yambuku_1976.csv", {"count": "cases"}, "ebola", "tuning"),
    "measles, Texas": ("outbreaks/measles_texas_2025.csv", {}, "measles", "held out"),
    "SARS, Hong Kong": ("epiestim/SARS2003.csv", {}, "sars", "held out"),
    "dengue, Yap": ("outbreaks/dengue_yap_2011.csv", {"count": "value"}, "dengue", "held out"),
    "smallpox, Kosovo": ("epiestim/Smallpox1972.csv", {}, SMALLPOX, "held out"),
    "influenza, a school": ("epiestim/Flu2009.csv", {}, "influenza", "held out"),
    "MERS, Saudi Arabia": ("epiestim/mers_2014_15.csv", {}, MERS, "held out"),
}
# Of so many regions with a first wave of COVID-19, one is taken. Origins lie within its first days.
EVERY = {"JHU": 4, "Italy": 2, "Vietnam": 2}
FIRST_WAVE_DAYS = 100


@dataclass(frozen=True)
class Task:
    kind: str
    outbreak: str
    known: br.Cases
    later: np.ndarray  # by day, for as long as it is known
    model: object


def outbreaks():
    """Yield each outbreak's kind, name, series, model, part, and the days that may be origins."""
    for name, (file, options, model, part) in SINGLE.items():
        cases = br.read_cases(DATA / file, **options)
        yield "other diseases", name, cases, model, part, len(cases)
    ebola = DATA / "outbreaks/ebola_sierraleone_2014.csv"
    for name, cases in br.read_regions(ebola, date="date_of_onset", region="district").items():
        yield "Ebola's districts", name, cases, "ebola", part_of(name), len(cases)
    for source, (path, options, _) in SOURCES.items():
        model = "covid19-delta" if source == "Vietnam" else "covid19"
        regions = br.read_regions(path, **options, end="2020-12-31" if path == JHU else None)
        for name, cases in regions.items():
            if zlib.crc32(name.encode()) // 2 % EVERY[source] == 0:
                yield "first waves", name, cases, model, part_of(name), FIRST_WAVE_DAYS


def tasks(part):
    """Yield evenly spaced origins, from the 20th case while the last fortnight has three."""
    for kind, name, cases, model, own_part, most_days in outbreaks():
        if own_part != part:
            continue
        daily = np.nan_to_num(cases.daily(fill=True)).clip(0)
        is_over = kind != "first waves" and not name.startswith("MERS")
        daily = np.append(daily, np.zeros(2 * HORIZON * is_over))
        ends = np.flatnonzero(cases.days)
        total = np.cumsum(daily)
        recent = total[ends] - np.append(np.zeros(14), total)[ends]
        reports = np.cumsum(total[ends] > 0)
        ends = ends[(total[ends] >= LEAST_CASES) & (recent >= 3) & (reports >= 4)]
        ends = ends[(ends + HORIZON < len(daily)) & (ends <= ends.min(initial=9999) + most_days)]
        places = np.linspace(0, len(ends) - 1, ORIGINS + 1)[:-1].round().astype(int)
        for end in np.unique(ends[places]) if len(ends) else ():
            yield Task(
                kind, name, replace(cases.cut(0, end + 1), as_of=None), daily[end + 1 :], model
            )


def fitted(task):
    path = RESULTS / "outbreak sizes" / f"{zlib.crc32(task.outbreak.encode())} {len(task.known)}.nc"
    if not path.exists():
        path.parent.mkdir(parents=True, exist_ok=True)
        br.estimate(task.known, task.model, chains=2, draws=400, seed=1, cores=1).save(path)
    return br.load(path)


def true_end(task, quiet):
    """Return the last case before the first quiet spell, in days from the origin."""
    days = np.flatnonzero(np.append(np.nan_to_num(task.known.daily()), task.later) > 0)
    days = np.append(days, len(task.known) + len(task.later)) - len(task.known) + 1
    ends = days[:-1][(np.diff(days) > quiet) & (days[1:] > 0)]
    return ends[0] if len(ends) else np.inf


def row(task):
    found = br.what_if(fitted(task), horizon=HORIZON)
    last_weeks = task.known.daily(fill=True)[-14:].mean()
    return {
        "kind": task.kind,
        "outbreak": task.outbreak,
        "series": task.outbreak,
        "day": len(task.known),
        "truth": task.later[:HORIZON].sum(),
        "no change": HORIZON * max(last_weeks, 0),
        "p_over": found.draws("p_over").mean(),
        "was over": true_end(task, found.time.quiet) <= HORIZON,
        **scored_quantiles(found.draws("to_come")),
    }


def summary(rows):
    error = np.abs(np.log1p(rows["no change"]) - np.log1p(rows["truth"])).mean()
    return pd.Series(
        {
            "WIS over no change": rows["wis"].mean() / error,
            "50%": rows["covered_50"].mean(),
            "90%": rows["covered_90"].mean(),
            "above": (rows["truth"] > rows["q95"]).mean(),
            "p_over": rows["p_over"].mean(),
            "was over": rows["was over"].mean(),
            "outbreaks": rows["series"].nunique(),
            "tasks": len(rows),
        }
    )


def study(part):
    with ProcessPoolExecutor(2) as pool:
        return with_scores(pd.DataFrame(pool.map(row, tasks(part))))


if __name__ == "__main__":
    table = study(sys.argv[1] if sys.argv[1:] else "held out")
    show(pd.concat([table, table.assign(kind="all")]).groupby("kind").apply(summary))
    show(table.query("kind == 'other diseases'").groupby("outbreak").apply(summary))
    show(
        table.groupby(pd.cut(table["p_over"], [-1, 0.1, 0.5, 0.9, 1]), observed=True).apply(summary)
    )
