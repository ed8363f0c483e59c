"""Compiled code is reused only for the code that it was made from, and fails with its cause."""

import importlib
import os
import shutil
import subprocess
import sys
from pathlib import Path

import grimp
import numpy as np
import pymc as pm
import pytensor
import pytensor.tensor as pt
import pytest

import bayes_rt as br
from bayes_rt.engine.compile import cache
from bayes_rt.engine.compile.cache import cached, compiled
from bayes_rt.engine.compile.fingerprint import Fingerprint, own_sources
from bayes_rt.engine.compile.problem import Problem
from bayes_rt.engine.sample.trace import lengthen

PACKAGE = Path(br.__file__).parent
FAMILY = """
import bayes_rt as br
import my_helper
from my_constants import FACTOR

def family(closed):
    class Mine(br.rt.RtPrior):
        family: str = "mine"

        @staticmethod
        def build(parts):
            from my_late import late

            return br.rt.Steps(scale=1 * my_helper.helper() * FACTOR * late() * closed)

    return Mine

Mine = family(1)
"""
MODULES = {
    "my_family": FAMILY,
    "my_helper": "def helper(x=1): return x if 'a' in {'a', 'b', 'c'} else 0",
    "my_constants": "FACTOR = 1",
    "my_late": "def late(): return 1",
}


def python(script, folder, **environment):
    done = subprocess.run(
        [sys.executable, "-c", script],
        cwd=folder,
        env=os.environ | environment,
        capture_output=True,
        text=True,
    )
    assert done.returncode == 0, done.stderr
    return done.stdout


@pytest.fixture
def fresh_import(tmp_path, monkeypatch):
    """A user's family in files, and a function that imports it as a new process would."""
    for name, text in MODULES.items():
        (tmp_path / f"{name}.py").write_text(text)
    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.setattr(sys, "dont_write_bytecode", True)
    monkeypatch.setattr("bayes_rt.transmission.base.FAMILIES", {})
    monkeypatch.setenv("BAYES_RT_CACHE", str(tmp_path / "cache"))

    def load():
        monkeypatch.setattr(cache, "_made", {})
        for name in MODULES:
            sys.modules.pop(name, None)
        importlib.import_module("my_late")
        return importlib.import_module("my_family").Mine

    return load


def answer(family):
    return cached(lambda: family.build({}).scale, family)


@pytest.mark.parametrize(
    ("module", "old", "new"),
    [
        ("my_family", "=1 *", "=2 *"),
        ("my_family", "family(1)", "family(2)"),
        ("my_helper", "x=1", "x=2"),
        ("my_constants", "1", "2"),
        ("my_late", "1", "2"),
    ],
)
def test_a_file_corrected_after_its_import_leaves_no_old_answer(
    fresh_import, tmp_path, module, old, new
):
    family = fresh_import()
    (tmp_path / f"{module}.py").write_text(MODULES[module].replace(old, new))
    assert (answer(family), answer(fresh_import())) == (1, 2)
    assert cached(lambda: "compiled again", fresh_import()) == 2


def test_a_value_changed_in_memory_counts_and_an_open_file_is_not_stored(fresh_import, tmp_path):
    family = fresh_import()
    sys.modules["my_family"].FACTOR = 3
    with (tmp_path / "log").open("w") as sys.modules["my_helper"].log:
        assert answer(family) == 3 and not list(tmp_path.rglob("*.bin"))
    del sys.modules["my_helper"].log
    assert answer(family) == 3
    sys.modules["my_family"].FACTOR = 4
    assert answer(family) == 4


def test_a_family_has_the_same_key_in_every_process(fresh_import, tmp_path):
    script = (
        "import my_family\n"
        "from bayes_rt.engine.compile.fingerprint import Fingerprint\n"
        "print(Fingerprint(my_family.Mine).in_memory.hex())"
    )
    family = fresh_import()
    family()  # Pydantic finishes a class when it is first used.
    assert python(script, tmp_path).strip() == Fingerprint(family).in_memory.hex()


def test_our_own_imports_are_followed_as_import_linter_follows_them():
    graph = grimp.build_graph("bayes_rt", cache_dir=None)
    for module in {"bayes_rt.data", *graph.find_descendants("bayes_rt.data"), "bayes_rt"}:
        graph.remove_module(module)
    for module in graph.modules:
        files = (path.relative_to(PACKAGE.parent) for path in own_sources([module]))
        found = {".".join(path.with_suffix("").parts).removesuffix(".__init__") for path in files}
        assert found >= {module, *graph.find_upstream_modules(module)}


