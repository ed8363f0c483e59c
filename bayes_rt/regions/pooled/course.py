"""The course that regions share, and how far they depart from it, from all their messages.

At the knots, a region's log R_t is the shared course plus its departure. Each is a sum of steps
that follow Student's t, so given the steps' variances everything is normal. Those are found by
turns, which is variational Bayes. Regions also share some of their reports' noise: a backlog in
a whole state is one event, not hundreds. docs/pooling.md has the model.
"""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray
from scipy import linalg

from bayes_rt.regions.pooled.messages import Knots
from bayes_rt.transmission.pace import pace

# What is left after a day, at the usual pace: of a departure, which is learnt among these; of the
# shared level; and of its trend.
_MEMORIES, _LEVEL_MEMORY, _PERSISTENCE = (0.82, 0.9, 0.96, 0.99), 0.997, 0.85
# The usual sds: of a departure at the start and of its step in a day; and of the shared course's
# start, of a day's step in its level, and of one in its trend.
_DEPARTURE, _SHARED = (0.1, 0.015), (0.6, 0.008, 0.004)
# Each of those counts for as much as this many steps that are seen clearly.
_PRIOR_STEPS = 2
_TAIL, _ROUNDS = 3, 12
# The memory is chosen on at most this many regions.
_ENOUGH = 100
# The usual sd of the noise that all regions share in the log of a report.
_REPORT_SD = 0.03
# Messages from few cases all err one way, which hundreds of them would turn into a certainty.
# So regions together say no more of the shared course than this many exact messages would.
_MOST_INDEPENDENT = 24


@dataclass(frozen=True)
class Shared:
    """The shared course is `mean` + `root` @ u at the knots, with u standard normal.

    `curvatures` and `information_vectors` give u as the other regions alone see it, for each one's
    `Shift`. A departure starts with the sd `start`, takes steps of about `step` a day, and keeps
    `memory` of itself.
    """

    mean: NDArray
    root: NDArray
    curvatures: NDArray
    information_vectors: NDArray
    start: float
    step: float
    memory: float
    evidence: float


class _Steps:
    """Courses that are `effects` @ steps. The steps of one group have one usual variance."""

    def __init__(self, effects: NDArray, groups: NDArray, sds: NDArray, courses: int) -> None:
        self.effects, self.groups, self.prior = effects, groups, np.square(sds)
        self.usual, self.relative = self.prior.copy(), np.ones((courses, len(groups)))

    def covariances(self) -> NDArray:
        return self.effects * (self.usual[self.groups] * self.relative)[:, None] @ self.effects.T

    def learn(self, slopes: NDArray, curvatures: NDArray) -> None:
        """Move the variances on, given the slope and curvature of the evidence in each course."""
        variances = self.usual[self.groups] * self.relative
        moved = variances * (slopes @ self.effects) ** 2
        seen = variances * ((curvatures @ self.effects) * self.effects).sum(axis=1)
        sums = (np.bincount(self.groups, each.sum(axis=0)) for each in (moved, seen))
        self.usual = (self.usual * next(sums) + _PRIOR_STEPS * self.prior) / (
            next(sums) + _PRIOR_STEPS
        )
        squares = variances * (moved + 1 - seen) / self.usual[self.groups]
        self.relative = (_TAIL + squares) / (_TAIL + 1)

    def widen_unseen(self, is_unseen: NDArray) -> None:
        """Give the steps that no data show the mean variance of the others, large ones included."""
        for group in np.unique(self.groups[is_unseen]):
            own = self.groups == group
            if (own & ~is_unseen).any():
                self.relative[:, own & is_unseen] = self.relative[:, own & ~is_unseen].mean()


