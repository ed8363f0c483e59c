"""The risk among cases, against Jeffreys's interval, cfr's figures and simulated people."""

import json

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import bayes_rt as br

DELAY, START = "gamma:mean=10,sd=5", pd.Timestamp("2024-01-01")
YAMBUKU = {"count": "cases", "delay": "gamma:mean=7.992,sd=5.159"}


def people(risk=0.2, growth=0.06, days=60, size=3000, seed=0):
    """A line list as it stands on the last day. `risk` may be a function of the day of onset."""
    rng, weights = np.random.default_rng(seed), np.exp(growth * np.arange(days))
    onset = rng.choice(days, size, p=weights / weights.sum())
    death = np.floor(onset + rng.random(size) + rng.gamma(4, 2.5, size))
    dies = rng.random(size) < (risk(onset) if callable(risk) else risk)
    days_of = {"onset": onset, "date_of_death": np.where(dies & (death < days), death, np.nan)}
    return pd.DataFrame({name: START + pd.to_timedelta(x, "D") for name, x in days_of.items()})


def counts(rows):
    table = pd.DataFrame(
        {"cases": rows["onset"].value_counts(), "deaths": rows["date_of_death"].value_counts()}
    )
    return table.asfreq("D").fillna(0).astype(int).rename_axis("date")


@pytest.mark.parametrize(("deaths", "cases"), [(0, 12), (3, 40), (25, 25)])
def test_once_all_outcomes_are_due_the_interval_is_jeffreys(deaths, cases):
    table = pd.DataFrame({"cases": 0, "deaths": 0}, pd.date_range(START, periods=120))
    table.iloc[0, 0], table.iloc[10, 1] = cases, deaths
    risk = br.severity(table, delay=DELAY, reporting="as-given").risk
    exact = stats.beta(deaths + 0.5, cases - deaths + 0.5).ppf([0.025, 0.5, 0.975])
    assert [risk[x] for x in ("q025", "median", "q975")] == pytest.approx(exact, abs=0.006)


@pytest.mark.parametrize(("end", "cfr"), [("1976-09-23", 0.942), (None, 0.959)])
def test_yambuku_agrees_with_cfr(shared, end, cfr):
    found = br.severity(shared / "data/outbreaks/ebola_yambuku_1976.csv", end=end, **YAMBUKU)
    assert found.risk["median"] == pytest.approx(cfr, abs=0.03)


def test_more_deaths_than_are_due_get_an_answer_under_1(shared, cli):
    path = shared / "data/outbreaks/ebola_yambuku_1976.csv"
    options = ["--count", "cases", "--delay", YAMBUKU["delay"], "--end", "1976-09-30", "--json"]
    status, printed, _ = cli("severity", path, *options)
    found = json.loads(printed)
    assert status == 0 and found["naive"] < 0.9 < found["risk"]["q025"] < found["risk"]["q975"] <= 1
    assert "more deaths than that" in found["doubts"][0]


@pytest.mark.parametrize(
    "form", ["daily", "weekly", "line list", "learnt delay", "two files", "midway"]
)
def test_every_form_gives_the_risk_where_the_naive_ratio_is_far_too_low(form):
    rows = people(days=70, size=20_000)
    table, delay = counts(rows), {"delay": DELAY}
    found = {
        "daily": lambda: br.severity(table, **delay),
        "weekly": lambda: br.severity(table.resample("W").sum(), **delay),
        "line list": lambda: br.severity(rows, date="onset", **delay),
        "learnt delay": lambda: br.severity(rows, date="onset"),
        "two files": lambda: br.severity(table["cases"], deaths=table["deaths"], **delay),
        "midway": lambda: br.severity(table[20:], **delay),
    }[form]()
    assert found.naive < 0.13
    assert found.risk["median"] == pytest.approx(0.2, abs=0.015)


def test_intervals_hold_the_risk_in_growing_outbreaks():
    risks = [br.severity(counts(people(size=400, seed=x)), delay=DELAY).risk for x in range(80)]
    assert 0.88 <= np.mean([x["q025"] < 0.2 < x["q975"] for x in risks]) < 1
    assert np.mean([x["median"] for x in risks]) == pytest.approx(0.2, abs=0.01)


def test_an_uncertain_delay_widens_the_interval():
    table = counts(people())
    exact, unsure = (br.severity(table, delay=x).risk["sd"] for x in (DELAY, f"{DELAY},mean_sd=2"))
    assert unsure > 1.4 * exact


def test_small_groups_are_drawn_to_the_others_and_large_ones_are_not(tmp_path):
    groups = {"A": (0.1, 3000), "B": (0.3, 3000), "C": (0.2, 3000), "$tiny$": (1.0, 2)}
    rows = pd.concat(
        people(risk, -0.1, size=size, seed=size + len(name)).assign(age=name)
        for name, (risk, size) in groups.items()
    )
    found = br.severity(rows, date="onset", region="age", delay=DELAY)
    risks = found.summary()["median"]
    assert risks[["A", "B", "C"]].to_numpy() == pytest.approx([0.1, 0.3, 0.2], abs=0.025)
    assert 0.2 < risks["$tiny$"] < 0.7
    found.write(tmp_path)
    assert (tmp_path / "risk.csv").exists()


@pytest.mark.parametrize("by_row", [False, True])
def test_a_fall_in_the_risk_is_dated_by_the_cases(by_row):
    rows = people(lambda day: np.where(day < 70, 0.3, 0.1), 0, 140, 14_000)
    given = {"cases": rows, "date": "onset"} if by_row else {"cases": counts(rows)}
    found = br.severity(delay=DELAY, **given)
    course = found.over_time()["median"]
    assert course[:"2024-02-25"].to_numpy() == pytest.approx(0.3, abs=0.05)
    assert course["2024-03-31":].to_numpy() == pytest.approx(0.1, abs=0.035)
    assert "the risk has changed" in found.answer()


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({}, "none is assumed"),
        ({"delay": DELAY, "count": "deaths", "deaths": "cases"}, "not among those cases"),
        ({"delay": DELAY, "deaths": "deaths", "admissions": "deaths"}, "not both"),
        ({"delay": DELAY, "deaths": "dead"}, "dead"),
    ],
)
def test_what_cannot_be_estimated_is_refused_with_its_cause(options, message):
    with pytest.raises(br.InputError, match=message):
        br.severity(counts(people()), **options)
