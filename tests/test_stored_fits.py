"""Reading a stored fit assumes no signal's name, prior's class or words of a note."""

import copy
import json
import pickle
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from conftest import ROOT
from simulation import MODEL, outbreak

import bayes_rt as br
from bayes_rt.core.notes import Caution, kind_of, under, warning
from bayes_rt.transmission.base import FAMILIES


@pytest.fixture(autouse=True)
def own_families():
    before = dict(FAMILIES)
    yield
    FAMILIES.clear()
    FAMILIES.update(before)


def test_predictions_are_per_day_of_each_period():
    weekly = outbreak(np.full(56, 1.1)).resample("W").sum()
    table = br.estimate(weekly, MODEL, seed=1, draws=500).predictive()
    np.testing.assert_allclose(table["observed"], weekly / 7)
    np.testing.assert_allclose(table["median"], weekly / 7, rtol=0.2)
    assert ((table["rank"] > 0.5) == (table["observed"] > table["median"])).all()


@pytest.mark.parametrize("family", ["not-defined-here", "constant"], ids=["absent", "changed"])
def test_a_fit_is_read_without_the_class_of_its_prior(demo_fit, tmp_path, family):
    tree, about = demo_fit.tree.copy(), copy.deepcopy(demo_fit.about)
    about["model"]["rt"] |= {"family": family, "knob": [1, 2]}
    tree.attrs = tree.attrs | {"about": json.dumps(about)}
    fit = br.Fit(tree)
    fit.write(tmp_path)
    assert fit.answer() == demo_fit.answer() and br.overlay(fit).axes
    assert br.load(tmp_path / "fit.nc").model.to_dict() == about["model"]
    with pytest.raises(br.InputError, match=f"'{family}' again, define its class"):
        br.estimate(fit.cases, fit.model)


def test_the_newest_definition_of_a_family_is_used():
    def define(name):
        class Mine(br.rt.RandomWalk):
            family: str = name

        return Mine

    def named(family):
        return type(br.renewal_model(MODEL, rt=family).rt)

    first, second = define("mine"), define("mine")
    assert named("mine") is second is not first
    type("Heir", (second,), {"__module__": __name__})
    type("Heir", (br.rt.RandomWalk,), {"__module__": __name__})
    define("constant")
    assert [*map(named, ["mine", "random-walk", "constant"])] == [
        second,
        br.rt.RandomWalk,
        br.rt.Constant,
    ]


def test_a_prior_cut_short_keeps_the_changes_within_the_data():
    prior, days = br.rt.Piecewise(dates=[5, 9], start=br.Prior(between=(1, 2))), pd.Index(range(20))
    assert [prior.cut_to(days[:n]).named_changes() for n in (10, 9)] == [("5", "9"), ("5",)]
    assert prior.cut_to(days[:5]) == br.rt.Constant(start=prior.start)


def test_a_caution_keeps_its_kind_wherever_it_goes(tmp_path):
    cases = br.read_cases(outbreak(np.full(30, 1.2))).noting(
        warning("odd", "it is odd."), "Warning: only words."
    )
    br.estimate(pickle.loads(pickle.dumps(cases)), MODEL, seed=1, draws=500).save(tmp_path / "a.nc")
    fit = br.load(tmp_path / "a.nc")
    for notes in (fit.notes, fit.cases.notes):
        assert [note for note in notes if isinstance(note, Caution)] == ["Warning: it is odd."]
        assert "odd" in [kind_of(under("deaths", note)) for note in notes]


def test_no_warning_is_written_as_plain_text():
    sources = {path.name: path.read_text("utf-8") for path in (ROOT / "bayes_rt").rglob("*.py")}
    assert [name for name, text in sources.items() if '"Warning:' in text] == ["notes.py"]


def test_a_damaged_file_is_refused_or_holds_what_was_saved(demo_fit, tmp_path):
    path, tree = tmp_path / "fit.nc", demo_fit.tree.isel(draw=slice(20), missing_dims="ignore")
    br.Fit(tree).save(path)
    whole, causes = path.read_bytes(), set()
    assert br.load(path).tree.identical(tree)
    for start in np.linspace(0, len(whole) - 4096, 16).astype(int):
        path.write_bytes(whole[:start] + bytes(4096) + whole[start + 4096 :])
        try:
            assert br.load(path).tree.equals(tree)
        except br.InputError as error:
            causes.add(str(error))
    assert any("does not hold what was saved" in each for each in causes)


@pytest.mark.parametrize(
    "command", [["overlay"], ["outcome", "--fraction=0.1", "--delay=5", "--stay=7"]]
)
def test_a_command_for_renewal_fits_refuses_a_compartmental_one(
    cli, command, tmp_path, monkeypatch
):
    monkeypatch.chdir(tmp_path)
    status, _, error = cli(*command, Path(__file__).parent / "fixtures" / "compartmental_fit.nc")
    assert status == 2 and "no fit of the renewal model" in error
