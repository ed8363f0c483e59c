"""Simulation-based calibration of the default latent model, through the fast path.

Outbreaks are drawn from the prior, and each true value is ranked among its posterior draws.
The ranks are uniform if the sampler is right. Only the counts decide which outbreaks are kept,
which leaves that so.
"""

import sys
from dataclasses import replace

import numpy as np
import pandas as pd
from common import RESULTS, quick_draws, show
from scipy import stats

import bayes_rt as br
from bayes_rt.renewal.engines.fast_draws import from_prior
from bayes_rt.renewal.groups import prior_groups
from bayes_rt.renewal.prepare import prepare
from bayes_rt.results import style

DAYS, RANKS, BINS = 50, 100, 10
# Draws from the prior hold no outliers.
MODEL = br.renewal_model("covid19", outliers=0)


def quantities(values):
    rt = np.asarray(values["rt"])
    named = {f"R on day {day}": rt[..., day - 1] for day in (1, 15, 30, DAYS)}
    named["infections on day 30"] = np.asarray(values["infections"])[..., 29]
    named |= {
        name: np.asarray(values[name])
        for name in ("trend_sd", "chance", "introductions", "overdispersion")
    }
    return named


def replicate(number):
    # The seed's prior is centred on the first counts, so here it is held at this series's.
    template = prepare(br.read_cases(np.full(DAYS, 10)), MODEL)
    rng, rows, divergent = np.random.default_rng(0), [], 0
    while len(rows) < number:
        groups = prior_groups(template, from_prior(template, rng), rng)
        truths = quantities(groups["prior"])
        for index, counts in enumerate(groups["prior_predictive"]["cases"].to_numpy()[0]):
            if len(rows) < number and counts.sum() >= 10 and counts.max() < 1e7:
                signal = template.signals[0]
                signal = replace(signal, given=replace(signal.given, counts=counts))
                draws, divergences = quick_draws(
                    replace(template, signals=(signal,)), len(rows), 250
                )
                divergent += divergences > 0
                thinned = {
                    name: x.ravel()[::5][: RANKS - 1]
                    for name, x in quantities(draws["posterior"]).items()
                }
                rows.append(
                    {name: (x < truths[name][0, index]).sum() for name, x in thinned.items()}
                )
    return pd.DataFrame(rows), divergent


@style.styled
def plot(histograms, number):
    figure, grid = style.panels(3, 3, height=6, sharex=True, sharey=True)
    style.title(figure, f"Ranks of the truth in {number} outbreaks; the band holds 99% by chance")
    for axes, (name, heights) in zip(grid, histograms.items(), strict=True):
        axes.axhspan(*stats.binom.interval(0.99, number, 1 / BINS), color=style.GREY, alpha=0.25)
        axes.stairs(heights, np.linspace(0, RANKS, BINS + 1), lw=2)
        axes.set_title(name, fontsize=10)
    return figure


if __name__ == "__main__":
    ranks, divergent = replicate(int(sys.argv[1]) if sys.argv[1:] else 300)
    histograms = ranks.apply(lambda column: np.bincount(column * BINS // RANKS, minlength=BINS))
    p_values = histograms.apply(lambda heights: stats.chisquare(heights).pvalue)
    show(
        pd.DataFrame({"p, uniform": p_values, "90% coverage": ((ranks >= 5) & (ranks < 95)).mean()})
    )
    print(f"{divergent} of {len(ranks)} short runs had a divergence.")
    RESULTS.mkdir(exist_ok=True)
    plot(histograms, len(ranks)).savefig(RESULTS / "calibration.png", dpi=90)
