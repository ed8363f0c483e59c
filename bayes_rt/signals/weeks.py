"""What a signal's reports have done, week by week, with no model of transmission."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from bayes_rt.data.cases import Cases, Day, day_label, days_between
from bayes_rt.data.wording import in_unit, noun
from bayes_rt.results.methods import in_a_list
from bayes_rt.signals.signal import reported
from bayes_rt.signals.spec import SignalSpec

WEEK, YEAR = 7, 364
# The latest week is set beside those that ended so many days before it.
_EARLIER = {"a week": 7, "four weeks": 28, "eight weeks": 56}


def divisors(cases: Cases, kind: str, fitted: Cases) -> NDArray:
    """Return what to divide each date's report by, for the units of a forecast.

    A concentration is taken to the usual flow of the `fitted` days.
    """
    if kind == "share":
        return np.asarray(cases.out_of) / cases.per
    if cases.flow is None:
        return np.ones(len(cases))
    return np.nan_to_num(np.nanmedian(np.asarray(fitted.flow)) / cases.flow, nan=1)


@dataclass(frozen=True)
class Weeks:
    """One signal's reports, in the units of its forecast. Longer periods take the place of weeks.

    Counts are added up, at their expected final size. Other kinds of report are averaged.
    """

    signal: str
    cases: Cases
    spec: SignalSpec

    @property
    def is_count(self) -> bool:
        """Whether reports add up."""
        return self.spec.kind == "count"

    @property
    def noun(self) -> str:
        """What the values are called."""
        return noun(self.signal, self.cases)

    def text(self, value: float) -> str:
        """Return a value in the signal's unit."""
        return in_unit(value, self.cases.unit or self.spec.kind)

    @cached_property
    def reports(self) -> pd.DataFrame:
        """Each report's `value` and `days` by its last day, and whether it `is_exact`."""
        cases, ends = self.cases, self.cases.days > 0
        given, exact = cases.totals(cases.midpoints), cases.upper_totals() == cases.totals()
        if self.is_count:
            daily = cases.completed(cases.midpoints, reported(self.spec, cases))
            values = np.rint(cases.totals(daily))
            exact &= values == given
        else:
            values = given / divisors(cases, self.spec.kind, cases)[ends]
        columns = {"value": values, "days": cases.days[ends], "is_exact": exact}
        return pd.DataFrame(columns, cases.dates[ends])

    @cached_property
    def table(self) -> pd.DataFrame:
        """The `reports` by week, counted back from the last one."""
        reports, cases = self.reports, self.cases
        if not len(reports) or reports["days"][-3:].median() >= WEEK:
            return reports
        last = cases.dates.get_loc(reports.index[-1])
        per_day = reports["value"] / (reports["days"] if self.is_count else 1)
        days = np.arange((last + 1) % WEEK, last + 1).reshape(-1, WEEK)
        period = cases.period()[days]
        daily = np.ma.masked_where(period < 0, per_day.to_numpy()[period])
        is_whole = (reports["is_exact"].to_numpy()[period] | (period < 0)).all(axis=1)
        values = daily.mean(axis=1).filled(np.nan)
        if self.is_count:
            is_whole &= daily.count(axis=1) == WEEK
            values = np.where(daily.count(axis=1) > WEEK / 2, np.rint(WEEK * values), np.nan)
        columns = {"value": values, "days": WEEK, "is_exact": is_whole}
        return pd.DataFrame(columns, cases.dates[days[:, -1]]).dropna()

    def over(self, end: Day, days: int) -> float:
        """Return the value of the days to some date, if whole reports cover just those."""
        stop = days_between(self.cases.dates[0], end) + 1
        places = np.flatnonzero(self.cases.days)
        within = self.reports[(stop - days <= places) & (places < stop)]
        if within["days"].sum() != days or within.index[-1] != end:
            return np.nan
        return float(within["value"].sum() if self.is_count else within["value"].mean())

    def age(self, day: Day) -> int:
        """Return the days from some day to the end of the latest week."""
        return days_between(day, self.table.index[-1])

    def before(self, days: int) -> float:
        """Return the value of the week that ended about so many days before the latest did."""
        earlier, length = self.table[:-1], self.table["days"].iloc[-1]
        misses = np.abs(self._ages[:-1] - max(days, length))
        if not len(earlier) or misses.min() > length / 2:
            return np.nan
        return float(self._alike.iloc[misses.argmin()])

    def earlier_seasons(self) -> pd.Series:
        """Return the weeks of over half a year ago, on today's scale, if they reach a year back."""
        ages, changes = self._ages, self.cases.dates[self.cases.scale_changes]
        is_alike = self.table.index >= max(changes, default=self.cases.dates[0])
        return self._alike[is_alike & (ages > YEAR / 2) & (ages[is_alike] >= YEAR).any()]

    def in_words(self) -> str:
        """Return the latest week beside earlier ones."""
        if not len(self.table):
            return ""
        last = self.table.iloc[-1]
        spans = _EARLIER if last["days"] <= WEEK else {"a period": last["days"]}
        spans = {"a month": 30, "two months": 61} if 28 <= last["days"] <= 31 else spans
        values = {when: self.before(days) for when, days in spans.items()}
        earlier = {when: self.text(x) for when, x in values.items() if np.isfinite(x)}
        if not earlier:
            return ""
        latest = "about " * (not last["is_exact"]) + self.text(last["value"])
        what = (
            f"there were {latest} {self.noun}"
            if self.is_count
            else f"{self.noun} stood at {latest}"
        )
        against = in_a_list([f"{value} {when} earlier" for when, value in earlier.items()])
        return f"In the {last['days']} days to {day_label(last.name)}, {what}, against {against}."

    @cached_property
    def _ages(self) -> NDArray:
        ages = self.table.index[-1] - self.table.index
        return np.asarray(getattr(ages, "days", ages))

    @cached_property
    def _alike(self) -> pd.Series:
        """Each week's value, had it been as long as the latest."""
        lengths = self.table["days"]
        return self.table["value"] * (lengths.iloc[-1] / lengths if self.is_count else 1)
