"""What `compare` says depends on the prior, and what the data taught."""

import json

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats
from simulation import MODEL, outbreak

import bayes_rt as br
from bayes_rt.checks.comparison import Comparison
from bayes_rt.checks.dependence import _compared
from bayes_rt.results.movement import learnt, movement

IN_BED = [3, 8, 26, 76, 225, 298, 258, 233, 189, 128, 68, 29, 14, 4]
# Of the preset's own family, so that nothing more is compiled.
WIDE, LOW = "positive-normal:mean=0.4,sd=0.5", "positive-normal:mean=0.2,sd=0.01"
NORMAL = stats.norm.ppf((np.arange(2000) + 0.5) / 2000)


def differs(one, other, is_forecast=False):
    pair = _compared("a", "b", pd.DataFrame(one), pd.DataFrame(other), is_forecast)
    return bool((pair.excess > 1).any())


@given(st.floats(0.05, 20), st.floats(1.001, 5), st.sampled_from([np.asarray, np.exp]))
def test_a_shift_of_one_sd_of_either_posterior_is_reported(ratio, shift, scale):
    other = ratio * NORMAL + shift * min(1, ratio)
    assert differs(scale(NORMAL / 10), scale(other / 10))


@pytest.mark.parametrize(
    "draw",
    [
        lambda rng, size: rng.lognormal(0, 0.2, size) ** rng.choice([1, 1, 1, 3], size),
        lambda rng, size: rng.poisson(0.004, size).astype(float),
        lambda rng, size: rng.poisson(rng.lognormal(0, 3, size)).astype(float),
    ],
    ids=["a long tail", "nearly always 0", "dies out or explodes"],
)
def test_monte_carlo_error_alone_is_not_reported_on_any_of_300_days(draw):
    rng = np.random.default_rng(0)
    assert not differs(draw(rng, (400, 300)), draw(rng, (400, 300)), is_forecast=True)


def test_fixed_values_differ_only_if_they_are_not_the_same():
    assert differs(np.full(9, 0.2), np.full(9, 0.21)) and differs(np.ones(2000), np.exp(NORMAL))
    assert _compared("a", "b", *[pd.DataFrame(np.full(9, 0.2))] * 2, False).shift.empty


@pytest.mark.parametrize(
    ("estimate", "error", "word"),
    [(0.5, 0.1, "much"), (0.5, 3, "little"), (5, 0.3, "conflict"), (8, 1.5, "conflict")],
)
def test_what_normal_data_teach_a_normal_prior(estimate, error, word):
    variance = 1 / (1 + error**-2)
    after = variance * estimate / error**2 + variance**0.5 * NORMAL
    prior = br.Prior(distribution="normal", mean=0, sd=1)
    table = movement({"x": NORMAL}, {"x": after}, {"x": prior})
    assert table["sd_ratio"]["x"] == pytest.approx(variance**0.5, rel=0.01)
    assert learnt(table["flag"])["x"] == word


@pytest.mark.parametrize(("estimate", "word"), [(1.1, "conflict"), (0.85, "much")])
def test_a_posterior_against_the_end_of_a_uniform_is_a_conflict(estimate, word):
    prior, evenly = br.Prior(distribution="uniform", between=(0, 1)), stats.norm.cdf(NORMAL)
    after = stats.truncnorm(-estimate / 0.07, (1 - estimate) / 0.07, estimate, 0.07).ppf(evenly)
    assert learnt(movement({"x": evenly}, {"x": after}, {"x": prior})["flag"])["x"] == word


@pytest.fixture(scope="module")
def school():
    return br.compare(IN_BED, "boarding-school", priors={"gamma": [WIDE, LOW]}, origins=0, seed=1)


