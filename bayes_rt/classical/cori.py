"""Cori's closed-form posterior: R is constant over a window, with a gamma prior."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray
from scipy import special

from bayes_rt.classical.daily import (
    Daily,
    dating_note,
    intervals_of,
    region_index,
    window_sums,
    with_notes,
)
from bayes_rt.core.errors import InputError, require_between
from bayes_rt.core.model_files import ModelLike
from bayes_rt.core.summaries import FEW_CASES, LEAST_CASES, flagged, join_flags, quantile_table
from bayes_rt.data.arguments import CountSource, DateLike
from bayes_rt.data.cases import Cases, as_date, exact_regions, label
from bayes_rt.data.read.dates import one_date
from bayes_rt.data.reader import read_regions
from bayes_rt.intervals.distributions import moments
from bayes_rt.intervals.parse import IntervalLike, IntervalsLike
from bayes_rt.intervals.renewal_equation import after_gap, infectiousness

INTERVAL_DRAWS = 50
_LONGEST_WINDOW = 42
# With no cases and less infectiousness than the default prior's rate, the prior decides.
_NEGLIGIBLE = 0.2


def cori(
    cases: CountSource,
    model: ModelLike | None = None,
    *,
    generation: IntervalLike | None = None,
    delay: IntervalsLike | None = None,
    window: int | str = 7,
    windows: Sequence[str | tuple[DateLike, DateLike]] | None = None,
    prior_mean: float = 5,
    prior_sd: float = 5,
    level: float | None = None,
    interval: str = "eti",
    predict: bool = False,
    shift: bool = False,
    **options: Any,
) -> pd.DataFrame:
    """Return the gamma posterior of R over each window, as EpiEstim does.

    The intervals allow for Poisson noise alone, so they are too narrow for large, noisy counts.

    Parameters
    ----------
    cases : Cases, a dict of them, or anything that `read_regions` takes
    model, generation, delay
        As for `estimate`. An uncertain generation time gives a mixture over its draws.
    window : int or "auto", default 7
        Days in the sliding window. "auto" takes the one that best predicts each next day.
    windows : sequence of (first, last), optional
        Given windows, in place of sliding ones. "FIRST:LAST" is read too.
    prior_mean, prior_sd : float, default 5
        The gamma prior on R.
    level, interval
        As for `Fit.summary`.
    predict : bool
        Add each day's negative-binomial prediction from the window before it.
    shift : bool
        Move the dates back by the mean delay.
    **options
        For `read_cases`.

    Returns
    -------
    DataFrame
        A row per day, or per given window, dated at the window's end, and indexed by region too
        where there are several. `attrs["notes"]` has the notes, and `attrs["windows"]` the
        sliding window of each region.
    """
    require_between("prior_mean", prior_mean, 1e-6, 1e6)
    require_between("prior_sd", prior_sd, 1e-6, 1e6)
    prior = ((prior_mean / prior_sd) ** 2, prior_mean / prior_sd**2)
    serial, lag = intervals_of(model, generation, delay)
    weights = [each.weights() for each in serial.draws(INTERVAL_DRAWS if serial.uncertain else 1)]
    if window != "auto" and not (str(window).isdecimal() and int(window) >= 1):
        raise InputError(f"window must be a whole number of days from 1, or auto, not {window}.")
    if predict and windows:
        raise InputError("Predictions need sliding windows: leave out --windows.")
    regions = exact_regions(read_regions(cases, **options))
    notes = [f"Generation time: {serial.describe()}.", dating_note(shift, lag)]

    parts, dates, widths, central = [], {}, {}, serial.weights()
    for name, series in regions.items():
        series.require_whole_numbers()
        daily = Daily.of(series)
        pressure = np.array([infectiousness(daily.every, each) * daily.share for each in weights])
        if windows:
            starts, ends = _given_windows(windows, series)
        else:
            widths[name] = (
                _best_window(daily, pressure, central, prior) if window == "auto" else int(window)
            )
            ends = np.arange(len(series))
            starts = ends - min(widths[name], len(series)) + 1
        part = {
            "shape": prior[0] + window_sums(daily.local, starts, ends),
            "rate": prior[1] + window_sums(pressure, starts, ends),
            "flag": _flags(daily, pressure.mean(axis=0), central, starts, ends),
        }
        if predict:
            part |= _predictions(daily, pressure, part)
        parts.append(part)
        dates[name] = series.dates[ends]
        if window == "auto" and not windows:
            notes.append(f"{name}: a window of {widths[name]} days predicts best.".lstrip(": "))

    joined = {key: np.concatenate([part[key] for part in parts], axis=-1) for key in parts[0]}
    flags = joined.pop("flag")
    columns = gamma_table(joined.pop("shape"), joined.pop("rate"), level, interval)
    index = region_index(dates, len(regions) > 1 or bool(options.get("region")), lag * shift)
    table = flagged(pd.DataFrame(columns, index), flags)
    if predict:
        table = table.assign(**joined)
    if table["mean"].isna().all():
        notes.append("Not estimable: the series has too few cases, or is shorter than the window.")
    elif any("after_gap" in flag for flag in set(flags)):
        notes.append("Days flagged after_gap have cases with no seen infector: probably imports.")
    table.attrs["windows"] = widths
    return with_notes(table, regions, *notes)


def gamma_table(
    shape: NDArray, rate: NDArray, level: float | None, interval: str
) -> dict[str, Any]:
    """Summarise gammas; the rows of `rate` are the equal parts of a mixture."""
    shapes, places = np.unique(shape, return_inverse=True)

    def below(value: NDArray, at: NDArray) -> NDArray:
        return special.gammainc(shape[at], value * rate[:, at]).mean(axis=0)

    def quantile(probabilities: NDArray) -> NDArray:
        standard = special.gammaincinv(shapes, probabilities[:, None])[:, places]
        if len(rate) == 1:
            return standard / rate
        from scipy.optimize.elementwise import find_root

        at, wanted = (
            x.ravel() for x in np.broadcast_arrays(np.arange(len(shape)), probabilities[:, None])
        )
        low, high = 0.999 * standard / rate.max(axis=0), 1.001 * standard / rate.min(axis=0)
        found = find_root(
            lambda value, at, wanted: below(value, at.astype(int)) - wanted,
            (low.ravel(), high.ravel() + 1e-300),
            args=(at, wanted),
            tolerances={"xrtol": 1e-9},
        )
        return found.x.reshape(standard.shape)

    means = shape / rate
    sd = np.sqrt((means / rate).mean(axis=0) + means.var(axis=0))
    columns = quantile_table(means.mean(axis=0), sd, quantile, level, interval)
    return columns | {"p_above_1": special.gammaincc(shape, rate).mean(axis=0)}


def _given_windows(windows: Sequence[Any], cases: Cases) -> tuple[NDArray, NDArray]:
    dated, edges = isinstance(cases.dates, pd.DatetimeIndex), []
    for given in windows:
        pair = given.split(":") if isinstance(given, str) else given
        days = [as_date(one_date(label(each), dated, "a window's date"), dated) for each in pair]
        places = cases.dates.get_indexer(days)
        if len(places) != 2 or not 0 <= places[0] <= places[1]:
            raise InputError(
                f"The window {given} must be FIRST:LAST, from {label(cases.dates[0])} to "
                f"{label(cases.dates[-1])}."
            )
        edges.append(places)
    return np.array(edges)[:, 0], np.array(edges)[:, 1]


def _flags(
    daily: Daily, pressure: NDArray, weights: NDArray, starts: NDArray, ends: NDArray
) -> NDArray:
    first = daily.first_case
    conditions = (
        daily.local,
        pressure,
        after_gap(daily.local, daily.every, weights),
        daily.share == 0,
        daily.spread,
        (daily.share > 0) & (daily.share < 0.95),
    )
    counts, behind, gap, missing, spread, partial = window_sums(np.array(conditions), starts, ends)
    return join_flags(
        len(ends),
        not_estimable=(starts <= first)
        | (behind == 0)
        | ((counts == 0) & (behind < _NEGLIGIBLE))
        | (daily.local.sum() < LEAST_CASES),
        after_gap=gap > 0,
        few_cases=counts < FEW_CASES,
        no_infectiousness=behind < 1,
        early=(starts < daily.first_with_a_past(weights)) | (ends < first + moments(weights)[0]),
        missing_data=missing > 0,
        spread=spread > 0,
        partial=partial > 0,
    )


def _log_scores(counts: NDArray, pressure: NDArray, shape: NDArray, rate: NDArray) -> NDArray:
    """Return the negative-binomial log probability of each count, mixed over the rows."""
    chance = rate / (rate + pressure)
    logs = special.gammaln(counts + shape) - special.gammaln(shape) - special.gammaln(counts + 1)
    logs = logs + shape * np.log(chance) + special.xlog1py(counts, -chance)
    return special.logsumexp(logs, axis=0) - np.log(len(logs))


def _best_window(
    daily: Daily, pressure: NDArray, weights: NDArray, prior: tuple[float, float]
) -> int:
    """Score every width on the same days, each from the window that ends the day before."""
    first = max(daily.first_case, daily.first_with_a_past(weights) - 1)
    days = np.flatnonzero(pressure.min(axis=0) > 1e-3)
    days = days[days > first + 1]
    if len(days) < 4:
        return 7
    scores = {}
    for width in range(2, min(_LONGEST_WINDOW, len(days) // 2) + 1):
        starts = np.maximum(days - width, first + 1)
        shape = prior[0] + window_sums(daily.local, starts, days - 1)
        rate = prior[1] + window_sums(pressure, starts, days - 1)
        scores[width] = _log_scores(daily.local[days], pressure[:, days], shape, rate).sum()
    return max(scores, key=scores.__getitem__)


def _predictions(daily: Daily, pressure: NDArray, posterior: dict[str, Any]) -> dict[str, NDArray]:
    from scipy import stats

    shape, rate = np.roll(posterior["shape"], 1), np.roll(posterior["rate"], 1, axis=-1)
    usable = np.append(False, ["not_estimable" not in flag for flag in posterior["flag"][:-1]])
    usable &= pressure.min(axis=0) > 0
    means = shape * np.maximum(pressure, 1e-12) / rate
    mean = means.mean(axis=0)
    # One negative binomial with the mixture's moments; exact where there is one part.
    size = mean**2 / ((means**2).mean(axis=0) / shape + means.var(axis=0))
    columns = {"predicted_mean": mean}
    for name, probability in (("q025", 0.025), ("median", 0.5), ("q975", 0.975)):
        columns[f"predicted_{name}"] = stats.nbinom.ppf(probability, size, size / (size + mean))
    columns["log_score"] = _log_scores(daily.local, np.maximum(pressure, 1e-12), shape, rate)
    return {name: np.where(usable, values, np.nan) for name, values in columns.items()}
