"""Every form of input in every command: each cell is right, or refused with its reason.

One outbreak grows steadily, and is written down in each form. docs/reporting.md has the table.
"""

import re
from dataclasses import dataclass
from functools import cache

import numpy as np
import pandas as pd
import pytest
from simulation import MODEL, triangle

import bayes_rt as br
from bayes_rt.classical.daily import Daily
from bayes_rt.signals.periods import future_periods

R, NOISE, IN_ICU, DYING, IMPORTED = 1.1, 0.05, 0.05, 0.1, 0.2
GROWTH = float(br.growth_from_r(R, MODEL.generation))
DATES, END = pd.date_range("2020-11-02", "2021-11-30"), pd.Timestamp("2021-10-31")
EXPECTED = pd.Series(400 * np.exp(GROWTH * (DATES - END).days), DATES)
# Under steady growth, any delay or stay only scales an outcome.
BEDS, DEATHS = IN_ICU * 7 * EXPECTED, DYING * EXPECTED
FEW = {"seed": 1, "draws": 60}
SHORT = FEW | {"chains": 2, "draws": 150, "tune": 100, "cores": 1}
SIR = br.sir.compartmental_model("sir", population=1e8)


def drawn(expected, seed):
    rng = np.random.default_rng(seed)
    return pd.Series(rng.poisson(expected * rng.gamma(NOISE**-2, NOISE**2, len(DATES))), DATES)


DAILY = pd.DataFrame({"cases": drawn(EXPECTED, 0), "deaths": drawn(DEATHS, 1)})
IN_USE = drawn(BEDS, 2)


def reported(ends):
    """Flows add up since the last report, and beds are counted on the day."""
    ends = pd.DatetimeIndex(ends, name="date")
    return DAILY.cumsum().loc[ends].diff()[1:].astype(int).assign(beds=IN_USE)


def every(step, reports):
    return reported(pd.date_range(end=END, periods=reports + 1, freq=step))


def half_months():
    days = pd.date_range("2021-06-30", END)
    return reported(days[(days.day == 15) | days.is_month_end])


def with_gaps(table):
    return table.drop(table.index[[*range(20, 30), 41, -9]])


def with_hidden(table):
    return table.assign(cases=table["cases"].astype(object).mask(table["cases"] < 175, "<175"))


def with_imports(table):
    """Imports cause a share of the local cases, so the same growth needs a lower R."""
    return table.assign(imported=(IMPORTED * table["cases"]).round().astype(int))


def as_triangle(table):
    delay = [0.3, 0.3, 0.2, 0.2]
    rows = triangle(table["cases"].asfreq("D"), delay).rename(columns={"count": "cases"})
    rows["deaths"] = triangle(table["deaths"].asfreq("D"), delay)["count"]
    return rows[rows["report_date"] <= END]


@dataclass(frozen=True)
class Form:
    """A table, the day on which its next report ends, and the true R."""

    table: pd.DataFrame
    next_report: str = "2021-11-01"
    r: float = R

    @property
    def is_daily(self):
        return self.next_report == "2021-11-01"


FORMS = {
    "daily": Form(every("D", 56)),
    "weekly": Form(every("W", 12), "2021-11-07"),
    "monthly": Form(every("ME", 6), "2021-11-30"),
    "15 days": Form(every("15D", 7), "2021-11-15"),
    "half months": Form(half_months(), "2021-11-15"),
    "irregular": Form(
        reported(END - pd.to_timedelta([84, 77, 70, 61, 54, 47, 42, 35, 28, 20, 14, 7, 0], "D")),
        "2021-11-07",
    ),
    "gaps": Form(with_gaps(every("D", 56))),
    "hidden": Form(with_hidden(every("D", 56))),
    "triangle": Form(as_triangle(every("D", 56))),
    "imports": Form(with_imports(every("D", 56)), r=R / (1 + IMPORTED)),
}
pytestmark = pytest.mark.usefixtures("briefly")
each_form = pytest.mark.parametrize("name", FORMS)
with_beds = pytest.mark.parametrize("name", [x for x in FORMS if "beds" in FORMS[x].table])


@cache
def estimated(name):
    return br.estimate(FORMS[name].table, MODEL, count="cases", **SHORT)


def assert_follows(forecast, truth):
    """The first week ahead is at the right level, and within its intervals."""
    week = forecast[:7]
    assert week.index[0] == END + pd.Timedelta(days=1)
    # Growth is forecast to slow, by up to 12%. A median errs by 0.93 IQRs over √ESS.
    error, due = 0.93 * (week["q75"] - week["q25"]).sum() / 100**0.5, truth[week.index].sum()
    assert week["median"].sum() == pytest.approx(due, abs=0.12 * due + 3 * error)
    assert truth[week.index].between(week["q025"], week["q975"]).all()


