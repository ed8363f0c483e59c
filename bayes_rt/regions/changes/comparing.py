"""Setting a run beside an earlier one: R_t, the trend, and how the forecasts held."""

import logging
from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
import pandas as pd

from bayes_rt.ahead.scores import with_scores
from bayes_rt.core.errors import InputError, listing
from bayes_rt.data.cases import Day, day_label, days_between, label
from bayes_rt.regions.changes import wording
from bayes_rt.regions.changes.causes import Causes, Fitting, Series, causes_of_change
from bayes_rt.regions.changes.previous import ALONE, RECORD_COLUMNS, Previous
from bayes_rt.regions.changes.published import Published
from bayes_rt.results.earlier import is_before
from bayes_rt.results.since_last import SinceLast
from bayes_rt.signals.weeks import WEEK, Weeks

COLUMNS = [
    *("previous_date", "date", "stands_out", "trend_then", "trend_now"),
    *("rt_then", "rt_revised", "rt_now", "from_settings", "from_revisions", "from_new_counts"),
    *("doubling_time_then", "doubling_time_now"),
    *(
        "newest_date",
        "forecast_then",
        "forecast_then_q05",
        "forecast_then_q95",
        "observed",
        "inside",
    ),
    *("previous_count_then", "previous_count_now"),
]
# Why a region may stand out, the weightiest first.
_STANDING_OUT = ("stopped", "reversed", "above_forecast", "trend", "below_forecast")


@dataclass(frozen=True)
class Now:
    """Today's run: what it says of each region with an estimate, and all their whole series."""

    date: Day
    regions: Mapping[str, Published]
    series: Mapping[str, Series]
    fitting: Fitting

    def weeks(self, name: str) -> Weeks | None:
        """Return the reports of a region's first signal, if it has any."""
        if name not in self.series:
            return None
        signal, cases = next(iter(self.series[name].items()))
        return Weeks(signal, cases, self.fitting.model.signal(signal)) if cases.days.any() else None


def require_comparable(previous: Previous, date: Day, series: Mapping[str, Series]) -> None:
    """Refuse an earlier run that is later, or that is of other regions or another signal."""
    if not (previous.date == date or is_before(previous.date, date)):
        raise InputError(
            f"--previous must be an earlier run, but its data reach {day_label(previous.date)} "
            f"and these reach {day_label(date)}."
        )
    if not previous.regions.keys() & series.keys():
        had = listing(previous.regions, 5) or "one series"
        raise InputError(f"--previous has none of these regions: it has {had}.")
    then = {next(iter(x.series)) for x in previous.regions.values() if x and x.series}
    if then and not then & (now := {next(iter(each)) for each in series.values()}):
        raise InputError(
            f"--previous forecast {listing(then)}, and this run forecasts {listing(now)}."
        )


def is_of_same_series(previous: Previous, date: Day, series: Mapping[str, Series]) -> bool:
    """Whether a run that was found in the folder is an earlier one of these data."""
    try:
        require_comparable(previous, date, series)
    except InputError:
        return False
    pairs = [
        (old.daily(), next(iter(series[name].values())).on(old.dates).daily())
        for name, then in previous.regions.items()
        if then and name in series
        for old in [*then.series.values()][:1]
    ]
    if not pairs:
        return True
    old, new = np.hstack(pairs)
    return bool(np.nansum(np.abs(new - old)) < np.nansum(np.maximum(old, new)) / 2)


def since_last(previous: Previous, now: Now) -> SinceLast:
    """Return what has changed, and why."""
    then = {name: each for name, each in previous.regions.items() if each}
    settings = _changed_settings(then, now.regions)
    told = f"Fitting the run of {day_label(previous.date)} again, to see why R_t has changed."
    logging.getLogger("bayes_rt").info(told)
    causes = causes_of_change(then, now.series, bool(settings), now.fitting)
    weeks = {name: now.weeks(name) for name in dict.fromkeys([*now.series, *previous.regions])}
    rows = {}
    for name, reports in weeks.items():
        old, new = then.get(name), now.regions.get(name)
        row = _of_rt(old, new, causes.get(name, Causes())) | _of_counts(old, reports)
        reasons = _of_trend(old, new) + _of_forecast(row)
        if name in previous.regions and _has_stopped(reports, previous.date, now.date):
            reasons = ["stopped"]
        rows[name] = row | {"stands_out": ";".join(x for x in _STANDING_OUT if x in reasons)}
    table = pd.DataFrame.from_dict(rows, "index").reindex(columns=COLUMNS).rename_axis("region")
    sizes = table["observed"].astype(float).fillna(0)
    table = table.iloc[np.lexsort([-sizes, table["stands_out"].map(_weight)])]
    record = _record(previous, weeks)
    shown = table if len(table) == 1 else table[table["stands_out"] != ""]
    findings = {
        str(name): wording.of_region(row, then.get(name), now.regions.get(name), weeks[name])
        for name, row in shown.iterrows()
    }
    revised = sum(each.is_revised for each in causes.values())
    summary = wording.of_all(table, previous.date, now.date, revised, settings)
    return SinceLast(previous.date, table, record, _scores(record), summary, findings)


