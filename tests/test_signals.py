"""Several signals on one curve of infections: the maths, the fit, and every command."""

import json

import arviz as az
import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

import bayes_rt as br
from bayes_rt.engine.compile.cache import compiled
from bayes_rt.renewal.guide.guide import no_guide
from bayes_rt.renewal.guide.whitening import whiten
from bayes_rt.renewal.prepare import prepare
from bayes_rt.renewal.specifying import renewal_model
from bayes_rt.signals import kinds
from bayes_rt.signals.graph.model import score
from bayes_rt.signals.kinds import KINDS
from bayes_rt.signals.reading import read_signals

DAYS, PAST = 70, 80
DATES = pd.date_range("2024-02-01", periods=DAYS + 14, name="date")
RT = 1.05 + 0.2 * np.cos(np.arange(DAYS + 14) / 16)
TOML = """
generation = "gamma:mean=4,sd=2"
[signals.cases]
delays = ["gamma:mean=5,sd=2"]
[signals.admissions]
delays = ["gamma:mean=8,sd=4"]
delay_error = 0.3
[signals.beds]
kind = "occupancy"
delays = ["gamma:mean=9,sd=4"]
stay = "gamma:mean=8,sd=5"
stay_error = 0.3
[signals.survey]
kind = "share"
delays = ["gamma:mean=7,sd=4"]
[signals.wastewater]
kind = "concentration"
delays = ["gamma:mean=6,sd=4"]
"""
EVERY = {
    "signal": ["cases", "admissions", "beds", "survey=positives", "wastewater"],
    "out_of": {"cases": "tests", "survey": "sampled"},
    "flow": "flow",
}


def simulated():
    """People are followed through their stays, and testing loses most of its yield unseen."""
    rng, length = np.random.default_rng(0), PAST + len(DATES)

    def delayed(values, mean, sd):
        shape = (mean / sd) ** 2
        masses = np.diff(stats.gamma(shape, scale=mean / shape).cdf(np.arange(-0.5, 60)))
        return np.convolve(values, masses)[: len(values)]

    infections = np.full(length, 30.0)
    for day, r in enumerate(np.pad(RT, (PAST - 20, 0), "edge"), 20):
        infections[day] = 0
        infections[day] = r * delayed(infections[: day + 1], 4, 2)[-1]
    entered = np.repeat(np.arange(length), rng.poisson(0.01 * delayed(infections, 9, 4)))
    left, day = entered + rng.gamma(2.56, 8 / 2.56, len(entered)), np.arange(length)
    tests, flow = np.interp(day, [PAST + 20, PAST + 30], [2e4, 5e4]), rng.uniform(1, 3, length)
    detected = 0.2 * (tests / 2e4) ** 0.6 * np.interp(day, [PAST + 35, PAST + 50], [1, 0.3])
    water = 3e9 * delayed(infections, 6, 4) / flow * rng.lognormal(0, 0.3, length)
    table = {
        "cases": rng.poisson(
            detected * delayed(infections, 5, 2) * rng.gamma(200, 1 / 200, length)
        ),
        "tests": tests.round(),
        "admissions": rng.poisson(0.02 * delayed(infections, 10, 5)),
        "beds": ((entered[:, None] <= day) & (day + 0.5 < left[:, None])).sum(axis=0),
        "positives": np.where(day % 7, np.nan, rng.binomial(2000, delayed(infections, 7, 4) / 1e5)),
        "sampled": np.where(day % 7, np.nan, 2000),
        "wastewater": np.where(np.isin(day % 7, (1, 4)), water, np.nan),
        "flow": flow,
    }
    return pd.DataFrame(table)[PAST:].set_axis(DATES)


WHOLE = simulated()
TABLE = WHOLE[:DAYS]


@pytest.fixture(scope="module")
def model(tmp_path_factory):
    path = tmp_path_factory.mktemp("signals") / "model.toml"
    path.write_text(TOML)
    return path


@pytest.fixture(scope="module")
def joint(model):
    return br.estimate(TABLE, model, **EVERY, seed=1)


