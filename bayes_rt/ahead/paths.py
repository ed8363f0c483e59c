"""Every region's series so far and its paths ahead, from which any span's value can be had."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from bayes_rt.ahead.rounds import Round, whole_counts
from bayes_rt.core.errors import InputError
from bayes_rt.data.cases import Day, day_label, days_between
from bayes_rt.signals.signal import reported


@dataclass(frozen=True)
class Paths:
    """`draws` are by path, region and period, which end so many days ahead as `ends`."""

    known: Round
    draws: NDArray
    ends: NDArray

    @property
    def today(self) -> Day:
        """The last day of the data."""
        return self.known.schedule.dates[-1]

    def over(self, after: pd.Timestamp, last: pd.Timestamp) -> NDArray:
        """Return the total, or a share's mean, of the days after one up to another."""
        start, stop = (days_between(self.today, x) for x in (after, last))
        edges = np.append(0, self.ends)
        if not np.isin([max(start, 0), max(stop, 0)], edges).all():
            raise InputError(
                f"The hub asks for the days up to {day_label(last)}, a {last:%A}, and the data's "
                f"periods end on other days, such as {day_label(self.today)}, a {self.today:%A}. "
                "If they are dated by their first day, give --dated start."
            )
        is_within = (start < self.ends) & (self.ends <= stop)
        days = 1 if self.known.is_count else np.diff(edges)[is_within]
        past = self._past[
            :, max(self._past.shape[1] + min(start, 0), 0) : max(self._past.shape[1] + stop, 0)
        ]
        total = (self.draws[..., is_within] * days).sum(axis=-1, dtype=float) + past.sum(axis=1)
        return np.rint(total) if self.known.is_count else total / (stop - start)

    @cached_property
    def _past(self) -> NDArray:
        """Each region's values by day, at their final size. A gap is filled from either side."""
        spec, rows = self.known.model.signal(self.known.signal), []
        for cases, unit in self.known.counts.values():
            daily = pd.Series(whole_counts(cases, reported(spec, cases)) * unit)
            rows.append(daily.interpolate().fillna(0).to_numpy())
        return np.array(rows)
