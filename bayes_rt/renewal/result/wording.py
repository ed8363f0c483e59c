"""A renewal fit in a few sentences."""

from typing import Any

import numpy as np
import pandas as pd

from bayes_rt.ahead.growth_model.panel import WEEK
from bayes_rt.ahead.simple import forecasts_apart, is_faded
from bayes_rt.core.notes import Caution
from bayes_rt.core.summaries import (
    CANNOT_TELL,
    STEADY,
    amount,
    interval_name,
    percent,
    summarise,
    trend_in_words,
)
from bayes_rt.data.cases import CASES, day_label
from bayes_rt.data.sites import by_signal
from bayes_rt.data.wording import in_unit, last_total, noun
from bayes_rt.renewal.result import variants
from bayes_rt.renewal.result.assumptions import SCALE
from bayes_rt.renewal.result.tables import RenewalTables
from bayes_rt.results.since_last import SinceLast
from bayes_rt.signals.signal import reported
from bayes_rt.signals.tables import data_of, facts_of, series_of
from bayes_rt.signals.weeks import Weeks
from bayes_rt.signals.wording import of_reporting

# No test can tell a real turn from counts that are still coming in.
TAKEN_AS_COMPLETE = (
    "The last counts are taken as complete. If more will be added to those days, R_t is too low "
    "and growth may be hidden: give --reporting-delay, or an earlier --end."
)


def in_words(fit: RenewalTables, level: float | None, interval: str) -> str:
    """Return the trend, R_t, what to beware of, and the forecast."""
    latest, name = fit.latest(level, interval), interval_name(level, interval)
    rt, days = latest["rt"], latest["doubling_time"]["median"]
    when, lines = day_label(latest["date"]), [fit.diagnostics.warning]
    changes = since.lines() if (since := SinceLast.in_fit(fit.about)) else []
    if latest["trend"] == "not estimable":
        lines.append(f"R_t is not estimable on {when}: there have been too few cases for too long.")
        lines += [_last_known(fit, level, interval), *doubts(fit), _ending(fit, latest), *changes]
        return "\n".join(filter(None, [*lines, data_of(fit)]))
    said = trend_in_words(rt)
    lines += [
        f"On {when}, {_of_trend(said, latest['trend'])}.",
        f"R_t is {rt['median']:.2f} ({name} interval {rt['lower']:.2f} to {rt['upper']:.2f}); "
        f"the probability that it is above 1 is {percent(rt['p_above_1'])}.",
    ]
    if said in (STEADY, CANNOT_TELL):
        name_of_signal = fit.signals[0]
        lines.append(Weeks(name_of_signal, fit.cases, fit.model.signal(name_of_signal)).in_words())
    elif days and abs(days) < 365:
        change, digits = "double" if days > 0 else "halve", int(abs(days) < 3)
        lines.append(f"At this rate, infections {change} about every {abs(days):.{digits}f} days.")
    lines += [
        *doubts(fit),
        *changes,
        _of_partial_days(fit, rt["flag"], level, interval),
        _ending(fit, latest),
        data_of(fit),
        *of_reporting(fit, level, interval),
    ]
    lines += variants.in_words(fit, level, interval)
    lines += [
        _what_is_expected(fit, x[0], level, interval) for x in by_signal(fit.signals).values()
    ]
    return "\n".join(filter(None, [*lines, *_relations(fit, level, interval)]))


def doubts(fit: RenewalTables) -> list[str]:
    """Return what could overturn the last day's trend, besides a failure to converge."""
    latest, found = fit.latest(), [str(note) for note in fit.notes if isinstance(note, Caution)]
    trend, flag = latest["trend"], latest["rt"]["flag"]
    if trend == "not estimable":
        return found
    if "growing" not in trend and any(_is_taken_as_complete(fit, x) for x in fit.signals):
        found.insert(0, TAKEN_AS_COMPLETE)
    if "few_cases" in flag or "after_gap" in flag:
        basis = "the other regions" if "borrowed" in flag else "the prior"
        found.append(f"There are few recent cases, so this rests largely on {basis}.")
    return found


def _is_taken_as_complete(fit: RenewalTables, signal: str) -> bool:
    spec = fit.model.signal(signal)
    return (
        spec.kind == "count" and series_of(fit, signal).share is None and not spec.reporting_delay
    )


def _relations(fit: RenewalTables, level: float | None, interval: str) -> list[str]:
    """Return the latest ratios, and what the number of infections rests on."""
    latest = fit.ratios(level or 0.9, interval).groupby("ratio", sort=False).tail(1)
    told = [
        f"{row['ratio']} {row['median']:.3g} ({row['lower']:.3g} to {row['upper']:.3g})"
        for _, row in latest[:3].iterrows()
    ]
    scale = fit.about["assumptions"].get(SCALE)
    return [
        f"Among the latest infections that each pair shows: {'; '.join(told)}." * bool(told),
        f"The infections shown are {scale}." * bool(scale),
    ]


def _of_trend(said: str, label: str) -> str:
    if said == STEADY:
        return "the outbreak is steady, or changing only slowly"
    if said == CANNOT_TELL:
        leaning = f", though it is more {label}" * label.startswith("likely")
        return f"the data cannot tell whether the outbreak is growing or declining{leaning}"
    return f"the outbreak is {said}"


