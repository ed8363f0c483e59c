"""The result of `severity`."""

from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import pandas as pd

from bayes_rt.core.summaries import QUANTILES, amount
from bayes_rt.data.cases import day_label, label
from bayes_rt.outbreak.result import Result

if TYPE_CHECKING:
    from matplotlib.figure import Figure

ALL = "all"
_EVENTS = {"deaths": "death", "admissions": "admission"}
_TOLD_GROUPS = 20


@dataclass(frozen=True, repr=False, eq=False)
class Severity(Result):
    """The risk of death, or of admission, among cases.

    Attributes
    ----------
    outcome : {"deaths", "admissions"}
    date : date or int
        The last day of the data.
    delay : str
        The time from a case to its outcome, and where it is from.
    doubts, notes : tuple of str
        What could make the risk wrong, and how the data were read.
    """

    outcome: str
    date: pd.Timestamp | int
    delay: str
    doubts: tuple[str, ...]
    notes: tuple[str, ...]
    _overall: pd.DataFrame
    _groups: pd.DataFrame
    _over_time: pd.DataFrame

    @property
    def warning(self) -> str:
        return ""

    @property
    def risk(self) -> dict[str, float]:
        """The `median` of the risk, with its `mean`, `sd` and quantiles such as `q025`."""
        return self._overall.iloc[0][["mean", "sd", *QUANTILES]].to_dict()

    @property
    def naive(self) -> float:
        """The outcomes so far over the cases so far."""
        return float(self._overall["naive"].iloc[0])

    def summary(self) -> pd.DataFrame:
        """Return the risk in all, and then by `group`.

        `due` is how many of the `cases` have had the time for an outcome, and `naive` is the
        `outcomes` over the cases.
        """
        return pd.concat([self._overall, self._groups]) if len(self._groups) else self._overall

    def over_time(self) -> pd.DataFrame:
        """Return the risk by the last date of each period of cases. It is empty if data are few."""
        return self._over_time

    def plot(self) -> "Figure":
        """Return a figure of the risk by group, and over time."""
        from bayes_rt.outbreak.plots import plot_severity

        tables = self._tables()
        tables["groups"] = tables.pop("risk").head(3 * _TOLD_GROUPS)
        heading = f"The risk of {_EVENTS[self.outcome]} among cases, to {day_label(self.date)}"
        return plot_severity(tables, heading)

    def _data(self) -> dict[str, Any]:
        def described(row: pd.Series) -> dict[str, object]:
            risk = row[["mean", "sd", *QUANTILES]]
            return {"risk": risk.to_dict(), **row.drop(risk.index).to_dict()}

        return described(self._overall.iloc[0]) | {
            "outcome": self.outcome,
            "date": label(self.date),
            "delay": self.delay,
            "groups": {name: described(row) for name, row in self._groups.iterrows()},
            "over_time": self._over_time.reset_index().to_dict("records"),
            "doubts": list(self.doubts),
            "notes": list(self.notes),
        }

    def _tables(self) -> dict[str, pd.DataFrame]:
        return {"risk": self.summary()} | (
            {"over_time": self._over_time} if len(self._over_time) else {}
        )

    def _sentences(self) -> list[str]:
        whole, course = self._overall.iloc[0], self._over_time
        lines = [
            f"The risk of {_EVENTS[self.outcome]} among cases is {_span(whole, '95% interval ')}.",
            f"By {day_label(self.date)} there were {amount(whole['outcomes'])} {self.outcome} "
            f"among {amount(whole['cases'])} cases, or {_share(whole['naive'])}. About "
            f"{amount(whole['due'])} of those cases have had the time for it.",
            *self.doubts,
        ]
        if len(course) and course["q975"].min() < course["q025"].max():
            highest, lowest = course["q025"].idxmax(), course["q975"].idxmin()
            lines.append(
                "That is an average: the risk has changed, or else the share of cases found has. "
                + " ".join(
                    f"For cases around {day_label(date)} it was {_span(course.loc[date])}."
                    for date in sorted({highest, lowest, course.index[-1]})
                )
            )
        if len(self._groups):
            lines.append("By group, with small ones drawn towards the others:")
            lines += [
                f"  {name}: {_span(row)}, from {amount(row['outcomes'])} among "
                f"{amount(row['cases'])}."
                for name, row in self._groups.head(_TOLD_GROUPS).iterrows()
            ]
            more = len(self._groups) - _TOLD_GROUPS
            lines += [f"  --json and --out give the other {more}."] * (more > 0)
        lines += [
            f"The time from a case to its outcome: {self.delay}.",
            "This is the risk among the cases that were found. If mild ones are missed, that "
            "among all the infected is lower.",
        ]
        return [*lines, *(["\n" + "\n".join(self.notes)] if self.notes else [])]


def _span(row: pd.Series, name: str = "") -> str:
    return f"{_share(row['median'])} ({name}{_share(row['q025'])} to {_share(row['q975'])})"


def _share(value: float) -> str:
    if 0.999 < value < 1:
        return "over 99.9%"
    return f"{100 * value:.1f}%" if value >= 0.01 else f"{round(100 * value, 4):.2g}%"
