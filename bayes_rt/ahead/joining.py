"""A fit's own forecast joined with that of the models of counts, so that there is one answer.

Each path's reports move to the average's quantiles, and its infections and R_t ahead move with
them.
"""

from dataclasses import dataclass, replace

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray

from bayes_rt.ahead.count_models import CountForecast
from bayes_rt.ahead.days import shared_out
from bayes_rt.ahead.laid_out import LaidOut
from bayes_rt.ahead.people import People
from bayes_rt.engine.sample.drawn import Draws


@dataclass(frozen=True)
class Moved:
    """The first signal's reports by day ahead, and the factors on its mean and on infections.

    The last is by step, from the first seeded one.
    """

    reports: NDArray
    of_mean: NDArray
    of_infections: NDArray


def joined(
    layout: LaidOut,
    others: CountForecast,
    reports: NDArray,
    mean: NDArray,
    rng: np.random.Generator,
) -> Moved:
    """Return how the paths move, given the first signal's reports and their mean by day ahead."""
    signal, clock, shape = layout.signals[0], layout.clock, reports.shape
    own, mean = (x.reshape(-1, shape[-1]) for x in (reports, mean))
    # Among equal counts, such as zeros, the paths rank by what they expected.
    weights = own / others.unit + 1e-6 * mean / (mean.max() + 1e-100)
    totals = others.totals_with(own, weights)
    before = np.add.reduceat(own / others.unit, others.starts, axis=1)
    logs = (np.log1p(totals) - np.log1p(before)).reshape(*shape[:-1], -1)

    centres = (others.starts + np.append(others.starts[1:], shape[-1]) - 1) / 2
    # The move starts from nothing today, so that the days ahead go on from the fitted ones.
    of_mean = np.exp(logs @ _between(np.arange(shape[-1]), np.append(-1, centres))[1:])
    tilted = weights * of_mean.reshape(own.shape)
    daily = others.unit * shared_out(
        totals, tilted, others.starts, rng if signal.is_count else None
    )
    # Those who are reported soon are infected already, so only later reports move infections.
    infected = centres - signal.lag * clock.step_days
    is_later = infected >= min(centres[0], infected[-1])
    knots = np.append(-1, np.maximum(infected[is_later], centres[0]))
    steps = np.arange(-layout.infections.history, clock.steps(clock.horizon)) - clock.steps()
    of_infections = np.exp(logs[..., is_later] @ _between(steps * clock.step_days, knots)[1:])
    highest = np.inf if signal.is_count else signal.given.per
    return Moved(np.minimum(daily, highest).reshape(shape), of_mean, of_infections)


def _between(days: NDArray, knots: NDArray) -> NDArray:
    """Return each knot's weight on each day, in a line that is straight between them."""
    return np.array([np.interp(days, knots, each) for each in np.eye(len(knots))])


def with_moved_infections(layout: LaidOut, values: Draws, factor: NDArray) -> Draws:
    """Return draws with their infections times a factor by step, and the R_t that gives those."""
    clock, part = layout.clock, layout.infections
    before, step, span = part.by_step(values), clock.step(clock.horizon), len(part.generation)
    pressures = [
        sliding_window_view(each[..., part.history - span : -1], span, axis=-1) @ part.generation
        + part.outside
        + 1e-100
        for each in (before, before * factor)
    ]
    factor = factor[..., part.history :]
    return values | {
        "infections": values["infections"] * factor[..., step],
        "rt": values["rt"] * (factor * pressures[0] / pressures[1])[..., step],
    }


def with_moved_people(people: People, factor: NDArray, rng: np.random.Generator) -> People:
    """Return the outbreak in people, times a factor by step. Whole numbers stay whole."""
    offset = rng.random((*factor.shape[:-1], 1))
    infections, infected = (
        np.where(factor == 1, x, np.floor(x * factor + offset))
        for x in (people.infections, people.infected)
    )
    return replace(
        people, infections=infections, infected=infected, infectious=people.infectious * factor
    )
