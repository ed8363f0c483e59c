"""Priors as people write them, and by the names of their parameters."""

import numpy as np
import preliz as pz
import pymc as pm
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import integrate, stats

import bayes_rt as br
from bayes_rt.checks.candidates import candidates, scanned
from bayes_rt.checks.scan import moved, read_scan
from bayes_rt.compartments.model.layout import set_up
from bayes_rt.core.priors import as_prior
from bayes_rt.renewal.prepare import prepare

P = np.array([0.001, 0.05, 0.3, 0.5, 0.95, 0.999])
CUT_NORMAL = stats.truncnorm(-0.5, 1.5, 1, 2)
SAME = [
    (stats.norm(-1, 2), pz.Normal(-1, 2), pm.Normal.dist(-1, 2), "normal:mean=-1,sd=2"),
    (stats.uniform(1, 4), pz.Uniform(1, 5), pm.Uniform.dist(1, 5), "uniform:1..5"),
    (stats.gamma(4, scale=0.5), pz.Gamma(4, 2), pm.Gamma.dist(mu=2, sigma=1), "gamma:mean=2,sd=1"),
    (stats.expon(scale=4), pz.Exponential(0.25), pm.Exponential.dist(0.25), "exponential:mean=4"),
    (stats.lognorm(0.5, scale=np.e), pz.LogNormal(1, 0.5), pm.LogNormal.dist(1, 0.5)),
    (stats.halfnorm(scale=3), pz.HalfNormal(3), pm.HalfNormal.dist(3)),
    (stats.beta(2, 5), pz.Beta(2, 5), pm.Beta.dist(2, 5)),
    (
        CUT_NORMAL,
        stats.truncnorm(a=-0.5, b=1.5, loc=1, scale=2),
        pz.TruncatedNormal(1, 2, 0, 4),
        pm.TruncatedNormal.dist(1, 2, lower=0, upper=4),
        pm.Truncated.dist(pm.Normal.dist(1, 2), 0, 4),
        "truncated-normal:mean=1,sd=2,lower=0,upper=4",
        "positive-normal:mean=1,sd=2,upper=4",
    ),
    (
        stats.truncexpon(1.5, scale=2),
        pm.Truncated.dist(pm.Exponential.dist(0.5), upper=3),
        pz.Truncated(pz.Exponential(0.5), 0, 3),
    ),
    (stats.norm(1, 3), stats.Normal(mu=1, sigma=3)),
    (
        stats.uniform(1, 2),
        stats.Uniform(a=1, b=3),
        br.Prior(distribution="uniform", between=(1, 3)),
    ),
]


@pytest.mark.parametrize("forms", SAME, ids=lambda forms: forms[0].dist.name)
def test_each_form_is_the_same_distribution_and_can_be_saved(forms):
    exact = forms[0]
    for form in forms[exact.dist.name == "truncexpon" :]:
        prior = as_prior(form)
        np.testing.assert_allclose(prior.quantile(P), exact.ppf(P), 1e-6)
        np.testing.assert_allclose(prior.cdf(exact.ppf(P)), P, 1e-6)
        assert br.Prior(**prior.to_dict()) == prior


@given(
    st.sampled_from(["lognormal", "gamma", "normal"]),
    st.floats(0.5, 3),
    st.floats(0.3, 1.5),
    st.floats(0.1, 0.9),
    st.floats(0.01, 0.99),
)
def test_a_truncated_prior_keeps_its_share_by_quadrature(family, mean, sd, lower, p):
    prior = br.Prior(distribution=family, mean=mean, sd=sd, lower=lower * mean, upper=2 * mean)
    spread = np.log1p((sd / mean) ** 2)
    density = {
        "lognormal": stats.lognorm(spread**0.5, scale=mean * np.exp(-spread / 2)),
        "gamma": stats.gamma((mean / sd) ** 2, scale=sd**2 / mean),
        "normal": stats.norm(mean, sd),
    }[family].pdf
    below, whole = (
        integrate.fixed_quad(density, lower * mean, end, n=80)[0]
        for end in (float(prior.quantile(p)), 2 * mean)
    )
    assert (below / whole, whole) == pytest.approx((p, prior.kept()), rel=1e-5)


@pytest.mark.parametrize(
    ("prior", "cause"),
    [
        (stats.cauchy(), "SciPy's cauchy as a prior. A prior can be normal, lognormal, gamma"),
        (stats.poisson(3), "SciPy's poisson"),
        (stats.gamma, "Give that SciPy distribution its numbers"),
        (stats.gamma(2, loc=1), "gamma with a loc"),
        (stats.gamma(-2), "make no distribution"),
        (stats.norm([1, 2], 0.1), "make several"),
        (pm.HalfCauchy.dist(1), "A prior can be normal"),
        (pm.Censored.dist(pm.Normal.dist(), 0, 1), "A prior can be normal"),
        (pm.HalfNormal.dist(pm.HalfNormal.dist(1)), "not random variables"),
        (2 * pm.HalfNormal.dist(1), "an expression"),
        (pz.Gamma(), "no values"),
        ("cauchy:1..2", "no family of priors 'cauchy'. A prior can be"),
        ("uniform:5..1", "from low to high"),
        ("uniform:-1..1", "50% of this uniform prior is not"),
        ("uniform:mean=1,sd=1", "takes its two ends"),
        ("normal:mean=0.5,sd=0.5", "Truncate it with lower=0"),
        ("truncated-normal:mean=1,sd=1", "needs lower"),
        ("normal:mean=1,sd=0.1,lower=5", "Next to nothing"),
        ("1..2..3", "Cannot read"),
        ("wide", "not a number"),
    ],
    ids=lambda x: x if isinstance(x, str) else "",
)
def test_a_prior_that_cannot_be_taken_is_refused_with_its_cause(prior, cause):
    with pytest.raises(br.InputError, match=cause):
        br.renewal_model("covid19", priors={"introductions": prior})


