"""Forecasts allow for growth to fade, unless the model says what comes next."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from simulation import MODEL, outbreak

import bayes_rt as br
from bayes_rt.renewal.forecast.tempering import is_tempered, recent_surprise, tempered_course
from bayes_rt.renewal.prepare import prepare

CASES = br.read_cases(outbreak(np.full(40, 1.0)))
LAYOUT = prepare(CASES, MODEL, 14)
SIGNAL = LAYOUT.signals[0]


@given(st.floats(-0.5, 0.5), st.floats(0, 2))
def test_tempering_never_reverses_or_quickens_a_trend(rate, overdispersion):
    course = np.broadcast_to(100 * np.exp(rate * np.arange(15)), (2, 50, 15))
    tempered = tempered_course(LAYOUT, course, overdispersion)
    rates = np.diff(np.log(tempered), prepend=np.log(100))
    assert (rates * rate >= -1e-12).all() and (np.abs(rates) <= abs(rate) + 1e-12).all()


def test_counts_as_expected_carry_nothing_on_and_a_late_surge_fades():
    carried, _ = recent_surprise(SIGNAL, SIGNAL.counts, 0.2, np.ones(40))
    np.testing.assert_allclose(carried, 1)
    usual = SIGNAL.counts / np.append(np.ones(37), [1.5] * 3)
    carried, _ = recent_surprise(SIGNAL, usual, 0.2, np.ones(40))
    assert 1.5 > carried[0] > carried[-1] > 1


@pytest.mark.parametrize(
    ("changes", "tempered"),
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
def test_a_model_that_says_what_comes_next_is_not_tempered(changes, tempered):
    assert is_tempered(prepare(CASES, br.renewal_model(MODEL, **changes), 14)) is tempered


def test_covariates_say_what_comes_next():
    mobility = pd.DataFrame({"mobility": np.sin(np.arange(40))}, CASES.dates)
    assert not is_tempered(prepare(CASES, MODEL, 14, mobility))


def test_fast_growth_is_forecast_to_slow_and_the_answer_gives_both_courses(tmp_path):
    counts = outbreak(np.full(54, 1.7), 20, noise=1e-3)
    fit = br.estimate(outbreak(np.full(40, 1.7), 20), MODEL, seed=1, draws=500)
    tempered, unchecked = (fit.forecast(method=m).iloc[-1] for m in ("model", "renewal"))
    assert unchecked["median"] == pytest.approx(counts.iloc[-1], rel=0.3)
    assert counts.iloc[39] < tempered["median"] < unchecked["median"] / 1.5
    assert tempered["q975"] > counts.iloc[-1]
    assert f"if it does not, expect about {unchecked['median']:,.0f}" in fit.answer()
    drawn = {line.get_label(): line.get_ydata() for line in fit.plot().axes[0].lines}
    assert drawn["If it does not slow"][-1] == unchecked["median"]
    admissions = br.outcome(fit, kind="admissions", fraction=0.1, delay=3)
    assert "allows for growth to slow" in admissions.caveat
    fit.write(tmp_path)
    written = pd.read_csv(tmp_path / "forecast_renewal.csv")["median"].iloc[-1]
    assert written == pytest.approx(unchecked["median"])


def test_a_level_series_is_forecast_to_stay_level_and_no_horizon_is_no_forecast():
    fit = br.estimate(CASES, MODEL, seed=1, draws=500)
    assert fit.forecast()["median"].to_numpy() == pytest.approx(200, rel=0.25)
    assert "if it does not" not in fit.answer()
    assert br.estimate(CASES, MODEL, seed=1, draws=500, horizon=0).forecast().empty


def test_the_answer_says_when_a_fall_is_slowed_and_when_nothing_is():
    counts = outbreak(np.full(30, 0.45), 1e5)
    fit = br.estimate(counts, MODEL, seed=1, draws=500)
    unchecked = fit.forecast(method="renewal")["median"].iloc[-1]
    assert "allows for the fall to slow" in fit.answer()
    assert fit.answer().endswith(f"if it does not, expect about {unchecked:,.0f} cases.")
    depleted = br.estimate(CASES, MODEL, population=1e5, seed=1, draws=500)
    assert depleted.answer().endswith("does not allow for trends to fade.")
