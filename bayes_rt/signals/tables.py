"""The tables of each of a fit's signals, and of how they relate."""

import math
from collections.abc import Sequence
from dataclasses import replace
from itertools import combinations
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from bayes_rt.core.errors import require_choice
from bayes_rt.core.summaries import summarise
from bayes_rt.data.cases import DAILY_FIELDS, FACTS, Cases, label, weekdays
from bayes_rt.data.holidays import are_holidays
from bayes_rt.data.sites import by_signal
from bayes_rt.data.wording import rests_on
from bayes_rt.results.stored import StoredFit
from bayes_rt.signals.names import Names
from bayes_rt.signals.weeks import divisors


def names_of(fit: StoredFit, signal: str | None) -> Names:
    """Return the names of one signal's variables, or of its first site's; by default the first."""
    signal = by_signal(fit.signals).get(signal or "", [signal or fit.signals[0]])[0]
    require_choice("signal", signal, fit.signals)
    return Names.of(fit.signals)[fit.signals.index(signal)]


def stored_rows(fit: StoredFit, group: str, name: str) -> NDArray | None:
    """Return a stored variable with a row for each draw, if the fit has it."""
    if group not in fit.tree or name not in fit.tree[group].data_vars:
        return None
    draws = fit.tree[group][name].to_numpy()
    return draws.reshape(draws.shape[0] * draws.shape[1], math.prod(draws.shape[2:]))


def facts_of(fit: StoredFit, signal: str | None = None) -> dict[str, Any]:
    """Return a signal's `kind`, and its mean `lag` in days. Fits of format 1 have one count."""
    return fit.about.get("signals", {}).get(names_of(fit, signal).observed, {"kind": "count"})


def series_of(fit: StoredFit, signal: str | None) -> Cases:
    """Return the data of one signal."""
    if not (names := names_of(fit, signal)).suffix:
        return fit.cases
    data, facts = fit.tree["constant_data"], facts_of(fit, signal)
    if names("counts") not in data:
        # A compartmental fit of release 0.1 or 0.2 kept only the reports that it scored.
        reports = fit.tree["observed_data"][names.observed]
        counts, days = (
            x.to_series().reindex(fit.cases.dates) for x in (reports, reports[names("days")])
        )
        return Cases(fit.cases.dates, counts.to_numpy(), days.fillna(0).to_numpy())
    arrays = {x: data[names(x)].to_numpy() for x in DAILY_FIELDS if names(x) in data}
    known = {x: facts[x] for x in FACTS if x in facts}
    return Cases(fit.cases.dates, **arrays, **known)


def detection_on(fit: StoredFit, signal: str, holidays: Sequence[str], dates: pd.Index) -> NDArray:
    """Return a signal's factor by draw and day, from the first fitted one.

    Past the fit's horizon, only the weekday moves it.
    """
    names = names_of(fit, signal)
    effect = stored_rows(fit, "posterior", names("weekday_effect"))
    weekday = (np.ones((1, 7)) if effect is None else effect)[:, weekdays(dates)]
    parts = [stored_rows(fit, group, names("detection")) for group in ("fitted", "predictions")]
    if parts[0] is None:
        return weekday
    stored = np.hstack([each for each in parts if each is not None])[:, : len(dates)]
    known = stored.shape[1]
    is_holiday = are_holidays(tuple(holidays), dates[:known])
    usual = (stored / weekday[:, :known])[:, ~is_holiday | is_holiday.all()]
    return np.hstack([stored, np.median(usual[:, -7:], axis=1)[:, None] * weekday[:, known:]])


def data_of(fit: StoredFit) -> str:
    """Return the line of an answer that says which data it rests on."""
    return rests_on({name: series_of(fit, name) for name in fit.signals})


def reports_of(fit: StoredFit, signal: str | None) -> tuple[pd.DataFrame, NDArray]:
    """Return each scored report's `least`, `most` and `days`, and the model's draws of it.

    A share's are parts of its denominator, and a concentration's are at the usual flow.
    """
    name, cases = names_of(fit, signal).observed, series_of(fit, signal)
    draws, ends = fit.tree["posterior_predictive"][name], cases.days > 0
    unit = _units(fit, name, cases)
    table = pd.DataFrame(
        {"least": cases.totals(), "most": cases.upper_totals(), "days": cases.days[ends]},
        cases.dates[ends],
    )
    table[["least", "most"]] /= unit[ends, None]
    scored = draws[draws.dims[-1]].to_index().rename("date")
    return table.loc[scored], draws.to_numpy() / unit[cases.dates.get_indexer(scored)]


def readings(fit: StoredFit, cases: Cases) -> Cases:
    """Return reports of a fit's first signal in the units of its forecast, each on one date."""
    values = np.full(len(cases), np.nan)
    values[cases.days > 0] = cases.totals()
    return replace(cases, counts=values / _units(fit, fit.signals[0], cases), days=cases.days > 0)


