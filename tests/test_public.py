"""What is public stays public."""

import json
import re
import shutil
import tomllib
from functools import reduce
from pathlib import Path

import pandas as pd
import pytest
import release
from release import RELEASES, broken, lost_output, recorded

import bayes_rt as br
from bayes_rt.core.notes import Caution, stored_notes
from bayes_rt.surveillance.rules import read_rules
from bayes_rt.surveillance.task import Monitoring

ROOT = Path(__file__).parent.parent
# A release's model files leave these to the defaults, which have been corrected since.
CORRECTED_DEFAULTS = {
    "release-0.1": [("rt", "persistence"), ("rt", "trend_sd")],
    "release-0.2": [("rt", "trend_sd"), ("chance",), ("introductions",)],
    "release-0.3": [],
}


@pytest.fixture(params=RELEASES, ids=lambda folder: folder.name)
def stored(request):
    """The folder of what one release stored."""
    return request.param


@pytest.fixture
def inputs(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    release.write_inputs()


def test_no_name_argument_or_flag_has_gone(stored):
    assert broken(recorded(stored, "interface"), release.interface()) == []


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
    assert lost_output(name, release.output_of(release.QUICK[name])) == []


@pytest.mark.parametrize("name", [x for x in release.QUICK if x != "simulate --errors"])
def test_a_negative_seed_is_bad_input(name, inputs, cli):
    words = re.sub(r" --seed \d+", "", release.QUICK[name]).split()
    status, _, error = cli(*words, "--seed=-1")
    assert status == 2 and "seed" in error


@pytest.mark.parametrize("name", release.OF_STORED)
def test_commands_take_what_a_release_stored(name, stored, inputs):
    shutil.copytree(stored, ".", dirs_exist_ok=True)
    assert lost_output(name, release.output_of(release.OF_STORED[name])) == []


@pytest.mark.parametrize(
    "path",
    [path for folder in RELEASES for path in sorted(folder.glob("*.nc"))],
    ids=lambda path: f"{path.parent.name}/{path.name}",
)
def test_a_fit_of_a_release_opens_whole(path, tmp_path):
    fit = br.load(path)
    now = release.medians(fit)
    for table, medians in recorded(path.parent, "read")[path.name].items():
        assert now[table] == pytest.approx(medians, nan_ok=True)
    for each in getattr(fit, "fits", {"": fit}).values():
        assert_holds(each.model.to_dict(), each.about["model"])
    fit.write(tmp_path)
    assert br.load(tmp_path / "fit.nc").answer() == fit.answer()


def test_the_model_files_of_a_release_mean_the_same(stored):
    for name, before in recorded(stored, "read").items():
        if name == "boarding-school.toml":
            assert_holds(br.sir.compartmental_model(stored / name).to_dict(), before)
        elif name.endswith(".toml"):
            for *tables, key in CORRECTED_DEFAULTS[stored.name]:
                del reduce(dict.get, tables, before)[key]
            assert_holds(br.renewal_model(stored / name).to_dict(), before)


def test_the_thresholds_of_a_release_mean_the_same(stored):
    written = tomllib.loads((stored / "rules.toml").read_text("utf-8"))
    del written["format"]
    assert_holds(read_rules(stored / "rules.toml").to_dict(), written)


def test_monitor_resumes_from_the_regions_of_a_release(stored, inputs, cli, monkeypatch):
    shutil.copytree(stored / "monitor", "monitor")
    summaries = [json.loads(x.read_text("utf-8")) for x in stored.glob("monitor/*/summary.json")]
    # A newer model rightly fits again, so here the old results are made to pass for current.
    marks = {each["region"]: each["fingerprint"] for each in summaries}
    monkeypatch.setattr(Monitoring, "fingerprint", lambda task: marks[task.series["cases"].name])
    assert cli(*f"monitor {release.REGIONS} {release.STORED_RUN} --out monitor".split())[0] == 0
    before = pd.read_csv(stored / "monitor/regions.csv")
    # A population that was written as 5e+06 is now written whole.
    now = pd.read_csv("monitor/regions.csv")[list(before)]
    pd.testing.assert_frame_equal(now, before, check_dtype=False)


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
