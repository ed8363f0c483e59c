"""The families of priors, `compare`, and the pages that people hand on."""

import json
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from browser import on_a_phone
from release import assert_output_kept
from scipy import stats
from simulation import MODEL, outbreak

import bayes_rt as br
from bayes_rt.checks import compare as comparing
from bayes_rt.checks.candidates import candidates
from bayes_rt.renewal.fitting import fit_layout

STEP = np.where(np.arange(70) < 30, 1.4, 0.84)
CASES = replace(br.read_cases(outbreak(STEP)), name="<b>Hà Nội</b> $x^$")
PIECEWISE = br.rt.Piecewise(dates="2021-03-31")


@pytest.fixture(scope="module")
def lockdown():
    priors = ["adaptive", PIECEWISE, "random-walk"]
    return br.compare(CASES, MODEL, rt=[*priors, "constant"], origins=2, seed=1, draws=500)


def test_a_step_is_measured_as_a_percentage(lockdown):
    change = lockdown.fits["piecewise"].changes().loc["2021-03-31"]
    assert change["q05"] < -40 < change["q95"] < change["q05"] + 5


def test_a_constant_prior_loses_on_a_lockdown(lockdown):
    table = lockdown.table()
    assert "constant" in lockdown.clearly_worse() and "piecewise" not in lockdown.clearly_worse()
    assert table["weight"].sum() == pytest.approx(1) and table.loc["constant", "weight"] < 0.05
    assert table["elpd_lfo"].idxmin() == "constant" and table["lfo_weeks"].iloc[0] == 2
    assert (table[["prior_sensitivity", "likelihood_sensitivity"]] >= 0).all(axis=None)
    assert np.abs(lockdown.pooled()["median"] - STEP).mean() < 0.03
    assert lockdown.disagreement().iloc[50]


def test_a_comparison_writes_what_it_always_has(lockdown, tmp_path):
    lockdown.write(tmp_path)
    assert_output_kept("compare", tmp_path)


def test_there_is_nothing_to_choose_on_steady_growth():
    result = br.compare(
        outbreak(np.full(60, 1.3)), MODEL, rt=["constant", "random-walk"], origins=0, seed=1
    )
    assert not result.clearly_worse() and "nothing to choose" in result.answer()
    # The walk's interval is far wider, though both find growth.
    assert "rt_last" in result.depends_on_prior and "trend" not in result.depends_on_prior
    assert "under each, the outbreak is growing" in result.answer().splitlines()[-1]


def test_a_comparison_that_cannot_tell_does_not_say_that_nothing_is_changing(tmp_path):
    counts = [3, 2, 2, 3, 2, 3, 2] * 4
    result = br.compare(counts, MODEL, rt=["adaptive", "random-walk"], origins=0, seed=1)
    result.write(tmp_path)
    assert set(result.table()["trend"]) == {"not changing"}
    assert "cannot tell" in result.answer() and "of unclear trend" in result.conclusion()
    assert "not changing" not in result.answer() + (tmp_path / "report.html").read_text()


def test_a_late_turn_makes_the_conclusion_depend_on_the_prior():
    counts = outbreak(np.where(np.arange(60) < 42, 1.3, 0.8))
    result = br.compare(counts, MODEL, rt=["constant", "adaptive"], origins=0, seed=1)
    assert result.conclusion().startswith("The conclusion depends on the prior")


def test_observed_renewal_is_not_ranked_by_leaving_one_out(tmp_path):
    models = {"observed": MODEL.replace(renewal="observed"), "latent": MODEL}
    result = br.compare(CASES, models, origins=1, seed=1)
    table = result.table()
    assert result.converged and table[["rank", "elpd_loo", "elpd_diff"]].isna().all(axis=None)
    assert list(table["weight"]) == [0.5, 0.5] and table["elpd_lfo"].notna().all()
    assert not result.clearly_worse() and "not ranked" in result.answer()
    result.write(tmp_path)
    assert_output_kept("compare", tmp_path)


def test_a_fit_that_failed_is_shown_and_never_ranked(cli, tmp_path, monkeypatch):
    def cut_short(layout, spec, settings, probe):
        draws = 15 if spec.rt.family == "adaptive" else 500
        return fit_layout(layout, spec, settings.replace(draws=draws), probe)

    monkeypatch.setattr(comparing, "fit_layout", cut_short)
    CASES.to_frame().to_csv(tmp_path / "a.csv")
    priors = ("--rt", "constant", "--rt", "random-walk", "--origins", 0, "--seed", 1)
    status, answer, _ = cli(
        "compare",
        tmp_path / "a.csv",
        "--model",
        "covid19",
        "--rt",
        "adaptive",
        *priors,
        "--out",
        tmp_path,
    )
    table = pd.read_csv(tmp_path / "comparison.csv", index_col="model")
    assert status == 3 and answer.startswith("NOT CONVERGED")
    assert table["rank"].isna().to_dict() == {
        "adaptive": True,
        "constant": False,
        "random-walk": False,
    }
    assert not json.loads((tmp_path / "summary.json").read_text())["converged"]


