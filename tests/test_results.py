"""What a fit gives its user: the tree, the tables, the files and the exit status."""

import json
from pathlib import Path

import arviz as az
import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest
import xarray as xr
from scipy import stats

import bayes_rt as br
from bayes_rt.core.summaries import summarise, trend_label
from bayes_rt.renewal.spec import AS_FIRST_RELEASED

COLUMNS = ["date", "mean", "sd", "q025", "q05", "q25", "median", "q75", "q95", "q975"]
FILES = {
    "signals",
    "rt.csv",
    "infections.csv",
    "forecast.csv",
    "parameters.csv",
    "summary.json",
    "fit.nc",
    "rt.png",
    "report.html",
    "methods.md",
    "table.md",
    "table.tex",
    "model.toml",
}
FIXTURES = Path(__file__).parent / "fixtures"


@pytest.fixture
def counts(tmp_path):
    br.demo_outbreak()[0].cut(0, 14).to_frame().to_csv(tmp_path / "cases.csv")
    return tmp_path / "cases.csv"


def test_the_demo_covers_its_truth(demo_fit):
    truth, rt, forecast = br.demo_outbreak()[1], demo_fit.summary(), demo_fit.forecast()
    assert truth["rt"][:90].between(rt["q05"], rt["q95"]).mean() > 0.85
    assert truth["cases"][90:].between(forecast["q05"], forecast["q95"]).mean() > 0.85
    latest, generation = demo_fit.latest(), demo_fit.model.generation
    rate = br.growth_from_r(latest["rt"]["median"], generation)
    assert latest["doubling_time"]["median"] == pytest.approx(np.log(2) / rate, rel=0.01)
    assert latest["trend"] == "growing"


def test_the_tree_holds_the_likelihood_and_prior_that_scipy_gives(demo_fit):
    tree = demo_fit.idata.isel(chain=0, draw=7)
    size, expected = (
        tree["posterior"]["overdispersion"].item() ** -2,
        tree["fitted"]["expected_cases"],
    )
    counts = demo_fit.cases.counts
    usual = stats.nbinom.pmf(counts, size, size / (size + expected))
    outlier = expected / (expected + counts) - expected / (expected + counts + 1)
    exact = np.log(0.998 * usual + 0.002 * outlier)
    np.testing.assert_allclose(tree["log_likelihood"]["cases"], exact, rtol=1e-7)
    prior = stats.beta(
        *demo_fit.model.rt.paced(demo_fit.model.generation.mean, 1).persistence.parameters()
    )
    assert tree["log_prior"]["persistence"].item() == pytest.approx(
        prior.logpdf(tree["posterior"]["persistence"])
    )
    assert stats.kstest(demo_fit.idata["prior"]["persistence"][0], prior.cdf).pvalue > 0.01
    assert demo_fit.idata["prior_predictive"]["cases"].shape == (1, 500, 90)


@pytest.mark.filterwarnings("ignore::FutureWarning")
def test_arviz_works_on_the_tree_as_it_is(counts):
    fit = br.estimate(counts, "covid19", seed=1)
    assert az.summary(fit.idata)["r_hat"].astype(float).max() <= 1.01
    assert az.loo(fit.idata).n_data_points == 14
    assert az.psense(fit.idata)["rt"].size == 14
    plt.switch_backend("agg")
    assert len(az.plot_trace(fit.idata).viz["figure"].item().axes) >= 2 * 14 + 10
    assert az.plot_ppc_rootogram(fit.idata).viz["figure"].item().axes
    plt.close("all")


def test_intervals_at_any_level_are_labelled(demo_fit):
    draws = np.random.default_rng(0).gamma(2, size=(40_000, 1))
    row = summarise(draws, pd.Index([1]), 0.8, "hdi").iloc[0]
    assert (row["lower"], row["upper"]) == pytest.approx(
        tuple(az.hdi(draws[:, 0], prob=0.8)), abs=0.03
    )
    assert row["interval"] == "80% highest-density"
    table = demo_fit.summary(0.5)
    np.testing.assert_allclose(table[["lower", "upper"]], table[["q25", "q75"]])
    assert "50% equal-tailed" in demo_fit.answer(0.5)


