"""One region's line of the bulletin, in the words and figures that people read."""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from bayes_rt.core.summaries import percent
from bayes_rt.data.cases import day_label, label
from bayes_rt.regions.changes.published import Published
from bayes_rt.regions.changes.wording import revision
from bayes_rt.signals.weeks import WEEK, YEAR, Weeks
from bayes_rt.surveillance.bulletin.charts import Chart, chart
from bayes_rt.surveillance.findings import Findings

_WEEKS_SHOWN = 12
# Below this, a change in percent says more than so few people can.
_LEAST_FOR_PERCENT = 20
_STATUSES = {
    "not_converged": "no sound estimate",
    "failed": "no estimate",
    "not_estimable": "too few to estimate",
}


@dataclass(frozen=True)
class Cell:
    """A table's cell: its main text, smaller lines under that, and the number that it sorts by."""

    text: str = ""
    details: tuple[str, ...] = ()
    value: float = np.nan


@dataclass(frozen=True)
class Line:
    """A region's cells. `facts` is its row of regions.csv."""

    facts: pd.Series
    latest: Cell
    seasons: Cell
    trend: Cell
    forecast: Cell
    chart: Chart | None


def line_of(found: Findings, name: str) -> Line:
    """Return a region's line."""
    row, weeks, published = found.table.loc[name], found.weeks.get(name), found.published.get(name)
    is_late = bool(weeks) and row["latest_date"] != label(found.disease.date)
    if not weeks:
        return Line(row, Cell("no report"), Cell(), _trend(row, is_late), Cell(), None)
    drawn = chart(recent_weeks(weeks, published), ticks=3)
    latest = _latest(row, weeks, is_late)
    if found.since and (revised := revision(found.since.table.loc[name], weeks)):
        latest = replace(
            latest, details=(*latest.details, "last time's {} became {}".format(*revised))
        )
    cells = latest, _seasons(row, weeks), _trend(row, is_late), _forecast(published, weeks)
    return Line(row, *cells, drawn)


def recent_weeks(
    weeks: Weeks, published: Published | None, shown: int = _WEEKS_SHOWN
) -> pd.DataFrame:
    """Return the last weeks as `observed`, then the forecast, and the same weeks a year before."""
    table = weeks.table["value"][-shown:].to_frame("observed")
    if not len(table):
        return table
    ahead = published.by_week().set_index("date") if published else table[:0]
    if len(ahead):
        # The band opens from the last report.
        table.loc[table.index[-1], ["q05", "median", "q95"]] = table["observed"].iloc[-1]
        alike = weeks.table["days"].iloc[-1] / ahead["days"] if weeks.is_count else 1
        table = pd.concat([table, ahead[["q05", "median", "q95"]].mul(alike, axis=0)])
    if len(weeks.earlier_seasons()):
        table["year_before"] = [weeks.before(YEAR + weeks.age(day)) for day in table.index]
    return table


def _latest(row: pd.Series, weeks: Weeks, is_late: bool) -> Cell:
    late = (f"no report since {day_label(row['latest_date'])}",) * is_late
    if pd.isna(row["latest"]):
        return Cell("too few days reported", late)
    about = "about " * (not weeks.table["is_exact"].iloc[-1])
    earlier = {"in a week": row["week_before"], "in 4 weeks": row["four_weeks_before"]}
    if row["latest_days"] > WEEK:
        earlier = {"on the period before": row["week_before"]}
    changes = [
        f"{_change(row['latest'], x, weeks)} {when}" for when, x in earlier.items() if x >= 0
    ]
    return Cell(about + weeks.text(row["latest"]), (*late, *changes), row["latest"])


def _change(now: float, then: float, weeks: Weeks) -> str:
    if weeks.text(now) == weeks.text(then):
        return "no change"
    side = "up" if now > then else "down"
    if then < (_LEAST_FOR_PERCENT if weeks.is_count else 1e-12):
        return f"{side} from {weeks.text(then)}"
    return f"up {now / then:.1f}-fold" if now >= 2 * then else f"{side} {abs(now / then - 1):.0%}"


def _seasons(row: pd.Series, weeks: Weeks) -> Cell:
    if not (peak := row["earlier_peak"]) > 0:
        return Cell()
    details = [f"{weeks.text(row['year_before'])} a year ago"] * bool(row["year_before"] >= 0)
    if row["latest"] > peak:
        return Cell("above their peak", (f"of {weeks.text(peak)}", *details), row["latest"] / peak)
    below = f"above {np.floor(100 * row['earlier_weeks_below']):.0f}% of reports"
    return Cell(
        f"{row['latest'] / peak:.0%} of their peak", (below, *details), row["latest"] / peak
    )


def _trend(row: pd.Series, is_late: bool) -> Cell:
    if row["status"] != "ok":
        return Cell(_STATUSES[row["status"]])
    details = [
        f"Rₜ {row['median']:.2f} ({row['q05']:.2f} to {row['q95']:.2f})",
        f"chance of growth {percent(row['p_above_1'])}",
        f"as of {day_label(row['date'])}" * is_late,
        "borrows from other regions"
        if row["borrowed"]
        else "few cases" * ("few_cases" in row["flag"]),
        f"{row['departs']} the shared course" * bool(row["departs"]),
    ]
    return Cell(row["trend_in_words"], tuple(filter(None, details)), row["p_above_1"])


def _forecast(published: Published | None, weeks: Weeks) -> Cell:
    if not published or not len(ahead := published.by_week()):
        return Cell()

    def text(row: pd.Series) -> str:
        return "{} ({} to {})".format(*(weeks.text(row[x]) for x in ("median", "q05", "q95")))

    first, last = ahead.iloc[0], ahead.iloc[-1]
    later = (text(last), span(last)) * (len(ahead) > 1)
    latest = recent_weeks(weeks, published).get("median", pd.Series()).dropna()
    change = latest.iloc[-1] - latest.iloc[0] if len(latest) else 0
    is_turn = ("declining" if change > 0 else "growing") in published.said and change != 0
    return Cell(
        text(first), (span(first), *later, *["expects a turn"] * bool(is_turn)), first["median"]
    )


def span(row: pd.Series) -> str:
    """Return the `days` up to a `date` in a few words."""
    day = row["date"]
    end = f"{day.day} {day:%b}" if isinstance(day, pd.Timestamp) else f"day {day:.0f}"
    if row["days"] == 1:
        return f"on {end}"
    return f"week to {end}" if row["days"] == WEEK else f"{row['days']:.0f} days to {end}"
