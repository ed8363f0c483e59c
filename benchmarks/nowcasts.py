"""Nowcasts replayed on past dates, each from the triangle as it stood then.

usage: nowcasts.py [respinow] [germany] [ages] [hong_kong]
"""

import sys

import numpy as np
import pandas as pd
from common import SHARED, quick_draws, show

import bayes_rt as br
from bayes_rt.renewal.prepare import prepare
from bayes_rt.renewal.specifying import renewal_model
from bayes_rt.signals.nowcast import by_period, incomplete_days

HUB, REVISIONS = SHARED / "data/hubs/respinow", SHARED / "data/revisions"
# The hub's quantiles are scored. The last two are for coverage.
LEVELS = np.array([0.025, 0.1, 0.25, 0.5, 0.75, 0.9, 0.975, 0.05, 0.95])
SCORED, DAYS = slice(7), 14
# The method's constants were chosen on the hub's dates before this one, and on the German series
# of all ages outside these months, whole and thinned.
HELD_OUT_FROM, AUTUMN = pd.Timestamp("2024-08-01"), ("2021-10-01", "2021-12-15")
# Hubs' data from after September 2025 are kept back as a test. A count is final after four weeks.
LAST_ROUND = pd.Timestamp("2025-08-31")


def read(path):
    table = pd.read_csv(path)
    return table.assign(**{x: pd.to_datetime(table[x]) for x in table if x.endswith("date")})


def final_counts(table, model, as_of, days, **options):
    """Return draws of each period's final count. A complete one is its count in every draw."""
    cases = br.read_cases(table, as_of=as_of, start=as_of - pd.Timedelta(days=days), **options)
    layout = prepare(cases, renewal_model(model))
    drawn = quick_draws(layout, seed=1, draws=500)[0]["fitted"]["nowcast"]
    signal = layout.signals[0]
    ends, final, _ = by_period(signal.given, np.flatnonzero(incomplete_days(signal)), drawn)
    draws = pd.DataFrame([cases.counts] * 1000, columns=cases.dates)
    draws[signal.given.dates[ends]] = final.reshape(1000, -1)
    return draws


def wis(quantiles, truth, scale=np.log1p):
    errors = scale(np.asarray(quantiles, float)) - scale(np.asarray(truth, float))[:, None]
    return 2 * (((errors > 0) - LEVELS[SCORED]) * errors).mean(axis=1)


def scored(draws, truth):
    """Score whole-number quantiles. `90%, ties split` gives a count on a limit its due share."""
    draws, truth = np.asarray(draws), np.asarray(truth, float)
    q = np.quantile(draws, LEVELS, axis=0, method="inverted_cdf").T
    below, up_to = (draws < truth).mean(axis=0), (draws <= truth).mean(axis=0) + 1e-9
    return pd.DataFrame(
        {
            "WIS, log": wis(q[:, SCORED], truth),
            "WIS": wis(q[:, SCORED], truth, np.asarray),
            "50%": (q[:, 2] <= truth) & (truth <= q[:, 4]),
            "90%": (q[:, -2] <= truth) & (truth <= q[:, -1]),
            "90%, ties split": (up_to.clip(0.05, 0.95) - below.clip(0.05, 0.95)) / (up_to - below),
        }
    )


def respinow():
    triangle, theirs = read(HUB / "triangle.csv"), read(HUB / "forecasts.csv")
    truth = read(HUB / "truth.csv").set_index("date")["value"]
    theirs = theirs[(theirs["horizon"] <= 0) & (theirs["reference_date"] <= LAST_ROUND)]
    theirs = theirs.assign(truth=lambda x: x["target_end_date"].map(truth))
    rows = []
    for date, asked in theirs[theirs["model"] == "KIT-simple_nowcast"].groupby("reference_date"):
        draws = final_counts(triangle, "influenza", date, 182)[asked["target_end_date"]]
        key = asked[["reference_date", "horizon"]].reset_index(drop=True)
        rows.append(key.join(scored(draws, asked["truth"])))
    ours, table = pd.concat(rows), {}
    for model, rows in theirs.merge(ours).groupby("model"):
        early = rows["reference_date"] < HELD_OUT_FROM
        parts = {"all": rows, "chosen on": rows[early], "held out": rows[~early]}
        parts["held out, March to November"] = rows[
            ~early & rows["reference_date"].dt.month.between(3, 11)
        ]
        for name, part in parts.items():
            if len(part):
                given = part[list(map(str, LEVELS[SCORED]))], part["truth"]
                table[model, name] = {
                    "dates": part["reference_date"].nunique(),
                    "our WIS over theirs": part["WIS"].mean() / wis(*given, np.asarray).mean(),
                    "on the log scale": part["WIS, log"].mean() / wis(*given).mean(),
                    **part[["50%", "90%"]].mean().add_prefix("our "),
                }
    show(pd.DataFrame(table).T)
    show(ours.drop(columns="reference_date").groupby("horizon").mean())


def replayed(triangle, dates, **options):
    """Score the last days, and their total over the last week, against the final counts."""
    final, rows = triangle.groupby("reference_date")["count"].sum(), []
    for date in dates:
        draws = final_counts(triangle, "covid19", date, 70, **options).iloc[:, -DAYS:]
        truth = final.reindex(draws.columns, fill_value=0)
        week = scored(draws.iloc[:, -7:].sum(axis=1).to_frame(), [truth[-7:].sum()])
        rows += [scored(draws, truth).assign(of="days"), week.assign(of="the last week")]
    return pd.concat(rows).groupby("of").mean()


def germany():
    triangle = read(REVISIONS / "germany_covid19_hosp_full.csv")
    dates = pd.date_range("2021-08-01", periods=20, freq="17D")
    show(replayed(triangle, dates, count="count"))


def ages():
    """From the first date on which the longest delay, 40 days, had been seen."""
    triangle = read(REVISIONS / "germany_hosp_by_age.csv")
    dates = pd.date_range("2021-10-11", AUTUMN[1])
    show(pd.concat({age: replayed(rows, dates) for age, rows in triangle.groupby("age_group")}))


def hong_kong():
    """The truth is the whole file's, with its own imputed onsets."""
    path = REVISIONS / "hong_kong_2020_linelist.csv"
    final, rows = br.read_cases(path).to_frame()["cases"], []
    for date in pd.date_range("2020-03-16", "2020-04-09", freq="2D"):
        draws = final_counts(path, "covid19", date, 60).iloc[:, -7:]
        ratio = (draws.median() / final[draws.columns]).to_numpy()
        rows.append(scored(draws, final[draws.columns]).assign(**{"median over final": ratio}))
        if date == pd.Timestamp("2020-03-28"):
            show(draws.quantile([0.05, 0.5, 0.95]).T.assign(final=final))
    show(pd.concat(rows).mean().to_frame("the last 7 days").T)


if __name__ == "__main__":
    for study in sys.argv[1:] or ["respinow", "germany", "ages", "hong_kong"]:
        {each.__name__: each for each in (respinow, germany, ages, hong_kong)}[study]()
