"""Others in a backtest: the average that `forecast` makes, and other teams' files."""

import logging

import numpy as np
import pandas as pd

from bayes_rt.ahead.scores import SCORED_QUANTILES, scored_quantiles, with_scores
from bayes_rt.core.errors import InputError
from bayes_rt.data.read.dates import parsed_date
from bayes_rt.surveillance.ensemble.forecaster import Forecaster

Tables = dict[tuple[str, str], pd.DataFrame]


def ensemble_rows(tables: Tables, forecaster: Forecaster) -> Tables:
    """Return the tables by region and origin, with the average's rows beside the model's."""
    found = dict(tables)
    for origin in sorted({origin for _, origin in tables}):
        logging.getLogger("bayes_rt").info(f"The average of models, from {origin}:")
        own = {region: table for (region, day), table in tables.items() if day == origin}
        known = forecaster.known(
            parsed_date(origin, forecaster.signals.main.records.dated, "an origin")
        )
        made = forecaster.forecast(
            known, max(int(x["horizon"].max()) for x in own.values()), scored=False
        )
        draws = made.draws * (100 if not known.is_count and known.schedule.per == 1 else 1)
        for region in own.keys() & set(made.regions):
            rows = own[region].query("forecaster == 'model' and target != 'cumulative'")
            places = made.dates.get_indexer(rows["date"])
            # A region may report over other periods than most do.
            days = np.diff(made.ends, prepend=0)[places]
            rows = rows.assign(
                forecaster="forecast",
                **scored_quantiles(draws[:, made.regions.index(region), places]),
            )[(places >= 0) & (days == rows["days"])]
            found[region, origin] = pd.concat([own[region], rows])
    return found


def compared(forecasts: pd.DataFrame, teams: pd.DataFrame, is_share: bool) -> pd.DataFrame:
    """Return each of our forecasters over each team, on the forecasts that both made."""
    if is_share:
        teams = teams.assign(**{name: 100 * teams[name] for name in SCORED_QUANTILES})
    ours = forecasts[forecasts["target"] != "cumulative"]
    if not pd.api.types.is_datetime64_any_dtype(ours["date"]):
        raise InputError("Other teams' forecasts have dates, and these counts have none.")
    ours = ours.assign(
        reference=ours["date"] - pd.to_timedelta(ours["horizon"] - ours["days"], "D")
    )
    keys = ["reference", "region", "date"]
    both = teams.merge(ours.drop(columns=[*SCORED_QUANTILES]), on=keys)
    if both.empty:
        raise InputError(
            "No other team's forecast has a location and a reference date of this backtest. "
            f"Its reference dates are from {ours['reference'].min():%Y-%m-%d} to "
            f"{ours['reference'].max():%Y-%m-%d}: see --origins and --end."
        )
    theirs = with_scores(both)
    both = both.assign(their_wis=theirs["wis"], their_covered_90=theirs["covered_90"])
    groups = both.groupby(["team", "forecaster"])
    table = groups[["wis", "their_wis", "covered_90", "their_covered_90"]].mean()
    table.insert(0, "relative_wis", table["wis"] / table["their_wis"])
    return table.assign(forecasts=groups.size())
