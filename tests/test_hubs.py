"""`forecast --hub`: each file is held to the hub's own rules, as they are read here anew."""

import json
import shutil

import numpy as np
import pandas as pd
import pytest

import bayes_rt as br

WEEKS, ROUND = pd.date_range(end="2025-01-04", periods=30, freq="7D"), "2025-01-11"
PEOPLE = pd.DataFrame(
    {"location": ["01", "50"], "location_name": ["Alabama", "Vermont"], "population": [5e6, 6e5]}
)
MEANS = np.outer([60, 4], 1.12 ** np.arange(30))


def long(values, names=PEOPLE["location"], weeks=WEEKS):
    table = pd.DataFrame(values.T, pd.Index(weeks, name="date"), pd.Index(names, name="location"))
    return table.stack().reset_index(name="value")


ADMISSIONS = long(np.random.default_rng(0).poisson(MEANS))
VISITS = long(np.random.default_rng(1).poisson(5 * MEANS) / np.array([[2e5], [2e4]]))


@pytest.fixture
def configs(shared):
    return shared / "data/hubs/configs"


def accepted(table, path):
    """Return the table as text, once each of its rows is one that a task of the hub allows."""
    rows, tasks = table.astype(object).fillna("NA").astype(str), []
    for each in json.loads(path.read_text())["rounds"][0]["model_tasks"]:
        ids = {
            name: {str(x) for part in values.values() for x in part or ()} or {"NA"}
            for name, values in each["task_ids"].items()
        }
        assert set(rows) == {*ids, "output_type", "output_type_id", "value"}
        own = rows[rows["target"].isin(ids["target"])]
        assert all(own[name].isin(values).all() for name, values in ids.items())
        for (kind, *_), part in own.groupby(["output_type", *ids]):
            rules, values = each["output_type"][kind], part["value"].astype(float)
            assert values.between(0, rules["value"].get("maximum", np.inf)).all()
            if kind == "sample":
                assert len(part) == rules["output_type_id_params"]["min_samples_per_task"]
            elif kind == "quantile":
                assert (
                    part["output_type_id"].astype(float).tolist()
                    == rules["output_type_id"]["required"]
                )
                assert values.is_monotonic_increasing
            elif kind == "pmf":
                assert values.sum() == pytest.approx(1)
        tasks.append(own)
    assert sum(map(len, tasks)) == len(rows)
    return rows.astype({"value": float})


def medians(rows, **where):
    chosen = rows[
        (rows["output_type_id"] == "0.5") & (rows[[*where]] == [*where.values()]).all(axis=1)
    ]
    return chosen["value"].to_numpy()


def test_flusight_gets_its_targets_from_a_clone(configs, cli, tmp_path):
    for folder in ("hub-config", "auxiliary-data"):
        (tmp_path / "hub" / folder).mkdir(parents=True)
    shutil.copy(configs / "flusight.json", tmp_path / "hub/hub-config/tasks.json")
    PEOPLE.to_csv(tmp_path / "hub/auxiliary-data/locations.csv", index=False)
    ADMISSIONS.to_csv(tmp_path / "target.csv", index=False)
    options = ["--hub", tmp_path / "hub", "--model-id", "Team-one", "--out", tmp_path / "out"]
    assert cli("forecast", tmp_path / "target.csv", *options, "--workers", 1)[0] == 0
    path = tmp_path / f"out/model-output/Team-one/{ROUND}-Team-one.csv"
    assert path.read_bytes() == (tmp_path / "out/hub.csv").read_bytes()
    rows = accepted(pd.read_csv(path, dtype=str), configs / "flusight.json")
    first = medians(rows, target="wk inc flu hosp", horizon="0")
    assert first == pytest.approx(1.12 * MEANS[:, -1], rel=0.15)
    assert (medians(rows, target="peak inc flu hosp") >= first).all()
    change = rows.query("target.str.endswith('change') and location == '01' and horizon == '1'")
    chances = change.set_index("output_type_id")["value"]
    same = rows.query("target == 'wk inc flu hosp' and location == '01' and horizon == '1'")
    quantiles = same.query("output_type == 'quantile'").astype({"output_type_id": float})
    # A large increase is one of 3 per 100,000 on the last known week.
    large = ADMISSIONS["value"].iloc[-2] + 150
    below = np.interp(large, quantiles["value"], quantiles["output_type_id"])
    assert chances["large_increase"] == pytest.approx(1 - below, abs=0.02)