def scored(kind, mean, noise, values, widths=0, details=0, outliers=0):
    values = np.asarray(values, float)
    mean, spread, *facts = np.broadcast_arrays(
        values, mean, noise**2, kind, widths, details, outliers
    )[1:]
    results = [[None] for _ in range(3)]
    score.perform(None, [1.0 * mean, 1.0 * spread, values, np.array(facts, float)], results)
    return results[0][0]


@pytest.mark.parametrize("kind", KINDS.values())
def test_a_mean_below_zero_is_no_number(kind):
    assert np.isnan(scored(kind.code, -1e30, 0.1, [3], details=0.5)).all()


@given(st.floats(1e-4, 20), st.floats(0.01, 1.5), st.integers(3, 10**6), st.floats(0, 1))
def test_a_share_is_beta_binomial(odds, noise, tested, part):
    first, count = (1 + odds) / noise**2, int(part * (tested - 2))
    exact = stats.betabinom(tested, first, first / odds).logpmf(count + np.arange(3))
    found = scored(kinds.SHARE, odds, noise, [count, count], [0, 2], tested)
    assert found == pytest.approx([exact[0], np.logaddexp.reduce(exact)], rel=1e-6, abs=1e-5)


@given(st.floats(1e-3, 1e12), st.floats(0.02, 2), st.floats(-8, 8))
def test_a_concentration_is_a_t_on_the_log_and_a_non_detect_its_lower_tail(mean, noise, away):
    value = mean * np.exp(away)
    exact = stats.t(4, 0, noise)
    found = scored(kinds.CONCENTRATION, mean, noise, [value, 0], [0, value])
    assert found == pytest.approx([exact.logpdf(away), exact.logcdf(away)], rel=1e-6, abs=1e-9)


@pytest.mark.parametrize("mean", [0.2, 10, 300])
def test_an_occupancys_probabilities_add_up_and_are_those_of_its_draws(mean):
    counts, before = np.arange(2000), round(1.2 * mean)
    pairs = np.column_stack([np.full(2000, before), counts]).ravel()
    found = np.exp(scored(kinds.OCCUPANCY, mean, 0.1, pairs, details=[0, 0.9] * 2000)[1::2])
    assert found.sum() == pytest.approx(1, abs=1e-5)
    error, rng = np.sqrt(before + 0.5) - np.sqrt(mean + 0.5), np.random.default_rng(0)
    draws = KINDS["occupancy"].draw(np.full((40_000, 1), mean), 0.1, np.array([0.9]), rng, error)
    shares = np.bincount(draws.astype(int).ravel(), minlength=2000) / 40_000
    assert np.abs(np.cumsum(shares - found)).max() < 0.01


@pytest.fixture(scope="module")
def awkward(model):
    table = TABLE[:24].astype(object)
    table.loc[DATES[5], ["beds", "admissions"]] = np.nan, "<900"
    table.loc[table["wastewater"].first_valid_index(), "wastewater"] = "ND"
    spec = renewal_model(model, holidays="2024-02-12")
    layout = prepare(read_signals(table, spec, **EVERY), spec)
    guide, mode = whiten(layout)
    position = mode + np.random.default_rng(0).normal(0, 0.5, len(mode))
    return layout, compiled(layout.problem(guide)), position


def test_gradients_match_finite_differences(awkward):
    _, density, position = awkward
    steps = 1e-5 * np.eye(len(position))
    numeric = [(density(position + step) - density(position - step)) / 2e-5 for step in steps]
    np.testing.assert_allclose(density.with_gradient(position)[1], numeric, rtol=1e-4, atol=1e-4)


