"""`forecast` over no change, one to four weeks ahead, on seasons that set none of its priors.

The score is the WIS of log(1 + value), with shares per 10,000. No change is the last value, with
the errors that this has made before, either way. These files have no vintages.
"""

from concurrent.futures import ProcessPoolExecutor

import numpy as np
import pandas as pd
from common import SHARED, show
from hubs import LEVELS, forecaster, tool

# The file, its model, its kind, its regions, the factor on its values, and its origins.
VISITS = pd.date_range("2024-10-05", "2025-07-26", freq="21D")
SERIES = {
    "emergency visits, influenza": (
        "hubs/ed_visits/influenza.csv",
        "influenza",
        "share",
        "location",
        1e4,
        VISITS,
    ),
    "emergency visits, COVID-19": (
        "hubs/ed_visits/covid19.csv",
        "covid19-omicron",
        "share",
        "location",
        1e4,
        VISITS,
    ),
    "RespiCast": (
        "hubs/respicast/ili_incidence.csv",
        "influenza",
        "rate",
        "location",
        1,
        pd.date_range("2024-10-06", "2025-04-27", freq="14D"),
    ),
    "dengue in Brazil": (
        "agency/dengue_brazil_states.csv",
        "dengue",
        "count",
        "uf",
        1,
        pd.date_range("2019-06-02", "2024-04-28", freq="112D"),
    ),
}


def one_origin(task):
    name, origin = task
    file, model, kind, region, factor, _ = SERIES[name]
    table = pd.read_csv(SHARED / "data" / file, dtype={region: str})
    table = table.rename(columns={"truth_date": "date", "casos": "value"})[
        [region, "date", "value"]
    ]
    own = forecaster(
        table, model, None if kind == "count" else kind, kind, region=region, dated="end"
    )
    made = own.forecast(own.known(origin), 28, scored=False)
    wide = factor * table.assign(date=pd.to_datetime(table["date"])).pivot(
        index="date", columns=region, values="value"
    ).asfreq("7D")
    rows = []
    for place, each in enumerate(made.regions):
        logs = np.log1p(wide[each][:origin])
        for ahead, date in enumerate(made.dates):
            changes, truth = logs.diff(ahead + 1).dropna(), wide[each].get(date, np.nan)
            if np.isfinite(truth + logs.iloc[-1]) and len(changes):
                ours = factor * np.quantile(made.draws[:, place, ahead], LEVELS)
                theirs = np.expm1(logs.iloc[-1] + np.quantile([*changes, *-changes], LEVELS)).clip(
                    0
                )
                wis = tool["wis"]([ours, theirs], [truth, truth])
                is_inside = ours[1] - 1e-3 <= truth <= ours[-2] + 1e-3
                rows.append({"series": name, "ours": wis[0], "no change": wis[1], "90%": is_inside})
    return pd.DataFrame(rows)


if __name__ == "__main__":
    tasks = [(name, origin) for name, about in SERIES.items() for origin in about[-1]]
    with ProcessPoolExecutor(2) as pool:
        means = pd.concat(pool.map(one_origin, tasks)).groupby("series", sort=False).mean()
    show(means.assign(ratio=means["ours"] / means["no change"]))
