"""CPU time and peak memory of `bayes-rt read` on large made-up files, start-up included."""

import os
import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np
import pandas as pd


def by_region(regions, days):
    dates = pd.date_range("2021-01-01", periods=days).strftime("%Y-%m-%d")
    counts = np.random.default_rng(0).poisson(50, regions * days)
    names = np.repeat([f"region {place}" for place in range(regions)], days)
    return pd.DataFrame({"date": np.tile(dates, regions), "region": names, "cases": counts})


def line_list(rows):
    rng = np.random.default_rng(0)
    onset = np.datetime64("2021-01-01") + rng.integers(0, 700, rows)
    return pd.DataFrame({"id": range(rows), "onset": onset, "sex": rng.choice(["F", "M"], rows)})


FILES = {
    "100 rows": (by_region, (1, 100), []),
    "a million rows, one region kept": (by_region, (1000, 1000), ["--where", "region=region 7"]),
    "a million rows, added up": (by_region, (1000, 1000), ["--sum"]),
    "a million rows, 1,000 regions": (by_region, (1000, 1000), ["--region", "region"]),
    "a million cases": (line_list, (1_000_000,), []),
    "5,000 regions of 100 days": (by_region, (5000, 100), ["--region", "region"]),
    "10,000 regions of 100 days": (by_region, (10_000, 100), ["--region", "region"]),
}

if len(sys.argv) > 1:
    make, size, _ = FILES[sys.argv[1]]
    make(*size).to_csv(sys.argv[2], index=False)
    sys.exit()

with tempfile.TemporaryDirectory() as folder:
    path = Path(folder) / "cases.csv"
    for name, (_, _, options) in FILES.items():
        # Written by another process, since a child's peak memory starts from its parent's.
        subprocess.run([sys.executable, __file__, name, path], check=True)
        command = [sys.executable, "-m", "bayes_rt", "read", path, *options]
        child = subprocess.Popen(command, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL)
        _, status, used = os.wait4(child.pid, 0)
        seconds, megabytes = used.ru_utime + used.ru_stime, used.ru_maxrss / 1024
        print(f"{name}: {seconds:.2f} s, {megabytes:.0f} MB{', failed' * bool(status)}")