def test_whitening_the_effects_leaves_the_posterior_as_it_is(awkward):
    layout, density, position = awkward
    plain = compiled(layout.problem(no_guide(layout)))
    parts = {each.name: np.arange(density.size)[part] for each, part in density.slices.items()}
    chosen = np.concatenate([parts[name] for name in ("effect_noise", "noise", "chance_noise")])

    def unknowns(target, at):
        found = target.report(at)["posterior"]
        rt, chance = (layout.clock.at_knots(np.log(found[x])) for x in ("rt", "chance_factor"))
        return np.concatenate([found["signal_effects"], [np.log(found["seed"])], rt, chance[1:]])

    def jacobian(target, at):
        steps = 1e-6 * np.eye(len(at))[chosen]
        return np.array([unknowns(target, at + x) - unknowns(target, at - x) for x in steps]) / 2e-6

    def excess(at):
        """The two densities of the same unknowns, which may differ by a constant alone."""
        same, wanted = at.copy(), unknowns(density, at)
        same[chosen] = 0
        for _ in range(12):
            same[chosen] += np.linalg.solve(jacobian(plain, same).T, wanted - unknowns(plain, same))
        pairs = (density, at), (plain, same)
        return np.diff([each(x) - np.linalg.slogdet(jacobian(each, x))[1] for each, x in pairs])

    assert excess(position) == pytest.approx(excess(position + 0.3), abs=1e-3)


def test_more_signals_need_no_other_compiled_model(awkward):
    layout, density, _ = awkward
    lone = prepare(layout.series["cases"], br.RenewalModel(generation="gamma:mean=4,sd=2"))
    assert compiled(lone.problem(no_guide(lone))).program is density.program


@pytest.mark.slow
def test_the_pymc_model_has_each_signal_and_the_same_density(awkward, model):
    layout, density, position = awkward
    built = br.pymc_model(dict(layout.series), model, holidays="2024-02-12")
    assert [each.name for each in built.observed_RVs] == [*layout.series]
    point = {
        value.name: position[part].reshape(density.shape(each))
        for value, (each, part) in zip(built.value_vars, density.slices.items(), strict=True)
    }
    assert built.compile_logp(mode="FAST_COMPILE")(point) == pytest.approx(density(position))


def test_a_joint_fit_finds_r_the_drift_the_ratios_and_the_delay(joint):
    table, parameters = joint.summary()[DATES[0] :], joint.parameters()
    assert joint.converged and (table["median"] - RT[:DAYS]).abs().mean() < 0.025
    assert ((table["q05"] < RT[:DAYS]) & (RT[:DAYS] < table["q95"])).mean() > 0.85
    cases = joint.detection().query("signal == 'cases'")["median"]
    assert cases[DATES[62]] / cases[DATES[33]] == pytest.approx(0.3, rel=0.15)
    ratio = joint.ratios().query("ratio == 'admissions / cases'")["median"]
    assert ratio.iloc[8] == pytest.approx(0.1, rel=0.15)
    assert ratio.iloc[-1] == pytest.approx(0.1 / 2.5**0.6 / 0.3, rel=0.15)
    delay = parameters.loc["delay_admissions"]
    assert delay["median"] > 8 and delay["q025"] < 10 < delay["q975"]
    assert parameters.loc["stay_beds", "median"] == pytest.approx(8, abs=2)


def test_the_answer_names_each_signal_and_says_that_they_disagree(joint):
    answer = joint.answer()
    assert "the signals disagree" in answer and "cases and " in answer
    assert all(x in answer for x in (" admissions (90%", "beds at about", "survey at about"))
    assert "The infections shown are only those that on average reach cases" in answer
    alone = joint.alone().loc[DATES[38]].set_index("signal")["median"]
    assert alone["cases"] < alone["admissions"] - 0.05


@pytest.mark.parametrize("name", ["admissions", "beds", "survey", "wastewater"])
def test_each_signal_is_fitted_and_forecast_in_its_own_units(joint, name):
    truth = {
        "survey": WHOLE["positives"] / WHOLE["sampled"],
        "wastewater": WHOLE["wastewater"]
        * WHOLE["flow"]
        / TABLE["flow"][TABLE["wastewater"] > 0].median(),
    }.get(name, WHOLE.get(name))
    table = joint.signal(name).assign(truth=truth).dropna(subset="truth")
    is_inside = (table["q025"] <= table["truth"]) & (table["truth"] <= table["q975"])
    assert is_inside.groupby(table["flag"] == "forecast").mean().min() > 0.7
    np.testing.assert_allclose(table["observed"].dropna(), table["truth"][: DATES[DAYS - 1]])
    assert (table["q975"] < 6 * table["median"]).all()


