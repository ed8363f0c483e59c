"""Compartmental fits, against quadrature, SciPy and known truths. Three structures are compiled."""

import json
import subprocess
import sys
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import release
from scipy import integrate, stats

import bayes_rt as br
from bayes_rt import Prior, sir
from bayes_rt.compartments.engines.sampled import STEP_TOLERANCE
from bayes_rt.compartments.model.guide import no_guide
from bayes_rt.compartments.model.layout import set_up
from bayes_rt.compartments.model.search import find_mode
from bayes_rt.compartments.model.weighting import weighted_mean
from bayes_rt.engine.compile.cache import compiled

QUICK = {"cores": 1, "seed": 1, "weighted_draws": 0}
SAVED = Path(__file__).parent / "fixtures" / "compartmental_fit.nc"
# Mean and sd by quadrature.
SCHOOL = {"beta": (1.735, 0.053), "gamma": (0.542, 0.045), "r0": (3.222, 0.276)}
SEIRD = {"S -> E": "beta*S*I/N", "E -> I": "sigma*E", "I -> R": "gamma*I", "I -> D": "mu*I"}
TRUTH = {"beta": 0.6, "gamma": 0.18, "mu": 0.02, "sigma": 0.4, "reporting_fraction": 0.4}
OWN = sir.CompartmentalModel(
    compartments=SEIRD,
    population=2e5,
    reporting_fraction=Prior(between=(0.2, 0.7)),
    initial={"E": Prior(between=(10, 200)), "I": Prior(between=(10, 200))},
    chance=False,
    weekday=False,
)


def solve(beta, gamma, mu, sigma, exposed, infectious, days):
    """Return onsets, deaths, the infectious and the susceptible of SEIRD, by SciPy."""

    def slope(_, y):
        new = beta * y[0] * y[2] / 2e5
        onsets = sigma * y[1]
        return [-new, new - onsets, onsets - (gamma + mu) * y[2], onsets, mu * y[2]]

    start = [2e5 - exposed - infectious, exposed, infectious, 0, 0]
    y = integrate.solve_ivp(slope, (0, days), start, t_eval=range(days + 1), rtol=1e-10).y
    return np.diff(y[3]), np.diff(y[4]), y[2], y[0]


def noisy(mean, seed, overdispersion=0.1):
    size = overdispersion**-2
    return np.random.default_rng(seed).negative_binomial(size, size / (size + np.asarray(mean)))


@pytest.fixture(scope="module")
def school_file(shared):
    return shared / "data" / "outbreaks" / "influenza_england_1978_school.csv"


@pytest.fixture(scope="module")
def curves():
    return solve(0.6, 0.18, 0.02, 0.4, 50, 40, 400)


@pytest.fixture(scope="module")
def own_series(curves):
    """Daily cases with a gap, and weekly deaths that start later."""
    dates = pd.date_range("2024-01-01", periods=70)
    cases = pd.Series(noisy(0.4 * curves[0][:70], 1), dates).drop(dates[30])
    deaths = pd.Series(noisy(curves[1][7:70].reshape(-1, 7).sum(axis=1), 2), dates[13::7])
    return {"cases": br.read_cases(cases, reporting="as-given"), "deaths": br.read_cases(deaths)}


@pytest.fixture(scope="module")
def own(own_series):
    return br.fit(OWN, **own_series, chains=2, **QUICK)


@pytest.fixture(scope="module")
def lockdown():
    beta = dict(enumerate(np.interp(range(60), [22, 30], [0.45, 0.14])))
    truth = br.simulate(
        "sir", beta=beta, gamma=0.2, population=1e6, infectious=30, days=60, details=True
    )
    model = sir.compartmental_model(
        "sir", population=1e6, rt="random-walk", priors={"infectious_period": Prior(between=(4, 6))}
    )
    return model, br.read_cases(noisy(truth["incidence"][1:], 3, 0.2)), truth["rt"][1:].to_numpy()


