"""The tables and the words of a fit's variants."""

import numpy as np
import pandas as pd
import xarray as xr
from numpy.typing import NDArray

from bayes_rt.core.errors import InputError
from bayes_rt.core.summaries import summarise, summarise_r
from bayes_rt.data.cases import extend, label
from bayes_rt.renewal.variants.split import LOOKING_AHEAD
from bayes_rt.results.stored import StoredFit

# A variant with less than this share of the infections has no R worth showing.
_RARE = 1e-3


def _group(fit: StoredFit) -> xr.DataTree:
    if "variants" not in fit.tree:
        raise InputError("This fit has no variants: give --variant for each column of typed cases.")
    return fit.tree["variants"]


def advantage(fit: StoredFit, level: float | None, interval: str) -> pd.DataFrame:
    """Return each variant's advantage in R and in growth, and when it passes half."""
    group = _group(fit).to_dataset().isel(variant=slice(1, None))
    names = group["variant"].to_index()
    table = summarise(group["advantage"], names, level, interval)
    growth = summarise(group["growth_advantage"], names)[["median", "q05", "q95"]]
    half = _half_dates(group, 0.9)
    return table.join(growth.add_prefix("growth_")).assign(
        p_above_1=(group["advantage"][0] > 1).mean("draw"),
        half_median=half[0],
        half_q05=half[1],
        half_q95=half[2],
    )


def by_variant(fit: StoredFit, what: str, level: float | None, interval: str) -> pd.DataFrame:
    """Return each variant's "rt" on the fitted days, or its "share" on those ahead too."""
    group, tables = _group(fit), {}
    dates, days = group["date"].to_index(), fit.tree["posterior"].sizes["date"]
    flags = fit.tree["constant_data"]["flag"].to_numpy()[-days:]
    for name in group["variant"].to_numpy():
        shares, rt = (group[x].sel(variant=name).to_numpy()[0] for x in ("share", "rt"))
        if what == "share":
            table = summarise(shares, dates, level, interval)
            tables[name] = table.assign(flag=np.where(np.arange(len(dates)) < days, "", "forecast"))
        else:
            own = np.where(np.median(shares, axis=0)[:days] < _RARE, "not_estimable", flags)
            tables[name] = summarise_r(rt[:, :days], dates[:days], own, level, interval)
    return pd.concat(tables, names=["variant"]).reset_index("variant")


def in_words(fit: StoredFit, level: float | None, interval: str) -> list[str]:
    """Return a sentence on each variant but the reference."""
    if "variants" not in fit.tree:
        return []
    group, lines, level = _group(fit), [], level or 0.9
    reference = group["variant"].to_numpy()[0]
    first, last = fit.tree["posterior"]["date"].to_index()[[0, -1]]
    shares = by_variant(fit, "share", level, interval).loc[last].set_index("variant")
    for name, row in advantage(fit, level, interval).iterrows():
        share = shares.loc[name]
        lines.append(
            f"{name} has {row['median']:.2f} times the R of {reference} ({row['interval']} "
            f"interval {row['lower']:.2f} to {row['upper']:.2f}), and {share['median']:.0%} of "
            f"infections now ({share['lower']:.0%} to {share['upper']:.0%})."
        )
        half, soonest, latest = _half_dates(group.to_dataset().sel(variant=name), level)
        if half and half != label(first):
            lines[-1] += f" It passes half on {half} ({soonest} to {latest or 'later, or never'})."
    return lines


def _half_dates(group: xr.Dataset, level: float) -> NDArray:
    """Return the median and the ends of the date of passing half; empty if it is not in sight."""
    dates = [*map(label, extend(group["date"].to_index(), after=LOOKING_AHEAD)), ""]
    probabilities = 0.5 + level * np.array([0, -0.5, 0.5])
    days = np.quantile(group["half"][0], probabilities, axis=0, method="nearest")
    return np.array(dates)[np.minimum(days, len(dates) - 1).astype(int)]