def test_the_key_holds_what_shapes_a_graph_and_is_void_once_that_is_edited(tmp_path):
    copy = shutil.copytree(PACKAGE, tmp_path / "bayes_rt")
    script = """
import pathlib, time, bayes_rt as br
from bayes_rt.engine.compile import cache
from bayes_rt.engine.compile.fingerprint import Fingerprint

def try_edits(make, *roots):
    code = Fingerprint(*roots)
    key = code.lasting()
    for path in pathlib.Path("bayes_rt").rglob("*.py"):
        if path.read_bytes() in key:
            print(path)
    time.sleep(0.05)
    pathlib.Path("bayes_rt/engine/compile/jit.py").touch()
    raise SystemExit(code.lasting() is not None)

cache.cached = try_edits
br.estimate([50] * 40, generation=br.Gamma(mean=4, sd=2))
"""
    covered = set(map(Path, python(script, tmp_path, PYTHONPATH=str(tmp_path)).split()))
    shaping = {path for path in copy.rglob("*.py") if b"KernelOp" in path.read_bytes()}
    shaping = {path.relative_to(tmp_path) for path in shaping if "compartments" not in path.parts}
    assert len(shaping) > 2 and covered >= shaping
    assert not [path for path in covered if {"data", "results", "plots.py"} & set(path.parts)]


def problem(graph, days=4):
    coords = {"region": range(2), "variant": range(3), "date": range(days)}
    data = {"cube": np.arange(6.0 * days).reshape(2, 3, days) ** 2 / 7, "none": np.zeros(0)}
    return Problem(graph, graph.__name__, data, coords, {})


def _cube(parts):
    shares = pm.ZeroSumNormal("shares", dims="variant")
    mean = parts["cube"] + shares[:, None]
    pm.Normal("level", mean, 0.1, dims=("region", "variant", "date"))
    pm.Deterministic("total", mean.sum(axis=(0, 1)), dims="date")


def test_three_dimensions_a_fixed_sum_and_single_precision(tmp_path, monkeypatch):
    monkeypatch.setenv("BAYES_RT_CACHE", str(tmp_path))
    with pytensor.config.change_flags(floatX="float32"):
        short = compiled(problem(_cube))
    long, rng = compiled(problem(_cube, days=6)), np.random.default_rng(0)
    position = rng.normal(size=2 + 36)
    point = {"shares_zerosum__": position[:2], "level": position[2:].reshape(2, 3, 6)}
    expected = long.problem.model().compile_logp(mode="FAST_COMPILE")(point)
    assert long(position) == pytest.approx(expected, rel=1e-12)
    values = long.report(position)["posterior"]
    assert values["shares"].shape == (3,) and values["shares"].sum() == pytest.approx(0)
    np.testing.assert_allclose(values["total"], long.problem.data["cube"].sum(axis=(0, 1)))
    carried = lengthen(position[:26], short, long, rng)[2:].reshape(2, 3, 6)
    np.testing.assert_array_equal(carried[..., :4].ravel(), position[2:26])


def _scipy(parts):
    pm.Deterministic("y", pt.erfcx(pm.Normal("x")))


def _raising(parts):
    pm.Deterministic("y", pm.Normal("x", dims="date") + parts["none"], dims="date")


def _mislabelled(parts):
    pm.Deterministic("y", pm.Normal("x", dims="date"), dims="region")


@pytest.mark.parametrize(
    ("graph", "cause"),
    [(_scipy, "uses erfcx"), (_raising, "ValueError.*(shape|broadcast)"), (_mislabelled, "'y'.*4")],
)
def test_code_that_cannot_run_gives_its_cause_and_is_not_kept(graph, cause, tmp_path, monkeypatch):
    monkeypatch.setenv("BAYES_RT_CACHE", str(tmp_path))
    with pytest.raises(br.InputError, match=cause):
        compiled(problem(graph))
    assert not list(tmp_path.rglob("*.bin"))


@pytest.mark.parametrize("folder", ["a, cache", "file/cache"])
def test_a_home_that_cannot_be_written(tmp_path, folder):
    (tmp_path / "file").write_text("Not even root can make a folder in a file.")
    script = "import bayes_rt.engine.compile.problem, pytensor; print(pytensor.config.compiledir)"
    places = {"HOME": str(tmp_path / "file"), "BAYES_RT_CACHE": str(tmp_path / folder)}
    used = Path(python(script, tmp_path, **places).strip())
    assert used.is_relative_to(tmp_path / folder) or not used.exists()
