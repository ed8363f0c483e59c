"""The posterior of the variants' advantages: normal given their weekly wobble's size."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray
from scipy import linalg, special

from bayes_rt.renewal.variants.replacement import Replacement, Typed

# The sds of a week's change in a log advantage, which are equally likely beforehand.
_WOBBLES = np.array([0.004, 0.008, 0.016, 0.032, 0.064, 0.128, 0.256])
# The correlations that the typed cases of one report may have.
_CLUMPINGS = np.append(0, np.geomspace(1e-4, 0.2, 16))
# Under this share, what is typed as a variant shows how often others are taken for it.
_ABSENT = 2e-3
_STEP, _FIRST_ROUNDS, _ROUNDS = 1e-5, 4, 60
# The sd of the log odds at the start, and of those of a latecomer, which enters as a rare one.
_START_SD, _ENTRY_SD = 5.0, 0.7


@dataclass(frozen=True)
class _Point:
    """The likelihood's shape around some unknowns."""

    information: NDArray
    score: NDArray


def draw_unknowns(
    replacement: Replacement, typed: Typed, guess: NDArray, priors: NDArray, draws: int
) -> NDArray:
    """Return draws of the unknowns. `priors` has the mean and sd of each log advantage."""
    others, unknowns = len(priors), guess
    mean = np.concatenate([priors[:, 0], guess[others:]])
    fixed = np.append(
        priors[:, 1], np.where(replacement.entries[1:] > replacement.past, _ENTRY_SD, _START_SD)
    )
    sds = [np.append(fixed, np.full(len(guess) - len(fixed), each)) for each in _WOBBLES]
    floor, clumping, sd = np.full(others + 1, 0.01), 0.01, sds[-2]

    def height(at: NDArray) -> NDArray:
        logs = np.log(_typed_shares(replacement, typed, at, floor))
        fit = np.einsum("jv,jvd->d", typed.counts * _worth(typed, clumping)[:, None], logs)
        return np.nan_to_num(fit - (((at - mean) / sd) ** 2).sum(axis=1) / 2, nan=-np.inf)

    for turn in range(_ROUNDS):
        point = _linearised(replacement, typed, unknowns, floor, clumping)
        normals = [_normal(point, unknowns, mean, each) for each in sds]
        weights = special.softmax([each[2] for each in normals])
        target, sd = normals[weights.argmax()][0], sds[weights.argmax()]
        tried = unknowns + 0.5 ** np.arange(12)[:, None] * (target - unknowns)
        best = tried[height(tried).argmax()]
        moved, unknowns = best - unknowns, best
        noise = _noise(typed, _typed_shares(replacement, typed, best[None], 0 * floor)[..., 0])
        if (
            turn > _FIRST_ROUNDS
            and noise[1] == clumping
            and moved @ point.information @ moved < 0.01
        ):
            break
        # The noise follows only once the curve has come close, or it would excuse a bad one.
        floor, clumping = noise if turn >= _FIRST_ROUNDS else (floor, clumping)
    rng = np.random.default_rng(0)
    found = [
        unknowns
        + centre
        - target
        + linalg.solve_triangular(root, rng.standard_normal((len(guess), count))).T
        for (centre, root, _), count in zip(normals, rng.multinomial(draws, weights), strict=True)
        if count
    ]
    return rng.permutation(np.vstack(found))


def _typed_shares(
    replacement: Replacement, typed: Typed, unknowns: NDArray, floor: NDArray
) -> NDArray:
    """Return the expected shares by report, variant and row of unknowns."""
    shares = np.tensordot(typed.sources, replacement.run(unknowns, typed.sources.shape[1])[0], 1)
    return (1 - floor.sum()) * shares + floor[:, None]


def _worth(typed: Typed, clumping: float) -> NDArray:
    """Return what each typed case of a report is worth, beside an independent one."""
    return 1 / (1 + (typed.counts.sum(axis=1) - 1) * clumping)


def _linearised(
    replacement: Replacement, typed: Typed, unknowns: NDArray, floor: NDArray, clumping: float
) -> _Point:
    moved = unknowns + _STEP * np.eye(len(unknowns) + 1, len(unknowns), -1)
    every = _typed_shares(replacement, typed, moved, floor)
    shares, worth = every[..., 0], _worth(typed, clumping)[:, None]
    slopes = ((every[..., 1:] - every[..., :1]) / _STEP).reshape(shares.size, -1)
    weights = worth * typed.counts.sum(axis=1, keepdims=True) / shares
    return _Point(
        slopes.T @ (weights.reshape(-1, 1) * slopes),
        (worth * typed.counts / shares).ravel() @ slopes,
    )


def _normal(
    point: _Point, at: NDArray, mean: NDArray, sd: NDArray
) -> tuple[NDArray, NDArray, float]:
    """Return the posterior's mean, the upper root of its precision, and the log evidence."""
    root = linalg.cholesky(point.information + np.diag(sd**-2))
    gradient = point.score + point.information @ (at - mean)
    move = linalg.cho_solve((root, False), gradient)
    return mean + move, root, gradient @ move / 2 - np.log(np.diag(root) * sd).sum()


def _noise(typed: Typed, shares: NDArray) -> tuple[NDArray, float]:
    """Return the share that is mistyped as each variant, and the likeliest clumping."""
    totals, is_absent = typed.counts.sum(axis=1, keepdims=True), shares < _ABSENT
    excess = np.maximum(((typed.counts - totals * shares) * is_absent).sum(axis=0), 0)
    floor = np.minimum((excess + 0.1) / ((totals * is_absent).sum(axis=0) + 200), 0.03)
    sizes = 1 / np.maximum(_CLUMPINGS, 1e-8)[:, None] - 1
    parts = ((1 - floor.sum()) * shares + floor) * sizes[..., None]
    logs = (special.gammaln(parts + typed.counts) - special.gammaln(parts)).sum(axis=2)
    logs -= special.gammaln(sizes + totals.T) - special.gammaln(sizes)
    return floor, float(_CLUMPINGS[logs.sum(axis=1).argmax()])
