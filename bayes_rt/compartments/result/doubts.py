"""What the data cannot tell, and whether the model can describe them at all."""

from collections.abc import Mapping

import numpy as np
import pandas as pd
import xarray as xr
from numpy.typing import NDArray
from scipy import fft, special, stats

from bayes_rt.compartments.model.layout import Setup
from bayes_rt.compartments.model.weighting import LEAST_EFFECTIVE
from bayes_rt.core.errors import listing
from bayes_rt.core.notes import under
from bayes_rt.core.summaries import amount
from bayes_rt.data.cases import Cases, label
from bayes_rt.data.clean.unusual import unusual_counts
from bayes_rt.results.movement import HARDLY_MOVED

# Among the misfits, beside the names of series: the counts are met only by improbable chance.
BY_CHANCE = "run of chance"
# Chance's slowest waves are the ones that can stand in for a change in beta.
_SLOW_WAVES = 4
# A mean over the posterior stays near 0.5 in sound fits, so this is far in its tail.
_LEAST_PLAUSIBLE = 0.15


def movement_cautions(table: pd.DataFrame, wanted: list[str]) -> list[str]:
    """Name the parameters that rest on their priors, or that contradict them."""
    flags = table["flag"].reindex(wanted).dropna()
    stuck, far = (list(flags.index[flags.str.contains(each)]) for each in ("prior", "conflict"))
    cautions = []
    if stuck:
        cautions.append(
            f"The data say little about {listing(stuck)}: the posterior is nearly as wide as the "
            "prior, so it is only as good as that prior."
        )
        if "gamma" in stuck and table["sd_ratio"].get("growth_rate", 1) < HARDLY_MOVED:
            cautions[0] += (
                " Counts fix the growth rate (for SIR, beta − gamma), not each rate, so R_0 "
                "depends on the infectious period that is assumed."
            )
    if far:
        cautions.append(
            f"The data pull {listing(far)} far outside the prior, or against its end. The prior "
            "or the model is wrong."
        )
    return cautions


def outlier_notes(setup: Setup, given: Mapping[str, Cases], fitted: xr.Dataset) -> list[str]:
    """Name the counts that the fit doubted or, if it can doubt none, those that stand out."""
    notes = []
    for name, series in setup.series.items():
        signal = series.signal
        is_trusting = series.is_flow and signal.is_count and not signal.outlier_probability
        own = unusual_counts(given[name]) if is_trusting else []
        if (odd := fitted[signal.names("p_outlier")].to_numpy().mean(axis=(0, 1)) > 0.5).any():
            pairs = zip(signal.counts[odd], signal.report_dates[odd], strict=True)
            is_measured = signal.spec.kind == "concentration"
            named = listing(f"{amount(x, is_measured)} on {label(date)}" for x, date in pairs)
            own.append(f"Far from the curve, so probably an outlier, and hardly believed: {named}.")
        notes += [note if name == "cases" else under(name, note) for note in own]
    return notes


def misfits(setup: Setup, groups: Mapping[str, xr.Dataset], rng: np.random.Generator) -> list[str]:
    """Name the series whose counts stray from the curve in long runs, or too often.

    The likelihood takes the counts to be independent around the curve. Where they are not, it
    counts the same evidence many times, and every interval is too narrow.
    """
    found = []
    for name, series in setup.series.items():
        signal, counts = series.signal, series.signal.counts
        draws = groups["posterior_predictive"][name].to_numpy().reshape(-1, len(counts))
        ties = ((draws >= counts) & (draws <= counts + signal.widths)).sum(0)
        ranks = (draws < counts).sum(0) + rng.random(len(counts)) * (ties + 1)
        scores = signal.kind.news(special.ndtri(ranks / (len(draws) + 1)), signal.details)
        by_chance = np.quantile(_smoothness(rng.standard_normal((2000, len(counts)))), 0.99)
        outside = int((np.abs(scores) > special.ndtri(0.95)).sum())
        too_many = stats.binom.sf(outside - 1, len(counts), 0.1) < 0.001
        if _smoothness(scores) > max(0.3, by_chance) or too_many:
            found.append(name)
    needs_chance = (
        setup.model.by_chance
        and not setup.model.rt
        and plausibility_of_chance(groups) < _LEAST_PLAUSIBLE
    )
    return found + [BY_CHANCE] * needs_chance


def plausibility_of_chance(groups: Mapping[str, xr.Dataset]) -> float:
    """Return how often the prior's chance is as strong and as one-sided as the posterior's.

    A constant beta can follow any wave, if chance is large and infections are short. The counts
    then lie on the curve, and only this shows that the model is wrong.
    """
    before, after = (
        np.log(np.ravel(x.get("chance_size", 1) / x["infectious_period"] ** 2))
        for x in (groups["prior"], groups["posterior"])
    )
    strength = np.maximum(after - before.mean(), 0) / (before.std() + 1e-9)
    shocks = groups["fitted"]["chance_shock"].to_numpy()[..., 1:].reshape(len(after), -1)
    waves = fft.dct(shocks, norm="ortho")[:, :_SLOW_WAVES]
    return float(stats.chi2.sf(strength**2 + (waves**2).sum(axis=1), 1 + waves.shape[1]).mean())


def _smoothness(scores: NDArray) -> NDArray:
    """Return von Neumann's form of neighbours' correlation, which can near 1 in a short series."""
    return 1 - (np.diff(scores) ** 2).sum(axis=-1) / (2 * (scores**2).sum(axis=-1))


def weighting_disagrees(weighted: Mapping[str, float], r0: NDArray, effective: float) -> bool:
    """Whether weighted prior draws, if they are enough to tell, contradict the sampler."""
    error = np.hypot(weighted["error"], r0.std() / np.sqrt(max(effective, 1)))
    is_far = abs(weighted["mean"] - r0.mean()) > 4 * error + 1e-9
    return bool(weighted["effective_size"] >= LEAST_EFFECTIVE and is_far)