@each_form
def test_estimate(name):
    form, fit = FORMS[name], estimated(name)
    assert fit.summary()["median"][-30:].mean() == pytest.approx(form.r, abs=0.04)
    for method in ("model", "renewal", "growth", "seir"):
        assert_follows(fit.forecast(method=method), EXPECTED)
    first = fit.forecast(periods=True).iloc[0]
    assert first.name == pd.Timestamp(form.next_report) and first["days"] == (first.name - END).days
    assert first["q025"] < EXPECTED[END : first.name][1:].sum() < first["q975"]
    assert f"In the {max(first['days'], 7):.0f} days to" in fit.answer()


@each_form
def test_what_if(name):
    found = br.what_if(estimated(name), reduce=0.5, horizon=30)
    first = found.paths().loc["baseline", "cases"].iloc[0]
    since = found.paths().loc["baseline", "cases"].index[0] - pd.Timedelta(days=first["days"] - 1)
    assert found.draws("so_far").mean() == pytest.approx(EXPECTED[since:END].sum(), rel=0.05)
    low, high = np.quantile(found.draws("to_come"), [0.025, 0.975])
    assert low < EXPECTED[END:][1:].sum() < high
    assert 0.5 < np.median(found.draws("averted", "changed") / found.draws("to_come")) < 0.75


@pytest.mark.parametrize("name", [x for x in FORMS if x != "imports"])
def test_severity(name):
    found = br.severity(
        FORMS[name].table, count="cases", deaths="deaths", delay="gamma:mean=1,sd=1"
    )
    if name == "hidden":
        low, high = map(float, re.findall(r"([\d.]+)%", found.doubts[-1]))
        # The hidden counts lie just under their limit.
        assert low == pytest.approx(100 * DYING, rel=0.05) and high > 1.2 * low
    else:
        assert found.risk["median"] == pytest.approx(DYING, rel=0.08)


@each_form
def test_the_instant_estimators(name):
    form = FORMS[name]
    given = {"cases": form.table, "count": "cases"}
    last = br.cori(model=MODEL, **given)["median"][-14:]
    assert last.to_numpy() == pytest.approx(form.r, abs=0.06)
    ratios = br.ratio(interval=7, **given)["ratio"].dropna()[-14:]
    assert ratios.to_numpy() == pytest.approx(np.exp(7 * GROWTH) * form.r / R, rel=0.1)
    caused = br.case_r(model=MODEL, **given)["median"].dropna()[-7:]
    assert caused.to_numpy() == pytest.approx(form.r, abs=0.06)
    by_generation = br.generations(model=MODEL, **given).counts.sum(axis=1)[-7:]
    assert by_generation.sum() == pytest.approx(EXPECTED[:END][-7:].sum() * R / form.r, rel=0.1)


@each_form
def test_fit(name):
    given = {"count": "cases", "weighted_draws": 0, **SHORT}
    fit = br.fit(SIR, FORMS[name].table, **given)
    found = fit.parameters()["median"]
    if name == "imports":
        local = FORMS[name].r / FORMS["daily"].r
        assert found["r0"] == pytest.approx(local * (1 + GROWTH / found["gamma"]), abs=0.03)
    else:
        assert found["growth_rate"] == pytest.approx(GROWTH, rel=0.15)
    assert_follows(fit.forecast(), EXPECTED)


@each_form
def test_compare(name):
    form = FORMS[name]
    models = {"right": MODEL, "slow": MODEL.replace(generation=br.Gamma(mean=9.6, sd=4.8))}
    result = br.compare(form.table, models, count="cases", origins=1, **SHORT)
    table = result.table()
    assert table.loc["right", "q025"] < form.r < table.loc["right", "q975"]
    assert table["elpd_loo"].notna().all() and (table["lfo_weeks"] == 1).all()


@each_form
def test_backtest(name):
    form = FORMS[name]
    result = br.backtest(form.table, MODEL, count="cases", horizon=7, origins=1, **FEW)
    target = "daily" if form.is_daily else "period"
    rows = result.forecasts.query("target == @target and forecaster == 'model'")
    ends = pd.to_datetime(rows["origin"]) + pd.to_timedelta(rows["horizon"], "D")
    truth = every("D", 56) if form.is_daily else form.table
    assert list(rows["truth"]) == list(truth.loc[ends, "cases"])
    assert f"{target} WIS" in result.answer()
    errors = result.scores(("target", "forecaster")).loc[target, "percent_error"]
    assert len(errors) == 5 and errors.drop("no change").max() < (45 if name == "monthly" else 30)


@each_form
def test_monitor(name, tmp_path):
    form, side = FORMS[name], {"icu_capacity": [300], "population": 5e6, "coverage": 0.5}
    columns = {
        "count": "cases",
        "deaths": "deaths",
        "icu": "beds" if "beds" in form.table else None,
    }
    side = pd.DataFrame(side | {"region": "cases"})
    table = br.monitor(form.table, MODEL, out=tmp_path, side_table=side, **columns, **FEW)
    row = table.iloc[0]
    assert row["status"] == "ok" and row["q025"] < form.r < row["q975"]

    def written(file):
        return pd.read_csv(tmp_path / row["folder"] / file, index_col=0, parse_dates=True)

    assert_follows(written("deaths.csv"), DEATHS)
    assert (tmp_path / row["folder"] / "forecast_periods.csv").exists() != form.is_daily
    if columns["icu"]:
        assert_follows(written("icu.csv"), BEDS)
        assert row["icu_percent"] == pytest.approx(BEDS[END:].iloc[21] / 3, rel=0.3)
        assert "assumed" not in row["level_reason"]


