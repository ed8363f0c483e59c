"""Fits recover a known truth, whatever shape the data come in."""

import numpy as np
import pandas as pd
import pytest
from simulation import MODEL, dumped, outbreak

import bayes_rt as br
from bayes_rt.renewal.prepare import prepare
from bayes_rt.renewal.result.flags import notes_on

WAVE = 1 + 0.25 * np.sin(np.arange(84) / 10)
COUNTS = outbreak(WAVE)


def fit(cases, model=MODEL, **settings):
    result = br.estimate(cases, model, **{"seed": 1, "draws": 500} | settings)
    assert result.converged
    return result


def width(result):
    table = result.summary()
    return table["q95"] - table["q05"]


@pytest.fixture(scope="module")
def daily():
    return fit(COUNTS)


def test_a_wave_is_recovered_with_honest_intervals(daily):
    table = daily.summary()
    assert np.abs(table["median"] - WAVE)[:-7].mean() < 0.04
    assert ((table["q05"] < WAVE) & (table["q95"] > WAVE)).mean() > 0.85
    assert daily.parameters().loc["overdispersion", "median"] == pytest.approx(0.1, abs=0.03)
    assert list(table["flag"].iloc[[0, 40, -5, -1]]) == ["early", "", "partial", "partial;prior"]


def test_a_seed_repeats_a_fit_on_any_number_of_cores(daily):
    pd.testing.assert_frame_equal(fit(COUNTS, cores=1).forecast(), daily.forecast())


@pytest.mark.parametrize("form", ["weekly", "weekends", "missing", "backlog"])
def test_reporting_patterns_make_no_false_wave(daily, form):
    day, weekday = np.arange(84), COUNTS.index.day_of_week
    forms = {
        "weekly": dumped(COUNTS, weekday != 6, np.nan).dropna(),
        "weekends": dumped(COUNTS, weekday >= 5),
        "missing": COUNTS.mask((day >= 35) & (day < 45)),
        "backlog": COUNTS + 5000 * (day == 40),
    }
    result = fit(forms[form])
    difference = (result.summary()["median"] - daily.summary()["median"]).abs()[10:-10]
    assert len(result.summary()) == 84 and difference.mean() < 0.03 and difference.max() < 0.08
    periods = result.forecast(periods=True)
    if form == "missing":
        assert width(result).iloc[35] > 1.1 * width(daily).iloc[35]
        assert "missing_data" in result.summary()["flag"].iloc[35]
    if form == "weekly":
        assert list(periods["days"]) == [7, 7]
        assert periods["median"].iloc[0] == pytest.approx(
            daily.forecast()["median"][:7].sum(), rel=0.25
        )
    if form == "weekends":
        assert list(periods["days"][:6]) == [3, 1, 1, 1, 1, 3]


def test_a_series_that_starts_mid_outbreak_has_no_early_peak():
    for renewal in ("latent", "observed"):
        table = fit(outbreak(np.full(40, 1.3), 5000), renewal=renewal).summary()
        # These counts begin low by chance, and observed renewal takes that at its word.
        error = (table["median"] - 1.3).abs()[:20]
        assert (error < 2 * table["sd"][:20]).all() and (
            renewal == "observed" or error.max() < 0.12
        )


def test_leading_zeros_keep_their_rows_and_a_gap_is_flagged():
    result = fit(
        [0] * 9 + [2, 4, 5, 7, 4, 3, 1] + [0] * 45 + [3, 5, 4, 8, 9, 7, 12, 10], "influenza"
    )
    table, notes = result.summary(), " ".join(result.notes)
    assert len(table) == 69 and table["median"][:9].isna().all()
    assert "not_estimable" in table["flag"][45] and "after_gap" in table["flag"][61]
    assert "imported" in notes and "first cases, on 10, are taken as the seed" in notes


@pytest.mark.parametrize("counts", [[0] * 50, [0, 1, 2, 0, 1] + [0] * 30, [0] * 30 + [40, 50]])
def test_too_little_is_not_estimable(counts):
    with pytest.raises(br.NotEstimableError, match="Not estimable"):
        br.estimate(counts, MODEL)


def test_a_delay_longer_than_the_series():
    result = fit(
        (100 * 1.05 ** np.arange(20)).round(),
        MODEL.replace(delays="gamma:mean=30,sd=5", weekday=False),
    )
    table = result.summary()
    assert table["q05"].iloc[0] < br.r_from_growth(0.0488, MODEL.generation) < table["q95"].iloc[0]
    assert table["flag"].str.contains("prior").all()


def test_millions_of_cases_and_a_fast_forecast_do_not_overflow():
    result = fit(outbreak(np.full(30, 2.5), 1e6), horizon=120)
    forecast = result.forecast(method="renewal")
    assert np.isfinite(result.forecast()).all(axis=None)
    assert result.summary()["median"].iloc[10] == pytest.approx(2.5, abs=0.1)
    assert np.isfinite(forecast).all(axis=None) and forecast["median"].iloc[-1] > 2**40


@pytest.mark.parametrize("renewal", ["latent", "observed"])
def test_imports_are_not_mistaken_for_transmission(renewal):
    table = pd.DataFrame({"local": outbreak(np.full(60, 0.5), 30, imported=30), "imported": 30})
    assert fit(table, renewal=renewal).summary()["median"].iloc[30] == pytest.approx(0.5, abs=0.05)
    assert fit(table["local"], renewal=renewal).summary()["median"].iloc[30] > 0.9


