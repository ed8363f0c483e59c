import gc
import os
from contextlib import contextmanager
from pathlib import Path

import pytest
from hypothesis import HealthCheck, settings

import bayes_rt as br
from bayes_rt.cli.main import run

settings.register_profile(
    "seeded",
    derandomize=True,
    deadline=None,
    max_examples=40,
    suppress_health_check=list(HealthCheck),
)
settings.load_profile("seeded")

# PyMC and Numba keep millions of objects, which makes each collection slow.
gc.set_threshold(100_000)

ROOT = Path(__file__).parent.parent


@pytest.fixture(scope="session")
def shared():
    """The folder of real data and peers' results, which is not part of the repository."""
    folder = ROOT.parent / "shared"
    if not folder.is_dir():
        reason = "The folder of shared data is not beside the repository."
        pytest.fail(reason) if os.environ.get("CI") == "true" else pytest.skip(reason)
    return folder


@pytest.fixture
def cli(capsys):
    """Run a command; return its exit status, standard output and standard error."""

    def call(*arguments):
        status = run([str(each) for each in arguments])
        return status, *capsys.readouterr()

    return call


@pytest.fixture
def briefly(monkeypatch):
    """Fit regions in this process, and let chains that are too short for the diagnostics pass."""

    def attempt(function, task):
        try:
            return function(task)
        except br.InputError as error:
            return error

    @contextmanager
    def pool(workers, scheduler):
        yield lambda function, tasks: ((key, attempt(function, task)) for key, task in tasks)

    monkeypatch.setattr("bayes_rt.engine.sample.diagnostics.Diagnostics.problems", [])
    for command in ("monitor", "backtest"):
        monkeypatch.setattr(f"bayes_rt.surveillance.{command}.on_workers", pool)


@pytest.fixture(scope="session")
def demo_fit():
    return br.demo(seed=1)
