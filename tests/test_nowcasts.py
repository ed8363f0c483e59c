"""Fits of counts that are still coming in, and of complete days that only look like the last."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from distributed import LocalCluster
from simulation import MODEL, outbreak, triangle

import bayes_rt as br
from bayes_rt.checks.predictive import leave_future_out

COUNTS = outbreak(np.ones(98))
WEEKLY = COUNTS.resample("W").sum()
DELAY = [0.1, 0.1, 0.2, 0.3, 0.2, 0.1]
LATE = MODEL.replace(reporting_delay=DELAY)
SO_FAR = (COUNTS * np.append(np.ones(92), np.cumsum(DELAY)[::-1])).round()


def fit(cases, model=MODEL, **settings):
    result = br.estimate(cases, model, **{"seed": 1, "draws": 500} | settings)
    assert result.converged
    return result


def test_an_earlier_end_leaves_complete_days_complete(tmp_path):
    result = fit(SO_FAR, LATE, end=COUNTS.index[-15])
    assert result.latest()["rt"]["median"] == pytest.approx(1, abs=0.1)
    assert result.nowcast().empty and result.nowcast(periods=True).empty
    result.save(tmp_path / "fit.nc")
    assert br.load(tmp_path / "fit.nc").cases.as_of == COUNTS.index[-1]


def test_a_week_that_is_held_out_is_scored_as_far_as_it_has_arrived():
    def refit(name, cases, horizon):
        return fit(cases, {"late": LATE, "complete": MODEL}[name], horizon=horizon)

    scores, _ = leave_future_out(refit, ["late", "complete"], br.read_cases(SO_FAR), 1)
    assert scores["elpd_lfo"]["late"] > -35 > -45 > scores["elpd_lfo"]["complete"]


def test_a_backtest_scores_final_counts_from_what_was_known():
    local = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0", "protocol": "tcp"}
    with LocalCluster(n_workers=1, threads_per_worker=1, processes=False, **local) as cluster:
        settings = {"horizon": 7, "origins": 1, "scheduler": cluster.scheduler_address}
        plain = br.backtest(SO_FAR, LATE, draws=500, **settings)
        replayed = br.backtest(triangle(COUNTS, DELAY), MODEL, draws=500, **settings)
    assert "score better" in " ".join(plain.notes) and "score better" not in " ".join(
        replayed.notes
    )
    for result in (plain, replayed):
        rows = result.forecasts.set_index(["target", "forecaster"]).sort_index()
        origin = rows["origin"].iloc[0]
        assert list(rows.loc[("daily", "model"), "truth"]) == list(COUNTS[origin:][1:8])
        assert list(rows.loc[("cumulative", "model"), "truth"]) == list(
            COUNTS.cumsum()[origin:][1:8]
        )
        errors = result.scores(("target", "forecaster"))["percent_error"]
        assert errors["daily"].max() < 25 and errors["cumulative"].max() < 1.5


def test_a_weekly_triangle_is_nowcast_by_week_through_a_gap(tmp_path):
    table = triangle(WEEKLY, [0.5, 0.3, 0.1, 0.1], wait=4)
    as_of = WEEKLY.index[-1] + pd.Timedelta(days=4)
    table.loc[table["report_date"] == as_of, "count"] = 0
    result = fit(table, as_of=as_of)
    result.write(tmp_path)
    weeks = pd.read_csv(tmp_path / "nowcast_periods.csv", index_col="date", parse_dates=True)
    assert list(weeks.index[-3:]) == list(WEEKLY.index[-3:]) and (weeks["days"] == 7).all()
    assert weeks["reported"].iloc[-1] == 0 and (weeks["q025"] >= weeks["reported"]).all()
    assert WEEKLY[weeks.index].between(weeks["q025"], weeks["q975"]).all()
    assert result.nowcast()["mean"].sum() == pytest.approx(weeks["mean"].sum(), rel=1e-3)
    assert result.latest()["rt"]["median"] == pytest.approx(1, abs=0.1)


def test_errors_in_a_share_move_together_and_lower_a_count_only_if_counts_can_fall():
    share = np.append(np.ones(53), np.full(7, 0.98))
    cases = br.read_cases((1e6 * share).round(), reporting="as-given")
    cases = replace(cases, share=share, share_error=np.where(share < 1, 0.05, 0))
    rising, either = (
        fit(replace(cases, can_fall=can_fall)).idata["fitted"]["nowcast"].to_numpy().reshape(-1, 7)
        for can_fall in (False, True)
    )
    assert rising.min() == 980_000 and 0.2 < (either < 980_000).mean() < 0.45
    assert np.corrcoef(either.T)[0, 1:].min() > 0.5


def test_a_real_triangle_gives_a_nowcast(shared):
    path = shared / "data/revisions/germany_covid19_hosp_full.csv"
    nowcast = fit(path, "covid19", start="2021-07-15", as_of="2021-11-01").nowcast()[-7:]
    table = pd.read_csv(path, parse_dates=["reference_date"])
    final = table.groupby("reference_date")["count"].sum()[nowcast.index]
    assert (nowcast["median"] - final).abs().sum() < (nowcast["reported"] - final).abs().sum() / 2
