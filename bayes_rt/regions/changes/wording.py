"""What has changed since the last run, in sentences."""

import re

import pandas as pd

from bayes_rt.core.errors import listing
from bayes_rt.core.summaries import CANNOT_TELL, STEADY
from bayes_rt.data.cases import Day, day_label
from bayes_rt.regions.changes.published import Published
from bayes_rt.results.methods import in_a_list
from bayes_rt.signals.weeks import Weeks

_CAUSES = {
    "from_new_counts": "new counts",
    "from_revisions": "revised counts",
    "from_settings": "changed settings",
}
_NOTABLE_REVISION = 0.1
_REASONS = {
    "stopped": "no new report",
    "reversed|trend": "a changed trend",
    "above_forecast": "a count above its forecast",
    "below_forecast": "a count below its forecast",
}


def of_all(
    table: pd.DataFrame, then: Day, now: Day, revised: int, settings: list[str]
) -> list[str]:
    """Return the sentences on a whole run. `revised` is the number of regions whose counts were."""
    lines = [
        f"The last run had data to {day_label(then)}{', as this one has' * bool(then == now)}."
    ]
    if len(table) > 1:
        counts = {x: table["stands_out"].str.contains(key).sum() for key, x in _REASONS.items()}
        told = [
            f"{count} {'has' if count == 1 else 'have'} {x}" for x, count in counts.items() if count
        ]
        lines.append(f"Of {len(table)} regions, {in_a_list(told) or 'none stands out'}.")
        if len(held := table["inside"].dropna()):
            lines.append(
                f"Its 90% forecast intervals held {held.sum()} of {len(held)} of the newest "
                "counts; about one in ten should fall outside."
            )
        lines += [_of_revisions(table, revised)] * bool(revised)
    lines += [f"Changed since then: {listing(settings)}."] * bool(settings)
    return [" ".join(lines)]


def why_it_stands_out(reasons: str) -> str:
    """Return a row's `stands_out` in words."""
    return in_a_list([text for key, text in _REASONS.items() if re.search(key, reasons)])


def _of_revisions(table: pd.DataFrame, revised: int) -> str:
    then, now = table[["previous_count_then", "previous_count_now"]].dropna().sum()
    text = f"Earlier figures have been revised in {revised} of the regions"
    if not then or abs(now / then - 1) < 0.005:
        return f"{text}."
    return (
        f"{text}, and the newest ones of that run are now {abs(now / then - 1):.0%} "
        f"{'higher' if now > then else 'lower'} in all."
    )


def of_region(
    row: pd.Series, old: Published | None, new: Published | None, weeks: Weeks | None
) -> str:
    """Return one region's row in words."""
    if not weeks:
        return "It is no longer in the data."
    if row["stands_out"] == "stopped":
        return f"It has not reported since {day_label(weeks.reports.index[-1])}."
    revised = revision(row, weeks)
    told = [
        _of_trend(old, new),
        _of_causes(row),
        _of_forecast(row, weeks),
        "The newest figure then, {}, has been revised to {}.".format(*revised) if revised else "",
    ]
    return " ".join(filter(None, told))


def _of_trend(old: Published | None, new: Published | None) -> str:
    if not (old and old.is_sound):
        return "It had no estimate last time."
    if not (new and new.is_sound):
        return f"It has no estimate now; last time R_t was {_with_interval(old)}."
    before, after = (x.said if x.said != CANNOT_TELL else "unclear" for x in (old, new))
    trend = f"is still {after}" if before == after else f"was {before}, and is now {after}"
    text = f"The trend {trend}: R_t went from {_with_interval(old)} to {_with_interval(new)}."
    times = old.doubling_time, new.doubling_time
    is_clear = not {old.said, new.said} & {CANNOT_TELL, STEADY}
    if is_clear and times[0] * times[1] > 0 and max(map(abs, times)) < 365:
        what = "doubling" if times[0] > 0 else "halving"
        text += f" The {what} time went from {abs(times[0]):.0f} days to {abs(times[1]):.0f}."
    return text


def _with_interval(published: Published) -> str:
    return "{median:.2f} ({q05:.2f} to {q95:.2f})".format(**published.rt)


def _of_causes(row: pd.Series) -> str:
    parts = row[list(_CAUSES)].astype(float)
    if parts.isna().any():
        return ""
    if not parts.iloc[1:].any():
        return "All of the change in R_t comes from new counts." * (
            row["date"] != row["previous_date"]
        )
    sizes = {name: f"{x:+.2f}" if round(x, 2) else "under 0.01" for name, x in parts.items() if x}
    told = [f"{size} from {_CAUSES[name]}" for name, size in sizes.items()]
    return f"The change in R_t is {in_a_list(told)}."


def _of_forecast(row: pd.Series, weeks: Weeks) -> str:
    if pd.isna(row["inside"]):
        return ""
    newest = weeks.reports.iloc[-1]
    when = f"the {newest['days']} days to " * bool(newest["days"] > 1) + day_label(newest.name)
    middle, low, high = (weeks.text(row[f"forecast_then{x}"]) for x in ("", "_q05", "_q95"))
    side = "above" if row["observed"] > row["forecast_then"] else "below"
    found = "about " * (not newest["is_exact"]) + weeks.text(row["observed"])
    return (
        f"For {when}, the forecast of {weeks.noun} was {middle} ({low} to {high}), and the report "
        f"of {found} is {'inside' if row['inside'] else side} that."
    )


def revision(row: pd.Series, weeks: Weeks) -> tuple[str, str] | None:
    """Return the last run's newest figure as it was and as it is, if that has changed by much."""
    then, now = row[["previous_count_then", "previous_count_now"]].astype(float)
    is_large = abs(now - then) > max(_NOTABLE_REVISION * then, 2 * weeks.is_count)
    return (weeks.text(then), weeks.text(now)) if is_large else None
