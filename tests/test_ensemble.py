"""`forecast`, its hubverse file, and backtests against other teams."""

import numpy as np
import pandas as pd
import pytest
from simulation import MODEL

import bayes_rt as br
from bayes_rt.cli.main import run

WEEKS = pd.date_range("2023-09-02", periods=20, freq="7D")
MEANS = np.outer([30, 300, 3000], 1.1 ** np.arange(20))
TABLE = (
    pd.DataFrame(np.random.default_rng(0).poisson(MEANS).T, WEEKS, ["01", "02", "<b>US"])
    .rename_axis(index="date", columns="location")
    .stack()
    .reset_index(name="value")
)
KNOWN = TABLE[TABLE["date"] <= WEEKS[15]]
LEVELS = [0.01, 0.025, *(round(0.05 * x, 2) for x in range(1, 20)), 0.975, 0.99]


def vintages(table, first_share=1.0):
    """Each round has the weeks before it, and only a part of the last one."""
    rounds = [table[table["date"] < week].assign(round=week) for week in WEEKS[4:]]
    every = pd.concat(rounds, ignore_index=True)
    is_new = every["round"] - every["date"] == pd.Timedelta(days=7)
    return every.assign(value=(every["value"] * np.where(is_new, first_share, 1)).round())


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    out = tmp_path_factory.mktemp("forecast")
    KNOWN.to_csv(out / "counts.csv", index=False)
    pd.DataFrame({"region": ["01", "02", "<b>US"], "population": [1e5, 1e6, 1e7]}).to_csv(
        out / "people.csv", index=False
    )
    options = ["--model", "influenza", "--target", "wk inc flu hosp", "--workers", "1"]
    files = [str(out / "counts.csv"), "--side-table", str(out / "people.csv"), "--out", str(out)]
    assert run(["forecast", *files, *options]) == 0
    return out


def test_the_hub_file_keeps_the_hubverse_rules(folder):
    hub = pd.read_csv(folder / "hub.csv", dtype={"location": str, "output_type_id": str})
    assert ",".join(hub) == (
        "reference_date,target,horizon,target_end_date,location,output_type,output_type_id,value"
    )
    assert set(hub["reference_date"]) == {"2023-12-23"} and set(hub["horizon"]) == {0, 1, 2, 3}
    assert set(hub["location"]) == {"01", "02", "<b>US"} and set(hub["target"]) == {
        "wk inc flu hosp"
    }
    ends = pd.to_datetime(hub["reference_date"]) + pd.to_timedelta(7 * hub["horizon"], "D")
    assert (ends == pd.to_datetime(hub["target_end_date"])).all()
    assert hub["value"].dtype == int and (hub["value"] >= 0).all()
    for _, rows in hub.query("output_type == 'quantile'").groupby(["location", "horizon"]):
        assert rows["output_type_id"].tolist() == list(map(str, LEVELS))
        assert rows["value"].is_monotonic_increasing
    samples = hub.query("output_type == 'sample'")
    assert (samples.groupby(["location", "horizon"]).size() == 100).all()
    spans = samples.groupby("output_type_id")[["location", "horizon"]].nunique()
    assert (spans == [1, 4]).all(axis=None)


def test_steady_growth_is_forecast_and_the_report_scores_each_model(folder):
    table = pd.read_csv(folder / "forecast.csv")
    assert (table["days"] == 7).all()
    assert table["median"].to_numpy()[::4] == pytest.approx(MEANS[:, 16], rel=0.1)
    assert (table["q05"] < MEANS[:, 16:].ravel()).all() and (
        MEANS[:, 16:].ravel() < table["q95"]
    ).all()
    scores = pd.read_csv(folder / "scores.csv", index_col="model")
    assert [*scores["weight"].dropna().index] == ["waves", "renewal"]
    assert scores["weight"].sum() == pytest.approx(1)
    assert scores.loc["average", "relative_wis"] < 1
    page = (folder / "report.html").read_text(encoding="utf-8")
    assert "&lt;b&gt;US" in page and "<b>" not in page and "no change" in page


def test_nothing_after_the_reference_date_is_used():
    spoilt = TABLE.assign(value=TABLE["value"].where(TABLE["date"] <= WEEKS[15], 0))
    cut, whole = (br.forecast(x, reference_date=WEEKS[16]) for x in (KNOWN, spoilt))
    np.testing.assert_array_equal(cut.draws, whole.draws)
    assert "Nothing after 2023-12-16 is used." in whole.notes
    assert set(br.forecast(KNOWN, reference_date=WEEKS[17]).hub()["horizon"]) == {-1, 0, 1, 2, 3}
    with pytest.raises(br.InputError, match="must be the end of one of the data's periods"):
        br.forecast(KNOWN, reference_date="2023-12-20")


def test_revisions_are_learnt_from_vintages():
    options = {"report_date": "round", "snapshots": True, "region": "location"}
    made = br.forecast(vintages(TABLE, 0.6), reference_date=WEEKS[16], **options)
    assert made.outlook()["next"].to_numpy() == pytest.approx(MEANS[:, 16], rel=0.15)


def test_daily_counts_keep_their_weekdays_and_the_answer_gives_weeks():
    days = pd.date_range("2024-01-01", periods=70)
    counts = np.random.default_rng(1).poisson(np.where(days.day_of_week == 6, 100, 400))
    made = br.forecast(pd.Series(counts, days), horizon=14)
    assert made.summary()["median"].to_numpy() == pytest.approx(([400] * 6 + [100]) * 2, rel=0.15)
    assert made.answer().startswith("In the 7 days to 2024-03-17, expect about 2,")
    assert f"after {counts[-7:].sum():,}" in made.answer()
    total = np.quantile(made.draws.sum(axis=-1), 0.95)
    assert made.outlook()["total_q95"].iloc[0] == pytest.approx(total, rel=0.01)


def test_a_backtest_of_vintages_scores_the_average_against_another_team(tmp_path):
    own, rows = TABLE[TABLE["location"] == "02"], []
    for date, value in zip(WEEKS[17:19], own["value"][17:19], strict=True):
        about = {"reference_date": WEEKS[17], "target_end_date": date, "location": "02"}
        wrong = {"output_type": "quantile", "value": np.e * (1 + value) - 1}
        rows += [about | wrong | {"output_type_id": level} for level in LEVELS]
    pd.DataFrame(rows).to_csv(tmp_path / "2023-12-30-team-high.csv", index=False)
    result = br.backtest(
        vintages(own),
        MODEL,
        report_date="round",
        snapshots=True,
        region="location",
        origins=1,
        horizon=7,
        ensemble=True,
        against=tmp_path,
        workers=1,
    )
    assert set(result.forecasts["origin"]) == {"2023-12-30"}
    against = result.against.loc["team-high"]
    assert against["their_wis"].to_numpy() == pytest.approx(1)
    assert (against.loc[["model", "forecast"], "relative_wis"] < 0.2).all()
    assert "forecast over team-high" in result.answer()