@each_form
def test_an_outcome_that_is_a_flow(name):
    found = br.outcome(estimated(name), FORMS[name].table, count="deaths", kind="deaths")
    assert_follows(found.forecast(), DEATHS)


@with_beds
def test_an_outcome_that_is_a_stock(name):
    found = br.outcome(estimated(name), FORMS[name].table, count="beds")
    assert_follows(found.forecast(), BEDS)
    widths = np.log(found.forecast()["q95"] / found.forecast()["q05"])
    assert widths.iloc[5] < 1.3 * widths.iloc[6]  # No weekday is much less sure than the next.
    assert not any("each cover" in note for note in found.notes)


@pytest.mark.parametrize("name", ["weekly", "monthly"])
def test_a_stock_in_compartmental_models(name):
    given = {"count": "beds", "observed": "prevalence", "population": 1e8, **SHORT}
    # With chance, this is the structure that the fits of new cases have compiled.
    given["chance"] = True
    slow = br.sir.compartmental_model(
        "sir", priors={"infectious_period": br.Prior(between=(9, 11))}
    )
    result = br.compare(FORMS[name].table, {"any": "sir", "slow": slow}, origins=1, **given)
    assert_follows(result.fits["any"].forecast(), BEDS)
    assert (result.table()["elpd_lfo"] > -7).all()
    with pytest.raises(br.InputError, match="needs new cases, not prevalence"):
        br.compare(FORMS[name].table, MODEL, **given)


def test_a_period_is_spread_along_its_growth_and_keeps_its_total():
    growing = (1e6 * np.exp(0.05 * pd.Series(np.arange(120), DATES[60:180]))).round()
    cases = br.read_cases(growing.resample("ME").sum())
    spread = Daily.of(cases).local
    assert spread == pytest.approx(growing.to_numpy(), rel=0.02)
    assert cases.totals(spread) == pytest.approx(cases.totals())


def test_a_stock_on_the_first_of_each_month_stays_there():
    beds = BEDS[pd.date_range("2021-05-01", END, freq="MS")].round()
    assert_follows(br.outcome(estimated("monthly"), beds).forecast(), BEDS)


def test_the_days_of_a_week_ahead_add_up_to_its_noise():
    noise = np.random.default_rng(0).gamma(25, 1 / 25, 12)
    weekly = (100 * FORMS["weekly"].table["cases"] * noise).round()
    renewal = br.estimate(weekly, MODEL, **SHORT)
    compartmental = br.fit(SIR.replace(population=1e10), weekly, weighted_draws=0, **SHORT)
    forecasts = [renewal.forecast(method=x) for x in ("model", "renewal", "growth", "seir")]
    forecasts += [compartmental.forecast(), compartmental.forecast(beta_factor=0.99)]
    forecasts += [br.outcome(estimated("weekly"), weekly // 200, kind="deaths").forecast()]
    for first in (each.iloc[0] for each in forecasts):
        assert first["sd"] / first["mean"] > 0.75 * noise.std() * 7**0.5


@pytest.mark.parametrize(
    ("ends", "ahead"),
    [
        (pd.date_range(end="2023-12-31", periods=4, freq="ME"), [31, 29, 31, 30]),
        (pd.date_range(end="2023-12-31", periods=5, freq="QE"), [91]),
        (pd.date_range(end="2024-01-01", periods=8, freq="SMS") - pd.Timedelta(days=1), [14, 17]),
        (pd.date_range(end="2023-03-14", periods=4, freq="14D"), [14, 14, 14]),
    ],
)
def test_periods_ahead_keep_to_the_calendar(ends, ahead):
    periods = future_periods(br.read_cases(pd.Series(50, ends)), 125)
    assert [each.stop - each.start for each in periods][: len(ahead)] == ahead


@pytest.mark.parametrize(("horizon", "days"), [(14, 30), (45, 45), (0, 0)])
def test_monthly_counts_are_written_whatever_the_horizon(cli, tmp_path, horizon, days):
    FORMS["monthly"].table["cases"].to_csv(tmp_path / "a.csv")
    few = [word for name, value in SHORT.items() for word in (f"--{name}", value)]
    given = ("--model", "covid19", "--horizon", horizon, "--out", tmp_path, *few)
    assert cli("estimate", tmp_path / "a.csv", *given)[0] == 0
    assert len(pd.read_csv(tmp_path / "forecast.csv")) == days
    assert (tmp_path / "forecast_periods.csv").exists() == bool(horizon)