def shared_course(knots: Knots, precisions: NDArray, information_vectors: NDArray) -> Shared:
    """Return the shared course, under the memory that explains the regions best."""
    some = slice(None, None, -(-len(information_vectors) // _ENOUGH))
    tried = [
        _given_memory(knots, precisions[some], information_vectors[some], each)
        for each in _MEMORIES
    ]
    best = max(range(len(tried)), key=lambda place: tried[place].evidence)
    return (
        tried[best]
        if some.step == 1
        else _given_memory(knots, precisions, information_vectors, _MEMORIES[best])
    )


def shared_steps(knots: Knots) -> _Steps:
    """Return the prior of the shared course."""
    size, days = len(knots.days), knots.spacing * pace(knots.generation_days)
    first = np.minimum(np.arange(size), 1)
    level = _fading(_LEVEL_MEMORY**days, size)
    # A step in the trend comes on some day between two knots, and then fades.
    kept, reach = _PERSISTENCE**days, 1 / (1 - _PERSISTENCE)
    so_far = 1 - _fading(kept, size) * (1 - kept) / (days * -np.log(_PERSISTENCE))
    trend = level @ np.diff(reach * np.tril(so_far), axis=0, prepend=0)[:, 1:]
    sds = np.multiply(_SHARED, [1, days**0.5, days**0.5])
    return _Steps(np.hstack([level, trend]), np.append(first, [2] * (size - 1)), sds, 1)


def _with_reports(knots: Knots) -> _Steps:
    """Return the prior of the shared course, and then of the shared noise of each signal."""
    course = shared_steps(knots)
    signals, groups = np.unique([name for name, _ in knots.reports], return_inverse=True)
    return _Steps(
        linalg.block_diag(course.effects, np.eye(len(groups))),
        np.append(course.groups, len(course.prior) + groups),
        np.append(course.prior**0.5, [_REPORT_SD] * len(signals)),
        1,
    )


def _given_memory(
    knots: Knots, precisions: NDArray, information_vectors: NDArray, memory: float
) -> Shared:
    speed, size = pace(knots.generation_days), len(knots.days)
    days, first = knots.spacing * speed, np.minimum(np.arange(size), 1)
    sds = np.multiply(_DEPARTURE, [1, days**0.5])
    fading = np.pad(_fading(memory**days, size), ((0, len(knots.reports)), (0, 0)))
    departures, course = _Steps(fading, first, sds, len(information_vectors)), _with_reports(knots)
    unseen = knots.days > knots.fitted - knots.generation_days
    weight = min(1, _MOST_INDEPENDENT / len(information_vectors))
    for left in range(_ROUNDS, -1, -1):
        if not left:
            course.widen_unseen(np.pad(np.append(unseen, unseen[1:]), (0, len(knots.reports))))
        own, own_information, evidence = _integrated(
            departures.covariances(), precisions, information_vectors
        )
        prior, together = (
            course.covariances(),
            (weight * x.sum(axis=0)[None] for x in (own, own_information)),
        )
        curvatures, slopes, more = _integrated(prior, *together)
        mean, covariance = prior[0] @ slopes[0], prior[0] - prior[0] @ curvatures[0] @ prior[0]
        if left:
            course.learn(slopes, curvatures)
            departures.learn(own_information - own @ mean, own - own @ covariance @ own)
    values, vectors = np.linalg.eigh((covariance + covariance.T) / 2)
    start, step = np.sqrt(departures.usual) / [1, knots.spacing**0.5]
    # With a triangular root, the course hangs on the first unknowns alone.
    root = np.linalg.qr((vectors * np.sqrt(np.maximum(values, 0))).T, "r").T
    own, own_information = weight * own, weight * own_information
    others = _without_reports(root.T @ own @ root, (own @ mean - own_information) @ root, size)
    shared = mean[:size], root[:size, :size]
    return Shared(*shared, *others, start, step, memory**speed, evidence + more)


def _without_reports(
    curvatures: NDArray, information_vectors: NDArray, size: int
) -> tuple[NDArray, NDArray]:
    """Integrate all but the first unknowns out of u @ (curvature - I) @ u / 2 + information @ u."""
    cross, rest = (
        curvatures[:, size:, :size],
        np.eye(information_vectors.shape[1] - size) - curvatures[:, size:, size:],
    )
    through = np.linalg.solve(rest, cross).swapaxes(1, 2)
    curvature = curvatures[:, :size, :size] + through @ cross
    information = information_vectors[:, :size] + np.einsum(
        "rij,rj->ri", through, information_vectors[:, size:]
    )
    return (curvature + curvature.swapaxes(1, 2)) / 2, information


def _fading(kept: float, size: int) -> NDArray:
    """Return what a step at each knot leaves at each knot."""
    return np.tril(kept ** np.abs(np.subtract.outer(np.arange(size), np.arange(size))))


def _integrated(
    covariances: NDArray, precisions: NDArray, information_vectors: NDArray
) -> tuple[NDArray, NDArray, float]:
    """Return what is left of messages when a normal course is added, and their log evidence."""
    widened = np.eye(information_vectors.shape[1]) + precisions @ covariances
    solved = np.linalg.solve(
        widened, np.concatenate([precisions, information_vectors[..., None]], axis=2)
    )
    left, slopes = solved[..., :-1], solved[..., -1]
    fit = np.einsum("ri,rij,rj->", information_vectors, covariances, slopes)
    return (left + left.swapaxes(1, 2)) / 2, slopes, (fit - np.linalg.slogdet(widened)[1].sum()) / 2
