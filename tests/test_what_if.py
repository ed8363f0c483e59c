"""What-ifs against the final-size equation and closed forms, from every kind of fit."""

import numpy as np
import pandas as pd
import pytest
from conftest import ROOT
from hypothesis import given
from hypothesis import strategies as st
from scipy import optimize
from simulation import MODEL, outbreak

import bayes_rt as br
from bayes_rt.ahead.what_if.coupling import infectiousness_beside, people_beside

PEOPLE = 1e6
FEW = {"seed": 1, "chains": 2, "draws": 300}
STORED = sorted((ROOT / "tests/fixtures").rglob("*.nc"))
pytestmark = pytest.mark.usefixtures("briefly")


def final_size(r0, susceptible):
    """The share of everyone who is infected in the end."""

    def gap(size):
        return size + susceptible * np.expm1(-r0 * size)

    return optimize.brentq(gap, 1e-9, 1)


@pytest.fixture(scope="module")
def growing():
    cases = outbreak(np.full(45, 1.5), 20)
    return br.estimate(cases, MODEL.replace(introductions=0), rt="constant", **FEW)


@pytest.fixture(scope="module")
def bounded():
    cases = outbreak(np.full(35, 1.8), 2, population=PEOPLE)
    return br.estimate(cases, MODEL, rt="constant", population=PEOPLE, ascertainment=1, **FEW)


@pytest.fixture(scope="module")
def sir_fit():
    rng, days = np.random.default_rng(0), np.arange(30)
    cases = pd.Series(rng.poisson(8 * np.exp(0.2 * days)), pd.date_range("2024-01-01", periods=30))
    model = br.sir.compartmental_model("sir", population=PEOPLE)
    return br.fit(model, cases, weighted_draws=0, tune=150, cores=1, **FEW)


@pytest.mark.parametrize(("cut", "doses"), [(0, 0), (0.2, 0), (0, 2e5)])
def test_an_sir_fit_ends_at_the_final_size(sir_fit, cut, doses):
    measure = {"vaccinate": doses, "efficacy": 0.5, "until": "2024-01-01"} if doses else {}
    found = br.what_if(
        sir_fit,
        reduce=cut or None,
        from_="2024-01-01" if cut or doses else None,
        horizon=2000,
        **measure,
    )
    r0 = sir_fit.tree["posterior"]["r0"].to_numpy().ravel() * (1 - cut)
    sizes = found.draws("total", "changed" if cut or doses else "baseline", "infections")
    is_major = r0 * (1 - doses / 2 / PEOPLE) > 1.2
    expected = [PEOPLE * final_size(x, 1 - doses / 2 / PEOPLE) for x in r0[is_major]]
    assert is_major.mean() > 0.5
    np.testing.assert_allclose(sizes[is_major], expected, rtol=0.01)


@pytest.mark.parametrize(("cut", "doses"), [(0, 0), (0.2, 0), (0, 1e5)])
def test_a_renewal_fit_ends_at_the_final_size(bounded, cut, doses):
    measure = {"vaccinate": doses, "until": "2021-04-05"} if doses else {"reduce": cut or None}
    found, posterior = br.what_if(bounded, horizon=400, **measure), bounded.tree["posterior"]
    r0 = (posterior["rt"] / posterior["susceptible"]).to_numpy()[..., -1].ravel() * (1 - cut)
    sizes = found.draws("total", "changed" if cut or doses else "baseline", "infections")
    is_major = r0 * (1 - doses / PEOPLE) > 1.25
    expected = [PEOPLE * final_size(x, 1 - doses / PEOPLE) for x in r0[is_major]]
    assert np.mean(sizes[is_major] / expected) == pytest.approx(1, abs=0.01)
    assert "The ceiling assumes that 1,000,000 people mix evenly" in found.answer()


def test_a_cut_gives_the_growth_rate_of_the_lower_r(growing):
    found = br.what_if(growing, reduce=0.2, horizon=60)
    cases = found.paths().loc["changed", "cases"]["mean"]
    r = 0.8 * growing.latest()["rt"]["median"]
    rate = np.log(cases.iloc[-1] / cases.iloc[-22]) / 21
    assert rate == pytest.approx(br.growth_from_r(r, MODEL.generation), abs=0.004)
    assert (found.draws("averted", "changed") >= 0).all()
    needed = np.median(found.draws("cut_needed", signal="infections"))
    assert needed == pytest.approx(1 - 1 / 1.5, abs=0.03)
    assert "growth has no ceiling" in found.answer() and "at its word" in found.answer()


def test_those_already_infected_go_on_to_their_reports(growing):
    found = br.what_if(growing, reduce=1.0, horizon=60)
    paths = found.paths()["mean"]
    assert paths["changed", "infections"].iloc[45:].sum() == 0
    assert paths["changed", "cases"].iloc[45] == pytest.approx(
        paths["baseline", "cases"].iloc[45], rel=0.01
    )
    assert found.draws("p_over", "changed").all() and not found.draws("p_over").any()


