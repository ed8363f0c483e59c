"""What a run said of one region, and what that rested on."""

import json
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Self

import numpy as np
import pandas as pd
from numpy.lib.stride_tricks import sliding_window_view

from bayes_rt.ahead.scores import SCORED_QUANTILES, scored_quantiles
from bayes_rt.core.files import json_text
from bayes_rt.core.summaries import NOT_CONVERGED, trend_in_words
from bayes_rt.data.cases import DAILY_FIELDS, Cases, Day, as_day, daily_index, days_between, label
from bayes_rt.renewal.result.fit import Fit
from bayes_rt.signals.tables import facts_of, series_of
from bayes_rt.signals.weeks import WEEK

FORMAT_VERSION = 1
FORECAST_COLUMNS = ["date", "days", *SCORED_QUANTILES]
_RT = ("median", "q05", "q95", "p_above_1")
type Settings = Mapping[str, object]


@dataclass(frozen=True)
class Published:
    """One region's result.

    Attributes
    ----------
    trend
        As files hold it, or "not converged".
    course
        The median of R_t, by the label of each day.
    forecast
        Of the first signal, over the `days` up to each `date`. Daily counts are also added up over
        any days within a week, since the next reports may not come daily.
    series, settings
        What was fitted, and how. Releases before 0.3 did not keep them for `monitor`.
    """

    date: Day
    trend: str
    rt: dict[str, float]
    doubling_time: float
    course: dict[str, float]
    forecast: pd.DataFrame
    series: dict[str, Cases]
    settings: Settings

    @classmethod
    def of(cls, fit: Fit, settings: Settings) -> Self:
        """Return what a fit says."""
        series = {name: series_of(fit, name) for name in fit.signals}
        course = fit.summary()["median"].rename(label)
        return cls.of_latest(fit.latest(), fit.converged, course, _forecast(fit), series, settings)

    @classmethod
    def of_latest(
        cls,
        latest: Mapping,
        converged: bool,
        course: pd.Series,
        forecast: pd.DataFrame,
        series: dict[str, Cases],
        settings: Settings,
    ) -> Self:
        """Return what a summary of the last day says, with the rest as given."""
        return cls(
            as_day(latest["date"]),
            latest["trend"] if converged else NOT_CONVERGED,
            {name: _number(latest["rt"][name]) for name in _RT},
            _number(latest["doubling_time"]["median"]),
            course.to_dict(),
            forecast if converged else forecast[:0],
            series,
            settings,
        )

    @property
    def is_sound(self) -> bool:
        """Whether it has an R_t to rely on."""
        return self.trend != NOT_CONVERGED and bool(np.isfinite(self.rt["median"]))

    @property
    def said(self) -> str:
        """The trend, as people read it."""
        return trend_in_words(self.rt) if self.is_sound else self.trend

    def by_week(self) -> pd.DataFrame:
        """Return the forecast that ends each week ahead, or each longer period."""
        table = self.forecast.sort_values(["date", "days"])
        weeks = pd.Series([-(days_between(x, self.date) // WEEK) for x in table["date"]])
        return table[~weeks.duplicated(keep="last").to_numpy()]

    def to_json(self) -> str:
        """Return the text of its file."""
        series = {
            name: {
                "first": label(x.dates[0]),
                **x.facts(),
                **{y: getattr(x, y) for y in DAILY_FIELDS},
            }
            for name, x in self.series.items()
        }
        own = {
            "date": label(self.date),
            "forecast": self.forecast.to_dict("list"),
            "series": series,
        }
        return json.dumps(json.loads(json_text({"format": FORMAT_VERSION} | vars(self) | own)))

    @classmethod
    def from_json(cls, text: str) -> Self:
        """Undo `to_json`."""
        plain = json.loads(text)
        if (version := plain["format"]) > FORMAT_VERSION:
            raise ValueError(
                f"it has format {version}, and this bayes_rt reads up to {FORMAT_VERSION}"
            )
        forecast = pd.DataFrame(plain["forecast"])
        return cls(
            as_day(plain["date"]),
            plain["trend"],
            {name: _number(x) for name, x in plain["rt"].items()},
            _number(plain["doubling_time"]),
            {day: _number(x) for day, x in plain["course"].items()},
            forecast.assign(date=forecast["date"].map(as_day)),
            {
                name: Cases(daily_index(as_day(own.pop("first")), len(own["days"])), **own)
                for name, own in plain["series"].items()
            },
            plain["settings"],
        )


def settings_of(model: Mapping[str, object], version: str, **others: object) -> Settings:
    """Return what may move R_t besides the data, by names that people can read."""
    keys = {name: x for name, x in model.items() if name not in ("name", "description")}
    return json.loads(json_text({"release": version, **keys, **others}))


def _forecast(fit: Fit) -> pd.DataFrame:
    tables = [fit.forecast(periods=True).reset_index()]
    ahead = fit.tree["predictions"][fit.signals[0]]
    if facts_of(fit)["kind"] == "count" and fit.cases.usual_days < WEEK:
        dates, daily = ahead["date"].to_index(), np.concatenate(ahead.to_numpy())
        for days in range(1, min(WEEK, len(dates)) + 1):
            totals = sliding_window_view(daily, days, axis=1).sum(axis=-1)
            own = {"date": dates[days - 1 :], "days": days}
            tables.append(pd.DataFrame(own | scored_quantiles(totals)))
    return pd.concat(tables)[FORECAST_COLUMNS].drop_duplicates(["date", "days"], ignore_index=True)


def _number(value: float | None) -> float:
    return np.nan if value is None else float(value)
