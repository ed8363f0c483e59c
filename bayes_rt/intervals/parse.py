"""Intervals from text, tables and arrays."""

import os
from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Annotated, Any

import numpy as np
import pydantic
from numpy.typing import ArrayLike

from bayes_rt.core.errors import InputError, require_choice
from bayes_rt.intervals.distributions import (
    MAX_LAG,
    Discrete,
    Gamma,
    Interval,
    LogNormal,
    ShiftedGamma,
    Weibull,
    not_a_generation_time,
)

if TYPE_CHECKING:
    import pandas as pd

FAMILIES: dict[str, Any] = {
    "gamma": Gamma,
    "lognormal": LogNormal,
    "weibull": Weibull,
    "shifted-gamma": ShiftedGamma,
    "discrete": Discrete,
}
# An interval, a `SPEC`, a file or table of lags, the keys of a TOML table, or probabilities by lag.
type IntervalLike = (
    Interval | str | os.PathLike[str] | pd.DataFrame | Mapping[str, object] | ArrayLike
)
type IntervalsLike = IntervalLike | Sequence[IntervalLike]
_FORMS = "such as gamma:mean=4.8,sd=2.4, or a CSV file with the columns lag and probability"


def as_interval(given: Any) -> Interval:
    """Return an interval from a `SPEC`, a path, a TOML table, or probabilities from lag 0."""
    if isinstance(estimated := getattr(given, "interval", given), Interval):
        return estimated
    if isinstance(given, Mapping):
        require_choice("distribution", given.get("distribution"), FAMILIES)
        return FAMILIES[given["distribution"]](**given)
    is_spec = isinstance(given, str) and "=" in given and "://" not in given
    if is_spec and not os.path.isfile(given):  # noqa: PTH113
        return _from_text(given)
    if isinstance(given, str | os.PathLike) or hasattr(given, "columns"):
        return _from_table(given)
    if np.ndim(given) != 1:
        raise InputError(f"{given!r} is not an interval. Give one {_FORMS}.")
    return Discrete(list(given))


def as_intervals(given: Any) -> tuple[Interval, ...]:
    """Return delays from one interval or a list of them."""
    several = isinstance(given, list | tuple) and not any(isinstance(x, int | float) for x in given)
    return tuple(map(as_interval, given if several else [given]))


def as_generation(given: object) -> Interval:
    """Return an interval that can serve as a generation time."""
    interval = as_interval(given)
    interval.weights()
    return interval


def _from_text(text: str) -> Interval:
    name, _, settings = text.partition(":")
    pairs = [part.split("=") for part in settings.split(",")]
    if any(len(pair) != 2 for pair in pairs):
        raise InputError(f"Cannot read the interval '{text}'. Give one {_FORMS}.")
    fields = {key.strip().replace("-", "_"): value.strip() for key, value in pairs}
    try:
        return as_interval({"distribution": name.strip().lower(), **fields})
    except InputError as error:
        raise InputError(f"In the interval '{text}': {error}") from None


def _from_table(source: Any) -> Interval:
    from bayes_rt.data.read.formats import read_table

    if isinstance(source, str) and "://" not in source and not os.path.exists(source):  # noqa: PTH110
        raise InputError(f"'{source}' is neither a file nor an interval. Give one {_FORMS}.")
    table = read_table(source)
    lags, probabilities = table.numbers("lag"), table.numbers("probability")
    if not len(lags) or np.isnan(lags + probabilities).any() or (lags % 1).any():
        raise InputError("Each row of an interval needs a whole lag and a probability.")
    lags, probabilities = lags[probabilities != 0], probabilities[probabilities != 0]
    if (lags < 0).any():
        raise InputError(f"No interval can be negative. {not_a_generation_time(int(lags.min()))}")
    if len(set(lags)) < len(lags) or (lags > MAX_LAG).any():
        raise InputError(f"Each lag of an interval must occur once, and be at most {MAX_LAG}.")
    return Discrete(np.bincount(lags.astype(int), probabilities, 1).tolist())


AnyInterval = Annotated[Interval, pydantic.BeforeValidator(as_interval)]
GenerationTime = Annotated[Interval, pydantic.BeforeValidator(as_generation)]
Delays = Annotated[tuple[Interval, ...], pydantic.BeforeValidator(as_intervals)]
