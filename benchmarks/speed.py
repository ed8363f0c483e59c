"""The cost of whole commands, for the scoreboard.

A shared machine's speed drifts, so each is measured beside what it is compared with.
"""

import json
import os
import resource
import subprocess
import sys
import tempfile
from pathlib import Path

import pandas as pd
from common import JHU, LONGEST_SECONDS, SHARED, intervals, scenarios, yardstick

import bayes_rt as br

IMPORTS = "import pandas, xarray, matplotlib.figure"
DATA = SHARED / "data"
OHIO = (DATA / "hubs/flusight/truth.csv", "--where", "location=39", "--model", "influenza")
WHOLE_FILES = {
    "weekly": OHIO,
    "daily": (JHU, "--where", "Country/Region=Germany", "--model", "covid19"),
    "dengue": (DATA / "agency/dengue_brazil_states.csv", "--where", "uf=SP", "--model", "dengue"),
    "signals": (
        *(DATA / "england/regions_daily.csv", "--where", "region=london", "--model", "covid19"),
        *("--start", "2020-07-01", "--end", "2021-06-30", "--out-of", "cases=tests"),
        *(f"--signal={x}" for x in ("cases", "admissions", "deaths", "beds=in_hospital")),
    ),
}


def command(*arguments, program=("-m", "bayes_rt"), **environment):
    """Return a command's CPU seconds and its peak memory."""
    process = subprocess.Popen(
        [sys.executable, *program, *map(str, arguments)],
        env=os.environ | environment,
        stdout=subprocess.DEVNULL,
        stderr=subprocess.DEVNULL,
    )
    resource.prlimit(process.pid, resource.RLIMIT_CPU, (LONGEST_SECONDS, LONGEST_SECONDS))
    _, status, usage = os.wait4(process.pid, 0)
    cpu, is_stopped = usage.ru_utime + usage.ru_stime, os.WIFSIGNALED(status)
    assert cpu > LONGEST_SECONDS - 5 if is_stopped else os.WEXITSTATUS(status) in (0, 3), arguments
    return {"cpu": cpu, "megabytes": usage.ru_maxrss / 1e3, "stopped": is_stopped}


def estimate(*arguments, seed=1, **environment):
    with tempfile.TemporaryDirectory() as out:
        cost = command("estimate", *arguments, "--seed", seed, "--out", out, **environment)
        if cost["stopped"]:
            return cost | {"converged": False}
        cost["file_megabytes"] = (Path(out) / "fit.nc").stat().st_size / 1e6
        return cost | json.loads((Path(out) / "summary.json").read_text())["diagnostics"]


def scenario(folder, **settings):
    given = [f"--{name}={path}" for name, path in intervals(folder).items()]
    return estimate(folder / "cases.csv", *given, **settings)


def simulated(folder, seed):
    imports = command(program=("-c", IMPORTS))["cpu"]
    return scenario(folder, seed=seed) | {"yardstick": yardstick(), "imports": imports}


def whole_file(name, seed):
    """A unit is the CPU of a warm `estimate` on 90 days."""
    unit = scenario(scenarios("simulated")[0])["cpu"]
    found = estimate(*WHOLE_FILES[name], seed=seed)
    return found | {"name": name, "units": found["cpu"] / unit}


def poland(days, seed):
    start = pd.Timestamp("2020-09-01")
    period = ("--start", start.date(), "--end", (start + pd.Timedelta(days=days - 1)).date())
    where = ("--where", "Country/Region=Poland", "--model", "covid19")
    return estimate(JHU, *where, *period, seed=seed) | {"days": days}


def by_engine(engine):
    """The definition is slow, so this is a month of counts. Its compiling is left out."""
    folder = scenarios("simulated")[0]
    cases = br.read_cases(folder / "cases.csv").cut(0, 30)
    fit = br.estimate(cases, **intervals(folder), engine=engine, chains=2, draws=500, seed=1)
    return fit.diagnostics.to_dict()


def first_fit():
    with tempfile.TemporaryDirectory() as empty:
        return scenario(scenarios("simulated")[0], BAYES_RT_CACHE=empty)
