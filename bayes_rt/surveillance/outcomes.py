"""Second outcomes: ICU occupancy, admissions or deaths, which follow cases after a delay."""

import itertools
from dataclasses import dataclass
from functools import cache
from typing import Any

import numpy as np
import pandas as pd
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray

from bayes_rt.core.errors import InputError, NotEstimableError, require_between, require_choice
from bayes_rt.core.notes import warning
from bayes_rt.core.summaries import summarise
from bayes_rt.data.cases import Cases
from bayes_rt.data.extent import LEAST_REPORTS
from bayes_rt.data.reader import read_cases
from bayes_rt.data.stocks import read_stock
from bayes_rt.engine.sample.trace import noisy_counts
from bayes_rt.intervals.distributions import Gamma
from bayes_rt.renewal.forecast.simple import is_faded
from bayes_rt.renewal.result.wording import forecast_caveat

KINDS = ("occupancy", "admissions", "deaths")
_DRAWS, _LAGS, _LEAST_DAYS, _LEAST_EVENTS = 1000, 120, 14, 20
_DELAYS, _STAYS = np.geomspace(1, 32, 16), np.geomspace(3, 36, 10)
# The daily sd of the log fraction's drift, and the relative noise of a count.
_DRIFTS, _NOISES = np.geomspace(0.005, 0.1, 6), np.geomspace(0.01, 0.8, 7)
_GIVEN_FRACTION_SD, _GIVEN_DRIFT, _GIVEN_NOISE = 0.3, 0.02, 0.05


@dataclass(frozen=True)
class Outcome:
    """The forecast of a second outcome.

    Attributes
    ----------
    draws : numpy.ndarray
        A row per draw, and a column for each of `dates`.
    parameters : DataFrame
        Today's `fraction`, the mean `delay`, and for occupancy the mean `stay`.
    learnt : bool
        False if those were given, not estimated.
    caveat : str
        What the forecast of cases behind this one assumes, where that matters.
    notes : tuple of str
        How the series was read, and any warning about it.
    """

    dates: pd.Index
    draws: NDArray
    parameters: pd.DataFrame
    learnt: bool
    converged: bool
    caveat: str
    notes: tuple[str, ...] = ()

    def forecast(self, level: float | None = None, interval: str = "eti") -> pd.DataFrame:
        """Return the outcome by date. The arguments are those of `Fit.summary`."""
        table = summarise(self.draws, self.dates, level, interval)
        return table if self.converged else table.assign(flag="not_converged")


def outcome(
    fit: Any,
    series: Any = None,
    *,
    kind: str = "occupancy",
    fraction: float | None = None,
    delay: float | None = None,
    stay: float | None = None,
    **options: Any,
) -> Outcome:
    """Forecast ICU occupancy, admissions or deaths from a fit's cases.

    A fraction of cases reach the outcome after a gamma delay; for occupancy they then stay for
    a gamma time. The fraction drifts as a random walk.

    Parameters
    ----------
    fit : Fit
    series : Cases, or anything that `read_cases` takes, optional
        The outcome so far, from which the fraction, delay and stay are learnt.
    kind : {"occupancy", "admissions", "deaths"}
    fraction, delay, stay : float, optional
        Needed without a series. With one, `delay` and `stay` fix those means.
    **options
        For `read_cases`, such as `count` and `cumulative`.
    """
    require_choice("kind of outcome", kind, KINDS)
    for name, value, most in (
        ("fraction", fraction, 1),
        ("delay", delay, 100),
        ("stay", stay, 100),
    ):
        if value is not None:
            require_between(name, value, 1e-9, most)
    if series is None and None in (fraction, delay, stay if kind == "occupancy" else 0):
        raise InputError(
            "Without a series, give the fraction, the delay and, for occupancy, the stay."
        )
    if series is not None and fraction is not None:
        raise InputError("The fraction is learnt from the series, so leave it out.")
    tree, rng = fit.tree, np.random.default_rng(fit.about["sampling"]["seed"])
    past = tree["fitted"][f"expected_{fit.signals[0]}"]
    future = tree["predictions"][f"{'tempered' if is_faded(fit) else 'expected'}_{fit.signals[0]}"]
    days, horizon = past.sizes["date"], future.sizes["date"]
    cases = np.concatenate([past, future], axis=-1).reshape(-1, days + horizon)
    cases = cases[np.linspace(0, len(cases) - 1, _DRAWS).astype(int)]
    if fit.cases.imported is not None:
        imported = fit.cases.daily(fit.cases.imported, fill=True)[-days:]
        cases = cases + np.append(imported, np.full(horizon, imported[-14:].mean()))
    # Before the fit, cases stay at its first level, or at none if it starts with the first case.
    before = cases[:, :7].mean(axis=1, keepdims=True) * (days == len(fit.cases))
    windows = sliding_window_view(
        np.hstack([np.repeat(before, _LAGS - 1, 1), cases]), _LAGS, axis=1
    )

    stays = ([stay] if stay else _STAYS) if kind == "occupancy" else [0]
    shapes = np.array(list(itertools.product([delay] if delay else _DELAYS, stays)), float)
    kernels = np.array([_kernel(*shape) for shape in shapes])
    notes: list[str] = []
    if series is None:
        chosen: NDArray = np.zeros(_DRAWS, int)
        level: NDArray = rng.normal(np.log(fraction or 1), _GIVEN_FRACTION_SD, _DRAWS)
        drift, noise = np.full(_DRAWS, _GIVEN_DRIFT), np.full(_DRAWS, _GIVEN_NOISE)
    else:
        given = (read_stock if kind == "occupancy" else read_cases)(series, **options).exact()
        exposure = kernels @ windows[:, :days].mean(axis=0).T
        reports = _reports(given, past["date"].to_index(), exposure)
        chosen, level, drift, noise = _learn(*reports, shapes, rng)
        # The days of a usual period add up to the noise that was learnt.
        noise, notes = noise * given.usual_days**0.5, list(given.notes)
        if np.median(level) > 0:
            notes.append(
                warning(
                    "outnumbers_cases",
                    "the outcome outnumbers the cases. Is it the right column, and not a "
                    "running total?",
                )
            )

    walk = level[:, None] + drift[:, None] * rng.standard_normal((_DRAWS, horizon)).cumsum(axis=1)
    expected = np.exp(walk) * np.einsum("dtk,dk->dt", windows[:, days:], kernels[chosen])
    found = {"fraction": np.exp(level), "delay": shapes[chosen, 0], "stay": shapes[chosen, 1]}
    names = pd.Index(list(found)[: 2 + (kind == "occupancy")], name="parameter")
    parameters = summarise(np.transpose([found[name] for name in names]), names)
    draws = noisy_counts(expected, noise[:, None], rng)
    if caveat := forecast_caveat(fit, when=f" a day in {horizon} days"):
        caveat = f"This follows the forecast of daily cases. {caveat}"
    dates, learnt = future["date"].to_index(), series is not None
    return Outcome(dates, draws, parameters, learnt, fit.converged, caveat, tuple(notes))


