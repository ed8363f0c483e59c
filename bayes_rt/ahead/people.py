"""The outbreak ahead in whole people, so that it can die out.

The model's infections are expected numbers. Those that a count vouches for are taken as known,
and the rest are drawn. Each person's infectiousness is then gamma, with mean 1 and shape k.
"""

from dataclasses import dataclass

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray

from bayes_rt.ahead.simulate import AsExpected, Outbreak, simulate
from bayes_rt.engine.sample.drawn import Draws
from bayes_rt.engine.sample.trace import whole_numbers
from bayes_rt.infections.renewal import Infections
from bayes_rt.signals.signal import Signal

# With a k above this, people are as good as alike.
_LARGEST_K = 1e6


@dataclass(frozen=True)
class People:
    """Draws of an outbreak in people.

    Attributes
    ----------
    infections
        By step from the first seeded one, on the model's scale. The fitted ones are as fitted.
    infected, infectious
        On those steps, the people and how many of the usual infectiousness they are worth.
    due
        By day ahead, those whose report is due.
    """

    infections: NDArray
    infected: NDArray
    infectious: NDArray
    due: NDArray
    p_over: NDArray


def offspring_dispersion(part: Infections, values: Draws) -> NDArray:
    """Return each draw's k."""
    if "k" in part.priors():
        return np.minimum(part.drawn("k", values), _LARGEST_K)
    return 1 / np.maximum(part.drawn("chance", values) / part.counted - 1, 1 / _LARGEST_K)


def people_behind(part: Infections, values: Draws) -> NDArray:
    """Return the people that one of the model's infections stands for, in each draw.

    A series with less chance in it than so few people would have must be a sample of more.
    """
    if "k" in part.priors():
        return np.ones(1)
    return np.maximum(part.counted / part.drawn("chance", values), 1)[..., None]


class _InWholePeople(AsExpected):
    """Draws the infected of each step after the fitted ones, and when their reports are due.

    Its arrays are by step from the first seeded one, and `due` has one more for all later steps.
    """

    def __init__(
        self, part: Infections, delay: NDArray, values: Draws, rng: np.random.Generator
    ) -> None:
        clock, self.delay, self.rng = part.clock, delay, rng
        self.k = offspring_dispersion(part, values)
        self.imported = part.imported * people_behind(part, values)
        self.fitted = part.history + clock.steps()
        self.first_unreported = part.history + len(clock.fitted) // clock.step_days
        self.end = part.history + clock.steps(clock.horizon)
        self.due = np.zeros((*values["rt"].shape[:-1], self.end + 1))

    def still_to_be_reported(self, step: int, expected: NDArray) -> NDArray:
        """Draw such people among those infected on a step, and add their reports to `due`."""
        # A Poisson number of people, split by their delays, is a Poisson number for each delay.
        soonest = max(self.first_unreported - step, 0)
        within = self.delay[soonest : self.end - step]
        chances = np.append(within, self.delay[soonest + len(within) :].sum())
        coming = whole_numbers(np.minimum(expected, 1e100)[..., None] * chances, self.rng)
        self.due[..., step + soonest : step + soonest + len(chances)] += coming
        return coming.sum(axis=-1)

    def infectiousness(self, step: int, people: NDArray) -> NDArray:
        """Draw that of a step's people, with those who were imported."""
        return self.rng.gamma(self.k * (people + self.imported[..., step]), 1 / self.k)

    def infected(self, step: int, expected: NDArray) -> NDArray:
        return self.still_to_be_reported(self.fitted + step, expected)

    def infectious(self, step: int, infected: NDArray) -> NDArray:
        return self.infectiousness(self.fitted + step, infected)


def simulate_people(
    part: Infections, signal: Signal, values: Draws, rng: np.random.Generator
) -> People:
    """Run each draw on from the fitted steps. `values` reach to the horizon."""
    clock, past, many = part.clock, part.history, people_behind(part, values)
    delay, generation = signal.delay[::-1] / signal.delay.sum(), part.generation
    way = _InWholePeople(part, delay, values, rng)
    fitted = way.fitted
    expected = part.by_step(values)[..., :fitted] * many

    begin = max(0, fitted - max(len(delay), len(generation)) - 1)
    known, unseen = _vouched_for(signal, values, delay, begin - past, fitted - past, many)
    infected, awaited = expected.copy(), np.zeros(expected.shape[:-1])
    infectious = expected + way.imported[..., :fitted]
    for step in range(begin, fitted):
        missed = whole_numbers(expected[..., step] * unseen[..., step - begin], rng)
        coming = way.still_to_be_reported(step, expected[..., step])
        sure = expected[..., step] * known[..., step - begin]
        infected[..., step] = missed + coming + sure
        infectious[..., step] = way.infectiousness(step, infected[..., step])
        awaited += coming
    offspring = infectious[..., fitted - len(generation) :] @ np.cumsum(generation)
    p_over = (awaited == 0) * np.exp(-offspring * values["rt"][..., len(clock.fitted) - 1])

    r = part.basic_r(values)
    people = (part.spec.population or np.inf) * many[..., 0]
    outbreak = Outbreak(
        generation,
        infectious,
        np.zeros(way.end - fitted),
        part.drawn("introductions", values) * part.step_weight * many[..., 0],
        people if part.spec.population else None,
        1 - part.spec.immune - expected[..., past:].sum(axis=-1) / people,
    )
    later = simulate(outbreak, r[..., clock.steps() :], way)
    rounded = np.floor(later.infections / many + rng.random((*expected.shape[:-1], 1)))
    return People(
        np.concatenate([expected / many, rounded], axis=-1),
        np.concatenate([infected, later.infections], axis=-1),
        np.concatenate([infectious, later.infectious], axis=-1),
        way.due[..., past + clock.step(clock.horizon)[len(clock.fitted) :]],
        p_over,
    )


def _vouched_for(
    signal: Signal, values: Draws, delay: NDArray, begin: int, end: int, many: NDArray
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
    # Cases that will be struck off vouch for nobody.
    scored = (day == inside) * (signal.period[inside] >= 0) * signal.reported[inside].clip(max=1)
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
