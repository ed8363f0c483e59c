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
from bayes_rt.core.notes import kind_of, warning
from bayes_rt.core.summaries import summarise
from bayes_rt.data.cases import Cases
from bayes_rt.data.reader import read_cases
from bayes_rt.engine.sample.trace import noisy_counts
from bayes_rt.intervals.distributions import Gamma
from bayes_rt.renewal.forecast.simple import is_faded
from bayes_rt.renewal.result.wording import forecast_caveat

KINDS = ("occupancy", "admissions", "deaths")
_DRAWS, _LAGS, _LEAST_REPORTS, _LEAST_EVENTS = 1000, 120, 14, 20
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
        given = (series if isinstance(series, Cases) else _read(series, kind, options)).exact()
        seen = pd.Series(given.daily(), given.dates).reindex(past["date"].to_index()).to_numpy()
        exposure = kernels @ windows[:, :days].mean(axis=0).T
        chosen, level, drift, noise = _learn(seen, exposure, shapes, rng)
        # Beds can well fill day after day.
        notes = [x for x in given.notes if kind != "occupancy" or kind_of(x) != "never_falls"]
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


def _read(series: Any, kind: str, options: dict[str, Any]) -> Cases:
    """Read a series. Head counts do not add up over days, so they have no reporting pattern."""
    return read_cases(
        series, **options | ({"reporting": "as-given"} if kind == "occupancy" else {})
    )


@cache
def _kernel(delay: float, stay: float) -> NDArray:
    """Return what one case adds on each later day, the longest lag first."""
    kernel = Gamma(mean=delay, sd=0.5 * delay).probabilities(1e-6)
    if stay:
        kernel = np.convolve(
            kernel, 1 - np.cumsum(Gamma(mean=stay, sd=0.7 * stay).probabilities(1e-6))
        )
    return np.pad(np.maximum(kernel, 0), (0, _LAGS))[:_LAGS][::-1]


def _learn(
    seen: NDArray, exposure: NDArray, shapes: NDArray, rng: np.random.Generator
) -> tuple[NDArray, ...]:
    """Filter the log fraction at each point of a grid, and draw from the grid's posterior."""
    # The first weeks depend on cases from before the fit.
    first = min(28, len(seen) // 3)
    if np.isfinite(seen[first:]).sum() < _LEAST_REPORTS or np.nansum(seen[first:]) < _LEAST_EVENTS:
        raise NotEstimableError(
            f"The outcome needs {_LEAST_REPORTS} days and {_LEAST_EVENTS} events within the fit's "
            "dates to be learnt. Give its fraction and delay instead."
        )
    grid = np.meshgrid(np.arange(len(shapes)), _DRIFTS, _NOISES)
    shape, drift, noise = grid[0].ravel().astype(int), grid[1].ravel(), grid[2].ravel()
    log_weight = -0.5 * ((np.log(shapes[shape, 0] / 8) / 0.8) ** 2)
    log_weight -= (
        0.5 * (np.log(np.maximum(shapes[shape, 1], 1) / 12) / 0.5) ** 2 * (shapes[shape, 1] > 0)
    )
    exposure = np.maximum(exposure[shape], 1e-6)
    known = np.flatnonzero(np.isfinite(seen[first:]))[:14] + first
    level = np.log((seen[known].sum() + 0.5) / exposure[:, known].sum(axis=1))
    variance = np.full(len(shape), 0.25)
    for day in range(first, len(seen)):
        variance = variance + drift**2
        if np.isfinite(seen[day]):
            expected = np.exp(level) * exposure[:, day]
            # Linearised around the prediction, which zeros and small counts survive.
            error = np.clip(seen[day] / expected - 1, -1, 5)
            total = variance + noise**2 + 1 / expected
            log_weight -= 0.5 * (
                ((seen[day] / expected - 1) ** 2) / total + np.log(total * expected**2)
            )
            level, variance = level + variance / total * error, variance * (1 - variance / total)
    weights = np.exp(log_weight - log_weight.max())
    picked = rng.choice(len(shape), _DRAWS, p=weights / weights.sum())
    return (
        shape[picked],
        rng.normal(level[picked], np.sqrt(variance[picked])),
        drift[picked],
        noise[picked],
    )
