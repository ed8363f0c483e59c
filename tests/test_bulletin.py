"""A job file of two diseases, run in two successive weeks."""

import shutil

import numpy as np
import pandas as pd
import pytest
from browser import on_a_phone

import bayes_rt as br

WEEKS = pd.date_range("2023-01-07", periods=62, freq="W-SAT", name="date")
JOB = """format = 1
title = "The <b>weekly</b> bulletin"
side-table = "places.csv"
days = 70
draws = 500

[diseases."Flu <b>A</b>"]
file = "data/flu.csv"
generation = "gamma:mean=3,sd=1.5"
region = "code"
count = "admissions"

[diseases.Measles]
file = "data/measles.csv"
model = "measles"
start = 2023-06-01
"""
FLU = "Flu <b>A</b>"


def admissions(weeks):
    season = np.exp(np.cos(2 * np.pi * np.arange(62) / 52))
    counts = np.random.default_rng(0).poisson(np.outer(season, [300, 100, 150, 80]))
    table = pd.DataFrame(counts, WEEKS, pd.Index(["01", "02", "03", "04"], name="code"), float)
    table.loc[WEEKS[61], ["02", "03"]] *= [2, np.nan]
    return table[:weeks].drop(columns=["04"] * (weeks == 62))


def write_inputs(folder, weeks):
    (folder / "data").mkdir(exist_ok=True)
    (folder / "job.toml").write_text(JOB)
    (folder / "places.csv").write_text("code,name\n01,Ash\n02,<b>Birch</b>\n03,Cedar\n04,Deal\n")
    admissions(weeks).stack().dropna().rename("admissions").to_csv(folder / "data/flu.csv")
    admissions(weeks)["01"].rename("cases").to_csv(folder / "data/measles.csv")


@pytest.fixture(scope="module")
def second_week(tmp_path_factory):
    folder = tmp_path_factory.mktemp("job")
    write_inputs(folder, 61)
    first = br.monitor(folder / "job.toml", out=folder / "out")
    page = (folder / "out/index.html").read_bytes()
    write_inputs(folder, 62)
    return folder, first, page, br.monitor(folder / "job.toml", out=folder / "out")


def test_each_region_has_its_count_its_height_and_its_forecast(second_week):
    folder, _, _, table = second_week
    assert table["disease"].tolist() == [FLU] * 3 + ["Measles"] and table["status"].eq("ok").all()
    row, counts = table.loc["01"], admissions(62)["01"]
    shown = ["latest", "week_before", "four_weeks_before", "year_before"]
    assert row[shown].tolist() == counts.iloc[[-1, -2, -5, -53]].tolist()
    assert row["earlier_peak"] == counts[:-27].max()
    assert row["earlier_weeks_below"] == (counts[:-27] < counts.iloc[-1]).mean()
    forecast = pd.read_csv(folder / "out" / row["folder"] / "forecast_periods.csv").iloc[0]
    assert (row["forecast_date"], row["forecast"]) == (forecast["date"], forecast["median"])


def test_the_regions_that_matter_lead_and_last_week_is_kept(second_week):
    folder, first, page, _ = second_week
    since = pd.read_csv(folder / "out/since_last.csv", dtype={"region": str}, index_col="region")
    flu = since[since["disease"] == FLU]
    assert set(flu.index[:2]) == {"03", "04"} and flu["stands_out"][:2].eq("stopped").all()
    assert flu.index[2] == "02" and "above_forecast" in flu.loc["02", "stands_out"]
    assert flu.loc["01", "inside"] and flu.loc["01", "forecast_then"] == first.loc["01", "forecast"]
    assert flu["rt_then"].to_dict() == pytest.approx(first["median"][:4].to_dict())
    kept = folder / "out/earlier/2024-03-02"
    assert (kept / "index.html").read_bytes() == page
    assert (kept / first.loc["04", "folder"] / "rt.csv").is_file()


def test_the_page_stands_alone_and_reads_on_a_phone(second_week, tmp_path):
    script = """
        const texts = query => [...document.querySelectorAll(query)].map(x => x.textContent);
        return {headings: texts("section h2"), lead: texts("section > ul strong").slice(0, 3),
                links: document.querySelectorAll("a:not([href^='#'])").length,
                empty: texts("#disease-1 .regions td").filter(text => !text.trim()).length,
                axes: [...document.querySelectorAll(".plot")].map(
                    x => Math.min(x.querySelectorAll(".x").length,
                    x.querySelectorAll(".y").length)),
                text: texts("section").join()};"""
    page = shutil.copy(second_week[0] / "out/index.html", tmp_path / "alone.html")
    found = on_a_phone(page, script)["result"]
    assert found["headings"] == [f"{FLU}: admissions", "Measles: cases"]
    lead = dict(each.split(": ") for each in found["lead"])
    assert lead["Cedar"] == lead["04"] == "no new report."
    assert lead["<b>Birch</b>"].endswith("a count above its forecast.")
    assert (
        found["links"] == found["empty"] == 0 and len(found["axes"]) == 4 and min(found["axes"]) > 1
    )
    assert "no report since 2024-03-02" in found["text"] and "in the 90% interval" in found["text"]
    assert "not changing" not in found["text"] and "nan" not in found["text"]


def test_the_same_week_again_fits_nothing_and_says_the_same(second_week, cli, tmp_path):
    folder = shutil.copytree(second_week[0], tmp_path / "copy")
    before = (folder / "out/since_last.csv").read_bytes()
    status, answer, _ = cli("monitor", folder / "job.toml", "--out", folder / "out")
    assert status == 0 and "0 were fitted anew" in answer and "Cedar: It has not reported" in answer
    assert (folder / "out/since_last.csv").read_bytes() == before
    assert len([*(folder / "out/earlier").iterdir()]) == 1


@pytest.mark.parametrize(
    ("old", "new", "cause"),
    [
        ("format = 1", "format = 2", "has format 2"),
        ("model =", "modle =", "Measles: There is no option .* Did you mean 'model'"),
        ("days = 70", 'days = "70"', "`days` cannot be '70'"),
        ("region = ", "sum = 3\nregion = ", "`sum` cannot be 3"),
        ('file = "data/measles.csv"', "", "Measles: .* must give its `file`"),
        ("measles.csv", "mumps.csv", "Measles: .*mumps.csv"),
        ("[diseases.", "[disease.", "needs a named table for each disease"),
    ],
)
def test_a_bad_job_gets_one_error_and_nothing_is_written(old, new, cause, tmp_path):
    write_inputs(tmp_path, 61)
    (tmp_path / "job.toml").write_text(JOB.replace(old, new))
    with pytest.raises(br.InputError, match=cause):
        br.monitor(tmp_path / "job.toml", out=tmp_path / "out")
    assert not (tmp_path / "out").exists()


def test_options_of_the_call_replace_the_job_files(second_week, tmp_path):
    job = second_week[0] / "job.toml"
    with pytest.raises(br.InputError, match="days must be between 14"):
        br.monitor(job, out=tmp_path, days=3)
    with pytest.raises(br.InputError, match="must be an earlier run"):
        br.monitor(job, out=tmp_path, end="2024-02-24", previous=second_week[0] / "out")


def test_one_file_is_not_compared_with_a_whole_job(second_week, tmp_path):
    counts = pd.Series(20, pd.date_range("2024-01-01", periods=200))
    with pytest.raises(br.InputError, match=r"holds a whole job.*measles-"):
        br.monitor(counts, "measles", out=tmp_path, previous=second_week[0] / "out")
