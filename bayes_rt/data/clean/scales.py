"""What users declare of a series's scale: its coverage, and the dates on which it changed."""

from dataclasses import replace

import numpy as np
import pandas as pd

from bayes_rt.core.errors import InputError
from bayes_rt.data.cases import Cases, as_date, day_label, days_between, spans
from bayes_rt.data.read.dates import one_date

# The usual coverage is the median over so many days.
_USUAL_DAYS = 365


def with_coverage_by_day(cases: Cases) -> Cases:
    """Give every day the coverage of its own report, and the series its usual coverage."""
    if cases.coverage is None:
        return cases
    if cases.share is not None:
        raise InputError(
            "A reporting triangle shows by itself what has not come in, so leave out --coverage."
        )
    given = np.where(np.isfinite(cases.counts), cases.coverage, np.nan)
    if not (known := given > 0).any():
        raise InputError("The coverage is not known on any date that has a count.")
    if (lacking := np.isfinite(cases.counts) & np.isnan(given)).any():
        dates = spans(cases.dates, lacking)
        cases = cases.noting(f"No coverage, so taken as that of the report before: {dates}.")
    reports = pd.Series(given)[np.isfinite(cases.counts)].ffill().bfill()
    by_day = reports.reindex(range(len(cases))).bfill().ffill().to_numpy()
    lately = given[: np.flatnonzero(known)[-1] + 1][-_USUAL_DAYS:]
    usual = np.quantile(lately[lately > 0], 0.5, method="higher")
    return replace(cases, coverage=by_day, usual_coverage=float(usual))


def with_scale_changed(cases: Cases, dates: tuple[str, ...], is_dated: bool) -> Cases:
    """Mark the dates from which a series is on another scale."""
    if not dates:
        return cases
    changed = np.zeros(len(cases))
    days = [as_date(one_date(each, is_dated, "--scale-change"), is_dated) for each in dates]
    places = np.array([days_between(cases.dates[0], day) for day in days])
    # A report is on one scale, so the change is from the first day of the period that holds it.
    period, is_inside = cases.period(), (places >= 0) & (places < len(cases))
    places[is_inside] = [
        x if period[x] < 0 else np.argmax(period == period[x]) for x in places[is_inside]
    ]
    changed[places[is_inside]] = 1
    cases = replace(cases, scale_changed=changed)
    idle = (
        day for day, place in zip(days, places, strict=True) if place not in cases.scale_changes
    )
    return cases.noting(
        *(
            f"--scale-change changed nothing on {day_label(day)}: the reports all lie on one side."
            for day in idle
        )
    )
