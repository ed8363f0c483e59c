"""What had arrived by a date: triangles, line lists and the as-of date, with a known truth."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from simulation import triangle

import bayes_rt as br

GENERATION = br.Gamma(mean=4.8, sd=2.4)
DELAY, DAY = [0.2, 0.3, 0.4, 0.1], pd.Timedelta(days=1)
ARRIVED = [1, 0.9, 0.5, 0.2]


def steady(level=5000, periods=80, freq="D"):
    return pd.Series(level, pd.date_range("2021-01-01", periods=periods, freq=freq))


def shares(cases):
    return cases.daily(cases.share)[cases.days > 0]


def held_up(table, first, last, until):
    late = table["report_date"].between(first, last)
    return (
        table.assign(report_date=table["report_date"].mask(late, pd.Timestamp(until)))
        .groupby(["reference_date", "report_date"], as_index=False)
        .sum()
    )


def test_a_triangle_or_snapshots_give_the_share_so_far():
    additions = triangle(steady(), DELAY)
    totals = additions.assign(count=additions.groupby("reference_date")["count"].cumsum())
    cases = br.read_cases(additions, as_of="2021-03-01")
    assert cases.dates[-1] == pd.Timestamp("2021-03-01")
    np.testing.assert_allclose(cases.share[-4:], ARRIVED, atol=0.015)
    np.testing.assert_allclose(
        br.read_cases(totals, snapshots=True, as_of="2021-03-01").share, cases.share
    )
    latest = br.cori(cases, generation=GENERATION).iloc[-1]
    assert (latest["median"], latest["flag"]) == (pytest.approx(1, abs=0.02), "partial")


@pytest.mark.parametrize("freq", ["W", "ME"])
@pytest.mark.parametrize("days_on", [0, 2])
def test_weeks_and_months_fill_up_by_period(freq, days_on):
    counts = steady(periods=30, freq=freq)
    cases = br.read_cases(
        triangle(counts, DELAY, wait=4), as_of=counts.index[25] + (4 + days_on) * DAY
    )
    assert cases.dates[-1] == counts.index[25]
    np.testing.assert_allclose(shares(cases)[-4:], ARRIVED, atol=0.015)
    assert (np.diff(cases.share[-7:]) < 0).all()


def test_weeks_that_are_dated_by_their_start_have_the_same_shares():
    table = triangle(steady(periods=30, freq="W"), DELAY, wait=4)
    moved = table.assign(reference_date=table["reference_date"] - 6 * DAY)
    cases = br.read_cases(moved, dated="start", as_of="2021-06-10")
    np.testing.assert_allclose(cases.share, br.read_cases(table, as_of="2021-06-10").share)


@pytest.mark.parametrize(
    ("as_of", "arrived"),
    [
        ("2021-05-06", [0.9, 0.5, 0.2]),
        ("2021-05-13", [0.9, 0.5, 0.2]),
        ("2021-05-20", ARRIVED),
        ("2021-05-27", ARRIVED),
    ],
)
def test_a_gap_in_reporting_holds_counts_up_and_spoils_no_later_week(as_of, arrived):
    table = triangle(steady(periods=30, freq="W"), DELAY, wait=4)
    cases = br.read_cases(held_up(table, "2021-05-06", "2021-05-13", "2021-05-20"), as_of=as_of)
    np.testing.assert_allclose(shares(cases)[-len(arrived) :], arrived, atol=0.015)
    assert ("gap in reporting" in " ".join(cases.notes)) == (as_of < "2021-05-20")


def test_snapshots_that_stop_for_a_summer_and_restate_the_past():
    table = triangle(steady(periods=70, freq="W"), DELAY, wait=4)
    table = held_up(table, "2021-05-01", "2021-11-30", "2021-12-02")
    is_restated = (table["reference_date"] < "2021-06-01") & (table["report_date"] > "2021-12-01")
    table.loc[is_restated, "count"] += 2000
    for as_of in ("2021-12-02", "2021-12-23", "2022-04-14"):
        np.testing.assert_allclose(
            shares(br.read_cases(table, as_of=as_of))[-4:], ARRIVED, atol=0.015
        )


def test_one_report_that_raises_all_earlier_counts_is_no_delay():
    counts = steady(periods=30, freq="W")
    table = triangle(counts, [0.95, 0.05])
    raised = {"reference_date": counts.index[:22], "report_date": counts.index[23], "count": 500}
    cases = br.read_cases(pd.concat([table, pd.DataFrame(raised)]), as_of=counts.index[25])
    np.testing.assert_allclose(shares(cases)[-2:], [1, 0.95], atol=0.01)


def test_a_triangle_of_numbered_days():
    rows = [(day, day + lag, 40 - 10 * lag) for day in range(1, 41) for lag in range(4)]
    table = pd.DataFrame(rows, columns=["day", "known", "count"])
    cases = br.read_cases(table, date="day", report_date="known", as_of=30)
    np.testing.assert_allclose(cases.share[-4:], [1, 0.9, 0.7, 0.4], atol=0.01)


def test_a_count_of_which_nothing_has_arrived_is_no_fall():
    table = triangle(steady(), DELAY)
    table.loc[table["report_date"] == "2021-03-01", "count"] = 0
    cases = br.read_cases(table, as_of="2021-03-01")
    assert (cases.counts[-1], cases.share[-1]) == (0, 0)
    assert np.isnan(br.ratio(cases)["ratio"].iloc[-1])
    assert br.cori(cases, generation=GENERATION)["median"].iloc[-1] == pytest.approx(1, abs=0.03)


@pytest.mark.parametrize("as_of", pd.date_range("2021-03-05", periods=4))
def test_an_office_that_is_shut_at_weekends(as_of):
    table = triangle(steady(), DELAY)
    for saturday in pd.date_range("2021-01-02", periods=12, freq="7D"):
        table = held_up(table, saturday, saturday + DAY, saturday + 2 * DAY)
    cases = br.read_cases(table, as_of=as_of)
    np.testing.assert_allclose(cases.completed()[-7:], 5000, rtol=0.1)


@pytest.mark.parametrize("delay", [[0.7, 0.2, 0.1], [0.999, 0.001]])
@pytest.mark.parametrize("fall", [0.3, 0.7])
def test_an_outbreak_that_fades_fast_is_no_gap(delay, fall):
    counts = steady(periods=16, freq="W") * np.append(np.ones(12), fall ** np.arange(1, 5))
    cases = br.read_cases(triangle(counts, delay), as_of=counts.index[-1])
    assert shares(cases)[-1] == pytest.approx(delay[0], abs=0.02)


def test_a_triangle_that_is_younger_than_its_delays_says_so():
    table = triangle(steady(), np.arange(30, 0, -1) / 465)
    for as_of, is_young in (("2021-01-20", True), ("2021-03-15", False)):
        assert ("too young" in " ".join(br.read_cases(table, as_of=as_of).notes)) == is_young
    with pytest.raises(br.InputError, match="at least 14 days"):
        br.read_cases(table, as_of="2021-01-10")


def test_the_error_of_a_share_is_that_of_the_past():
    rng, counts = np.random.default_rng(0), steady(1e5, 120)
    first = 0.5 * np.exp(0.15 * rng.standard_normal(120))
    parts = [
        pd.DataFrame({"report_date": counts.index + lag * DAY, "count": (counts * part).round()})
        for lag, part in enumerate((first, 1 - first))
    ]
    table = pd.concat(parts).reset_index(names="reference_date")
    error = br.read_cases(table, as_of=counts.index[-1], sum=True).share_error
    assert error[-1] == pytest.approx(0.15, rel=0.25) and not error[:-1].any()


def test_counts_can_fall_only_where_reports_have_taken_cases_away():
    table = triangle(steady(), DELAY)
    assert not br.read_cases(table, as_of="2021-03-01").can_fall
    table.loc[203, "count"] = -5
    assert br.read_cases(table, as_of="2021-03-01").can_fall


def test_dates_with_no_row_have_no_cases_so_far():
    table = triangle(steady(2), DELAY).query("count > 0")
    for as_of in pd.date_range("2021-03-01", periods=5):
        cases = br.read_cases(table, as_of=as_of)
        assert cases.dates[-1] == as_of and (cases.days == 1).all()
    assert br.read_cases(table).dates[-1] == table["reference_date"].max()


def line_list(no_onset):
    table = triangle(steady(100, 60) + np.arange(60), DELAY)
    rows = table.loc[table.index.repeat(table["count"])].reset_index(drop=True)
    hidden = np.random.default_rng(0).random(len(rows)) < no_onset
    return pd.DataFrame(
        {"onset": rows["reference_date"].mask(hidden), "notified": rows["report_date"]}
    )


def test_a_line_list_is_a_triangle_and_missing_onsets_are_imputed():
    rows = line_list(0.4)
    cases, whole = (br.read_cases(x, as_of="2021-02-20") for x in (rows, line_list(0)))
    assert cases.counts.sum() == (rows["notified"] <= "2021-02-20").sum()
    assert "imputed" in " ".join(cases.notes)
    np.testing.assert_allclose(cases.share[-4:], ARRIVED, atol=0.04)
    assert np.abs(cases.counts - whole.counts).mean() < 6
    assert br.read_cases(rows, as_of="2021-02-20", end="2021-02-28").dates[-1] == cases.dates[-1]
    alone = br.read_cases(rows, date="onset")
    assert alone.share is None and "--report-date" in " ".join(alone.notes)


@given(
    st.lists(st.tuples(st.none() | st.integers(0, 70), st.none() | st.integers(0, 70)), max_size=8)
)
def test_no_case_with_a_date_is_lost(odd):
    days = pd.DataFrame([(day // 2, day // 2 + day % 3) for day in range(80)] + odd, dtype=float)
    rows = days.apply(pd.to_datetime, unit="D", origin="2021-01-01").set_axis(
        ["onset", "report"], axis=1
    )
    cases = br.read_cases(rows, line_list=True)
    assert cases.counts.sum() == rows.notna().any(axis=1).sum()
    assert ((cases.arrived() >= 0) & (cases.arrived() <= 1)).all()


def test_leaving_days_out_does_not_move_the_as_of_date():
    counts = steady(50, 30)
    whole = br.read_cases(counts)
    assert list(whole.arrived(DELAY)[-4:]) == pytest.approx(ARRIVED)
    for cases in (
        br.read_cases(counts, end=counts.index[-3]),
        br.read_cases(counts[:-2], as_of=counts.index[-1]),
        whole.cut(0, 29).cut(5, 28),
    ):
        assert cases.as_of == counts.index[-1]
        assert list(cases.arrived(DELAY)[-2:]) == pytest.approx([1, 0.9])
    assert br.read_cases(list(counts), end=28).arrived(DELAY)[-1] == pytest.approx(0.9)
    assert br.read_cases(triangle(counts, DELAY), end="2021-01-20").share is None
    with pytest.raises(br.InputError, match="give --end"):
        br.read_cases(counts, as_of=counts.index[-2])