def test_a_normal_that_is_all_but_positive_is_cut_and_says_so():
    beta = br.sir.compartmental_model("sir", priors={"beta": stats.norm(0.66, 0.11)}).priors["beta"]
    assert beta.ends == (0, np.inf) and "truncated below at 0" in beta.describe()


def test_each_name_reaches_its_place():
    texts = ["start=uniform:0.5..4", "k=0.1..0.5", "overdispersion=0.2", "introductions=0"]
    model = br.renewal_model("covid19", priors=texts)
    assert model.rt.start.ends == (0.5, 4) and model.superspreading.between == (0.1, 0.5)
    assert model.overdispersion.fixed and model.introductions == 0
    priors = {"step_sd": 0.02, "initial_I": "1..9", "reporting_fraction": "uniform:0.1..0.5"}
    model = br.sir.compartmental_model("sir", rt="random-walk", priors=priors)
    assert (model.rt.step_sd.mean, model.initial["I"].between) == (0.02, (1, 9))
    assert model.reporting_fraction.ends == (0.1, 0.5) and not model.priors


@pytest.mark.parametrize(
    ("changes", "cause"),
    [
        ({"priors": "trend=0.1"}, "Did you mean 'trend_sd'"),
        ({"priors": "chance=1", "superspreading": "none"}, "no parameter 'chance'"),
        ({"priors": "overdispersion=1", "likelihood": "poisson"}, "no parameter 'overdispersion'"),
        ({"priors": ["k=1", "k=2"]}, "use `compare`"),
        ({"priors": "effect=0.1"}, "needs --covariates"),
        ({"priors": "drift_cases=0.1..0.5"}, "no parameter 'drift_cases'"),
        ({"priors": "k=0.1", "superspreading": "none"}, "not both"),
        ({"priors": "uniform:1..2"}, "needs a name"),
    ],
)
def test_a_prior_that_would_do_nothing_is_refused(changes, cause):
    with pytest.raises(br.InputError, match=cause):
        br.estimate([5, 9, 14] * 4, "covid19", **changes)


def test_a_prior_that_is_per_day_leaves_the_others_at_the_pace_of_the_disease():
    cases = br.read_cases([5, 9, 14] * 9)
    models = br.renewal_model("ebola"), br.renewal_model("ebola", priors={"step_sd": 0.004})
    usual, own = (prepare(cases, each).transmission.prior for each in models)
    assert own.step_sd.mean == 0.004 and own.replace(step_sd=usual.step_sd) == usual


def test_any_prior_on_r0_is_a_parameter_where_beta_varies():
    given = {"rt": "random-walk", "population": 1e4, "priors": {"r0": "uniform:1..3"}}
    setup = set_up(
        {"cases": br.read_cases([5, 9, 14] * 4)}, br.sir.compartmental_model("sir", **given)
    )
    assert setup.priors["start"].ends == (1, 3)


def test_a_repeated_name_gives_candidates_and_a_lone_one_holds_for_all():
    found = candidates("sir", None, None, priors=["gamma=0.2", "r0=2..3", "gamma=0.3..0.6"])
    assert [*found] == ["gamma=0.2", "gamma=0.3..0.6"]
    assert {each.priors["r0"].between for each in found.values()} == {(2, 3)}
    assert [*candidates("sars", None, None, priors={"k": stats.uniform(1, 2)})] == [
        "default",
        "k=uniform:1..3",
    ]
    found = candidates("sars", ["constant", "random-walk"], None, priors={"step_sd": [0.1, 0.2]})
    assert [*found] == ["constant", "random-walk + step_sd=0.1", "random-walk + step_sd=0.2"]


@pytest.mark.parametrize("text", ["0.1..0.5", "gamma:mean=2,sd=1", "uniform:3..5", "beta:0.2..0.3"])
def test_a_scan_moves_the_centre_or_the_width(text):
    prior = br.renewal_model("sars", chance=text).chance
    evenly = (np.arange(20_000) + 0.5) / 20_000
    scale = np.log if prior.is_lognormal else np.asarray
    before, centred, widened = (
        moved(prior, *how).quantile(evenly) for how in (("width", 1), ("centre", 2), ("width", 2))
    )
    odds = (lambda x: x / (1 - x)) if prior.distribution == "beta" else np.asarray
    assert odds(centred.mean()) / odds(before.mean()) == pytest.approx(2, rel=1e-3)
    assert scale(widened).mean() == pytest.approx(scale(before).mean(), rel=1e-3)
    assert scale(widened).std() / scale(before).std() == pytest.approx(2, rel=0.01)


def test_a_scan_keeps_the_pace_of_the_disease_and_leaves_out_what_cannot_be():
    model = br.renewal_model("ebola", priors={"overdispersion": "uniform:0..1"})
    found, _ = scanned(model, read_scan("trend_sd:centre=2"), ["cases"])
    assert found["as given"] == model and found["centre ×2"].rt.clock == "generation"
    model = br.renewal_model("ebola", priors={"persistence": "uniform:0.3..0.6"})
    found, notes = scanned(model, read_scan("persistence"), ["cases"])
    assert "centre ×2" not in found and "leaves out centre ×2" in notes[0]