@cache
def _kernel(delay: float, stay: float) -> NDArray:
    """Return what one case adds on each later day, the longest lag first."""
    kernel = Gamma(mean=delay, sd=0.5 * delay).probabilities(1e-6)
    if stay:
        kernel = np.convolve(
            kernel, 1 - np.cumsum(Gamma(mean=stay, sd=0.7 * stay).probabilities(1e-6))
        )
    return np.pad(np.maximum(kernel, 0), (0, _LAGS))[:_LAGS][::-1]


def _reports(given: Cases, dates: pd.Index, exposure: NDArray) -> tuple[NDArray, NDArray, NDArray]:
    """Return the counts to learn from, each kernel's sum over their periods, and their ages."""
    # The first weeks depend on cases from before the fit.
    place, ends = dates.get_indexer(given.dates), np.flatnonzero(given.days)
    starts = ends - given.days[ends] + 1
    kept = (place[starts] >= min(28, len(dates) // 3)) & (place[ends] >= 0)
    kept &= given.totals(given.arrived()) > 0
    counts = given.totals()[kept]
    days = ends[kept][-1] - starts[kept][0] + 1 if kept.any() else 0
    if len(counts) < LEAST_REPORTS or days < _LEAST_DAYS or counts.sum() < _LEAST_EVENTS:
        raise NotEstimableError(
            f"The outcome needs {LEAST_REPORTS} reports, {_LEAST_DAYS} days and {_LEAST_EVENTS} "
            "events within the fit's dates to be learnt. Give its fraction and delay instead."
        )
    sums = np.array([given.totals(each[place] * given.arrived())[kept] for each in exposure])
    return counts, sums, len(dates) - 1 - place[(starts + ends) // 2][kept]


def _learn(
    counts: NDArray, exposure: NDArray, ages: NDArray, shapes: NDArray, rng: np.random.Generator
) -> tuple[NDArray, ...]:
    """Filter the log fraction at each point of a grid, and draw from the grid's posterior."""
    grid = np.meshgrid(np.arange(len(shapes)), _DRIFTS, _NOISES)
    shape, drift, noise = grid[0].ravel().astype(int), grid[1].ravel(), grid[2].ravel()
    log_weight = -0.5 * ((np.log(shapes[shape, 0] / 8) / 0.8) ** 2)
    log_weight -= (
        0.5 * (np.log(np.maximum(shapes[shape, 1], 1) / 12) / 0.5) ** 2 * (shapes[shape, 1] > 0)
    )
    exposure = np.maximum(exposure[shape], 1e-6)
    early = ages > ages[0] - _LEAST_DAYS
    level = np.log((counts[early].sum() + 0.5) / exposure[:, early].sum(axis=1))
    variance = 0.25 + drift**2
    for count, behind, days in zip(counts, exposure.T, -np.diff(ages, append=0), strict=True):
        expected = np.exp(level) * behind
        # Linearised around the prediction, which zeros and small counts survive.
        error, total = count / expected - 1, variance + noise**2 + 1 / expected
        log_weight -= 0.5 * (error**2 / total + np.log(total * expected**2))
        level = level + variance / total * np.minimum(error, 5)
        variance = variance * (1 - variance / total) + days * drift**2
    weights = np.exp(log_weight - log_weight.max())
    picked = rng.choice(len(shape), _DRAWS, p=weights / weights.sum())
    return (
        shape[picked],
        rng.normal(level[picked], np.sqrt(variance[picked])),
        drift[picked],
        noise[picked],
    )