def _units(fit: StoredFit, signal: str, cases: Cases) -> NDArray:
    """Return what to divide each date's report by."""
    return divisors(cases, facts_of(fit, signal)["kind"], series_of(fit, signal).on(_dates(fit)))


def detection(fit: StoredFit, level: float | None, interval: str) -> pd.DataFrame:
    """Return each changing signal's scale by date, over its own mean."""
    tables = {}
    for name, (scale, seen) in _scales(fit).items():
        logs = np.log(scale[..., seen])
        if np.ptp(logs, axis=-1).max() > 1e-9:
            relative = np.exp(logs - logs.mean(axis=-1, keepdims=True))
            tables[name] = summarise(relative, _dates(fit)[seen], level, interval)
    return stacked(tables, "signal")


def ratios(fit: StoredFit, level: float | None, interval: str) -> pd.DataFrame:
    """Return, by date of infection, each signal in people over each one that comes sooner."""
    scales, tables = _scales(fit), {}
    facts = {
        x: facts_of(fit, x) for x in scales if facts_of(fit, x)["kind"] in ("count", "occupancy")
    }
    lags, day = {x: round(own["lag"]) for x, own in facts.items()}, np.arange(len(_dates(fit)))
    for sooner, later in combinations(sorted(lags, key=lags.__getitem__), 2):
        both = day[day + lags[later] < len(day)]
        both = both[scales[sooner][1][both + lags[sooner]] & scales[later][1][both + lags[later]]]
        if len(both):
            below, above = (scales[x][0][..., both + lags[x]] for x in (sooner, later))
            entries = " entries" * (facts[later]["kind"] == "occupancy")
            table = summarise(above / below, _dates(fit)[both], level, interval)
            tables[
                f"{later}{entries} / {sooner}" + " entries" * (facts[sooner]["kind"] == "occupancy")
            ] = table
    return stacked(tables, "ratio")


def sites(fit: StoredFit, level: float | None, interval: str) -> pd.DataFrame:
    """Return each site's scale over that of its signal's first site, with its reports and noise."""
    tables, posterior = [], fit.tree["posterior"]
    for signal, names in by_signal(fit.signals).items():
        if len(names) < 2:
            continue
        series = [series_of(fit, name) for name in names]
        # The scale of the site that infections rest on is given, and not learnt.
        none = np.zeros((posterior.sizes["chain"], posterior.sizes["draw"]))
        scales = np.stack(
            [none + posterior.get(f"site_scale_{x}", facts_of(fit, x)["scale"]) for x in names], -1
        )
        index = pd.Index([each.site for each in series], name="site")
        table = summarise(scales / scales[..., :1], index, level, interval)
        noises = (posterior.get(names_of(fit, x)("overdispersion"), np.nan) for x in names)
        reported = [each.dates[each.days > 0] for each in series]
        table.insert(0, "signal", signal)
        tables.append(
            table.assign(
                noise=[float(np.median(each)) for each in noises],
                reports=[len(each) for each in reported],
                first=[each[0] for each in reported],
                last=[each[-1] for each in reported],
                name=names,
            )
        )
    return pd.concat(tables) if tables else pd.DataFrame({"signal": []}).rename_axis("site")


def alone(fit: StoredFit) -> pd.DataFrame:
    """Return R_t from each signal alone, on the days that it shows."""
    group = fit.tree["alone"].data_vars if "alone" in fit.tree else {}
    tables = {name: x.to_pandas().rename_axis(columns=None).dropna() for name, x in group.items()}
    return stacked(tables, "signal")


def stacked(tables: dict[str, pd.DataFrame], column: str) -> pd.DataFrame:
    """Return tables by date one after another, with their names in a first column."""
    if not tables:
        return pd.DataFrame({column: [], "median": []}).rename_axis("date")
    return pd.concat(tables, names=[column]).reset_index(column)


def _dates(fit: StoredFit) -> pd.Index:
    return fit.tree["posterior"]["date"].to_index()


def _scales(fit: StoredFit) -> dict[str, tuple[NDArray, NDArray]]:
    """Return draws of each signal's scale by day, and which days lie among its reports."""
    found = {}
    for names in Names.of(fit.signals):
        if names("scale") in fit.tree["fitted"]:
            seen = series_of(fit, names.observed).on(_dates(fit)).period() >= 0
            seen = np.logical_or.accumulate(seen) & np.logical_or.accumulate(seen[::-1])[::-1]
            scale = fit.tree["fitted"][names("scale")].to_numpy()
            found[names.observed] = scale * _over_newest_scale(fit, names.observed), seen
    return found


def _over_newest_scale(fit: StoredFit, signal: str) -> NDArray:
    """Return draws of what a signal's changes of scale make of each day."""
    if (sizes := fit.tree["posterior"].get(f"scale_change_{signal}")) is None:
        return np.ones(1)
    days = pd.Index(map(label, _dates(fit)))
    places = days.get_indexer(sizes[sizes.dims[-1]].to_index())
    return np.exp(-np.log(sizes.to_numpy()) @ (np.arange(len(days)) < places[:, None]))