def test_the_week_of_the_peak_is_that_of_a_season_which_has_turned(configs):
    weeks = pd.date_range(end="2026-02-28", periods=24, freq="7D")
    counts = np.outer([900, 200], np.exp(-0.5 * ((np.arange(24) - 16) / 4) ** 2)).round() + 3
    targets = ["peak week inc flu hosp", "peak inc flu hosp"]
    made = br.forecast(long(counts, weeks=weeks), hub=configs / "flusight.json", target=targets)
    rows = accepted(made.hub(), configs / "flusight.json")
    assert (rows[rows["output_type_id"] == f"{weeks[16]:%Y-%m-%d}"]["value"] > 0.85).sum() == 2
    assert medians(rows, target=targets[1]).tolist() == [903, 203]


def test_the_covid_hubs_time_series_gives_both_targets_as_they_stood(configs):
    both = pd.concat(
        {"wk inc covid hosp": ADMISSIONS, "wk inc covid prop ed visits": VISITS}, names=["target"]
    )
    both = both.reset_index("target").rename(columns={"value": "observation"})
    later = both.assign(as_of="2025-01-15", observation=0.0)
    series = pd.concat([both.assign(as_of="2025-01-08"), later], ignore_index=True)
    made = br.forecast(series, hub=configs / "covidhub.json", reference_date=ROUND, workers=1)
    rows = accepted(made.hub(), configs / "covidhub.json")
    assert set(rows["horizon"]) == {"0", "1", "2", "3"} and "sample" in set(rows["output_type"])
    for target, level in (("hosp", MEANS[:, -1]), ("prop ed visits", MEANS[:, -1] / [4e4, 4e3])):
        found = medians(rows, target=f"wk inc covid {target}", horizon="0")
        assert found == pytest.approx(1.12 * level, rel=0.15)
    assert any("newest snapshot is taken as complete" in note for note in made.notes)
    assert any("helps to forecast" in note for note in made.notes)


def test_respicast_gets_rates_by_its_own_calendar(configs):
    rates = long(MEANS * np.random.default_rng(0).lognormal(0, 0.03, MEANS.shape), ["AT", "XX"])
    rates = rates.assign(date=rates["date"] + pd.Timedelta(days=1), target="ILI incidence")
    made = br.forecast(rates.rename(columns={"date": "truth_date"}), hub=configs / "respicast.json")
    rows = accepted(made.hub(), configs / "respicast.json")
    assert set(rows["origin_date"]) == {"2025-01-15"} and set(rows["location"]) == {"AT"}
    assert set(rows.query("horizon == '1'")["target_end_date"]) == {"2025-01-12"}
    assert medians(rows, horizon="1") == pytest.approx(1.12 * MEANS[0, -1], rel=0.12)
    assert any("XX" in note for note in made.notes)


def test_a_past_round_does_not_see_its_own_week():
    spoilt = ADMISSIONS.assign(value=ADMISSIONS["value"].mask(ADMISSIONS["date"] == WEEKS[-1], 0))
    rows = br.forecast(spoilt, reference_date=WEEKS[-1]).hub().astype({"horizon": str})
    assert set(rows["horizon"]) == {"0", "1", "2", "3"}
    assert medians(rows, horizon="0") == pytest.approx(MEANS[:, -1], rel=0.15)


@pytest.mark.parametrize(
    ("table", "options", "message"),
    [
        (ADMISSIONS, {"target": "wk inc rsv hosp"}, "target of the hub"),
        (ADMISSIONS, {"target": "wk flu hosp rate change"}, "needs the population"),
        (ADMISSIONS, {"model_id": "../x"}, "TEAM-MODEL"),
        (ADMISSIONS, {"reference_date": "2025-01-08"}, "2025-01-08"),
        (ADMISSIONS.assign(location="x" + ADMISSIONS["location"]), {}, "None of the regions"),
        (VISITS, {"target": "wk inc flu hosp"}, "whole number"),
    ],
)
def test_what_a_hub_would_refuse_is_not_written(configs, table, options, message):
    with pytest.raises(br.InputError, match=message):
        br.forecast(table, hub=configs / "flusight.json", workers=1, **options)
