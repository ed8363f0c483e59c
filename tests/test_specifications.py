import re

import numpy as np
import pandas as pd
import pymc as pm
import pytensor
import pytensor.tensor as pt
import pytest
from scipy import integrate, stats

import bayes_rt as br
from bayes_rt.core.model_files import presets, read_model_file
from bayes_rt.engine.compile.problem import Problem
from bayes_rt.transmission.base import daily_steps

PATHOGENS = {
    "rsv": (7.5, 4.5),
    "covid19": (4.7, 5.52),
    "covid19-delta": (3.85, 4.1),
    "covid19-omicron": (2.97, 4.2),
    "influenza": (3.2, 1.52),
    "measles": (11.7, 12.77),
    "dengue": (16, 5.97),
    "pertussis": (22.8, 8.5),
    "cholera": (5, 1.74),
    "sars": (8.4, 4.77),
    "ebola": (14.2, 10.3),
    "mpox": (8.5, 5.6),
}
DAYS = 25


@pytest.mark.parametrize(("name", "means"), PATHOGENS.items())
def test_a_preset_prints_and_reads_back(name, means, cli, tmp_path):
    model = br.renewal_model(name)
    (tmp_path / f"{name}.toml").write_text(cli("models", name)[1])
    assert (model.generation.mean, model.delays[0].mean) == means
    assert "ASSUMED" in model.description
    assert (
        br.renewal_model(tmp_path / f"{name}.toml") == model == br.RenewalModel(**model.to_dict())
    )


def test_models_lists_every_preset(cli):
    assert [line.split()[0] for line in cli("models")[1].splitlines()] == list(presets())
    assert all(read_model_file(name)["description"] for name in presets())


def test_toml_and_python_give_the_same_frozen_value(tmp_path):
    (tmp_path / "si.csv").write_text("lag,probability\n1,0.5\n2,0.5\n")
    (tmp_path / "mine.toml").write_text(
        'generation = "si.csv"\noverdispersion = 0.2\n[rt]\nfamily = "piecewise"\n'
        "dates = [2021-03-01]\nchange_sd = { between = [0.1, 1] }\n"
    )
    prior = br.rt.Piecewise(dates="2021-03-01", change_sd=br.Prior(between=(0.1, 1)))
    model = br.RenewalModel(name="mine", generation=[0, 0.5, 0.5], overdispersion=0.2, rt=prior)
    assert br.renewal_model(tmp_path / "mine.toml") == model
    assert len({model, model.replace()}) == 1
    with pytest.raises(ValueError, match="frozen"):
        model.weekday = False


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("likelyhood = 'poisson'", "Did you mean 'likelihood'"),
        ("[rt]\nfamily = 'random-walk'\nstepsd = 0.1", "rt: .*Did you mean 'step_sd'"),
        ("[rt]\ntrend_sd = { mean = 1, std = 1 }", "trend_sd: .*Did you mean 'sd'"),
        ("rt = 'randomwalk'", "Did you mean 'random-walk'"),
        ("[rt]\npersistence = { between = [0.5, 2] }", "between 0 and 1"),
        ("rt = 'windows'", "observed"),
        ("format = 2", "Upgrade"),
        ("weekday = ", "as TOML"),
        ("", "No generation time"),
    ],
)
def test_a_bad_model_file_is_refused_by_name(text, message, tmp_path):
    (tmp_path / "bad.toml").write_text(text)
    with pytest.raises(br.InputError, match=message):
        br.renewal_model(tmp_path / "bad.toml")


def in_pymc(prior):
    return Problem(lambda parts: None, "", {}, {}, {"x": prior}).model()["x"]


def mass(prior, low, high):
    """Integrate the density that PyMC is given."""
    grid = np.linspace(low, high, 2001)
    return integrate.simpson(np.exp(pm.logp(in_pymc(prior), grid).eval(mode="FAST_COMPILE")), grid)


@pytest.mark.parametrize("name", ["lognormal", "gamma", "beta", "normal", "positive-normal"])
def test_a_range_holds_its_probability(name):
    prior = br.Prior(distribution=name, between=(0.1, 0.6), probability=0.8)
    assert mass(prior, 0.1, 0.6) == pytest.approx(0.8, abs=1e-4)
    assert prior.quantile(np.array([0.1, 0.9])) == pytest.approx([0.1, 0.6], rel=1e-3)


