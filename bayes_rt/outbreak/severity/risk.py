"""The posterior of a risk that is the same on every day, in one group or in several.

Each case has either had the time for its outcome, or not. Given the number that have, the outcomes
are binomial, so the posterior is a mixture of betas: over that number, and over the delay.
"""

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray
from scipy import special

from bayes_rt.outbreak.severity.due import Followed

DRAWS = 20_000
# Jeffreys's prior is a beta with both parameters at this.
_JEFFREYS = 0.5
_NUMBERS_TRIED, _SDS = 80, 6
# Groups' log odds are normal around their mean. Their sd is half-Cauchy with a scale of 1.
_LOG_ODDS = np.arange(-14, 10, 0.025)
_BETWEEN_GROUPS = np.geomspace(0.05, 5, 15)


def draw_risk(parts: Sequence[Followed], rng: np.random.Generator) -> NDArray:
    """Return draws of one risk among the cases of some groups."""
    outcomes = round(sum(each.outcomes.sum() for each in parts))
    due, log_weights = _numbers_due(parts, outcomes)
    others = np.maximum(due - outcomes, 0)
    log_weights += _log_choose(due, outcomes) + special.betaln(
        outcomes + _JEFFREYS, others + _JEFFREYS
    )
    chosen = rng.choice(others.ravel(), DRAWS, p=special.softmax(log_weights).ravel())
    return rng.beta(outcomes + _JEFFREYS, chosen + _JEFFREYS)


def _numbers_due(parts: Sequence[Followed], outcomes: int) -> tuple[NDArray, NDArray]:
    """Return numbers of cases whose outcome is due, and their log probabilities, by delay.

    The other cases are taken as binomial, with their true mean and variance.
    """
    total = max(round(sum(each.cases.sum() for each in parts)), outcomes)
    waiting, squares = (
        np.sum([(1 - x.chance_due) ** power @ x.cases for x in parts], axis=0)[:, None] + 1e-9
        for power in (1, 2)
    )
    trials = np.clip(np.ceil(waiting**2 / squares), 1, total)
    chance = np.clip(waiting / trials, 1e-12, 1 - 1e-12)
    reach = _SDS * np.sqrt(trials * chance * (1 - chance)) + 2
    most = np.minimum(np.minimum(trials, total - outcomes), np.ceil(waiting + reach))
    step = np.ceil((most - np.maximum(np.minimum(waiting, most) - reach, 0) + 1) / _NUMBERS_TRIED)
    not_due = most - step * np.arange(_NUMBERS_TRIED)
    is_possible, not_due = not_due >= 0, np.maximum(not_due, 0)
    logs = (
        _log_choose(trials, not_due)
        + not_due * np.log(chance)
        + (trials - not_due) * np.log1p(-chance)
    )
    return total - not_due, np.where(is_possible, logs + np.log(step), -np.inf)


def _log_choose(n: NDArray, k: NDArray | int) -> NDArray:
    return -np.log(n + 1) - special.betaln(n - k + 1, k + 1)


def drawn_together(alone: Sequence[NDArray], rng: np.random.Generator) -> list[NDArray]:
    """Return each group's draws under a prior that is learnt from the others, from those alone."""
    log_odds = [special.logit(x).clip(_LOG_ODDS[0], _LOG_ODDS[-1]) for x in alone]
    nodes = [np.abs(np.rint((x - _LOG_ODDS[0]) / 0.025)).astype(int) for x in log_odds]
    # Dividing by Jeffreys's density of the log odds leaves the likelihood.
    weights = [np.cosh(x / 2) for x in log_odds]
    likelihoods = np.array(
        [np.bincount(x, w, len(_LOG_ODDS)) for x, w in zip(nodes, weights, strict=True)]
    )
    means, sds = (x.ravel()[:, None] for x in np.meshgrid(_LOG_ODDS[::2], _BETWEEN_GROUPS))
    densities = np.exp(-0.5 * ((_LOG_ODDS - means) / sds) ** 2) / sds
    evidence = np.log(likelihoods @ densities.T + 1e-300)
    log_prior = (np.log(sds / (1 + sds**2)) - np.log(np.cosh(means / 2))).ravel()
    priors = special.softmax(log_prior + evidence.sum(axis=0) - evidence, axis=1) @ densities
    found = []
    for draws, node, weight, prior in zip(alone, nodes, weights, priors, strict=True):
        chances = weight * prior[node] + 1e-300
        found.append(rng.choice(draws, DRAWS, p=chances / chances.sum()))
    return found
