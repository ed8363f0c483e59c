"""Situations in a series, as the reader and the instant estimators meet them."""

import io

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from simulation import dumped

import bayes_rt as br

GENERATION = br.Gamma(mean=4.8, sd=2.4)


def steady(level=200, days=70):
    counts = np.random.default_rng(0).poisson(level, days)
    return pd.Series(counts, pd.date_range("2021-03-01", periods=days), float)


def test_ordinary_noise_and_small_counts_are_left_alone():
    rng = np.random.default_rng(0)
    for level in (0.3, 2, 8, 50, 5000):
        counts = rng.negative_binomial(
            10, 10 / (10 + level * np.resize([1, 1, 1, 1, 1, 0.7, 0.5], 200))
        )
        assert (br.read_cases(counts).days == 1).mean() > 0.97


@pytest.mark.parametrize("blank", [0, np.nan, "no row"])
def test_a_monday_total_covers_the_weekend(blank):
    series = steady()
    reported = dumped(series, series.index.day_of_week >= 5, 0 if blank == 0 else np.nan)
    cases = br.read_cases(reported.dropna() if blank == "no row" else reported)
    assert list(cases.days[7:14]) == [3, 1, 1, 1, 1, 0, 0]
    assert np.nanmax(np.abs(cases.daily() - 200)) < 50
    assert (br.cori(cases, generation=GENERATION)["median"][20:] - 1).abs().max() < 0.1
    assert "--reporting as-given" in " ".join(cases.notes)


def test_weekends_that_are_only_missing_stay_missing():
    series = steady()
    cases = br.read_cases(series[series.index.day_of_week < 5])
    assert cases.days.max() == 1 and (cases.period() < 0).sum() == 18


def test_the_user_can_overrule_detection():
    series = steady()
    assert (
        br.read_cases(dumped(series, series.index.day_of_week >= 5), reporting="as-given").days == 1
    ).all()
    given_periods = pd.DataFrame(
        {"date": series.index[:4], "cases": [5, 0, 9, 4], "days": [1, 0, 2, 1]}
    )
    assert list(br.read_cases(given_periods).days) == [1, 0, 2, 1]


def test_a_holiday_and_a_backlog():
    series = dumped(steady(), np.isin(np.arange(70), [30]))
    series.iloc[50] += 2000
    cases = br.read_cases(series)
    assert (cases.days[30], cases.days[31], cases.days[50]) == (0, 2, 1)
    assert list(cases.counts) == list(series)
    assert "2021-03-31" in " ".join(cases.notes)
    table = br.cori(cases, generation=GENERATION)
    assert table["median"][20:50].max() < 1.1 and table["median"].iloc[50] > 2
    assert "on 2021-04-20" in " ".join(table.attrs["notes"])


def test_a_switch_from_daily_to_weekly_and_a_lost_week():
    series = steady(days=84)
    silent = (np.arange(84) >= 28) & (series.index.day_of_week != 6)
    reported = dumped(series, silent, np.nan).dropna().drop(pd.Timestamp("2021-05-02"))
    cases = br.read_cases(reported)
    assert list(cases.days[cases.days > 0]) == [1] * 28 + [7] * 7
    assert (cases.period() < 0).sum() == 7


def test_weeks_dated_by_their_start():
    weekly = pd.Series([7, 14, 21, 28], pd.date_range("2021-03-01", periods=4, freq="7D"))
    assert br.read_cases(weekly).dates[0] == pd.Timestamp("2021-02-23")
    cases = br.read_cases(weekly, dated="start")
    assert (cases.dates[0], list(cases.daily())) == (
        weekly.index[0],
        list(np.repeat([1, 2, 3, 4], 7)),
    )


def test_what_read_prints_reads_back(cli, tmp_path):
    series = steady()
    dumped(series, series.index.day_of_week >= 5).drop(series.index[16]).to_csv(tmp_path / "a.csv")
    first = cli("read", tmp_path / "a.csv")[1]
    (tmp_path / "b.csv").write_text(first)
    assert first.startswith("date,cases,days\n")
    assert cli("read", tmp_path / "b.csv")[1] == first


@given(st.lists(st.integers(0, 500), min_size=1, max_size=40), st.floats(0, 1))
def test_a_negative_count_keeps_the_total(earlier, share):
    correction = int(share * sum(earlier))
    cases = br.read_cases([*earlier, -correction, 5], reporting="as-given")
    assert cases.counts.sum() == sum(earlier) - correction + 5
    assert cases.counts.min() >= 0 and not (cases.counts % 1).any()
    assert correction == 0 or f"-{correction:,} on {len(earlier) + 1}" in " ".join(cases.notes)


def test_a_large_correction_makes_no_trough():
    series = steady()
    series.iloc[60] = -600
    assert br.read_cases(series.cumsum(), cumulative=True).counts[:60].min() > 150
    assert np.isnan(br.read_cases(series, negatives="missing").counts[60])
    with pytest.raises(br.InputError, match="-600 on 2021-04-30"):
        br.read_cases(series, negatives="refuse")


def test_running_totals():
    totals = steady().cumsum()
    assert "--cumulative" in br.read_cases(totals).notes[-1]
    assert (
        br.read_cases(totals, cumulative=True, start="2021-04-01").counts[0]
        == steady()["2021-04-01"]
    )
    assert br.read_cases(totals[30:], cumulative=True).days[0] == 0


