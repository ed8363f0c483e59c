"""Small outbreaks: chance in transmission, beginnings, gaps, ends and slow diseases."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats
from simulation import MODEL, outbreak

import bayes_rt as br
from bayes_rt.ahead.people import counted, simulate_people
from bayes_rt.renewal.engines.fast_draws import from_prior
from bayes_rt.renewal.prepare import prepare
from bayes_rt.renewal.spec import AS_FIRST_RELEASED
from bayes_rt.transmission.clock import Clock

WEIGHTS = MODEL.generation.weights(1e-4)
WITHOUT_CHANCE = AS_FIRST_RELEASED | {"knot_days": "auto"}
WAVE = [2, 4, 3, 7, 5, 11, 14, 18, 17, 26, 31, 28, 22, 17, 15, 9, 10, 6, 4, 5, 2, 1, 2, 0, 1]


def fit(cases, model=MODEL, **settings):
    result = br.estimate(cases, model, **{"seed": 1, "draws": 500} | settings)
    assert result.converged
    return result


def branching(rt, first, k, rng):
    """Return infections by day, with negative-binomial offspring from index cases on day 0."""
    infected, infectious = np.zeros(len(rt)), np.zeros(len(rt) + len(WEIGHTS))
    for day, r in enumerate(rt):
        infected[day] = rng.poisson(r * infectious[day]) + first * (day == 0)
        infectious[day : day + len(WEIGHTS)] += WEIGHTS * rng.gamma(k * infected[day], 1 / k)
    return infected


def test_superspreading_is_not_read_as_a_change_in_r():
    rng, covered = np.random.default_rng(0), {"estimate": [], "none": []}
    for _ in range(5):
        infected = np.repeat(np.arange(80), branching(np.ones(80), 250, 0.1, rng).astype(int))
        reported = infected + rng.uniform(size=len(infected)) + rng.gamma(6.25, 0.8, len(infected))
        counts = np.bincount(reported.astype(int), minlength=80)[20:80]
        for chance, found in covered.items():
            model = MODEL.replace(**AS_FIRST_RELEASED) if chance == "none" else MODEL
            table = br.estimate(counts, model, seed=1).summary()
            found.append(((table["q05"] < 1) & (table["q95"] > 1)).mean())
    assert np.mean(covered["estimate"]) > 0.85 and np.mean(covered["none"]) < 0.75


@pytest.mark.slow
def test_a_given_k_gives_the_interval_of_a_branching_process():
    """With R constant, its estimate is offspring over parents, of variance R (1 + R / k) / n."""
    for k in (0.1, 2):
        counts = outbreak(np.ones(100), 100, noise=1e-3)
        result = fit(counts, rt="constant", superspreading=k)
        expected = np.sqrt((1 + 1 / k) / counts.sum())
        assert result.summary()["sd"].iloc[50] == pytest.approx(expected, rel=0.2)
        assert f"k fixed at {k}" in result.about["assumptions"]["Chance in transmission"]


def test_chance_fades_as_counts_grow():
    counts = outbreak(1 + 0.25 * np.sin(np.arange(60) / 10), 1e5)
    with_it, without = (fit(counts, MODEL.replace(**x)).summary() for x in ({}, WITHOUT_CHANCE))
    assert (with_it["sd"] / without["sd"]).median() == pytest.approx(1, abs=0.08)
    np.testing.assert_allclose(with_it["median"], without["median"], atol=0.02)


def test_index_cases_have_no_history_and_a_fall_in_r_is_not_flattened():
    rt = np.where(np.arange(35) < 14, 2.2, 0.8)
    result = fit(branching(rt, 30, 5, np.random.default_rng(1)), MODEL.replace(delays=()))
    table = result.summary()
    assert result.infections()["median"].iloc[0] == pytest.approx(30, rel=0.25)
    assert table["q05"].iloc[7] > 1.3 and table["q95"].iloc[24] < 1.1


def test_stray_cases_are_not_growth_and_a_new_introduction_is_not_a_peak():
    stray = fit(WAVE + [0] * 40 + [1, 0, 0, 0, 0, 1, 0, 1, 1], draws=1000)
    assert stray.latest()["rt"]["p_above_1"] < 0.75 and "cannot tell" in stray.answer()
    counts = WAVE + [0] * 50 + (2 * 1.11 ** np.arange(25)).round().tolist()
    true_r = br.r_from_growth(np.log(1.11), MODEL.generation)
    table = fit(counts, draws=1000).summary()[70:]
    assert (table["q05"] < true_r).all() and (table["q95"] > true_r).all()
    assert table["flag"][table["median"].idxmax()] == "after_gap;few_cases"


def test_the_longer_the_silence_the_likelier_it_is_over():
    fits = [fit(WAVE + [0] * days, draws=1000) for days in (0, 8, 30)]
    over, none = (
        [each.latest()[name] for each in fits] for name in ("p_over", "p_no_further_case")
    )
    assert over[0] < 0.3 and over[0] < over[1] < over[2] and over[2] > 0.85 and none[2] > 0.7
    assert "probability that the outbreak is over" in fits[2].answer()
    for name in ("cases", "infections"):
        assert (fits[0].idata["predictions"][name] % 1 == 0).all()


def exact_draws(layout, r, k, draws=(2, 20_000)):
    """Return a posterior that is sure of R, k and that infections are as counted."""
    signal, days = layout.signals[0], len(layout.clock.fitted) + layout.clock.horizon
    infections = np.pad(signal.counts, (0, layout.clock.horizon)) + 1e-9
    values = {"rt": np.full(days, r), "susceptible": np.ones(days), "infections": infections}
    values |= {"seeded": np.zeros(layout.infections.history), "k": k, "overdispersion": 0.0}
    values |= {"expected_reports": signal.counts + 1e-9, "p_outlier": 0 * signal.counts}
    return {name: np.broadcast_to(x, (*draws, *np.shape(x))) for name, x in values.items()}


@pytest.mark.parametrize("k", [0.2, 5])
def test_whole_people_follow_the_closed_forms_of_a_branching_process(k):
    counts = np.array([9, 0, 3, 0, 0, 2, 1, 0, 0, 0])
    model = MODEL.replace(delays=(), superspreading=k, introductions=0)
    layout, r = prepare(br.read_cases(counts), model, 200), 0.6
    values = exact_draws(layout, r, k, (2, 4000))
    people = simulate_people(layout.infections, layout.signals[0], values, np.random.default_rng(0))
    to_come = 1 - np.cumsum(WEIGHTS)[:10][::-1]
    no_offspring = np.prod((1 + r * to_come / k) ** (-k * counts))
    assert people.p_over.mean() == pytest.approx(no_offspring, rel=0.05)
    assert (people.due.sum(axis=-1) == 0).mean() == pytest.approx(no_offspring, abs=0.02)
    assert people.due.sum(axis=-1).mean() == pytest.approx(r * to_come @ counts / (1 - r), rel=0.1)


@pytest.mark.parametrize("rate", [0.3, 1, 2.5])
def test_each_person_is_counted_once_as_far_as_the_rate_lets(rate):
    draws = counted(np.full(20_000, 4.0), np.array(rate), np.random.default_rng(0))
    exact = stats.binom(4, rate) if rate <= 1 else stats.poisson(4 * (rate - 1), loc=4)
    assert (draws.mean(), draws.var()) == pytest.approx(exact.stats(), rel=0.05)


@given(st.integers(1, 40), st.lists(st.floats(0.01, 1), min_size=1, max_size=200))
def test_longer_steps_keep_an_intervals_total_and_mean(days, by_lag):
    by_step = Clock(pd.RangeIndex(1), 0, days).by_step(np.array(by_lag))
    assert by_step.sum() == pytest.approx(sum(by_lag))
    assert days * by_step @ np.arange(len(by_step)) == pytest.approx(
        by_lag @ np.arange(len(by_lag))
    )


def test_a_disease_with_generations_of_years_fits_from_monthly_counts():
    generation = br.Gamma(mean=540, sd=400)
    months = pd.date_range("2012-01-31", periods=96, freq="ME")
    rate = br.growth_from_r(0.85, generation)
    expected = 20 * months.day * np.exp(rate * (months - months[0]).days)
    counts = pd.Series(np.random.default_rng(0).poisson(expected), months)
    result = fit(counts, generation=generation, delay="gamma:mean=180,sd=120", horizon=90)
    table = result.summary()
    assert table["median"][200:-400].to_numpy() == pytest.approx(0.85, abs=0.05)
    assert result.forecast()["mean"].sum() == pytest.approx(3 * expected[-1], rel=0.1)
    assert result.latest()["growth_rate"]["q05"] < rate < result.latest()["growth_rate"]["q95"]


def test_the_prior_moves_more_slowly_in_a_slower_disease_unless_it_is_given_per_day():
    def spread(mean, rt):
        model = MODEL.replace(generation=br.Gamma(mean=mean, sd=mean / 2), rt=rt)
        layout = prepare(br.read_cases([50] * 120), model)
        log_r = np.log(from_prior(layout, np.random.default_rng(0)).values["rt"])
        return np.median(np.abs(log_r[..., 110] - log_r[..., 100]))

    assert spread(30, "adaptive") < 0.7 * spread(5, "adaptive")
    per_day = br.rt.Adaptive().replace(trend_sd={"between": (0.002, 0.015)})
    assert spread(30, per_day) == pytest.approx(spread(5, per_day), rel=0.25)
    assert br.rt.Adaptive(**br.rt.Adaptive().to_dict()) == br.rt.Adaptive()


@pytest.mark.parametrize("k", ["much", -1, 0])
def test_a_bad_k_is_refused(k):
    with pytest.raises(br.InputError, match="superspreading"):
        br.renewal_model("covid19", superspreading=k)
