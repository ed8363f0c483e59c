"""What the classical estimators share: counts day by day, and tables over regions."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from bayes_rt.classical.spreading import day_factors
from bayes_rt.core.errors import InputError
from bayes_rt.core.model_files import NO_GENERATION, ModelLike, model_fields
from bayes_rt.data.cases import Cases, region_notes
from bayes_rt.data.clean.unusual import unusual_counts
from bayes_rt.data.wording import rests_on
from bayes_rt.intervals.distributions import Interval, convolve, moments
from bayes_rt.intervals.parse import IntervalLike, IntervalsLike, as_generation, as_intervals
from bayes_rt.intervals.renewal_equation import days_without_a_past

LAG_NOTE = "No delay is modelled, so this lags transmission by the time from infection to report."


@dataclass(frozen=True)
class Daily:
    """A series with its periods spread over their days.

    `local` is 0 on a day that was not reported, and `share` is the part of each day that was.
    `every` is the best guess of all cases in the end, imported ones included.
    """

    local: NDArray
    every: NDArray
    share: NDArray
    spread: NDArray

    @property
    def first_case(self) -> int:
        """The position of the first case, which is the seed."""
        return int(np.argmax(self.every > 0))

    def first_with_a_past(self, weights: NDArray) -> int:
        """Return the first position whose infectors are in the data."""
        return self.first_case + days_without_a_past(self.every[self.first_case :], weights)

    @classmethod
    def of(cls, cases: Cases) -> "Daily":
        """Spread a series over its days."""
        local, period, factors = cases.daily(), cases.period(), day_factors(cases)
        every = cases.completed(None if cases.imported is None else cases.counts + cases.imported)
        spread = (period >= 0) & (cases.days != 1)
        share = np.nan_to_num(reported_part(cases))
        return cls(np.nan_to_num(local) * factors, np.nan_to_num(every) * factors, share, spread)


def reported_part(cases: Cases) -> NDArray:
    """Return the part of each day's period that is in, over what the usual coverage would give."""
    if cases.scale_changes.size:
        raise InputError(
            "Only a fitted model can learn the size of a --scale-change. Use `estimate`, or keep "
            "to one side of its date with --start or --end."
        )
    return cases.daily(cases.arrived() * cases.covered)


def intervals_of(
    model: ModelLike | None, generation: IntervalLike | None, delay: IntervalsLike | None = None
) -> tuple[Interval, float]:
    """Return the generation time and the mean delay, from a model and what overrides it."""
    generation = model_fields(model).get("generation") if generation is None else generation
    if generation is None:
        raise InputError(NO_GENERATION)
    return as_generation(generation), mean_delay(model, delay)


def mean_delay(model: ModelLike | None, delay: IntervalsLike | None) -> float:
    """Return the mean time from infection to report."""
    delays = as_intervals(model_fields(model).get("delays", ()) if delay is None else delay)
    return moments(convolve(delays, 1e-6))[0]


def window_sums(values: NDArray, starts: NDArray, ends: NDArray) -> NDArray:
    """Return sums from each start to each end, inclusive, along the last axis."""
    # Not by differences of a running sum, which loses a small window after a large wave.
    padded = np.concatenate([values, np.zeros((*values.shape[:-1], 1))], axis=-1)
    edges = np.column_stack([starts.clip(min=0), ends + 1]).ravel()
    return np.add.reduceat(padded, edges, axis=-1)[..., ::2]


def region_index(dates: Mapping[str, pd.Index], by_region: bool, shift: float = 0) -> pd.Index:
    """Return the index of a table: dates, or regions and dates."""
    moved = list(dates.values())
    if days := round(shift):
        step = pd.Timedelta(days=days) if isinstance(moved[0], pd.DatetimeIndex) else days
        moved = [each - step for each in moved]
    joined = moved[0].append(moved[1:]).rename("date")
    if not by_region:
        return joined
    names = pd.Index(list(dates)).repeat([len(each) for each in moved])
    return pd.MultiIndex.from_arrays([names, joined], names=["region", "date"])


def dating_note(shift: bool, delay: float) -> str:
    """Say how the dates stand to transmission."""
    if not shift:
        return f"{LAG_NOTE} --shift moves the dates back by its mean."
    if not delay:
        raise InputError("--shift needs a delay: give --delay, or a --model that has one.")
    return f"Dates are moved back by the mean delay, {round(delay)} days."


def with_notes(table: pd.DataFrame, regions: Mapping[str, Cases], *notes: str) -> pd.DataFrame:
    """Record the notes in `table.attrs`; those that only some regions have carry their names."""
    noted = {name: cases.noting(*unusual_counts(cases)) for name, cases in regions.items()}
    table.attrs["notes"] = (rests_on(noted, are_regions=True), *region_notes(noted), *notes)
    return table
