"""Forecasts of the CDC hubs' rounds, each from its own vintage, over the hubs' own models.

"forecast" runs `forecast` on every fifth round, "simple" runs it on every round without the
renewal model, and "alone" runs `estimate` on the last 17 weeks of single locations.
"""

import runpy
import sys
import time

import numpy as np
import pandas as pd
from common import RESULTS, SHARED, quick_draws, show

import bayes_rt as br
from bayes_rt.renewal.prepare import prepare

HUBS = SHARED / "data/hubs"
tool = runpy.run_path(str(SHARED / "tools/hub_score.py"))
LEVELS, KEY = tool["LEVELS"], tool["KEY"]
# The hub, its model, and its first and last rounds.
SEASONS = {
    "influenza 2023-24, tuning": ("flusight", "influenza", "2023", "2024-07"),
    "influenza 2024-25": ("flusight", "influenza", "2024-07", "2025-10"),
    "COVID-19 2025": ("covidhub", "covid19-omicron", "2024", "2025-10"),
}


def vintages(hub, first, last):
    every = pd.read_parquet(HUBS / hub / "vintages.parquet").groupby("reference_date")
    return [(x, rows.drop(columns="reference_date")) for x, rows in every if first < x < last]


def whole_rounds(hub, model, rounds):
    people = pd.read_csv(HUBS / hub / "locations.csv", dtype={"location": str})
    people = people.rename(columns={"location": "region"})
    for date, known in rounds:
        began = time.monotonic()
        made = br.forecast(known, model, region="location", side_table=people, reference_date=date)
        if model:
            print(
                date, f"{time.monotonic() - began:.0f} s", pd.Series(made.weights).round(2).values
            )
        rows = made.hub().query("output_type == 'quantile'").astype({"output_type_id": float})
        yield rows.pivot(index=KEY, columns="output_type_id", values="value")[LEVELS]


def single_locations(model, rounds):
    rng = np.random.default_rng(1)
    for date, known in rounds:
        for location in rng.choice(known["location"].unique(), 5, replace=False):
            rows = known[known["location"] == location].sort_values("date").tail(17)
            try:
                layout = prepare(
                    br.read_cases(rows[["date", "value"]]), br.renewal_model(model), 28
                )
            except br.NotEstimableError:
                continue
            draws = quick_draws(layout, 1, 300)[0]["predictions"]["period_cases"]
            index = pd.MultiIndex.from_product([[date], [location], range(4)], names=KEY)
            yield pd.DataFrame(np.quantile(draws, LEVELS, axis=(0, 1)).T[:4], index, LEVELS)


def natural_wis(quantiles, actual):
    errors = np.asarray(quantiles, float) - np.asarray(actual, float)[:, None]
    return 2 * (((errors > 0) - LEVELS) * errors).mean(axis=1)


def rivals(hub, ours):
    """Return the hub's own forecasts of the same tasks, each with the true `value`."""
    truth = pd.read_csv(HUBS / hub / "truth.csv", dtype={"location": str}).dropna()
    theirs = pd.read_parquet(HUBS / hub / "forecasts.parquet")
    theirs = theirs.merge(truth.rename(columns={"date": "target_end_date"})).set_index(KEY)
    return theirs[theirs.index.isin(ours.index)]


def over_ensemble(season):
    hub, model, first, last = SEASONS[season]
    ours = pd.concat(whole_rounds(hub, model, vintages(hub, first, last)[2::5]))
    theirs = rivals(hub, ours).query("model.str.endswith('-ensemble')")
    pair = ours.loc[theirs.index], theirs[list(map(str, LEVELS))]
    return np.divide(*(tool["wis"](each, theirs["value"]).mean() for each in pair))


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
    phase = pd.cut(since.dt.days, [-999, -15, 14, 999], labels=["before", "peak", "after"])
    for by in (rows["horizon"], phase):
        means = table.groupby(by).mean()
        show(means.assign(ratio=means.pop("ours") / means.pop("theirs")))


def main(study="forecast", *chosen):
    for name, (hub, model, first, last) in SEASONS.items():
        if chosen and not any(word in name for word in chosen):
            continue
        print(f"== {name}", flush=True)
        rounds = vintages(hub, first, last)
        made = {
            "forecast": whole_rounds(hub, model, rounds[2::5]),
            "simple": whole_rounds(hub, None, rounds),
            "alone": single_locations(model, rounds),
        }[study]
        ours = pd.concat(made)
        RESULTS.mkdir(exist_ok=True)
        ours.to_csv(RESULTS / f"hubs {study} {name}.csv")
        report(hub, ours)


if __name__ == "__main__":
    main(*sys.argv[1:])