@pytest.fixture(scope="module")
def varying(lockdown):
    return br.fit(*lockdown[:2], chains=2, **QUICK)


def test_a_backlog_stays_in_the_data_and_moves_nothing(lockdown, varying):
    model, cases, _ = lockdown
    result = br.fit(model, cases.counts + 3000 * (np.arange(60) == 20), chains=2, **QUICK)
    assert result.converged and (result.cases.days == 1).all()
    # Sampling moves a median in proportion to its day's sd, which is largest at the two ends.
    ours, clean = result.summary(), varying.summary()
    assert ((ours["median"] - clean["median"]).abs() / clean["sd"]).max() < 0.5
    assert " on 21." in next(note for note in result.notes if "outlier" in note)


def test_hidden_counts_are_scored_as_their_range(own_series, own):
    deaths = own_series["deaths"]
    low = deaths.counts < 1000
    hidden = replace(
        deaths, counts=np.where(low, 0, deaths.counts), upper=np.where(low, 999, np.nan)
    )
    result = br.fit(OWN, own_series["cases"], deaths=hidden, chains=2, **QUICK)
    assert low.sum() > 2 and result.converged and not result.about["misfits"]
    mu = [each.parameters().loc["mu", "median"] for each in (result, own)]
    assert mu[0] == pytest.approx(mu[1], rel=0.15)


@pytest.mark.parametrize("sampler", ["nuts", "metropolis"])
def test_the_boarding_school_posterior_is_that_of_quadrature(cli, school_file, tmp_path, sampler):
    options = ["--model=boarding-school", "--count=in_bed", "--seed=1", "--cores=1"]
    status, out, _ = cli(
        "fit", "sir", school_file, *options, "--sampler", sampler, "--out", tmp_path
    )
    table = pd.read_csv(tmp_path / "parameters.csv", index_col="parameter")
    summary = json.loads((tmp_path / "summary.json").read_text())
    # The counts lie above SIR's curve for six days, and then fall ever further below it.
    assert status == 0 and out.startswith("POOR FIT")
    assert (told := f"R_0 is {table['median']['r0']:.2f}") in out
    error = summary["diagnostics"]["min_ess"] ** -0.5
    for name, (mean, sd) in SCHOOL.items():
        assert table["mean"][name] == pytest.approx(mean, abs=3.5 * sd * error + 5e-4)
        assert table["sd"][name] == pytest.approx(sd, rel=4 * error)
    weighted = summary["weighted_r0"]
    assert weighted["mean"] == pytest.approx(3.222, abs=3.5 * weighted["error"])
    assert weighted["effective_size"] > 50
    assert br.load(tmp_path / "fit.nc").answer() == out.strip()
    assert told in (tmp_path / "report.html").read_text()


def test_a_fit_that_fails_says_so_first_everywhere(cli, school_file, tmp_path):
    options = ["--count=in_bed", "--draws=10", "--seed=1", "--cores=1", "--weighted-draws=0"]
    status, out, _ = cli("fit", "boarding-school", school_file, *options, "--out", tmp_path)
    assert (status, out[:13]) == (3, "NOT CONVERGED")
    assert next(iter(json.loads((tmp_path / "summary.json").read_text()))) == "warning"
    for name in ("parameters", "rt", "forecast", "compartments", "movement"):
        assert pd.read_csv(tmp_path / f"{name}.csv")["flag"].str.startswith("not_converged").all()


def test_a_step_that_is_too_long_is_shortened(school_file, monkeypatch):
    monkeypatch.setattr("bayes_rt.compartments.model.search.substeps_for", lambda *_: 1)
    fit = br.fit("boarding-school", school_file, count="in_bed", **QUICK)
    assert fit.about["substeps"] > 1
    assert fit.about["step_error"] < STEP_TOLERANCE
    assert fit.parameters()["mean"]["beta"] == pytest.approx(1.735, abs=0.005)


