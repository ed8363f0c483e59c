"""`estimate` beside an earlier run."""

import json
import shutil
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from simulation import MODEL, outbreak

import bayes_rt as br
from bayes_rt.regions.changes.previous import read_previous
from bayes_rt.results.earlier import keep_earlier, run_before

FIXTURES = Path(__file__).parent / "fixtures"
INTERVALS = ("--generation", "gamma:mean=4.8,sd=2.4", "--delay", "gamma:mean=5,sd=2", "--seed", 1)
DAILY = outbreak(np.full(70, 1.12), 60, noise=0.05)
WEEKLY = DAILY.resample("W").sum().rename("cases").rename_axis("date")
PARTS = ["from_settings", "from_revisions", "from_new_counts"]


@pytest.fixture(scope="module")
def then(tmp_path_factory):
    folder = tmp_path_factory.mktemp("then")
    fit = br.estimate(WEEKLY[:8], MODEL, seed=1)
    fit.write(folder)
    return fit, folder


def median_r(counts, model=MODEL):
    return br.estimate(counts, model, seed=2).latest()["rt"]["median"]


def test_a_new_count_is_set_beside_the_forecast(then):
    old, folder = then
    surge = (WEEKLY[:9] * np.append(np.ones(8), 1.7)).round()
    new = br.estimate(surge, MODEL, previous=folder, seed=1)
    row, forecast = new.since_last().iloc[0], old.forecast(periods=True).iloc[0]
    assert row["previous_date"] == "2021-04-25" and row["rt_then"] == old.latest()["rt"]["median"]
    assert row["rt_revised"] == new.summary().loc["2021-04-25", "median"]
    assert row["rt_now"] == new.latest()["rt"]["median"]
    assert (row["forecast_then"], row["observed"]) == (forecast["median"], surge.iloc[-1])
    assert not row["inside"] and "above_forecast" in row["stands_out"]
    assert row[PARTS].tolist() == [0, 0, row["rt_now"] - row["rt_then"]]
    assert "is above that" in new.answer() and "comes from new counts" in new.answer()


def test_the_change_is_split_as_full_fits_of_each_step_would_split_it(then):
    revised = (WEEKLY[:9] * [1, 1, 1, 1, 1, 1, 1.2, 1.6, 1.6]).round()
    longer = MODEL.replace(generation=br.Gamma(mean=9, sd=3))
    new = br.estimate(revised, longer, previous=then[1], seed=1)
    row = new.since_last().iloc[0]
    steps = (
        row["rt_then"],
        median_r(WEEKLY[:8], longer),
        median_r(revised[:8], longer),
        row["rt_now"],
    )
    assert np.abs(np.diff(steps)).min() > 0.06
    assert row[PARTS].tolist() == pytest.approx(np.diff(steps), abs=0.04)
    assert "Changed since then: generation." in new.answer() and "has been revised" in new.answer()


@pytest.mark.parametrize("kind", ["percent", "rate"])
def test_a_share_or_rate_is_revised_only_if_its_values_are(kind, tmp_path):
    values = (WEEKLY[:9] / 700).round(2)
    br.estimate(values[:8], MODEL, kind=kind, seed=1).write(tmp_path)
    for factor in (1, 1.3):
        now = values * [1, 1, 1, 1, 1, 1, 1, factor, 2]
        row = br.estimate(now, MODEL, kind=kind, previous=tmp_path, seed=1).since_last().iloc[0]
        assert (row["from_revisions"] != 0) == (factor != 1)


def test_the_folder_keeps_earlier_runs_and_the_record_of_their_forecasts(cli, tmp_path):
    out, summaries = tmp_path / "out", {}
    for weeks in (8, 9, 10, 10):
        WEEKLY[:weeks].to_csv(tmp_path / "a.csv")
        status, answer, _ = cli("estimate", tmp_path / "a.csv", *INTERVALS, "--out", out)
        assert status == 0 and ("The last run had data to" in answer) == (weeks > 8)
        summaries[f"{WEEKLY.index[weeks - 1]:%Y-%m-%d}"] = (out / "summary.json").read_bytes()
    kept = {x.name: (x / "summary.json").read_bytes() for x in (out / "earlier").iterdir()}
    assert kept == dict([*summaries.items()][:2])
    assert pd.read_csv(out / "since_last.csv")["previous_date"].tolist() == ["2021-05-02"]
    record = pd.read_csv(out / "record.csv")
    assert record["ahead"].tolist() == [7, 14, 7, 14]
    np.testing.assert_array_equal(record["observed"], [*WEEKLY.iloc[[8, 9, 9]], np.nan])
    assert "in the 90% interval" in (out / "report.html").read_text()
    assert br.load(out / "fit.nc").answer() in answer

    # Other data in the same folder are no change since last time.
    (WEEKLY * 9).to_csv(tmp_path / "a.csv")
    assert "The last run" not in cli("estimate", tmp_path / "a.csv", *INTERVALS, "--out", out)[1]
    assert not (out / "since_last.csv").exists() and len([*(out / "earlier").iterdir()]) == 2


