import gc
import os
import sys
from contextlib import nullcontext
from pathlib import Path

import numpy as np
import pytest
from hypothesis import HealthCheck, settings
from threadpoolctl import threadpool_limits

import bayes_rt as br
from bayes_rt.cli.main import run
from bayes_rt.regions.workers import in_this_process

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

# The matrices are small, and idle BLAS threads spin on the core that the other tests need.
threadpool_limits(1)
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

ROOT = Path(__file__).parent.parent


def pytest_addoption(parser):
    parser.addoption(
        "--shift-seeds",
        type=int,
        default=0,
        help="Give the package other random numbers for each seed, as another processor would.",
    )


@pytest.fixture(scope="session", autouse=True)
def shifted_seeds(request):
    """A test's own made-up data stay as they are, and so does a command in a new process."""
    shift, unshifted = request.config.getoption("--shift-seeds"), np.random.default_rng

    def default_rng(seed=None):
        rng = unshifted(seed)
        if sys._getframe(1).f_globals["__name__"].startswith("bayes_rt."):
            rng.bit_generator.advance(shift << 64)
        return rng

    with pytest.MonkeyPatch.context() as patch:
        if shift:
            patch.setattr(np.random, "default_rng", default_rng)
        yield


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

    monkeypatch.setattr("bayes_rt.engine.sample.diagnostics.Diagnostics.problems", [])
    for command in ("monitor", "backtest"):
        monkeypatch.setattr(
            f"bayes_rt.surveillance.{command}.on_workers", lambda *_: nullcontext(in_this_process)
        )


@pytest.fixture(scope="session")
def demo_fit():
    return br.demo(seed=1)
