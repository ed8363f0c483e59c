"""Daily scenarios rewritten as they might be reported."""

import numpy as np
import pandas as pd
from common import intervals, scenarios, show

import bayes_rt as br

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
            name: br.estimate(x, **intervals(folder), seed=1, draws=500, cores=1)
            for name, x in forms.items()
        }
        medians = pd.DataFrame(
            {name: fit.summary()["median"] for name, fit in fits.items()}
        ).dropna()
        rows[folder.name] = medians.sub(medians.pop("daily"), axis=0)[ENDS:-ENDS].abs().mean()
    show(pd.DataFrame(rows).T.rename_axis("mean |difference| in median R_t"))


if __name__ == "__main__":
    patterns()
