"""Rerun every headline figure, and write the table in docs/benchmarks.md.

usage: scoreboard.py [STUDY ...]. It resumes if stopped. With names, it only prints those studies.
"""

import compileall
import json
import re
import sys
import tempfile
from itertools import product
from pathlib import Path

import accuracy
import branching
import gauntlet
import growth_calls
import pandas as pd
import speed
from common import EPINOW2, JHU, ROOT, SHARED, epinow2_costs, geometric_mean, scenarios, scorer
from resuming import commit, results_of

import bayes_rt as br

PAGE = ROOT / "docs/benchmarks.md"
TABLE = re.compile(r"(?<=<!-- scoreboard -->\n).*(?=<!-- end of scoreboard -->)", re.DOTALL)
# The defaults were chosen on outbreaks with lower numbers than this.
FRESH = 10_000
EVERY_NTH_OF_THE_GAUNTLET = 14


def table_of(function, *arguments):
    """Return a row for each combination of the arguments."""
    return pd.DataFrame(results_of([(function, *each) for each in product(*arguments)]))


def against_epinow2():
    labels = {
        ("simulated", "rt_wis"): "WIS of R_t, 12 simulated outbreaks",
        ("simulated", "last7_wis"): "The same, on the last 7 days",
        ("simulated", "rt_90"): "Coverage of its 90% interval",
        ("simulated", "fc_wis"): "WIS of their 14-day forecasts",
        ("real", "fc_wis"): "WIS of 10 real 14-day forecasts",
        ("real", "fc_90"): "Coverage of their 90% interval",
    }
    for (kind, measure), label in labels.items():
        ours = table_of(accuracy.with_forecast, scenarios(kind))[measure].mean()
        theirs = pd.DataFrame(scorer["score"](x, EPINOW2) for x in scenarios(kind))[measure].mean()
        digits = 3 if measure.endswith("wis") else 2
        yield label, f"{ours:.{digits}f}", f"EpiNow2: {theirs:.{digits}f}"


def other_simulators():
    found = table_of(accuracy.small_outbreak, scenarios("branching"))
    yield "WIS; coverage, 24 branching outbreaks", wis_and_coverage(found), ""
    found = table_of(accuracy.small_outbreak, scenarios("outside"))
    peers = pd.read_csv(SHARED / "reference/outside.csv")
    peers = peers[~peers["method"].str.startswith("bayes_rt")]
    peers = peers.groupby([peers["task"].map(accuracy.simulator_of), "method"])["wis"].mean()
    for name, own in found.groupby(found["task"].map(accuracy.simulator_of)):
        best = f"{peers[name].idxmin()}, the best peer: {peers[name].min():.4f}"
        yield f"WIS; coverage, tasks from {name}", wis_and_coverage(own), best


def several_signals():
    found = table_of(accuracy.signals, scenarios("signals"), accuracy.SIGNALS)
    for name, own in found.groupby("signals", sort=False):
        yield f"WIS; coverage, 10 outbreaks from {name}", wis_and_coverage(own), ""


def wis_and_coverage(table):
    return f"{table['wis'].mean():.4f}; {table['coverage'].mean():.2f}"


def person_by_person():
    numbers = range(FRESH, FRESH + 600)
    waves = [x for x in numbers if branching.shape_of(x) == "wave"]
    found = table_of(branching.score, numbers[:200], [{}])
    yield "Coverage of R_t, 200 outbreaks of people", f"{found['90%'].mean():.2f}", "0.90 is right"
    covered = found.groupby("k")["90%"].mean()[0.1]
    yield "The same, with strong superspreading (k = 0.1)", f"{covered:.2f}", ""
    covered = table_of(branching.score, waves, [{}])["90%, last day"].mean()
    yield f"The same, on the last day of {len(waves)} waves", f"{covered:.2f}", ""
    found = table_of(growth_calls.score, numbers[:240], [{}])
    called = (found["p"] > 0.9).groupby(found["days of growth"]).mean()
    yield "Steady outbreaks that are called growing", f"{called.pop(0):.0%}", ""
    days, shares = "; ".join(map(str, called.index)), "; ".join(f"{x:.0%}" for x in called)
    yield f"R = 1.3 is called after {days} days", shares, ""
    (sure,) = results_of([(accuracy.sars,)])
    yield "SARS in 2003: days of the first 60 on which growth is called", str(sure), ""


