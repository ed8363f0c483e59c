"""Daily scenarios rewritten as they might be reported, and nowcasts replayed on past dates."""

import numpy as np
import pandas as pd
from common import SHARED, intervals, scenarios, scorer, show

import bayes_rt as br
from bayes_rt.core.summaries import summarise

ENDS = 10


def dumped(series, silent, blank):
    totals = series.cumsum()[~silent]
    return totals.diff().fillna(totals).reindex(series.index, fill_value=blank)


def patterns():
    rows = {}
    for folder in scenarios("simulated")[::2]:
        daily = pd.read_csv(folder / "cases.csv", index_col="date", parse_dates=True)["cases"]
        day, weekday = np.arange(len(daily)), daily.index.day_of_week
        forms = {
            "daily": daily,
            "weekly": dumped(daily, weekday != 6, np.nan).dropna(),
            "weekend dumps": dumped(daily, weekday >= 5, 0),
            "ten days missing": daily.mask((day >= 40) & (day < 50)),
        }
        fits = {
            name: br.estimate(x, **intervals(folder), seed=1, draws=500)
            for name, x in forms.items()
        }
        medians = pd.DataFrame(
            {name: fit.summary()["median"] for name, fit in fits.items()}
        ).dropna()
        rows[folder.name] = medians.sub(medians.pop("daily"), axis=0)[ENDS:-ENDS].abs().mean()
    show(pd.DataFrame(rows).T.rename_axis("mean |difference| in median R_t"))


def nowcasts():
    path, rows = SHARED / "data/revisions/germany_covid19_hosp_full.csv", []
    final = (
        pd.read_csv(path, parse_dates=["reference_date"]).groupby("reference_date")["count"].sum()
    )
    for date in pd.date_range("2021-08-01", periods=20, freq="17D"):
        start = date - pd.Timedelta(days=100)
        fit = br.estimate(path, "covid19", start=start, as_of=date, horizon=0, seed=1, draws=500)
        nowcast = fit.nowcast()[-14:]
        uncorrected = pd.DataFrame(dict.fromkeys(scorer["QUANTILES"], nowcast["reported"]))
        for name, table in (("nowcast", nowcast), ("no correction", uncorrected)):
            found = scorer["scores"](table.to_dict("index"), dict(final[table.index]), np.log1p)
            rows.append((name, *found, fit.converged))
        week = fit.idata["fitted"]["nowcast"].to_numpy()[..., -7:].sum(axis=-1)
        truth = {0: final[nowcast.index[-7:]].sum()}
        found = scorer["scores"](
            {0: summarise(week.reshape(-1, 1), pd.Index([0])).iloc[0]}, truth, np.log1p
        )
        rows.append(("nowcast, total of the last week", *found, fit.converged))
    columns = [
        "last 14 days",
        "WIS, log",
        "error, log",
        "50% coverage",
        "90% coverage",
        "converged",
    ]
    show(pd.DataFrame(rows, columns=columns).groupby("last 14 days").mean())


if __name__ == "__main__":
    nowcasts()
    patterns()