def test_a_joint_fit_is_written_and_opens_whole(joint, tmp_path):
    joint.write(tmp_path)
    written = {path.stem for path in (tmp_path / "signals").iterdir()}
    assert written == set(joint.signals) == set(joint.idata["log_likelihood"])
    loaded = br.load(tmp_path / "fit.nc")
    assert loaded.answer() == joint.answer() and loaded.model == joint.model
    assert loaded.signal("survey").equals(joint.signal("survey"))
    assert az.loo(loaded.idata, var_name="wastewater").n_data_points == 20
    titles = " ".join(axes.get_title("left") for axes in joint.plot().axes)
    assert all(name in titles for name in joint.signals)
    br.estimate(TABLE, joint.model, signal="beds", seed=1, draws=500).write(tmp_path)
    assert [path.name for path in (tmp_path / "signals").iterdir()] == ["beds.csv"]
    assert not (tmp_path / "ratios.csv").exists()


@pytest.mark.parametrize("signal", ["wastewater", "survey=positives", "beds"])
def test_any_signal_stands_alone(model, signal, briefly):
    name = signal.partition("=")[0]
    own = {"wastewater": {"flow": "flow"}, "survey": {"out_of": "survey=sampled"}}.get(name, {})
    fit = br.estimate(TABLE, model, signal=signal, **own, seed=1, draws=150)
    table = fit.summary().dropna(subset="median")
    assert len(table) > 55 and (table["median"] - pd.Series(RT, DATES)).abs().mean() < 0.08
    assert "cases" not in fit.answer() and ("an index" in fit.answer()) == (name != "beds")


def test_tests_that_triple_do_not_hide_a_decline(shared):
    fit = br.estimate(shared / "cases/series/testing.csv", "covid19", out_of="cases=tests", seed=1)
    assert fit.converged and "declining" in fit.latest()["trend"]
    assert (fit.summary()["median"] < 1).all()


def test_steady_beds_do_not_peak_on_noise():
    fit = br.estimate(
        np.random.default_rng(0).poisson(100, 70),
        "covid19",
        horizon=21,
        seed=1,
        draws=500,
    )
    draws = br.outcome(fit, fraction=0.01, delay=5, stay=10).draws
    rng = np.random.default_rng(0)
    entered = rng.uniform(-60, 21, (500, 81, 1))
    left, day = entered + rng.gamma(2, 5, entered.shape), np.arange(21)
    by_person = ((entered <= day) & (day < left)).sum(axis=1).max(axis=1)
    assert np.median(draws.max(axis=1)) == pytest.approx(np.median(by_person), abs=1.5)


@pytest.fixture
def two_files(tmp_path):
    regions = pd.concat({"A": TABLE, "B": TABLE}, names=["place"])
    regions[["cases", "tests"]].to_csv(tmp_path / "cases.csv")
    weekly = (
        regions[["admissions"]].groupby(["place", pd.Grouper(level="date", freq="W-WED")]).sum()
    )
    weekly.to_csv(tmp_path / "hospital.csv")
    regions.loc[["A"], ["wastewater", "flow"]].dropna().to_csv(tmp_path / "water.csv")
    others = ("--with", tmp_path / "hospital.csv", "--with", tmp_path / "water.csv")
    return (
        tmp_path / "cases.csv",
        *others,
        "--flow",
        "flow",
        "--draws",
        60,
        "--out",
        tmp_path / "out",
    )


def test_monitor_joins_files_by_region_and_goes_on_without_a_signal(cli, two_files, model, briefly):
    signals = ("--signal", "wastewater", "--signal", "admissions", "--signal", "cases")
    given = (*two_files, "--model", model, "--region", "place", *signals, "--out-of", "cases=tests")
    assert cli("monitor", *given)[0] == 0
    table = pd.read_csv(two_files[-1] / "regions.csv", index_col="region")
    assert table["median"].to_numpy() == pytest.approx(RT[DAYS - 1], abs=0.12)
    first, second = (two_files[-1] / folder for folder in table["folder"])
    assert (pd.read_csv(first / "signals/admissions.csv")["days"] == 7).all()
    assert "Each report of wastewater" in (first / "index.html").read_text()
    assert "wastewater is left out" in " ".join(
        json.loads((second / "summary.json").read_text())["notes"]
    )
    assert "0 were fitted anew" in cli("monitor", *given)[1]


