"""A Gibbs sampler of all regions at once, with their messages in place of their likelihoods.

At the knots, a region's log R_t is the shared course plus its departure. Each is a sum of steps,
so given the steps' sds everything is normal. Regions also share some of their reports' noise: a
backlog in a whole state is one event, not hundreds. docs/pooling.md has the model.
"""

from functools import partial

import numpy as np
from numpy.typing import NDArray
from scipy import linalg

from bayes_rt.regions.pooled.messages import Knots
from bayes_rt.regions.pooled.step_sizes import Kind, Prior, StepSizes, Varying, normal
from bayes_rt.transmission.pace import pace

# The priors are for a day at the usual pace.
DEPARTURE_START, DEPARTURE_STEP = Kind(Prior(0.08, 0.5, 0.3)), Kind(Prior(0.012, 0.7, 0.5), 0.001)
SHARED_START, SHARED_LEVEL = Kind(Prior(0.5, 0.3, 0.1)), Kind(Prior(0.005, 0.8, 0.1), 0.003)
SHARED_TREND, SHARED_NOISE = Kind(Prior(0.005, 0.8, 0.1)), Kind(Prior(0.02, 0.8, 0.1), 0.015, 0.6)
# The rate at which a departure fades.
FADING = Prior(0.015, 0.8, 1.0)
# What is left after a day of the shared level, and of its trend.
_LEVEL_MEMORY, _PERSISTENCE = 0.997, 0.85


class Gibbs:
    """The sampler's state. A message's unknowns are log R_t at the knots, and then the noise."""

    def __init__(self, knots: Knots, precisions: NDArray, information: NDArray, seed: int) -> None:
        self.precisions, self.information = precisions, information
        self.rng, self.size = np.random.default_rng(seed), len(knots.days)
        self.days, regions = knots.spacing * pace(knots.generation_days), len(information)
        kinds = shared_steps(knots)
        self._effects = [effects for effects, _ in kinds]
        self._shared = [StepSizes(kind, (1, x.shape[1]), self.rng) for x, kind in kinds]
        self.start = StepSizes(DEPARTURE_START, (regions, 1), self.rng)
        self.step = StepSizes(DEPARTURE_STEP.over(self.days), (regions, self.size - 1), self.rng)
        self.fading = Varying(FADING, regions, self.rng)
        self._sum = precisions.sum(axis=0), information.sum(axis=0)
        self._integrate_departures()

    def sweep(self) -> None:
        """Draw the course with the departures integrated out, then those, then all the sds."""
        self._draw_departures(self._draw_course())
        self._integrate_departures()

    def allow_every_jump(self) -> None:
        """Make every shared step large again, so that the next sweeps choose among them afresh."""
        for sizes in self._shared:
            sizes.allow_every_jump()
        self._integrate_departures()

    def course(self, without: int | None = None) -> tuple[NDArray, NDArray]:
        """Return the mean and covariance of the course, given the sds and all regions but one."""
        precision, information = self._precision + self._prior_precision, self._information
        if without is not None:
            absorbed = self._absorbed[without]
            precision = precision - self.precisions[without] + absorbed[:, :-1].T @ absorbed[:, :-1]
            information = information - self.information[without]
            information += absorbed[:, -1] @ absorbed[:, :-1]
        rows = linalg.cho_solve(_factor(precision), np.eye(len(information), self.size)).T
        return rows @ information, rows[:, : self.size]

    def _integrate_departures(self) -> None:
        """Find what the messages say of the course, with the part that departures absorb gone."""
        size, knot = self.size, np.arange(self.size)
        weights, kept = np.hstack([self.start.sds, self.step.sds]) ** -2, self._kept()
        given_course = self.precisions[:, :size, :size].copy()
        given_course[:, knot, knot] += weights + np.pad(kept**2 * weights[:, 1:], ((0, 0), (0, 1)))
        given_course[:, knot[1:], knot[:-1]] -= kept * weights[:, 1:]
        self._roots = np.linalg.cholesky(given_course)
        self._absorbed = np.dstack([self.precisions[:, :size], self.information[:, :size]])
        for root, absorbed in zip(self._roots, self._absorbed, strict=True):
            absorbed[:] = linalg.blas.dtrsm(1, root.T, absorbed.T, side=1, overwrite_b=True).T
        flat = self._absorbed.reshape(-1, self._absorbed.shape[-1])
        lost = flat.T @ flat
        self._precision = self._sum[0] - lost[:-1, :-1]
        self._information = self._sum[1] - lost[-1, :-1]
        self._scaled = np.hstack(self._effects) * np.hstack([x.sds for x in self._shared])
        self._prior_precision = np.linalg.inv(self._scaled @ self._scaled.T)

    def _draw_course(self) -> NDArray:
        scaled = self._scaled
        upper = linalg.cholesky(np.eye(scaled.shape[1]) + scaled.T @ self._precision @ scaled)
        middle = linalg.solve_triangular(upper, self._information @ scaled, trans="T")
        scores = linalg.solve_triangular(upper, self.rng.normal(middle))
        course, edges = scaled @ scores, np.cumsum([x.shape[1] for x in self._effects])
        parts = zip(self._shared, self._effects, np.split(scores, edges[:-1]), strict=True)
        for sizes, effects, own in parts:
            slope, as_paths = (
                self._information - self._precision @ course,
                partial(np.matvec, effects),
            )
            course += sizes.update(sizes.sds * own, as_paths, slope, self._precision)[0]
        return course

    def _draw_departures(self, course: NDArray) -> None:
        size = self.size
        noisy = self.rng.normal(self._absorbed @ np.append(-course, 1))
        pairs = zip(self._roots, noisy, strict=True)
        paths = np.array([linalg.blas.dtrsv(root.T, each) for root, each in pairs])

        def steps(logs: NDArray) -> NDArray:
            return paths[:, 1:] - self._kept(logs) * paths[:, :-1]

        sds = self.step.sds
        self.fading.update(lambda logs: normal(steps(logs), sds).sum(axis=1))
        precisions = self.precisions[:, :size, :size]
        slopes = (self.information - self.precisions @ course)[:, :size]
        slopes -= np.matvec(precisions, paths)
        moved = self.start.update(paths[:, :1], partial(self._paths, 0), slopes, precisions)
        slopes -= np.matvec(precisions, moved)
        self.step.update(steps(self.fading.logs), partial(self._paths, 1), slopes, precisions)

    def _paths(self, first: int, steps: NDArray) -> NDArray:
        """Return the departures that come of some steps, from the knot `first` on."""
        paths, kept = np.zeros((self.size, len(steps))), self._kept()[:, 0]
        paths[first : first + steps.shape[1]] = steps.T
        for knot in range(1, self.size):
            paths[knot] += kept * paths[knot - 1]
        return paths.T

    def _kept(self, logs: NDArray | None = None) -> NDArray:
        """Return the part of each region's departure that lasts from one knot to the next."""
        return np.exp(-self.days * np.exp(self.fading.logs if logs is None else logs))[:, None]


