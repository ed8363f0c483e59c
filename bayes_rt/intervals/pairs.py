"""Estimating an interval from pairs of events, each known only within bounds."""

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from bayes_rt.core.errors import InputError, require_choice
from bayes_rt.core.shown import Shown
from bayes_rt.data.arguments import DateLike, TableSource, Texts
from bayes_rt.data.options import ReadOptions
from bayes_rt.data.pairs import read_pairs
from bayes_rt.intervals.distributions import MAX_LAG, Continuous
from bayes_rt.intervals.parse import FAMILIES

_GRID, LEAST_PAIRS, _PRIOR_SD = 41, 5, 1.5
# A time that is known exactly is given this width, in days.
_INSTANT = 0.01


@dataclass(frozen=True, repr=False)
class IntervalEstimate(Shown):
    """An interval with its uncertainty. Any estimator takes it as `generation` or `delay`.

    Attributes
    ----------
    interval : Interval
        Its `mean` and `sd` are posterior means, and `mean_sd` and `sd_sd` posterior sds.
    pairs : int
        The number of pairs that were used.
    """

    interval: Continuous
    pairs: int
    notes: tuple[str, ...]

    def _in_words(self) -> str:
        found = f"From {self.pairs} pairs, the interval is {self.interval.describe()}: {self.spec}"
        return "\n".join([found, *self.notes])

    @property
    def spec(self) -> str:
        """The interval as the command line takes it."""
        numbers = [f"{name}={x:.4g}" for name, x in self.interval if isinstance(x, int | float)]
        return f"{self.interval.distribution}:{','.join(numbers)}"


def estimate_interval(
    pairs: TableSource,
    distribution: str = "gamma",
    *,
    date: str | None = None,
    days: str | None = None,
    until: DateLike | None = None,
    day_first: bool = False,
    month_first: bool = False,
    date_format: str | None = None,
    missing: Texts = (),
) -> IntervalEstimate:
    """Estimate a serial interval or a delay, allowing for censoring and right truncation.

    Each event is taken to be anywhere within its bounds. The posterior of the mean and sd is
    found on a grid, under weak lognormal priors.

    Parameters
    ----------
    pairs : path or DataFrame
        The bounds `EL`, `ER`, `SL` and `SR` of two events; or a row per case, with an id, an
        `infector` and a date; or differences in days.
    distribution : {"gamma", "lognormal", "weibull"}
    date : str, optional
        The column of onset dates in a table of cases.
    days : str, optional
        The column of differences.
    until : date or int, optional
        The last day of observation. Long intervals that had not ended by then are allowed for.
    day_first, month_first, date_format, missing
        As for `read_cases`.
    """
    require_choice("distribution", distribution, ("gamma", "lognormal", "weibull"))
    order = ReadOptions.of(
        {
            "day_first": day_first,
            "month_first": month_first,
            "date_format": date_format,
            "missing": missing,
        }
    )
    read = read_pairs(pairs, date, days, until, order)
    bounds, notes = read.bounds.copy(), read.notes
    bounds[:, [1, 3]] = np.maximum(bounds[:, [1, 3]], bounds[:, [0, 2]] + _INSTANT)
    if (bounds[:, 2] >= read.until).any():
        raise InputError("Some pairs end after --until, so observation cannot have ended then.")
    if (backwards := bounds[:, 3] <= bounds[:, 0]).any():
        notes.append(
            f"Left out {backwards.sum()} pairs with a negative interval, which raises the mean."
        )
    bounds = bounds[~backwards]
    if len(bounds) < LEAST_PAIRS:
        raise InputError(f"An interval needs at least {LEAST_PAIRS} pairs, not {len(bounds)}.")
    with_end = np.column_stack([bounds, np.full(len(bounds), read.until)])
    rows, repeats = np.unique(with_end - bounds[:, :1], axis=0, return_counts=True)
    log_likelihoods = _likelihood_of(rows)

    typical = np.clip(np.mean(bounds[:, 2:] - bounds[:, :2]), 0.5, MAX_LAG / 80)
    prior = np.log([typical, 0.5])
    centre, width = prior, np.full(2, 2.0)
    # Log mean and log(sd / mean), on a grid that closes in on the posterior.
    for _ in range(4):
        axes = centre + np.linspace(-1, 1, _GRID)[:, None] * width
        grid = np.stack(np.meshgrid(*axes.T), axis=-1).reshape(-1, 2)
        means, sds = np.exp(grid[:, 0]), np.exp(grid.sum(axis=1))
        allowed = (np.maximum(means, sds) <= MAX_LAG / 40) & (np.abs(grid[:, 1] + 1.5) < 3.5)
        grid, means, sds = grid[allowed], means[allowed], sds[allowed]
        family = FAMILIES[distribution]
        logs = [
            log_likelihoods(family(mean=m, sd=s)) @ repeats for m, s in zip(means, sds, strict=True)
        ]
        logs -= 0.5 * (((grid - prior) / _PRIOR_SD) ** 2).sum(axis=1)
        weights = np.exp(logs - np.max(logs))
        centre = np.average(grid, axis=0, weights=weights)
        spread = np.sqrt(np.average((grid - centre) ** 2, axis=0, weights=weights))
        width = np.maximum(6 * spread, 3 * width / _GRID)

    covariance = np.cov([means, sds], aweights=weights, ddof=0)
    mean_sd, sd_sd = np.sqrt(np.diag(covariance))
    interval = family(
        mean=np.average(means, weights=weights),
        sd=np.average(sds, weights=weights),
        mean_sd=mean_sd,
        sd_sd=sd_sd,
        correlation=np.clip(covariance[0, 1] / (mean_sd * sd_sd), -0.99, 0.99),
    )
    notes.append(f"From {len(bounds)} pairs: {interval.describe()}.")
    if math.isinf(read.until):
        notes.append("If the outbreak is still going on, give --until, or the mean is too short.")
    return IntervalEstimate(interval, len(bounds), tuple(notes))


def _likelihood_of(rows: NDArray) -> Callable[[Continuous], NDArray]:
    """Return what gives each row's log likelihood. Times are from the first event's earliest.

    Integrating over that event gives `excess`, which is taken once at each time that rows share.
    """
    _, width, earliest, latest, until = rows.T
    ends = np.array([earliest, np.minimum(latest, until), np.minimum(until, 10 * MAX_LAG)])
    times, places = np.unique(np.array([ends - width, ends]).ravel(), return_inverse=True)

    def log_likelihoods(interval: Continuous) -> NDArray:
        earlier, later = interval.excess(times)[places].reshape(2, *ends.shape)
        after_earliest, after_latest, after_until = (earlier - later) / width
        seen, could_be_seen = after_earliest - after_latest, 1 - after_until
        # Rounding leaves nothing of a probability this small, above the line or below it.
        return np.log(np.where(seen > 1e-11, seen / np.maximum(could_be_seen, 1e-11), 1e-14))

    return log_likelihoods