@pytest.mark.slow
def test_every_command_takes_wastewater_first(cli, two_files, model, briefly):
    out, signals = two_files[-1], ("--signal", "wastewater", "--signal", "admissions")
    given = (*two_files, "--model", model, "--where", "place=A", *signals)
    assert cli("backtest", *given, "--origins", 1, "--horizon", 10)[0] == 0
    assert (
        pd.read_csv(out / "forecasts.csv").query("forecaster == 'model'")["covered_90"].mean() > 0.6
    )
    priors = (
        "--likelihood",
        "poisson",
        "--likelihood",
        "negative-binomial",
        "--origins",
        1,
        "--chains",
        2,
        "--seed",
        1,
    )
    assert cli("compare", *given, *priors)[0] == 0
    assert cli("monitor", *given)[0] == 0
    assert "needs cases" in pd.read_csv(out / "regions.csv")["level_reason"][0]


def test_samples_keep_their_dates_replicates_and_non_detects(tmp_path):
    (tmp_path / "a.csv").write_text(
        "date,replicate,gc\n2024-01-01,1,4.5\n2024-01-01,2,5.5\n2024-01-04,1,<0.5\n2024-01-04,2,<0.5\n"
        "2024-01-08,1,ND\n2024-01-11,1,<2\n2024-01-11,2,7\n2024-01-15,1,3e14\n2024-01-18,1,\n"
    )
    found = br.read_cases(tmp_path / "a.csv", count="gc", reporting="samples")
    assert found.dates[found.days > 0].day.tolist() == [1, 4, 8, 11, 15] and found.days.max() == 1
    assert found.totals().tolist() == [5, 0, 0, 4, 3e14]
    assert found.upper_totals()[1] == 0.5 and found.out_of[0] == 2


def test_samples_of_two_sites_are_not_taken_as_replicates():
    sites = pd.concat({"north": TABLE, "south": 2 * TABLE}, names=["site"])[["wastewater"]].dropna()
    with pytest.raises(br.InputError, match="site"):
        br.read_cases(sites, count="wastewater", reporting="samples")


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"signal": "deaths"}, "no signal 'deaths'"),
        ({"signal": "admissions=hospital"}, "hospital"),
        ({"signal": ["beds", "beds=cases"]}, "twice"),
        ({"signal": "survey=positives"}, "--out-of survey=COLUMN"),
        ({"signal": "survey=sampled", "out_of": "survey=positives"}, "are positive out of"),
        ({"signal": "admissions=flow"}, "--kind share, percent or rate; or fit a concentration"),
        ({"flow": "flow"}, "--signal wastewater"),
        ({"with_": TABLE}, "name each"),
        ({"signal": "wastewater", "population": 1e6}, "in people"),
        ({"signal": ["cases", "beds"], "renewal": "observed"}, "one series of counts"),
    ],
)
def test_what_cannot_be_fitted_is_refused_with_its_cause(model, options, message):
    with pytest.raises(br.InputError, match=message):
        br.estimate(TABLE, model, **options)


@pytest.mark.parametrize(
    ("signals", "message"),
    [
        ({"../x": {}}, "cannot name a signal"),
        ({"rt": {}}, "cannot name a signal"),
        ({"beds": {"kind": "occupancy"}}, "beds: An occupancy needs"),
        ({"beds": {"dealys": []}}, "delays"),
    ],
)
def test_a_bad_table_of_a_signal_is_refused(signals, message):
    with pytest.raises(br.InputError, match=message):
        br.RenewalModel(signals=signals)


def test_a_weeks_mean_per_day_becomes_its_total():
    weekly = pd.DataFrame({"week_ending": DATES[6::7][:3], "mean_daily_cases": [10, 2.57, 0]})
    found = br.read_cases(weekly, count="mean_daily_cases")
    assert found.totals().tolist() == [70, 18, 0] and "multiplied" in " ".join(found.notes)
