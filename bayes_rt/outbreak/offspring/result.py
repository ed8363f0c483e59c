"""The result of `offspring`."""

from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
from scipy import stats

from bayes_rt.core.summaries import percent
from bayes_rt.outbreak.result import Result

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_MOST_ROWS = 200


@dataclass(frozen=True, repr=False, eq=False)
class Offspring(Result):
    """The distribution of the number of people that a case infects.

    Attributes
    ----------
    r, k, share_80 : dict
        The `median` and quantiles (`q05`, `q95` and others) of the mean, of the dispersion, and
        of the least share of cases that cause 80% of transmission.
    p_above_1 : float
        The probability that R is above 1.
    k_bounded : bool
        False if the counts could be Poisson. Then only the lower limit of k is from the data.
    cases, infections : int
        The cases that were used, and the people whom they infected.
    """

    r: dict[str, float]
    k: dict[str, float]
    share_80: dict[str, float]
    p_above_1: float
    k_bounded: bool
    cases: int
    infections: int
    notes: tuple[str, ...]
    _groups: pd.DataFrame

    @property
    def warning(self) -> str:
        return ""

    def summary(self) -> pd.DataFrame:
        """Return the quantiles of `r`, `k` and `share_80`."""
        rows = {"r": self.r, "k": self.k, "share_80": self.share_80}
        return pd.DataFrame.from_dict(rows, "index").rename_axis("quantity")

    def counts(self) -> pd.DataFrame:
        """Return the cases by number of offspring, and those expected at the median R and k.

        The last row holds every larger number too.
        """
        groups, k = self._groups, self.k["median"]
        last = int(min(groups["offspring"].max(), _MOST_ROWS))
        numbers, expected = np.arange(last + 1), np.zeros(last + 1)
        for done, size in groups.groupby("done")["cases"].sum().items():
            at_least = stats.nbinom.sf(numbers - 1, k, k / (k + self.r["median"] * done))
            expected -= size * np.diff(at_least, append=0)
        seen = np.bincount(groups["offspring"].clip(upper=last).astype(int), groups["cases"])
        table = {"cases": seen.round().astype(int), "expected": expected}
        return pd.DataFrame(table, pd.Index(numbers, name="offspring"))

    def plot(self) -> "Figure":
        """Return a figure of the counts, with those that the estimate expects."""
        from bayes_rt.outbreak.plots import plot_offspring

        heading = f"Offspring: R {self.r['median']:.2f}, k {self.k['median']:.2g}"
        return plot_offspring(self.counts(), heading)

    def _data(self) -> dict[str, Any]:
        data = {name: value for name, value in vars(self).items() if name[0] != "_"}
        return data | {"notes": list(self.notes)}

    def _tables(self) -> dict[str, pd.DataFrame]:
        return {"estimates": self.summary(), "counts": self.counts()}

    def _sentences(self) -> list[str]:
        r, k, share = self.r, self.k, self.share_80
        dispersion = (
            f"The dispersion k is {k['median']:.2g} (90% interval {k['q05']:.2g} to "
            f"{k['q95']:.2g}); the lower it is, the more superspreading."
        )
        if not self.k_bounded:
            dispersion = (
                f"The dispersion k is probably above {k['q05']:.2g}. The data give it no upper "
                "limit: they vary no more than they could if all cases were equally infectious."
            )
        return [
            f"{self.cases:,} cases infected {self.infections:,} "
            + ("people." if self.infections > 1 else "person."),
            f"R is {r['median']:.2f} (90% interval {r['q05']:.2f} to {r['q95']:.2f}); the "
            f"probability that it is above 1 is {percent(self.p_above_1)}.",
            dispersion,
            f"{percent(share['median']).capitalize()} of cases cause 80% of transmission "
            f"(90% interval {percent(share['q05'])} to {percent(share['q95'])}).",
            *(["\n" + "\n".join(self.notes)] if self.notes else []),
        ]
