"""The outbreak ahead in whole people, so that it can die out.

The model's infections are expected numbers. Those that a count vouches for are taken as known,
and the rest are drawn. Each person's infectiousness is then gamma, with mean 1 and shape k.
"""

from dataclasses import dataclass

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray

from bayes_rt.engine.sample.trace import whole_numbers
from bayes_rt.renewal.model.infections import Infections
from bayes_rt.renewal.model.signals.signal import Signal

# With a k above this, people are as good as alike.
_LARGEST_K = 1e6


@dataclass(frozen=True)
class People:
    """Draws of the infected by step ahead, of those whose report is due, and of the end."""

    infected: NDArray
    due: NDArray
    p_over: NDArray


def offspring_dispersion(part: Infections, values: dict[str, NDArray]) -> NDArray:
    """Return each draw's k."""
    if "k" in part.priors():
        return np.minimum(part.drawn("k", values), _LARGEST_K)
    return 1 / np.maximum(part.drawn("chance", values) / part.counted - 1, 1 / _LARGEST_K)


def people_behind(part: Infections, values: dict[str, NDArray]) -> NDArray:
    """Return the people that one of the model's infections stands for, in each draw.

    A series with less chance in it than so few people would have must be a sample of more.
    """
    if "k" in part.priors():
        return np.ones(1)
    return np.maximum(part.counted / part.drawn("chance", values), 1)[..., None]


def simulate_people(
    part: Infections, signal: Signal, values: dict[str, NDArray], rng: np.random.Generator
) -> People:
    """Run each draw on from the fitted steps. `values` reach to the horizon."""
    clock, past, days = part.clock, part.history, part.clock.step_days
    fitted, first = past + clock.steps(), past + len(clock.fitted) // days
    expected = np.concatenate([values["seeded"], values["infections"][..., ::days] * days], -1)
    many = people_behind(part, values)
    expected = expected * many
    draws, end = expected.shape[:-1], expected.shape[-1]
    delay, weights = signal.delay[::-1] / signal.delay.sum(), part.weights
    begin = max(0, fitted - max(len(delay) + 1, len(weights)))
    known, unseen = _vouched_for(signal, values, delay, begin - past, fitted - past, many)
    k = offspring_dispersion(part, values)
    arriving = part.drawn("introductions", values) * part.pooling * many[..., 0]
    r = (values["rt"] / np.maximum(values["susceptible"], 1e-100))[..., ::days]
    people = (part.spec.population or np.inf) * many[..., 0]
    left = people * (1 - part.spec.immune) - expected[..., past:fitted].sum(axis=-1)

    infectious, infected = np.zeros((*draws, end)), np.zeros((*draws, end))
    due, awaited = np.zeros((*draws, end + 1)), np.zeros(draws)
    for step in range(begin, end):
        if step < fitted:
            mean, sure = expected[..., step], expected[..., step] * known[..., step - begin]
            infected[..., step] = whole_numbers(mean * unseen[..., step - begin], rng)
        else:
            lags = np.arange(1, len(weights))
            pressure = infectious[..., step - lags] @ weights[1:]
            mean, sure = r[..., step - past] * pressure + arriving, 0.0
            if part.spec.population:
                mean = -np.maximum(left, 0) * np.expm1(-mean / people)
        # A Poisson number of people, split by their delays, is a Poisson number for each delay.
        soonest = max(first - step, 0)
        within = delay[soonest : end - step]
        chances = np.append(within, delay[soonest + len(within) :].sum())
        coming = whole_numbers(np.minimum(mean, 1e100)[..., None] * chances, rng)
        due[..., step + soonest : step + soonest + len(chances)] += coming
        infected[..., step] += coming.sum(axis=-1)
        infectious[..., step] = rng.gamma(
            k * (infected[..., step] + sure + part.imported[step] * many[..., 0]), 1 / k
        )
        if step < fitted:
            awaited += coming.sum(axis=-1)
        elif part.spec.population:
            left = left - infected[..., step]

    still_to_cause = np.cumsum(weights[::-1])[:-1]
    offspring = infectious[..., fitted - len(still_to_cause) : fitted] @ still_to_cause
    p_over = (awaited == 0) * np.exp(-offspring * values["rt"][..., len(clock.fitted) - 1])
    infected[..., :fitted] = expected[..., :fitted] / many
    ahead = past + clock.step(clock.horizon)[len(clock.fitted) :]
    infected[..., fitted:] = np.floor(infected[..., fitted:] / many + rng.random((*draws, 1)))
    return People(infected[..., ahead] / days, due[..., ahead], p_over)


def _vouched_for(
    signal: Signal, values: dict[str, NDArray], delay: NDArray, begin: int, end: int, many: NDArray
) -> tuple[NDArray, NDArray]:
    """Return, per expected infection of some steps, the people counted and those that were missed.

    A count is people as far as its noise is Poisson. Beyond that it says more about reporting.
    """
    own, days = signal.names.own(values), signal.clock.step_days
    mean, noise = own["expected_reports"], signal.overdispersion(values)
    trust = signal.spec.ascertainment / many * (1 - own["p_outlier"]) / (1 + mean * noise**2)
    counts = np.clip(mean, signal.counts, signal.counts + signal.widths)
    day = np.arange(begin, end + len(delay) - 1) * days
    inside = np.clip(day, 0, len(signal.period) - 1)
    scored = (day == inside) * (signal.period[inside] >= 0) * signal.share[inside]
    vouching = trust[..., signal.period[inside]] * scored
    counted = vouching * (counts / mean)[..., signal.period[inside]]
    missed = (1 - vouching) * (day < len(signal.period) // days * days)
    known, unseen = (sliding_window_view(x, len(delay), axis=-1) @ delay for x in (counted, missed))
    return known, unseen


def counted(people: NDArray, rate: NDArray, rng: np.random.Generator) -> NDArray:
    """Draw counts with mean people × rate. Each person is counted once, as far as the rate lets."""
    few = people < 1e15
    once = rng.binomial(np.where(few, people, 0).astype(np.int64), np.minimum(rate, 1))
    return once + whole_numbers(people * np.maximum(rate - few, 0), rng)
