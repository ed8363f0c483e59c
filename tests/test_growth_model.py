"""The outlook learns how growth goes on, against truths that are simulated unlike it."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from bayes_rt.ahead.averaging import averaged
from bayes_rt.ahead.growth_model.course import TERMS, Start, course, prior
from bayes_rt.ahead.growth_model.learning import learn
from bayes_rt.ahead.growth_model.panel import Panel, panel_of
from bayes_rt.ahead.growth_model.states import filtered


def panel(counts):
    counts = np.atleast_2d(np.asarray(counts, float))
    return Panel(counts, np.zeros(counts.shape), 7, 5)


def paths(counts, ahead=4):
    logs = learn(panel(counts)).log_counts(ahead, 1000, np.random.default_rng(0))
    return np.rint(np.expm1(logs.clip(0)))


def wandering(lasts, weeks, regions, rng):
    """Return counts whose growth is an autoregression, half of it shared."""
    steps = 0.05 * (rng.normal(size=(weeks, 1)) + rng.normal(size=(weeks, regions)))
    growth = np.zeros((weeks, regions))
    for week in range(1, weeks):
        growth[week] = lasts * growth[week - 1] + steps[week]
    return rng.poisson(5000 * np.exp(growth.cumsum(axis=0).T))


def test_it_learns_whether_growth_lasts():
    rng = np.random.default_rng(1)
    brief, lasting = (learn(panel(wandering(x, 150, 10, rng))).terms[1] for x in (0, 0.8))
    assert lasting > brief + 0.2


def test_its_intervals_cover_at_each_horizon():
    rng, inside = np.random.default_rng(2), []
    for _ in range(40):
        counts = wandering(0.6, 64, 8, rng)
        low, high = np.quantile(paths(counts[:, :60]), [0.05, 0.95], axis=0)
        inside.append((low <= counts[:, 60:]) & (counts[:, 60:] <= high))
    assert np.mean(inside, axis=(0, 1)) == pytest.approx(0.92, abs=0.07)


def test_the_season_foresees_a_rise_of_which_there_is_no_sign_yet():
    weeks = np.arange(4 * 52 + 24)
    winter = np.exp(-0.5 * ((weeks % 52.18 - 26) / 2.5) ** 2)
    counts = np.random.default_rng(3).poisson(200 * (1 + 10 * winter), (6, len(weeks)))
    with_years, without = (np.median(paths(counts[:, x:-4])[..., -1]) for x in (0, -20))
    assert with_years > 1.5 * without


def test_there_is_no_season_where_years_differ():
    counts = wandering(0.5, 260, 6, np.random.default_rng(4))
    assert abs(learn(panel(counts)).terms[[*TERMS].index("season's growth")]) < 0.2


def test_a_region_with_no_recent_report_follows_the_others():
    counts = np.tile(np.append(np.full(20, 500.0), 500 * 1.3 ** np.arange(1, 5)), (8, 1))
    counts[0, -4:] = np.nan
    medians = np.median(paths(counts)[..., 0], axis=0)
    assert medians[0] == pytest.approx(medians[1], rel=0.2)


def test_a_past_forecast_rests_on_nothing_later():
    counts, found = wandering(0.6, 80, 3, np.random.default_rng(5)), []
    for own in (panel(counts), panel(counts[:, :61])):
        found.append(course(Start.of(own, filtered(own), np.array([60]), 4), prior(1)[0][None], 4))
    np.testing.assert_allclose(*found)


def test_periods_end_on_the_last_day_and_a_part_of_one_is_doubted():
    made = panel_of([np.arange(10.0)], [None], 7, None)
    assert made.counts.tolist() == [[7, 42]]
    assert made.doubt[0, 0] > 0 == made.doubt[0, 1]


@settings(max_examples=60)
@given(st.lists(st.integers(0, 10**7) | st.just(np.nan), max_size=20), st.integers(0, 10**7))
def test_any_history_gives_counts_with_a_mean(earlier, last):
    drawn = paths([*earlier, last], 8)
    assert np.isfinite(drawn).all() and (drawn >= 0).all() and (drawn % 1 == 0).all()
    assert (drawn.mean(axis=0) < 35 * (np.median(drawn, axis=0) + 2)).all()


def test_an_average_has_the_mean_log_quantiles_and_the_first_models_paths():
    rng = np.random.default_rng(6)
    first = np.exp(8 + 0.2 * rng.normal(size=(4000, 3)).cumsum(axis=1))
    second = np.exp(10 + 0.6 * rng.normal(size=(2000, 3)))
    both = np.log(averaged([first, second], [0.75, 0.25], first))
    assert (both[:, 0].mean(), both[:, 0].std()) == pytest.approx((8.5, 0.3), abs=0.02)
    assert np.corrcoef(both[:, 1], both[:, 2])[0, 1] == pytest.approx((2 / 3) ** 0.5, abs=0.03)