def test_trend_labels():
    labels = ["growing", "likely growing", "not changing", "likely declining", "declining"]
    assert [trend_label(p) for p in (0.91, 0.9, 0.75, 0.25, 0.1)] == labels


def test_a_saved_fit_opens_whole(demo_fit, tmp_path):
    demo_fit.save(tmp_path / "fit.nc")
    loaded = br.load(tmp_path / "fit.nc")
    xr.testing.assert_equal(loaded.idata, demo_fit.idata)
    assert (loaded.model, loaded.diagnostics, loaded.answer()) == (
        demo_fit.model,
        demo_fit.diagnostics,
        demo_fit.answer(),
    )


def test_format_1_files_open_in_this_release(tmp_path):
    fit = br.load(FIXTURES / "renewal-format-1.nc")
    assert fit.model == br.renewal_model(FIXTURES / "model-format-1.toml", **AS_FIRST_RELEASED)
    expected = pd.read_csv(FIXTURES / "renewal-format-1.csv", index_col="date", parse_dates=True)
    np.testing.assert_allclose(fit.summary()["median"], expected["median"], rtol=1e-6)
    fit.write(tmp_path)
    assert {path.name for path in tmp_path.iterdir()} == FILES | {"changes.csv"}


def test_a_format_3_fit_opens_with_its_coverage_and_change_of_scale(tmp_path):
    """Commit 9937cd6 saved it."""
    fit = br.load(FIXTURES / "renewal-format-3.nc")
    expected = pd.read_csv(FIXTURES / "renewal-format-3.csv", index_col="date", parse_dates=True)
    np.testing.assert_allclose(fit.summary()["median"], expected["median"], rtol=1e-6)
    assert fit.cases.covered.min() == pytest.approx(0.9)
    fit.write(tmp_path)
    assert br.load(tmp_path / "fit.nc").tree["posterior"].equals(fit.tree["posterior"])


def test_other_files_are_refused_by_load(demo_fit, tmp_path):
    newer = xr.DataTree()
    newer.attrs["bayes_rt_format"] = 99
    newer.to_netcdf(tmp_path / "newer.nc", engine="h5netcdf")
    (tmp_path / "text.nc").write_text("date,cases")
    for name, message in (
        ("newer.nc", "Upgrade"),
        ("text.nc", "not a saved fit"),
        ("none.nc", "no file"),
    ):
        with pytest.raises(br.InputError, match=message):
            br.load(tmp_path / name)


def test_estimate_writes_every_file_of_the_interface(cli, counts, tmp_path):
    status, answer, _ = cli(
        "estimate",
        counts,
        "--model",
        "covid19",
        "--seed",
        3,
        "--horizon",
        5,
        "--out",
        tmp_path / "out",
    )
    assert status == 0 and answer.startswith("On 2024-01-14, the outbreak is growing.")
    assert {path.name for path in (tmp_path / "out").iterdir()} == FILES | {
        "forecast_renewal.csv",
        "repeat.py",
    }
    assert list(pd.read_csv(tmp_path / "out/rt.csv")) == [*COLUMNS, "p_above_1", "flag"]
    assert pd.read_csv(tmp_path / "out/forecast.csv")[COLUMNS].shape == (5, 10)
    summary = json.loads((tmp_path / "out/summary.json").read_text())
    assert (summary["seed"], summary["trend"], summary["model"]["name"]) == (
        3,
        "growing",
        "covid19",
    )
    assert (
        summary["diagnostics"]["leapfrog_steps"] > 4 * 1100 and summary["diagnostics"]["converged"]
    )


