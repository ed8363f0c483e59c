"""How reports arrive: outliers, hidden counts, holidays and incomplete days."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from simulation import MODEL, outbreak

import bayes_rt as br
from bayes_rt.data.holidays import are_holidays, as_holidays

DAYS = pd.date_range("2024-11-04", periods=90)
BREAK = "2024-12-24..2025-01-01"


def fit(cases, model=MODEL, **settings):
    result = br.estimate(cases, model, **{"seed": 1, "draws": 500} | settings)
    assert result.converged
    return result


def holds(result, r):
    return result.latest()["rt"]["q05"] < r < result.latest()["rt"]["q95"]


def test_a_backlog_stays_in_the_data_and_is_named():
    counts = outbreak(np.full(60, 1.1))
    result = fit(counts + 5000 * (np.arange(60) == 40))
    assert list(result.outliers().index) == [counts.index[40]] and "2021-04-10" in result.answer()
    assert len(result.predictive()) == 60
    assert (result.summary()["median"] - fit(counts).summary()["median"]).abs().max() < 0.03


def test_a_surprising_newest_count_counts_as_far_as_an_outlier_can():
    counts = outbreak(np.ones(60))
    usual, high, wild = (fit((counts * np.append(np.ones(59), x)).round()) for x in (1, 1.4, 10))
    assert high.latest()["rt"]["median"] > usual.latest()["rt"]["median"] + 0.01
    assert holds(wild, 1) and "If it is real, R_t is higher" in wild.answer()


def test_hidden_counts_are_scored_as_their_range(tmp_path):
    counts = outbreak(np.full(70, 0.75), 60)
    cases, low = br.read_cases(counts), counts.to_numpy() < 5
    result = fit(replace(cases, counts=cases.counts * ~low, upper=np.where(low, 4, np.nan)))
    assert low[-20:].sum() > 14 and result.forecast()["q95"].iloc[6] < 8
    assert result.summary()["median"].iloc[40] == pytest.approx(0.75, abs=0.1)
    assert result.predictive()["rank"][low].iloc[-8:].between(0.3, 0.7).all()
    result.write(tmp_path)
    assert br.load(tmp_path / "fit.nc").cases.hidden.sum() == low.sum()


def over_christmas(r, days, made_up=False):
    counts = pd.Series(outbreak(np.full(90, r), 200).to_numpy(), DAYS)
    missed = (counts["2024-12-24":"2025-01-01"] * 0.45).round()
    counts[missed.index] -= missed
    counts["2025-01-02":"2025-01-04"] += made_up * missed[-3:].to_numpy()
    return counts[:days]


@pytest.mark.parametrize(("r", "days", "made_up"), [(1.15, 57, 0), (0.9, 66, 0), (0.9, 63, 1)])
def test_declared_holidays_make_no_false_turn(r, days, made_up):
    counts = over_christmas(r, days, made_up)
    declared = fit(counts, holidays=BREAK, draws=1000)
    assert holds(declared, r) and "--holidays" not in declared.answer()
    assert (declared.summary()["median"][-20:] - r).abs().max() < 0.06


def test_undeclared_holidays_make_a_false_turn_and_the_answer_says_so():
    result = fit(over_christmas(0.9, 66), draws=1000)
    assert result.summary()["median"][-10:].min() > 1
    assert f"--holidays {BREAK}" in result.answer() and "too high now" in result.answer()


def test_a_forecast_knows_the_holidays_ahead():
    counts = outbreak(np.ones(74), 1000, noise=0.05)
    closed = counts.index[[9, 23, 37, 51, 66]]
    counts[closed] = (counts[closed] * 0.3).round()
    ahead = fit(counts[:60], holidays=closed).forecast()["median"]
    assert ahead[closed[-1]] / ahead.median() == pytest.approx(0.3, abs=0.1)


def test_the_weekday_pattern_may_change_slowly():
    counts = outbreak(np.ones(200), 300, noise=0.05)
    sunday = np.where(counts.index.day_of_week == 6, np.linspace(1, 0.4, 200), 1)
    effects = fit((counts * sunday).round(), draws=500).parameters()["median"]
    assert effects["weekday_effect[Sun]"] / effects["weekday_effect[Wed]"] < 0.5


def test_an_uncertain_reporting_delay_widens_the_result_and_an_exact_one_says_what_hangs_on_it():
    arrived = share_arrived(4.2)
    counts = (outbreak(np.full(60, 1.15), 1000) * arrived).round()
    exact = fit(counts, reporting_delay="gamma:mean=3,sd=2.1")
    uncertain = fit(counts, reporting_delay="gamma:mean=3,sd=2.1,mean_sd=1", draws=1000)
    assert not holds(exact, 1.15) and "hangs on the reporting delay" in exact.answer()
    assert holds(uncertain, 1.15) and "hangs on" not in uncertain.answer()
    assert uncertain.nowcast()["sd"].iloc[-1] > 2 * exact.nowcast()["sd"].iloc[-1]
    soaring = (outbreak(np.full(60, 1.5)) * share_arrived(0.5)).round()
    assert "hangs on" not in fit(soaring, reporting_delay=[0.95, 0.05]).answer()


def share_arrived(mean):
    arrived = np.cumsum(br.Gamma(mean=mean, sd=0.7 * mean).probabilities())[:60]
    return np.pad(arrived, (0, 60 - len(arrived)), constant_values=1)[::-1]


def test_holidays_come_from_calendars_dates_ranges_and_files(tmp_path):
    (file := tmp_path / "closed.csv").write_text(
        "date,why\n2024-11-11,strike\n2024-11-13..2024-11-14\n"
    )
    holidays = as_holidays(["gb-sct", pd.Timestamp("2024-11-05"), file])
    assert list(DAYS[are_holidays(holidays, DAYS)].strftime("%m-%d")) == [
        *("11-05", "11-11", "11-13", "11-14", "11-30", "12-02", "12-25", "12-26", "01-01", "01-02")
    ]
    assert are_holidays(as_holidays("2..3"), pd.RangeIndex(1, 5)).tolist() == [0, 1, 1, 0]


@pytest.mark.parametrize(
    ("given", "cause"),
    [
        ("XX", "no calendar"),
        ("DE-QQ", "no subdivision QQ"),
        ("2024-13-01", "not a date"),
        ("2025-01-01..2024-12-24", "from first to last"),
        ("christmas.csv", "Cannot read"),
        ("12", "has dates"),
    ],
)
def test_bad_holidays_are_refused_with_their_cause(given, cause):
    with pytest.raises(br.InputError, match=cause):
        br.estimate(pd.Series(50, DAYS), MODEL, holidays=given)
