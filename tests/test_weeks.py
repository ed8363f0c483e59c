"""What the reports have done, and the trend in words."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from simulation import MODEL

import bayes_rt as br
from bayes_rt.core.summaries import trend_in_words, trend_label
from bayes_rt.signals.weeks import Weeks


def weeks_of(counts, freq="W-SAT", model=MODEL, **options):
    series = pd.Series(counts, pd.date_range("2022-01-01", periods=len(counts), freq=freq))
    cases = br.read_cases(series, reporting="as-given", **options)
    return Weeks("cases", cases, model.signal("cases"))


@pytest.mark.parametrize(
    ("p_above_1", "q05", "q95", "in_files", "in_words"),
    [
        (0.55, 0.80, 1.28, "not changing", "cannot tell"),
        (0.55, 0.93, 1.08, "not changing", "steady"),
        (0.8, 0.8, 1.6, "likely growing", "cannot tell"),
        (0.8, 0.95, 1.2, "likely growing", "likely growing"),
        (0.02, 0.5, 0.9, "declining", "declining"),
    ],
)
def test_people_read_cannot_tell_and_files_keep_their_values(
    p_above_1, q05, q95, in_files, in_words
):
    assert trend_label(p_above_1) == in_files
    assert trend_in_words({"p_above_1": p_above_1, "q05": q05, "q95": q95}) == in_words


@given(st.lists(st.integers(0, 500), min_size=14, max_size=40).filter(any))
def test_daily_counts_are_added_up_by_week_back_from_the_last(counts):
    weeks = weeks_of(counts, "D")
    whole = np.reshape(counts[len(counts) % 7 :], (-1, 7)).sum(axis=1)
    assert weeks.table["value"].tolist() == whole.tolist() and weeks.before(7) == whole[-2]
    assert weeks.over(weeks.cases.dates[-2], 3) == sum(counts[-4:-1])


def test_a_span_that_splits_a_report_or_has_none_has_no_value():
    weeks = weeks_of([10, 20, np.nan, 40, 50])
    ends = weeks.cases.dates[6::7]
    assert weeks.over(ends[4], 14) == 90 and weeks.over(ends[1], 7) == 20
    spans = (ends[4], 3), (ends[2], 7), (ends[3], 14), (ends[4] + pd.Timedelta(days=7), 7)
    assert np.isnan([weeks.over(*each) for each in spans]).all()


def test_the_latest_week_is_set_beside_earlier_ones():
    assert weeks_of([4, 5, 7, 9, 12, 15, 20, 30, 36]).in_words() == (
        "In the 7 days to 2022-02-26, there were 36 cases, against 30 a week earlier, "
        "12 four weeks earlier and 4 eight weeks earlier."
    )


def test_months_of_different_lengths_are_compared_by_the_day():
    weeks = weeks_of([310, 280, 310, 300, 310], "ME", dated="end")
    assert weeks.before(7) == pytest.approx(310) and "a month earlier" in weeks.in_words()


def test_counts_still_coming_in_are_shown_at_their_expected_size():
    late = MODEL.replace(reporting_delay=br.Discrete(values=[0.5, 0.5]))
    latest = weeks_of([100] * 13 + [50], "D", late).table.iloc[-1]
    assert latest["value"] == 700 and not latest["is_exact"]


def test_earlier_seasons_reach_a_year_back_on_todays_scale():
    counts = np.arange(100, 180)
    assert weeks_of(counts).earlier_seasons().max() == counts[-28]
    assert weeks_of(counts[:50]).earlier_seasons().empty
    assert weeks_of(counts, scale_change="2022-10-02").earlier_seasons().empty