def test_a_failed_fit_says_so_first_everywhere(cli, counts, tmp_path):
    status, answer, _ = cli(
        "estimate", counts, "--model", "covid19", "--seed", 1, "--draws", 15, "--out", tmp_path
    )
    assert status == 3 and answer.startswith("NOT CONVERGED") and "more --draws" in answer
    for name in ("rt", "infections", "forecast", "parameters"):
        assert pd.read_csv(tmp_path / f"{name}.csv")["flag"].str.startswith("not_converged").all()
    summary = json.loads((tmp_path / "summary.json").read_text())
    assert next(iter(summary)) == "warning"
    page = (tmp_path / "report.html").read_text()
    assert page.index("Do not rely") < page.index("<h1>")
    assert br.load(tmp_path / "fit.nc").plot().get_suptitle().startswith("NOT CONVERGED")
    assert cli("case-r", tmp_path / "fit.nc")[0] == 3
    with pytest.warns(br.ConvergenceWarning):
        br.estimate(counts, "covid19", seed=1, draws=15)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ([], "No generation time"),
        (["--model", "covid"], "Did you mean 'covid19'"),
        (["--model", "covid19", "--count", "case"], "Did you mean 'cases'"),
        (["--model", "covid19", "--start", "2030-01-01"], "2024-01-01 to 2024-01-14"),
        (["--model", "covid19", "--horizon", -1], "horizon must be between"),
        (["--model", "covid19", "--level", 90], "level must be"),
        (["--model", "covid19", "--chains", 1], "chains"),
        (["--model", "covid19", "--rt", "piecewise:dates=2020-01-01"], "outside the modelled days"),
        (["--modle", "covid19"], "--model"),
    ],
)
def test_bad_input_gets_one_message_and_overwrites_nothing(cli, counts, tmp_path, options, message):
    (tmp_path / "rt.csv").write_text("earlier")
    status, output, error = cli("estimate", counts, "--out", tmp_path, *options)
    assert (status, output, error.count("\n")) == (2, "", 1) and message in error
    assert (tmp_path / "rt.csv").read_text() == "earlier"


def test_an_interrupted_write_leaves_earlier_results_whole(demo_fit, tmp_path, monkeypatch):
    def interrupt(*_, **__):
        raise KeyboardInterrupt

    (tmp_path / "rt.csv").write_text("earlier")
    monkeypatch.setattr(xr.Dataset, "dump_to_store", interrupt)
    with pytest.raises(KeyboardInterrupt):
        demo_fit.write(tmp_path)
    assert {path.name: path.read_text() for path in tmp_path.iterdir()} == {"rt.csv": "earlier"}


def test_case_r_from_a_fit_follows_the_true_one(demo_fit):
    truth, weights = br.demo_outbreak()[1]["rt"].to_numpy(), demo_fit.model.generation.weights(1e-3)
    exact = np.correlate(truth, weights, "valid")
    table = br.case_r(demo_fit)
    known = table[: len(exact)]
    assert ((known["median"] - exact).abs() < 3.5 * known["sd"]).all()
    assert known["sd"].median() < 0.08
    assert table["p_control"].iloc[50] > 0.99 and table["p_control"].iloc[25] < 0.01
    assert table["flag"].iloc[-1] == "partial"


def test_overlaid_estimators_cross_one_when_the_fit_does(demo_fit):
    axes = br.overlay(demo_fit).axes[0]
    crossings = [
        np.asarray(line.get_xdata())[np.argmax(np.asarray(line.get_ydata()) < 1)]
        for line in axes.lines[:4]
    ]
    assert np.ptp(pd.to_datetime(crossings)) < pd.Timedelta(days=3)


def test_the_prior_is_plotted_without_fitting():
    median = br.plot_prior("covid19", seed=1).axes[0].lines[12].get_ydata()
    assert median[0] == pytest.approx(np.sqrt(0.5 * 3), abs=0.1)