def test_rates_are_refused_except_by_ratio():
    rates = steady() / 7.1
    for estimator in (br.estimate, br.cori, br.case_r):
        with pytest.raises(br.InputError, match="not a whole number"):
            estimator(rates, generation=GENERATION)
    np.testing.assert_allclose(br.ratio(rates)["ratio"], br.ratio(steady())["ratio"])


def test_a_repeated_date_names_the_column_that_tells_rows_apart():
    content = b"date,sex,cases\n2021-01-01,f,1\n2021-01-01,m,2\n"
    with pytest.raises(br.InputError, match=r"2021-01-01 occurs more than once.*'sex'"):
        br.read_cases(io.BytesIO(content))


def test_hostile_names_stay_text_in_csv(cli, tmp_path):
    table = pd.concat(
        {name: steady(days=20) for name in ("=1+1", "<b>x</b>", "../x")}, names=["place", "date"]
    )
    table.to_frame("cases").to_csv(tmp_path / "a.csv")
    for command in (["read"], ["cori", "--model", "covid19"], ["ratio"]):
        output = pd.read_csv(io.StringIO(cli(*command, tmp_path / "a.csv", "--region", "place")[1]))
        assert set(output["region"]) == {"'=1+1", "<b>x</b>", "../x"}


def test_an_outbreak_that_has_ended_keeps_its_zeros():
    counts = [1, 0, 2, 3, 5, 8, 12, 15, 11, 9, 6, 4, 3, 2, 1, 1] + [0] * 40
    assert (br.read_cases(counts).days == 1).all()
    assert br.cori(counts, generation=GENERATION)["mean"][-10:].isna().all()
    assert not br.read_cases([*steady(), 0, 0, 0]).days[-3:].any()


@pytest.mark.parametrize(("days", "error"), [([40], -7000), ([40, 41], 9000)])
def test_a_mistyped_total_makes_no_wave(days, error):
    totals = steady().cumsum()
    totals.iloc[days] += error
    cases = br.read_cases(totals, cumulative=True)
    assert list(cases.counts[:40]) == list(steady()[:40]) and cases.counts.sum() == steady().sum()
    assert (br.cori(cases, generation=GENERATION)["median"][20:] - 1).abs().max() < 0.15


def test_low_holidays_that_are_made_up_for_make_no_wave():
    table = br.cori([100] * 30 + [20, 15, 25, 340] + [100] * 20, generation=GENERATION)
    assert (table["median"][20:] - 1).abs().max() < 0.05


def test_a_lost_week_in_a_short_series_is_missing():
    dates = pd.to_datetime(["2021-03-01", "2021-03-08", "2021-03-22", "2021-03-29"])
    assert br.read_cases(pd.Series([5, 6, 7, 7], dates)).days.max() == 7


def test_a_line_list_runs_to_the_dates_asked_for():
    rows = pd.DataFrame({"onset": ["2021-03-01", "2021-03-01", "2021-03-03"]})
    assert list(br.read_cases(rows, end="2021-03-05").counts) == [2, 0, 1, 0, 0]


def test_case_r_and_ratio_flag_what_is_biased_or_thin():
    table = br.case_r([100] * 30 + [None] * 3 + [100] * 30, generation=GENERATION)
    assert table["flag"][1] == "early" and np.isnan(table["q05"][1])
    assert (table["mean"][28], table["flag"][28]) == (pytest.approx(1), "missing_data")
    assert br.ratio([0, 1, 0, 0, 0, 0, 3, 0, 0, 1, 0, 0])["ratio"].isna().all()
    assert br.ratio([2] * 12)["flag"].iloc[-1] == "few_cases"


def test_a_result_never_overwrites_its_input(cli, tmp_path):
    steady().to_csv(tmp_path / "a.csv")
    before = (tmp_path / "a.csv").read_text()
    assert cli("ratio", tmp_path / "a.csv", f"--out={tmp_path}/./a.csv")[0] == 2
    assert (tmp_path / "a.csv").read_text() == before


@pytest.mark.parametrize(("frequency", "dated"), [("MS", "start"), ("ME", "end")])
@pytest.mark.parametrize("first", ["2021-02", "2021-09"])
def test_monthly_counts_cover_calendar_months(frequency, dated, first):
    cases = br.read_cases(
        pd.Series(300, pd.date_range(first, periods=6, freq=frequency)), dated=dated
    )
    months = pd.period_range(first, periods=6, freq="M")
    assert (cases.dates[0], cases.dates[-1].date()) == (
        months[0].start_time,
        months[-1].end_time.date(),
    )
    assert list(cases.days[cases.days > 0]) == list(months.days_in_month)


def test_a_hidden_count_is_never_taken_for_its_lower_end():
    counts, upper = np.full(40, 30.0), np.full(40, np.nan)
    counts[20], upper[20] = 1, 4
    cases = br.Cases(pd.date_range("2024-01-01", periods=40), counts, np.ones(40), upper=upper)
    assert list(cases.cut(19, 22).upper_totals()) == [30, 4, 30]
    assert cases.to_frame().iloc[20].fillna(-1).tolist() == [-1, 1, 4]
    ratios = br.ratio(cases)
    assert set(ratios["ratio"].dropna()) == {1}
    assert "hidden counts are left out" in " ".join(ratios.attrs["notes"])


def test_a_series_reads_the_same_in_order_as_out_of_it():
    series = dumped(steady(), np.isin(np.arange(70), [30]))
    series.iloc[50] = -20
    in_order, backwards = br.read_cases(series), br.read_cases(series[::-1])
    pd.testing.assert_frame_equal(in_order.to_frame(), backwards.to_frame())
    assert (in_order.notes, in_order.as_of) == (backwards.notes, backwards.as_of)
