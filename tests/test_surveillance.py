"""Many regions on a real scheduler, and what follows from their fits."""

import json
import os
import runpy
import shutil
import signal
import threading
import time

import numpy as np
import pandas as pd
import pytest
from browser import on_a_phone
from distributed import Client, LocalCluster
from release import assert_output_kept
from scipy import integrate
from simulation import MODEL, outbreak

import bayes_rt as br
from bayes_rt.ahead.scores import with_scores
from bayes_rt.ahead.simple import seir_cases
from bayes_rt.surveillance.risk import risk_level
from bayes_rt.surveillance.rules import read_rules

RISING, FALLING = np.full(42, 1.25), np.full(42, 0.8)
COUNTS = {
    ("North", "Hà Nội"): outbreak(RISING, 100),
    ("North", "../<b>x</b>"): outbreak(RISING, 0.3, seed=1),
    ("South", "Đà Nẵng"): outbreak(FALLING, 900),
    ("South", "=1+1"): outbreak(FALLING, 1e-6),
}
TABLE = pd.concat(COUNTS, names=["province", "district", "date"]).rename("cases").reset_index()
SIDE = pd.DataFrame(
    {
        "region": ["ha noi", "Đà Nẵng", "=1+1"],
        "icu_capacity": [100, 1000, 10],
        "population": [1e6, 2e6, 1e4],
        "coverage": [40, 80, 50],
    }
)
SPARSE, EMPTY = "North / ../<b>x</b>", "South / =1+1"


def monitor(out, table=TABLE, **changes):
    settings = {"region": ["province", "district"], "side_table": SIDE, "draws": 500}
    return br.monitor(table, MODEL, out=out, **settings | changes)


@pytest.fixture(scope="module")
def cluster():
    local = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0"}
    with LocalCluster(n_workers=2, threads_per_worker=1, **local) as running:
        yield running


@pytest.fixture(scope="module")
def country(tmp_path_factory):
    folder = tmp_path_factory.mktemp("country")
    square = {"type": "Polygon", "coordinates": [[[105, 21], [106, 21], [106, 22], [105, 21]]]}
    shapes = {"features": [{"properties": {"id": 1, "name": "Ha Noi"}, "geometry": square}]}
    (folder / "map.json").write_text(json.dumps(shapes))
    return monitor(folder / "out", workers=1, geojson=folder / "map.json"), folder / "out"


def test_every_region_and_parent_has_a_row_and_a_folder(country):
    table, out = country
    assert table["status"].to_dict() == dict.fromkeys(table.index, "ok") | {EMPTY: "not_estimable"}
    assert (table.loc["North", "trend"], table.loc["South", "trend"]) == ("growing", "declining")
    summed = pd.read_csv(out / table.loc["North", "folder"] / "cases.csv")["cases_per_day"]
    assert summed.sum() == TABLE.query("province == 'North'")["cases"].sum()
    assert len(pd.read_csv(out / table.loc["North", "folder"] / "forecast.csv")) == 21
    assert {path.name for path in out.iterdir()} == {"index.html", "regions.csv", *table["folder"]}
    assert list(pd.read_csv(out / "regions.csv"))[:3] == ["region", "status", "reason"]
    assert_output_kept("monitor", out)


def test_a_sparse_region_borrows_and_is_marked(country):
    table, out = country
    assert list(table.index[table["borrowed"].eq(True)]) == [SPARSE]
    borrowed = pd.read_csv(out / table.loc[SPARSE, "folder"] / "rt.csv")
    alone = br.estimate(COUNTS["North", "../<b>x</b>"], MODEL, seed=1, draws=500).summary()
    errors = [(each["median"] - 1.25).abs().mean() for each in (borrowed, alone)]
    assert errors[0] < errors[1]


def test_levels_need_the_side_table_and_parents_sum_it(country):
    table = country[0]
    assert (table.loc["North / Hà Nội", "level"], table.loc["South / Đà Nẵng", "level"]) == (
        "E",
        "A1",
    )
    assert (
        pd.isna(table.loc[SPARSE, "level"]) and "icu_capacity" in table.loc[SPARSE, "level_reason"]
    )
    assert table.loc["South", "icu_capacity"] == 1010
    assert "assumed values" in table.loc["South", "level_reason"]


