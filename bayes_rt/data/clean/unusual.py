"""Counts that stand out. They stay in the data: a method with no model of outliers names them."""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray

from bayes_rt.core.errors import listing
from bayes_rt.core.notes import Caution
from bayes_rt.data.cases import Cases, label

_SPIKE_RATIO = 2.5
# Below this many cases a day, one odd count or a last run of zeros may well be real.
CLEAR_LEVEL = 10


def spikes(cases: Cases) -> tuple[NDArray, NDArray]:
    """Return whether each report is far above the 14 around it, and their usual count a day."""
    lengths, totals = cases.days[cases.days > 0], cases.totals()
    if len(totals) < 8:
        return np.zeros(len(totals), bool), np.zeros(len(totals))
    rates = np.pad(totals / lengths, 7)
    around = np.sort(np.delete(sliding_window_view(rates, 15), 7, axis=1), axis=1)
    # The second highest, so that two spikes cannot hide each other. The newest reports have too
    # little after them for that.
    is_newest = np.arange(len(totals)) >= len(totals) - 3
    highest, usual = np.where(is_newest, around[:, -1], around[:, -2]) * lengths, around[:, -5]
    is_far = totals > _SPIKE_RATIO * highest + 6 * np.sqrt(highest) + 10
    return is_far & (usual * lengths >= 3), usual


def unusual_counts(cases: Cases) -> list[str]:
    """Return a caution that names the counts that stand out, if any do."""
    unusual = spikes(cases)[0]
    unusual[-1:] |= _newest_jumps(cases)
    if not unusual.any():
        return []
    pairs = zip(cases.totals()[unusual], cases.dates[cases.days > 0][unusual], strict=True)
    named = listing(f"{total:,.0f} on {label(date)}" for total, date in pairs)
    text = (
        f"Far from the reports around it, and scored as it is: {named}. If that is a backlog or "
        "a part of a day, the estimates near it are wrong. By default, `estimate` allows for that."
    )
    return [Caution(text, "unusual_count", "A count is far from those around it.")]


def _newest_jumps(cases: Cases) -> bool:
    """Whether the last count moves, up or down, half as far again as any in the last month."""
    ends = np.flatnonzero(cases.days)[-36:]
    rates = cases.totals()[-36:] / cases.days[ends]
    if (
        cases.share is not None
        or len(ends) < 15
        or (level := np.median(rates[-8:-1])) < CLEAR_LEVEL
    ):
        return False
    logs = np.log(rates + 0.5)
    series = [logs]
    if len(ends) > 28 and ends[-1] - ends[0] == len(ends) - 1:
        series.append(logs[7:] - logs[:-7])  # Free of the weekday.
    for values in series:
        jumps = values[5:] - np.median(sliding_window_view(values[:-1], 5), axis=1)
        jumps = np.abs(jumps - np.median(jumps[:-1]))
        if jumps[-1] > max(1.5 * jumps[:-1].max() + level**-0.5, 0.3):
            return True
    return False
