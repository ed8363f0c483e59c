"""A fit in a paper and in a notebook: methods, tables, figures, and repeating the run."""

import json
import runpy
import sys
from dataclasses import replace
from xml.etree import ElementTree

import numpy as np
import pandas as pd
import pytest
from matplotlib.figure import Figure
from release import RELEASES
from simulation import outbreak

import bayes_rt as br
from bayes_rt.cli.shared import finish
from bayes_rt.results.paper import markdown_text

COUNTS = outbreak(np.linspace(1.4, 0.9, 40), 30).rename_axis("date")
AWKWARD = r"a_b | 5% & $x$ \input{y} <i>"


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    """A run on a file, with priors and a delay of the user's own."""
    home = tmp_path_factory.mktemp("paper")
    COUNTS.to_frame("value").assign(place="Texas").to_csv(home / "it's.csv")
    given = {"priors": {"overdispersion": "0.05..0.25"}, "delay": "gamma:mean=3,sd=2"}
    fit = br.estimate(home / "it's.csv", "ebola", where={"place": "Texas"}, seed=7, **given)
    fit.write(home / "out", level=0.95, figure="svg")
    return home


@pytest.fixture(scope="module")
def fit(folder):
    return br.load(folder / "out/fit.nc")


def test_the_methods_are_those_of_this_very_fit(fit, folder):
    text, found = fit.methods(0.95), fit.diagnostics
    # Ebola's pace is 15 / 24.2, and a step in the trend goes with its power 1.5.
    paced = f"between {0.001 * (15 / 24.2) ** 1.5:.3g} and {0.03 * (15 / 24.2) ** 1.5:.3g}"
    for fact in (
        f"40 counts of cases by day ({COUNTS.sum():,.0f} in all)",
        "2021-03-01 to 2021-04-09, read from it's.csv",
        "mean 14.2 days, sd 9.6 (the serial interval of doi:10.1056/NEJMc1414992)",
        "gamma, mean 3 days, sd 2.",
        "overdispersion 1/√φ, lognormal, 90% between 0.05 and 0.25",
        paced,
        f"R-hat was {found.max_rhat:.3f}",
        "seed 7",
        "95% equal-tailed",
        f"bayes_rt {br.__version__}, with PyMC",
    ):
        assert fact in text
    assert "incubation" not in text and "\n" not in text
    assert (folder / "out/methods.md").read_text().strip() == markdown_text(text)


def test_a_source_goes_with_the_numbers_that_it_gave():
    assert br.renewal_model("sars").generation.replace(mean=9).source is None
    own = (
        br.renewal_model("covid19")
        .with_signal("deaths", delays="gamma:mean=20,sd=9")
        .signal("deaths")
    )
    assert "Linton" not in own.describe()


@pytest.mark.parametrize(
    "path", [x for each in RELEASES for x in sorted(each.glob("*.nc"))], ids=lambda x: x.stem
)
def test_a_fit_of_a_release_has_methods_and_shows_itself(path):
    old = br.load(path)
    assert "90% between" in old.methods() and "seed" in old.methods()
    assert old.answer().splitlines()[0] in str(old) and "<table" in old._repr_html_()


def test_one_level_is_in_the_text_the_table_and_the_figure(fit, folder):
    drawing = ElementTree.parse(folder / "out/rt.svg")
    texts = [each.text for each in drawing.iter("{http://www.w3.org/2000/svg}text")]
    assert {"95% equal-tailed interval", "Cases per day", "Date", "Rₜ"} <= {*texts}
    assert "The reproduction number over time: Texas, 2021-03-01 to 2021-04-09" in texts
    assert "90%" not in " ".join(texts) + fit.answer(0.95)
    last = fit.summary().iloc[-1]
    row = f"{last['median']:#.3g} ({last['q025']:#.3g} to {last['q975']:#.3g})"
    assert row in (folder / "out/table.md").read_text() and row in fit.to_latex(0.95)