def test_a_killed_worker_changes_nothing(country, cluster, tmp_path):
    killed = []

    def kill_a_busy_worker(client):
        for _ in range(3000):
            if busy := [worker for worker, tasks in client.processing().items() if tasks]:
                killed.extend(client.run(os.getpid, workers=busy[:1]).values())
                return os.kill(killed[0], signal.SIGKILL)
            time.sleep(0.05)

    with Client(cluster, set_as_default=False) as client:
        killer = threading.Thread(target=kill_a_busy_worker, args=[client])
        killer.start()
        table = monitor(tmp_path, scheduler=cluster.scheduler_address)
        killer.join()
    assert killed
    pd.testing.assert_frame_equal(table, country[0])


def test_a_run_resumes_and_refits_only_what_changed(country, cluster, tmp_path):
    table, out = country[0], shutil.copytree(country[1], tmp_path / "out")
    assert monitor(out).attrs["fitted"] == ()
    (out / table.loc["North / Hà Nội", "folder"] / "summary.json").unlink()
    revised = TABLE.assign(cases=TABLE["cases"] + (TABLE.index == 100))
    fitted = monitor(out, revised, scheduler=cluster.scheduler_address).attrs["fitted"]
    # The empty district leans on its province, so it follows it.
    assert set(fitted) == {"North / Hà Nội", "South", "South / Đà Nẵng", EMPTY}


def test_a_failure_or_a_time_limit_stops_only_its_region(cluster, cli, tmp_path):
    wide = pd.DataFrame({"Slow": COUNTS["North", "Hà Nội"], "Rates": 1.5, "Quiet": 0})
    wide.to_csv(tmp_path / "a.csv", index_label="date")
    where = ("--scheduler", cluster.scheduler_address, "--out", tmp_path)
    limits = ("--draws", 100_000, "--time-limit", 0.5)
    assert cli("monitor", tmp_path / "a.csv", "--wide", "--model", "sars", *where, *limits)[0] == 3
    table = pd.read_csv(tmp_path / "regions.csv", index_col="region")
    assert list(table["status"]) == ["failed", "failed", "not_estimable"]
    assert "limit of 0.5 seconds" in table.loc["Slow", "reason"]
    assert "whole number" in table.loc["Rates", "reason"]


def test_the_page_searches_sorts_and_maps(country):
    script = """
        const shown = () => [...document.querySelectorAll("tbody tr:not([hidden]) a")];
        const names = () => shown().map(link => link.textContent), result = {order: names()};
        document.querySelectorAll("thead th")[1].click();
        result.largest = names()[0];
        const box = document.getElementById("search");
        result.found = ["da nang", "HÀ NỘI".normalize("NFD")].map(text => {
            box.value = text; box.dispatchEvent(new Event("input")); return names(); });
        result.mapped = document.querySelector(".map path").textContent;
        return result;"""
    table, out = country
    assert on_a_phone(out / "index.html", script)["result"] == {
        "order": ["North", "../<b>x</b>", "Hà Nội", "South", "=1+1", "Đà Nẵng"],
        "largest": table["latest"].idxmax().split(" / ")[-1],
        "found": [["Đà Nẵng"], ["Hà Nội"]],
        "mapped": "Hà Nội (North): E",
    }
    page = out / table.loc[SPARSE, "folder"] / "index.html"
    assert on_a_phone(page, "return document.querySelectorAll('svg').length")["result"] == 3
    for probe in out.rglob("probe.html"):
        probe.unlink()


