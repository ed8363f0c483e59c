"""Metropolis–Hastings on known targets, and both samplers against Cori's closed form."""

import json
import subprocess
import sys

import arviz as az
import numpy as np
import pymc as pm
import pytest
from arviz_stats.base import array_stats
from hypothesis import given
from hypothesis import strategies as st
from release import assert_output_kept
from scipy import signal, stats

import bayes_rt as br
from bayes_rt.checks import validate as validation
from bayes_rt.engine.sample import metropolis
from bayes_rt.engine.sample.mixing import mixing

COUNTS = [4, 2, 5, 3, 6, 4, 7, 3, 5, 4, 2, 3, 1, 2, 2, 0, 1, 1, 0, 1, 0, 0]
GENERATION = [0, 0.2, 0.5, 0.3]


def assert_follows(draws, exact):
    for p in (0.05, 0.5, 0.95):
        below = (np.asarray(draws) <= exact.ppf(p)).astype(float)
        assert abs(below.mean() - p) < 4 * np.sqrt(p * (1 - p) / az.ess(below, method="mean"))


def test_a_correlated_target_is_learnt_in_warm_up():
    covariance = np.array([[100, 0.99], [0.99, 0.01]])
    precision = np.linalg.inv(covariance)
    tree = br.metropolis(lambda x: -x @ precision @ x / 2, [5, 0], seed=1)
    draws = tree["posterior"]["x"].to_numpy()
    assert tree.attrs["converged"] and 0.2 < tree["sample_stats"]["acceptance_rate"].mean() < 0.45
    np.testing.assert_allclose(np.cov(draws.reshape(-1, 2).T), covariance, rtol=0.1)


@pytest.mark.parametrize("corrected", [True, False])
def test_a_lopsided_proposal_needs_its_hastings_term(corrected):
    def multiply(position, rng):
        step = rng.normal()
        return position * np.exp(step), step * corrected

    tree = br.metropolis(lambda x: 2 * np.log(x[0]) - x[0], [1], proposal=multiply, seed=1)
    assert_follows(tree["posterior"]["x"][..., 0], stats.gamma(3 if corrected else 2))


def test_a_pymc_model_is_sampled_with_its_jacobian():
    with pm.Model() as model:
        pm.Gamma("skewed", 1.5, 2)
        pm.Deterministic("r0", pm.Normal("beta", 0.66, 0.11) / pm.Normal("gamma", 0.573, 0.1))
    tree = br.metropolis(model, seed=1)
    assert_follows(tree["posterior"]["skewed"], stats.gamma(1.5, scale=0.5))
    assert_follows(tree["posterior"]["beta"], stats.norm(0.66, 0.11))
    assert len(az.summary(tree)) == 4


def test_chains_that_never_meet_are_reported():
    with pytest.warns(br.ConvergenceWarning, match="chains disagree"):
        tree = br.metropolis(lambda x: -((abs(x[0]) - 50) ** 2), [[-50], [50]], chains=2, seed=1)
    assert not tree.attrs["converged"]


@pytest.mark.slow
def test_metropolis_agrees_with_nuts_on_the_latent_model():
    fits = [
        br.estimate(COUNTS, "influenza", sampler=name, seed=1) for name in ("nuts", "metropolis")
    ]
    assert fits[1].converged and set(fits[0].idata.children) == set(fits[1].idata.children)
    error = np.hypot(*(az.mcse(fit.idata["posterior"]["rt"]) for fit in fits))
    assert (
        np.abs(fits[0].summary()["mean"] - fits[1].summary()["mean"]) < 4 * error.to_numpy()
    ).all()


def test_validate_passes_on_the_built_in_series(cli, tmp_path):
    status, verdict, _ = cli("validate", "--seed", 1, "--out", tmp_path)
    assert status == 0 and verdict.startswith("PASSED") and (tmp_path / "validation.png").exists()
    assert json.loads((tmp_path / "validation.json").read_text())["passed"] is True
    assert_output_kept("validate", tmp_path)


def test_the_closed_form_is_coris():
    result = br.validate(COUNTS, generation=GENERATION, seed=1)
    exact = result.table.query("statistic == 'mean' and sampler == 'nuts'").set_index("date")[
        "exact"
    ]
    assert result.passed
    np.testing.assert_allclose(exact, br.cori(COUNTS, generation=GENERATION)["mean"][exact.index])


@pytest.mark.parametrize(
    "fault",
    [{"rt": br.rt.Windows(window_r=br.Prior(mean=2, sd=1.5))}, {"generation": [0, *GENERATION]}],
    ids=["a wrong prior", "an interval shifted by a day"],
)
def test_validate_fails_on_a_wrong_model(fault, monkeypatch):
    monkeypatch.setattr(
        validation, "estimate", lambda *given, **named: br.estimate(*given, **named, **fault)
    )
    result = br.validate(COUNTS, generation=GENERATION, seed=1)
    assert not result.passed and not result.table.groupby("sampler")["passed"].all().any()


def test_validate_fails_on_a_dropped_jacobian(monkeypatch, cli, tmp_path):
    run_chains = metropolis.run_chains

    def without_jacobian(density, *given, **named):
        logs = next(part for each, part in density.slices.items() if each.name == "window_r")
        return run_chains(lambda x: density(x) - x[logs].sum(), *given, **named)

    monkeypatch.setattr(metropolis, "run_chains", without_jacobian)
    result = br.validate(COUNTS, generation=GENERATION, seed=1)
    assert dict(result.table.groupby("sampler")["passed"].all()) == {
        "nuts": True,
        "metropolis": False,
    }
    assert cli("validate", "--seed", 1, "--out", tmp_path)[0] == 3


@given(
    chains=st.integers(2, 4),
    draws=st.integers(10, 300),
    memory=st.floats(-0.9, 0.99),
    digits=st.sampled_from([0, 1, 12]),
    seed=st.integers(0, 1000),
)
def test_rhat_and_ess_are_those_of_arviz(chains, draws, memory, digits, seed):
    rng = np.random.default_rng(seed)
    series = signal.lfilter([1], [1, -memory], rng.standard_t(4, (35, chains, draws)))
    series = (series + rng.normal(0, 0.3, (35, chains, 1))).round(digits)
    series[0, 0, 3] = np.nan
    expected = (
        array_stats.rhat(series),
        array_stats.ess(series, method="bulk"),
        array_stats.ess(series, method="tail", prob=(0.05, 0.95)),
    )
    np.testing.assert_allclose(mixing(series), expected, rtol=1e-8)


def test_nutpie_can_still_use_arviz_after_a_quick_import():
    script = (
        "import sys; from bayes_rt.engine.sample.nuts import load_nutpie\n"
        "load_nutpie(); assert 'arviz' not in sys.modules\n"
        "found = sys.modules['nutpie.sample'].arviz.from_dict\n"
        "import arviz; assert found is arviz.from_dict"
    )
    subprocess.run([sys.executable, "-c", script], check=True)