def test_cached_code_gives_the_same_density_in_a_new_process():
    code = """import bayes_rt as br
from bayes_rt.compartments.model import guide
from bayes_rt.compartments.model import layout as setup
from bayes_rt.engine.compile.cache import compiled
model = br.sir.compartmental_model("boarding-school")
laid = setup.set_up({"cases": br.read_cases([3, 9, 30, 80])}, model)
height = compiled(laid.problem(guide.no_guide(laid), 4))([0.5, -0.7, -2])
"""
    here = {}
    exec(code, here)
    there = subprocess.check_output([sys.executable, "-c", code + "print(height)"])
    assert np.isfinite(here["height"])
    assert float(there) == pytest.approx(here["height"])


def test_weights_that_would_underflow_are_normalised():
    draws = np.random.default_rng(1).standard_normal(50_000)
    found = weighted_mean(draws, stats.norm.logpdf(2, draws) - 5000)
    assert found["mean"] == pytest.approx(1, abs=3 * found["error"])
    assert found["effective_size"] / 50_000 == pytest.approx(3**0.5 / 2 / np.exp(2 / 3), rel=0.02)


def test_the_likelihood_is_that_of_scipys_solution(own, own_series):
    # The solver's error grows steeply with the fastest rate, so this takes a draw with a usual one.
    posterior = own.idata["posterior"]
    draw = np.argsort(posterior["sigma"][1].to_numpy())[posterior.sizes["draw"] // 2]
    at = {k: float(v[1, draw]) for k, v in posterior.data_vars.items() if v.ndim == 2}
    names = ("beta", "gamma", "mu", "sigma", "initial_E", "initial_I")
    onsets, deaths, infectious, left = solve(*(at[name] for name in names), 600)
    means = {
        "cases": np.delete(at["reporting_fraction"] * onsets[:70], 30),
        "deaths": deaths[7:70].reshape(-1, 7).sum(axis=1),
    }
    for name, spread in (("cases", "overdispersion"), ("deaths", "overdispersion_deaths")):
        size = at[spread] ** -2
        counts, mean = own_series[name].totals(), means[name]
        usual = stats.nbinom.pmf(counts, size, size / (size + mean))
        scores = np.log(
            0.998 * usual + 0.002 * (mean / (mean + counts) - mean / (mean + counts + 1))
        )
        assert own.idata["log_likelihood"][name][1, draw].to_numpy() == pytest.approx(
            scores, abs=2e-3
        )
    assert at["final_size"] == pytest.approx(2e5 - left[-1], rel=1e-5)
    assert at["peak_size"] == pytest.approx(infectious.max(), rel=2e-3)
    assert at["peak_day"] == pytest.approx(infectious.argmax(), abs=0.65)
    ahead = own.idata["predictions"]["expected_deaths"][1, draw].to_numpy()
    assert ahead == pytest.approx(deaths[70:84], rel=1e-4)


def test_a_model_of_ones_own_recovers_its_truth(own, curves):
    table = own.parameters(0.99)
    truths = TRUTH | {"r0": 3, "peak_size": curves[2].max(), "final_size": 2e5 - curves[3][-1]}
    assert own.converged
    assert not own.about["misfits"]
    for name, truth in truths.items():
        assert table["lower"][name] < truth < table["upper"][name], name
    assert own.movement()["sd_ratio"]["reporting_fraction"] < 0.2


def test_early_counts_fix_growth_and_the_fit_says_that_is_all(curves):
    fit = br.fit(OWN, noisy(0.4 * curves[0][:22], 5), chains=2, **QUICK)
    flags = fit.parameters()["flag"]
    assert (flags["gamma"], flags["reporting_fraction"], flags["growth_rate"]) == (
        "prior",
        "prior",
        "",
    )
    assert "Counts fix the growth rate" in fit.answer()
    assert "what-if" in fit.answer()
    stopped, usual = (fit.outcomes(beta_factor=x)["median"]["final_size"] for x in (0, 1))
    so_far = 2e5 - fit.compartments()["median"]["S"][22]
    assert stopped == pytest.approx(so_far, rel=1e-3)
    assert usual > 10 * stopped
    same, cut = (fit.forecast(beta_factor=x, days=20)["median"] for x in (1, 0.5))
    assert same[:14].to_numpy() == pytest.approx(fit.forecast()["median"], rel=0.04)
    assert cut.iloc[-1] < same.iloc[-1] / 3


@pytest.mark.filterwarnings("ignore::bayes_rt.ConvergenceWarning")
def test_a_constant_beta_on_two_waves_is_called_a_poor_fit():
    counts = noisy(200 + 150 * np.sin(np.arange(60) / 5), 1)
    fit = br.fit(OWN, counts, chains=2, draws=100, tune=100, **QUICK)
    assert "POOR FIT" in fit.answer().split("R_0 is")[0]
    assert fit.forecast()["flag"].str.contains("poor_fit").all()


@pytest.mark.filterwarnings("ignore::bayes_rt.ConvergenceWarning")
def test_a_short_series_can_be_called_a_poor_fit():
    turning = [12, 18, 25, 41, 60, 95, 130, 170, 190, 185, 150, 110]
    fit = br.fit(OWN, turning, chains=2, draws=100, tune=100, **QUICK)
    assert fit.about["misfits"] == ["cases"]


@pytest.mark.filterwarnings("ignore::bayes_rt.ConvergenceWarning")
def test_a_constant_beta_that_meets_a_lockdown_by_luck_is_called_a_poor_fit(lockdown):
    """The counts lie on the curve, and R_0 comes out near 1 where it was 2.25."""
    fit = br.fit("sir", lockdown[1], population=1e8, chains=2, draws=100, tune=100, **QUICK)
    doubts = fit.answer().split("R_0 is")[0]
    assert "POOR FIT" in doubts and "--rt random-walk" in doubts
    assert fit.parameters()["flag"].str.contains("poor_fit").all()


def test_a_varying_beta_follows_a_lockdown(varying, lockdown):
    table = varying.summary()
    assert varying.converged
    assert not varying.about["misfits"]
    assert ((table["q05"] < lockdown[2]) & (lockdown[2] < table["q95"])).mean() > 0.8
    settled = ~table["flag"].str.contains("early")
    assert 50 < settled.sum() < 60
    assert np.abs(table["median"] / lockdown[2] - 1)[settled].mean() < 0.1
    # Ahead of the data, log beta goes on as the prior's random walk.
    last, ahead = (
        varying.idata[group]["beta_t"][..., -1] for group in ("posterior", "predictions")
    )
    # Its steps grow as the root of the infectious period, and are bent under a limit.
    posterior, prior = varying.idata["posterior"], varying.model.rt.step_sd
    step = posterior["step_sd"] * (posterior["infectious_period"] / 24**0.5) ** 0.5
    step /= (1 + (step / (2.5 * prior.quantile(0.95))) ** 4) ** 0.25
    scores = np.log(ahead.to_numpy() / last.to_numpy()) / step / 14**0.5
    assert float(scores.std()) == pytest.approx(1, abs=4 / (2 * scores.size) ** 0.5)


def test_with_a_delay_and_weekdays_r_is_dated_by_infection_as_by_estimate(lockdown):
    model = lockdown[0]
    beta = dict(enumerate(np.interp(range(75), [22, 30], [0.45, 0.14])))
    how = {"gamma": 0.2, "population": 1e6, "infectious": 300, "days": 75, "details": True}
    new, truth = br.simulate("sir", beta=beta, **how)[["incidence", "rt"]][1:].to_numpy().T
    delay, late = "gamma:mean=7,sd=2", br.Gamma(mean=2, sd=2)
    due = np.convolve(new, np.diff(stats.gamma.cdf(np.arange(-0.5, 30), 12.25, scale=4 / 7)))[:75]
    dates = pd.date_range("2024-01-01", periods=75)
    share = np.append(np.cumsum(late.probabilities()), np.ones(75))[:75][::-1]
    counts = pd.Series(noisy(due * share * np.where(dates.day_of_week == 6, 0.5, 1), 6), dates)[12:]
    given = {"delay": delay, "reporting_delay": late}
    fit = br.fit(
        model, counts, priors={"infectious_period": Prior(between=(4.9, 5.1))}, **given, **QUICK
    )
    renewal = br.estimate(counts, generation="gamma:mean=5,sd=5", **given, seed=1)
    ours, theirs = (each.summary()["median"][dates[15] : dates[59]] for each in (fit, renewal))
    assert fit.converged and np.abs(np.log(ours / theirs)).mean() < 0.08
    assert np.abs(np.log(ours / truth[15:60])).mean() < 0.1
    assert fit.summary()["median"].iloc[-1] == pytest.approx(truth[-1], abs=0.15)
    assert fit.parameters()["median"]["weekday_effect[Sun]"] == pytest.approx(0.54, abs=0.06)
    again, stored = (fit.forecast(days=x)["median"][:14].to_numpy() for x in (15, 14))
    assert again == pytest.approx(stored, rel=0.06)


def test_imported_cases_infect_others(lockdown):
    rng = np.random.default_rng(7)
    table = pd.DataFrame({"local": rng.poisson(40, 70), "imported": rng.poisson(40, 70)})
    fit = br.fit(lockdown[0], table, count="local", imported="imported", chains=2, **QUICK)
    assert fit.summary()["median"][20:].to_numpy() == pytest.approx(0.5, abs=0.08)


@pytest.mark.slow
def test_recoveries_show_how_gamma_drifts(lockdown, tmp_path):
    gamma = np.interp(range(70), [20, 50], [0.12, 0.3])
    how = {"beta": 0.27, "population": 1e7, "infectious": 300, "days": 70, "details": True}
    truth = br.simulate("sir", gamma=dict(enumerate(gamma)), **how)
    series = {
        "cases": noisy(truth["incidence"][1:], 8),
        "recoveries": noisy(np.diff(truth["R"]), 9),
    }
    fit = br.fit(lockdown[0], **series, varying={"gamma": 0.3}, chains=2, draws=500, **QUICK)
    found = fit.rates().loc["gamma"]
    assert ((found["q025"] < gamma) & (gamma < found["q975"]))[10:].mean() > 0.75
    assert found["median"].iloc[-1] > 1.8 * found["median"].iloc[15]
    fit.write(tmp_path)
    assert set(pd.read_csv(tmp_path / "rates.csv")["rate"]) == {"beta", "gamma"}


@pytest.mark.slow
def test_wild_counts_are_not_taken_for_a_short_infection(shared):
    qatar = br.load_jhu("Qatar", folder=shared / "data" / "jhu", end="2020-07-27")
    given = {"population": qatar.population, "rt": "random-walk", "chains": 2, "draws": 600}
    table = br.fit("sir", qatar.cases, **given, **QUICK).parameters()
    assert 3 < table["median"]["infectious_period"] < 12 and table["q05"]["chance_size"] > 10


@pytest.mark.slow
def test_chance_widens_the_interval_of_a_small_outbreaks_growth(curves):
    counts = noisy(0.02 * curves[0][:25], 5)
    exact, by_chance = (br.fit(OWN, counts, chance=x, chains=2, **QUICK) for x in (False, True))
    sds = [each.parameters()["sd"]["growth_rate"] for each in (exact, by_chance)]
    assert by_chance.converged and sds[1] > 1.15 * sds[0]


@pytest.fixture(params=[pytest.param("constant", marks=pytest.mark.slow), "varying"])
def guided(request, own_series, lockdown):
    """A density under its guide, the same without one, and a position near the mode."""
    is_constant = request.param == "constant"
    model = OWN if is_constant else lockdown[0]
    everything = {"chance": True, "weekday": True, "delays": ["gamma:mean=2,sd=1"]}
    model = model.replace(**everything, varying={"gamma": 0.1} if is_constant else {})
    setup = set_up(own_series if is_constant else {"cases": lockdown[1]}, model)
    rng = np.random.default_rng(1)
    mode = find_mode(setup, rng)
    pair = [compiled(setup.problem(each, mode.substeps)) for each in (mode.guide, no_guide(setup))]
    return *pair, mode.position + 0.1 * rng.standard_normal(len(mode.position))


def differences(function, position):
    steps = 1e-5 * np.eye(len(position))
    return (
        np.array([function(position + each) - function(position - each) for each in steps]) / 2e-5
    )


def test_the_gradient_matches_finite_differences(guided):
    density, _, position = guided
    gradient = density.with_gradient(position)[1]
    assert gradient == pytest.approx(differences(density, position), rel=1e-5, abs=1e-4)


def test_the_guide_is_an_exact_change_of_variables(guided):
    density, plain, position = guided

    def values(of, at):
        found = of.report(at)["posterior"]
        names = [x.name.removesuffix("_raw") for x in of.program.free if "noise" not in x.name]
        course = [x for x in ("beta_t", "chance_factor") if "noise" in found or x != "beta_t"]
        logs = [np.log(found[x]) for x in (*names, *course) if x != "chance_noise"]
        plain_noise = [found[x] for x in ("rate_noise", "effect_noise")]
        logs[-1] = logs[-1][1:]
        return np.hstack([*logs, *plain_noise, found.get("noise", [])[:1]])

    def jacobian(of, at):
        return differences(lambda x: values(of, x), at).T

    wanted, there = values(density, position), position.copy()
    for _ in range(25):
        step = np.linalg.solve(jacobian(plain, there), wanted - values(plain, there))
        there += step / max(1, np.abs(step).max())
    assert values(plain, there) == pytest.approx(wanted, abs=1e-7)
    logs = [np.linalg.slogdet(jacobian(*x))[1] for x in ((density, position), (plain, there))]
    assert density(position) - logs[0] == pytest.approx(plain(there) - logs[1], abs=1e-3)


def test_the_pymc_model_holds_the_parameters_and_the_counts(school_file):
    model = sir.pymc_model("boarding-school", br.read_cases(school_file, count="in_bed"))
    assert {each.name for each in model.free_RVs if each.size.eval()} == {
        "beta_raw",
        "gamma",
        "inverse_phi",
    }
    assert model["counts"].get_value().sum() == pd.read_csv(school_file)["in_bed"].sum()


def test_arviz_reads_the_fit(own):
    import arviz as az

    assert az.loo(own.idata, var_name="cases").p == pytest.approx(5, abs=2.5)
    period = own.idata["posterior"]["infectious_period"].to_numpy()
    mean, sd = own.model.rate_priors()["infectious_period"].parameters()
    expected = stats.lognorm.logpdf(period, sd, scale=np.exp(mean))
    assert own.idata["log_prior"]["infectious_period"].to_numpy() == pytest.approx(expected)


def test_no_file_or_column_of_a_fit_has_gone(own, varying, tmp_path):
    varying.write(tmp_path / "varying")
    own.write(tmp_path / "own", beta_factor=0.5)
    found = release.contents(tmp_path / "varying") | release.contents(tmp_path / "own")
    assert release.lost_output("fit", found) == []


def test_a_written_fit_opens_as_it_was(own, tmp_path):
    own.write(tmp_path, beta_factor=0.5)
    opened = br.load(tmp_path / "fit.nc")
    assert opened.model == own.model
    assert opened.answer(beta_factor=0.5) == own.answer(beta_factor=0.5)
    scenario = pd.read_csv(tmp_path / "scenario.csv")["median"].to_numpy()
    assert scenario == pytest.approx(opened.forecast(beta_factor=0.5)["median"])
    assert set(pd.read_csv(tmp_path / "forecast_series.csv")["series"]) == {"deaths"}
    own.write(tmp_path)
    assert not (tmp_path / "scenario.csv").exists()


def test_a_fit_saved_by_the_first_release_still_opens():
    fit = br.load(SAVED)
    assert fit.parameters()["mean"]["r0"] == pytest.approx(3, abs=0.3)
    assert fit.compartments()["mean"].groupby("date").sum().to_numpy() == pytest.approx(763)
    assert len(fit.summary()) == len(fit.cases)
    usual, cut = (fit.forecast(days=30, beta_factor=x)["mean"].sum() for x in (1, 0.1))
    assert 0 < cut < usual


def test_a_prior_displaces_the_presets_other_form():
    model = sir.compartmental_model("boarding-school", priors={"r0": Prior(between=(1, 5))})
    assert set(model.rate_priors()) == {"r0", "gamma", "inverse_phi"}
    assert sir.CompartmentalModel(**model.to_dict()) == model


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ("sir", "Give --population"),
        ("influenza --population 900", "no `compartments`"),
        ("sir --population 50", "in a population of 50"),
        ("sir --population 900 --prior gama=0.2", "Did you mean 'gamma'"),
        ("sir --population 900 --prior gamma", "needs a name and a value"),
        ("sir --population 900 --prior gamma=fast", "not a number"),
        ("sir --population 900 --prior gamma=0.5..0.1", "from low to high"),
        ("sir --population 900 --prior beta=1 --prior r0=2", "not on both"),
        ("sird --population 900 --prior mu=0.1 --prior infectious_period=3", "gamma and mu, or"),
        ("sir --population 900 --prior beta=1 --rt random-walk", "on r0, not on beta"),
        ("sir --population 900 --initial I=900", "nobody susceptible"),
        ("sir --population 900 --initial I=0", "Somebody must be infected"),
        (
            "sir --population 900 --initial I=1 --prior r0=2 --prior gamma=1 --likelihood poisson",
            "nothing to fit",
        ),
        ("sir --population 900 --deaths dead", "has no deaths"),
        ("sird --population 900 --deaths died", "died"),
        ("sir --population 900 --reporting-fraction 2", "between 0 and 1"),
        ("sir --population 900 --beta-factor -1", "A cut of 30% is 0.7"),
        ("sir --population 900 --end 2024-01-02", "Not estimable"),
    ],
)
def test_bad_input_gives_one_message_and_no_files(cli, tmp_path, options, message):
    rows = [f"2024-01-{day + 1:02},{n},{n // 9}" for day, n in enumerate([2, 5, 20, 41, 30, 12, 3])]
    (tmp_path / "in.csv").write_text("\n".join(["date,cases,dead", *rows]))
    kind, *rest = options.split()
    out = tmp_path / "out"
    status, _, error = cli("fit", kind, tmp_path / "in.csv", "--count=cases", *rest, "--out", out)
    assert (status, error.count("\n"), out.exists()) == (2, 1, False)
    assert message in error


@pytest.mark.slow
def test_compartmental_models_are_scored_on_a_week_that_they_did_not_see():
    """A model with far too many people cannot see that the peak has come."""
    truth = br.simulate(
        "sir", beta=0.5, gamma=0.2, population=5e4, infectious=20, days=32, details=True
    )
    models = {
        name: sir.compartmental_model("sir", population=people, chance=False)
        for name, people in {"right": 5e4, "too many": 5e7}.items()
    }
    table = br.compare(noisy(truth["incidence"][1:], 4), models, origins=1, seed=1).table()
    assert list(table["lfo_weeks"]) == [1, 1] and table["elpd_lfo"].idxmax() == "right"
