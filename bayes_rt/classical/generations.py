"""Who infected whom in aggregate, and the cases of each generation."""

from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
from scipy import linalg

from bayes_rt.classical.daily import Daily, intervals_of
from bayes_rt.classical.spreading import day_factors
from bayes_rt.core.errors import InputError
from bayes_rt.core.model_files import ModelLike
from bayes_rt.core.shown import Shown
from bayes_rt.data.arguments import CountSource
from bayes_rt.data.clean.unusual import unusual_counts
from bayes_rt.data.reader import read_cases
from bayes_rt.intervals.parse import IntervalLike

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_MOST_DAYS = 3000


@dataclass(frozen=True, repr=False)
class Generations(Shown):
    """Expected numbers, not traced chains.

    Attributes
    ----------
    infected_by : DataFrame
        The cases of each column's day that the cases of each row's day caused.
    counts : DataFrame
        Each day's cases by generation. Generation 0 is imported or has no infector in the data.
    notes : tuple of str
    """

    infected_by: pd.DataFrame
    counts: pd.DataFrame
    notes: tuple[str, ...]

    def _in_words(self) -> str:
        return "\n".join(["The expected cases in each generation.", *self.notes])

    def _main_table(self) -> pd.DataFrame:
        return self.counts.sum().rename_axis("generation").to_frame("cases")

    def plot(self) -> "Figure":
        """Return the epidemic curve by generation, and who infected whom."""
        from bayes_rt.classical.plots import plot_generations

        return plot_generations(self.counts, self.infected_by)


def generations(
    cases: CountSource,
    model: ModelLike | None = None,
    *,
    generation: IntervalLike | None = None,
    **options: Any,
) -> Generations:
    """Share each day's local cases among the days before it, in proportion to w_k V_{t-k}.

    Parameters
    ----------
    cases : Cases, or anything that `read_cases` takes
    model, generation
        As for `estimate`.
    **options
        For `read_cases`.
    """
    series = read_cases(cases, **options).exact()
    if len(series) > _MOST_DAYS:
        raise InputError(f"Generations take at most {_MOST_DAYS:,} days. Give --start or --end.")
    weights, days = intervals_of(model, generation)[0].weights(1e-6), len(series)
    every = Daily.of(series).every
    local = np.nan_to_num(series.completed()) * day_factors(series)
    by_lag = linalg.toeplitz(np.zeros(days), np.pad(weights, (0, days))[:days])
    pressure = every @ by_lag
    per_case = by_lag * np.divide(local, pressure, out=np.zeros(days), where=pressure > 0)

    layers = [np.maximum(every - np.where(pressure > 0, local, 0), 0)]
    while every.sum() - np.sum(layers) > 1e-3 and len(layers) < days:
        layers.append(layers[-1] @ per_case)
    dates = series.dates
    return Generations(
        pd.DataFrame(every[:, None] * per_case, dates.rename("infector_date"), dates),
        pd.DataFrame(np.transpose(layers), dates).add_prefix("generation_"),
        (*series.notes, *unusual_counts(series)),
    )
