"""What could overturn a fit's conclusion. Each doubt is a caution, and so part of the answer."""

import numpy as np
import pandas as pd
import xarray as xr
from numpy.typing import NDArray

from bayes_rt.core.notes import Caution, warning
from bayes_rt.core.summaries import amount, percent, trend_label
from bayes_rt.data.cases import label, spans
from bayes_rt.data.options import flag
from bayes_rt.data.read import words
from bayes_rt.data.wording import in_unit
from bayes_rt.intervals.distributions import stretched
from bayes_rt.renewal.alone import brief_rt
from bayes_rt.renewal.layout import Layout
from bayes_rt.renewal.prepare import like
from bayes_rt.renewal.spec import RenewalModel
from bayes_rt.signals.signal import Signal

# A count is named from this probability of being an outlier. The newest matters more.
_DOUBTED, _NEWEST_DOUBTED = 0.5, 0.2
# A modest error in a reporting delay, as a factor.
_MODEST = 1.4
# The turn of the year runs this many days from 24 December, and then bends R_t for as many more.
_TURN_DAYS, _AFTER_TURN = 10, 14


def doubted_counts(signal: Signal, fitted: xr.Dataset) -> list[Caution]:
    """Name the counts that the model took to be outliers."""
    p_outlier = fitted[signal.names("p_outlier")].to_numpy().mean(axis=(0, 1))
    expected = np.median(fitted[signal.names.expected], axis=(0, 1))
    cases, found = signal.cases, []
    ends = np.flatnonzero(cases.days)
    if len(earlier := ends[:-1][p_outlier[:-1] > _DOUBTED]):
        dates = spans(cases.dates, np.isin(np.arange(len(cases)), earlier))
        gist = "Some counts are far from their neighbours, and were given little weight."
        text = f"What was reported on {dates} is far from the rest, and was given little weight."
        found.append(Caution(text, "outliers", gist))
    if p_outlier[-1] > _NEWEST_DOUBTED:
        usual = cases.totals(expected * signal.exposure)[-1]
        if signal.spec.kind == "share":
            usual *= signal.details[-1] / (1 + usual)
        side = "higher" if signal.counts[-1] > usual else "lower"
        measured = signal.spec.kind == "concentration"
        newest, due = (amount(each, measured) for each in (signal.counts[-1], usual))
        if cases.unit:
            each_one = cases.per / signal.details[-1]
            newest, due = (in_unit(x * each_one, cases.unit) for x in (signal.counts[-1], usual))
        text = (
            f"The newest count, {newest} on {label(cases.dates[ends[-1]])}, is far "
            f"{side} than the {due} expected, and may be a fault of reporting. If it is "
            f"real, R_t is {side} than shown: the next count will tell."
        )
        found.append(
            Caution(text, "newest", "The newest count is doubted, and may be a real turn.")
        )
    return found


def counted_concentration(signal: Signal) -> list[Caution]:
    """Say if a column that is named as a concentration is fitted as counts."""
    if not (signal.is_count and words.CONCENTRATION.within(column := signal.given.column)):
        return []
    advice = flag("signal", f"wastewater={column}")
    text = f"'{column}' is fitted as counts of people. If it is a concentration, give {advice}."
    return [warning("concentration", text)]


def turn_of_the_year(signal: Signal) -> list[Caution]:
    """Say what undeclared holidays may do to a series that ends in or soon after them."""
    dates = signal.cases.dates
    # In longer periods, what the holidays miss is a small part of a count.
    if (
        not isinstance(dates, pd.DatetimeIndex)
        or signal.cases.days[signal.cases.days > 0][-1] > 2 * _TURN_DAYS
    ):
        return []
    eve = pd.Timestamp((dates[-1] - pd.DateOffset(months=2)).year, 12, 24)
    since, last = (dates[-1] - eve).days, eve + pd.Timedelta(days=_TURN_DAYS - 2)
    declared = signal.is_holiday[: len(dates)][(dates >= eve) & (dates <= last)].any()
    if declared or not 0 <= since < _TURN_DAYS + _AFTER_TURN or dates[0] > last:
        return []
    effect = (
        "R_t is too low now, and growth may be hidden"
        if since < _TURN_DAYS
        else "their return looks like growth, and R_t is too high now"
    )
    text = (
        f"Fewer cases are often found around the turn of the year. If so here, {effect}. To allow "
        f"for it, give --holidays {label(eve)}..{label(last)}."
    )
    return [Caution(text, "holidays")]


def hanging_on_delay(layout: Layout, model: RenewalModel, rt: NDArray, seed: int) -> list[Caution]:
    """Refit briefly with exact reporting delays a little off, and say if the trend is another."""
    delays = {x.names.observed: x.spec.reporting_delay for x in layout.signals}
    exact = {name: delay for name, delay in delays.items() if delay and not delay.uncertain}
    trend, others = trend_label((rt > 1).mean()).removeprefix("likely "), []
    for factor, how in ((_MODEST, "longer"), (1 / _MODEST, "shorter")) if exact else ():
        other = model
        for name, delay in exact.items():
            other = other.with_signal(name, reporting_delay=stretched(delay, factor))
        last = brief_rt(like(layout, other), seed)[..., -1]
        if trend_label((last > 1).mean()).removeprefix("likely ") != trend:
            others.append(
                f"were it {abs(factor - 1):.0%} {how}, R_t would be {np.median(last):.2f}, and "
                f"above 1 with a probability of {percent((last > 1).mean())}"
            )
    gist = "The trend hangs on the reporting delay, which is taken as exact"
    text = f"{gist}: {'; '.join(others)}. Give its mean_sd to allow for that."
    return [Caution(text, "reporting-delay", f"{gist}.")] if others else []
