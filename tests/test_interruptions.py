"""Triangles whose reporting is held up, and counts that are revised down, with a known truth."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats
from simulation import MODEL, outbreak, triangle

import bayes_rt as br
from bayes_rt.core.notes import kind_of

DELAY, DAY = np.array([0.2, 0.3, 0.2, 0.15, 0.1, 0.05]), pd.Timedelta(days=1)
COUNTS = outbreak(np.full(70, 1.15), level=300)
END = COUNTS.index[-1]


def held_up(level, first, last, made_up=None, counts=COUNTS):
    """Let a part of the reports through from one date to another, and the rest on a third."""
    table = triangle(counts, DELAY)
    is_held = table["report_date"].between(first, last)
    held = np.random.default_rng(1).binomial(table["count"], 1 - level) * is_held
    parts = [table.assign(count=table["count"] - held)]
    parts += [table.assign(count=held, report_date=made_up)[is_held]] if made_up else []
    table = pd.concat(parts).groupby(["reference_date", "report_date"], as_index=False).sum()
    return table[table["report_date"] <= END]


def said(cases):
    return " ".join(note for note in cases.notes if kind_of(note) == "report_gap")


def errors(cases, final, days=10):
    """Return the errors of the last shares, in their own sds and those of chance."""
    due = cases.share * final
    sd = np.sqrt(cases.share_error**2 + np.abs(1 - cases.share) / due + 1e-9)
    return (np.log(cases.counts / due) / sd)[-days:]


@pytest.mark.parametrize("level", [0.15, 0.5])
def test_an_outage_is_dated_and_its_backlog_allowed_for(level):
    cases = br.read_cases(held_up(level, END - 4 * DAY, END))
    assert f"looks interrupted since {END - 4 * DAY:%F}" in said(cases)
    assert np.abs(errors(cases, COUNTS)).max() < 3 and cases.share_error.max() < 0.3
    assert 1 - cases.overdue[-1] == pytest.approx(level, rel=0.3)


def test_a_backlog_that_is_made_up_leaves_no_trace():
    cases = br.read_cases(held_up(0.2, END - 12 * DAY, END - 8 * DAY, END - 7 * DAY))
    assert not said(cases)
    np.testing.assert_allclose(cases.share[-14:], [1] * 8 + [*DELAY.cumsum()[::-1]], atol=0.03)


def test_a_backlog_that_never_comes_is_no_dip_and_is_not_waited_for():
    table = held_up(0.3, END - 34 * DAY, END - 30 * DAY)
    fit = br.estimate(table, MODEL, seed=1, draws=500)
    rt = fit.summary()[-45:-20]
    assert (rt["q025"] < 1.15).all() and (rt["q975"] > 1.15).all()
    worst = fit.nowcast().loc[END - 33 * DAY]
    assert worst["median"] < 1.1 * worst["reported"] < 0.7 * COUNTS[END - 33 * DAY]


@pytest.mark.parametrize("change", ["fall", "faster"])
def test_neither_a_sharp_fall_nor_faster_reports_are_an_outage(change):
    counts = COUNTS * np.where(COUNTS.index > END - 5 * DAY, 0.3 if change == "fall" else 1, 1)
    later = DELAY if change == "fall" else [0.8, 0.2]
    table = pd.concat([triangle(counts[:-5], DELAY), triangle(counts[-5:], later)])
    cases = br.read_cases(table, as_of=END)
    assert not said(cases) and cases.overdue is None


def test_an_outage_reaches_r_t_the_nowcast_and_the_answer(tmp_path):
    br.estimate(held_up(0.15, END - 4 * DAY, END), MODEL, seed=1, draws=500).write(tmp_path)
    fit = br.load(tmp_path / "fit.nc")
    rt, nowcast = fit.latest()["rt"], fit.nowcast()[-5:]
    assert rt["q05"] < 1.15 < rt["q95"] and rt["median"] > 1.05
    assert nowcast["median"].sum() == pytest.approx(COUNTS[-5:].sum(), rel=0.2)
    assert "Reporting looks interrupted" in fit.answer() and fit.cases.overdue[-1] > 0.7


def test_cases_that_will_be_struck_off_are_nowcast_below_the_count_so_far():
    final = outbreak(np.full(70, 0.92), level=3000)
    suspected = (0.5 * final).round()
    struck = triangle(suspected, [0, 0, 0, 0.2, 0.5, 0.3]).eval("count = -count")
    table = pd.concat([triangle(final + suspected, [0.6, 0.4]), struck])
    fit = br.estimate(table, MODEL, as_of=END, sum=True, seed=1, draws=500)
    np.testing.assert_allclose(fit.cases.share[-6:], [1, 1.15, 1.4, 1.5, 1.5, 0.9], atol=0.03)
    nowcast = fit.nowcast()[-5:-1]
    assert (nowcast["q975"] < nowcast["reported"]).all()
    np.testing.assert_allclose(nowcast["median"], final[-5:-1], rtol=0.05)
    assert "what will be struck off" in fit.answer()


def test_a_week_of_steep_growth_has_less_in_than_those_of_a_fall():
    delay = stats.gamma(2, scale=2.5)
    growth = np.where(np.arange(140) < 119, -0.03, 0.12)
    daily = pd.Series(1e5 * np.exp(growth.cumsum()), pd.date_range("2021-03-01", periods=140))
    table = triangle(daily.round(), np.diff(delay.cdf(np.append(np.arange(40), np.inf))))
    weeks = table[["reference_date", "report_date"]] + pd.offsets.Week(0, weekday=6)
    cases = br.read_cases(table.assign(**weeks), sum=True, as_of=daily.index[-1])
    np.testing.assert_allclose(cases.share[-7:], delay.cdf(np.arange(7, 0, -1)), atol=0.06)
    assert cases.totals(cases.share * daily)[-1] == pytest.approx(cases.totals()[-1], rel=0.05)


@given(st.integers(0, 2**32), st.sampled_from([0.3, 5, 1e6]), st.sampled_from(["D", "W"]))
def test_any_triangle_gives_shares_that_can_be_scored(seed, size, freq):
    rng, dates = np.random.default_rng(seed), pd.date_range("2021-01-03", periods=30, freq=freq)
    period, age = np.indices((26, 4)).reshape(2, -1)
    level = rng.choice([0, 0.1, 1, 1, 1, 8], 30)[period + age]
    counts = rng.poisson(size * level) - rng.poisson(size / 8 * (age > 1))
    table = {"reference_date": dates[period], "report_date": dates[period + age], "count": counts}
    cases = br.read_cases(pd.DataFrame(table), as_of=dates[25], negatives="missing")
    for values in (cases.arrived(), 0 if cases.share_error is None else cases.share_error):
        assert np.isfinite(values).all() and np.min(values) >= 0
