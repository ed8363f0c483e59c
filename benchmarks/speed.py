"""The cost of the whole `estimate` command beside EpiNow2's, or with `long`, how it grows."""

import compileall
import json
import os
import subprocess
import sys
import tempfile
import time
from itertools import product
from pathlib import Path

import numpy as np
import pandas as pd
from common import JHU, ROOT, epinow2_costs, geometric_mean, intervals, scenarios, show, yardstick

SEEDS = (1, 2, 3)
IMPORTS = "import pandas, xarray, matplotlib.figure"


def command(*arguments, program=("-m", "bayes_rt"), **environment):
    """Return a command's wall and CPU seconds, its and its peak memory."""
    began = time.perf_counter()
    process = subprocess.Popen(
        [sys.executable, *program, *map(str, arguments)],
        env=os.environ | environment,
        stdout=subprocess.DEVNULL,
        stderr=subprocess.DEVNULL,
    )
    _, status, usage = os.wait4(process.pid, 0)
    assert status == 0, arguments
    cpu = usage.ru_utime + usage.ru_stime
    return {"wall": time.perf_counter() - began, "cpu": cpu, "megabytes": usage.ru_maxrss / 1e3}


def estimate(*arguments, seed=1, **environment):
    with tempfile.TemporaryDirectory() as out:
        cost = command("estimate", *arguments, "--seed", seed, "--out", out, **environment)
        return cost | json.loads((Path(out) / "summary.json").read_text())["diagnostics"]


def scenario(folder, **settings):
    given = [f"--{name}={path}" for name, path in intervals(folder).items()]
    return estimate(folder / "cases.csv", *given, **settings)


def unit():
    return command(program=("-c", IMPORTS))["cpu"]


def rates(ess, steps, sampling_seconds, whole_seconds):
    return {
        "Least ESS per 1,000 steps": geometric_mean(1000 * ess / steps),
        "Least ESS per CPU second of sampling": geometric_mean(ess / sampling_seconds),
        "CPU seconds, whole command": geometric_mean(whole_seconds),
    }


def main():
    folders = scenarios("simulated")
    # An installed package has its bytecode, as the libraries in the unit do.
    compileall.compile_dir(ROOT / "bayes_rt", quiet=1)
    with tempfile.TemporaryDirectory() as empty:
        cold = scenario(folders[0], BAYES_RT_CACHE=empty)
    cold["unit"] = np.median([unit() for _ in range(5)])
    scenario(folders[0])
    # A shared machine's speed drifts, so the yardstick is taken beside each fit.
    runs = list(product(folders, SEEDS))
    ours = pd.DataFrame(
        scenario(each, seed=seed) | {"factor": yardstick(), "unit": unit()} for each, seed in runs
    )
    theirs = epinow2_costs(each for each, _ in runs)
    scaled = theirs["cpu_seconds"] * ours["factor"]
    table = pd.DataFrame(
        {
            "bayes_rt": rates(
                *(ours[c] for c in ("min_ess", "leapfrog_steps", "sampling_cpu_seconds", "cpu"))
            ),
            "EpiNow2": rates(theirs["min_ess_bulk"], theirs["leapfrog_steps"], scaled, scaled),
        }
    )
    show(table.assign(ratio=table["bayes_rt"] / table["EpiNow2"]), 4)
    print(f"Yardstick {ours['factor'].mean():.2f}; median wall time {ours['wall'].median():.1f} s")
    print(f"Second attempts: {(ours['attempts'] > 1).sum()} of {len(ours)}")
    for name, cost in (("warm", ours.median(numeric_only=True)), ("empty cache", cold)):
        beside = cost["cpu"] - cost["sampling_cpu_seconds"]
        print(f"CPU beside sampling, {name}: {beside / cost['unit']:.1f} times that of the imports")
    print(f"First fit, with an empty cache: {cold['wall']:.0f} s")
    print(f"--help: {min(command('--help')['wall'] for _ in range(3)):.2f} s\n")


def long_series():
    lengths = {}
    for days in (70, 700, 1000):
        start = pd.Timestamp("2020-09-01" if days < 1000 else "2020-06-01")
        end = start + pd.Timedelta(days=days - 1)
        where = ("--where", "Country/Region=Poland", "--start", start.date(), "--end", end.date())
        lengths[f"{days} days"] = estimate(JHU, *where, "--model", "covid19")
    kept = ["converged", "attempts", "sampling_cpu_seconds", "wall", "megabytes"]
    show(pd.DataFrame(lengths).T[kept].infer_objects(), 4)


if __name__ == "__main__":
    long_series() if sys.argv[1:] == ["long"] else main()