def test_a_panel_is_drawn_on_the_users_axes_at_their_level(fit):
    left, right = (figure := Figure()).subplots(1, 2)
    assert fit.plot(level=0.95, ax=right) is figure and not left.lines
    band = np.concatenate([x.vertices for each in right.collections for x in each.get_paths()])
    assert band[:, 1].max() == pytest.approx(fit.summary()["q975"].max())
    assert [x.get_ylabel() for x in fit.plot(panels=["rt", "cases"]).axes] == [
        "Rₜ",
        "Cases per day",
    ]
    with pytest.raises(br.InputError, match="Choose from: cases, infections, rt"):
        fit.plot(panels="R")
    with pytest.raises(br.InputError, match="2 axes for 3 panels"):
        fit.plot(ax=[left, right])


def test_a_name_stays_text_in_each_form_and_a_failure_is_said(tmp_path):
    cases = replace(br.read_cases(COUNTS), name=AWKWARD)
    with pytest.warns(br.ConvergenceWarning):
        short = br.estimate(cases, "covid19", draws=10, chains=2, seed=1)
    assert (
        r"a\_b \textbar{} 5\% \& \$x\$ \textbackslash{}input\{y\} \textless{}i" in short.to_latex()
    )
    assert r"a_b \| 5% \& \$x\$ \\input{y} \<i>" in short.to_markdown()
    assert "&lt;i&gt;" in short._repr_html_() and "<i>" not in short._repr_html_()
    axes = Figure().subplots()
    short.plot(ax=axes)
    for text in (short.methods(), short.to_latex(), short.to_markdown(), axes.texts[0].get_text()):
        assert "NOT CONVERGE" in text
    short.write(tmp_path, figure="pdf")
    assert (tmp_path / "rt.pdf").read_bytes().startswith(b"%PDF")
    short.write(tmp_path)
    assert not (tmp_path / "rt.pdf").exists()


def test_the_folder_repeats_the_run_and_says_that_the_input_has_changed(folder, capsys, caplog):
    source, out = folder / "it's.csv", folder / "out"
    source.write_text(source.read_text() + "2021-04-10,5,Texas\n")
    runpy.run_path(str(out / "repeat.py"))
    assert "it's.csv has changed" in capsys.readouterr().err
    assert (out / "repeated/rt.csv").read_text() == (out / "rt.csv").read_text()
    with pytest.warns(br.ConvergenceWarning):
        br.estimate(source, "ebola", draws=10, chains=2, seed=1).write(out / "repeated" / "a")
    (out / "repeated/a/summary.json").write_text((out / "summary.json").read_text())
    br.load(out / "repeated/a/fit.nc").write(out / "repeated/a")
    assert json.loads((out / "repeated/a/summary.json").read_text())["inputs"][0]["changed"]
    assert "has changed since" in caplog.text


@pytest.mark.filterwarnings("ignore::bayes_rt.ConvergenceWarning")
@pytest.mark.slow
def test_a_run_of_several_series_is_repeated_from_its_files(tmp_path):
    table = pd.DataFrame({"cases": COUNTS, "admitted": COUNTS // 4})
    table.to_csv(source := tmp_path / "a.csv")
    given = {"signal": ["cases", "admissions=admitted"], "draws": 10, "chains": 2}
    br.estimate(source, "covid19", end=pd.Timestamp("2021-03-25"), **given).write(tmp_path)
    runpy.run_path(str(tmp_path / "repeat.py"))
    assert (tmp_path / "repeated/rt.csv").read_text() == (tmp_path / "rt.csv").read_text()
    table[1:].to_csv(source)
    with pytest.raises(SystemExit, match="cannot be repeated"):
        runpy.run_path(str(tmp_path / "repeat.py"))


def test_the_answer_comes_before_the_notes(capsys, monkeypatch, tmp_path):
    monkeypatch.setattr("sys.stderr", sys.stdout)
    finish("It grows.\nWarning: odd.", ["Dates: 'date'.", "Warning: odd."], tmp_path, True)
    lines = capsys.readouterr().out.splitlines()
    assert lines[:5] == ["It grows.", "Warning: odd.", "", "Notes:", "Dates: 'date'."]


def test_other_results_show_an_answer_and_no_internals():
    results = [
        br.generations(COUNTS, "covid19"),
        br.offspring([0] * 30 + [1] * 8 + [9]),
        br.analyse("sir", beta=0.4, gamma=0.25, susceptible=9000, infectious=20),
    ]
    for result, words in zip(results, ("each generation", "dispersion k", "R_0"), strict=True):
        assert words in str(result) and words in result._repr_html_()
