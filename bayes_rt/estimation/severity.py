"""`severity`: from a file, and a delay in any form, to the risk among cases."""

import math
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray
from scipy import special

from bayes_rt.core.errors import InputError, require_between
from bayes_rt.core.model_files import ModelLike
from bayes_rt.data.arguments import CountSource
from bayes_rt.data.options import ReadOptions
from bayes_rt.data.outcomes import read_outcomes
from bayes_rt.data.read.words import ADMISSIONS, DEATHS
from bayes_rt.intervals.distributions import Interval, stretched
from bayes_rt.intervals.pairs import LEAST_PAIRS, estimate_interval
from bayes_rt.intervals.parse import IntervalsLike, as_intervals
from bayes_rt.outbreak.severity.estimate import DELAY_DRAWS, Delay, estimate_severity
from bayes_rt.outbreak.severity.result import Severity
from bayes_rt.renewal.specifying import counting_model

_GIVE_A_DELAY = "Give --delay, such as gamma:mean=8,sd=5, or --model."


def severity(
    cases: CountSource,
    model: ModelLike | None = None,
    *,
    deaths: CountSource | None = None,
    admissions: CountSource | None = None,
    outcome_date: str | None = None,
    delay: IntervalsLike | None = None,
    seed: int = 0,
    **options: Any,
) -> Severity:
    """Estimate the risk of death or of admission among cases, allowing for outcomes still to come.

    Parameters
    ----------
    cases : anything that `read_cases` takes
        Counts by day or by week, or a line list.
    model : str, path or RenewalModel, optional
        Its signal of deaths or admissions gives the delay, with its `delay_error`.
    deaths, admissions : optional
        One of them: a column of counts, or another source of them. In a line list: the column of
        their dates, a column of yes and no, or "COLUMN=VALUE". By default, the one column of
        deaths.
    outcome_date : str, optional
        In a line list, the column that dates each outcome, if another says what it was.
    delay : interval, SPEC or a sequence of them, optional
        The steps from a case's date to its outcome; they may be uncertain. With neither this nor a
        model, the delay is learnt from a line list's dates.
    seed : int
    **options
        For `read_cases`. `region` gives the groups, such as districts or ages.

    Returns
    -------
    Severity

    Raises
    ------
    InputError
        For bad input; `NotEstimableError` if no outcome can be due yet.
    """
    require_between("seed", seed, 0, math.inf)
    if deaths is not None and admissions is not None:
        raise InputError("Give --deaths or --admissions, not both: each has its own delay.")
    column = deaths if admissions is None else admissions
    is_named_so = (
        isinstance(column, str) and ADMISSIONS.within(column) and not DEATHS.within(column)
    )
    kind = "admissions" if admissions is not None or is_named_so else "deaths"
    data = read_outcomes(cases, kind, column, outcome_date, ReadOptions.of(options))
    if delay is not None:
        found = _given(as_intervals(delay))
    else:
        found = _learnt(data.pairs, kind) if model is None else _of_model(model, kind)
    return estimate_severity(data, kind, found, seed)


def _given(steps: tuple[Interval, ...], source: str = "") -> Delay:
    draws = zip(*(each.draws(DELAY_DRAWS, place) for place, each in enumerate(steps)), strict=True)
    return Delay([*draws], "; then ".join(each.describe() for each in steps) + source)


def _of_model(model: ModelLike, kind: str) -> Delay:
    """Return the steps of the outcome's delay from infection that follow those of a case."""
    spec = counting_model(model)
    if kind not in spec.signals:
        raise InputError(
            f"The model has no signal of {kind}, and so no delay to them. Give --delay."
        )
    signal, before = spec.signal(kind), len(spec.delays)
    if signal.delays[:before] != spec.delays or len(signal.delays) == before:
        raise InputError(
            f"In the model, the delays to {kind} do not go on from those to a case, so the time "
            "between the two is not known. Give --delay."
        )
    found = _given(signal.delays[before:], ", from the model")
    if not signal.delay_error:
        return found
    factors = np.exp(
        signal.delay_error * special.ndtri((np.arange(DELAY_DRAWS) + 0.5) / DELAY_DRAWS)
    )
    pairs = zip(found.draws, factors, strict=True)
    return Delay(
        [[*steps[:-1], stretched(steps[-1], factor)] for steps, factor in pairs],
        f"{found.described}, with an error of {signal.delay_error:.0%}",
    )


def _learnt(pairs: NDArray | None, kind: str) -> Delay:
    """Learn the delay from days that are counted from the last one of observation."""
    if pairs is None:
        raise InputError(
            f"The time from a case to its outcome is needed, and none is assumed. {_GIVE_A_DELAY}"
        )
    ordered = pairs[pairs[:, 0] <= pairs[:, 1]]
    if len(ordered) < LEAST_PAIRS:
        raise InputError(
            f"Only {len(ordered)} {kind} have a date, and learning their delay takes "
            f"{LEAST_PAIRS}. {_GIVE_A_DELAY}"
        )
    bounds = pd.DataFrame(ordered[:, [0, 0, 1, 1]] + [0, 1, 0, 1], columns=["EL", "ER", "SL", "SR"])
    source = (
        f", learnt from {len(ordered):,} {kind}, allowing for the long delays that have not ended"
    )
    if backwards := len(pairs) - len(ordered):
        source += f"; {backwards} more are dated before their case"
    return _given((estimate_interval(bounds, until=0).interval,), source)