def test_depletion_and_ascertainment_explain_a_peak():
    counts = (outbreak(np.full(80, 1.6), 20, population=1e5) / 4).round()
    result = fit(counts, population=1e5, ascertainment=0.25)
    posterior = result.idata["posterior"].median(["chain", "draw"])
    assert (posterior["rt"] / posterior["susceptible"])[10:65].to_numpy() == pytest.approx(
        1.6, abs=0.12
    )
    assert result.infections()["median"].sum() == pytest.approx(4 * counts.sum(), rel=0.05)
    with pytest.raises(br.InputError, match="more than the susceptible population"):
        br.estimate(counts, MODEL, population=1000)


def test_a_reporting_delay_gives_a_nowcast(daily):
    arrived = np.append(np.ones(80), [0.9, 0.7, 0.4, 0.2])
    so_far = np.random.default_rng(0).binomial(COUNTS.astype(int), arrived)
    result = fit(pd.Series(so_far, COUNTS.index), reporting_delay=[0.2, 0.2, 0.3, 0.2, 0.1])
    nowcast = result.nowcast()
    assert COUNTS[-4:].between(nowcast["q025"], nowcast["q975"]).all()
    assert result.latest()["rt"]["median"] == pytest.approx(
        daily.latest()["rt"]["median"], abs=0.06
    )


def test_a_fall_that_late_reports_could_explain_comes_with_a_caution():
    arrived = np.append(np.ones(54), [0.9, 0.8, 0.7, 0.55, 0.4, 0.2])
    growing = (outbreak(np.full(60, 1.1)) * arrived).round()
    assert "growth may be hidden" in fit(growing).answer()
    delay = [0.2, 0.2, 0.15, 0.15, 0.1, 0.1, 0.1]
    assert "growing" in fit(growing, reporting_delay=delay).latest()["trend"]
    falling = (outbreak(np.full(60, 0.9), level=2000) * arrived).round()
    corrected = fit(falling, reporting_delay=delay).answer()
    assert "declining" in corrected and "may be hidden" not in corrected


@pytest.mark.filterwarnings("ignore::bayes_rt.ConvergenceWarning")
@pytest.mark.slow
def test_an_outbreak_that_ended_long_ago_mixes_and_its_zeros_change_little(tmp_path):
    counts = [1, 0, 0, 1, 2, 1, 3, 4, 3, 6, 5, 7, 4, 5, 3, 2, 3, 1, 1, 0, 1]
    soon, late = (br.estimate(counts + [0] * zeros, "covid19", seed=1) for zeros in (10, 120))
    # Among so many zeros, rounding decides whether one step in thousands diverges.
    assert soon.converged and late.diagnostics.max_rhat < 1.02 and late.diagnostics.divergences < 10
    # A longer silence is evidence too, and lowers the last days' R a little.
    assert late.summary()["median"][:20].to_numpy() == pytest.approx(
        soon.summary()["median"][:20].to_numpy(), rel=0.1, abs=0.05
    )
    assert "The last case was on day 21." in late.answer()
    # By the rule of succession, 17 silent weeks are broken within two more one time in ten.
    second_week = late.tree["predictions"]["cases"][..., 7:].sum("date")
    assert (late.forecast()["q95"] == 0).all() and (second_week > 0).mean() < 0.12
    late.write(tmp_path)


def test_deaths_without_their_delay_come_with_a_warning():
    cases = br.read_cases(COUNTS.rename("New deaths"))
    for delay, warned in ((MODEL.delays, True), (br.Gamma(mean=20, sd=8), False)):
        notes = notes_on(prepare(cases, MODEL.replace(delays=delay)))
        assert any("seem to be deaths" in note for note in notes) == warned


def test_an_uncertain_generation_time_widens_the_intervals():
    counts = outbreak(np.full(40, 1.6))
    known, uncertain = (
        fit(counts, generation=MODEL.generation.replace(mean_sd=sd)) for sd in (0, 1)
    )
    assert width(uncertain).iloc[15] > 2 * width(known).iloc[15]
    assert uncertain.summary()["median"].iloc[15] == pytest.approx(1.6, abs=0.08)


def test_italy_falls_through_one_in_march_2020(shared):
    path = shared / "data/italy/dpc-covid19-ita-andamento-nazionale.csv"
    rt = fit(path, "covid19", count="nuovi_positivi", end="2020-05-31").summary()["median"]
    assert rt.iloc[0] > 1.7 and "2020-03-12" < f"{rt.index[rt < 1][0]:%F}" < "2020-03-28"


def test_weekly_influenza_with_little_noise_converges_and_is_forecast_by_the_week(shared):
    file = shared / "data/agency/cdc_ILINet.csv"
    result = fit(file, "influenza", count="ILITOTAL", start="2024-10-01", draws=1000)
    week = result.forecast(periods=True).iloc[0]
    assert f"In the 7 days to 2025-04-26, expect about {week['median']:,.0f} " in result.answer()


@pytest.mark.slow
def test_one_stray_case_after_an_outbreak_is_not_a_finding(shared):
    file = shared / "data/outbreaks/measles_hagelloch_1861.csv"
    result = br.estimate(file, "measles", date="date_of_prodrome", seed=1)
    last = result.summary().iloc[-1]
    assert result.latest()["trend"] == "not estimable" and np.isnan(last["median"])
    assert {"not_estimable", "few_cases"} <= set(last["flag"].split(";"))
    assert result.summary()["median"]["1861-11-05":"1861-12-20"].notna().all()


@pytest.mark.filterwarnings("ignore::bayes_rt.ConvergenceWarning")
def test_a_population_may_run_out(shared):
    file = shared / "data/outbreaks/measles_hagelloch_1861.csv"
    given = {"date": "date_of_prodrome", "end": "1861-12-05", "population": 200}
    result = br.estimate(file, "measles", **given, seed=1, draws=300)
    assert result.latest()["trend"] == "declining"