def test_what_is_compared():
    assert list(candidates("covid19", None, None)) == [
        "adaptive",
        "random-walk",
        "gaussian-process",
        "heavy-tailed",
    ]
    assert list(candidates(["covid19", "sars"], None, None)) == ["covid19", "sars"]
    assert list(candidates("sars", None, ["poisson", "negative-binomial"])) == [
        "poisson",
        "negative-binomial",
    ]
    assert list(candidates(["constant", "adaptive"], None, None, generation=[0, 1])) == [
        "constant",
        "adaptive",
    ]
    with pytest.raises(br.InputError, match="all the same"):
        candidates(["sars", "sars"], None, None)


@pytest.mark.parametrize(
    ("family", "likelihood", "renewal"),
    [
        pytest.param("gaussian-process", "negative-binomial", "latent", marks=pytest.mark.slow),
        pytest.param("heavy-tailed", "negative-binomial", "observed", marks=pytest.mark.slow),
        pytest.param("autoregressive", "poisson", "latent", marks=pytest.mark.slow),
        ("random-walk:every=7", "negative-binomial", "latent"),
    ],
)
def test_each_family_follows_a_wave(family, likelihood, renewal):
    wave = 1 + 0.2 * np.sin(np.arange(80) / 12)
    counts = outbreak(wave, noise=0.01)
    fit = br.estimate(
        counts, MODEL, rt=family, likelihood=likelihood, renewal=renewal, seed=1, draws=500
    )
    median = fit.summary()["median"].shift(-5 if renewal == "observed" else 0)
    assert fit.converged and np.abs(median - wave)[10:-10].mean() < 0.035


class Reverting(br.rt.RtPrior):
    """The example in docs/priors.md, with an offset."""

    family: str = "reverting"
    step_sd: br.rt.PositivePrior = br.Prior(between=(0.01, 0.1))
    memory: br.rt.FractionPrior = br.Prior(between=(0.9, 0.99))

    @staticmethod
    def build(parts):
        return br.rt.Steps(scale=parts["step_sd"], memory=parts["memory"], offset=0.1)


@pytest.mark.slow
def test_a_users_prior_with_a_covariate():
    mobility = pd.Series(np.sin(np.arange(70) / 4), CASES.dates, name="mobility")
    fit = br.estimate(
        outbreak(np.exp(0.3 * mobility.to_numpy())),
        MODEL,
        rt=Reverting(),
        covariates=mobility,
        seed=1,
    )
    effect = fit.parameters().loc["effect[mobility]"]
    assert (
        fit.converged
        and effect["q025"] < 0.3 * mobility.std() < effect["q975"] < effect["q025"] + 0.12
    )
    # The start's log prior is of the first level, without the offset and the covariate.
    posterior, first = fit.idata["posterior"], fit.idata["constant_data"]["covariates"][0, 0].item()
    level = np.log(posterior["rt"][..., 0]) - 0.1 - first * posterior["effect"][..., 0]
    expected = stats.norm.logpdf(level, *Reverting().start.parameters())
    np.testing.assert_allclose(fit.idata["log_prior"]["start"], expected)
    with pytest.raises(br.InputError, match="no value on 2021-03-01"):
        br.estimate(CASES, MODEL, covariates=mobility[1:])


@pytest.mark.parametrize("kind", ["estimate", "compare"])
def test_a_report_works_offline_on_a_phone(lockdown, kind, tmp_path):
    (lockdown if kind == "compare" else lockdown.fits["piecewise"]).write(tmp_path)
    loaded = "return [...document.images].map(image => image.naturalWidth > 0 && image.alt > '')"
    found = on_a_phone(tmp_path / "report.html", loaded)
    assert found["result"] == [True, True] and "<b>Hà Nội</b>" in found["heading"]


def test_generation_times_and_choices_of_signals_are_compared_and_named():
    counts = outbreak(np.full(40, 1.4), 30)
    quick = {"origins": 0, "draws": 400, "chains": 2, "seed": 1}
    times = ["gamma:mean=3,sd=1.5", "gamma:mean=7,sd=3"]
    result = br.compare(counts, MODEL, generation=times, **quick)
    medians = result.table()["median"]
    assert list(medians.index) == [f"generation {each}" for each in times]
    assert medians.iloc[1] > 1.15 * medians.iloc[0]
    assert result.conclusion().startswith("The generation time matters for the last R_t")
    assert "trend" not in result.depends_on_prior
    table = pd.DataFrame({"cases": counts, "admissions": outbreak(np.full(40, 0.7), 3000)})
    signals = {"signal": ["cases", "admissions"], "signal_set": ["cases", "admissions"]}
    result = br.compare(table, "covid19", **signals, **quick | {"draws": 1000})
    assert result.conclusion().startswith("The conclusion depends on the choice of signals")
    assert not {"infections", "overdispersion", "forecast"} & {*result.dependence().index}
    assert list(candidates(MODEL, None, None, superspreading=["none", 0.2])) == [
        "superspreading none",
        "superspreading 0.2",
    ]
