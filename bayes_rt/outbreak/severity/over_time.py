"""The risk by the date of a case. Its log is a random walk, with a normal posterior cut at 0."""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import product

import numpy as np
from numpy.typing import NDArray
from scipy import special

from bayes_rt.intervals.distributions import moments
from bayes_rt.outbreak.severity.due import Followed

# With fewer outcomes, or in fewer mean delays or periods, a change cannot be seen.
_LEAST_OUTCOMES, _LEAST_DELAYS, _LEAST_PERIODS = 50, 3, 4
_MOST_PERIODS = 80
# The sds of a week's step in the log risk, and the overdispersions, that are weighed.
_STEP_SDS, _OVERDISPERSIONS = (0.02, 0.05, 0.1, 0.2, 0.4), (0.02, 0.1, 0.2, 0.4)
_LEVEL_SD, _NEWTON_STEPS = 3.0, 25
_FITS, _DRAWS_A_FIT = 20, 200
# A period is shown once this share of its cases' outcomes is due.
_ENOUGH_DUE = 0.25


@dataclass(frozen=True)
class _Mode:
    log_risk: NDArray
    precision: NDArray
    log_evidence: float


def risk_over_time(parts: Sequence[Followed], rng: np.random.Generator) -> tuple[NDArray, NDArray]:
    """Return the last day of each period that the data show, and draws of the risk in those.

    The groups share their days. There is no period if the data do not allow it.
    """
    days, delays = len(parts[0].cases), parts[0].delays
    width = max(7, round(parts[0].usual_days))
    width *= -(-days // (width * _MOST_PERIODS))
    period = (np.arange(days) + -days % width) // width
    members = period == np.arange(period[-1] + 1)[:, None]
    cases, outcomes, due = (
        members @ np.sum(each, axis=0)
        for each in zip(
            *((x.cases, x.outcomes, x.cases * x.chance_due.mean(axis=0)) for x in parts),
            strict=True,
        )
    )
    shown = np.flatnonzero((cases >= 1) & (due >= _ENOUGH_DUE * cases))
    least = max(_LEAST_PERIODS, _LEAST_DELAYS * moments(delays.mean(axis=0))[0] / width)
    if outcomes.sum() < _LEAST_OUTCOMES or len(shown) < least:
        return np.zeros(0, int), np.zeros((2, 0))

    choices = [*product(np.multiply(_STEP_SDS, (width / 7) ** 0.5), _OVERDISPERSIONS)]
    usual = _exposure(parts, members, delays.mean(axis=0))
    chances = special.softmax([_mode(usual, outcomes, *x).log_evidence for x in choices])
    draws = []
    for place in np.linspace(0, len(delays) - 1, _FITS).astype(int):
        mode = _mode(
            _exposure(parts, members, delays[place]),
            outcomes,
            *choices[rng.choice(len(choices), p=chances)],
        )
        centre, sd = mode.log_risk[shown], np.sqrt(np.diag(np.linalg.inv(mode.precision)))[shown]
        ranks = np.log(rng.random((_DRAWS_A_FIT, len(shown)))) + special.log_ndtr(-centre / sd)
        draws.append(np.exp(centre + sd * special.ndtri_exp(ranks)))
    return np.flatnonzero(np.diff(period, append=-1))[shown], np.minimum(np.vstack(draws), 1)


def _exposure(parts: Sequence[Followed], members: NDArray, delay: NDArray) -> NDArray:
    """Return the outcomes in each row's period from each column's cases, if every case had one."""
    days = np.arange(members.shape[1])
    lags = days[:, None] - days
    kernel = np.where((lags >= 0) & (lags < len(delay)), delay.take(lags, mode="clip"), 0)
    by_days = kernel * (np.transpose([x.seen for x in parts]) @ np.array([x.cases for x in parts]))
    exposure = members @ by_days @ members.T
    return np.diag(exposure.sum(axis=0)) if parts[0].linked else exposure


def _mode(exposure: NDArray, outcomes: NDArray, step_sd: float, overdispersion: float) -> _Mode:
    """Find the posterior's mode by Fisher scoring, with negative-binomial outcomes."""
    size, is_scored = len(outcomes), exposure.sum(axis=1) > 1e-6
    exposure, outcomes, shape = exposure[is_scored], outcomes[is_scored], overdispersion**-2
    steps = np.diff(np.eye(size), axis=0)
    prior = steps.T @ steps / step_sd**2 + 1 / (size * _LEVEL_SD) ** 2
    level = np.log(outcomes.sum() / exposure.sum())
    log_risk = np.full(size, level)
    for _ in range(_NEWTON_STEPS):
        risk = np.exp(log_risk)
        mean, slopes = exposure @ risk, exposure * risk
        weighted = slopes.T / (mean + mean**2 / shape)
        precision = weighted @ slopes + prior
        move = np.linalg.solve(precision, weighted @ (outcomes - mean) - prior @ (log_risk - level))
        log_risk = log_risk + move / max(1, np.abs(move).max())
        if np.abs(move).max() < 1e-4:
            break
    fit = outcomes * np.log(mean / (mean + shape)) - shape * np.log1p(mean / shape)
    fit += special.gammaln(outcomes + shape) - special.gammaln(shape)
    narrowing = np.linalg.slogdet(precision)[1] - np.linalg.slogdet(prior)[1]
    departure = (log_risk - level) @ prior @ (log_risk - level)
    return _Mode(log_risk, precision, fit.sum() - (departure + narrowing) / 2)