def _ending(fit: RenewalTables, latest: dict[str, Any]) -> str:
    """Return the probabilities that it is over, unless that is out of the question."""
    over, none = latest["p_over"], latest["p_no_further_case"]
    if not max(over or 0, none or 0) >= 0.01:
        return ""
    days = fit.tree["predictions"].sizes["date"]
    told = [f"that the outbreak is over is {percent(over)}"] if over is not None else []
    told += [f"of no further case in {days} days is {percent(none)}"] if none is not None else []
    return f"The probability {', and that '.join(told)}."


def forecast_caveat(fit: RenewalTables, days: int = 1) -> str:
    """Return what the forecast of its last days assumes about the trend, where that matters."""
    if not fit.tree["predictions"].sizes["date"]:
        return ""
    if not is_faded(fit):
        return "That takes the model at its word, and does not allow for trends to fade."
    if facts_of(fit)["kind"] != "count" or not (apart := forecasts_apart(fit, days)):
        return ""
    return (
        f"That allows for {'growth' if apart[1] > apart[0] else 'the fall'} to slow, as it mostly "
        "does in real outbreaks; forecast_renewal.csv shows what follows if it does not."
    )


def _last_known(fit: RenewalTables, level: float | None, interval: str) -> str:
    seen = np.any([series_of(fit, name).counts > 0 for name in fit.signals], axis=0)
    what = "case was" if fit.signals == [CASES] else "sign of it was"
    text = f"The last {what} on {day_label(fit.cases.dates[seen][-1])}."
    table = fit.summary(level or 0.9, interval).dropna(subset="median")
    table = table[~table["flag"].str.contains("few_cases|after_gap")]
    if len(table):
        text += _earlier_rt(table.iloc[-1], "with enough cases")
    return text


def _earlier_rt(row: pd.Series, which: str) -> str:
    return (
        f" On {day_label(row.name)}, the last day {which}, R_t was "
        f"{row['median']:.2f} ({row['lower']:.2f} to {row['upper']:.2f})."
    )


def _of_partial_days(fit: RenewalTables, flag: str, level: float | None, interval: str) -> str:
    if "partial" not in flag:
        return ""
    flags = fit.tree["constant_data"]["flag"].to_series()
    settled = flags.index[~flags.str.contains("partial|not_estimable")]
    text = "The latest infections are not all reported yet, so this extends the trend."
    if len(settled):
        draws = fit.tree["posterior"]["rt"].sel(date=settled[-1])
        then = summarise(draws, settled[-1:], level or 0.9, interval).iloc[0]
        text += _earlier_rt(then, "for which nearly all are")
    return text


def _what_is_expected(fit: RenewalTables, signal: str, level: float | None, interval: str) -> str:
    ahead = fit.forecast(level or 0.9, interval, periods=True, signal=signal)
    if not fit.tree["predictions"].sizes["date"]:
        return ""
    kind, cases = facts_of(fit, signal)["kind"], series_of(fit, signal)
    in_periods = len(ahead) and ahead["days"].min() > 1
    if kind == "count":
        text = _next_total(
            fit, signal, ahead if cases.usual_days >= WEEK else ahead[:0], level, interval
        )
    else:
        ahead = (
            ahead[: 1 if cases.unit else None]
            if in_periods
            else fit.forecast(level or 0.9, interval, signal=signal)
        )
        end = ahead.iloc[-1]
        middle, low, high = (
            in_unit(end[x], cases.unit or kind) for x in ("median", "lower", "upper")
        )
        when = (
            f"the {end['days']:.0f} days to {day_label(end.name)}"
            if in_periods
            else f"{len(ahead)} days"
        )
        span = f"{interval_name(level, interval)} interval {low} to {high}"
        text = f"In {when}, expect {noun(signal, cases)} at about {middle} ({span})."
    days = int(ahead["days"].iloc[-1]) if in_periods else 1
    return f"{text} {forecast_caveat(fit, days) if signal == fit.signals[0] else ''}".strip()


def _next_total(
    fit: RenewalTables, signal: str, periods: pd.DataFrame, level: float | None, interval: str
) -> str:
    """Return the next week or period beside the last, since one day may be a Sunday."""
    cases, draws = series_of(fit, signal), fit.tree["predictions"][signal][..., :WEEK]
    if len(periods):
        row, days = periods.iloc[0], int(periods["days"].iloc[0])
        cases = cases.cut(0, np.flatnonzero(cases.days)[-1] + 1)
        before = int(cases.days[-1])
    else:
        totals, last_day = draws.sum("date").to_numpy(), draws["date"].to_index()[-1:]
        row = summarise(totals, last_day, level or 0.9, interval).iloc[0]
        days, before = draws.sizes["date"], min(draws.sizes["date"], len(cases))
    last = cases.completed(cases.midpoints, reported(fit.model.signal(signal), cases))[
        -before:
    ].sum()
    middle, low, high = (amount(row[x]) for x in ("median", "lower", "upper"))
    span = f"{interval_name(level, interval)} interval {low} to {high}"
    return (
        f"In the {days} day{'s' * (days > 1)} to {day_label(row.name)}, expect about "
        f"{middle} {noun(signal, cases)} ({span}), after {last_total(cases, before, last)}."
    )
