"""The posterior of a negative binomial's mean R and dispersion k, on a grid of their logs."""

from dataclasses import dataclass
from typing import Self

import numpy as np
import pandas as pd
from numpy.typing import NDArray
from scipy import special, stats

from bayes_rt.core.summaries import QUANTILES

# Both priors are lognormal with median 1.
LOG_R_SD, LOG_K_SD = 1.5, 2.0
_POINTS, _ZOOMS, _DRAWS = 201, 4, 4000
# Each zoom keeps what is within this log density of the peak.
_NEGLIGIBLE = 16
_POISSON_K = 1e6
# Half of chi-squared at 90%: a k with a log likelihood this near the best is not ruled out.
_NOT_RULED_OUT = 1.353


def log_likelihood(groups: pd.DataFrame, r: NDArray, k: NDArray) -> NDArray:
    """Return it for each R (rows) and k (columns), up to a constant.

    A case that has had time for a share `done` of its infections has the mean R * done and the
    same k. One that is known only as an infector has its count given that it is not 0.
    """
    cases = groups.groupby("offspring")["cases"].sum()
    counts = cases.index.to_numpy(float)[:, None]
    total = cases.to_numpy() @ (special.gammaln(counts + k) - special.gammaln(k))
    for (done, as_infector), group in groups.groupby(["done", "as_infector"]):
        odds, size = r[:, None] * done / k, group["cases"].sum()
        log_none = -k * np.log1p(odds)
        total = total + size * log_none - group["cases"] @ group["offspring"] * np.log1p(1 / odds)
        if as_infector:
            total -= size * np.log(-np.expm1(log_none))
    return total


def share_causing(part: float, r: NDArray, k: NDArray) -> NDArray:
    """Return the least share of cases that cause a part of all infections (Endo et al. 2020)."""
    p = k / (k + r)
    # The others whom a random infectee's infector infected are negative binomial too.
    others = stats.nbinom(k + 1, p)
    edge = others.ppf(1 - part) + 1
    return stats.nbinom.sf(edge, k, p) + (part - others.sf(edge - 1)) * r / edge


@dataclass(frozen=True)
class Posterior:
    """`mass` has a row for each `r` and a column for each `k`."""

    r: NDArray
    k: NDArray
    mass: NDArray
    k_bounded: bool

    @classmethod
    def of(cls, groups: pd.DataFrame) -> Self:
        """Close in on the mass, however many cases there are."""
        ends = [(-12.0, 12.0), (-12.0, 12.0)]
        for _ in range(_ZOOMS):
            log_r, log_k = (np.linspace(low, high, _POINTS) for low, high in ends)
            likelihood = log_likelihood(groups, np.exp(log_r), np.exp(log_k))
            log = likelihood - ((log_r[:, None] / LOG_R_SD) ** 2 + (log_k / LOG_K_SD) ** 2) / 2
            kept = np.nonzero(log > log.max() - _NEGLIGIBLE)
            ends = [
                (axis[max(places.min() - 1, 0)], axis[min(places.max() + 1, _POINTS - 1)])
                for axis, places in zip((log_r, log_k), kept, strict=True)
            ]
        poisson = log_likelihood(groups, np.exp(log_r), np.array([_POISSON_K]))
        bounded = bool(likelihood.max() - poisson.max() > _NOT_RULED_OUT)
        return cls(np.exp(log_r), np.exp(log_k), special.softmax(log), bounded)

    def draws(self) -> tuple[NDArray, NDArray]:
        """Return pairs of R and k that each stand for an equal share of the mass."""
        cells = np.searchsorted(self.mass.cumsum(), (np.arange(_DRAWS) + 0.5) / _DRAWS)
        return self.r[cells // _POINTS], self.k[cells % _POINTS]

    def summaries(self) -> dict[str, dict[str, float]]:
        """Return the quantiles of R, of k, and of the share that causes 80% of infections."""
        levels = list(QUANTILES.values())
        found = {
            name: np.exp(np.interp(levels, mass.cumsum() - mass / 2, np.log(values)))
            for name, values, mass in (
                ("r", self.r, self.mass.sum(axis=1)),
                ("k", self.k, self.mass.sum(axis=0)),
            )
        }
        found["share_80"] = np.quantile(share_causing(0.8, *self.draws()), levels)
        return {name: dict(zip(QUANTILES, x.tolist(), strict=True)) for name, x in found.items()}
