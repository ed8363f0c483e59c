"""Public functions in threads. A race shows on first use, so each script has a new process."""

import subprocess
import sys

import pytest
import release

import bayes_rt as br

IN_THREADS = """
import sys, warnings
from concurrent.futures import ThreadPoolExecutor
import matplotlib
import bayes_rt as br

sys.setswitchinterval(1e-5)
settings = dict(matplotlib.rcParams)

def work(number):
    warnings.simplefilter("ignore", br.ConvergenceWarning)
    fit = br.estimate("cases.csv", "covid19", seed=1, draws=100, chains=2)
    fit.write(f"out{number}")
    tables = br.load(f"out{number}/fit.nc").summary(), br.cori("cases.csv", "covid19")
    traced = br.trace(r0=2, runs=30, max_cases=100, seed=1)
    return [each.to_csv() for each in tables], traced.answer()

with ThreadPoolExecutor(3) as threads:
    together = list(threads.map(work, range(3)))
assert together == 3 * [work(3)]
assert dict(matplotlib.rcParams) == settings
import arviz
assert arviz.summary
"""
ON_A_WORKER_WITH_THREADS = """
from distributed import LocalCluster
import bayes_rt as br

local = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0", "protocol": "tcp"}
with LocalCluster(n_workers=1, processes=False, threads_per_worker=3, **local) as cluster:
    found = br.monitor(
        "regions.csv", "covid19", region="place", count="cases", out="out",
        scheduler=cluster.scheduler_address,
    )
assert (found["status"] == "ok").sum() >= 2, found
"""


@pytest.fixture
def run_script(tmp_path, monkeypatch, demo_fit):
    monkeypatch.chdir(tmp_path)
    release.write_inputs()

    def run(script):
        done = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True)
        assert done.returncode == 0, done.stderr

    return run


def test_three_threads_give_what_one_does(run_script):
    run_script(IN_THREADS)


def test_monitor_runs_on_a_worker_with_threads(run_script):
    run_script(ON_A_WORKER_WITH_THREADS)


def test_draws_that_cannot_fit_in_memory_are_refused():
    with pytest.raises(br.InputError, match="GB of memory"):
        br.estimate([20] * 1000, "covid19", draws=100_000, chains=64)
