"""Holidays, superspreading and a reporting delay take effect in every command that fits."""

import json

import numpy as np
import pandas as pd
import pytest
from simulation import outbreak

import bayes_rt as br

pytestmark = pytest.mark.usefixtures("briefly")

COUNTS = outbreak(np.ones(56), noise=0.03)
BREAKS = ("2021-03-29..2021-04-02", "2021-04-22..2021-04-25")
HALVED = COUNTS.copy()
for each in BREAKS:
    HALVED[slice(*each.split(".."))] //= 2
DECLARED = ("--holidays", BREAKS[0], "--holidays", BREAKS[1], "--superspreading", "none")
DELAY = br.Gamma(mean=3, sd=2)
LATE = ("--reporting-delay", "gamma:mean=3,sd=2")
SO_FAR = (COUNTS * br.read_cases(COUNTS).arrived(DELAY.probabilities())).round()


@pytest.fixture
def run(cli, tmp_path):
    """Run a command on some counts, and return its folder."""

    def call(command, counts, *options, model="covid19"):
        counts.rename("cases").to_csv(tmp_path / "a.csv", index_label="date")
        few = ("--model", model, "--draws", 100, "--seed", 1, "--out", tmp_path / "out")
        status, call.answer, told = cli(command, tmp_path / "a.csv", *few, *options)
        assert status == 0, told
        return tmp_path / "out"

    return call


@pytest.mark.parametrize(("counts", "options"), [(HALVED, DECLARED), (SO_FAR, LATE)])
def test_compare(run, counts, options):
    out = run("compare", counts, "--model", "influenza", "--origins", 1, "--chains", 2, *options)
    table = pd.read_csv(out / "comparison.csv")
    assert list(table["median"]) == pytest.approx([1, 1], abs=0.1)
    assert (table["elpd_lfo"] > -35).all()
    models = json.loads((out / "summary.json").read_text())["models"].values()
    assert all((x["model"]["superspreading"] == "none") == (options is DECLARED) for x in models)


@pytest.mark.parametrize(("counts", "options"), [(HALVED, DECLARED), (SO_FAR, LATE)])
def test_backtest(run, counts, options):
    out = run("backtest", counts, "--origins", 1, "--horizon", 7, *options)
    rows = pd.read_csv(out / "forecasts.csv").query("target == 'daily'")
    worst = rows.groupby("forecaster")["percent_error"].max()
    assert len(rows) == 5 * 7 and worst.drop("no change").max() < 50


def test_monitor_fits_again_when_an_option_or_the_as_of_date_changes(run, cli, tmp_path):
    def names_a_jump():
        return "sharp jump" in (tmp_path / "out/index.html").read_text()

    def rt(counts, *options, **model):
        return pd.read_csv(run("monitor", counts, *options, **model) / "regions.csv")["median"][0]

    assert rt(HALVED, *DECLARED) == pytest.approx(1, abs=0.1)
    rt(HALVED, *DECLARED)
    assert "0 were fitted anew" in run.answer
    rt(HALVED, *DECLARED[:4])
    assert "1 were fitted anew" in run.answer
    assert not names_a_jump()
    rt(HALVED, *DECLARED[:2])
    assert names_a_jump()
    # Where it cannot be a change of scale, the break that is left out reads as a fall.
    no_jumps = tmp_path / "no_jumps.toml"
    no_jumps.write_text("scale_jumps = 0\n" + cli("models", "covid19")[1])
    assert rt(HALVED, *DECLARED[:2], model=no_jumps) < 0.85
    assert rt(SO_FAR, *LATE) == pytest.approx(1, abs=0.1)
    assert rt(SO_FAR, *LATE, "--as-of", "2021-06-01") < 0.85


def test_demo(cli, tmp_path):
    given = ("--holidays", "DE", "--superspreading", "none", "--draws", 50, "--seed", 1)
    assert cli("demo", *given, "--out", tmp_path)[0] == 0
    fit = br.load(tmp_path / "fit.nc")
    assert "detection" in fit.tree["fitted"] and "chance" not in fit.tree["posterior"]


@pytest.fixture
def prior_counts(cli, monkeypatch):
    """Return the counts that `prior` draws, a row for each day."""
    drawn = []
    monkeypatch.setattr("bayes_rt.renewal.result.plots.plot_prior", lambda _, x: drawn.append(x))
    monkeypatch.setattr("bayes_rt.cli.shared.save_figure", lambda *_: None)

    def call(*options):
        assert cli("prior", "--model", "covid19", "--seed", 1, *options)[0] == 0
        return drawn.pop()

    return call


@pytest.mark.parametrize(("holidays", "day"), [("DE", 7), ("2021-05-01", 14), ("9..12", 8)])
def test_the_prior_shows_holidays(prior_counts, holidays, day):
    steps = np.log1p(prior_counts("--holidays", holidays)).diff().abs().median(axis=1)
    assert steps.iloc[day] > 1.25 * steps.median()


def test_the_prior_follows_superspreading(prior_counts):
    assert prior_counts().equals(prior_counts())
    assert not prior_counts().equals(prior_counts("--superspreading", "none"))