def _changed_settings(then: Mapping[str, Published], now: Mapping[str, Published]) -> list[str]:
    if not (then and now):
        return []
    old, new = (next(iter(each.values())) for each in (then, now))
    changed = [x for x, value in old.settings.items() if new.settings.get(x) != value]
    if old.settings["release"] != new.settings["release"]:
        # Its keys may differ in form alone.
        return [f"the release ({old.settings['release']} to {new.settings['release']})"]
    changed += sorted(new.settings.keys() - old.settings.keys())
    before, after = ({name for x in run.values() for name in x.series} for run in (then, now))
    return changed + ["the signals"] * (before != after)


def _of_rt(old: Published | None, new: Published | None, causes: Causes) -> dict[str, object]:
    row: dict[str, object] = {}
    for each, when, date in ((old, "then", "previous_date"), (new, "now", "date")):
        if each:
            row |= {date: label(each.date), f"trend_{when}": each.trend}
        if each and each.is_sound:
            row |= {f"rt_{when}": each.rt["median"], f"doubling_time_{when}": each.doubling_time}
    if old and new and new.is_sound:
        row["rt_revised"] = new.course.get(label(old.date), np.nan)
    if old and new and old.is_sound and new.is_sound:
        rest = new.rt["median"] - old.rt["median"] - causes.settings - causes.revisions
        row |= {"from_settings": causes.settings, "from_revisions": causes.revisions}
        row["from_new_counts"] = rest
    return row


def _of_counts(old: Published | None, weeks: Weeks | None) -> dict[str, object]:
    if not weeks:
        return {}
    newest = weeks.reports.iloc[-1]
    row: dict[str, object] = {"newest_date": label(newest.name)}
    if not old:
        return row
    for cases in [*old.series.values()][:1]:
        if len(earlier := Weeks(weeks.signal, cases, weeks.spec).table):
            row["previous_count_then"] = earlier["value"].iloc[-1]
            row["previous_count_now"] = weeks.over(earlier.index[-1], earlier["days"].iloc[-1])
    if is_before(old.date, newest.name):
        row["observed"] = newest["value"]
    is_newest = (old.forecast["date"] == newest.name) & (old.forecast["days"] == newest["days"])
    for _, forecast in old.forecast[is_newest].iterrows():
        row |= {f"forecast_then_{x}": forecast[x] for x in ("q05", "q95")}
        row["forecast_then"] = forecast["median"]
        row["inside"] = bool(forecast["q05"] <= newest["value"] <= forecast["q95"])
    return row


def _of_trend(old: Published | None, new: Published | None) -> list[str]:
    """A step between "likely growing" and "growing" is no change of trend."""
    if not (old and new and old.is_sound and new.is_sound):
        return []
    then, now = (("growing" in x.said) - ("declining" in x.said) for x in (old, new))
    return ["reversed" if then * now < 0 else "trend"] * (then != now)


def _of_forecast(row: Mapping) -> list[str]:
    if row.get("inside", True):
        return []
    return ["above_forecast" if row["observed"] > row["forecast_then"] else "below_forecast"]


def _has_stopped(weeks: Weeks | None, then: Day, now: Day) -> bool:
    """Whether a region has left the file, or has no report since the last run though one is due."""
    if not weeks:
        return True
    last = weeks.reports.index[-1]
    return bool(last <= then and days_between(then, now) >= weeks.cases.usual_days)


def _weight(reasons: str) -> int:
    return (*_STANDING_OUT, "").index(reasons.partition(";")[0])


def _record(previous: Previous, weeks: Mapping[str, Weeks | None]) -> pd.DataFrame:
    """Return all published forecasts, beside the counts as they stand today."""
    latest = [
        x.by_week().assign(region=name, made=x.date) for name, x in previous.regions.items() if x
    ]
    known = previous.record
    if ALONE in weeks:
        known = known.assign(region=ALONE)
    tables = [each[RECORD_COLUMNS] for each in (known, *latest) if len(each)]
    record = pd.concat(tables) if tables else known
    record = record.drop_duplicates(["region", "made", "date"], keep="last")
    spans = [*zip(record["region"], record["date"], record["days"], strict=True)]
    values = {x: own.over(*x[1:]) if (own := weeks.get(x[0])) else np.nan for x in set(spans)}
    observed = np.array([values[each] for each in spans], float)
    inside = (record["q05"] <= observed) & (observed <= record["q95"])
    return record.assign(
        ahead=[days_between(*each) for each in zip(record["made"], record["date"], strict=True)],
        made=record["made"].map(label),
        date=record["date"].map(label),
        observed=observed,
        inside=inside.astype(object).where(np.isfinite(observed), None),
    ).set_index("region")


def _scores(record: pd.DataFrame) -> pd.DataFrame:
    known = record.dropna(subset="observed").rename(columns={"observed": "truth"}).reset_index()
    scored = with_scores(known.astype(dict.fromkeys(RECORD_COLUMNS[4:], float)))
    weeks = np.ceil(scored["ahead"].astype(float) / WEEK).astype(int).rename("weeks ahead")
    scores = scored.groupby(weeks).agg(
        runs=("made", "nunique"),
        forecasts=("truth", "size"),
        inside_50=("covered_50", "mean"),
        inside_90=("covered_90", "mean"),
        error=("percent_error", "median"),
    )
    return pd.DataFrame(
        {
            "runs": scores["runs"],
            "forecasts": scores["forecasts"],
            "in the 50% interval": scores["inside_50"].map("{:.0%}".format),
            "in the 90% interval": scores["inside_90"].map("{:.0%}".format),
            "median error": scores["error"].map("{:.0f}%".format, na_action="ignore").fillna(""),
        }
    )