def shared_steps(knots: Knots) -> list[tuple[NDArray, Kind]]:
    """Return each kind of shared step, after its effects on a message's unknowns."""
    size, days = len(knots.days), knots.spacing * pace(knots.generation_days)
    level = _fading(_LEVEL_MEMORY**days, size)
    # A step in the trend comes on some day between two knots, and then fades.
    kept, reach = _PERSISTENCE**days, 1 / (1 - _PERSISTENCE)
    so_far = 1 - _fading(kept, size) * (1 - kept) / (days * -np.log(_PERSISTENCE))
    trend = level @ np.diff(reach * np.tril(so_far), axis=0, prepend=0)
    on_course, on_noise = np.split(np.eye(size + len(knots.reports)), [size], axis=1)
    signals = np.array([name for name, _ in knots.reports])
    return [
        (on_course @ level[:, :1], SHARED_START),
        (on_course @ level[:, 1:], SHARED_LEVEL.over(days)),
        (on_course @ trend[:, 1:], SHARED_TREND.over(days)),
        *((on_noise[:, signals == x], _noise_of(knots.report_days[x])) for x in np.unique(signals)),
    ]


def _noise_of(days: float) -> Kind:
    """A long report cannot be far out everywhere. If it could, that would hide any turn in R_t."""
    usual, jump, largest = SHARED_NOISE.usual, SHARED_NOISE.jump, SHARED_NOISE.largest
    return Kind(usual, jump / days**0.5, largest / days**0.5)


def _fading(kept: float, size: int) -> NDArray:
    """Return what a step at each knot leaves at each knot."""
    return np.tril(kept ** np.abs(np.subtract.outer(np.arange(size), np.arange(size))))


def _factor(precision: NDArray) -> tuple[NDArray, bool]:
    return linalg.cho_factor(precision, check_finite=False)
