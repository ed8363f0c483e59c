"""Counts, shares and rates get the same forecast from each command, with all the file in view."""

import numpy as np
import pandas as pd
import pytest
from simulation import MODEL

import bayes_rt as br

WEEKS = pd.date_range("2022-01-01", periods=150, freq="7D", name="date")
FEW = {"seed": 1, "draws": 300}
GROWING = 0.002 * 1.15 ** np.arange(16)
POSITIVES = np.random.default_rng(0).binomial(100_000, GROWING[:-1])
pytestmark = pytest.mark.usefixtures("briefly")


def seasons(regions, seed=0, weeks=WEEKS):
    """Each winter's wave rises slowly and falls fast."""
    rng, age = np.random.default_rng(seed), np.arange(len(weeks)) % 52
    means = np.outer(
        np.exp(np.interp(age, [0, 20, 44, 51], [0, 0, 4, 0])), 20 + 5 * np.arange(regions)
    )
    counts = rng.poisson(means * rng.lognormal(0, 0.05, means.shape))
    names = pd.Index([f"R{x}" for x in range(regions)], name="region")
    return pd.DataFrame(counts, weeks, names).stack().reset_index(name="cases")


def test_estimate_monitor_and_forecast_agree_and_r_goes_with_them(tmp_path):
    table = seasons(1)[:140]
    ahead = br.forecast(table, MODEL, workers=1).summary()["median"].to_numpy()
    fit = br.estimate(table, MODEL, horizon=28, **FEW)
    br.monitor(table, MODEL, horizon=28, out=tmp_path, **FEW)
    monitored = pd.read_csv(next(tmp_path.glob("*/forecast_periods.csv")))
    for each in (fit.forecast(periods=True), monitored):
        assert each["median"].to_numpy() == pytest.approx(ahead, rel=0.08)
    rt = fit.tree["predictions"]["rt"].median(["chain", "draw"])[:14].mean()
    growth = np.log(ahead[2] / ahead[0]) / 14
    assert rt == pytest.approx(br.r_from_growth(growth, MODEL.generation), abs=0.04)


@pytest.mark.parametrize(
    ("kind", "scale", "out_of"),
    [("percent", 1e-3, None), ("rate", 0.37, None), ("share", 1, "visits")],
)
def test_a_share_or_a_rate_keeps_its_unit_in_every_command(kind, scale, out_of, tmp_path):
    table = pd.DataFrame({"value": scale * POSITIVES, "visits": 100_000}, WEEKS[:15])
    given = {"count": "value", "kind": kind, "out_of": out_of}
    truth = GROWING[-1] * (1 if out_of else scale * 1e5)
    made, fit = (
        br.forecast(table, MODEL, workers=1, **given),
        br.estimate(table, MODEL, **given, **FEW),
    )
    assert made.summary()["median"].iloc[0] == pytest.approx(truth, rel=0.1)
    assert fit.forecast(periods=True)["median"].iloc[0] == pytest.approx(truth, rel=0.1)
    r = br.r_from_growth(np.log(1.15) / 7, MODEL.generation)
    assert fit.summary()["median"][-60:-14].mean() == pytest.approx(r, abs=0.02)
    fit.write(tmp_path / "fit")
    assert "concentration" not in fit.answer() + made.answer()
    assert br.load(tmp_path / "fit/fit.nc").answer() == fit.answer()
    lower = br.what_if(fit, reduce=0.3, horizon=28)
    assert lower.draws("peak_to_come", "changed").mean() < lower.draws("peak_to_come").mean()
    regions = pd.concat({"A": table, "B": table}, names=["region"]).reset_index()
    watched = br.monitor(regions, MODEL, out=tmp_path / "all", **given, **FEW)
    assert (watched["status"] == "ok").all()
    scored = br.backtest(table, MODEL, origins=1, horizon=7, **given, **FEW).forecasts
    own = scored.query("forecaster == 'model'").iloc[-1]
    assert own["truth"] == pytest.approx(truth / 1.15 * (100 if kind == "share" else 1), rel=0.05)
    assert own["median"] == pytest.approx(own["truth"], rel=0.12)


def test_history_teaches_a_turn_that_the_series_has_not_had_and_nothing_later_is_used():
    table = seasons(3).query("@WEEKS[120] <= date <= @WEEKS[148]")
    older = seasons(12, 1).assign(cases=lambda x: x["cases"] / 7.3)
    alone, taught = (br.forecast(table, history=x) for x in (None, older))
    assert "trees" in taught.scores().index and "trees" not in alone.scores().index
    last = [x.summary()["median"].iloc[3] for x in (alone, taught)]
    assert last[1] < 0.9 * last[0]
    spoilt = older.assign(cases=older["cases"].mask(older["date"] > WEEKS[148], 0))
    np.testing.assert_allclose(br.forecast(table, history=spoilt).draws, taught.draws)


def test_a_region_with_one_row_has_the_files_period():
    table = seasons(2)[:40]
    table.loc[40] = WEEKS[19], "New", 450
    assert br.forecast(table).outlook().loc["New", "next"] == pytest.approx(450, rel=0.25)


def test_a_region_that_ends_early_or_has_long_had_no_case_is_given_no_rise():
    days, rng = pd.date_range("2024-01-01", periods=140, name="date"), np.random.default_rng(0)
    wide = pd.DataFrame(rng.poisson([300, 100, 0], (140, 3)), days, ["A", "Late", "None"], float)
    wide.iloc[-6:, 1] = np.nan
    table = wide.rename_axis(columns="region").stack().dropna().reset_index(name="cases")
    outlook = br.forecast(table).outlook()
    assert 0.2 < outlook.loc["Late", "p_increase"] < 0.8 and outlook.loc["None", "p_increase"] < 0.1


def test_years_of_months_are_scored_and_dollars_stay_text(tmp_path):
    table = seasons(2, weeks=pd.date_range("2019-01-31", periods=61, freq="ME", name="date"))
    made = br.forecast(table.replace("R0", "$25k_$50k").rename(columns={"cases": "admissions"}))
    assert made.scores()["relative_wis"].notna().all()
    made.write(tmp_path)
    assert "admissions" in made.answer() and "cases" not in made.answer()
