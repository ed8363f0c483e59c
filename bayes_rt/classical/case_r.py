"""The case reproduction number: how many people the cases of one day went on to infect."""

from typing import Any

import numpy as np
import pandas as pd
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray
from scipy import ndimage

from bayes_rt.classical.daily import Daily, dating_note, intervals_of, region_index, with_notes
from bayes_rt.core.errors import require_between
from bayes_rt.core.model_files import ModelLike
from bayes_rt.core.summaries import FEW_CASES, LEAST_CASES, flagged, join_flags, summarise_r
from bayes_rt.data.arguments import CountSource
from bayes_rt.data.cases import Cases, exact_regions
from bayes_rt.data.reader import read_regions
from bayes_rt.intervals.distributions import Interval
from bayes_rt.intervals.parse import IntervalLike, IntervalsLike, as_generation
from bayes_rt.intervals.renewal_equation import after_gap, infectiousness

_DRAWS, _INTERVAL_DRAWS, _COMPLETE = 2000, 20, 0.99


def case_r(
    cases: CountSource,
    model: ModelLike | None = None,
    *,
    generation: IntervalLike | None = None,
    delay: IntervalsLike | None = None,
    correct: bool = False,
    span: int | None = None,
    level: float | None = None,
    interval: str = "eti",
    shift: bool = False,
    seed: int = 0,
    **options: Any,
) -> pd.DataFrame:
    """Return R_c(t), the sum of w_k R_{t+k}, and the probability that the outbreak is controlled.

    Parameters
    ----------
    cases : Fit, or anything that `read_regions` takes
        From counts, `mean` is Wallinga and Teunis's estimate, and the intervals allow for
        Poisson noise. From a fit, each draw of R_t is used, and its forecast for later days.
    model, generation, delay
        As for `estimate`. A fit brings its own.
    correct : bool
        The last days' cases have not caused all their infections yet, so from counts their
        mean is too low and they get no interval. This scales them up by the share to come.
    span : int, optional
        The infectious span T. `p_control` is the probability that R_c was below 1 on each of
        the last T days. By default, the days that hold 95% of the generation time.
    level, interval
        As for `Fit.summary`.
    shift : bool
        Move the dates of counts back by the mean delay.
    seed : int
    **options
        For `read_cases`.

    Returns
    -------
    DataFrame
        A row per day. The last days are flagged `partial`.
    """
    if span is not None:
        require_between("span", span, 1, np.inf)
    require_between("seed", seed, 0, np.inf)
    if hasattr(cases, "tree"):
        return _from_fit(cases, generation, span, level, interval)
    serial, lag = intervals_of(model, generation, delay)
    regions = exact_regions(read_regions(cases, **options))
    notes = (f"Generation time: {serial.describe()}.", dating_note(shift, lag))
    tables = [
        _from_counts(series, serial, correct, span, level, interval, np.random.default_rng(seed))
        for series in regions.values()
    ]
    dates = {name: series.dates for name, series in regions.items()}
    index = region_index(dates, len(regions) > 1 or bool(options.get("region")), lag * shift)
    return with_notes(pd.concat(tables).set_axis(index), regions, *notes)


