"""A fit's forecast lets growth fade, unless the model says what comes next."""

import numpy as np
import pandas as pd
import pytest
from replay import replay
from simulation import MODEL, outbreak

import bayes_rt as br
from bayes_rt.ahead.onward import follows_growth_model
from bayes_rt.ahead.rounds import Round
from bayes_rt.renewal.prepare import prepare

CASES = br.read_cases(outbreak(np.full(40, 1.0)))


@pytest.mark.parametrize(
    ("changes", "is_open"),
    [
        ({}, True),
        ({"rt": "random-walk:every=7"}, True),
        ({"rt": "constant"}, False),
        ({"rt": "piecewise:dates=2021-03-20"}, False),
        ({"population": 1e6}, True),
        ({"population": 1e6, "ascertainment": 0.1}, False),
        ({"renewal": "observed"}, False),
    ],
)
def test_a_model_that_says_what_comes_next_is_taken_at_its_word(changes, is_open):
    assert follows_growth_model(prepare(CASES, br.renewal_model(MODEL, **changes), 14)) is is_open


def test_covariates_say_what_comes_next():
    mobility = pd.DataFrame({"mobility": np.sin(np.arange(40))}, CASES.dates)
    assert not follows_growth_model(prepare(CASES, MODEL, 14, mobility))


def test_fast_growth_is_forecast_to_slow_and_the_what_if_goes_on(tmp_path):
    counts = outbreak(np.full(68, 1.7), 20, noise=1e-3)
    fit = br.estimate(outbreak(np.full(40, 1.7), 20), MODEL, horizon=28, seed=1, draws=3000)
    own, unchecked = (fit.forecast(method=m) for m in ("model", "renewal"))
    # The prior's pull of R towards 1 leaves even the what-if a quarter or so low.
    ahead = unchecked.iloc[13]
    assert ahead["median"] == pytest.approx(counts.iloc[53], rel=0.3)
    assert ahead["median"] < counts.iloc[53] < ahead["q95"]
    assert counts.iloc[39] < own["median"].iloc[-1] < unchecked["median"].iloc[-1] / 1.5
    assert own["q95"].iloc[13] > counts.iloc[53]
    assert (own["mean"] < own["q95"]).all()
    assert "allows for growth to slow" in fit.answer()
    drawn = {line.get_label(): line.get_ydata() for line in fit.plot().axes[0].lines}
    assert drawn["If it does not slow"][-1] == unchecked["median"].iloc[-1]
    admissions = br.outcome(fit, kind="admissions", fraction=0.1, delay=3)
    assert "allows for growth to slow" in admissions.caveat
    fit.write(tmp_path)
    written = pd.read_csv(tmp_path / "forecast_renewal.csv")["median"]
    assert written.to_numpy() == pytest.approx(unchecked["median"].to_numpy())


def test_the_renewal_model_does_not_slow_people_who_are_already_infected(monkeypatch):
    monkeypatch.setattr(Round, "renewal_weight", 1.0)
    fit = br.estimate(outbreak(np.full(40, 1.7), 20), MODEL, delay="gamma:mean=12,sd=1", seed=1)
    own, unchecked = (fit.forecast(method=m)["median"][:9].to_numpy() for m in ("model", "renewal"))
    assert own == pytest.approx(unchecked, rel=0.05)


@pytest.mark.parametrize(("name", "model"), [("measles", "measles"), ("short", "covid19")])
def test_growth_that_goes_on_is_inside_the_interval(shared, name, model):
    truth = pd.read_csv(shared / f"cases/series/{name}.truth.csv")["cases"].iloc[-1]
    last = br.estimate(shared / f"cases/series/{name}.csv", model, seed=1).forecast().iloc[-1]
    assert last["q05"] < truth < last["q95"]


def test_a_level_series_stays_level_and_the_answer_gives_next_week_beside_last():
    fit = br.estimate(CASES, MODEL, seed=1, draws=500)
    assert fit.forecast()["median"].to_numpy() == pytest.approx(200, rel=0.25)
    week = np.median(fit.tree["predictions"]["cases"][..., :7].sum("date"))
    assert f"In the 7 days to 2021-04-16, expect about {week:,.0f} cases (" in fit.answer()
    assert fit.answer().endswith(f"after {CASES.counts[-7:].sum():,.0f} in the last 7.")
    assert br.estimate(CASES, MODEL, seed=1, draws=500, horizon=0).forecast().empty


def test_cases_that_imports_keep_up_are_not_forecast_to_take_off():
    rng = np.random.default_rng(0)
    table = pd.DataFrame({"cases": rng.poisson(50, 70), "imported": rng.poisson(50, 70)})
    fit = br.estimate(
        table, MODEL, count="cases", imported="imported", horizon=42, seed=1, draws=500
    )
    assert fit.tree["predictions"]["rt"][..., -1].median() == pytest.approx(0.5, abs=0.07)


def test_the_answer_says_when_a_fall_is_slowed_and_when_nothing_is():
    fit = br.estimate(outbreak(np.full(30, 0.45), 1e5), MODEL, horizon=28, seed=1, draws=500)
    assert "allows for the fall to slow" in fit.answer()
    depleted = br.estimate(CASES, MODEL, population=1e5, seed=1, draws=500)
    assert depleted.answer().endswith("does not allow for trends to fade.")


@pytest.mark.filterwarnings("ignore::bayes_rt.ConvergenceWarning")
@pytest.mark.parametrize("changes", [{}, {"population": 3000, "immune": 0.2}])
def test_the_stored_shocks_give_a_saved_fits_infections_again(changes, tmp_path):
    local = outbreak(np.linspace(1.6, 0.8, 30), level=3)
    cases = br.read_cases(pd.DataFrame({"local": local, "imported": np.arange(30) % 2}))
    model = br.renewal_model("covid19", **changes)
    br.estimate(cases, model, draws=50, seed=1).save(tmp_path / "fit.nc")
    fit = br.load(tmp_path / "fit.nc")
    values = {
        x: y.to_numpy() for group in ("posterior", "shocks") for x, y in fit.tree[group].items()
    }
    part = prepare(fit.cases, fit.model, 14).infections
    r = values["rt"] / values.get("susceptible", 1)
    cut = np.where(np.arange(r.shape[-1]) < 20, 1, 0.5)
    again, halved = (replay(part, values, each).infections for each in (r, cut * r))
    np.testing.assert_allclose(again, values["infections"], rtol=1e-6)
    np.testing.assert_allclose(halved[..., :20], again[..., :20])
    assert np.median(halved[..., 20] / again[..., 20]) == pytest.approx(0.5, abs=0.02)