def test_the_past_without_a_step_goes_on_at_the_earlier_r():
    rt = np.where(np.arange(60) < 30, 1.5, 0.8)
    cases, unchecked = (outbreak(x, 50, noise=0.03) for x in (rt, np.full(60, 1.5)))
    fit = br.estimate(cases, MODEL, rt="piecewise:dates=2021-03-31", **FEW)
    found = br.what_if(fit, without="2021-03-31", horizon=0)
    averted = -found.draws("averted", "changed")
    assert np.median(averted) == pytest.approx((unchecked - cases).sum(), rel=0.15)
    assert (found.draws("total") == cases.sum()).all()
    assert "have been averted" in found.answer() and "not proof of its cause" in found.answer()
    assert br.what_if(fit, without="2021-04-10").answer().startswith("The fit has no step on")


def test_scenarios_share_their_measures_and_do_not_hang_on_each_other(bounded, cli, tmp_path):
    bounded.save(tmp_path / "fit.nc")
    (tmp_path / "plans.toml").write_text(
        '[scenarios.masks]\nreduce = "0.1..0.3"\n'
        '[scenarios."<b>doses"]\nvaccinate = 5000\nefficacy = 0.8\nfrom = 2021-04-10\n'
        '[scenarios.both]\ncombine = ["masks", "<b>doses"]\n'
    )
    options = ["--scenarios", tmp_path / "plans.toml", "--threshold", 20_000, "--out", tmp_path]
    assert cli("what-if", tmp_path / "fit.nc", *options)[0] == 0
    table = pd.read_csv(tmp_path / "outcomes.csv", index_col=[0, 1, 2])
    assert table.index.names == ["scenario", "signal", "quantity"]
    averted = table.xs(("cases", "averted"), level=[1, 2])["mean"]
    assert averted["both"] > averted[["masks", "<b>doses"]].max() > 0
    passing = table.xs(("cases", "p_above_threshold"), level=[1, 2])["mean"]
    assert passing["baseline"] > passing["both"]
    alone = br.what_if(bounded, scenarios={"masks": {"reduce": "0.1..0.3"}})
    assert alone.draws("averted", "masks").mean() == pytest.approx(averted["masks"], rel=1e-4)
    page = (tmp_path / "report.html").read_text(encoding="utf-8")
    assert "&lt;b&gt;doses" in page and "<b>" not in page
    assert [*pd.read_csv(tmp_path / "paths.csv")][:3] == ["scenario", "signal", "date"]


def test_the_baseline_is_the_fits_own_forecast(demo_fit):
    own = demo_fit.tree["predictions"]["cases"].sum("date").to_numpy()
    again = br.what_if(demo_fit, horizon=14).draws("to_come")
    levels = [0.05, 0.5, 0.95]
    np.testing.assert_allclose(np.quantile(again, levels), np.quantile(own, levels), rtol=0.06)


@pytest.mark.parametrize("path", STORED, ids=lambda x: f"{x.parent.name} {x.stem}")
def test_a_fit_of_any_release_is_run_on(path, tmp_path):
    fit = br.load(path)
    region = {"region": next(iter(fit.fits))} if path.stem == "pooled" else {}
    found = br.what_if(path, reduce=0.5, horizon=42, **region)
    assert (found.draws("averted", "changed", "infections") >= -1e-6).all()
    assert found.draws("averted", "changed", "infections").mean() > 0
    assert np.isfinite(found.outcomes()["median"]).all()
    found.write(tmp_path)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"vaccinate": 100}, "no population"),
        ({"efficacy": 0.5}, "needs --vaccinate"),
        ({"from_": "2021-04-20"}, "need a measure"),
        ({"reduce": 30}, "reduce"),
        ({"reduce": 0.3, "from_": "2020-01-01"}, "before the fit's first day"),
        ({"reduce": 0.3, "from_": "2022-01-01"}, "after the horizon"),
        ({"reduce": 0.3, "until": "2021-03-05"}, "--until is before"),
        ({"without": "2021-03-20"}, "transmission is constant"),
        ({"threshold": "beds=4"}, "beds"),
        ({"region": "A"}, "one region"),
        ({"scenarios": {"a": {"combine": ["b"]}}}, "'b'"),
        ({"scenarios": {"baseline": {"reduce": 0.1}}}, "baseline"),
    ],
)
def test_what_cannot_be_asked_is_refused_with_its_cause(growing, options, message):
    with pytest.raises(br.InputError, match=message):
        br.what_if(growing, **options)


@given(st.floats(0.1, 50), st.floats(0, 50))
def test_coupled_counts_are_poisson_and_move_one_way(mean, other):
    rng, ones = np.random.default_rng(0), np.ones(20_000)
    people = rng.poisson(mean * ones).astype(float)
    beside = people_beside(people, mean * ones, other * ones, rng)
    assert ((beside - people) * (other - mean) >= 0).all()
    assert [beside.mean(), beside.var()] == pytest.approx([other] * 2, rel=0.06, abs=0.02)


@given(st.integers(0, 9), st.integers(0, 9), st.sampled_from([0.2, 1.0, 10.0]))
def test_coupled_infectiousness_is_that_of_so_many_people(people, others, k):
    rng, ones = np.random.default_rng(0), np.ones(40_000)
    own = rng.gamma(k * people * ones) / k
    beside = infectiousness_beside(own, people * ones, others * ones, k * ones, rng)
    assert [beside.mean(), k * beside.var()] == pytest.approx([others] * 2, rel=0.12)
