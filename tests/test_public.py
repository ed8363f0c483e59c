"""What is public stays public."""

import json
import shutil
import tomllib
from pathlib import Path

import pandas as pd
import pytest
import release
from release import RELEASE, broken, recorded

import bayes_rt as br
from bayes_rt.core.notes import Caution, stored_notes
from bayes_rt.surveillance.rules import read_rules
from bayes_rt.surveillance.task import Task

ROOT = Path(__file__).parent.parent


@pytest.fixture
def inputs(tmp_path, monkeypatch):
    monkeypatch.chdir(shutil.copytree(RELEASE, tmp_path / "here"))
    release.write_inputs()


def test_no_name_argument_or_flag_has_gone():
    assert broken(recorded("interface"), release.interface()) == []


@pytest.mark.parametrize(
    ("changed", "is_kept"),
    [
        (lambda a, b=1, new=0, *, c=2, newer=0: 0, True),
        (lambda a=0, b=1, c=2: 0, True),
        (lambda a, *, c=2: 0, False),
        (lambda a, new=0, b=1, *, c=2: 0, False),
        (lambda a, *, b=1, c=2: 0, False),
        (lambda a, b=1, *, c=3: 0, False),
        (lambda a, b=1, *, c=2, new: 0, False),
    ],
)
def test_the_record_allows_additions_only(changed, is_kept):
    before, after = ({"f": release.arguments(f)} for f in (lambda a, b=1, *, c=2: 0, changed))
    assert (broken(before, after) == []) == is_kept


@pytest.mark.parametrize("name", release.QUICK)
def test_no_file_or_column_has_gone(name, inputs):
    assert broken(recorded("output")[name], release.output_of(release.QUICK[name])) == []


@pytest.mark.parametrize("name", ["renewal.nc", "compartmental.nc"])
def test_a_fit_of_the_release_opens_whole(name, tmp_path):
    fit = br.load(RELEASE / name)
    for table, medians in release.medians(fit).items():
        assert medians == pytest.approx(recorded("read")[name][table], nan_ok=True)
    assert_holds(fit.model.to_dict(), fit.about["model"])
    fit.write(tmp_path)
    assert br.load(tmp_path / "fit.nc").answer() == fit.answer()


def test_the_model_files_of_the_release_mean_the_same():
    opens = {"covid19.toml": br.renewal_model, "boarding-school.toml": br.sir.compartmental_model}
    before = recorded("read")
    # The file leaves this to the default, which has been corrected.
    del before["covid19.toml"]["rt"]["persistence"]
    for name, read in opens.items():
        assert_holds(read(RELEASE / name).to_dict(), before[name])


def test_the_thresholds_of_the_release_mean_the_same():
    written = tomllib.loads((RELEASE / "rules.toml").read_text("utf-8"))
    del written["format"]
    assert_holds(read_rules(RELEASE / "rules.toml").to_dict(), written)


def test_monitor_resumes_from_the_regions_of_the_release(inputs, cli, monkeypatch):
    summaries = [json.loads(x.read_text("utf-8")) for x in RELEASE.glob("monitor/*/summary.json")]
    # A newer model rightly fits again, so here the old results are made to pass for current.
    stored = {each["region"]: each["fingerprint"] for each in summaries}
    monkeypatch.setattr(Task, "fingerprint", lambda task: stored[task.series["cases"].name])
    assert cli(*f"monitor {release.REGIONS} {release.STORED_RUN} --out monitor".split())[0] == 0
    before = pd.read_csv(RELEASE / "monitor/regions.csv")
    pd.testing.assert_frame_equal(pd.read_csv("monitor/regions.csv")[list(before)], before)


def test_a_warning_stored_by_the_release_is_still_one():
    notes = stored_notes({"notes": ["Dates: 'date'.", "deaths: Warning: it is odd."]})
    assert [isinstance(note, Caution) for note in notes] == [False, True]


def assert_holds(now, before):
    """Every setting is as it was; there may be more."""
    if isinstance(before, dict):
        for key, value in before.items():
            assert_holds(now[key], value)
    elif isinstance(before, list):
        for pair in zip(now, before, strict=True):
            assert_holds(*pair)
    else:
        assert now == before


def test_every_public_name_is_documented():
    listed = (ROOT / "docs/api.md").read_text(encoding="utf-8")
    assert all(f"`{name}`" in listed and getattr(br, name).__doc__ for name in br.__all__)
