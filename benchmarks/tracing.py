"""Compare `bayes-rt trace` with ringbp's recorded runs: python benchmarks/tracing.py SHARED."""

import csv
import json
import math
import os
import subprocess
import sys
from pathlib import Path

RUNS, LEAST_SPEEDUP, MOST_ERRORS = 5000, 200, 3
SETTINGS = ("initial_cases", "r0", "traced", "asymptomatic", "presymptomatic")


def output_of(*arguments: object) -> str:
    command = [sys.executable, *map(str, arguments)]
    return subprocess.run(command, check=True, stdout=subprocess.PIPE, text=True).stdout


def trace(row: dict[str, str], runs: int) -> tuple[float, float]:
    """Return the share extinct, and the CPU seconds of the whole command."""
    options = [f"--{name.replace('_', '-')}={row[name]}" for name in SETTINGS]
    options += ["--quarantine"] * (row["quarantine"] == "TRUE")
    before = os.times()
    text = output_of("-m", "bayes_rt", "trace", *options, "--runs", runs, "--seed", 1, "--json")
    return json.loads(text)["extinct"], sum(os.times()[2:4]) - sum(before[2:4])


def main(shared: Path) -> int:
    rows = list(csv.DictReader((shared / "reference/ringbp.csv").read_text().splitlines()))
    factor = float(output_of(shared / "tools/yardstick.py"))
    trace(rows[0], 1)  # Warms the cache.
    seconds, worst = 0.0, 0.0
    print(*SETTINGS, "quarantine,ringbp,bayes_rt,standard_errors,cpu_seconds", sep=",")
    for row in rows:
        ours, cost = trace(row, RUNS)
        theirs, runs = float(row["extinct"]), int(row["runs"])
        pooled = (ours * RUNS + theirs * runs) / (RUNS + runs)
        errors = (ours - theirs) / (math.sqrt(pooled * (1 - pooled) * (1 / RUNS + 1 / runs)) or 1)
        seconds, worst = seconds + cost, max(worst, abs(errors))
        given = (row[name] for name in (*SETTINGS, "quarantine"))
        print(*given, theirs, ours, f"{errors:.1f}", f"{cost:.2f}", sep=",")
    peer_seconds = factor * sum(float(row["cpu_seconds"]) for row in rows)
    peer_rate, rate = (
        sum(int(row["runs"]) for row in rows) / peer_seconds,
        RUNS * len(rows) / seconds,
    )
    print(
        f"Runs per CPU second: {rate:,.0f}, against ringbp's {peer_rate:.2f} "
        f"(yardstick {factor:.2f}). That is {rate / peer_rate:,.0f} times as many."
    )
    return int(worst > MOST_ERRORS or rate < LEAST_SPEEDUP * peer_rate)


if __name__ == "__main__":
    sys.exit(main(Path(sys.argv[1] if len(sys.argv) > 1 else "../shared")))
