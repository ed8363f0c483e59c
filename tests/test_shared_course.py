"""The shared course, from made-up messages."""

import numpy as np
import pandas as pd
import pytest
from scipy import special

from bayes_rt.regions.pooled import course, gibbs
from bayes_rt.regions.pooled.messages import Knots
from bayes_rt.regions.pooled.step_sizes import JUMP_TAIL

KNOTS = Knots(pd.date_range("2024-01-01", periods=29), 29, 7, 5)
SIZE = len(KNOTS.days)


def messages(seen, sds):
    precisions = np.eye(SIZE) / np.square(sds)[:, None, None]
    return precisions, np.matvec(precisions, np.array(seen))


def log_means(prior, draws, rng):
    return rng.normal(np.log(prior.median), prior.doubt, (draws, 1))


def log_values(prior, draws, regions, rng):
    return rng.normal(log_means(prior, draws, rng), prior.between, (draws, regions))


def variances(kind, usual_logs, steps, rng):
    jumps = (kind.jump * np.exp(JUMP_TAIL * rng.normal(size=(*usual_logs.shape, steps)))) ** 2
    return np.exp(2 * usual_logs)[..., None] + jumps / (1 + jumps / kind.largest**2)


def by_importance_sampling(seen, sds, draws=200_000):
    """Given the sds, all is normal. So weigh draws of them from the prior by their evidence."""
    rng, regions = np.random.default_rng(0), len(seen)
    shared = 0
    for effects, kind in gibbs.shared_steps(KNOTS):
        own = variances(kind, log_values(kind.usual, draws, 1, rng), effects.shape[1], rng)
        shared = shared + effects * own @ effects.T
    start, step = gibbs.DEPARTURE_START, gibbs.DEPARTURE_STEP.over(7)
    of_all = log_means(step.usual, draws, rng)
    usual = rng.normal(of_all, step.usual.between, (draws, regions))
    steps = np.concatenate(
        [
            variances(start, log_values(start.usual, draws, regions, rng), 1, rng),
            variances(step, usual, SIZE - 1, rng),
        ],
        axis=-1,
    )
    kept = np.exp(-7 * np.exp(log_values(gibbs.FADING, draws, regions, rng)))
    lasting = np.tril(kept[..., None, None] ** np.abs(np.subtract.outer(range(SIZE), range(SIZE))))
    departures = lasting * steps[..., None, :] @ lasting.swapaxes(-1, -2)
    total = np.tile(shared, (regions, regions))
    for region, sd in enumerate(sds):
        own = slice(region * SIZE, (region + 1) * SIZE)
        total[:, own, own] += departures[:, region] + sd**2 * np.eye(SIZE)
    inverse, cross, seen = np.linalg.inv(total), np.tile(shared, regions), np.ravel(seen)
    weights = special.softmax(-(seen @ inverse @ seen + np.linalg.slogdet(total)[1]) / 2)
    means = cross @ inverse @ seen
    within = np.diagonal(shared - cross @ inverse @ cross.swapaxes(1, 2), axis1=1, axis2=2)
    mean = weights @ means
    sd = np.sqrt(weights @ (within + (means - mean) ** 2))
    return mean, sd, weights @ of_all[:, 0] - np.log(7) / 2


def test_the_gibbs_sampler_agrees_with_importance_sampling(monkeypatch):
    monkeypatch.setattr(course, "_MOST_SWEEPS", 3000)
    seen, sds = [[0.1, 0.25, 0.2, -0.1, -0.2], [0.2, 0.1, 0.35, 0.15, -0.25]], [0.03, 0.06]
    found = course.shared_course(KNOTS, *messages(seen, sds))
    mean, sd, step = by_importance_sampling(seen, sds)
    np.testing.assert_allclose(found.mean, mean, atol=0.12 * sd.min())
    np.testing.assert_allclose(np.linalg.norm(found.root, axis=1), sd, rtol=0.08)
    assert found.step[0] == pytest.approx(step, abs=0.12)


def test_few_regions_cannot_settle_how_far_regions_differ():
    rng = np.random.default_rng(0)
    doubts = []
    for regions in (2, 60):
        seen = np.cumsum(rng.normal(0, 0.03 * 7**0.5, (regions, SIZE)), axis=1)
        mean, sd = course.shared_course(KNOTS, *messages(seen, np.full(regions, 0.02))).step
        doubts.append((sd**2 - gibbs.DEPARTURE_STEP.usual.between**2) ** 0.5)
    assert doubts[0] > 0.3 > 0.15 > doubts[1] and np.exp(mean) == pytest.approx(0.03, rel=0.25)


def test_a_region_is_left_out_of_its_own_prior():
    seen, sds = [[0.0] * SIZE, [0.1] * SIZE], [0.01, 30]
    found = course.shared_course(KNOTS, *messages(seen, sds))
    precise, faint = (
        found.root @ np.linalg.inv(np.eye(SIZE) - x) @ found.root.T for x in found.curvatures
    )
    # The precise region hears next to nothing from the other, which hears all that there is.
    assert precise[2, 2] > 0.3**2
    assert faint == pytest.approx(found.root @ found.root.T, rel=0.01)
