import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import integrate, optimize, stats

import bayes_rt as br
from bayes_rt.intervals.distributions import convolve, moments
from bayes_rt.intervals.parse import as_generation, as_interval

FAMILIES = (br.Gamma, br.LogNormal, br.Weibull, br.ShiftedGamma)
SIGMA = np.sqrt(np.log(1.25))


@pytest.mark.parametrize(
    ("ours", "scipy_form"),
    [
        (br.Gamma, stats.gamma(4, scale=1.2)),
        (br.LogNormal, stats.lognorm(SIGMA, scale=4.8 * np.exp(-(SIGMA**2) / 2))),
        (br.Weibull, stats.weibull_min(2.3, scale=6.5)),
        (br.ShiftedGamma, stats.gamma(1.5, loc=1, scale=2)),
    ],
)
def test_both_events_are_known_only_to_the_day(ours, scipy_form):
    def mass(lag):
        def triangle(x):
            return (1 - abs(x - lag)) * scipy_form.pdf(x)

        return integrate.quad(triangle, lag - 1, lag + 1, points=[lag])[0]

    found = ours(mean=scipy_form.mean(), sd=scipy_form.std()).probabilities()
    np.testing.assert_allclose(found[:15], [mass(lag) for lag in range(15)], atol=1e-8)


@given(
    st.sampled_from(FAMILIES),
    st.floats(1.1, 30),
    st.floats(0.05, 1.5),
    st.sampled_from([1e-3, 1e-14]),
)
def test_discretising_keeps_the_mean(family, mean, relative_sd, tail):
    interval = family(mean=mean, sd=mean * relative_sd)
    assert interval.weights(tail)[0] == 0
    for masses in (interval.probabilities(tail), interval.weights(tail)):
        assert masses.min() >= 0
        assert masses.sum() == pytest.approx(1)
        assert moments(masses)[0] == pytest.approx(mean, rel=1e-6)


def test_shifted_gamma_is_epiestims(shared):
    for (mean, sd), rows in pd.read_csv(shared / "reference/epiestim/discr_si.csv").groupby(
        ["mean", "sd"]
    ):
        ours = np.pad(br.ShiftedGamma(mean=mean, sd=sd).weights(), (0, 100))
        np.testing.assert_allclose(ours[rows["lag"]], rows["probability"], atol=1e-12)


def test_convolved_delays_add_their_means():
    total = convolve([br.Gamma(mean=3, sd=2), br.Discrete([0.5, 0, 0.5])])
    assert moments(total)[0] == pytest.approx(4)


def test_every_form_of_an_interval(tmp_path):
    path = tmp_path / "si.csv"
    path.write_text("Lag;Probability\n2;0,75\n1;0,25\n")
    assert as_interval(path) == as_interval([0, 0.25, 0.75]) == br.Discrete([0, 0.25, 0.75])
    assert as_interval("Gamma: mean=4.8, sd=2.4") == br.Gamma(mean=4.8, sd=2.4)


@pytest.mark.parametrize(
    ("spec", "message"),
    [
        ([0.2, 0.8], "serial interval"),
        (pd.DataFrame({"lag": [-1, 2], "probability": [0.1, 0.9]}), "serial interval"),
        ([0, 0.3, 0.3], "add up to 1"),
        ("gama:mean=4,sd=2", "Did you mean 'gamma'"),
        ("gamma:mean=4,std=2", "Did you mean 'sd'"),
        ("gamma:mean=4,sd=-2", "greater than 0"),
        ("gamma:mean=0.8,sd=1", "above 1 day"),
        ("nowhere.csv", "neither a file nor an interval"),
    ],
)
def test_bad_generation_times_are_refused(spec, message):
    with pytest.raises(br.InputError, match=message):
        as_generation(spec)


@pytest.mark.parametrize("seed", range(5))
def test_a_few_draws_carry_the_stated_uncertainty(seed):
    draws = br.Gamma(mean=5, sd=2, mean_sd=0.5, sd_sd=0.3, correlation=0.5).draws(10, seed)
    means, sds = np.transpose([(each.mean, each.sd) for each in draws])
    assert (means.mean(), sds.mean()) == pytest.approx((5, 2))
    assert (means.std(), sds.std()) == pytest.approx((0.5, 0.3), rel=0.002)
    assert np.corrcoef(means, sds)[0, 1] == pytest.approx(0.5, abs=0.07)


@given(st.floats(0.05, 20))
def test_growth_rate_and_r_are_inverses(r):
    generation = br.LogNormal(mean=4.7, sd=2.9)
    assert br.r_from_growth(br.growth_from_r(r, generation), generation) == pytest.approx(r)


def test_growth_rate_against_closed_forms():
    assert br.growth_from_r(2, [0, 0, 0, 0, 1]) == pytest.approx(np.log(2) / 4)
    assert br.r_from_growth(0.1, "gamma:mean=8,sd=4") == pytest.approx((1 + 0.1 * 2) ** 4, rel=2e-3)
    assert (br.effective_r(10, 0.6), br.effective_r(10, 0.92)) == pytest.approx((4, 0.8))


def simulated_pairs(rng, size, last_day=None):
    first = rng.uniform(0, 20, size)
    second = first + rng.gamma(4, 2, size)
    table = pd.DataFrame(
        {"EL": first // 1, "ER": first // 1 + 1, "SL": second // 1, "SR": second // 1 + 1}
    )
    return table if last_day is None else table[table["SL"] <= last_day]


def test_pairs_recover_an_interval_despite_right_truncation():
    pairs = simulated_pairs(np.random.default_rng(1), 3000, last_day=19)
    found = br.estimate_interval(pairs, until=19).interval
    assert abs(found.mean - 8) < 3 * found.mean_sd < 1
    assert abs(found.sd - 4) < 3 * found.sd_sd
    assert br.estimate_interval(pairs).interval.mean < 7


def test_censored_pairs_against_a_likelihood_by_quadrature(shared):
    path = shared / "data/epiestim/Flu2009_si_pairs.csv"
    pairs = pd.concat([pd.read_csv(path)] * 30)

    def loss(logs):
        mean, sd = np.exp(logs)
        cdf, first = (
            stats.gamma((mean / sd) ** 2, scale=sd**2 / mean).cdf,
            np.arange(0.005, 1, 0.01),
        )
        within = cdf(pairs[["SR"]].to_numpy() - first) - cdf(pairs[["SL"]].to_numpy() - first)
        return -np.log(within.mean(axis=1)).sum()

    best = np.exp(optimize.minimize(loss, [1.4, 0.5], method="Nelder-Mead").x)
    found = br.estimate_interval(pairs).interval
    assert (found.mean, found.sd) == pytest.approx(best, rel=0.01)


def test_hagelloch_pairs_plug_into_an_estimator(shared, cli):
    path = shared / "data/outbreaks/measles_hagelloch_1861.csv"
    status, spec, _ = cli("interval", path, "--date", "date_of_prodrome")
    cases = pd.read_csv(path, index_col="case_ID", parse_dates=["date_of_prodrome"])
    linked = cases.dropna(subset="infector")
    gaps = linked["date_of_prodrome"] - cases["date_of_prodrome"][linked["infector"]].to_numpy()
    assert status == 0
    assert as_interval(spec).mean == pytest.approx(gaps.dt.days.mean(), abs=0.05)
    assert br.cori(path, date="date_of_prodrome", generation=spec)["median"].max() > 5
