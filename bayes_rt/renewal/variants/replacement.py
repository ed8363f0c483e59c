"""How variants replace one another within a known total of infections.

Each variant follows its own renewal equation, with an R that is its advantage times the
reference's. Given the total, that settles every share, and the reference's R drops out.
"""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray
from scipy import optimize, special

# A variant enters the recursion when a plain logistic curve gives it this share.
_ENTERS = 1e-4
# The share of typed cases that the first, logistic fit allows to be mistyped.
_MISTYPED = 0.02
# The part of a change in an advantage that is left a week later.
_LASTING = 0.5


@dataclass(frozen=True)
class Typed:
    """Typed cases, a row for each report, and what the infections of each step add to it."""

    counts: NDArray
    sources: NDArray


@dataclass(frozen=True)
class Replacement:
    """The variants on some steps, of which the first `past` are seeded. The reference is first.

    Its unknowns are the other variants' log advantages, the log odds with which they enter, and
    a change in each one's advantage in each of its `weeks`.

    Attributes
    ----------
    total
        The infections of each step.
    generations
        Each variant's generation time, from the longest lag to lag 1.
    entries, slopes
        The step on which each one enters, and how fast its log odds rose until then.
    week, weeks
        Each step's week, and for each change its variant and week.
    """

    total: NDArray
    past: int
    generations: NDArray
    entries: NDArray
    slopes: NDArray
    week: NDArray
    weeks: NDArray

    def run(self, unknowns: NDArray, steps: int) -> tuple[NDArray, NDArray, NDArray]:
        """Return shares, advantages and infectiousness by step, then variant, then draw."""
        (variants, span), draws, others = (
            self.generations.shape,
            len(unknowns),
            len(self.entries) - 1,
        )
        by_week = np.zeros((self.week[-1] + 1, variants, draws))
        by_week[self.weeks[:, 1], self.weeks[:, 0]] = unknowns[:, 2 * others :].T
        for week in range(1, len(by_week)):
            by_week[week] += _LASTING * by_week[week - 1]
        by_week[:, 1:] += unknowns[:, :others].T
        advantage = np.exp(np.clip(by_week, -20, 20))[self.week[:steps]]
        odds = np.vstack([np.zeros(draws), unknowns[:, others : 2 * others].T])
        before = odds + np.arange(-self.past, 0)[:, None, None] * self.slopes[:, None]
        shares, pressure = np.zeros((2, steps, variants, draws))
        is_early = (self.entries == self.past)[:, None]
        shares[: self.past] = special.softmax(np.where(is_early, before, -np.inf), axis=1)
        for step in range(self.past, steps):
            for late in np.flatnonzero((self.entries == step) & (step > self.past)):
                shares[step - span : step, late] = special.expit(before[-span:, late])
            weights = self.generations * self.total[step - span : step]
            pressure[step] = np.einsum("vk,kvd->vd", weights, shares[step - span : step])
            force = advantage[step] * pressure[step]
            shares[step] = force / force.sum(axis=0)
        return shares, advantage, pressure


def first_guess(
    total: NDArray, past: int, generations: NDArray, typed: Typed, steps_a_week: float
) -> tuple[Replacement, NDArray]:
    """Return the replacement and rough unknowns, from logistic curves through the typed cases."""
    step, span = np.arange(len(total)), generations.shape[1]
    when = typed.sources @ step[: typed.sources.shape[1]]
    middle, reach = when.mean(), np.ptp(when) + steps_a_week
    levels, slopes = _logistic((when - middle) / reach, typed.counts)
    logs = special.log_softmax(levels + np.outer((step - middle) / reach, slopes), axis=1)
    is_there = (logs > np.log(_ENTERS)) & (step >= past)[:, None]
    fitted = typed.sources.shape[1]
    entries = np.where(is_there[:fitted].any(axis=0), is_there.argmax(axis=0), fitted - 1)
    entries[0] = past
    odds = logs[entries, np.arange(len(entries))] - np.where(entries == past, logs[past, 0], 0)
    # A latecomer's odds rise against the variants that are there, not against the reference.
    resident = np.where(entries == past, 0, np.exp(logs[entries]) @ slopes)
    week = (np.maximum(step - past, 0) // steps_a_week).astype(int)
    steps, variants = np.nonzero(is_there[:, 1:])
    weeks = np.unique(np.column_stack([week[steps], variants + 1]), axis=0)[:, ::-1]
    found = Replacement(total, past, generations, entries, (slopes - resident) / reach, week, weeks)
    lengths = generations @ np.arange(span, 0, -1)
    return found, np.concatenate([(slopes / reach * lengths)[1:], odds[1:], np.zeros(len(weeks))])


def _logistic(time: NDArray, counts: NDArray) -> NDArray:
    """Return each variant's level and slope against the reference."""
    design, variants = np.column_stack([np.ones(len(time)), time]), counts.shape[1]

    def loss(flat: NDArray, floor: float) -> tuple[float, NDArray]:
        curves = np.pad(flat.reshape(2, -1), ((0, 0), (1, 0)))
        shares = special.softmax(design @ curves, axis=1)
        seen = (1 - floor) * shares + floor / variants
        believed = counts * (1 - floor) * shares / seen
        slope = design.T @ (believed - shares * believed.sum(axis=1, keepdims=True))
        return 1e-3 * flat @ flat - np.sum(counts * np.log(seen)), 2e-3 * flat - slope[
            :, 1:
        ].ravel()

    found = np.zeros(2 * variants - 2)
    for floor in (1e-12, _MISTYPED):
        found = optimize.minimize(loss, found, (floor,), "L-BFGS-B", jac=True).x
    return np.pad(found.reshape(2, -1), ((0, 0), (1, 0)))