def test_undated_daily_counts_are_held_to_the_forecast_of_their_newest_day(tmp_path):
    old = br.estimate(DAILY[:50].to_numpy(), MODEL, seed=1, draws=500)
    old.write(tmp_path)
    new = br.estimate(DAILY[:57].to_numpy(), MODEL, previous=tmp_path, seed=1, draws=500)
    row = new.since_last().iloc[0]
    assert (row["forecast_then"], row["observed"]) == (
        old.forecast().loc[57, "median"],
        DAILY.iloc[56],
    )
    new.write(tmp_path)
    record = pd.read_csv(tmp_path / "record.csv")
    assert record["observed"][0] == DAILY[50:57].sum() and record["days"].eq(7).all()
    assert read_previous(tmp_path / "earlier" / "50").date == 50


def test_pooled_regions_are_revised_with_their_siblings(tmp_path, briefly):
    table = pd.DataFrame({"=large": WEEKLY, "007": (WEEKLY / 100).round()})
    options = {"wide": True, "pool": True, "seed": 1, "draws": 200}
    br.estimate(table[:8], MODEL, **options).write(tmp_path)
    table.loc[table.index[7:], "=large"] *= 2
    new = br.estimate(table[:9], MODEL, previous=tmp_path, **options)
    assert (new.since_last()["from_revisions"] > 0.05).all() and "=large: The" in new.answer()
    new.write(tmp_path)
    assert set(read_previous(tmp_path).record["region"]) == {"=large", "007"}


@pytest.mark.parametrize("release", ["0.1", "0.2"])
def test_the_results_of_earlier_releases_can_be_compared_with(release, tmp_path, briefly):
    folder = FIXTURES / f"release-{release}"
    table, previous = pd.read_csv(folder / "monitor/regions.csv"), read_previous(folder / "monitor")
    assert [x.rt["median"] for x in previous.regions.values()] == pytest.approx(
        table["median"].tolist(), abs=1e-5
    )
    assert all(len(x.by_week()) == 1 for x in previous.regions.values())

    # The stored chains are very short, so they count as sound only under `briefly`.
    old = br.load(shutil.copy(folder / "renewal.nc", tmp_path / "fit.nc"))
    (tmp_path / "summary.json").write_text(json.dumps({"date": old.latest()["date"]}))
    new = br.estimate(old.cases, old.model, previous=tmp_path, seed=1, draws=500)
    assert f"the release ({release}.0 to " in new.answer()
    assert new.since_last().iloc[0]["from_revisions"] == 0


def test_the_series_that_release_3_published_are_read_back():
    regions = read_previous(FIXTURES / "release-0.3/monitor").regions
    written = [round(80 * 1.03**day) + 9 * (day % 3) for day in range(35, 49)]
    assert regions["A"].series["cases"].counts.tolist() == written


def test_what_is_no_earlier_run_is_refused_before_the_fit(then, tmp_path):
    for counts, previous, cause in (
        (WEEKLY, tmp_path, "not a folder of results"),
        (WEEKLY[:7], then[1], "must be an earlier run"),
        (WEEKLY.to_numpy(), then[1], "must be an earlier run"),
    ):
        with pytest.raises(br.InputError, match=cause):
            br.estimate(counts, MODEL, previous=previous)
    with pytest.raises(br.InputError, match="give `previous`"):
        then[0].since_last()


def test_a_run_that_was_cut_short_does_not_replace_what_was_kept(tmp_path):
    first, second = pd.Timestamp("2024-01-06"), pd.Timestamp("2024-01-13")
    (tmp_path / "regions.csv").write_text("region,date\na,2024-01-06\n")
    for text in ("whole", "partly replaced"):
        (tmp_path / "table.csv").write_text(text)
        keep_earlier(tmp_path, second, ["regions.csv", "table.csv"])
    assert (run_before(tmp_path, second) / "table.csv").read_text() == "whole"
    assert run_before(tmp_path, first) is None
    (tmp_path / "regions.csv").write_text("region,date\nb,2024-01-06\n")
    keep_earlier(tmp_path, second, ["regions.csv"])
    assert run_before(tmp_path, second).name == "2024-01-06_2"
