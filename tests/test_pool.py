"""A Dask cluster that goes wrong, and fits that share a process."""

import os
import subprocess
import sys
import time
import warnings
from concurrent.futures import ThreadPoolExecutor

import pytest
from distributed import LocalCluster
from threadpoolctl import threadpool_info, threadpool_limits

import bayes_rt as br
from bayes_rt.engine.sample.diagnostics import Diagnostics, no_convergence_warning
from bayes_rt.engine.sample.threads import one_blas_thread
from bayes_rt.regions import workers


@pytest.fixture
def cluster(monkeypatch):
    monkeypatch.setattr(workers, "_LOOK_EVERY", 0.1)
    local = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0", "protocol": "tcp"}
    with LocalCluster(n_workers=0, processes=False, threads_per_worker=1, **local) as running:
        yield running


def mapped(cluster, function=abs):
    with workers.on_workers(None, cluster.scheduler_address) as run:
        yield from run(function, enumerate([0.0] * 9))


def test_no_workers_is_said_and_then_an_error(cluster, monkeypatch, caplog):
    monkeypatch.setattr(workers, "_LONGEST_WITHOUT_WORKERS", 1)
    with pytest.raises(br.InputError, match="had no workers"):
        list(mapped(cluster))
    assert caplog.text.count("has no workers") == 1


@pytest.mark.slow
def test_a_worker_that_joins_late_is_used_and_its_version_checked(cluster, monkeypatch):
    with ThreadPoolExecutor() as threads:
        results = threads.submit(dict, mapped(cluster))
        time.sleep(0.5)
        cluster.scale(1)
        assert results.result() == dict.fromkeys(range(9), 0)
    monkeypatch.setattr(br, "__version__", "0.0.7")
    with pytest.raises(br.InputError, match=r"worker at .* has 0\.0\.7"):
        next(mapped(cluster))


def test_a_lost_scheduler_is_one_error_and_fails_no_task(cluster):
    cluster.scale(1)
    results = mapped(cluster, time.sleep)
    seen = [next(results)]
    cluster.close()
    with pytest.raises(br.InputError, match="scheduler was lost"):
        seen.extend(results)
    assert all(result is None for _, result in seen)


@pytest.mark.skipif(not hasattr(os, "sched_setaffinity"), reason="Affinity is Linux's.")
def test_there_are_as_many_workers_as_cores_that_may_be_used():
    script = (
        "import os, sys\n"
        "from bayes_rt.regions import workers\n"
        "os.sched_setaffinity(0, [min(os.sched_getaffinity(0))])\n"
        "workers._local_workers = lambda scheduler, count: sys.exit(40 + count)\n"
        "with workers.on_workers(None, None) as run: list(run(abs, [(1, 1)]))"
    )
    assert subprocess.run([sys.executable, "-c", script], timeout=120).returncode == 41


def test_one_thread_does_not_silence_another():
    failed = Diagnostics("nuts", 5, 2.0, 10, 10, 10, (0.8,))
    with warnings.catch_warnings(record=True, action="always") as told, no_convergence_warning():
        failed.warn()
        assert not told
        with ThreadPoolExecutor() as threads:
            threads.submit(failed.warn).result()
        assert len(told) == 1


def test_fits_that_overlap_keep_the_thread_limit_and_then_restore_it():
    def limits():
        return {each["num_threads"] for each in threadpool_info()}

    with threadpool_limits(2):
        first, second = one_blas_thread(), one_blas_thread()
        first.__enter__(), second.__enter__(), first.__exit__(None, None, None)
        assert limits() == {1}
        second.__exit__(None, None, None)
        assert limits() == {2}


def test_a_script_needs_no_main_guard(tmp_path):
    (script := tmp_path / "script.py").write_text(
        "from bayes_rt.regions.workers import on_workers\n"
        "with on_workers(1, None) as run:\n"
        "    print(list(run(lambda x: 2 * x, [('twice', 21)])))"
    )
    done = subprocess.run([sys.executable, script], capture_output=True, text=True, timeout=120)
    assert (done.stdout, done.stderr) == ("[('twice', 42)]\n", "")
