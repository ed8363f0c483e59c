"""Outbreaks with a known R_t."""

import numpy as np
import pandas as pd

import bayes_rt as br

MODEL = br.RenewalModel(generation=br.Gamma(mean=4.8, sd=2.4), delays=br.Gamma(mean=5, sd=2))


def outbreak(rt, level=200, seed=0, imported=0, population=np.inf, noise=0.1):
    """Return daily counts from a Monday; `imported` is a steady number of infections a day."""
    rng, weights = np.random.default_rng(seed), MODEL.generation.weights(1e-4)
    local = list(
        level
        * np.exp(br.growth_from_r(rt[0], MODEL.generation) * np.arange(-40, 0) * (not imported))
    )
    for r in rt:
        susceptible = 1 - sum(local[40:]) / population
        local.append(r * susceptible * (weights[:0:-1] @ local[1 - len(weights) :] + imported))
    expected = np.convolve(local, MODEL.delays[0].probabilities())[40 : 40 + len(rt)]
    counts = rng.negative_binomial(noise**-2, 1 / (1 + expected * noise**2))
    return pd.Series(counts, pd.date_range("2021-03-01", periods=len(rt)), float)


def dumped(series, silent, blank=0):
    """Move the counts of some days to the next day that reports."""
    totals = series.cumsum()[~silent]
    return totals.diff().fillna(totals).reindex(series.index, fill_value=blank)


def triangle(counts, delay, wait=0):
    """Report each count over the periods from its own on, `wait` days after their ends."""
    rng = np.random.default_rng(0)
    ends = pd.date_range(counts.index[0], periods=len(counts) + len(delay), freq=counts.index.freq)
    rows = [
        (date, ends[place + lag] + pd.Timedelta(days=wait), part)
        for place, (date, count) in enumerate(counts.items())
        for lag, part in enumerate(rng.multinomial(int(count), delay))
    ]
    return pd.DataFrame(rows, columns=["reference_date", "report_date", "count"])
