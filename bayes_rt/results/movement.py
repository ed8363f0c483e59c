"""What the data taught: how far each posterior moved from its prior."""

from collections.abc import Mapping

import numpy as np
import pandas as pd
from numpy.typing import NDArray
from scipy import special

from bayes_rt.core.priors import Prior

# A posterior that keeps more of its prior's sd than this owes over a third of its precision to it.
HARDLY_MOVED = 0.6
# Under a prior that is right, the posterior's mean seldom moves by this many of its own sds.
CONFLICT = 3.0
# That sd is taken as no less than this, in prior sds, since the ratio of sds is itself noisy.
_LEAST_EXPECTED = 0.5
# A posterior presses on an end if its share in the prior's last 2% is this many times as large.
_EDGE, _PRESSED = 0.02, 5
_COLUMNS = ["prior_median", "median", "sd_ratio", "shift", "flag"]


def movement(
    before: Mapping[str, NDArray], after: Mapping[str, NDArray], priors: Mapping[str, Prior]
) -> pd.DataFrame:
    """Compare draws of each quantity before and after the data.

    One with a prior of its own is taken on the scale on which that is a standard normal. Any other
    is taken on the log scale, if it is positive.
    """
    rows = {}
    for name in (name for name in before if name in after):
        first, last, prior = before[name], after[name], priors.get(name)
        if np.ptp(first) <= 1e-9 * np.abs(first).max():
            continue
        medians = float(prior.quantile(0.5)) if prior else np.median(first), np.median(last)
        scores = _scores(first, last, prior, is_signed=name == "growth_rate")
        ratio, shift = scores.std(), scores.mean()
        expected = np.sqrt(max(1 - ratio**2, _LEAST_EXPECTED**2))
        conflicts = abs(shift) > CONFLICT * expected or bool(prior and _is_pressed(last, prior))
        flags = ["prior"] * int(ratio > HARDLY_MOVED) + ["conflict"] * int(conflicts)
        rows[name] = (*medians, ratio, shift, ";".join(flags))
    return pd.DataFrame.from_dict(rows, "index", columns=_COLUMNS).rename_axis("parameter")


def learnt(flags: pd.Series) -> pd.Series:
    """Return what the data taught, in a word, from the flags of `movement`."""
    words = np.select(
        [flags.str.contains("conflict"), flags.str.contains("prior")],
        ["conflict", "little"],
        "much",
    )
    return pd.Series(words, flags.index)


def _scores(first: NDArray, last: NDArray, prior: Prior | None, is_signed: bool) -> NDArray:
    if prior and (below := prior.cdf(last)).min() > 0 and below.max() < 1:
        return special.ndtri(below)
    # This also serves a posterior so far out that the prior's probabilities round to 0 or 1.
    if min(first.min(), last.min()) > 0 and not is_signed:
        first, last = np.log(first), np.log(last)
    return (last - first.mean()) / first.std()


def _is_pressed(draws: NDArray, prior: Prior) -> bool:
    """Whether draws pile up at an end that the user set. The data would then take them past it."""
    below = prior.cdf(draws)
    sides = [below] * bool(prior.lower) + [1 - below] * (prior.upper is not None)
    shares = [(np.mean(x < _EDGE), np.mean(x < 2 * _EDGE)) for x in sides]
    return any(last > max(_PRESSED * _EDGE, both / 2) for last, both in shares)
