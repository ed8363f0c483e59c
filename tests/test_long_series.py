"""Years of counts: knots, epochs, and what is kept and drawn."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats
from simulation import MODEL, outbreak

import bayes_rt as br
from bayes_rt.engine.compile.cache import compiled
from bayes_rt.renewal.guide.guide import no_guide
from bayes_rt.renewal.guide.whitening import whiten
from bayes_rt.renewal.prepare import prepare
from bayes_rt.results.units import Unit
from bayes_rt.transmission.knots import on_knots

SEASONS = np.exp(0.15 * np.sin(np.arange(630) / 25))


def weekly(daily):
    return daily.resample("W").sum()


@pytest.fixture(scope="module")
def years():
    return br.estimate(weekly(outbreak(SEASONS, 30)), MODEL, seed=1)


def covariance_of_levels(scale, kick, memory, persistence):
    level, trend, levels = np.zeros(len(scale)), np.zeros(len(scale)), []
    for shock, to_level, to_trend in zip(np.eye(len(scale)), scale, kick, strict=True):
        level = memory * level + trend + to_level * shock
        trend = persistence * trend + to_trend * shock
        levels.append(level)
    return np.array(levels) @ np.array(levels).T


@given(st.integers(1, 9), st.floats(0.5, 1), st.floats(0, 0.99), st.integers(0, 1000))
def test_the_knots_have_the_distribution_of_the_daily_prior(spacing, memory, persistence, seed):
    scale, kick = np.random.default_rng(seed).lognormal(-3, 1, (2, 6 * spacing + 1))
    results = [[None] for _ in on_knots.ndims]
    on_knots.perform(None, [scale, kick, memory, persistence, spacing], results)
    daily = covariance_of_levels(scale, kick, memory, persistence)
    by_knot = covariance_of_levels(*(each for (each,) in results[:4]))
    np.testing.assert_allclose(by_knot, daily[::spacing, ::spacing], rtol=1e-9)


@pytest.mark.parametrize(
    ("series", "changes", "days"),
    [
        (lambda x: x, {"delays": ()}, 1),
        (lambda x: x, {}, 2),
        (weekly, {}, 7),
        (lambda x: x.resample("MS").sum(), {}, 7),
        (weekly, {"knot_days": 1}, 1),
        (weekly, {"rt": "random-walk:every=7"}, 1),
        (weekly, {"rt": "piecewise:dates=2021-05-05"}, 1),
    ],
)
def test_the_knots_follow_the_reports_and_the_prior(series, changes, days):
    cases = br.read_cases(series(outbreak(SEASONS[:245])))
    assert prepare(cases, MODEL.replace(**changes)).clock.knot_spacing == days


def test_years_of_weekly_counts_give_a_daily_r_that_covers_the_truth(years):
    table = years.summary()
    assert years.converged and len(table) == len(SEASONS)
    assert (table["median"] - SEASONS).abs().median() < 0.03
    assert ((table["q05"] < SEASONS) & (table["q95"] > SEASONS)).mean() > 0.85


def test_weekly_knots_give_about_the_intervals_of_daily_ones():
    counts = weekly(outbreak(SEASONS[:140], 30))
    coarse, fine = (
        br.estimate(counts, MODEL.replace(knot_days=days), seed=1).summary() for days in (7, 1)
    )
    assert ((coarse["median"] - fine["median"]).abs() / fine["sd"]).max() < 0.4
    widths = [each["q95"] - each["q05"] for each in (coarse, fine)]
    # Swings within a week are left out, which narrows an interval by about a tenth.
    assert 0.8 < np.divide(*widths).median() < 1


def test_old_noise_and_an_old_weekday_pattern_leave_today_alone():
    rt, day = np.ones(364), np.arange(364)
    then = outbreak(rt, 500, noise=0.5) * np.where(day % 7 == 6, 0.3, 1.1)
    counts = outbreak(rt, 500, seed=1, noise=0.05).where(day >= 182, then.round())
    whole, recent = (br.estimate(each, MODEL, seed=1) for each in (counts, counts[182:]))
    found = whole.parameters()["median"]
    assert found["overdispersion"] == pytest.approx(0.05, abs=0.025)
    assert found["earlier_overdispersion[2021-05-30]"] == pytest.approx(0.5, abs=0.12)
    assert found["weekday_effect[Sun]"] == pytest.approx(1, abs=0.05)
    today, alone = (each.summary().iloc[-1] for each in (whole, recent))
    assert abs(today["median"] - alone["median"]) < 0.5 * alone["sd"]
    ranks = whole.predictive()["rank"]
    assert all(0.8 < x.between(0.05, 0.95).mean() < 0.98 for x in (ranks[:182], ranks[182:]))


def test_the_noise_of_earlier_epochs_follows_its_walk_under_any_guide():
    layout = prepare(br.read_cases(outbreak(SEASONS[:273], 30)), MODEL)
    (guide, mode), blank = whiten(layout), no_guide(layout)
    plain = compiled(layout.problem(blank))
    guided = compiled(layout.problem(blank | {"noise_guide": guide["noise_guide"]}))
    (changes,) = (at for each, at in plain.slices.items() if each.name == "noise_changes")
    position = mode + np.random.default_rng(0).normal(0, 0.3, len(mode))

    def steps(density, at):
        return np.diff(np.log(density.report(at)["posterior"]["signal_noises"][0])) / 0.3

    np.testing.assert_allclose(steps(plain, position), position[changes])
    same, moves = position.copy(), np.eye(len(position))[changes]
    same[changes] = steps(guided, position)
    jacobian = [steps(guided, position + each) - same[changes] for each in moves]
    assert guided(position) == pytest.approx(plain(same) + np.linalg.slogdet(jacobian)[1])

    whole = compiled(layout.problem(guide))
    moves = 1e-5 * np.eye(len(position))
    numeric = [(whole(position + each) - whole(position - each)) / 2e-5 for each in moves]
    np.testing.assert_allclose(whole.with_gradient(position)[1], numeric, rtol=1e-4, atol=1e-4)


def test_a_long_fit_is_small_and_opens_as_it_was(years, tmp_path):
    years.save(tmp_path / "fit.nc")
    assert (tmp_path / "fit.nc").stat().st_size < 12 * years.tree["posterior"]["rt"].size
    assert br.load(tmp_path / "fit.nc").tree.equals(years.tree)
    rt, growth = years.tree["posterior"]["rt"][..., -1], years.tree["fitted"]["growth_rate"]
    assert stats.spearmanr(np.ravel(rt), np.ravel(growth)).statistic > 0.9999


def test_weekly_counts_are_drawn_as_reported_with_the_last_weeks_beside_them(years):
    whole, lately = years.plot().axes[:2]
    assert whole.get_title("left") == "Reported cases per week"
    counts = weekly(outbreak(SEASONS, 30)).drop(years.outliers().index)
    for axes, shown in ((whole, counts), (lately, counts[-16:])):
        dots = next(line for line in axes.lines if line.get_marker() == "o")
        np.testing.assert_allclose(dots.get_ydata(), shown)


@pytest.mark.parametrize(
    ("periods", "name", "factors"),
    [
        ([1, 1, 3, 1], "day", [1, 1, 1 / 3, 1]),
        ([7, 14, 7], "week", [1, 0.5, 1]),
        ([31, 28, 31, 30], "month", [1, 1, 1, 1]),
        ([10, 10], "10 days", [1, 1]),
    ],
)
def test_only_a_report_of_an_unusual_length_is_rescaled(periods, name, factors):
    assert Unit.of(periods).name == name
    np.testing.assert_allclose(Unit.of(periods).factor(periods), factors)


def test_one_great_event_does_not_hide_the_growth_of_sars(shared):
    counts = pd.read_csv(shared / "data/epiestim/SARS2003.csv")[:60]
    assert (br.estimate(counts, "sars", seed=1).summary()["p_above_1"] > 0.9).sum() >= 10