def ahead(values: NDArray, weights: NDArray) -> NDArray:
    """Return the sum of w_k x_{t+k} along the last axis, as far as x goes."""
    weights = weights[: values.shape[-1] + 1]
    origin = -(len(weights) // 2)
    return ndimage.correlate1d(values.astype(float), weights, mode="constant", origin=origin)


def _control(draws: NDArray, weights: NDArray, span: int | None) -> NDArray:
    days = span or int(np.searchsorted(np.cumsum(weights), 0.95))
    if days > draws.shape[-1]:
        return np.full(draws.shape[-1], np.nan)
    below = sliding_window_view(draws < 1, days, axis=-1).all(axis=-1).mean(axis=0)
    return np.append(np.full(days - 1, np.nan), below)


def _from_counts(
    cases: Cases,
    serial: Interval,
    correct: bool,
    span: int | None,
    level: float | None,
    interval: str,
    rng: np.random.Generator,
) -> pd.DataFrame:
    cases.require_whole_numbers()
    daily, parts = Daily.of(cases), serial.draws(_INTERVAL_DRAWS if serial.uncertain else 1)
    means, draws, covered = [], [], []
    for part in parts:
        weights = part.weights()
        pressure = infectiousness(daily.every, weights) * daily.share
        per_case = np.divide(1, pressure, out=np.zeros(len(cases)), where=pressure > 1e-200)
        means.append(ahead(daily.local * per_case, weights))
        covered.append(ahead(daily.share > 0, weights))
        # Half the draws get one more case over the generation time, so that zeros stay uncertain.
        extra = np.arange(_DRAWS // len(parts))[:, None] % 2 * (weights @ weights)
        noisy = rng.gamma(daily.local + extra) * per_case
        draws.append(ahead(noisy, part.weights(1e-6)) / np.maximum(covered[-1], 1e-9))
    mean, seen, weights = np.mean(means, axis=0), np.mean(covered, axis=0), serial.weights()
    corrected, in_range = np.concatenate(draws), ahead(np.ones(len(cases)), weights)
    partial, early = in_range < _COMPLETE, np.arange(len(cases)) < daily.first_with_a_past(weights)
    table = summarise_r(corrected, cases.dates, "", level, interval).drop(columns="flag")
    table["p_control"] = np.where(seen > 0.25, _control(corrected, weights, span), np.nan)
    # The first days of a series that starts mid-outbreak are blamed for their unseen elders' cases.
    biased = early | (partial & (not correct))
    table.loc[biased, table.select_dtypes("float").columns.drop("p_control")] = np.nan
    table["mean"] = mean / np.maximum(seen, 1e-9) * (1 if correct else in_range)
    unseen = seen < 0.05 * (1 if correct else in_range)
    flags = join_flags(
        len(cases),
        not_estimable=(daily.every == 0) | (daily.local.sum() < LEAST_CASES) | unseen,
        after_gap=ahead(
            after_gap(daily.local, daily.every, weights) * daily.local * per_case, weights
        )
        > 0.01,
        few_cases=ahead(daily.local, weights / weights.max()) < FEW_CASES * seen,
        early=early,
        missing_data=seen < 0.9 * in_range,
        partial=partial,
    )
    return flagged(table, flags)


def _from_fit(
    fit: Any, generation: IntervalLike | None, span: int | None, level: float | None, interval: str
) -> pd.DataFrame:
    weights = as_generation(generation or fit.about["model"]["generation"]).weights(1e-6)
    rt, future = fit.tree["posterior"]["rt"], fit.tree["predictions"]["rt"]
    days, dates = rt.sizes["date"], rt["date"].to_index()
    both = np.concatenate([rt, future], axis=-1).reshape(rt.size // days, -1)
    # Beyond the forecast, R stays where it ended.
    draws = ahead(np.pad(both, ((0, 0), (0, len(weights))), "edge"), weights)[:, :days]
    own = fit.summary()["flag"].loc[dates]
    flags = join_flags(
        days,
        not_converged=not fit.converged,
        not_estimable=own.str.contains("not_estimable").to_numpy(bool),
        few_cases=own.str.contains("few_cases").to_numpy(bool),
        partial=ahead(~own.str.contains("partial").to_numpy(bool), weights) < 0.9,
    )
    table = summarise_r(draws, dates, "", level, interval).drop(columns="flag")
    table["p_control"] = _control(draws, weights, span)
    before = ["not_estimable"] * (len(fit.cases) - days)
    table = flagged(table.reindex(fit.cases.dates), [*before, *flags])
    table.attrs["notes"] = tuple(filter(None, [fit.diagnostics.warning]))
    return table
