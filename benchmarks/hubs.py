"""Forecasts of the CDC hubs' rounds, each from its own vintage, over the hubs' own models.

Usage: hubs.py STUDY [SEASON ...]. "forecast" is `forecast` on every round, and for influenza with
ILINet as its history; "plain" has no history; "visits" adds emergency visits as a second signal,
which flatters it, since those have no vintages. "alone" is `estimate` on single locations.
"""

import runpy
import sys
from concurrent.futures import ProcessPoolExecutor
from dataclasses import replace
from functools import cache, partial

import numpy as np
import pandas as pd
from common import RESULTS, SHARED, quick_draws, show

import bayes_rt as br
from bayes_rt.ahead.history import History
from bayes_rt.data.options import ReadOptions
from bayes_rt.data.regions import Signals
from bayes_rt.regions.workers import in_this_process
from bayes_rt.renewal.prepare import prepare
from bayes_rt.renewal.specifying import signal_model
from bayes_rt.signals.reading import signal_columns
from bayes_rt.surveillance.ensemble.forecaster import Forecaster

HUBS = SHARED / "data/hubs"
tool = runpy.run_path(str(SHARED / "tools/hub_score.py"))
LEVELS, KEY = tool["LEVELS"], tool["KEY"]
# The hub, its model, and its first and last rounds.
SEASONS = {
    "influenza 2023-24": ("flusight", "influenza", "2023", "2024-07"),
    "influenza 2024-25": ("flusight", "influenza", "2024-07", "2025-10"),
    "COVID-19 2025": ("covidhub", "covid19-omicron", "2024", "2025-10"),
}


def vintages(hub, first, last):
    every = pd.read_parquet(HUBS / hub / "vintages.parquet").groupby("reference_date")
    return [(x, rows.drop(columns="reference_date")) for x, rows in every if first < x < last]


@cache
def history(model):
    return History.read(
        SHARED / "data/agency/cdc_ilinet_states.csv" if model == "influenza" else None
    )


def forecaster(
    table, model, signal=None, kind=None, people=None, older=None, with_=None, **options
):
    """Return what `forecast` works with, so that a round can be made without its record."""
    spec = signal_model(model, signal, kind=kind)
    columns = signal_columns(table, spec, signal, None, None, with_, None, ReadOptions.of(options))
    return Forecaster(
        Signals(columns), spec, people or {}, in_this_process, 300, 0, older or History()
    )


def one_round(study, hub, model, vintage):
    date, known = vintage
    people = pd.read_csv(
        HUBS / hub / "locations.csv", dtype={"location": str}, index_col="location"
    )
    given = {
        "people": dict(people["population"]),
        "older": None if study == "plain" else history(model),
    }
    if study == "visits":
        visits = pd.read_csv(
            HUBS / f"ed_visits/{model.partition('-')[0]}.csv", dtype={"location": str}
        )
        visits = visits[visits["date"] <= known["date"].max()].rename(columns={"value": "visits"})
        given |= {"signal": ["admissions=value", "visits"], "with_": visits}
    own, reference = forecaster(known, model, **given, region="location"), pd.Timestamp(date)
    made = own.forecast(own.known_in_round(reference), 28, reference, scored=False)
    rows = made.hub().query("output_type == 'quantile'").astype({"output_type_id": float})
    return rows.pivot(index=KEY, columns="output_type_id", values="value")[LEVELS]


def single_locations(model, vintage):
    """The last 17 weeks are fitted, to save time. The models of counts see all of them."""
    (date, known), spec, tables = vintage, br.renewal_model(model), []
    rng = np.random.default_rng(pd.Timestamp(date).toordinal())
    for location in rng.choice(known["location"].unique(), 4, replace=False):
        cases = br.read_cases(
            known[known["location"] == location].sort_values("date")[["date", "value"]]
        )
        try:
            layout = prepare(cases.cut(max(len(cases) - 119, 0)), spec, 28)
        except br.NotEstimableError:
            continue
        layout = replace(layout, count_forecast=prepare(cases, spec, 28).count_forecast)
        draws = quick_draws(layout, 1, 200)[0]["predictions"]["period_cases"]
        index = pd.MultiIndex.from_product([[date], [location], range(4)], names=KEY)
        tables.append(pd.DataFrame(np.quantile(draws, LEVELS, axis=(0, 1)).T[:4], index, LEVELS))
    return pd.concat(tables)


def forecasts(study, season):
    hub, model, first, last = SEASONS[season]
    work = (
        partial(single_locations, model)
        if study == "alone"
        else partial(one_round, study, hub, model)
    )
    with ProcessPoolExecutor(2) as pool:
        return pd.concat(pool.map(work, vintages(hub, first, last)))


def natural_wis(quantiles, actual):
    errors = np.asarray(quantiles, float) - np.asarray(actual, float)[:, None]
    return 2 * (((errors > 0) - LEVELS) * errors).mean(axis=1)


def rivals(hub, ours):
    """Return the hub's own forecasts of the same tasks, each with the true `value`."""
    truth = pd.read_csv(HUBS / hub / "truth.csv", dtype={"location": str}).dropna()
    theirs = pd.read_parquet(HUBS / hub / "forecasts.parquet")
    theirs = theirs.merge(truth.rename(columns={"date": "target_end_date"})).set_index(KEY)
    return theirs[theirs.index.isin(ours.index)]


def report(hub, ours):
    theirs, ratios = rivals(hub, ours), {}
    for model, rows in theirs.groupby("model"):
        pair = ours.loc[rows.index], rows[list(map(str, LEVELS))]
        ratios[model] = {
            scale: np.divide(*(score(each, rows["value"]).mean() for each in pair))
            for scale, score in (("log", tool["wis"]), ("natural", natural_wis))
        }
    show(pd.DataFrame(ratios).T)
    rows = theirs[theirs["model"].str.endswith("-ensemble")].reset_index()
    own, value = ours.loc[pd.MultiIndex.from_frame(rows[KEY])].reset_index(), rows["value"]
    peaks = rows.loc[rows.groupby("location")["value"].idxmax()].set_index("location")
    since = pd.to_datetime(rows["reference_date"]) - pd.to_datetime(
        rows["location"].map(peaks["target_end_date"])
    )
    table = pd.DataFrame(
        {
            "ours": tool["wis"](own[LEVELS], value),
            "theirs": tool["wis"](rows[list(map(str, LEVELS))], value),
            "covered_50": value.between(own[0.25], own[0.75]),
            "covered_90": value.between(own[0.05], own[0.95]),
        }
    )
    phase = pd.cut(
        since.dt.days,
        [-999, -14, 13, 42, 999],
        labels=["before", "peak", "2 to 6 weeks after", "later"],
    )
    for by in (rows["horizon"], phase):
        means = table.groupby(by).mean()
        show(means.assign(ratio=means.pop("ours") / means.pop("theirs")))


def main(study="forecast", *chosen):
    for name, (hub, *_) in SEASONS.items():
        if chosen and not any(word in name for word in chosen):
            continue
        print(f"== {name}", flush=True)
        ours = forecasts(study, name)
        RESULTS.mkdir(exist_ok=True)
        ours.to_csv(RESULTS / f"hubs {study} {name}.csv")
        report(hub, ours)


if __name__ == "__main__":
    main(*sys.argv[1:])