@pytest.mark.parametrize(
    ("peak", "chance", "weekly", "coverage", "level"),
    [
        (10, 0.5, 50, 0.5, "A1"),
        (11, 0.5, 50, 0.5, "A2"),
        (50, 0.95, 50, 0.5, "D"),
        (30, 0.95, 200, 0.1, "D"),
        (50, 0.05, 10, 0.9, "B"),
        (81, 0.05, 10, 0.9, "E"),
    ],
)
def test_bands_and_adjustments(peak, chance, weekly, coverage, level):
    summary = {"status": "ok", "weekly_cases": weekly, "rt": {"p_above_1": chance}}
    summary["icu"] = {"learnt": True, "peak": [peak] * 9 + [500], "caveat": ""}
    summary["weekly_quantiles"] = [weekly] * 10
    facts = {"icu_capacity": 100, "population": 1e5, "coverage": coverage}
    found = risk_level(summary, facts, read_rules())
    assert found["level"] == level and found[f"p_{level}"] >= 0.9 and found["p_E"] >= 0.1


def test_an_uncertain_number_of_cases_makes_the_level_uncertain():
    summary = {"status": "ok", "weekly_cases": 10, "rt": {"p_above_1": 0.5}}
    summary["icu"] = {"learnt": True, "peak": [30] * 10, "caveat": "Growth may not slow."}
    summary["weekly_quantiles"] = [10] * 6 + [100] * 3 + [1000]
    facts = {"icu_capacity": 100, "population": 1e5, "coverage": 0.5}
    found = risk_level(summary, facts, read_rules())
    assert (found["level"], found["p_A2"], found["p_B"], found["p_C"]) == ("A2", 0.6, 0.3, 0.1)
    assert "Growth may not slow." in found["level_reason"]


def test_travel_by_levels_or_by_transmission(cli, tmp_path):
    columns = ["region", "status", "level", "coverage", "p_above_1", "weekly_cases_per_100k"]
    rows = [
        ("U", "ok", "C", 0.8, 0.1, 10),
        ("V", "ok", "A1", 0.7, 0.9, 5),
        ("W", "ok", "B", 0.69, 0.5, 1),
        ("X", "failed", "", 0.9, None, None),
    ]
    regions = pd.DataFrame(rows, columns=columns)
    legs = br.travel(regions, list("VUWVWX"))
    assert list(legs["verdict"]) == ["allowed"] * 3 + ["not allowed", "unknown"]
    assert "transmission decides" in legs["reason"][1] and legs.attrs["verdict"] == "not allowed"

    regions.to_csv(tmp_path / "regions.csv", index=False)
    (tmp_path / "rules.toml").write_text(cli("rules")[1].replace('origin = "B"', 'origin = "C"'))
    assert "is not allowed" in cli("travel", tmp_path, "U", "V")[2]
    assert "is allowed" in cli("travel", tmp_path, "U", "V", "--rules", tmp_path / "rules.toml")[2]
    (tmp_path / "rules.toml").write_text("[travel]\ncovrage = 0.5")
    assert (
        "Did you mean 'coverage'"
        in cli("travel", tmp_path, "U", "V", "--rules", tmp_path / "rules.toml")[2]
    )


def test_rates_with_three_decimals_are_not_thousands(tmp_path):
    (tmp_path / "regions.csv").write_text(
        "region,status,level,coverage,p_above_1,weekly_cases_per_100k\n"
        "U,ok,B,0.5,0.1,107.845\nV,ok,B,0.5,0.1,168\n"
    )
    assert "108 weekly cases" in br.travel(tmp_path, ["U", "V"])["reason"][0]


