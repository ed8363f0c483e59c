"""What has changed since an earlier run, as results keep it and pages show it."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Self

import pandas as pd

from bayes_rt.core.errors import InputError
from bayes_rt.data.cases import Day, as_day, label

FILES = TABLE, RECORD = "since_last.csv", "record.csv"
_SCORES = (
    "How the forecasts that we published have held, against the counts as they stand today. "
    "The intervals should hold 50% and 90% of them."
)


@dataclass(frozen=True)
class SinceLast:
    """The changes since the run of `previous_date`.

    Attributes
    ----------
    table
        A row for each region, with those that matter most first.
    record
        Every forecast that earlier runs published, with what has been observed since.
    scores
        How those have held, by how far ahead they looked.
    summary, findings
        Sentences on all regions, and on each one that stands out.
    """

    previous_date: Day
    table: pd.DataFrame
    record: pd.DataFrame
    scores: pd.DataFrame
    summary: list[str]
    findings: dict[str, str]

    def lines(self, most: int = 10, named: Callable[[str], str] = str) -> list[str]:
        """Return it in words, for a terminal."""
        told = [
            f"  {named(name)}: {text}" if name else text for name, text in self.findings.items()
        ]
        more = [f"  {len(told) - most} more are in {TABLE}."] * (len(told) > most)
        return [*self.summary, *told[:most], *more]

    def on_page(self) -> dict[str, pd.DataFrame]:
        """Return the scores under their caption, once any forecast can be scored."""
        return {_SCORES: self.scores} if len(self.scores) else {}

    def files(self) -> dict[str, pd.DataFrame]:
        """Return its tables by the names of their files."""
        return {TABLE: self.table, RECORD: self.record}

    def to_dict(self) -> dict[str, object]:
        """Return it as plain data."""
        tables = {x: getattr(self, x).to_dict("tight") for x in ("table", "record", "scores")}
        return vars(self) | tables | {"previous_date": label(self.previous_date)}

    @classmethod
    def in_fit(cls, about: Mapping) -> Self | None:
        """Return what a fit has kept of `to_dict`, if it was set beside an earlier run."""
        if not (plain := about.get("since_last")):
            return None
        table, record, scores = (
            pd.DataFrame.from_dict(plain[x], "tight") for x in ("table", "record", "scores")
        )
        date = as_day(plain["previous_date"])
        return cls(date, table, record, scores, plain["summary"], plain["findings"])


def table_in(about: Mapping) -> pd.DataFrame:
    """Return the table that a fit has kept."""
    if not (found := SinceLast.in_fit(about)):
        raise InputError("This fit was not set beside an earlier one: give `previous`.")
    return found.table
