"""A region's likelihood of log R_t, as a normal one around the draws of a brief fit.

The log of each report's mean is taken as linear in log R_t, chance, the seed and the signals'
effects. All but the first are then integrated out.
"""

from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray
from scipy import linalg

from bayes_rt.renewal.guide.guide import Course, read, smallness
from bayes_rt.renewal.guide.whitening import infections_at
from bayes_rt.renewal.layout import Layout

# An outlier keeps this weight, so that nothing is divided by zero.
_NO_WEIGHT = 1e-6
Values = Mapping[str, NDArray]


@dataclass(frozen=True)
class _Reports:
    """The reports of all signals. Their means are `by_infection` @ infections, seeded ones too."""

    by_infection: NDArray
    by_effect: NDArray
    weights: NDArray
    trust: NDArray


def normal_likelihood(
    layout: Layout, course: Course, central: Values, drawn: Values, hats: NDArray, shared: NDArray
) -> tuple[NDArray, NDArray]:
    """Return the precision and information of log R_t at some knots, and of the shared noise.

    `course` and `central` are the middle of the `drawn` values, which have a row for each draw.
    `hats` has each step's weights on the knots, and `shared` marks each report's shared noise.
    """
    part, past, reports = layout.infections, layout.infections.history, _reports(layout, course)
    infections = np.maximum(course.infections, 1e-100)
    assert course.realised is not None and course.seed is not None
    sources = reports.by_infection * infections
    sources /= sources.sum(axis=1, keepdims=True) + 1e-100
    response = _through_renewal(layout, course, sources)
    by_seed, by_chance, by_r = _by_cause(layout, response, course.introduced / infections[past:])

    # A report's slope varies with its mean and its make-up. Products of their averages would all
    # lean one way, and hundreds of regions would turn that into a certainty.
    slopes = reports.trust * drawn["report_slopes"] * drawn["report_means"]
    slope = slopes.mean(axis=0)
    of_seed, of_chance, of_r = _mean_slopes(layout, drawn, slopes, reports.by_infection)

    chance = np.log(central["chance_factor"][:: layout.clock.step_days])
    log_r = np.log(course.realised) - chance
    if layout.split:
        days = slice(0, len(layout.clock.fitted), layout.clock.step_days)
        log_r = log_r - layout.split.gain.mean[days]
    covariance = _covariance_of_chance(layout, infections, central)
    usual_chance = covariance @ (of_chance - slope @ by_chance) - np.diag(covariance) / 2
    usual_seed = part.seed_prior[0] + part.spec.seed_sd**2 * (of_seed - slope @ by_seed)
    seen = slope / reports.weights + by_r @ log_r + by_chance @ (chance - usual_chance)
    seen += reports.by_effect @ central["signal_effects"] + by_seed * (course.seed - usual_seed)

    sizes = layout.stack.effect_sizes(central["signal_sizes"])
    others = np.column_stack([reports.by_effect * sizes, part.spec.seed_sd * by_seed])
    noise = by_chance @ covariance @ by_chance.T + others @ others.T + np.diag(1 / reports.weights)
    by_shared = np.hstack([by_r @ hats, shared])
    solved = linalg.cho_solve(linalg.cho_factor(noise), by_shared)
    left_over = np.pad((of_r - slope @ by_r) @ hats, (0, shared.shape[1]))
    return by_shared.T @ solved, seen @ solved + left_over


def _reports(layout: Layout, course: Course) -> _Reports:
    stack, infections = layout.stack, np.maximum(course.infections, 1e-100)
    rows = []
    for number, (signal, how) in enumerate(zip(layout.signals, course.reporting, strict=True)):
        # The course is the draws' geometric mean, which lies below their mean.
        raised = np.exp(np.asarray(how.variance) / 2)[signal.period]
        reading = read(signal, replace(how, detection=how.detection * raised), infections)
        sources = np.zeros((len(reading.expected), len(infections)))
        steps = reading.steps + layout.infections.history
        np.add.at(sources, (reading.period[:, None], steps), reading.sources)
        effects = np.zeros((len(sources), stack.count(1)))
        by_day = stack.effects[number].by_day(layout.clock)[signal.period >= 0]
        effects[:, stack.places[number]] = reading.by_report(by_day)
        weights = reading.curvature + _NO_WEIGHT
        rows.append((sources / infections, effects[:, : stack.count()], weights, how.trust))
    return _Reports(*map(np.concatenate, zip(*rows, strict=True)))


def _through_renewal(layout: Layout, course: Course, direct: NDArray) -> NDArray:
    """Return slopes in each step's log infections, with what they do to the later steps'."""
    part, total = layout.infections, direct.copy()
    past, span = part.history, len(part.generation)
    assert course.realised is not None
    infections, realised = np.maximum(course.infections, 1e-100).T, course.realised.T
    outside = part.outside[: len(realised)] + course.introduced / course.realised
    for step in range(len(realised) - 1, -1, -1):
        earlier = slice(past + step - span, past + step)
        parents = infections[earlier].T * part.generation
        force = parents.sum(axis=-1) + outside[..., step]
        total[:, earlier] += (total[:, past + step] / force)[:, None] * parents
    return total


def _by_cause(layout: Layout, slopes: NDArray, introduced: NDArray) -> tuple[NDArray, ...]:
    """Return slopes in the log seed, in chance and in log R. `introduced` is a share."""
    part = layout.infections
    seeded, by_chance = np.split(slopes, [part.history], axis=1)
    by_r = by_chance * np.clip(1 - introduced, 0, 1)
    # The first R also tilts the seeded days.
    by_r[:, 0] -= part.step_weight * seeded @ np.arange(part.history, 0, -1)
    return seeded.sum(axis=1), by_chance, by_r


def _mean_slopes(
    layout: Layout, drawn: Values, slopes: NDArray, by_infection: NDArray
) -> list[NDArray]:
    """Return the log likelihood's mean slopes, from those in each draw's log means of reports."""
    courses = infections_at(layout, drawn)
    infections = np.maximum(courses.infections, 1e-100)
    direct = slopes / (infections @ by_infection.T + 1e-100) @ by_infection * infections
    introduced = courses.introduced / infections[:, layout.infections.history :]
    by_cause = _by_cause(layout, _through_renewal(layout, courses, direct), introduced)
    return [each.mean(axis=0) for each in by_cause]


def _covariance_of_chance(layout: Layout, infections: NDArray, central: Values) -> NDArray:
    part, steps = layout.infections, layout.clock.steps()
    variance = np.zeros(steps)
    if part.spec.by_chance:
        variance[1:] = np.log1p(part.spread(central) * smallness(part, infections, steps))
    return np.sqrt(np.outer(variance, variance)) * linalg.toeplitz(part.lasting ** np.arange(steps))