@pytest.mark.slow
def test_running_totals_of_an_outcome_are_warned_of(cluster, cli, tmp_path):
    cases = COUNTS["North", "Hà Nội"]
    table = pd.DataFrame({"place": "A", "cases": cases, "died": (cases // 5).cumsum()})
    table.to_csv(tmp_path / "a.csv", index_label="date")
    columns = ("--region", "place", "--count", "cases", "--deaths", "died", "--model", "covid19")
    where = ("--scheduler", cluster.scheduler_address, "--out", tmp_path / "out")
    told = cli("monitor", tmp_path / "a.csv", *columns, *where, "--draws", 500)[2]
    assert "give --cumulative-outcomes. In: A." in told and "outnumbers the cases" in told
    assert "taken as complete" in told


@pytest.mark.parametrize("kind", ["deaths", "occupancy"])
def test_a_second_outcome_is_learnt_and_forecast(demo_fit, kind):
    cases = br.demo_outbreak()[1]["cases"]
    rng, day = np.random.default_rng(0), np.arange(104)[:, None]
    onsets = np.repeat(np.arange(104), rng.poisson(0.1 * cases))
    entered = np.rint(onsets + rng.gamma(4, 3, len(onsets)))
    left = entered + (rng.gamma(2, 5, len(onsets)) - 0.5 if kind == "occupancy" else 1)
    counts = ((entered <= day) & (day < left)).sum(axis=1)
    found = br.outcome(demo_fit, pd.Series(counts, cases.index)[:90], kind=kind)
    learnt, forecast = found.parameters[:2], found.forecast()
    assert ((learnt["q025"] < [0.1, 12]) & (learnt["q975"] > [0.1, 12])).all()
    assert (learnt["q975"] < 4 * learnt["q025"]).all()
    assert ((forecast["q05"] <= counts[90:]) & (counts[90:] <= forecast["q95"])).mean() > 0.75
    given = br.outcome(demo_fit, kind=kind, fraction=0.1, delay=12, stay=10).forecast()
    assert given["median"].sum() == pytest.approx(counts[90:].sum(), rel=0.1)


@pytest.mark.parametrize("r", [0.6, 1.0, 2.0])
def test_the_seir_projection_solves_its_equations(r):
    def change(_, state):
        return [(r * state[1] - state[0]) / 4, (state[0] - state[1]) / 4, state[0] / 4]

    solved = integrate.solve_ivp(change, (0, 21), [500, 400, 0], t_eval=range(22), rtol=1e-9)
    np.testing.assert_allclose(seir_cases(500, 400, r, 21), np.diff(solved.y[2]), rtol=1e-5)


def test_simple_forecasts_continue_steady_growth():
    counts = outbreak(np.full(63, 1.3), noise=0.03)
    fit = br.estimate(counts[:42], MODEL, horizon=21, seed=1, draws=500)
    ends = {method: fit.forecast(method=method).iloc[-1] for method in ("seir", "growth", "seir-r")}
    for method in ("seir", "growth"):
        assert ends[method]["q05"] < counts.iloc[-1] < ends[method]["q95"]
        assert ends[method]["median"] == pytest.approx(counts.iloc[-1], rel=0.25)
    assert ends["seir-r"]["median"] < 0.8 * ends["seir"]["median"]


def test_a_backtest_uses_only_what_was_known(cluster, tmp_path):
    counts = outbreak(np.full(56, 1.3))
    settings = {"horizon": 7, "origins": 2, "draws": 500, "scheduler": cluster.scheduler_address}
    result = br.backtest(counts, MODEL, **settings)
    # A correction on the last day lowers the earlier counts, but nobody knew of it then.
    revised = br.backtest(counts.where(counts.index < counts.index[-1], -2000), MODEL, **settings)
    both = result.forecasts.merge(revised.forecasts, on=list(result.forecasts)[:5])
    assert len(both) > 100 and both["median_x"].equals(both["median_y"])
    assert not both["truth_x"].equals(both["truth_y"])
    wis = result.scores(("target", "forecaster")).loc["daily", "wis"]
    assert wis.idxmax() == "no change" and len(wis) == 5
    result.write(tmp_path)
    assert_output_kept("backtest", tmp_path)
    assert set(pd.read_csv(tmp_path / "scores.csv")["horizon"]) == set(range(1, 8))


def test_scores_are_the_shared_scorers(shared):
    row = {"q05": 10, "q25": 20, "median": 30, "q75": 45, "q95": 90}
    wis, _, in_50, in_90 = runpy.run_path(shared / "tools/score.py")["scores"](
        {0: row}, {0: 60}, np.log1p
    )
    ours = with_scores(pd.DataFrame([row | {"truth": 60}])).iloc[0]
    assert list(ours[["wis", "covered_50", "covered_90", "percent_error"]]) == pytest.approx(
        [wis, in_50, in_90, 50]
    )
