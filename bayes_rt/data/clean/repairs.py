"""Running totals and negative counts. Every change leaves a note."""

from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from bayes_rt.core.errors import InputError, listing
from bayes_rt.data.cases import Cases, label, spans
from bayes_rt.data.read import words
from bayes_rt.data.read.layout.totals import NEVER_FALLS, climbs_in_steps, hardly_falls


def from_totals(cases: Cases) -> Cases:
    """Turn running totals into counts. A count covers the days since the last total."""
    totals = cases.counts.copy()
    notes = ["Running totals are turned into counts."]
    if (again := _restarts(cases)).any():
        totals += np.cumsum(again)
        notes.append(f"The total starts again from nothing: {spans(cases.dates, again > 0)}.")
    # No correction takes a total back to nothing: the publisher has stopped filling it in.
    stopped = (totals == 0) & (np.fmax.accumulate(totals) >= 10)
    if stopped.any():
        totals[stopped] = np.nan
        notes.append(f"The total drops to zero, taken as no report: {spans(cases.dates, stopped)}.")
    known = np.flatnonzero(np.isfinite(totals))

    def differences(values: NDArray) -> NDArray:
        counts = np.full(len(values), np.nan)
        counts[known] = np.diff(values[known], prepend=0)
        return counts

    counts, days = differences(totals), np.zeros(len(cases), int)
    if known.size:
        days[known] = np.append(cases.days[known[0]], np.diff(known))
    imported = None if cases.imported is None else differences(cases.imported)
    cases = replace(cases, counts=counts, days=days, imported=imported).noting(*notes)
    return _without_first_total(cases, known) if known.size else cases


def _restarts(cases: Cases) -> NDArray:
    """Return the total so far on each day where that of a year or a season starts again."""
    known, carried = np.flatnonzero(np.isfinite(cases.counts)), np.zeros(len(cases))
    totals = cases.counts[known]
    for place in np.flatnonzero(totals[1:] < totals[:-1] / 2) + 1:
        before, date = cases.dates[known[place - 1 : place + 1]]
        # The last week of a year can end in the first days of the next.
        is_turn = hasattr(date, "month") and date.month == 1
        is_turn = is_turn and (before.month == 12 or (before.month == 1 and before.day <= 4))
        # A mistyped total is soon back, and one that is no longer filled in stays at zero.
        after = totals[place:]
        # At any other time, only a fall to one report's worth, and a climb from there, shows it.
        steps = np.diff(after[:4])
        is_small = len(steps) > 1 and after[0] <= min(3 * steps.max(), totals[place - 1] / 5)
        is_turn = is_turn or (is_small and steps.min() >= 0 and totals[place - 1] >= 50)
        if is_turn and after[:3].max() < totals[place - 1] and (after.any() or len(after) < 4):
            carried[known[place]] = totals[place - 1]
    return carried


def _without_first_total(cases: Cases, known: NDArray) -> Cases:
    """A first total holds all earlier cases. It is a count only if it is no larger than one."""
    first, after = known[0], known[1:4]
    total, length = cases.counts[first], max(cases.days[first], 1)
    if total <= 10 + 1.5 * length * (cases.counts[after] / cases.days[after]).max(initial=0):
        return cases
    is_first = np.arange(len(cases)) == first
    arrays: dict[str, Any] = {
        name: np.where(is_first, np.nan, values)
        for name in ("counts", "imported")
        if (values := getattr(cases, name)) is not None
    }
    note = (
        f"The first total, {total:,.0f} on {label(cases.dates[first])}, holds earlier cases too, "
        "so it is left out."
    )
    own_period = first if first < length else 0
    return replace(cases, days=cases.days * ~is_first, **arrays).cut(own_period).noting(note)


def warn_if_cumulative(cases: Cases, name: str) -> Cases:
    """Note counts that behave as running totals do. A name that says so needs less evidence."""
    is_named = words.CUMULATIVE.within(name) or words.TOTAL.within(name)
    is_total = hardly_falls(cases.counts, 2 if is_named else 8) or climbs_in_steps(cases.counts)
    return cases.noting(NEVER_FALLS) if is_total and NEVER_FALLS not in cases.notes else cases


def without_negatives(cases: Cases, rule: str) -> Cases:
    """Apply the rule for negative counts. The day of one is left out: its own count is unknown."""
    days, changes = cases.days.copy(), {}
    for field, what in (("counts", "counts"), ("imported", "imported counts")):
        given = getattr(cases, field)
        if given is None or not (negative := np.flatnonzero(given < 0)).size:
            continue
        named = listing(f"{given[i]:,.10g} on {label(cases.dates[i])}" for i in negative)
        if rule == "refuse":
            raise InputError(f"Negative {what}: {named}. Correct them, or give --negatives spread.")
        values = changes[field] = given.copy()
        days[negative] = 0
        for day in negative:
            if rule == "spread" and field == "counts" and (span := _mistyped(values, int(day))):
                before = np.zeros(span.stop - span.start - 1)
                values[span] = np.append(before, values[span].sum())
                days[span] = np.append(before, len(before) + 1)
            if values[day] >= 0:
                continue
            can_spread = rule == "spread" and np.nansum(values[:day]) >= -values[day]
            if can_spread:
                values[:day] -= _shares(np.nan_to_num(values[:day]), -values[day])
            values[day] = 0 if can_spread else np.nan
        note = f"Negative {what} ({named}) are not scored"
        if (lowered := values < given).any():
            note += f", and taken out of {spans(cases.dates, lowered)}"
            note += "" if np.isnan(values[negative]).any() else ", which keeps the total"
        cases = cases.noting(note + ".")
    return replace(cases, days=days, **changes) if changes else cases


def _mistyped(values: NDArray, day: int) -> slice | None:
    """Return the days over which a deep fall and a spike cancel, as around a mistyped total."""
    fall, usual = -values[day], np.median(np.nan_to_num(values[max(0, day - 9) : day + 1]))
    if fall > 2 * max(usual, 0) + 10:
        for other in day + np.array([-1, 1, -2, 2, -3, 3]):
            span = slice(min(day, other), max(day, other) + 1)
            inside = 0 <= other < len(values)
            if (
                inside
                and values[other] > 0.7 * fall
                and 0 <= values[span].sum() < fall / 2 + 5 * usual
            ):
                return span
    return None


def _shares(earlier: NDArray, amount: float) -> NDArray:
    """Split a correction over the days before it, so thinly that it makes no trough."""
    shares = np.zeros(len(earlier))
    reach = max(7, int(np.searchsorted(np.cumsum(earlier[::-1]), 20 * amount)) + 1)
    running = np.cumsum(earlier[-reach:]) * amount / earlier[-reach:].sum()
    is_whole = amount % 1 == 0 and not (earlier % 1).any()
    shares[-reach:] = np.diff(np.floor(running + 0.5) if is_whole else running, prepend=0)
    return np.minimum(shares, earlier)
