"""The likelihood's kernel, against the same formula in 150 digits."""

import mpmath
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import special, stats

from bayes_rt.signals.graph.model import score
from bayes_rt.signals.kinds import COUNT


def kernel(mean, spread, counts, width=0, outliers=0):
    inputs = [np.array(each, float, ndmin=1) for each in (mean, spread, counts)]
    facts = np.outer([COUNT, width, 0, outliers], np.ones(len(inputs[0])))
    results = [[None] for _ in range(3)]
    score.perform(None, [*inputs, facts], results)
    (logp,), (slopes,), _ = results
    return logp, *slopes[:2]


def exact(count, log_mean, log_spread):
    mean, size = mpmath.exp(log_mean), mpmath.exp(-log_spread)
    ways = mpmath.loggamma(count + size) - mpmath.loggamma(size) - mpmath.loggamma(count + 1)
    return ways + count * mpmath.log(mean / (mean + size)) - size * mpmath.log1p(mean / size)


@settings(max_examples=200)
@given(st.integers(0, 30) | st.integers(0, 10**8), st.floats(-25, 20), st.floats(-40, 6))
def test_the_density_and_its_slopes_are_exact(count, log_mean, log_spread):
    mean, spread = np.exp([log_mean, log_spread])
    logp, by_mean, by_spread = (each[0] for each in kernel(mean, spread, count))
    with mpmath.workdps(150):
        wanted = [
            float(mpmath.diff(lambda *logs: exact(count, *logs), (log_mean, log_spread), order))
            for order in ((0, 0), (1, 0), (0, 1))
        ]
    slack = 1e-9 + 1e-14 * (count + mean)
    assert [logp, mean * by_mean, spread * by_spread] == pytest.approx(wanted, rel=1e-9, abs=slack)


def test_each_count_has_its_own_spread_and_none_is_poisson():
    logp = kernel([4.5] * 4, [0.25, 0.25, 2, 0], [0, 7, 7, 7])[0]
    sizes = np.array([4, 4, 0.5])
    wanted = stats.nbinom.logpmf([0, 7, 7], sizes, sizes / (sizes + 4.5))
    np.testing.assert_allclose(logp, [*wanted, stats.poisson.logpmf(7, 4.5)], rtol=1e-11)


@given(
    st.integers(0, 50),
    st.integers(0, 9) | st.integers(0, 2000),
    st.floats(-5, 8),
    st.floats(-8, 1),
    st.sampled_from([0, 0.002, 0.1]),
)
def test_a_range_and_an_outlier_are_sums_of_probabilities(least, width, log_mean, log_spread, wild):
    counts = np.arange(least, least + width + 1)

    def summed(log_mean, log_spread):
        mean, size = np.exp([log_mean, -log_spread])
        usual = stats.nbinom.logpmf(counts, size, size / (size + mean))
        outlier = np.log(mean / (mean + counts) / (mean + counts + 1))
        return special.logsumexp([usual, outlier], b=[[1 - wild], [wild]])

    mean, spread = np.exp([log_mean, log_spread])
    logp, by_mean, by_spread = (each[0] for each in kernel(mean, spread, least, width, wild))
    at, steps = np.array([log_mean, log_spread]), 1e-4 * np.eye(2)
    slopes = [(summed(*at + step) - summed(*at - step)) / 2e-4 for step in steps]
    assert logp == pytest.approx(summed(*at), rel=1e-7, abs=1e-7)
    assert [mean * by_mean, spread * by_spread] == pytest.approx(slopes, rel=1e-4, abs=1e-4)