def test_two_priors_on_gamma_change_r0_and_not_the_trend(school, tmp_path):
    school.write(tmp_path, level=0.95, figure="svg")
    summary = json.loads((tmp_path / "summary.json").read_text())
    assert {"r0", "gamma", "infectious_period", "final_size", "rt"} <= {
        *summary["depends_on_prior"]
    }
    assert "trend" in summary["checked"] and "trend" not in summary["depends_on_prior"]
    first, *_, last = school.answer().splitlines()
    assert first.startswith("What depends on the prior: R_0") and "matters for R_0" in last
    assert "POOR FIT" in school.answer() and "poor fit" in last
    assert "does not depend" not in school.answer()
    assert school.clearly_worse() == [f"gamma={LOW}"] and [*school.table()["rank"]] == [1, 2]
    assert list(pd.read_csv(tmp_path / "comparison.csv")["rank"]) == [1, 2]

    table = pd.read_csv(tmp_path / "parameters.csv", index_col=["model", "parameter"])
    gamma = table.loc[f"gamma={LOW}", "gamma"]
    np.testing.assert_allclose(
        gamma[["prior_q05", "prior_q95"]].astype(float), stats.norm(0.2, 0.01).ppf([0.05, 0.95])
    )
    assert gamma["learnt"] == "little" and table["learnt"][f"gamma={WIDE}", "gamma"] == "much"
    drawn = (tmp_path / "comparison.svg").read_text()
    assert "β, per day" in drawn and "95%" in drawn and "90%" not in drawn


def test_a_comparison_for_a_paper_has_each_prior_and_estimate(school):
    methods, r0 = school.methods(), school.fits[f"gamma={LOW}"].parameters()["median"]["r0"]
    assert "mean 0.2 and sd 0.01" in methods and "mean 0.4 and sd 0.5" in methods
    assert methods.count("mean 2 and sd 1") == 1 and "THE FIT WAS POOR" in methods
    row = next(line for line in school.to_markdown().splitlines() if line.startswith("| R₀"))
    assert f"| {r0:#.3g} (" in row and row.endswith("| yes |")
    assert str(school).startswith(school.answer()) and "<table" in school._repr_html_()


def test_a_scan_says_how_far_a_prior_must_move(tmp_path):
    given = {"priors": {"gamma": "positive-normal:mean=0.5,sd=0.03"}, "seed": 1}
    result = br.compare(IN_BED, "boarding-school", scan="gamma:centre=0.5,1.002", **given)
    steps = result.scanned()
    assert list(steps["prior_median"]) == pytest.approx([0.25, 0.5, 0.501])
    assert ["r0" in each.split(";") for each in steps["changed"]] == [True, False, False]
    assert "×0.5, to 90% between 0.201 and 0.299, changes R_0" in result.answer()
    result.write(tmp_path)
    assert len(pd.read_csv(tmp_path / "scan.csv")) == 3


def test_two_seeds_of_one_prior_differ_in_nothing(school, demo_fit):
    again = br.fit("boarding-school", IN_BED, seed=2, weighted_draws=0)
    for one, other in ((school.fits[f"gamma={WIDE}"], again), (demo_fit, br.demo(seed=2))):
        fits = {"one": one, "other": other}
        result = Comparison(fits, pd.DataFrame(index=[*fits]), ())
        assert result.depends_on_prior == []
        assert {"rt", "forecast", "overdispersion", "trend"} <= {*result.dependence().index}
        assert result.conclusion().startswith("The conclusion does not depend on the prior")


def test_a_prior_on_the_start_moves_the_first_days_and_not_the_last(cli, tmp_path):
    outbreak(np.full(50, 1.3)).rename("cases").rename_axis("date").to_csv(tmp_path / "a.csv")
    (tmp_path / "m.toml").write_text(f'generation = "gamma:mean={MODEL.generation.mean},sd=2.4"')
    given = ("--model", tmp_path / "m.toml", "--origins", 0, "--seed", 1, "--out", tmp_path / "out")
    status, answer, _ = cli("compare", tmp_path / "a.csv", "--prior", "start=1.49..1.51", *given)
    summary = json.loads((tmp_path / "out/summary.json").read_text())
    assert status == 0 and [*summary["models"]] == ["default", "start=1.49..1.51"]
    assert "rt" in summary["depends_on_prior"] and "trend" not in summary["depends_on_prior"]
    assert "R_t on 2021-03-01: " in answer
