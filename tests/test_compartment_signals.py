"""Compartmental fits of every kind of signal, from an outbreak that was simulated otherwise."""

import tomllib

import numpy as np
import pandas as pd
import pytest
from test_signals import DATES, DAYS, EVERY, RT, TABLE, TOML, WHOLE

import bayes_rt as br
from bayes_rt import Prior, sir
from bayes_rt.compartments.model.layout import set_up

TABLES = tomllib.loads(TOML)["signals"]
MODEL = sir.compartmental_model(
    "sir", population=1e8, rt="random-walk", priors={"infectious_period": Prior(between=(3.5, 4.5))}
)
QUICK = {"chains": 2, "draws": 500, "seed": 1}
pytestmark = pytest.mark.filterwarnings("ignore::bayes_rt.ConvergenceWarning")


@pytest.fixture(scope="module")
def joint(tmp_path_factory):
    folder = tmp_path_factory.mktemp("joint")
    br.fit(MODEL.replace(signals=TABLES), TABLE, **EVERY, **QUICK).write(folder, beta_factor=0.5)
    return br.load(folder / "fit.nc")


def test_other_signals_show_that_testing_lost_its_yield(joint):
    """From the cases alone, R falls to 0.5 where the truth stays above 0.85."""
    table = joint.summary()
    assert not joint.about["misfits"]
    assert ((table["q05"] < RT[:DAYS]) & (RT[:DAYS] < table["q95"])).mean() > 0.9
    assert (table["q95"] - table["q05"])[10:-10].mean() < 0.25
    stay = joint.parameters(0.99).loc["stay_beds"]
    assert stay["lower"] < 8 < stay["upper"]


@pytest.mark.parametrize("name", TABLES)
def test_each_signal_is_projected_in_its_own_units(joint, name):
    stored, again, cut = (
        joint.forecast(series=name, **given)
        for given in ({}, {"days": 20}, {"days": 20, "beta_factor": 0.2})
    )
    # A survey's share moves in steps of one person.
    slack = 0.25 * (stored["q95"] - stored["q05"])
    assert ((again["median"][:14] - stored["median"]).abs() <= slack).all()
    assert cut["median"].iloc[-1] < 0.8 * again["median"].iloc[-1]
    units = {
        "survey": WHOLE["positives"] / 2000,
        "wastewater": WHOLE["wastewater"] * WHOLE["flow"] / 2,
    }
    truth = units.get(name, WHOLE.get(name))[DAYS:].dropna()
    assert truth.between(stored["q025"][truth.index], stored["q975"][truth.index]).mean() >= 0.5


def test_a_declared_holiday_is_not_taken_for_a_fall_in_transmission():
    counts = pd.Series(np.random.default_rng(1).poisson(500, 40), DATES[:40])
    counts.iloc[-4:] //= 2
    holiday = f"{DATES[36]:%Y-%m-%d}..{DATES[39]:%Y-%m-%d}"
    fits = [br.fit(MODEL, counts, holidays=x, horizon=0, **QUICK) for x in (None, holiday)]
    last = [each.summary().iloc[-1] for each in fits]
    assert fits[1].forecast(days=3)["median"].min() > 400
    assert last[0]["q95"] < 1 and last[1]["q05"] < 1 < last[1]["q95"]


@pytest.mark.slow
def test_a_survey_of_a_compartment_shows_what_share_is_counted():
    truth = br.simulate(
        "sir", beta=0.3, gamma=0.25, population=1e8, infectious=1e6, days=40, details=True
    )
    rng = np.random.default_rng(2)
    table = pd.DataFrame(
        {
            "cases": rng.poisson(0.02 * truth["incidence"][1:]),
            "survey": rng.binomial(20_000, truth["I"][1:] / 1e8),
            "sampled": 20_000,
        }
    )
    model = MODEL.replace(
        signals={"survey": {"kind": "share", "weekday": False}},
        counts={"survey": "I"},
        reporting_fraction=Prior(between=(0.003, 0.6)),
    )
    fit = br.fit(model, table, signal=["cases", "survey"], out_of="survey=sampled", **QUICK)
    counted = fit.parameters().loc["reporting_fraction"]
    assert 0.005 < counted["q05"] < 0.02 < counted["q95"] < 0.06


@pytest.mark.parametrize(
    ("signals", "given", "message"),
    [
        (TABLES, {"signal": "wastewater"}, "needs cases too"),
        (
            TABLES,
            {"count": "cases", "series": {"wastewater": "wastewater"}},
            "--signal wastewater=",
        ),
        (TABLES, {"signal": ["cases", "survey=positives"]}, "--out-of survey=COLUMN"),
        (TABLES, {"signal": ["cases", "beds"], "series": {"beds": "beds"}}, "given twice"),
        ({}, {"signal": ["cases", "admissions"]}, "admissions"),
        ({"cases": {"kind": "share"}}, {}, "main series of a compartmental fit is a count"),
        ({"I": {"kind": "occupancy", "stay": "gamma:mean=3,sd=1"}}, {}, "cannot have a stay"),
    ],
)
def test_bad_signals_are_refused(signals, given, message):
    with pytest.raises(br.InputError, match=message):
        br.fit(MODEL.replace(signals=signals), TABLE, **given)


def test_the_reporting_fraction_holds_for_what_has_no_scale_of_its_own():
    model = MODEL.replace(
        signals={"deaths": {}, "all": {"ascertainment": 1}}, counts={"all": "I -> R"}
    )
    assert [*map(model.is_partly_counted, ("cases", "deaths", "all"))] == [True, True, False]
    assert not sir.compartmental_model("sird").is_partly_counted("deaths")


def test_a_head_count_is_of_one_day_and_later_reports_are_named():
    weekly = br.read_cases(WHOLE["beds"][6::7])
    setup = set_up({"cases": br.read_cases(TABLE["cases"]), "I": weekly}, MODEL)
    assert weekly.usual_days == 7 and setup.series["I"].signal.cases.usual_days == 1
    assert any("2 reports after the last day" in note for note in setup.notes)
    with pytest.raises(br.InputError, match="Some signals have dates"):
        set_up({"cases": br.read_cases(TABLE["cases"].to_numpy()), "I": weekly}, MODEL)


def test_a_vague_prior_on_inverse_phi_is_taken():
    vague = {"inverse_phi": {"distribution": "gamma", "mean": 1, "sd": 31.6}}
    model = sir.compartmental_model(MODEL, priors=vague)
    assert set_up({"cases": br.read_cases(TABLE["cases"])}, model).series["cases"].inverse_phi