def cost_of_90_days():
    folders = scenarios("simulated")
    ours, theirs = table_of(speed.simulated, folders, [1]), epinow2_costs(folders)
    scaled = theirs["cpu_seconds"] * ours["yardstick"]
    rates = ours["min_ess"] / ours["sampling_cpu_seconds"], theirs["min_ess_bulk"] / scaled
    own, other = map(geometric_mean, rates)
    beside = f"EpiNow2: {other:.1f}, or 1 in {own / other:.0f}"
    yield "Least ESS of R_t per CPU second of sampling, 90 days", f"{own:,.0f}", beside
    seconds = f"{geometric_mean(ours['cpu']):.1f}"
    yield (
        "CPU seconds of that whole command: a unit",
        seconds,
        f"EpiNow2: {geometric_mean(scaled):.0f}",
    )
    imports = ((ours["cpu"] - ours["sampling_cpu_seconds"]) / ours["imports"]).median()
    yield (
        "Its CPU beside sampling, in imports of pandas, xarray and Matplotlib",
        f"{imports:.1f}",
        "",
    )
    (first,) = results_of([(speed.first_fit,)])
    yield "CPU seconds of a first fit, which compiles", f"{first['cpu']:.0f}", ""


def over_the_definition():
    found = table_of(speed.by_engine, ["fast", "pymc"])
    fast, plain = found["min_ess"] / found["sampling_cpu_seconds"]
    beside = f"`--engine pymc`: {plain:.1f}, or 1 in {fast / plain:.0f}"
    yield "Least ESS of R_t per CPU second of sampling, 30 days", f"{fast:,.0f}", beside


def cost_of_years():
    weekly = table_of(speed.whole_file, ["weekly"], range(1, 6))
    yield "Units for Ohio's 177 weeks of influenza", f"{weekly['units'].median():.1f}", ""
    ratio = weekly["leapfrog_steps"].max() / weekly["leapfrog_steps"].min()
    yield "Its slowest of five seeds over the fastest, in steps", f"{ratio:.1f}", ""
    labels = {
        "daily": "Germany's 3 years of daily cases",
        "dengue": "São Paulo's 14 years of weekly dengue",
        "signals": "a year of London's four signals",
    }
    for row in table_of(speed.whole_file, labels, [1]).itertuples():
        failure = "stopped, unfinished" if row.stopped else "not converged" * (not row.converged)
        yield f"Units for {labels[row.name]}", f"{row.units:.1f}", failure
    short, long = (x for _, x in table_of(speed.poland, [70, 700], [1, 2]).groupby("days"))
    ratio = long["sampling_cpu_seconds"].mean() / short["sampling_cpu_seconds"].mean()
    yield "Sampling of 700 days over that of 70", f"{ratio:.1f}", ""
    sizes = f"{long['file_megabytes'].max():.0f}; {long['megabytes'].max():.0f}"
    yield "MB of `fit.nc`; of memory, for 700 days", sizes, ""


def real_files():
    found = table_of(gauntlet.fit, [*gauntlet.series()][::EVERY_NTH_OF_THE_GAUNTLET], [1])
    outcomes = "; ".join(f"{n} {name}" for name, n in found["outcome"].value_counts().items())
    yield f"{len(found)} whole files of the gauntlet", outcomes, ""
    (regions,) = results_of([(monitor,)])
    found = pd.DataFrame(regions)
    counted = f"{found['converged'].sum()} of {len(found)}; {found['cpu'].mean():.1f}"
    yield "`monitor` on 70 days of every JHU country: converged; CPU seconds each", counted, ""


def monitor():
    with tempfile.TemporaryDirectory() as out:
        br.monitor(JHU, "covid19", out=out, start="2021-01-01", end="2021-03-11")
        summaries = [json.loads(path.read_text()) for path in Path(out).glob("*/summary.json")]
    fitted = [each for each in summaries if each["status"] != "not_estimable"]
    return [{"converged": x["status"] == "ok", "cpu": x.get("cpu_seconds")} for x in fitted]


STUDIES = (
    *(against_epinow2, other_simulators, several_signals, person_by_person),
    *(cost_of_90_days, over_the_definition, cost_of_years, real_files),
)


def main(*chosen):
    # An installed package has its bytecode, and a warm run its machine code.
    compileall.compile_dir(ROOT / "bayes_rt", quiet=1)
    speed.scenario(scenarios("simulated")[0])
    lines = [f"| At commit {commit()} | bayes_rt | Beside it |", "|---|---|---|"]
    for study in STUDIES:
        for row in study() if study.__name__ in chosen or not chosen else ():
            lines.append(f"| {' | '.join(row)} |")
            print(lines[-1], flush=True)
    if not chosen:
        page = TABLE.sub(lambda _: "\n".join(lines) + "\n", PAGE.read_text("utf-8"))
        PAGE.with_suffix(".part").write_text(page, "utf-8")
        PAGE.with_suffix(".part").replace(PAGE)


if __name__ == "__main__":
    main(*sys.argv[1:])
