"""`monitor` and `backtest` on whole countries. Name the studies to run; by default, all."""

import json
import sys
import tempfile
import threading
import time
from itertools import product
from pathlib import Path

import numpy as np
import pandas as pd
import psutil
from common import JHU, RESULTS, SHARED, scorer, show

import bayes_rt as br

ITALY = SHARED / "data/italy/dpc-covid19-ita-{}.csv"
VIETNAM = SHARED / "data/vietnam/timeseries-vietnam-provinces-confirmed.csv"
WINDOW = {"start": "2021-01-01", "end": "2021-03-11"}


def run(source, out=None, **options):
    """Return the table, each region's CPU seconds, the wall time and the largest process's MB."""
    memory, done = {}, threading.Event()

    def watch(out):
        while not done.wait(5):
            processes = [psutil.Process(), *psutil.Process().children(recursive=True)]
            sizes = [each.memory_info().rss for each in processes]
            regions = len(list(Path(out).glob("*/summary.json")))
            memory[regions] = max(memory.get(regions, 0), *sizes, 0) / 1e6

    with tempfile.TemporaryDirectory() as scratch:
        out = out or scratch
        threading.Thread(target=watch, args=[out], daemon=True).start()
        began = time.perf_counter()
        table = br.monitor(source, "covid19", out=out, **options)
        wall = time.perf_counter() - began
        done.set()
        summaries = [json.loads(path.read_text()) for path in Path(out).glob("*/summary.json")]
    seconds = pd.Series([each.get("cpu_seconds") for each in summaries]).dropna()
    print(f"{table['status'].value_counts().to_dict()} in {wall:.0f} s of wall time")
    print(
        f"CPU seconds a fit: mean {seconds.mean():.1f}, median {seconds.median():.1f}", flush=True
    )
    return table, wall, pd.Series(memory)


def jhu():
    table, _, memory = run(JHU, **WINDOW)
    print(table["reason"][table["status"].isin(["failed", "not_converged"])].to_dict())
    print("Not estimable:", ", ".join(table.index[table["status"] == "not_estimable"]))
    for regions in (20, 100, 190):
        print(f"Memory at region {regions}: {memory.loc[regions - 8 : regions + 8].max():.0f} MB")


def counties():
    """Every US county, pooled within its state. A second run only resumes the first."""
    source, levels = (
        JHU.with_name("time_series_covid19_confirmed_US.csv"),
        ["Province_State", "Admin2"],
    )
    options = {"pool": True, "days": 42, "draws": 400, "horizon": 14}
    _, _, memory = run(source, RESULTS / "counties", region=levels, **options)
    print("MB by the regions done:", memory.groupby(memory.index // 500 * 500).max().to_dict())


def workers():
    countries = list(br.read_regions(JHU))[::5]
    where = [f"Country/Region={name}" for name in countries]
    one, two = (run(JHU, where=where, workers=number, **WINDOW)[1] for number in (1, 2))
    print(f"Two workers are {one / two:.2f} times as fast as one.")


def countries():
    run(str(ITALY).format("regioni"), count="nuovi_positivi", icu="terapia_intensiva")
    print(run(VIETNAM, total="Việt Nam")[0]["borrowed"].sum(), "borrow strength")


def outcome_scores(path, end, **where):
    """Yield the scores of each second outcome, forecast from a fit of 120 days."""
    window = {"start": end - pd.Timedelta(days=119), "end": end}
    cases = br.read_cases(path, count="nuovi_positivi", **window, **where)
    fit = br.estimate(cases, "covid19", horizon=21, seed=1, draws=500)
    series = {
        "occupancy": br.read_cases(path, count="terapia_intensiva", **where),
        "deaths": br.read_cases(path, count="deceduti", cumulative=True, **where),
    }
    for kind, known in series.items():
        found = br.outcome(fit, known, kind=kind)
        forecast, truth = found.forecast(), known.to_frame()["cases"]
        truth = truth.reindex(forecast.index).dropna()
        wis, _, half, most = scorer["scores"](forecast.to_dict("index"), dict(truth), np.log1p)
        error = (forecast["median"] - truth).abs().sum() / max(truth.sum(), 1)
        scores = {"wis": wis, "covered_50": half, "covered_90": most, "error": error}
        yield {"kind": kind, **scores, **found.parameters["median"]}


def outcomes(nation_only=False):
    nation, regions = (str(ITALY).format(each) for each in ("andamento-nazionale", "regioni"))
    places = [("Italy", nation, {})] + [
        ("regions", regions, {"where": f"denominazione_regione={name}"})
        for name in pd.read_csv(regions)["denominazione_regione"].unique()
    ]
    ends, rows = pd.date_range("2020-08-31", periods=12, freq="14D"), []
    for (level, path, where), end in product(places[: 1 if nation_only else None], ends):
        try:
            for row in outcome_scores(path, end, **where):
                rows.append({"level": level, **row})
        except br.InputError as error:
            print(f"Left out: {where}, {end:%Y-%m-%d}: {error}")
    groups = pd.DataFrame(rows).groupby(["level", "kind"])
    means = groups[["wis", "covered_50", "covered_90"]].mean()
    show(groups.median().assign(**means, tasks=groups.size()))


def national_outcomes():
    outcomes(nation_only=True)


def vietnam():
    result = br.backtest(VIETNAM, "covid19-delta", origins=3, every=35, draws=500)
    result.write(RESULTS / "vietnam")
    print(result.answer())
    show(result.scores().xs(21, level="horizon"))
    errors = result.forecasts.query("horizon == 21").groupby(["target", "forecaster"])[
        "percent_error"
    ]
    table = errors.quantile([0.1, 0.25, 0.5, 0.75, 0.9]).unstack()
    show(table.assign(within_6=errors.agg(lambda each: (each.dropna() <= 6).mean())))


if __name__ == "__main__":
    studies = {
        study.__name__: study
        for study in (jhu, counties, workers, countries, outcomes, national_outcomes, vietnam)
    }
    for name in sys.argv[1:] or studies:
        print(f"== {name}")
        studies[name]()
