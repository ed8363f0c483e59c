"""Running totals and negative counts. Every change leaves a note."""

from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from bayes_rt.data.cases import Cases, label, spans
from bayes_rt.errors import InputError, listing


def from_totals(cases: Cases) -> Cases:
    """Turn running totals into counts. A count covers the days since the last total."""
    totals = cases.counts.copy()
    notes = ["Running totals are turned into counts."]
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
        if counts[known[0]] > 10 + 3 * counts[known[1:8]].max(initial=0):
            days[known[0]] = 0
            notes.append(
                f"The first total, {counts[known[0]]:,.0f} on {label(cases.dates[known[0]])}, "
                "holds earlier cases too, so it is left out."
            )
    imported = None if cases.imported is None else differences(cases.imported)
    return replace(cases, counts=counts, days=days, imported=imported).noting(*notes)


def warn_if_cumulative(cases: Cases) -> Cases:
    """Note counts that never fall, as running totals do."""
    values = cases.counts[cases.counts > 0]
    steps = np.diff(values)
    if (steps > 0).sum() >= 8 and (steps < 0).sum() <= 0.02 * len(steps):
        return cases.noting(
            "Warning: the counts hardly ever fall. If they are running totals, give --cumulative."
        )
    return cases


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
        for day in negative:
            can_spread = rule == "spread" and np.nansum(values[:day]) >= -values[day]
            if can_spread:
                values[:day] -= _shares(np.nan_to_num(values[:day]), -values[day])
            values[day] = 0 if can_spread else np.nan
        days[negative] = 0
        note = f"Negative {what} ({named}) are left out"
        if (lowered := values < given).any():
            note += f", and taken out of {spans(cases.dates, lowered)}"
            note += "" if np.isnan(values[negative]).any() else ", which keeps the total"
        cases = cases.noting(note + ".")
    return replace(cases, days=days, **changes) if changes else cases


def _shares(earlier: NDArray, amount: float) -> NDArray:
    """Split a correction over the days before it, so thinly that it makes no trough."""
    shares = np.zeros(len(earlier))
    usual = np.median(earlier[-8:-1]) if len(earlier) > 1 else 0
    if earlier[-1] >= amount and earlier[-1] - usual > max(amount / 2, usual):
        shares[-1] = amount  # It undoes the day before.
        return shares
    reach = max(7, int(np.searchsorted(np.cumsum(earlier[::-1]), 20 * amount)) + 1)
    running = np.cumsum(earlier[-reach:]) * amount / earlier[-reach:].sum()
    is_whole = amount % 1 == 0 and not (earlier % 1).any()
    shares[-reach:] = np.diff(np.floor(running + 0.5) if is_whole else running, prepend=0)
    return np.minimum(shares, earlier)