@pytest.mark.parametrize(
    "name", ["lognormal", "gamma", "beta", "normal", "exponential", "half-normal"]
)
def test_a_prior_has_its_mean_and_sd(name):
    sd = None if name in ("exponential", "half-normal") else 0.1
    prior, grid = br.Prior(distribution=name, mean=0.3, sd=sd), np.arange(0.5, 20000) / 20000
    values = prior.quantile(grid)
    assert values.mean() == pytest.approx(0.3, rel=1e-3)
    assert sd is None or values.std() == pytest.approx(sd, rel=2e-3)
    assert mass(prior, *prior.quantile(np.array([0.05, 0.7]))) == pytest.approx(0.65, abs=1e-6)


def covariance(prior, **parameters):
    """Return the covariance of log R_t that a prior's steps imply, with its noise at zero."""
    dates = pd.Index(np.arange(1, DAYS + 1))
    given = prior.data(dates, DAYS) | parameters
    parts = {name: pt.as_tensor(np.asarray(value) * 1) for name, value in given.items()}
    with pm.Model(coords=prior.coords(dates, DAYS)) as model:
        steps, _ = daily_steps(type(prior), parts)
    outputs = [pt.as_tensor(x) for x in (steps.scale, steps.kick, steps.memory, steps.persistence)]
    zeros = {
        rv: pt.zeros(rv.shape) if rv.ndim == 0 else pt.zeros(len(model.coords["burst"]))
        for rv in model.free_RVs
    }
    evaluate = pytensor.function(
        [], pytensor.graph.clone_replace(outputs, zeros), mode="FAST_COMPILE"
    )
    scale, kick, memory, persistence = evaluate()
    level, trend, rows = np.zeros(DAYS), np.zeros(DAYS), []
    for day, shock in enumerate(np.eye(DAYS)):
        level = memory * level + trend + scale[day] * shock
        trend = persistence * trend + kick[day] * shock
        rows.append(level)
    return np.array(rows) @ np.transpose(rows)


def test_the_gaussian_process_is_matern():
    distance = np.sqrt(3) * np.abs(np.subtract.outer(np.arange(DAYS), np.arange(DAYS))) / 12
    found = covariance(br.rt.GaussianProcess(), amplitude=0.3, length=12.0)
    np.testing.assert_allclose(found, 0.09 * (1 + distance) * np.exp(-distance), atol=0.003 * 0.09)


def test_the_adaptive_prior_is_a_stationary_trend_plus_steps():
    lags = np.abs(np.subtract.outer(np.arange(DAYS - 1), np.arange(DAYS - 1)))
    steps = 0.01**2 * 0.8**lags / (1 - 0.8**2) + np.eye(DAYS - 1) / (1 / 0.02**2 + 1 / 0.3**2)
    expected = np.pad(steps.cumsum(axis=0).cumsum(axis=1), (1, 0))
    found = covariance(
        br.rt.Adaptive(start=1, reversion=0), trend_sd=0.01, persistence=0.8, step_sd=0.02
    )
    np.testing.assert_allclose(found, expected, atol=1e-10)


def test_walks_change_only_when_they_should():
    start = stats.lognorm(br.rt.Constant().start.parameters()[1], scale=np.sqrt(1.5))
    assert start.ppf([0.05, 0.95]) == pytest.approx([0.5, 3])
    weekly = np.diag(covariance(br.rt.RandomWalk(every=7, start=1), step_sd=0.1))
    np.testing.assert_allclose(weekly, 0.07 * (np.arange(DAYS) // 7))
    pieces = np.diag(covariance(br.rt.Piecewise(dates=[10], start=1), change_sd=0.5))
    np.testing.assert_allclose(pieces, 0.25 * (np.arange(1, DAYS + 1) >= 10))


@pytest.mark.parametrize("name", PATHOGENS)
def test_each_signal_of_a_preset_names_its_source_or_its_guess(name):
    model = br.renewal_model(name)
    for signal in model.signals:
        assert re.search(r"\d{4}|ASSUMED|EpiSewer", model.signal(signal).description)
