"""Coverage of the last day's R_t when reports are held up, hidden or summed, over many seeds.

The outbreaks are simulated person by person, with a constant R. Usage: arrivals.py [SEEDS].
"""

import sys

import numpy as np
import pandas as pd
from branching import infection_times
from common import quick_draws, show

import bayes_rt as br
from bayes_rt.renewal.prepare import components, prepare

MODEL = br.RenewalModel(generation=br.Gamma(mean=5, sd=2.6), delays=br.Gamma(mean=6, sd=2.7))
DAYS, UNSEEN = 63, 20
BREAK = "2024-12-24..2025-01-01"


def report_times(r, index_cases, rng):
    """Return when each case is dated, in days from the start of the series."""
    times = None
    while times is None:
        times = infection_times(np.full(DAYS + UNSEEN, r), index_cases, 5, 2.6, 1, rng)
    return times + rng.gamma(5, 6 / 5, len(times)) - UNSEEN


def by_day(times, last="2024-06-30"):
    counts = np.bincount(times[times >= 0].astype(int), minlength=DAYS)[:DAYS]
    return pd.Series(counts, pd.date_range(end=last, periods=DAYS), name="cases")


def holidays(r, last, rng):
    counts = by_day(report_times(r, round(1000 / r**12), rng), last)
    closed = counts["2024-12-24":"2025-01-01"]
    counts[closed.index] = rng.binomial(closed, rng.uniform(0.35, 0.8))
    return counts, {"holidays": BREAK}


def slower_than_said(r, delay, rng):
    times = report_times(r, 150, rng)
    arrived = np.round(rng.gamma(2, 4.5 / 2, len(times))) < DAYS - np.floor(times)
    return by_day(times[arrived]), {"reporting_delay": delay}


def hidden(r, rng):
    counts = by_day(report_times(r, 2000, rng))
    return counts.astype(str).mask(counts < 5, "<5").rename_axis("date").reset_index(), {}


def weekly_among_zeros(r, rng):
    counts = by_day(report_times(r, 60, rng))
    return counts.rolling(7, 1).sum().where(counts.index.day_of_week == 6, 0), {}


SITUATIONS = {
    "During holidays": (1.15, holidays, "2024-12-31"),
    "After holidays": (0.9, holidays, "2025-01-08"),
    "Delay of 4.5 days, given as 3": (1.2, slower_than_said, "gamma:mean=3,sd=2.1"),
    "The same with mean_sd=1": (1.2, slower_than_said, "gamma:mean=3,sd=2.1,mean_sd=1"),
    "Counts under 5 hidden": (0.7, hidden),
    "Small weekly totals among zeros": (0.95, weekly_among_zeros),
}


def score(seed, r, simulate, *details):
    counts, options = simulate(r, *details, np.random.default_rng([2, seed]))
    model = MODEL.replace(**options)
    parts = components(prepare(br.read_cases(counts), model), model)
    draws = [quick_draws(each, seed, 300 // len(parts))[0]["posterior"]["rt"] for each in parts]
    low, median, high = np.quantile(np.concatenate(draws)[..., -1], [0.05, 0.5, 0.95])
    return {"90% coverage": low < r < high, "median": median, "width": high - low}


if __name__ == "__main__":
    seeds = range(int(sys.argv[1]) if sys.argv[1:] else 20)
    rows = {
        name: pd.DataFrame(score(seed, *situation) for seed in seeds).mean()
        for name, situation in SITUATIONS.items()
    }
    show(pd.DataFrame(rows).T)
