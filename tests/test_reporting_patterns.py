"""Schedules hold for every week, and counts that stand out stay in the data."""

import numpy as np
import pandas as pd
import pytest
from simulation import dumped

import bayes_rt as br

GENERATION = br.Gamma(mean=4.8, sd=2.4)


def daily(level, days=98, seed=0):
    counts = np.random.default_rng(seed).poisson(level, days)
    return pd.Series(counts, pd.date_range("2021-03-01", periods=days), float)


def lengths(cases):
    return list(cases.days[cases.days > 0])


@pytest.mark.parametrize("seed", range(5))
@pytest.mark.parametrize("level", [0.3, 1.5, 4, 100])
def test_weekly_totals_among_zeros_are_weekly_rows(level, seed):
    series = daily(level, 101, seed)
    cases = br.read_cases(dumped(series, series.index.day_of_week != 6))
    assert lengths(cases) == [7] * 14 and (cases.period()[-3:] < 0).all()
    assert list(cases.totals()) == list(series[:98].resample("W").sum())


def test_two_reports_a_week_after_a_time_of_daily_ones():
    series = daily(1.5, 140)
    silent = (np.arange(140) >= 42) & ~series.index.day_of_week.isin([2, 6])
    cases = br.read_cases(dumped(series, silent))
    assert (cases.days[:35] == 1).all() and lengths(cases)[-26:] == [3, 4] * 13


def test_a_report_that_is_a_day_late_leaves_no_empty_week():
    series = daily(1.5)
    silent = series.index.day_of_week != 6
    silent[[48, 49]] = True, False
    assert lengths(br.read_cases(dumped(series, silent))) == [7] * 6 + [8, 6] + [7] * 6


def test_a_first_total_of_days_before_the_file_is_not_taken_for_one_day():
    series = daily(1.5)
    cases = br.read_cases(dumped(series, series.index.day_of_week != 6)[6:])
    assert lengths(cases) == [7] * 13 and "left out: 2021-03-07" in " ".join(cases.notes)


def test_chance_is_seldom_taken_for_a_schedule():
    series = (daily(level, 200, seed) for level in (0.05, 0.2, 0.6) for seed in range(40))
    assert sum(br.read_cases(each).days.max() > 1 for each in series) <= 2


@pytest.mark.parametrize(("last", "is_named"), [(350, True), (40, True), (225, False)])
def test_an_odd_newest_count_is_scored_and_named(last, is_named):
    counts = [*daily(200), last]
    table = br.ratio(counts)
    assert table["ratio"].iloc[-1] == sum(counts[-4:]) / sum(counts[-8:-4])
    assert (f"{last} on 99" in " ".join(table.attrs["notes"])) == is_named


def test_every_instant_estimator_names_twin_backlogs():
    counts, options = [100] * 30 + [900, 100, 100, 900] + [100] * 20, {"generation": GENERATION}
    notes = [each(counts, **options).attrs["notes"] for each in (br.cori, br.case_r)]
    for each in (*notes, br.generations(counts, **options).notes):
        assert "900 on 31" in " ".join(each) and "900 on 34" in " ".join(each)


@pytest.mark.parametrize(("every", "days"), [("7D", {7}), ("ME", {28, 29, 30, 31})])
def test_counts_keep_their_periods_among_rows_for_another_columns_samples(every, days):
    counts = pd.Series(np.arange(40, 52), pd.date_range("2024-01-06", periods=12, freq=every))
    samples = pd.Series(1.5, pd.date_range(counts.index[0], counts.index[-1], freq="3D"))
    table = pd.concat({"admissions": counts, "wastewater": samples}, axis=1, sort=True)
    cases = br.read_cases(table.rename_axis("date"), count="admissions")
    assert cases.totals().tolist() == counts.tolist() and set(cases.days[cases.days > 0]) <= days
